"""Kernels of the Mallows models."""
