"""Kernels of the insertion sorting rank model."""
