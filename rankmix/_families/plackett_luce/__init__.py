"""The Plackett-Luce family."""
