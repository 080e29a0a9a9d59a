"""Kernels of the Plackett-Luce model."""
