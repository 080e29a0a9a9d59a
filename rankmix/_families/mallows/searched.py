"""Distances with no short summary of the rows, whose centres are found by search."""

from abc import abstractmethod
from math import factorial

import numpy as np
from numpy.typing import NDArray

from rankmix._core.distances import cross_distances
from rankmix._families.consensus import MIN_GAIN, Consensus
from rankmix._families.mallows.base import MallowsFamily, MallowsRows
from rankmix._rankings.completions import all_rankings

# Every centre is tried where that takes no more distances than this.
MAX_EXHAUSTIVE_DISTANCES = 1 << 17

# Rankings (N, m), in which Cayley allows open items, and their weights (C, N).
Weighted = tuple[NDArray, NDArray]


class Searched(MallowsFamily):
    """Its summaries are the weighted rankings themselves."""

    @abstractmethod
    def guess_centers(self, rows: Weighted, centers: NDArray) -> NDArray:
        """Return the best centres under a kindred distance, which are quick to find."""

    @abstractmethod
    def step_centers(self, rows: Weighted, centers: NDArray) -> NDArray:
        """Lower each total distance by a few moves, or leave its centre as it is."""

    def fit_centers(
        self, summaries: list[Weighted], centers: NDArray, weights: NDArray
    ) -> tuple[NDArray, NDArray]:
        rows = _joined(summaries)
        totals = self._totals(rows, centers)
        guesses = self.guess_centers(rows, centers)
        new = np.flatnonzero((guesses != centers).any(axis=1))
        offered = self._totals((rows[0], rows[1][new]), guesses[new])
        gains = offered < totals[new] - MIN_GAIN * weights[new]
        centers = centers.copy()
        centers[new[gains]], totals[new[gains]] = guesses[new[gains]], offered[gains]
        return centers, totals

    def improve(
        self, data: MallowsRows, parameters: Consensus, resp: NDArray
    ) -> Consensus:
        """Try every centre if that is cheap, or else climb."""
        if not data.parts:
            return parameters
        rows = _joined(self.collect(data, parameters, resp)[0])
        m = self.n_items
        if m <= 8 and factorial(m) * len(rows[0]) <= MAX_EXHAUSTIVE_DISTANCES:
            centers = self._best_of_all(rows, parameters.centers)
        else:
            centers = self._climb(rows, parameters.centers)
        return super().improve(data, parameters._replace(centers=centers), resp)

    def _totals(self, rows: Weighted, centers: NDArray) -> NDArray:
        distances = cross_distances(self.metric, rows[0], centers)
        return np.einsum("cn,cn->c", rows[1], distances)

    def _best_of_all(self, rows: Weighted, centers: NDArray) -> NDArray:
        candidates = all_rankings(self.n_items)
        totals = rows[1] @ cross_distances(self.metric, rows[0], candidates).T
        bar = self._totals(rows, centers) - MIN_GAIN * rows[1].sum(axis=1)
        gains = totals.min(axis=1) < bar
        return np.where(gains[:, None], candidates[totals.argmin(axis=1)], centers)

    def _climb(self, rows: Weighted, centers: NDArray) -> NDArray:
        centers, active = centers.copy(), np.arange(len(centers))
        while active.size:
            before = centers[active]
            centers[active] = self.step_centers((rows[0], rows[1][active]), before)
            active = active[(centers[active] != before).any(axis=1)]
        return centers


def _joined(summaries: list[Weighted]) -> Weighted:
    if len(summaries) == 1:
        return summaries[0]
    rankings, weights = zip(*summaries, strict=True)
    return np.vstack(rankings), np.hstack(weights)
