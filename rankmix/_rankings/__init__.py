"""The one internal encoding of rankings, and what follows from it."""
