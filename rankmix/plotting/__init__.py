"""Plots of fitted models, by item name. They need matplotlib."""

from rankmix.plotting._consensus import ConsensusDisplay
from rankmix.plotting._criteria import CriteriaDisplay
from rankmix.plotting._map import MapDisplay
from rankmix.plotting._polytope import PolytopeDisplay
from rankmix.plotting._positions import PositionDisplay
from rankmix.plotting._preferences import PreferenceDisplay
from rankmix.plotting._rank_clusters import RankClusterDisplay
from rankmix.plotting._traces import TraceDisplay

__all__ = [
    "ConsensusDisplay",
    "CriteriaDisplay",
    "MapDisplay",
    "PolytopeDisplay",
    "PositionDisplay",
    "PreferenceDisplay",
    "RankClusterDisplay",
    "TraceDisplay",
]
