"""Kernels of the models that fill the positions one by one."""
