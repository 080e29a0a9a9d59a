"""Kernels of the posterior sampler."""
