"""A block of correlated Gaussian columns, whose cells may be missing."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.columns.multivariate_gaussian import condition
from rankmix._families.columns import normal
from rankmix._families.columns.base import TINY, Cells, bounds
from rankmix._families.columns.box import Box
from rankmix._families.columns.gaussian import Units
from rankmix._families.columns.numbers import Conditionals, NumberFamily
from rankmix._families.parameters import take
from rankmix._rankings.collapse import distinct_rows

# Variances beyond this many floors would make a covariance singular to rounding.
MAX_CONDITION = 1e13
COVARIANCE_TYPES = ("full", "tied", "diag", "spherical")
# What a matrix keeps of its floor until it is pooled: enough to be factorised.
UNPOOLED_FLOOR = 1e-4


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
    encoded: NDArray


class MultivariateGaussian(NumberFamily):
    """Rows are grouped by what they miss, and each group takes one factorisation.

    Every `covariance_type` holds whole matrices, and differs only in the M step.
    """

    def __init__(
        self, units: Units, box: Box | None = None, covariance_type: str = "full"
    ) -> None:
        super().__init__(len(units.origins), box)
        self.units, self.covariance_type = units, covariance_type
        self._floor_scales = np.sqrt(np.outer(units.floors, units.floors))
        if covariance_type == "tied":
            self.n_shared = self.n_variables * (self.n_variables + 1) // 2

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
            encoded,
        )

    def n_parameters(self) -> int:
        d = self.n_variables
        spreads = {"full": d * (d + 1) // 2, "tied": 0, "diag": d, "spherical": 1}
        return d + spreads[self.covariance_type]

    def cost(self, data: BlockRows) -> float:
        n, d = data.guesses.shape
        per_pattern = 40 * d + 4 * d**2 + 0.3 * d**3
        return n * d * (40 + 1.5 * d) + (len(data.orders) + 20) * per_pattern

    def initialize(self, data: BlockRows, resp: NDArray) -> Ellipsoids:
        """Add uncorrelated rows, so that a start from a few rows is not flat."""
        z, d = data.guesses, self.n_variables
        totals = resp.sum(axis=1, keepdims=True) + 1
        seconds = np.array([(z.T * weights) @ z for weights in resp]) + np.eye(d)
        return self._from_sums(totals, resp @ z, seconds)

    def log_prob(self, data: BlockRows, parameters: Ellipsoids) -> NDArray:
        return _condition(data, parameters)[0] - data.log_constants

    def update(
        self,
        data: BlockRows,
        parameters: Ellipsoids,
        resp: NDArray,
        log_prob: NDArray,
    ) -> Ellipsoids:
        """Fill cells with their expectations, and add the variance that this hides."""
        _, filled, _, hidden = _condition(data, parameters, resp)
        seconds = hidden + (filled.swapaxes(1, 2) * resp[:, None]) @ filled
        seconds += TINY * np.eye(self.n_variables)
        firsts = (resp[:, None] @ filled)[:, 0]
        totals = resp.sum(axis=1, keepdims=True) + TINY
        return self._from_sums(totals, firsts, seconds)

    def share(
        self, data: BlockRows, parameters: Ellipsoids, resp: NDArray
    ) -> Ellipsoids:
        totals = resp.sum(axis=2) + TINY
        own = parameters.covariances.reshape(*totals.shape, -1)
        pooled = (totals / totals.sum(axis=1, keepdims=True))[:, None] @ own
        pooled = self._allowed(pooled.reshape(-1, self.n_variables, self.n_variables))
        return Ellipsoids(parameters.means, pooled.repeat(totals.shape[1], axis=0))

    def _from_sums(
        self, totals: NDArray, firsts: NDArray, seconds: NDArray
    ) -> Ellipsoids:
        means = firsts / totals
        covariances = seconds / totals[:, None] - means[:, :, None] * means[:, None]
        least = UNPOOLED_FLOOR if self.n_shared else 1
        return Ellipsoids(means, self._allowed(covariances, least))

    def _allowed(self, covariances: NDArray, least: float = 1) -> NDArray:
        """Return the most likely matrices of this type with `least` times the floor."""
        if self.covariance_type in ("full", "tied"):
            values, vectors = np.linalg.eigh(covariances / self._floor_scales)
            values = np.clip(values, least, MAX_CONDITION)[:, None]
            return (vectors * values) @ vectors.swapaxes(1, 2) * self._floor_scales
        variances, floors = covariances.diagonal(0, 1, 2), self.units.floors
        if self.covariance_type == "spherical":
            # The sphere is round in the user's units, as in `GaussianMixture`.
            squares = (self.units.scales / self.units.scales.max()) ** 2 + 1e-200
            variances = (variances * squares).mean(axis=1, keepdims=True) / squares
            floors = (floors * squares).max() / squares
        return np.maximum(variances, floors)[:, None] * np.eye(self.n_variables)

    def coordinates(self, parameters: Ellipsoids) -> NDArray:
        means, covariances = parameters
        if self.covariance_type in ("full", "tied"):
            return np.hstack([means, covariances.reshape(len(means), -1)])
        return np.hstack([means, np.log(covariances.diagonal(0, 1, 2))])

    def with_coordinates(self, parameters: Ellipsoids, values: NDArray) -> Ellipsoids:
        d, values = self.n_variables, np.clip(values, -1e10, 1e10)
        if self.covariance_type in ("full", "tied"):
            covariances = values[:, d:].reshape(-1, d, d)
        else:
            covariances = np.exp(np.minimum(values[:, None, d:], 500)) * np.eye(d)
        return Ellipsoids(values[:, :d], self._allowed(covariances))

    def _complete(
        self, encoded: NDArray, parameters: Ellipsoids, labels: NDArray, rng: Generator
    ) -> NDArray:
        lower, upper = bounds(encoded)
        z = rng.standard_normal(lower.shape)
        for label in np.unique(labels):
            rows = labels == label
            data, resp = self.prepare(encoded[rows]), np.ones((1, rows.sum()))
            z[rows] = _condition(data, take(parameters, [label]), resp, z[rows])[1][0]
        drawn = self.units.origins + self.units.scales * z
        return np.where(lower == upper, lower, drawn)

    def _conditionals(
        self, encoded: NDArray, cells: Cells, parameters: Ellipsoids, q: float
    ) -> Conditionals:
        data, (origins, scales, _) = self.prepare(encoded), self.units
        resp = np.zeros((len(parameters.means), len(encoded)))
        _, centers, variances, _ = _condition(data, parameters, resp)
        means = (origins + scales * centers)[:, cells.rows, cells.columns]
        deviations = scales * np.sqrt(variances)
        deviations = deviations[:, data.patterns[cells.rows], cells.columns]
        return normal.conditionals(cells, means, deviations, q)


def _condition(data: BlockRows, parameters: Ellipsoids, *arrays: NDArray) -> tuple:
    return condition(data, *map(np.ascontiguousarray, (*parameters, *arrays)))
