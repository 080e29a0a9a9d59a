"""Distributions of one component. A family knows nothing of mixtures."""
