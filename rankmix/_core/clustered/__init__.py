"""Kernels of the Clustered Mallows model."""
