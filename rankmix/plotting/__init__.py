"""Plots of fitted models, by item name. They need matplotlib."""

from rankmix.plotting._consensus import ConsensusDisplay

__all__ = ["ConsensusDisplay"]
