"""Maximum likelihood for one component and a given table, from weighted rows."""

from abc import ABC, abstractmethod
from functools import cached_property, lru_cache
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from rankmix._core.clustered_allocation import anneal, best_allocation
from rankmix._core.clustered_distances import pairs_within
from rankmix._core.ordering import pair_counts
from rankmix._families.clustered.normalizers import (
    MAX_THETA,
    normalizer,
    screening_normalizer,
)
from rankmix._families.clustered.rows import ClusteredRows
from rankmix._families.clustered.tables import (
    Table,
    blocks,
    log_n_allocations,
    sorted_center,
)
from rankmix._families.consensus import MIN_GAIN, insertion_moves
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.encoding import ranks_of
from rankmix._rankings.validation import row_chunks

# Kendall's allocation is exact within both limits; every table of 12 items is.
MAX_SUBSET_ITEMS, MAX_SUBSET_STEPS = 16, 200_000
# Steps of annealing per m^2, in the fitting loops and in the last search.
QUICK_ANNEALING, THOROUGH_ANNEALING = 10, 300
# From here on Kendall's normalisers are dear, so tables are screened by rough ones.
MIN_SCREENED_ITEMS = 21


class Fit(NamedTuple):
    table: Table
    center: NDArray
    theta: float
    log_likelihood: float
    error: float = 0.0  # the standard error that an estimated normaliser gives it

    @property
    def information(self) -> float:
        """The paper's equation 10."""
        return self.log_likelihood - log_n_allocations(self.table)


class Fitter(ABC):
    """The rows of one component. With `thorough`, every table gets its full due."""

    def __init__(self, data: ClusteredRows, weights: NDArray, thorough: bool) -> None:
        self.data, self.weights, self.thorough = data, weights, thorough
        self.total = float(weights.sum())
        self.min_gain = 10 * MIN_GAIN * self.total

    @abstractmethod
    def fit_tables(self, tables: list[Table], near: Fit) -> list[Fit]:
        """Fit each table, starting from the order and the theta of `near`."""

    @abstractmethod
    def polish(self, fit: Fit) -> Fit:
        """Fit one table as well as can be afforded, never worse than `fit`."""

    @cached_property
    def before(self) -> NDArray:
        """The weight (m, m) of the rows that put one item before another."""
        return pair_counts(self.data.codes, self.weights[None])[0]

    @cached_property
    def mean_ranks(self) -> NDArray:
        return self.weights @ self.data.mean_ranks / self.total

    def order_of(self, center: NDArray) -> NDArray:
        """Break the centre's ties by the mean ranks."""
        return ranks_of(center + self.mean_ranks / len(center))


class CompleteFitter(Fitter):
    """Complete rows enter only through counts, and the allocation is free of theta."""

    def __init__(self, data: ClusteredRows, weights: NDArray, thorough: bool) -> None:
        super().__init__(data, weights, thorough)
        self._within: dict[tuple[int, int], NDArray] = {}

    def fit_tables(self, tables: list[Table], near: Fit) -> list[Fit]:
        order = self.order_of(near.center)
        starts = [Fit(t, sorted_center(t)[order], near.theta, -np.inf) for t in tables]
        if not self.data.kendall or len(order) < MIN_SCREENED_ITEMS:
            return [
                self._fit(start, self.thorough and allocation_is_exact(start.table))
                for start in starts
            ]
        fits = [self._fit(start, False, rough=True) for start in starts]
        bar = max(near.information, *(fit.information for fit in fits))
        return [
            self._fit(fit, False) if fit.information + 3 * fit.error >= bar else fit
            for fit in fits
        ]

    def polish(self, fit: Fit) -> Fit:
        return self._fit(fit, True)

    def pairs(self, table: Table) -> NDArray:
        """Weigh the rows that have one item in an earlier block than another."""
        pairs = self.before.copy()
        for block in blocks(table):
            if block[1] - block[0] > 1:
                if block not in self._within:
                    orders = self.data.orders
                    self._within[block] = pairs_within(orders, self.weights, *block)
                pairs -= self._within[block]
        return pairs

    @cached_property
    def positions(self) -> NDArray:
        """The weight (m, m) of the rows that put an item at a position."""
        m = self.data.codes.shape[1]
        return np.array([np.bincount(r, self.weights, m) for r in self.data.codes.T])

    def _fit(self, start: Fit, best: bool, rough: bool = False) -> Fit:
        table, kendall = start.table, self.data.kendall
        if kendall:
            center, total = self._allocate_by_pairs(table, start.center, best)
        else:
            center, total = self._assign(table)
        psi = screening_normalizer(table) if rough else normalizer(table, kendall)
        theta = psi.solve(total / self.total, start.theta)
        log_likelihood = -theta * total - self.total * psi.moments(theta)[0]
        return Fit(table, center, theta, log_likelihood, self.total * psi.error(theta))

    def _allocate_by_pairs(
        self, table: Table, start: NDArray, best: bool
    ) -> tuple[NDArray, float]:
        pairs = self.pairs(table)
        if best and allocation_is_exact(table):
            center = best_allocation(pairs, start)
        else:
            per_pair = THOROUGH_ANNEALING if self.thorough else QUICK_ANNEALING
            n_steps = per_pair * len(start) ** 2 if best else 0
            center = anneal(pairs, start, n_steps, self.total / 2, 0)
        return center, max(float(np.vdot(pairs, center[:, None] >= center)), 0.0)

    def _assign(self, table: Table) -> tuple[NDArray, float]:
        codes = sorted_center(table)
        hits = self.positions @ (codes[:, None] == codes)
        items, places = linear_sum_assignment(hits, maximize=True)
        misses = len(codes) * self.total - hits[items, places].sum()
        return codes[places], max(float(misses), 0.0)


class PartialFitter(Fitter):
    """Candidates are judged by the likelihood of the rows as they were observed."""

    def fit_tables(self, tables: list[Table], near: Fit) -> list[Fit]:
        order = self.order_of(near.center)
        centers = np.array([sorted_center(table)[order] for table in tables])
        return self._fit_thetas(tables, centers, near.theta)

    def polish(self, fit: Fit) -> Fit:
        by_means = sorted_center(fit.table)[ranks_of(self.mean_ranks)]
        fit = self._fit_thetas([fit.table], fit.center[None], fit.theta)[0]
        while True:
            centers = np.vstack([fit.center, by_means, self._moves(fit.center)])
            # At theta = 0 every centre fits alike, so look from a little further in.
            theta = max(fit.theta, 0.01)
            values = self._totals(centers, np.full(len(centers), theta))[0]
            if values.max() <= values[0] + self.min_gain:
                return fit
            moved = self._fit_thetas([fit.table], centers[[values.argmax()]], theta)[0]
            if moved.log_likelihood <= fit.log_likelihood + self.min_gain:
                return fit
            fit = moved

    def _moves(self, center: NDArray) -> NDArray:
        """Swap items of adjacent groups; if thorough, move any item any distance."""
        m = len(center)
        groups = np.unique(center, return_inverse=True)[1]
        first, second = np.nonzero(groups[:, None] + 1 == groups)
        swaps = np.tile(center, (len(first), 1))
        swaps[np.arange(len(first)), first] = center[second]
        swaps[np.arange(len(first)), second] = center[first]
        if not self.thorough:
            return swaps
        inserted = np.sort(center)[insertion_moves(m)[:, self.order_of(center)]]
        return distinct_rows(np.vstack([swaps, inserted]))[0]

    def _totals(self, centers: NDArray, thetas: NDArray) -> NDArray:
        return np.hstack(
            [
                self.data.totals(centers[chunk], thetas[chunk], self.weights[None])
                for chunk in row_chunks(len(centers), len(self.data))
            ]
        )

    def _fit_thetas(
        self, tables: list[Table], centers: NDArray, theta: float
    ) -> list[Fit]:
        """Take Newton steps. Unless thorough, drop the fits that cannot come first."""
        fits = [Fit(t, c, theta, -np.inf) for t, c in zip(tables, centers, strict=True)]
        thetas, fallbacks = np.full((2, len(tables)), theta)
        active = np.arange(len(tables))
        for _ in range(30):
            hopes = np.zeros(len(tables))
            totals = self._totals(centers[active], thetas[active]).T.tolist()
            for index, own in zip(active.tolist(), totals, strict=True):
                now, table = float(thetas[index]), tables[index]
                value, safe, bold, hope = self._step(table, now, *own)
                if value >= fits[index].log_likelihood:
                    error = self.total * normalizer(table, self.data.kendall).error(now)
                    fits[index] = Fit(table, centers[index], now, value, error)
                    thetas[index], fallbacks[index], hopes[index] = bold, safe, hope
                elif now != fallbacks[index]:
                    thetas[index], hopes[index] = fallbacks[index], np.inf
            scores = np.array([fit.information for fit in fits])
            bar = -np.inf if self.thorough else scores.max()
            active = np.flatnonzero(
                (hopes > self.min_gain) & (scores + 2 * hopes > bar)
            )
            if not active.size:
                break
        return fits

    def _step(
        self, table: Table, theta: float, log_sum: float, mean: float, hidden: float
    ) -> tuple[float, float, float, float]:
        """Return the log-likelihood, EM's next theta, Newton's, and its likely gain."""
        psi = normalizer(table, self.data.kendall)
        log_psi, expected, variance = psi.moments(theta)
        safe = psi.solve(mean / self.total, theta)
        # EM's step is too short by the share of the information that is missing.
        observed = max(1 - hidden / (self.total * variance + 1e-300), 0.02)
        bold = theta + (safe - theta) / observed
        bold = min(max(bold, safe / 4), 4 * safe, MAX_THETA)
        hope = (self.total * expected - mean) * (bold - theta) / 2
        return log_sum - self.total * log_psi, safe, bold, hope


@lru_cache(maxsize=4096)
def allocation_is_exact(table: Table) -> bool:
    """Whether the recurrence over subsets is cheap for this table."""
    m = sum(table)
    steps = sum(comb(m, a) * comb(m - a, b - a) for a, b in blocks(table))
    return m <= MAX_SUBSET_ITEMS and steps <= MAX_SUBSET_STEPS


def make_fitter(data: ClusteredRows, weights: NDArray, thorough: bool) -> Fitter:
    kind = CompleteFitter if data.all_complete else PartialFitter
    return kind(data, np.ascontiguousarray(weights), thorough)
