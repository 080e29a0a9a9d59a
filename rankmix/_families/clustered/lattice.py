"""The Kendall model, exactly: a walk over the counts still unplaced in each group.

The blocks are filled in order. With r_l left in group l, an edge that fills a block of
n with k_l of each has n! prod(C(r_l, k_l)) ways, and a distance of the sum over j <= l
of k_l (r_j - k_j). So Psi is a polynomial in exp(-theta) that depends on the table
alone. A walk along the edges gives exact draws, and the rank-cluster probabilities.
"""

from functools import cache
from math import comb, factorial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.clustered.distances import MOST_ITEMS
from rankmix._core.clustered.lattice import count_edges, expand, pull_counts
from rankmix._families.clustered.tables import Table

MAX_EDGES = 600_000
# Every edge moves, and every state holds, one count for each distance.
MAX_MOVED_COUNTS = 300_000_000
MAX_HELD_COUNTS = 10_000_000


class Layer(NamedTuple):
    """The ways to fill one block, sorted by the state that they leave."""

    states: NDArray  # (S, L) counts, with the zeros last
    sources: NDArray  # (E,) rows of `states`
    targets: NDArray  # (E,) rows of the next layer's
    takes: NDArray  # (E, L) how many items come from each column of the state
    ways: NDArray  # (E,) the sets of items that do so
    costs: NDArray  # (E,) the distance that the block adds


@cache
def binomials() -> NDArray:
    sizes = range(MOST_ITEMS + 1)
    return np.array([[comb(n, k) for k in sizes] for n in sizes], dtype=np.float64)


def build(table: Table) -> list[Layer] | None:
    """Return a layer for each block, or None if the states are too many."""
    states = np.array([table], dtype=np.int16)
    layers: list[Layer] = []
    n_edges = n_moved = 0.0
    for index, size in enumerate(table):
        width = _n_distances(table[index:])
        n_new = count_edges(states, size)
        n_edges, n_moved = n_edges + n_new, n_moved + n_new * width
        if (
            n_edges > MAX_EDGES
            or n_moved > MAX_MOVED_COUNTS
            or len(states) * width > MAX_HELD_COUNTS
        ):
            return None
        *edges, arrivals = expand(states, size, int(n_new), binomials())
        layers.append(layer := Layer(states, *edges))
        left = states[layer.sources[arrivals]] - layer.takes[arrivals]
        states = np.take_along_axis(left, _zeros_last(left), axis=1)
    return layers


def counts_by_distance(table: Table, layers: list[Layer]) -> NDArray:
    """Count the rankings at each distance."""
    counts = np.ones((1, 1))
    for index in reversed(range(len(table))):
        layer = layers[index]
        ways = layer.ways * float(factorial(table[index]))
        counts = pull_counts(counts, layer.sources, layer.targets, ways, layer.costs)
        counts = np.ascontiguousarray(counts[:, : _n_distances(table[index:])])
    return np.trim_zeros(counts[0], "b").copy()


def draw_groups(layers: list[Layer], theta: float, n: int, rng: Generator) -> NDArray:
    """Draw the group that stands at each position, (n, m)."""
    left = np.repeat(layers[0].states, n, axis=0)
    labels = np.tile(np.arange(left.shape[1], dtype=np.int16), n)
    states, parts = np.zeros(n, dtype=np.intp), []
    for layer, chances in zip(layers, _edge_chances(layers, theta), strict=True):
        # State s owns the stretch from s to s + 1 of one cumulative sum.
        edges = np.searchsorted(chances.cumsum(), states + rng.random(n))
        bounds = np.searchsorted(layer.sources, np.arange(len(layer.states) + 1))
        edges = np.clip(edges, bounds[states], bounds[states + 1] - 1)
        taken = np.empty_like(left)
        np.put_along_axis(taken, _zeros_last(left), layer.takes[edges], axis=1)
        parts.append(np.repeat(labels, taken.ravel()).reshape(n, -1))
        left, states = left - taken, layer.targets[edges]
    return np.hstack(parts)


def rank_cluster_probabilities(layers: list[Layer], theta: float) -> NDArray:
    """Return P(a position of block i holds an item of group j), shaped (L, L)."""
    n_groups = len(layers)
    # By later block, state and column: the items expected to go there.
    later = np.zeros((0, 1, n_groups))
    for layer, chances in zip(
        layers[::-1], _edge_chances(layers, theta)[::-1], strict=True
    ):
        left = layer.states[layer.sources] - layer.takes
        cells = n_groups * layer.targets[:, None] + (left > 0).cumsum(axis=1) - 1
        weights = chances[:, None] * (left > 0)
        firsts = np.searchsorted(layer.sources, np.arange(len(layer.states)))
        here = np.add.reduceat(chances[:, None] * layer.takes, firsts)
        carried = [np.add.reduceat(weights * b.ravel()[cells], firsts) for b in later]
        later = np.array([here, *carried])
    return later[:, 0] / later[:, 0].sum(axis=1, keepdims=True)


def _n_distances(table: Table) -> int:
    """One more than the number of pairs of positions in different blocks."""
    return (sum(table) ** 2 - sum(size**2 for size in table)) // 2 + 1


def _zeros_last(counts: NDArray) -> NDArray:
    return np.argsort(counts == 0, axis=1, kind="stable")


def _edge_chances(layers: list[Layer], theta: float) -> list[NDArray]:
    """Return the probability of each edge given its source."""
    log_masses, chances = np.zeros(1), []
    for layer in reversed(layers):
        logs = np.log(layer.ways) - theta * layer.costs + log_masses[layer.targets]
        firsts = np.searchsorted(layer.sources, np.arange(len(layer.states)))
        log_masses = np.logaddexp.reduceat(logs, firsts)
        chances.append(np.exp(logs - log_masses[layer.sources]))
    return chances[::-1]
