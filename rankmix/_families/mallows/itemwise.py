"""Distances that add a cost for each item: Hamming, the footrule and Spearman.

A row's sum is a product of one permanent for each block, and Z is the permanent of all
items. With q = exp(-theta), and h of a block's s items at home among its positions,
Hamming's is the sum over k of C(h, k) (s - k)! (1 - q)**k q**(s - k).
"""

from functools import cache, cached_property, partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.special import gammaln

from rankmix._core.distances import Metric, cross_distances, position_counts
from rankmix._core.mallows.blocks import Flag, block_counts, block_log_sums
from rankmix._families.consensus import MIN_GAIN, Consensus
from rankmix._families.mallows.base import MallowsFamily, MallowsRows
from rankmix._families.mallows.blocks import BlockRows, Blocks
from rankmix._families.mallows.end_blocks import EndBlocks, end_blocks, table_cost
from rankmix._families.mallows.normalizers import Counted, Interpolated
from rankmix._families.mallows.sums import LatticeSum, Statistics, Sum, is_interleaved
from rankmix._rankings.encoding import invert

# Spearman's sum takes 2**size steps. The whole ranking is one block, done only once.
MAX_PERMANENT, MAX_WHOLE_PERMANENT = 18, 20


class BlockSum(Sum):
    """Rows in which each block has known positions, so that the sum is a product.

    Rows share their blocks: top-k rows of m items have at most 2**m between them.
    """

    @staticmethod
    def block_work(metric: int, sizes: NDArray, m: int) -> NDArray:
        if metric == Metric.HAMMING:
            return 300.0 + 4 * m + 100 * sizes + 3 * sizes**2
        if metric == Metric.FOOTRULE:
            return 100.0 + 4 * m + 60 * sizes**2 + 3.0 * sizes**3
        limits = np.where(sizes == m, MAX_WHOLE_PERMANENT, MAX_PERMANENT)
        work = 4 * m + 30 * sizes**2 + 4 * sizes * 2.0 ** np.minimum(sizes, limits)
        return np.where(sizes <= limits, work, np.inf)

    @classmethod
    def work(cls, metric: int, rows: BlockRows) -> NDArray:
        m, blocks = rows.codes.shape[1], rows.blocks
        work = 3 * m + blocks.sum_by_row(cls.block_work(metric, blocks.sizes, m))
        return np.where(is_interleaved(rows), np.inf, work)

    @cached_property
    def work_by_block(self) -> NDArray:
        flags = self.rows.blocks.distinct[0]
        sizes = np.count_nonzero(flags & int(Flag.ITEM), axis=1)
        return self.block_work(self.metric, sizes, flags.shape[1])

    @cached_property
    def ends(self) -> list[EndBlocks]:
        return list(end_blocks(self.rows.blocks.distinct[0], self.work_by_block))

    def cost(self) -> float:
        (n, m), work = self.rows.codes.shape, self.work_by_block
        saved = sum(work[end.members].sum() - table_cost(m) for end in self.ends)
        return n * m + 8 * len(self.rows.blocks) + work.sum() - saved

    def log_probs(self, parameters: Consensus, alone: bool = False) -> NDArray:
        blocks = self.rows.blocks
        log_sums = fixed_log_weights(self.metric, blocks, parameters)
        if len(blocks):
            ends = [] if alone else self.ends
            blocks.by_flags.add_to(log_sums, self._block_log_sums(parameters, ends))
        return self.normalized(log_sums, parameters)

    def row_log_probs(self, parameters: Consensus) -> NDArray:
        return self.log_probs(parameters, alone=True)

    def _block_log_sums(self, parameters: Consensus, ends: list[EndBlocks]) -> NDArray:
        flags = self.rows.blocks.distinct[0]
        logs = np.full((len(parameters.thetas), len(flags)), -np.inf)
        for end in ends:
            with np.errstate(divide="ignore"):
                logs[:, end.members] = np.log(end.sum(self.metric, parameters)[0])
        if (is_open := np.isinf(logs)).any():
            alone = block_log_sums(self.metric, flags, *_listed(parameters), is_open)
            np.copyto(logs, alone, where=is_open)
        return logs

    def statistics(self, parameters: Consensus, resp: NDArray) -> Statistics:
        blocks = self.rows.blocks
        counts = position_counts(blocks.fixed, resp)
        if not len(blocks):
            return Statistics(counts)
        flags, weights = blocks.distinct[0], blocks.by_flags.weigh(resp)
        for end in self.ends:
            sums, own = end.sum(self.metric, parameters, weights)
            counts += own
            weights[:, end.members] *= sums == 0
        if weights.any():
            counts += block_counts(self.metric, flags, *_listed(parameters), weights)
        return Statistics(counts)

    def draw(self, parameters: Consensus, labels: NDArray, seeds: NDArray) -> NDArray:
        return self.rows.blocks.draw(self.metric, parameters, labels, seeds)


class Itemwise(MallowsFamily):
    """Its summaries (C, m, m) weigh the rows that give item i position j."""

    sums: ClassVar[tuple[type[Sum], ...]] = (BlockSum, LatticeSum)

    def rank_probabilities(self, parameters: Consensus, seed: int) -> NDArray:
        m = self.n_items
        if np.isinf(BlockSum.block_work(self.metric, np.array(m), m)):
            return super().rank_probabilities(parameters, seed)
        weights = np.ones((len(parameters.thetas), 1))
        return block_counts(self.metric, whole_block(m), *_listed(parameters), weights)


class Hamming(Itemwise):
    """The number of items that two rankings put in different positions."""

    metric = Metric.HAMMING
    sorts_ties = False

    @property
    def normalizer(self) -> Counted:
        return _hamming_normalizer(self.n_items)

    def initial_theta(self) -> float:
        return float(np.log1p(self.n_items / 4))

    def initialize(self, data: Any, resp: NDArray) -> Consensus:
        return by_commonest_positions(super().initialize(data, resp), data, resp)

    def fit_centers(
        self, summaries: list[NDArray], centers: NDArray, weights: NDArray
    ) -> tuple[NDArray, NDArray]:
        counts = sum(summaries[1:], summaries[0])
        return assign(weights[:, None, None] - counts, centers)


class Footrule(Itemwise):
    """The sum of the absolute differences of the ranks."""

    metric = Metric.FOOTRULE

    @property
    def normalizer(self) -> Interpolated:
        return _footrule_normalizer(self.n_items)

    def theta_unit(self) -> float:
        return 2 / self.n_items

    def fit_centers(
        self, summaries: list[NDArray], centers: NDArray, weights: NDArray
    ) -> tuple[NDArray, NDArray]:
        positions = np.arange(float(self.n_items))
        counts = sum(summaries[1:], summaries[0])
        return assign(counts @ np.abs(positions[:, None] - positions), centers)


def assign(costs: NDArray, start: NDArray) -> tuple[NDArray, NDArray]:
    """Give each item a rank at the least total of costs [C, item, rank].

    Returns the ranks and their total. `start` wins a tie.
    """
    found = np.array([linear_sum_assignment(c)[1] for c in costs], dtype=np.int16)
    cells = np.arange(len(costs))[:, None], np.arange(costs.shape[1])
    old, new = (costs[*cells, ranks].sum(axis=1) for ranks in (start, found))
    gains = new < old * (1 - MIN_GAIN)
    return np.where(gains[:, None], found, start), np.where(gains, new, old)


def by_commonest_positions(
    guess: Consensus, data: MallowsRows, resp: NDArray
) -> Consensus:
    """Move each centre's items to where rows put them most often, if rows say so."""
    if is_interleaved(data).all():
        return guess
    known = np.ascontiguousarray(np.where(is_interleaved(data), 0, resp))
    counts = position_counts(data.blocks.fixed, known)
    # Where the counts leave a choice, items stay near their mean ranks.
    shifts = np.abs(guess.centers[:, :, None] - np.arange(counts.shape[1]))
    costs = known.sum(axis=1)[:, None, None] * (1 + 1e-6 * shifts) - counts
    return guess._replace(centers=assign(costs, guess.centers)[0])


def fixed_log_weights(metric: int, blocks: Blocks, parameters: Consensus) -> NDArray:
    """Return -theta times the cost (C, n) of the items at fixed positions."""
    log_weights = cross_distances(metric, blocks.fixed, parameters.centers)
    log_weights *= -parameters.thetas[:, None]
    return log_weights


def whole_block(m: int) -> NDArray:
    """Return the flags of the block of all items, whose sum is Z."""
    return np.full((1, m), Flag.ITEM + Flag.PLACE, dtype=np.uint8)


def identities(m: int, n: int) -> NDArray:
    return np.tile(np.arange(m, dtype=np.int16), (n, 1))


def exact_log_normalizers(
    metric: int, m: int, thetas: NDArray
) -> tuple[NDArray, NDArray]:
    """Return log Z, and its error of zero."""
    log_sums = block_log_sums(
        metric, whole_block(m), identities(m, len(thetas)), thetas
    )
    return log_sums[:, 0], np.zeros(len(thetas))


def _listed(parameters: Consensus) -> tuple[NDArray, NDArray]:
    return invert(parameters.centers), np.ascontiguousarray(parameters.thetas)


@cache
def _hamming_normalizer(m: int) -> Counted:
    """Choose the d items that move, and derange them."""
    moved = np.arange(m + 1)
    deranged = np.cumsum((-1.0) ** moved * np.exp(-gammaln(moved + 1)))
    with np.errstate(divide="ignore"):
        return Counted(gammaln(m + 1) - gammaln(m - moved + 1) + np.log(deranged))


@cache
def _footrule_normalizer(m: int) -> Interpolated:
    return Interpolated(partial(exact_log_normalizers, Metric.FOOTRULE, m), 1 / m)
