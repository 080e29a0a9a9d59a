"""The best-worst family."""
