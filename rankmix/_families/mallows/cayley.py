"""Cayley's distance: the fewest swaps that turn one ranking into another.

Draw an arrow from each item to the one in whose home it stands. The distance is m less
the cycles, so with q = exp(-theta), Z_m is the product of (1 + j q) for j < m. A row
with u open positions has c closed cycles and u open paths, which join up as u single
items would: it has q**(m - u - c) * Z_u / Z_m. Several blocks give a sum of such terms,
over the orders of all but the largest. A swap in the centre splits a cycle or joins
two, so one pass over the rows prices every swap.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from rankmix._core.distances import Metric, cross_distances, position_counts
from rankmix._core.mallows.cayley_cycles import draw_cycles, swap_gains
from rankmix._families.consensus import MIN_GAIN, Consensus
from rankmix._families.mallows.blocks import BlockRows, Incidence
from rankmix._families.mallows.itemwise import assign, by_commonest_positions
from rankmix._families.mallows.normalizers import Staged
from rankmix._families.mallows.searched import Searched, Weighted
from rankmix._families.mallows.sums import (
    ListedSum,
    StagedSum,
    Statistics,
    distance_work,
    is_interleaved,
)
from rankmix._rankings.completions import all_completions, complete_by
from rankmix._rankings.encoding import block_sizes, invert


class Seatings(Staged):
    """At stage j an item starts a cycle, or joins one behind any of j - 1 others."""

    def __init__(self, m: int) -> None:
        self.n_others = np.arange(float(m))

    def stage_moments(self, thetas: NDArray) -> NDArray:
        odds = np.exp(-thetas)[:, None] * self.n_others
        joins = odds / (1 + odds)
        return np.array([np.log1p(odds), joins, joins / (1 + odds)])


class CycleSum(StagedSum):
    """Rows with at most one block, whose open paths close up as if they were items."""

    @classmethod
    def work(cls, metric: int, rows: BlockRows) -> NDArray:
        n_blocks = rows.blocks.sum_by_row(np.ones(len(rows.blocks)))
        suits = (n_blocks <= 1) & ~is_interleaved(rows)
        m = rows.codes.shape[1]
        # Up to about 100 items, many rows take their m^2 / 2 steps together.
        work = min(12 + 3 * m + m * m / 8, 3 * distance_work(metric, m))
        return np.where(suits, work, np.inf)

    def scaled_distances(
        self, centers: NDArray, slopes: NDArray, offsets: NDArray
    ) -> NDArray:
        distances = cross_distances(self.metric, self.rows.blocks.fixed, centers)
        return slopes[:, None] * distances + offsets[:, None]

    def statistics(self, parameters: Consensus, resp: NDArray) -> Statistics:
        return Statistics((self.rows.blocks.fixed, resp), self.block_weights(resp))

    def draw(self, parameters: Consensus, labels: NDArray, seeds: NDArray) -> NDArray:
        centers, thetas = parameters.centers[labels], parameters.thetas[labels]
        return draw_cycles(self.rows.blocks.fixed, centers, thetas, seeds)


class ListedCycleSum(ListedSum):
    """Other rows, with the largest block left open while all else is listed."""

    normalizer: Staged

    @classmethod
    def log_n_listed(cls, rows: BlockRows) -> NDArray:
        return rows.log_n_completions - gammaln(_open_items(rows).sum(axis=1) + 1)

    def list_rankings(self) -> tuple[NDArray, NDArray]:
        codes, unranked = self.rows.codes, self.rows.unranked
        is_open = _open_items(self.rows)
        any_order = complete_by(codes, np.arange(codes.shape[1]), unranked)
        ranks, owners = all_completions(np.where(is_open, any_order, codes), unranked)
        ranks[is_open[owners]] = -1
        return ranks, owners

    @cached_property
    def by_size(self) -> Incidence:
        sizes = _open_items(self.rows).sum(axis=1)
        (rows,) = sizes.nonzero()
        return Incidence(rows, sizes[rows] - 1, self.rows.n_items)

    def log_probs(self, parameters: Consensus) -> NDArray:
        log_normalizers = self.normalizer.log_values_by_size(parameters.thetas)
        return self.by_size.add_to(super().log_probs(parameters), log_normalizers)

    def statistics(self, parameters: Consensus, resp: NDArray) -> Statistics:
        summary = super().statistics(parameters, resp).summary
        return Statistics(summary, self.by_size.weigh(resp))


def _open_items(rows: BlockRows) -> NDArray:
    """Mark the items of each row's largest block, if its positions are known."""
    member = block_sizes(rows.codes).argmax(axis=1)[:, None]
    is_open = rows.codes == np.take_along_axis(rows.codes, member, axis=1)
    return np.asarray(is_open & ~is_interleaved(rows)[:, None])


class Cayley(Searched):
    metric = Metric.CAYLEY
    sums = (CycleSum, ListedCycleSum)
    sorts_ties = False

    @cached_property
    def normalizer(self) -> Seatings:
        return Seatings(self.n_items)

    def initial_theta(self) -> float:
        return float(np.log1p(self.n_items / 4))

    def initialize(self, data: Any, resp: NDArray) -> Consensus:
        return by_commonest_positions(super().initialize(data, resp), data, resp)

    def guess_centers(self, rows: Weighted, centers: NDArray) -> NDArray:
        """Return Hamming's centres."""
        weights = rows[1].sum(axis=1)[:, None, None]
        return assign(weights - position_counts(*rows), centers)[0]

    def step_centers(self, rows: Weighted, centers: NDArray) -> NDArray:
        """Make the best swap."""
        gains = swap_gains(rows[0], invert(centers), rows[1]).reshape(len(centers), -1)
        moving = np.flatnonzero(gains.max(axis=1) > MIN_GAIN * rows[1].sum(axis=1))
        a, b = np.divmod(gains[moving].argmax(axis=1), self.n_items)
        moved = centers.copy()
        moved[moving, a], moved[moving, b] = centers[moving, b], centers[moving, a]
        return moved

    def rank_probabilities(self, parameters: Consensus, seed: int) -> NDArray:
        """An item is at home with weight 1, and in each other position with q."""
        q = np.exp(-parameters.thetas)[:, None, None]
        at_home = parameters.centers[:, :, None] == np.arange(self.n_items)
        return np.where(at_home, 1, q) / (1 + (self.n_items - 1) * q)
