"""Spearman's distance: the sum of the squared differences of the ranks."""

from functools import cache, cached_property, partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.distances import Metric
from rankmix._core.mallows.blocks import block_log_sums, spearman_log_weights
from rankmix._families.consensus import MIN_GAIN, Consensus
from rankmix._families.estimates import average
from rankmix._families.mallows.base import draw_seeds
from rankmix._families.mallows.blocks import BlockRows, Incidence
from rankmix._families.mallows.itemwise import (
    MAX_PERMANENT,
    MAX_WHOLE_PERMANENT,
    BlockSum,
    Itemwise,
    exact_log_normalizers,
    fixed_log_weights,
    identities,
    whole_block,
)
from rankmix._families.mallows.normalizers import Interpolated
from rankmix._families.mallows.sums import LatticeSum, Statistics, Sum, is_interleaved
from rankmix._rankings.encoding import invert, ranks_of

N_BLOCK_PATHS = 16
# The steps of importance sampling spent on Z at one theta.
NORMALIZER_STEPS = 4e7
# From this theta on, items stray so little that log Z grows linearly with m, to
# within rounding, after this many items.
LOCAL_THETA, LOCAL_ITEMS = 1.0, 14


class RankSum(Sum):
    """Complete rows, whose distance is linear in their ranks.

    The products are of whole numbers, so no value depends on how BLAS groups them.
    """

    is_observed = True
    can_draw = False

    @classmethod
    def work(cls, metric: int, rows: BlockRows) -> NDArray:
        return np.where(rows.is_complete, 1.5 + 0.15 * rows.codes.shape[1], np.inf)

    @cached_property
    def ranks(self) -> NDArray:
        return self.rows.codes.astype(np.float64)

    def log_probs(self, parameters: Consensus) -> NDArray:
        log_sums = parameters.centers.astype(np.float64) @ self.ranks.T
        log_sums -= _sum_of_squares(self.ranks.shape[1])
        log_sums *= 2 * parameters.thetas[:, None]
        return self.normalized(log_sums, parameters)

    def statistics(self, parameters: Consensus, resp: NDArray) -> Statistics:
        return Statistics(resp @ self.ranks)


class Spearman(Itemwise):
    """The centre orders the mean ranks, so a summary may be their sums (C, m)."""

    metric = Metric.SPEARMAN
    sums = (RankSum, BlockSum, LatticeSum)

    @property
    def normalizer(self) -> Interpolated:
        return _normalizer(self.n_items)

    def theta_unit(self) -> float:
        return 4 / self.n_items**2

    def center_cost(self) -> float:
        return 500 + 50 * self.n_items

    def fit_centers(
        self, summaries: list[NDArray], centers: NDArray, weights: NDArray
    ) -> tuple[NDArray, NDArray]:
        positions = np.arange(float(self.n_items))
        sums = np.sum([t @ positions if t.ndim == 3 else t for t in summaries], axis=0)
        # The present order settles ties.
        centers = ranks_of(sums + (MIN_GAIN * weights[:, None] + 1e-300) * centers)
        agreement = (sums * centers).sum(axis=1)
        return centers, 2 * (weights * _sum_of_squares(self.n_items) - agreement)

    def estimate(
        self, rows: BlockRows, parameters: Consensus, seed: int, effort: int
    ) -> tuple[NDArray, NDArray]:
        """Anneal the interleaved rows, and take the others block by block."""
        results = np.empty((2, len(parameters.thetas), len(rows)))
        free = is_interleaved(rows)
        for chosen, way in ((free, super().estimate), (~free, self._estimate_blocks)):
            if chosen.any():
                some = BlockRows(rows.codes[chosen], self.unranked)
                results[:, :, chosen] = way(some, parameters, seed, effort)
        return results[0], results[1]

    def _estimate_blocks(
        self, rows: BlockRows, parameters: Consensus, seed: int, effort: int
    ) -> tuple[NDArray, NDArray]:
        blocks, thetas = rows.blocks, parameters.thetas
        large, orders = blocks.sizes > MAX_PERMANENT, invert(parameters.centers)
        codes = rows.codes[blocks.owners[large]]
        log_weights = spearman_log_weights(
            blocks.flags[large], orders, thetas, codes, seed, N_BLOCK_PATHS * effort
        )
        terms, errors = np.zeros((2, len(thetas), len(blocks)))
        terms[:, ~large] = block_log_sums(
            self.metric, blocks.flags[~large], orders, thetas
        )
        terms[:, large], errors[:, large] = average(log_weights)
        by_row = Incidence(blocks.owners, np.arange(len(blocks)), len(blocks))
        fixed = fixed_log_weights(self.metric, blocks, parameters)
        variances = by_row.add_to(np.zeros(fixed.shape), errors**2)
        return by_row.add_to(fixed, terms), np.sqrt(variances)

    def sample(self, parameters: Consensus, labels: NDArray, rng: Generator) -> NDArray:
        """Draw exactly up to 20 items, and beyond by a chain from the centre."""
        if self.n_items <= MAX_WHOLE_PERMANENT:
            return super().sample(parameters, labels, rng)
        start, seeds = parameters.centers[labels], draw_seeds(rng, len(labels))
        # A swap is of any reach, so the chain mixes in a time logarithmic in m.
        n_sweeps = int(30 * np.log2(self.n_items))
        return self.walk(0 * start, start, parameters, labels, seeds, n_sweeps)


def _sum_of_squares(m: int) -> float:
    return (m - 1) * m * (2 * m - 1) / 6


@cache
def _normalizer(m: int) -> Interpolated:
    if m <= MAX_WHOLE_PERMANENT:
        return Interpolated(
            partial(exact_log_normalizers, Metric.SPEARMAN, m), 2 / m**2
        )
    # A higher degree would only follow the noise.
    return Interpolated(partial(estimate_log_normalizers, m), 2 / m**2, degree=6)


def estimate_log_normalizers(m: int, thetas: NDArray) -> tuple[NDArray, NDArray]:
    """Return log Z and its standard error. The same theta gives the same value."""
    log_values, errors = np.zeros((2, len(thetas)))
    local = thetas >= LOCAL_THETA
    shorter, longer = (
        exact_log_normalizers(Metric.SPEARMAN, size, thetas[local])[0]
        for size in (LOCAL_ITEMS, LOCAL_ITEMS + 1)
    )
    log_values[local] = shorter + (m - LOCAL_ITEMS) * (longer - shorter)
    center = identities(m, 1)
    for index in np.flatnonzero(~local):
        theta = thetas[[index]]
        # A path looks only at the items near enough to have any weight.
        reach = min(m / 2, 10 / np.sqrt(theta[0] + 1e-12))
        n_paths = max(64, int(NORMALIZER_STEPS / (m * (reach + 10) * 2)))
        log_weights = spearman_log_weights(
            whole_block(m), center, theta, center, 0, n_paths
        )
        log_values[index], errors[index] = average(log_weights[0, 0])
    return log_values, errors
