"""Independent counts, whose cells may be missing or ranges of whole numbers."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import gammainc, gammaincc, gammaln

from rankmix._families.columns.base import TINY, Cells, add_by, bounds, midpoints
from rankmix._families.columns.numbers import (
    Conditionals,
    NumberFamily,
    mixture_quantile,
)

MIN_RATE, MAX_COUNT = 1e-8, 1e15


class Rates(NamedTuple):
    rates: NDArray  # (C, d)


class CountRows(NamedTuple):
    powers: NDArray  # (2 d, n): 1 and the count for each known cell, else 0
    log_factorials: NDArray  # (n,)
    intervals: Cells
    middles: NDArray  # (n, d), NaN where missing
    encoded: NDArray


class Poisson(NumberFamily):
    """Counts with one rate for each column."""

    is_whole = True

    def prepare(self, encoded: NDArray) -> CountRows:
        lower, upper = bounds(encoded)
        known, middles = lower == upper, midpoints(lower, upper)
        counts = np.where(known, lower, 0)
        return CountRows(
            np.ascontiguousarray(np.hstack([known, counts]).T),
            gammaln(counts + 1).sum(axis=1),
            Cells.where(~known & ~np.isnan(middles), lower, upper),
            middles,
            encoded,
        )

    def n_parameters(self) -> int:
        return self.n_variables

    def cost(self, data: CountRows) -> float:
        return 0.5 * data.powers.size + 1500.0 * len(data.intervals.rows) + 1000

    def features(self, data: CountRows) -> NDArray:
        roots = np.ma.masked_invalid(np.sqrt(data.middles))
        return ((roots - roots.mean(axis=0)) / roots.std(axis=0)).filled(0)

    def initialize(self, data: CountRows, resp: NDArray) -> Rates:
        sums = resp @ np.nan_to_num(data.middles)
        return Rates((sums + 0.5) / (resp @ ~np.isnan(data.middles) + 0.5))

    def log_prob(self, data: CountRows, parameters: Rates) -> NDArray:
        rates, cells = parameters.rates, data.intervals
        log_prob = np.concatenate([-rates, np.log(rates)], axis=1) @ data.powers
        log_prob -= data.log_factorials
        if cells.rows.size:
            masses = log_mass(cells.lower, cells.upper, rates[:, cells.columns])
            add_by(log_prob, cells.rows, masses)
        return log_prob

    def update(
        self, data: CountRows, parameters: Rates, resp: NDArray, log_prob: NDArray
    ) -> Rates:
        sums, cells = resp @ data.powers.T, data.intervals
        totals, counts = sums[:, : self.n_variables], sums[:, self.n_variables :]
        if cells.rows.size:
            weights = resp[:, cells.rows]
            means = _means_within(cells, parameters.rates[:, cells.columns])
            add_by(totals, cells.columns, weights)
            add_by(counts, cells.columns, weights * means)
        rates = (counts + TINY * parameters.rates) / (totals + TINY)
        return Rates(np.maximum(rates, MIN_RATE))

    def coordinates(self, parameters: Rates) -> NDArray:
        # A count's root has about the same spread at every rate.
        return 2 * np.sqrt(parameters.rates)

    def with_coordinates(self, parameters: Rates, values: NDArray) -> Rates:
        return Rates(np.clip(values / 2, MIN_RATE**0.5, MAX_COUNT**0.5) ** 2)

    def _complete(
        self, encoded: NDArray, parameters: Rates, labels: NDArray, rng: Generator
    ) -> NDArray:
        lower, upper = bounds(encoded)
        values = lower.copy()
        missing = np.isinf(lower) & np.isinf(upper)
        values[missing] = rng.poisson(parameters.rates[labels][missing])
        cells = Cells.where(~missing & (lower != upper), lower, upper)
        rates = parameters.rates[labels[cells.rows], cells.columns]
        levels = rng.random(len(rates))
        found = mixture_quantile(
            [_conditionals(cells, rates[None])], np.ones(1), levels
        )
        values[cells.rows, cells.columns] = np.floor(found)
        return values

    def _conditionals(
        self, encoded: NDArray, cells: Cells, parameters: Rates, q: float
    ) -> Conditionals:
        return _conditionals(cells, parameters.rates[:, cells.columns])


def log_mass(lower: NDArray, upper: NDArray, rates: NDArray) -> NDArray:
    """Return the finite log-probability of the counts from `lower` to `upper`."""
    first, end = np.maximum(lower, 0), np.minimum(upper, 10 * MAX_COUNT) + 1
    first, end, rates = np.broadcast_arrays(first, end, rates)
    # Each difference is taken in the tail where its terms are small.
    right, left = first > rates, first <= rates
    masses = np.empty(rates.shape)
    masses[right] = gammainc(first[right], rates[right])
    masses[right] -= gammainc(end[right], rates[right])
    masses[left] = gammaincc(end[left], rates[left])
    masses[left] -= gammaincc(first[left], rates[left])
    lost = masses < 1e-280
    logs = np.log(np.where(lost, 1, masses))
    logs[lost] = _log_far_mass(first[lost], end[lost] - 1, rates[lost])
    return logs


def _log_far_mass(first: NDArray, last: NDArray, rates: NDArray) -> NDArray:
    """Sum a tail that underflows as a geometric series from its largest term."""
    nearest = np.clip(np.floor(rates), first, last)
    ratios = np.where(first > rates, rates / (nearest + 1), nearest / rates)
    ratios = np.minimum(ratios, 1 - 1e-15)
    series = (1 - ratios ** (last - first + 1)) / (1 - ratios)
    return nearest * np.log(rates) - rates - gammaln(nearest + 1) + np.log(series)


def _means_within(cells: Cells, rates: NDArray) -> NDArray:
    shifted = log_mass(cells.lower - 1, cells.upper - 1, rates)
    ratios = np.exp(shifted - log_mass(cells.lower, cells.upper, rates))
    return np.clip(rates * ratios, cells.lower, cells.upper)


def _conditionals(cells: Cells, rates: NDArray) -> Conditionals:
    """Describe Poisson counts with `rates` (C, cells), cut to the cells' bounds."""
    whole = log_mass(cells.lower, cells.upper, rates)

    def cdf(values: NDArray) -> NDArray:
        return np.exp(log_mass(cells.lower, np.floor(values), rates) - whole)

    low = np.maximum(cells.lower, 0)
    high = np.minimum(cells.upper, 2 * np.maximum(low, rates.max(axis=0)) + 100)
    return Conditionals(cdf, low, high)
