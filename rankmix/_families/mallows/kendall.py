"""Kendall's distance: the number of pairs that two rankings order differently.

Insert the items in the centre's order: the j-th passes from 0 to j - 1 others, so with
q = exp(-theta), Z_m is the product of (1 + q + ... + q**(j-1)). In a row of blocks the
pairs between blocks are settled, and each block is a Mallows model of its own. If D
settled pairs disagree with the centre, the row has q**D * prod(Z_size) / Z_m. So EM
needs only the counts of ordered pairs and of block sizes, and imputes nothing.

The best centre agrees with most pairs. Items move one at a time while that gains. The
order is then cut wherever no majority points back, and each short piece is solved by a
recurrence over its subsets.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rankmix._core.distances import Metric
from rankmix._core.mallows.kendall_insertion import insertion_log_weights
from rankmix._core.mallows.kendall_pairs import (
    count_flags,
    pack_pairs,
    score_pairs,
    turned_weights,
    weigh_pairs,
)
from rankmix._core.mallows.theta import insertion_moments, solve_insertions
from rankmix._core.ordering import best_orderings
from rankmix._families.consensus import Consensus
from rankmix._families.estimates import average
from rankmix._families.mallows.base import MallowsFamily
from rankmix._families.mallows.blocks import BlockRows
from rankmix._families.mallows.normalizers import Staged
from rankmix._families.mallows.shown import ShownSum
from rankmix._families.mallows.sums import LatticeSum, StagedSum, Statistics
from rankmix._rankings.encoding import invert
from rankmix._utils.chunks import row_chunks

N_PATHS = 8
MAX_KEPT_FLAGS = 1 << 29  # 64 MB


class Insertions(Staged):
    """Stage j inserts the centre's j-th item, which passes 0 to j - 1 others."""

    def __init__(self, m: int) -> None:
        self.n_items = m

    def stage_moments(self, thetas: NDArray) -> NDArray:
        return insertion_moments(thetas, self.n_items)

    def solve(
        self, weights: NDArray, totals: NDArray, start: NDArray, max_theta: float
    ) -> NDArray:
        return solve_insertions(weights, totals, start, max_theta)


class PairSum(StagedSum):
    """Rows that are lists of blocks. Only the pairs between blocks meet the centre."""

    @classmethod
    def work(cls, metric: int, rows: BlockRows) -> NDArray:
        # Rows with ties take twice the flags, and a term for each block.
        n_flags = count_flags(rows.codes.shape[1], False)
        work = np.where(rows.is_complete, 0.5 + 0.05 * n_flags, 3 + 0.1 * n_flags)
        return np.where(rows.has_free, np.inf, work)

    @cached_property
    def has_ties(self) -> bool:
        return len(self.rows.blocks) > 0

    @cached_property
    def words(self) -> NDArray | None:
        """The packed rows, unless they are too large to keep."""
        n, m = self.rows.codes.shape
        if n * count_flags(m, self.has_ties) > MAX_KEPT_FLAGS:
            return None
        return pack_pairs(self.rows.codes, self.has_ties)

    def _pieces(self) -> Iterator[tuple[slice, NDArray]]:
        n, m = self.rows.codes.shape
        for rows in row_chunks(n, 1 + m * m // 64):
            yield rows, pack_pairs(self.rows.codes[rows], self.has_ties)

    def scaled_distances(
        self, centers: NDArray, slopes: NDArray, offsets: NDArray
    ) -> NDArray:
        arguments = self.has_ties, centers, slopes, offsets
        if self.words is not None:
            return score_pairs(self.words, *arguments)
        return np.hstack(
            [score_pairs(words, *arguments) for _, words in self._pieces()]
        )

    def statistics(self, parameters: Consensus, resp: NDArray) -> Statistics:
        arguments = self.rows.codes.shape[1], self.has_ties
        if self.words is not None:
            counts = weigh_pairs(self.words, *arguments, resp)
        else:
            counts = sum(
                weigh_pairs(words, *arguments, resp[:, rows].copy())
                for rows, words in self._pieces()
            )
        return Statistics(counts, self.block_weights(resp))

    def draw(self, parameters: Consensus, labels: NDArray, seeds: NDArray) -> NDArray:
        return self.rows.blocks.draw(self.metric, parameters, labels, seeds)


class Kendall(MallowsFamily):
    """Its summaries (C, m, m) weigh the rows that put item a before item b."""

    metric = Metric.KENDALL
    sums = (PairSum, ShownSum, LatticeSum)

    @cached_property
    def normalizer(self) -> Insertions:
        return Insertions(self.n_items)

    def theta_unit(self) -> float:
        return 3 / self.n_items

    def center_cost(self) -> float:
        return 400 + 12 * self.n_items**2

    def fit_centers(
        self, summaries: list[NDArray], centers: NDArray, weights: NDArray
    ) -> tuple[NDArray, NDArray]:
        counts = sum(summaries[1:], summaries[0])
        centers = best_orderings(counts, centers)
        return centers, turned_weights(counts, centers)

    def estimate(
        self, rows: BlockRows, parameters: Consensus, seed: int, effort: int
    ) -> tuple[NDArray, NDArray]:
        if self.unranked != "anywhere":
            return super().estimate(rows, parameters, seed, effort)
        log_weights = insertion_log_weights(
            rows.codes, invert(rows.codes), *parameters, seed, N_PATHS * effort
        )
        return average(log_weights)

    def preference_probabilities(self, parameters: Consensus, seed: int) -> NDArray:
        """Two items g apart are turned round by what stage g + 1 adds to stage g."""
        means = self.normalizer.stage_moments(parameters.thetas)[1]
        turned = np.diff(means, axis=1, prepend=0)
        gaps = parameters.centers[:, None, :] - parameters.centers[:, :, None]
        chances = turned[np.arange(len(gaps))[:, None, None], np.abs(gaps)]
        return np.where(gaps > 0, 1 - chances, chances)

    def rank_probabilities(self, parameters: Consensus, seed: int) -> NDArray:
        return np.array(
            [
                self._positions_by_home(theta)[center]
                for center, theta in zip(*parameters, strict=True)
            ]
        )

    def _positions_by_home(self, theta: float) -> NDArray:
        """Follow every item's position while the later ones are inserted."""
        chances = np.zeros((self.n_items, self.n_items))
        for j in range(self.n_items):
            slots = np.exp(-theta * np.arange(j, -1, -1))
            slots /= slots.sum()
            pushed = chances[:j, :j] * slots.cumsum()[:j]
            chances[:j, :j] -= pushed
            chances[:j, 1 : j + 1] += pushed
            chances[j, : j + 1] = slots
        return chances
