"""How the columns of each kind are encoded, and their parameters named."""
