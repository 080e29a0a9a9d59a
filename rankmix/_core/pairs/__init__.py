"""Kernels for the chance that one item comes before another, given an answer."""
