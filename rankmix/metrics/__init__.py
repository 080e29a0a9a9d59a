"""Distances between rankings, and summaries of a table of them."""

from rankmix._data.weights import effective_weights
from rankmix.metrics._distances import (
    cluster_distance,
    cluster_pseudo_log_likelihood,
    pairwise_rank_distances,
    rank_distance,
)
from rankmix.metrics._divergence import kl_divergence
from rankmix.metrics._reach import best_reach
from rankmix.metrics._summaries import collapse, pairwise_preferences, rank_frequencies

__all__ = [
    "best_reach",
    "cluster_distance",
    "cluster_pseudo_log_likelihood",
    "collapse",
    "effective_weights",
    "kl_divergence",
    "pairwise_preferences",
    "pairwise_rank_distances",
    "rank_distance",
    "rank_frequencies",
]
