"""Kendall's distance: the number of pairs that two rankings order differently."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rankmix._core.distances import Metric
from rankmix._core.mallows.kendall_insertion import insertion_log_weights
from rankmix._core.mallows.kendall_signs import kendall_distances, pair_margins
from rankmix._core.mallows.theta import insertion_moments
from rankmix._core.ordering import best_orderings
from rankmix._families.consensus import Consensus
from rankmix._families.estimates import log_mean, log_mean_error
from rankmix._families.mallows.base import MallowsFamily
from rankmix._families.mallows.blocks import BlockRows
from rankmix._families.mallows.normalizers import Staged
from rankmix._families.mallows.shown import ShownSum
from rankmix._families.mallows.sums import LatticeSum, StagedSum, Statistics
from rankmix._rankings.encoding import invert

N_PATHS = 8


class Insertions(Staged):
    """Stage j inserts the centre's j-th item, which passes 0 to j - 1 others."""

    def __init__(self, m: int) -> None:
        self.n_items = m

    def stage_moments(self, thetas: NDArray) -> NDArray:
        return insertion_moments(thetas, self.n_items)


class PairSum(StagedSum):
    """Rows that are lists of blocks. Only the pairs between blocks meet the centre."""

    @classmethod
    def work(cls, metric: int, rows: BlockRows) -> NDArray:
        work = 3 + 0.15 * rows.codes.shape[1] ** 2 + np.where(rows.is_complete, 0, 8)
        return np.where(rows.has_free, np.inf, work)

    @cached_property
    def n_decided(self) -> NDArray:
        m, blocks = self.rows.codes.shape[1], self.rows.blocks
        return (m * (m - 1) - blocks.sum_by_row(blocks.sizes * (blocks.sizes - 1))) / 2

    def distances(self, centers: NDArray) -> NDArray:
        return kendall_distances(self.rows.codes, centers, self.n_decided)

    def statistics(self, parameters: Consensus, claims: NDArray) -> Statistics:
        # Every centre meets each pair once, so it does not matter which pairs the
        # decided weight is spread over.
        m = self.rows.codes.shape[1]
        level = claims @ self.n_decided / (m * (m - 1))
        counts = pair_margins(self.rows.codes, claims) / 2 + level[:, None, None]
        return Statistics(counts, self.block_weights(claims))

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

    def fit_centers(
        self, summaries: list[NDArray], centers: NDArray, weights: NDArray
    ) -> tuple[NDArray, NDArray]:
        counts = sum(summaries[1:], summaries[0])
        centers = best_orderings(counts, centers)
        turned = centers[:, :, None] > centers[:, None, :]
        return centers, (counts * turned).sum(axis=(1, 2))

    def estimate(
        self, rows: BlockRows, parameters: Consensus, seed: int, effort: int
    ) -> tuple[NDArray, NDArray]:
        if self.unranked != "anywhere":
            return super().estimate(rows, parameters, seed, effort)
        log_weights = insertion_log_weights(
            rows.codes, invert(rows.codes), *parameters, seed, N_PATHS * effort
        )
        return log_mean(log_weights), log_mean_error(log_weights)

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
