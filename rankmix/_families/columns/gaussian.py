"""Independent Gaussian columns, whose cells may be missing or intervals."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._families.columns import normal
from rankmix._families.columns.base import TINY, Cells, add_by, bounds, midpoints
from rankmix._families.columns.box import Box
from rankmix._families.columns.numbers import Conditionals, NumberFamily

# Bounds on a variance floor, as fractions of the column's variance.
MIN_FLOOR, MAX_FLOOR = 1e-8, 0.1


class Units(NamedTuple):
    """Where each column lies. Parameters are in these standard units."""

    origins: NDArray
    scales: NDArray
    floors: NDArray  # the least variance, in standard units

    def standardize(self, values: NDArray) -> NDArray:
        return normal.standard_scores(values, self.origins, self.scales)


def measure_units(encoded: NDArray, counts: NDArray, floor: float | None) -> Units:
    """Find the mean, spread and, unless it is given, the floor of each column."""
    lower, upper = bounds(encoded)
    found = []
    for values, known in zip(
        midpoints(lower, upper).T, (lower == upper).T, strict=True
    ):
        seen = ~np.isnan(values)
        origin, scale = 0.0, 1.0
        if seen.any():
            origin = np.average(values[seen], weights=counts[seen])
            if np.ptp(values[seen]) > 0:
                squares = (values[seen] - origin) ** 2
                scale = max(np.average(squares, weights=counts[seen]) ** 0.5, 1e-100)
        # At this variance a rounded value has a density of one per step, which is
        # certainty. Below it a component would gain by sitting on a repeated value.
        least = (_resolution(values[known], counts[known]) / scale) ** 2 / (2 * np.pi)
        found.append((origin, scale, floor or np.clip(least, MIN_FLOOR, MAX_FLOOR)))
    return Units(*np.array(found).T)


def _resolution(values: NDArray, counts: NDArray) -> float:
    """Return the median, over rows, of the distance to the nearest other value."""
    distinct, inverse = np.unique(values, return_inverse=True)
    if len(distinct) < 2:
        return 0.0
    steps = np.diff(distinct)
    nearest = np.minimum(np.r_[np.inf, steps], np.r_[steps, np.inf])
    order = np.argsort(nearest)
    passed = np.cumsum(np.bincount(inverse, counts)[order])
    return nearest[order[np.searchsorted(passed, passed[-1] / 2)]]


class Normals(NamedTuple):
    means: NDArray  # (C, d)
    variances: NDArray  # (C, d)


class GaussianRows(NamedTuple):
    powers: NDArray  # (3 d, n): 1, z and z squared for each known cell, else 0
    intervals: Cells
    guesses: NDArray  # (n, d)
    encoded: NDArray


class Gaussian(NumberFamily):
    """A known cell has a density, an interval a probability, a missing cell 1."""

    def __init__(self, units: Units, box: Box | None = None) -> None:
        super().__init__(len(units.origins), box)
        self.units = units
        self._log_constants = normal.LOG_SQRT_2PI + np.log(units.scales)

    def prepare(self, encoded: NDArray) -> GaussianRows:
        lower, upper = bounds(encoded)
        known = lower == upper
        middles = self.units.standardize(midpoints(lower, upper))
        z = np.where(known, middles, 0)
        intervals = Cells.where(
            ~known & ~np.isnan(middles), *map(self.units.standardize, (lower, upper))
        )
        powers = np.ascontiguousarray(np.hstack([known, z, z * z]).T)
        return GaussianRows(powers, intervals, np.nan_to_num(middles), encoded)

    def n_parameters(self) -> int:
        return 2 * self.n_variables

    def cost(self, data: GaussianRows) -> float:
        return 0.5 * data.powers.size + 500.0 * len(data.intervals.rows) + 1000

    def initialize(self, data: GaussianRows, resp: NDArray) -> Normals:
        """Add one average row, so that a start from a few rows is not a spike."""
        d, cells = self.n_variables, data.intervals
        seen = data.powers[:d].T.copy()
        seen[cells.rows, cells.columns] = 1
        totals = resp @ seen + 1
        means = resp @ data.guesses / totals
        variances = (resp @ data.guesses**2 + 1) / totals - means**2
        return Normals(means, np.maximum(variances, self.units.floors))

    def log_prob(self, data: GaussianRows, parameters: Normals) -> NDArray:
        means, variances = parameters
        slopes = means / variances
        constants = -0.5 * (means * slopes + np.log(variances)) - self._log_constants
        terms = np.concatenate([constants, slopes, -0.5 / variances], axis=1)
        log_prob = terms @ data.powers
        if data.intervals.rows.size:
            masses = normal.log_mass(*_interval_scores(data.intervals, parameters))
            add_by(log_prob, data.intervals.rows, masses)
        return log_prob

    def update(
        self,
        data: GaussianRows,
        parameters: Normals,
        resp: NDArray,
        log_prob: NDArray,
    ) -> Normals:
        sums = (resp @ data.powers.T).reshape(len(resp), 3, -1)
        totals, firsts, seconds = sums[:, 0], sums[:, 1], sums[:, 2]
        cells = data.intervals
        if cells.rows.size:
            shift, shrink = normal.moments(*_interval_scores(cells, parameters))
            means, variances = (array[:, cells.columns] for array in parameters)
            inside, weights = means + np.sqrt(variances) * shift, resp[:, cells.rows]
            add_by(totals, cells.columns, weights)
            add_by(firsts, cells.columns, weights * inside)
            add_by(seconds, cells.columns, weights * (inside**2 + variances * shrink))
        # With no data at all, this leaves the column's own mean and variance.
        totals = totals + TINY
        means = firsts / totals
        variances = (seconds + TINY) / totals - means * means
        return Normals(means, np.maximum(variances, self.units.floors))

    def coordinates(self, parameters: Normals) -> NDArray:
        return np.concatenate([parameters.means, np.log(parameters.variances)], axis=1)

    def with_coordinates(self, parameters: Normals, values: NDArray) -> Normals:
        d = self.n_variables
        variances = np.exp(np.minimum(values[:, d:], 50))
        means = np.minimum(np.maximum(values[:, :d], -1e10), 1e10)
        return Normals(means, np.maximum(variances, self.units.floors))

    def _complete(
        self, encoded: NDArray, parameters: Normals, labels: NDArray, rng: Generator
    ) -> NDArray:
        lower, upper = bounds(encoded)
        values, cells = lower.copy(), Cells.where(lower != upper, lower, upper)
        means, deviations = self._in_user_units(parameters)
        drawn = labels[cells.rows], cells.columns
        values[cells.rows, cells.columns] = normal.quantile(
            cells, means[drawn], deviations[drawn], rng.random(len(cells.rows))
        )
        return values

    def _conditionals(
        self, encoded: NDArray, cells: Cells, parameters: Normals, q: float
    ) -> Conditionals:
        means, deviations = self._in_user_units(parameters)
        return normal.conditionals(
            cells, means[:, cells.columns], deviations[:, cells.columns], q
        )

    def _in_user_units(self, parameters: Normals) -> tuple[NDArray, NDArray]:
        """Return the means and the standard deviations."""
        origins, scales, _ = self.units
        return origins + scales * parameters.means, scales * parameters.variances**0.5


def _interval_scores(cells: Cells, parameters: Normals) -> tuple[NDArray, NDArray]:
    means = parameters.means[:, cells.columns]
    deviations = np.sqrt(parameters.variances)[:, cells.columns]
    return (
        normal.standard_scores(cells.lower, means, deviations),
        normal.standard_scores(cells.upper, means, deviations),
    )
