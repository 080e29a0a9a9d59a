"""Kernels for judges whose worths vary along factors."""
