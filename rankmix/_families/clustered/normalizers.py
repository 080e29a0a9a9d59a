"""The normaliser Psi of a table, as a function of theta, and the moment equation."""

from functools import lru_cache
from math import expm1, log1p

import numpy as np
from numpy.typing import NDArray

from rankmix._core.clustered.distances import DistanceCounts, tables_of
from rankmix._families.clustered import hamming, lattice
from rankmix._families.clustered.importance import draw_rankings
from rankmix._families.clustered.tables import Table
from rankmix._families.consensus import ConsensusFamily
from rankmix._families.estimates import Estimate, average

MAX_THETA = ConsensusFamily.max_theta
N_SCREENING_DRAWS, N_FITTING_DRAWS, N_SCORING_DRAWS = 100, 2000, 20_000
# Knots are evenly spaced in log(1 + m * theta).
KNOT_SPACING = 0.2


class ExactNormalizer(DistanceCounts):
    """Psi as a polynomial in exp(-theta), with the rankings at each distance."""

    def __init__(self, counts: NDArray) -> None:
        super().__init__(counts, MAX_THETA)

    def error(self, theta: float) -> float:
        """Return the standard error of the log Psi that `moments` gives."""
        return 0.0

    def estimate(self, theta: float, seed: int) -> Estimate:
        """Return log Psi as precisely as scoring needs it."""
        return Estimate(self.moments(theta)[0], 0.0)


class EstimatedNormalizer:
    """Kendall's Psi by importance sampling at fixed knots, with cubics between them.

    Knots are estimated when first needed, each from a seed of its own. So this is one
    smooth function whatever was asked before, and EM climbs a fixed objective.
    """

    counts = None

    def __init__(self, table: Table, n_draws: int = N_FITTING_DRAWS) -> None:
        self.table, self.m, self.n_draws = table, sum(table), n_draws
        self.knots: dict[int, tuple[float, float, float]] = {}

    def moments(self, theta: float) -> tuple[float, float, float]:
        index = self._index(theta)
        low, high = self._theta(index), self._theta(index + 1)
        (value, mean, _), (end, end_mean, _) = self._knot(index), self._knot(index + 1)
        width, step = high - low, theta - low
        chord = (end - value) / width
        square = (3 * chord + 2 * mean + end_mean) / width
        cube = -(2 * chord + mean + end_mean) / width**2
        return (
            value + step * (step * (square + step * cube) - mean),
            mean - step * (2 * square + 3 * step * cube),
            max(2 * square + 6 * step * cube, 0.0),
        )

    def solve(self, mean: float, theta: float) -> float:
        start = theta
        if self.n_draws > N_SCREENING_DRAWS:
            # Rough knots find the way, so that few of the dear ones are needed.
            start = screening_normalizer(self.table).solve(mean, theta)
        index = self._index(start)
        while index > 0 and self._knot(index)[1] < mean:
            index -= 1
        while self._theta(index + 1) < MAX_THETA and self._knot(index + 1)[1] > mean:
            index += 1
        low, high = self._theta(index), min(self._theta(index + 1), MAX_THETA)
        for _ in range(25):
            middle = (low + high) / 2
            above = self.moments(middle)[1] > mean
            low, high = (middle, high) if above else (low, middle)
        # Noise can dent the curve, and a step must never lose.
        return min((low, theta), key=lambda t: t * mean + self.moments(t)[0])

    def error(self, theta: float) -> float:
        index = self._index(theta)
        return max(self._knot(index)[2], self._knot(index + 1)[2])

    def estimate(self, theta: float, seed: int) -> Estimate:
        return _estimate(self.table, theta, seed)

    def _index(self, theta: float) -> int:
        return int(log1p(self.m * theta) / KNOT_SPACING)

    def _theta(self, index: int) -> float:
        return expm1(index * KNOT_SPACING) / self.m

    def _knot(self, index: int) -> tuple[float, float, float]:
        """Return log Psi, the mean distance and the error of the former."""
        if index not in self.knots:
            draws = draw_rankings(self.table, self._theta(index), self.n_draws, index)
            log_sum, error = average(draws.log_weights)
            mean = np.exp(draws.log_weights - log_sum) @ draws.distances
            self.knots[index] = log_sum, float(mean) / self.n_draws, error
        return self.knots[index]


@lru_cache(maxsize=256)
def _estimate(table: Table, theta: float, seed: int) -> Estimate:
    return average(draw_rankings(table, theta, N_SCORING_DRAWS, seed).log_weights)


Normalizer = ExactNormalizer | EstimatedNormalizer


@lru_cache(maxsize=8192)
def screening_normalizer(table: Table) -> Normalizer:
    """Return a cheap Kendall normaliser, good enough to rule a table out."""
    return EstimatedNormalizer(table, N_SCREENING_DRAWS)


@lru_cache(maxsize=8192)
def normalizer(table: Table, kendall: bool) -> Normalizer:
    if not kendall:
        return ExactNormalizer(hamming.counts_by_distance(table))
    layers = lattice.build(table)
    if layers is None:
        return EstimatedNormalizer(table)
    return ExactNormalizer(lattice.counts_by_distance(table, layers))


def normalizers_of(centers: NDArray, kendall: bool) -> list[Normalizer]:
    tables = tables_of(np.ascontiguousarray(centers))
    return [normalizer(table, kendall) for table in tables]
