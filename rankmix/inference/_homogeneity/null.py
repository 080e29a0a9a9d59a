"""The statistic of encoded rows, and its distribution in one population."""

from collections.abc import Callable, Iterator
from functools import partial
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._families.plackett_luce.family import PlackettLuce
from rankmix._families.ranking import RankingFamily
from rankmix._families.tasks.base import JudgeRows
from rankmix._fitting.problem import Problem
from rankmix._rankings.collapse import distinct_rows, total_weights
from rankmix._rankings.encoding import FREE, Rows, encode
from rankmix._rankings.tasks import n_shown
from rankmix._utils.chunks import column_slices
from rankmix._utils.threads import single_threaded_blas
from rankmix.inference._homogeneity.dependence import (
    Dependence,
    count_wins,
    mean_signs,
    measure_dependence,
    n_disjoint_pairs,
)
from rankmix.inference._homogeneity.populations import (
    Margins,
    Population,
    draw_judges,
    nearest_population,
)
from rankmix.inference._homogeneity.tasks import TaskMargins, TaskPopulation, most_shown

# One batch of at most this many judges is simulated for each draw. The statistic is
# made of means, so a draw for more judges averages several batches.
MAX_BATCH = 250
# To pin down the population's own dependence, this many times the data is simulated,
N_COPIES = 20
# if that takes no more batches than this over the square of the number of items.
BATCH_BUDGET = 150_000
# A row costs the cube of its items, so only this many are looked at.
MAX_ITEMS = 100
# Fewer judges than this with two pairs that share no item cannot tell anything.
MIN_JUDGES = 5
# Rows are simulated in runs of about this many, which spreads the cost of a call.
RUN_ROWS = 8000
# A p-value within so many standard errors of a level gets up to so many rounds.
N_ERRORS, MOST_ROUNDS = 3, 10


class Evidence(NamedTuple):
    """Where the rows cannot tell, the statistic is NaN and the rest is empty."""

    statistic: float
    null: NDArray
    populations: tuple[str, ...]  # the family simulated for each ranking

    @property
    def pvalue(self) -> float:
        if not len(self.null):
            return np.nan
        # Few judges often give the very same statistic, but for rounding.
        n_as_large = int((self.null >= self.statistic - 1e-5).sum())
        return (1 + n_as_large) / (1 + len(self.null))


def rankings_in(encoded: NDArray, sizes: list[int], unranked: str) -> list[Any]:
    """Return the rankings of encoded judges, or their tasks, for `weigh_evidence`."""
    if encoded.dtype == object:
        return [JudgeRows(encoded, PlackettLuce(sizes[0], unranked))]
    return [Rows(encoded[:, items], unranked) for items in column_slices(tuple(sizes))]


def rankings_of(problem: Problem) -> list[Any]:
    """Return the rankings or tasks in a problem's rows, without other variables."""
    family = problem.family
    parts = zip(family.factors, family.split(problem.encoded), strict=True)
    return [
        rows
        for factor, part in parts
        if isinstance(factor, RankingFamily)
        for rows in rankings_in(
            factor.codes(part) if factor.of_rankings is factor else part,
            [factor.n_items],
            factor.unranked,
        )
    ]


def settled_pvalue(
    rankings: list[Any],
    counts: NDArray,
    n_draws: int,
    rng: Generator,
    levels: tuple[float, ...],
) -> float:
    """Repeat the test while chance could put its p-value beyond one of the levels.

    Each round fits its population anew, as that fit is by simulation too.
    """
    n_as_large, n_drawn = 0.0, 0
    for _ in range(MOST_ROUNDS):
        found = weigh_evidence(rankings, counts, n_draws, rng)
        if np.isnan(found.pvalue):
            return np.nan
        n_as_large += round(found.pvalue * (n_draws + 1)) - 1
        n_drawn += n_draws
        pvalue = (1 + n_as_large) / (1 + n_drawn)
        is_far_out = found.statistic > found.null.max() + found.null.std()
        if (is_far_out and not n_as_large) or all(
            abs(pvalue - level) > N_ERRORS * (level * (1 - level) / n_drawn) ** 0.5
            for level in levels
        ):
            break
    return pvalue


def weigh_evidence(
    rankings: list[Any], counts: NDArray, n_draws: int, rng: Generator
) -> Evidence:
    """Compare the rankings' dependence with that of the nearest population.

    `rankings` are what `rankings_in` returns.
    """
    for rows in rankings:
        if isinstance(rows, JudgeRows):
            return _weigh_tasks(rows, counts, n_draws, rng)
    width = sum(rows.codes.shape[1] for rows in rankings)
    if width > MAX_ITEMS:
        rankings = [_fewer_items(rows, counts, MAX_ITEMS / width) for rows in rankings]
    n_pairs = sum((n_disjoint_pairs(rows.codes) for rows in rankings), 0 * counts)
    if counts[n_pairs >= 2].sum() < MIN_JUDGES:
        return Evidence(np.nan, np.empty(0), ())
    with single_threaded_blas():
        margins = _collapse(rankings, counts)
        populations = [nearest_population(observed, rng) for observed in margins]
        batches = partial(_batches, margins, populations, rng)
        width = sum(observed.n_items for observed in margins)
        expected, draws = _simulate(batches, margins[0].n_judges, width, n_draws, rng)
        codes = np.hstack([observed.codes for observed in margins])
        signs = [observed.signs for observed in margins]
        dependence = measure_dependence(codes, signs, margins[0].counts).scaled()
        return Evidence(
            float(_excess(dependence, expected)),
            _excess(draws, expected),
            tuple(population.name for population in populations),
        )


def _weigh_tasks(
    rows: JudgeRows, counts: NDArray, n_draws: int, rng: Generator
) -> Evidence:
    used = np.flatnonzero((counts > 0) & (n_shown(rows.encoded) > 0))
    tasks, counts, m = rows.tasks.of_judges(used), counts[used], rows.n_items
    if m > MAX_ITEMS:
        tasks, m = most_shown(tasks, m, counts, MAX_ITEMS), MAX_ITEMS
    observed = TaskMargins(tasks, m, counts)
    if (scope := observed.scope(MIN_JUDGES)) is None:
        return Evidence(np.nan, np.empty(0), ())
    with single_threaded_blas():
        population = TaskPopulation(observed, scope, rng)
        expected, draws = _simulate(population.batches, counts.sum(), m, n_draws, rng)
        dependence = observed.measure(scope).scaled()
        return Evidence(
            float(_excess(dependence, expected)),
            _excess(draws, expected),
            (population.name,),
        )


def _collapse(rankings: list[Rows], counts: NDArray) -> list[Margins]:
    """Keep the distinct judges who say anything, in an order of their own."""
    codes = np.hstack([rows.codes for rows in rankings])
    kept = codes.any(axis=1) & (counts > 0)
    distinct, inverse = distinct_rows(codes[kept])
    counts = total_weights(inverse, counts[kept])
    columns = column_slices(tuple(rows.codes.shape[1] for rows in rankings))
    return [
        Margins(Rows(distinct[:, items], rows.unranked), counts)
        for rows, items in zip(rankings, columns, strict=True)
    ]


def _fewer_items(rows: Rows, counts: NDArray, share: float) -> Rows:
    """Keep this share of the items: those that most judges put above another."""
    codes = rows.codes
    ahead = (codes != FREE) & (codes < codes.max(axis=1, keepdims=True))
    # Rounded, so that the order of the sum cannot decide between equals.
    totals = np.einsum("n,nm->m", counts, ahead).round(6)
    n_kept = max(2, int(share * codes.shape[1]))
    kept = codes[:, np.argsort(-totals, kind="stable")[:n_kept]]
    unranked = "last" if rows.unranked == "last" else "anywhere"
    return Rows(encode(np.where(kept == FREE, np.nan, kept), unranked), unranked)


def _excess(dependence: NDArray, expected: NDArray) -> NDArray:
    """Return the largest eigenvalue beyond what one population would explain.

    That is either the fitted population or, since no list of families is complete,
    any other of independent utilities, whose dependence is zero.
    """
    beyond_fitted = np.linalg.eigvalsh(dependence - expected)[..., -1]
    return np.minimum(beyond_fitted, np.linalg.eigvalsh(dependence)[..., -1])


def _simulate(
    draw_batches: Callable[[int, int, int], Iterator[Dependence]],
    n_judges: float,
    width: int,
    n_draws: int,
    rng: Generator,
) -> tuple[NDArray, NDArray]:
    """Return the populations' scaled dependence (m, m), and that of each draw."""
    per_draw = ceil(n_judges / MAX_BATCH)
    affordable = BATCH_BUDGET // max(10, width) ** 2
    n_batches = max(n_draws, N_COPIES, min(N_COPIES * per_draw, affordable))
    per_draw = min(per_draw, n_batches)
    batch_size = min(round(n_judges / per_draw), MAX_BATCH)
    n_samples = ceil(n_batches / per_draw)
    batches = list(draw_batches(n_samples, per_draw, batch_size))
    products, variances = map(np.array, zip(*batches, strict=True))
    expected = Dependence(products.mean(axis=0), variances.mean(axis=0)).scaled()

    # Each draw has a batch of its own, and borrows the rest.
    shares = np.zeros((n_draws, len(batches)))
    np.fill_diagonal(shares, 1 / per_draw)
    borrowed = rng.integers(len(batches), size=(n_draws, per_draw - 1))
    np.add.at(shares, (np.arange(n_draws)[:, None], borrowed), 1 / per_draw)
    draws = Dependence(np.tensordot(shares, products, 1), shares @ variances).scaled()
    # The data differs from `expected` by its own error and by that of the simulation.
    variance = per_draw * batch_size / n_judges + per_draw / len(batches)
    return expected, expected + variance**0.5 * (draws - expected)


def _batches(
    margins: list[Margins],
    populations: list[Population],
    rng: Generator,
    n_samples: int,
    per_sample: int,
    size: int,
) -> Iterator[Dependence]:
    for parts in _samples(margins, populations, n_samples, per_sample * size, rng):
        # The means are those of a whole sample, as they are for the data.
        signs = [mean_signs(count_wins(part)) for part in parts]
        for batch in np.split(np.hstack(parts), per_sample):
            yield measure_dependence(batch, signs)


def _samples(
    margins: list[Margins],
    populations: list[Population],
    n_samples: int,
    size: int,
    rng: Generator,
) -> Iterator[list[NDArray]]:
    """Yield each ranking's codes for `size` judges, who lack what the data lacks."""
    per_run = ceil(RUN_ROWS / size)
    for start in range(0, n_samples, per_run):
        count = min(per_run, n_samples - start)
        judges = np.concatenate(
            [draw_judges(margins[0].counts, size, rng) for _ in range(count)]
        )
        runs = [
            np.split(observed.hide(population.sample(len(judges), rng), judges), count)
            for observed, population in zip(margins, populations, strict=True)
        ]
        yield from map(list, zip(*runs, strict=True))
