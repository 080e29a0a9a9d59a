"""Moves on centres that are judged with the completions summed out.

Completions agree with the centre under which they were drawn. Where rows leave much
open, they would therefore refuse every other centre, however well it fits the rows.
These moves use the family's exact probabilities of the rows, and then draw new
completions. They are dearer than the kernel's, so they come every few iterations.
"""

import sys
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.distances import Metric
from rankmix._core.posterior.chain import Sampler
from rankmix._families.consensus import Consensus
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.encoding import invert
from rankmix.inference._posterior.start import Ranking, Start

# Costs are in nanoseconds: an open cell in one iteration of the kernel, one call of a
# family, and the calls of one component's moves.
CELL_COST, CALL_COST, FIXED_COST = 150, 2e5, 1e6
# These moves may take about this many times as long as the kernel.
TIME_SHARE = 2


class Summed(NamedTuple):
    """The distinct rows of one ranking, as its family sums over them."""

    data: Any
    inverse: NDArray
    cost: float


class MarginalMoves:
    """Moves the centres of a chain; `move` is due every `period` iterations."""

    def __init__(self, start: Start, sampler: Sampler, rng: Generator) -> None:
        self.start, self.sampler, self.rng = start, sampler, rng
        self.summed: dict[int, Summed] = {}
        own_cost = kernel_cost = 0.0
        for j, ranking in enumerate(start.rankings):
            if ranking.is_open.any() and np.isfinite((summed := _sum(ranking)).cost):
                m = ranking.family.n_items
                self.summed[j] = summed
                own_cost += len(start.counts) * (FIXED_COST + m * summed.cost / 2)
                kernel_cost += CELL_COST * m * np.count_nonzero(ranking.is_open)
        self.period = sys.maxsize
        if self.summed:
            self.period = ceil(own_cost / (TIME_SHARE * kernel_cost))

    def move(self) -> None:
        for j in self.summed:
            for k in range(len(self.start.counts)):
                self._move_center(k, j)

    def _move_center(self, k: int, j: int) -> None:
        ranking, block = self.start.rankings[j], self.start.components[j][k].block
        rows = np.flatnonzero(ranking.is_open & (self.start.counts[k] > 0))
        if not rows.size or not block.any():
            return
        order, theta = self.sampler.parameters(k, j)
        moved = self._walk(k, j, order, theta)
        center = block[invert(moved)]
        if (center != block[invert(order)]).any():
            own = Consensus(center[None], np.array([theta]))
            labels = np.zeros(len(rows), dtype=np.intp)
            codes = ranking.codes[rows]
            ranking.ranks[rows] = ranking.family.complete(codes, own, labels, self.rng)
            self.sampler.recenter(k, j, moved)

    def _walk(self, k: int, j: int, order: NDArray, theta: float) -> NDArray:
        """Take m Metropolis steps. Most are refused, so several are rated at once."""
        ranking, block = self.start.rankings[j], self.start.components[j][k].block
        data, inverse, cost = self.summed[j]
        resp = np.bincount(inverse, self.start.counts[k])[None]
        swaps = _draw_swaps(block, ranking.metric, self.rng)
        allowances = self.rng.exponential(size=len(swaps))
        n_at_once, step = ceil(2 * CALL_COST / cost), 0
        while step < len(swaps):
            batch = slice(step, step + max(n_at_once, 3))
            orders = np.vstack([order, order[swaps[batch]]])
            values = ranking.family.rate_centers(
                data, block[invert(orders)][None], np.array([theta]), resp
            )[0]
            accepted = np.flatnonzero(values[0] - values[1:] < allowances[batch])
            # The proposals behind an accepted one are rated again, from its centre.
            order = orders[accepted[0] + 1] if accepted.size else order
            step += accepted[0] + 1 if accepted.size else len(orders) - 1
        return order


def _sum(ranking: Ranking) -> Summed:
    distinct, inverse = distinct_rows(ranking.codes)
    data: Any = ranking.family.prepare(distinct)
    return Summed(data, inverse, ranking.family.cost(data))


def _draw_swaps(block: NDArray, metric: int, rng: Generator) -> NDArray:
    """Draw m permutations (m, m), which each swap two ranks of different groups."""
    m, groups = len(block), np.unique(block, return_inverse=True)[1]
    first, second = np.nonzero(groups[:, None] < groups)
    # These two distances make no difference between near ranks and far ones.
    power = 0.0 if metric in (Metric.HAMMING, Metric.CAYLEY) else -2.0
    chances = (groups[second] - groups[first]) ** power
    chosen = rng.choice(len(first), m, p=chances / chances.sum())
    swaps, steps = np.tile(np.arange(m), (m, 1)), np.arange(m)
    swaps[steps, first[chosen]] = second[chosen]
    swaps[steps, second[chosen]] = first[chosen]
    return swaps
