"""The kinds of model, which kinds.pxd declares, as names for Python."""
