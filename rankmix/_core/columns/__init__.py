"""Kernels of the columns that are not rankings."""
