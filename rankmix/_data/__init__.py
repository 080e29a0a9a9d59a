"""The only way in for data: every form of X becomes the same observations."""
