"""The dependence within a judge's tasks, and one population that answers them.

In one population a judge may still have a taste of their own for each item, and show it
in every task. So the simulated judge has one ranking, and answers each task by it with
a chance, the *persistence*, that is fitted to the data. Otherwise a fresh ranking does.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import sparse

from rankmix._rankings.collapse import collapsed
from rankmix._rankings.encoding import FREE, Rows
from rankmix._rankings.tasks import Tasks, preferences, spread_out
from rankmix.inference._homogeneity.dependence import (
    VARIANCE_FLOOR,
    Dependence,
    mean_signs,
)
from rankmix.inference._homogeneity.populations import (
    Margins,
    draw_judges,
    nearest_population,
)

# The population is fitted to at most this many tasks,
MAX_FITTED_TASKS = 4000
# and its persistence on about this many.
N_TASKS_FOR_PERSISTENCE = 20_000
# Simulated judges draw on a bank of ten rankings for each judge, within these bounds.
BANK_SIZES = (20_000, 100_000)


class Scope(NamedTuple):
    """Which two answers of a judge are held against each other."""

    # How two pairs of one task go together depends on the family, so that is left out
    # where there are other tasks.
    within_tasks: bool
    # Pairs that share an item also show a judge's own taste for it. They are used only
    # where there is nothing else, as with three items.
    sharing_items: bool


class Pairs:
    """Every pair that some tasks order."""

    def __init__(self, tasks: Tasks, n_items: int) -> None:
        self.tasks, self.m = tasks, n_items
        self.rows, self.winners, self.losers = preferences(tasks)
        self.judges = tasks.judges[self.rows]

    def signs(self, counts: NDArray) -> NDArray:
        cells = self.winners * self.m + self.losers
        wins = np.bincount(cells, counts[self.judges], self.m**2)
        return mean_signs(wins.reshape(self.m, self.m))

    def have_disjoint_pairs(self) -> NDArray:
        """Mark the judges who ordered two pairs that share no item."""
        m, n = self.m, self.tasks.n_judges
        ends = np.sort([self.winners, self.losers], axis=0) + self.judges * m
        firsts, seconds = np.divmod(np.unique(ends[0] * m + ends[1] % m), m)
        n_pairs = np.bincount(firsts // m, minlength=n)
        degrees = np.bincount(np.r_[firsts, firsts // m * m + seconds], minlength=n * m)
        n_sharing = (degrees * (degrees - 1)).reshape(n, m).sum(axis=1)
        return n_pairs * (n_pairs - 1) > n_sharing

    def measure(self, signs: NDArray, counts: NDArray, scope: Scope) -> Dependence:
        """Do what `measure_dependence` does, but keep the diagonal of the products."""
        shares = counts[self.judges] / counts.sum()
        residuals = (1 - signs[self.winners, self.losers]) * np.sqrt(shares)
        products, moments = self._products(self.judges, residuals, scope)
        if not scope.within_tasks:
            products -= self._products(self.rows, residuals, scope)[0]
        return Dependence(products, moments + VARIANCE_FLOOR * moments.mean())

    def _products(
        self, groups: NDArray, residuals: NDArray, scope: Scope
    ) -> tuple[NDArray, NDArray]:
        """Sum the products within groups; also return each item's own moment."""
        m, n = self.m, groups.max(initial=0) + 1
        groups, values = np.tile(groups, 2), np.r_[residuals, -residuals]
        items, others = (
            np.r_[self.winners, self.losers],
            np.r_[self.losers, self.winners],
        )
        totals = sparse.csr_array((values, (groups, items)), shape=(n, m))
        products = (totals.T @ totals).toarray()
        moments = products.diagonal().copy()
        if scope.sharing_items:
            return products, moments
        # A line for each item b of a group, with r[a, b] in column a.
        lines = sparse.csr_array(
            (values, (groups * m + others, items)), shape=(n * m, m)
        )
        sums, listed = -lines.sum(axis=1), lines.tocoo()
        cells, own = listed.row % m * m + listed.col, listed.data
        d_is_a = np.bincount(cells, own * sums[listed.row], m * m).reshape(m, m)
        both = -np.bincount(cells, own**2, m * m).reshape(m, m)
        products -= d_is_a + d_is_a.T - both + (lines.T @ lines).toarray()
        return products, moments


class TaskMargins:
    """Observed judges with their tasks."""

    def __init__(self, tasks: Tasks, n_items: int, counts: NDArray) -> None:
        self.tasks, self.n_items, self.counts = tasks, n_items, counts
        self.pairs = Pairs(tasks, n_items)
        self.n_tasks = np.bincount(tasks.judges, minlength=len(counts))

    def scope(self, min_judges: float) -> Scope | None:
        """Choose what to measure, if anything can be."""
        disjoint = self.counts * self.pairs.have_disjoint_pairs()
        several = (self.n_tasks > 1) & (not self.tasks.is_one_ranking)
        if disjoint.sum() >= min_judges:
            return Scope(2 * disjoint[several].sum() < disjoint.sum(), False)
        return Scope(False, True) if self.counts[several].sum() >= min_judges else None

    def measure(self, scope: Scope) -> Dependence:
        found = self.pairs.measure(self.pairs.signs(self.counts), self.counts, scope)
        return _as_tested(found, scope)


class TaskPopulation:
    """The one population that most resembles the judges, answering their tasks."""

    def __init__(self, observed: TaskMargins, scope: Scope, rng: Generator) -> None:
        self.observed, self.scope, self.rng = observed, scope, rng
        tasks, weights = observed.tasks, observed.counts[observed.tasks.judges]
        if len(weights) > MAX_FITTED_TASKS:
            size = min(MAX_FITTED_TASKS, int(np.ceil(weights.sum())))
            tasks, weights = tasks.take(draw_judges(weights, size, rng)), np.ones(size)
        codes = spread_out(tasks.items, tasks.codes, observed.n_items)
        codes, weights = collapsed(codes, weights)
        population = nearest_population(Margins(Rows(codes, "anywhere"), weights), rng)
        n_rankings = int(np.clip(10 * observed.counts.sum(), *BANK_SIZES))
        self.name, self.bank = population.name, population.sample(n_rankings, rng)
        self.persistence = self._fit_persistence()

    def batches(
        self, n_samples: int, per_sample: int, size: int
    ) -> Iterator[Dependence]:
        """Measure samples in batches of `size` judges, against the sample's means."""
        m, ones = self.observed.n_items, np.ones(per_sample * size)
        for _ in range(n_samples):
            sample = self._answer(len(ones), self.persistence)
            signs = sample.signs(ones)
            for judges in np.arange(len(ones)).reshape(per_sample, size):
                batch = (
                    sample
                    if per_sample == 1
                    else Pairs(sample.tasks.of_judges(judges), m)
                )
                yield _as_tested(
                    batch.measure(signs, ones[:size], self.scope), self.scope
                )

    def _answer(self, n_judges: int, persistence: float) -> Pairs:
        observed, rng = self.observed, self.rng
        tasks = observed.tasks.of_judges(draw_judges(observed.counts, n_judges, rng))
        own = rng.integers(len(self.bank), size=n_judges)[tasks.judges]
        fresh = rng.integers(len(self.bank), size=len(own))
        rankings = np.where(rng.random(len(own)) < persistence, own, fresh)
        keys = self.bank[rankings[:, None], tasks.items]
        return Pairs(tasks.answered_by(keys), observed.n_items)

    def _fit_persistence(self) -> float:
        """Match how far an item's place in one task predicts its place in another."""
        observed = self.observed
        if self.scope.sharing_items or observed.tasks.is_one_ranking:
            return float(observed.tasks.is_one_ranking)

        def consistency(pairs: Pairs, counts: NDArray) -> float:
            found = pairs.measure(pairs.signs(counts), counts, Scope(False, True))
            return float(found.products.trace())

        per_judge = np.average(observed.n_tasks, weights=observed.counts)
        ones = np.ones(int(max(N_TASKS_FOR_PERSISTENCE / per_judge, 50)))
        low, high = (consistency(self._answer(len(ones), p), ones) for p in (0, 1))
        # Two tasks share the judge's ranking with the square of the persistence.
        found = consistency(observed.pairs, observed.counts)
        return float(np.sqrt(np.clip((found - low) / max(high - low, 1e-12), 0, 1)))


def most_shown(tasks: Tasks, n_items: int, counts: NDArray, n_kept: int) -> Tasks:
    """Keep the items that were shown most often."""
    shown = tasks.items != FREE
    weights = np.broadcast_to(counts[tasks.judges, None], shown.shape)[shown]
    totals = np.bincount(tasks.items[shown], weights, n_items).round(6)
    places = np.argsort(np.argsort(-totals, kind="stable"))
    tasks = tasks.renumbered(np.where(places < n_kept, places, FREE))
    return tasks.ranked_by(tasks.codes).canonical()


def _as_tested(found: Dependence, scope: Scope) -> Dependence:
    if not scope.sharing_items:
        np.fill_diagonal(found.products, 0)
    return found
