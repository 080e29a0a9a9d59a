"""A block of correlated Gaussian columns, whose cells may be missing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._families.columns import normal
from rankmix._families.columns.base import TINY, Cells, NumberFamily, bounds
from rankmix._families.columns.gaussian import Units
from rankmix._rankings.collapse import distinct_rows

# Variances beyond this many floors would make a covariance singular to rounding.
MAX_CONDITION = 1e13


class Ellipsoids(NamedTuple):
    means: NDArray  # (C, d), in standard units
    covariances: NDArray  # (C, d, d)


class Pattern(NamedTuple):
    """Rows that miss the same cells."""

    rows: NDArray
    order: NDArray  # (d,): the known columns, then the missing ones
    known: NDArray  # (known columns, rows)


class BlockRows(NamedTuple):
    patterns: list[Pattern]
    guesses: NDArray  # (n, d)


class Conditional(NamedTuple):
    """The law of a pattern's missing cells, given its known ones."""

    rows: NDArray
    columns: NDArray
    means: NDArray  # (C, missing columns, rows)
    roots: NDArray  # (C, missing, missing): a Cholesky factor of the covariance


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
        masks, inverse = distinct_rows(missing)
        ends = np.cumsum(np.bincount(inverse))
        groups = np.split(np.argsort(inverse, kind="stable"), ends[:-1])
        patterns = [
            Pattern(rows, np.argsort(mask, kind="stable"), z[rows].T[~mask])
            for mask, rows in zip(masks, groups, strict=False)
        ]
        return BlockRows(patterns, z)

    def n_parameters(self) -> int:
        return self.n_variables * (self.n_variables + 3) // 2

    def cost(self, data: BlockRows) -> float:
        n, d = data.guesses.shape
        return n * d * (12 + 0.3 * d) + (len(data.patterns) + 1) * (8000 + 60.0 * d * d)

    def initialize(self, data: BlockRows, shares: NDArray) -> Ellipsoids:
        """Add uncorrelated rows, so that a start from a few rows is not flat."""
        z, d = data.guesses, self.n_variables
        totals = shares.sum(axis=1, keepdims=True) + 1
        seconds = np.array([(z.T * weights) @ z for weights in shares]) + np.eye(d)
        return self._from_sums(totals, shares @ z, seconds)

    def log_prob(self, data: BlockRows, parameters: Ellipsoids) -> NDArray:
        log_prob = np.empty((len(parameters.means), len(data.guesses)))
        log_constants = normal.LOG_SQRT_2PI + np.log(self.units.scales)
        for pattern in data.patterns:
            roots, scores = _whiten(pattern, parameters)
            n_known = len(pattern.known)
            diagonal = np.diagonal(roots, axis1=1, axis2=2)[:, :n_known]
            constants = np.log(diagonal) + log_constants[pattern.order[:n_known]]
            distances = np.einsum("cdn,cdn->cn", scores, scores)
            log_prob[:, pattern.rows] = -distances / 2 - constants.sum(axis=1)[:, None]
        return log_prob

    def update(
        self,
        data: BlockRows,
        parameters: Ellipsoids,
        shares: NDArray,
        log_prob: NDArray,
    ) -> Ellipsoids:
        """Fill cells with their expectations, and add the variance that this hides."""
        filled = np.repeat(data.guesses.T[None], len(shares), axis=0)
        seconds = np.tile(TINY * np.eye(self.n_variables), (len(shares), 1, 1))
        for rows, columns, means, roots in _conditionals(data, parameters):
            filled[:, columns[:, None], rows] = means
            weights = shares[:, rows].sum(axis=1)[:, None, None]
            hidden = roots @ roots.swapaxes(1, 2)
            seconds[:, columns[:, None], columns] += weights * hidden
        seconds += (filled * shares[:, None]) @ filled.swapaxes(1, 2)
        firsts = (filled @ shares[:, :, None])[:, :, 0]
        totals = shares.sum(axis=1, keepdims=True) + TINY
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
        values = bounds(encoded)[0].copy()
        origins, scales, _ = self.units
        data = self.prepare(encoded)
        for rows, columns, means, roots in _conditionals(data, parameters):
            drawn = means + roots @ rng.standard_normal(means.shape[1:])
            z = drawn[labels[rows], :, np.arange(len(rows))]
            values[rows[:, None], columns] = origins[columns] + scales[columns] * z
        return values

    def quantiles(
        self, encoded: NDArray, parameters: Ellipsoids, memberships: NDArray, q: float
    ) -> NDArray:
        lower, upper = bounds(encoded)
        centers, deviations = np.zeros((2, len(memberships), *lower.shape))
        data = self.prepare(encoded)
        for rows, columns, means, roots in _conditionals(data, parameters):
            centers[:, rows, columns[:, None]] = means
            spreads = np.linalg.norm(roots, axis=2, keepdims=True)
            deviations[:, rows, columns[:, None]] = spreads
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


def _whiten(pattern: Pattern, parameters: Ellipsoids) -> tuple[NDArray, NDArray]:
    """Return Cholesky factors in the pattern's order, and the known cells' scores."""
    order, n_known = pattern.order, len(pattern.known)
    roots = np.linalg.cholesky(parameters.covariances[:, order[:, None], order])
    offsets = pattern.known - parameters.means[:, order[:n_known], None]
    return roots, np.linalg.inv(roots[:, :n_known, :n_known]) @ offsets


def _conditionals(data: BlockRows, parameters: Ellipsoids) -> Iterator[Conditional]:
    for pattern in data.patterns:
        n_known = len(pattern.known)
        columns = pattern.order[n_known:]
        if columns.size:
            roots, scores = _whiten(pattern, parameters)
            shifts = roots[:, n_known:, :n_known] @ scores
            means = parameters.means[:, columns, None] + shifts
            yield Conditional(
                pattern.rows, columns, means, roots[:, n_known:, n_known:]
            )
