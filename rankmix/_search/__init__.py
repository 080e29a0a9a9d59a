"""The search for the best optimum: many runs, from many starts."""
