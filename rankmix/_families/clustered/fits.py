"""Maximum likelihood for one component and a given table, from weighted rows.

With complete rows the best groups do not depend on theta. Under Hamming they solve an
assignment problem, and under Kendall they come from a recurrence over subsets or,
beyond its limit, from annealing. Theta then matches the mean distance. With partial
rows that is the expected one, and a local search judges each move of the groups by the
likelihood of the rows as observed.
"""

from abc import ABC, abstractmethod
from functools import cached_property, lru_cache
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from rankmix._core.clustered.allocation import anneal, best_allocation
from rankmix._core.clustered.distances import pairs_within
from rankmix._core.ordering import pair_counts
from rankmix._families.center_moves import insertion_moves
from rankmix._families.clustered.costs import (
    MIN_SCREENED_ITEMS,
    SECOND_LOOK_PART,
    Allowance,
)
from rankmix._families.clustered.normalizers import (
    MAX_THETA,
    Normalizer,
    normalizer,
    screening_normalizer,
)
from rankmix._families.clustered.rows import ClusteredRows
from rankmix._families.clustered.rules import TableRule
from rankmix._families.clustered.tables import (
    Table,
    blocks,
    log_n_allocations,
    sorted_center,
)
from rankmix._families.consensus import MIN_GAIN
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.encoding import ranks_of
from rankmix._utils.chunks import row_chunks

# Kendall's allocation is exact within both limits; every table of 12 items is.
MAX_SUBSET_ITEMS, MAX_SUBSET_STEPS = 16, 200_000
# Steps of annealing per m^2, in the fitting loops and in the last search.
QUICK_ANNEALING, THOROUGH_ANNEALING = 10, 300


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

    def __init__(
        self, data: ClusteredRows, weights: NDArray, thorough: bool, rule: TableRule
    ) -> None:
        self.data, self.weights, self.thorough = data, weights, thorough
        self.rule = rule  # which tables a search may try
        self.total = float(weights.sum())
        self.min_gain = 10 * MIN_GAIN * self.total
        self.screens = data.kendall and data.codes.shape[1] >= MIN_SCREENED_ITEMS
        self.allowance = Allowance(data.kendall, len(data), thorough)

    def fit_tables(self, tables: list[Table], near: Fit) -> list[Fit]:
        """Fit each table, starting from the order and the theta of `near`."""
        fits = self.first_look(tables, near)
        return self._look_again(fits, near) if self.screens else fits

    def first_look(self, tables: list[Table], near: Fit) -> list[Fit]:
        """Fit the tables likewise, but only roughly where normalisers are dear."""
        order = self.order_of(near.center)
        starts = [Fit(t, sorted_center(t)[order], near.theta, -np.inf) for t in tables]
        self.allowance.charge(tables, self.screens)
        return self._fit_each(starts, self.screens)

    def _look_again(self, fits: list[Fit], near: Fit) -> list[Fit]:
        """Refit with the full normaliser the best of the rough fits that may win."""
        fits = sorted(fits, key=lambda fit: -fit.information)
        bar = max(near.information, fits[0].information)
        close = [fit for fit in fits if fit.information + 3 * fit.error >= bar]
        tables = [fit.table for fit in close]
        n = self.allowance.n_affordable(tables, False, SECOND_LOOK_PART)
        if not n:
            return fits
        self.allowance.charge(tables[:n], False)
        refits = {fit.table: fit for fit in self._fit_each(close[:n], False)}
        return [refits.get(fit.table, fit) for fit in fits]

    def _normalizer(self, table: Table, rough: bool) -> Normalizer:
        if rough:
            return screening_normalizer(table)
        return normalizer(table, self.data.kendall)

    @abstractmethod
    def _fit_each(self, starts: list[Fit], rough: bool) -> list[Fit]:
        """Fit the table of each start, by a screening normaliser if `rough`."""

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

    def __init__(
        self, data: ClusteredRows, weights: NDArray, thorough: bool, rule: TableRule
    ) -> None:
        super().__init__(data, weights, thorough, rule)
        self._within: dict[tuple[int, int], NDArray] = {}

    def _fit_each(self, starts: list[Fit], rough: bool) -> list[Fit]:
        return [
            self._fit(start, self.thorough and allocation_is_exact(start.table), rough)
            for start in starts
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
        psi = self._normalizer(table, rough)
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
            n_steps = self._n_annealing_steps(len(start)) if best else 0
            center = anneal(pairs, start, n_steps, self.total / 2, 0)
        return center, max(float(np.vdot(pairs, center[:, None] >= center)), 0.0)

    def _n_annealing_steps(self, m: int) -> int:
        per_pair = THOROUGH_ANNEALING if self.thorough else QUICK_ANNEALING
        return self.allowance.buy_annealing(QUICK_ANNEALING * m**2, per_pair * m**2, m)

    def _assign(self, table: Table) -> tuple[NDArray, float]:
        codes = sorted_center(table)
        hits = self.positions @ (codes[:, None] == codes)
        items, places = linear_sum_assignment(hits, maximize=True)
        misses = len(codes) * self.total - hits[items, places].sum()
        return codes[places], max(float(misses), 0.0)


class PartialFitter(Fitter):
    """Candidates are judged by the likelihood of the rows as they were observed."""

    def polish(self, fit: Fit) -> Fit:
        by_means = sorted_center(fit.table)[ranks_of(self.mean_ranks)]
        fit = self._fit_each([fit], False)[0]
        while True:
            centers = np.vstack([fit.center, by_means, self._moves(fit.center)])
            # At theta = 0 every centre fits alike, so look from a little further in.
            theta = max(fit.theta, 0.01)
            values = self._totals(centers, np.full(len(centers), theta))[0]
            if values.max() <= values[0] + self.min_gain:
                return fit
            start = fit._replace(center=centers[values.argmax()], theta=theta)
            moved = self._fit_each([start], False)[0]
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

    def _fit_each(self, starts: list[Fit], rough: bool) -> list[Fit]:
        """Take Newton steps. Unless thorough, drop the fits that cannot come first."""
        fits = [start._replace(log_likelihood=-np.inf) for start in starts]
        centers = np.array([start.center for start in starts])
        thetas, fallbacks = np.array([[start.theta for start in starts]] * 2, float)
        active = np.arange(len(fits))
        for _ in range(30):
            hopes = np.zeros(len(fits))
            totals = self._totals(centers[active], thetas[active]).T.tolist()
            for index, sums in zip(active.tolist(), totals, strict=True):
                now, table = float(thetas[index]), fits[index].table
                psi = self._normalizer(table, rough)
                value, safe, bold, hope = self._step(psi, now, *sums)
                if value >= fits[index].log_likelihood:
                    error = self.total * psi.error(now)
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
        self, psi: Normalizer, theta: float, log_sum: float, mean: float, hidden: float
    ) -> tuple[float, float, float, float]:
        """Return the log-likelihood, EM's next theta, Newton's, and its likely gain."""
        log_psi, expected, variance = psi.moments(theta)
        safe = psi.solve(mean / self.total, theta)
        # EM's step is too short by the part of the information that is missing.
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


def make_fitter(
    data: ClusteredRows, weights: NDArray, thorough: bool, rule: TableRule
) -> Fitter:
    kind = CompleteFitter if data.all_complete else PartialFitter
    return kind(data, np.ascontiguousarray(weights), thorough, rule)
