"""Estimators as JSON values, in the format that doc/saving.md describes.

The format names no private attribute, so those can change while old files stay good.
Reading trusts nothing: every array is as large as its text, and kernels get only
parameters that `from_parameters` would accept.
"""
