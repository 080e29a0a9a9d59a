"""Three ways to know Z(theta), the sum of exp(-theta * d) over all rankings."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy.special import logsumexp

from rankmix._core.mallows.theta import MAX_STEPS, chebyshev_moments, step_thetas
from rankmix._families.estimates import average


class Normalizer(ABC):
    """Each value depends on its own theta alone, not on the others beside it."""

    @abstractmethod
    def moments(self, thetas: NDArray) -> NDArray:
        """Return log Z and the mean and variance of the distance, shaped (3, C)."""

    def log_values(self, thetas: NDArray) -> NDArray:
        return self.moments(thetas)[0]

    def errors(self, thetas: NDArray) -> NDArray:
        """Return the Monte Carlo standard error of log Z."""
        return np.zeros(len(thetas))

    def weighted_moments(self, weights: NDArray, thetas: NDArray) -> NDArray:
        return weights[:, -1] * self.moments(thetas)

    def solve(
        self, weights: NDArray, totals: NDArray, start: NDArray, max_theta: float
    ) -> NDArray:
        """Find the thetas at which the expected distances equal `totals` (C,).

        `weights` (C, m) has the weight of each stage; without stages, all are alike.
        A component of no weight keeps its start.
        """
        thetas = np.minimum(start, max_theta)
        # Wider than the range, so that a step may land on either of its ends.
        brackets = np.full((len(start), 2), (-1.0, np.inf))
        settled = np.zeros(len(start), dtype=np.uint8)
        for _ in range(MAX_STEPS):
            moments = self.weighted_moments(weights, thetas)
            if step_thetas(moments, totals, max_theta, thetas, brackets, settled):
                break
        return thetas


class Staged(Normalizer):
    """A distance that is a sum of m independent stages, so that Z is a product.

    The first s stages are the normaliser of s items.
    """

    @abstractmethod
    def stage_moments(self, thetas: NDArray) -> NDArray:
        """Return `moments` for each stage, shaped (3, C, m)."""

    def moments(self, thetas: NDArray) -> NDArray:
        return self.stage_moments(thetas).sum(axis=2)

    def weighted_moments(self, weights: NDArray, thetas: NDArray) -> NDArray:
        return (self.stage_moments(thetas) * weights).sum(axis=2)

    def log_values_by_size(self, thetas: NDArray) -> NDArray:
        """Return log Z (C, m) for 1 to m items."""
        return self.stage_moments(thetas)[0].cumsum(axis=1)


class Counted(Normalizer):
    """From the log of the number of rankings at each distance 0, 1, 2, ...

    Several rows of `log_counts` are independent estimates, whose mean is used.
    """

    def __init__(self, log_counts: NDArray) -> None:
        self.replicates = np.atleast_2d(log_counts)
        self.log_counts = logsumexp(self.replicates, axis=0, b=1 / len(self.replicates))
        self.distances = np.arange(len(self.log_counts))

    def distribution(self, thetas: NDArray) -> tuple[NDArray, NDArray]:
        """Return log Z (C,) and the probability (C, distances) of each distance."""
        terms = self.log_counts - thetas[:, None] * self.distances
        largest = terms.max(axis=1, keepdims=True)
        terms = np.exp(terms - largest)
        total = terms.sum(axis=1, keepdims=True)
        return (largest + np.log(total))[:, 0], terms / total

    def moments(self, thetas: NDArray) -> NDArray:
        log_values, chances = self.distribution(thetas)
        mean = (chances * self.distances).sum(axis=1)
        variance = (chances * (self.distances - mean[:, None]) ** 2).sum(axis=1)
        return np.array([log_values, mean, variance])

    def errors(self, thetas: NDArray) -> NDArray:
        if len(self.replicates) == 1:
            return super().errors(thetas)
        terms = self.replicates - thetas[:, None, None] * self.distances
        return average(logsumexp(terms, axis=2)).error


class Interpolated(Normalizer):
    """From values of log Z at the Chebyshev nodes of a few ranges of theta.

    It is for distances that are even, so that Z is a polynomial in exp(-2 theta). Each
    range of ``x = 1 - exp(-2 theta)`` is twice as long as the one before, which keeps
    it well away from that polynomial's zeros: at degree 20 the error is rounding's.
    A range is worked out when first used.

    `evaluate` maps thetas to log Z and its standard error, and `scale` is a theta
    below which the model is nearly uniform.
    """

    def __init__(
        self,
        evaluate: Callable[[NDArray], tuple[NDArray, NDArray]],
        scale: float,
        degree: int = 20,
    ) -> None:
        self.evaluate, self.degree = evaluate, degree
        n_halvings = max(1, int(np.ceil(-np.log2(2 * scale))))
        lower = 0.5 ** np.arange(n_halvings, 0, -1)
        self.edges = np.r_[0, lower, 0.75, 0.875, 1]
        # For each range: log Z, its first two derivatives in x, and its error.
        self.series = np.full((len(self.edges) - 1, degree + 1, 4), np.nan)

    def moments(self, thetas: NDArray) -> NDArray:
        return self._look_up(thetas)[:3]

    def errors(self, thetas: NDArray) -> NDArray:
        return self._look_up(thetas)[3]

    def _look_up(self, thetas: NDArray) -> NDArray:
        values = chebyshev_moments(thetas, self.edges, self.series)
        if not np.isnan(values.sum()):
            return values
        # Rounding may put a theta on either side of an edge.
        x = -np.expm1(-2 * thetas[np.isnan(values).any(axis=0)])
        near = np.searchsorted(self.edges[1:-1], [x * (1 - 1e-14), x * (1 + 1e-14)])
        for index in np.unique(near):
            self.series[index] = self._work_out(*self.edges[index : index + 2])
        return chebyshev_moments(thetas, self.edges, self.series)

    def _work_out(self, low: float, high: float) -> NDArray:
        # These nodes include both ends, so that the ranges join.
        nodes = chebyshev.chebpts2(self.degree + 1)
        x = low + (high - low) * (nodes + 1) / 2
        log_values, errors = self.evaluate(-np.log(np.maximum(1 - x, 1e-30)) / 2)
        fitted = chebyshev.chebfit(nodes, log_values, self.degree)
        series = np.zeros((len(nodes), 4))
        for order in range(3):
            derived = chebyshev.chebder(fitted, order, 2 / (high - low))
            series[: len(derived), order] = derived
        series[:2, 3] = chebyshev.chebfit(nodes, errors, 1)
        return series
