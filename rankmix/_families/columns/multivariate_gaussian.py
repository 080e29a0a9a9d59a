"""A block of correlated Gaussian columns, whose cells may be missing."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.columns.multivariate_gaussian import condition
from rankmix._families.columns import normal
from rankmix._families.columns.base import TINY, Cells, NumberFamily, bounds
from rankmix._families.columns.gaussian import Units
from rankmix._families.parameters import take
from rankmix._rankings.collapse import distinct_rows

# Variances beyond this many floors would make a covariance singular to rounding.
MAX_CONDITION = 1e13


class Ellipsoids(NamedTuple):
    means: NDArray  # (C, d), in standard units
    covariances: NDArray  # (C, d, d)


class BlockRows(NamedTuple):
    """Rows grouped by the cells that they miss, as the kernel describes."""

    guesses: NDArray  # (n, d), 0 where missing
    patterns: NDArray  # (n,): the pattern of each row
    rows: NDArray
    starts: NDArray
    orders: NDArray
    n_known: NDArray
    log_constants: NDArray  # (n,)


class MultivariateGaussian(NumberFamily):
    """Rows are grouped by what they miss, and each group takes one factorisation."""

    def __init__(self, units: Units) -> None:
        super().__init__(len(units.origins))
        self.units = units
        self._floor_scales = np.sqrt(np.outer(units.floors, units.floors))

    def prepare(self, encoded: NDArray) -> BlockRows:
        lower, upper = bounds(encoded)
        missing = lower != upper
        z = np.where(missing, 0, self.units.standardize(lower))
        masks, patterns = distinct_rows(missing)
        log_constants = normal.LOG_SQRT_2PI + np.log(self.units.scales)
        return BlockRows(
            np.ascontiguousarray(z),
            patterns,
            np.argsort(patterns, kind="stable"),
            np.r_[0, np.cumsum(np.bincount(patterns))].astype(np.intp),
            np.argsort(masks, axis=1, kind="stable"),
            (~masks).sum(axis=1, dtype=np.intp),
            (~masks * log_constants).sum(axis=1)[patterns],
        )

    def n_parameters(self) -> int:
        return self.n_variables * (self.n_variables + 3) // 2

    def cost(self, data: BlockRows) -> float:
        n, d = data.guesses.shape
        per_pattern = 40 * d + 4 * d**2 + 0.3 * d**3
        return n * d * (40 + 1.5 * d) + (len(data.orders) + 20) * per_pattern

    def initialize(self, data: BlockRows, claims: NDArray) -> Ellipsoids:
        """Add uncorrelated rows, so that a start from a few rows is not flat."""
        z, d = data.guesses, self.n_variables
        totals = claims.sum(axis=1, keepdims=True) + 1
        seconds = np.array([(z.T * weights) @ z for weights in claims]) + np.eye(d)
        return self._from_sums(totals, claims @ z, seconds)

    def log_prob(self, data: BlockRows, parameters: Ellipsoids) -> NDArray:
        return _condition(data, parameters)[0] - data.log_constants

    def update(
        self,
        data: BlockRows,
        parameters: Ellipsoids,
        claims: NDArray,
        log_prob: NDArray,
    ) -> Ellipsoids:
        """Fill cells with their expectations, and add the variance that this hides."""
        _, filled, _, hidden = _condition(data, parameters, claims)
        seconds = hidden + (filled.swapaxes(1, 2) * claims[:, None]) @ filled
        seconds += TINY * np.eye(self.n_variables)
        firsts = (claims[:, None] @ filled)[:, 0]
        totals = claims.sum(axis=1, keepdims=True) + TINY
        return self._from_sums(totals, firsts, seconds)

    def _from_sums(
        self, totals: NDArray, firsts: NDArray, seconds: NDArray
    ) -> Ellipsoids:
        means = firsts / totals
        covariances = seconds / totals[:, None] - means[:, :, None] * means[:, None]
        return Ellipsoids(means, self._floored(covariances))

    def _floored(self, covariances: NDArray) -> NDArray:
        """Return the most likely covariance that has the floor in every direction."""
        values, vectors = np.linalg.eigh(covariances / self._floor_scales)
        values = np.clip(values, 1, MAX_CONDITION)[:, None]
        return (vectors * values) @ vectors.swapaxes(1, 2) * self._floor_scales

    def coordinates(self, parameters: Ellipsoids) -> NDArray:
        means, covariances = parameters
        return np.hstack([means, covariances.reshape(len(means), -1)])

    def with_coordinates(self, parameters: Ellipsoids, values: NDArray) -> Ellipsoids:
        d, values = self.n_variables, np.clip(values, -1e10, 1e10)
        return Ellipsoids(values[:, :d], self._floored(values[:, d:].reshape(-1, d, d)))

    def complete(
        self, encoded: NDArray, parameters: Ellipsoids, labels: NDArray, rng: Generator
    ) -> NDArray:
        lower, upper = bounds(encoded)
        z = rng.standard_normal(lower.shape)
        for label in np.unique(labels):
            rows = labels == label
            data, claims = self.prepare(encoded[rows]), np.ones((1, rows.sum()))
            z[rows] = _condition(data, take(parameters, [label]), claims, z[rows])[1][0]
        drawn = self.units.origins + self.units.scales * z
        return np.where(lower == upper, lower, drawn)

    def quantiles(
        self, encoded: NDArray, parameters: Ellipsoids, memberships: NDArray, q: float
    ) -> NDArray:
        lower, upper = bounds(encoded)
        data = self.prepare(encoded)
        _, centers, variances, _ = _condition(data, parameters, memberships)
        deviations = np.sqrt(variances)[:, data.patterns]
        missing = lower != upper
        cells = Cells.where(missing, lower, upper)
        values = lower.copy()
        values[missing] = normal.mixture_quantile(
            cells,
            (self.units.origins + self.units.scales * centers)[:, missing],
            (self.units.scales * deviations)[:, missing],
            memberships[:, cells.rows],
            q,
        )
        return values


def _condition(data: BlockRows, parameters: Ellipsoids, *arrays: NDArray) -> tuple:
    return condition(data, *map(np.ascontiguousarray, (*parameters, *arrays)))
