"""Kernels for best-worst choices and partial orders."""
