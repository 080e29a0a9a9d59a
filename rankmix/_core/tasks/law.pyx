"""The kinds of law, which law.pxd declares, as names for Python."""
