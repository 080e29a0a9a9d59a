"""Markov chain Monte Carlo for the two Mallows models."""

from rankmix.inference._posterior.sample import sample_posterior

__all__ = ["sample_posterior"]
