"""Measures of how far encoded rows lie from what a model expects of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import gammaln

from rankmix._core.ordering import pair_counts
from rankmix._families.columns.base import bounds
from rankmix._families.columns.numbers import NumberFamily
from rankmix._families.parameters import Parameters
from rankmix._families.ranking import RankingFamily
from rankmix._fitting.problem import Problem
from rankmix._model.fitted import FittedMixture
from rankmix._rankings.collapse import collapsed, distinct_rows
from rankmix._rankings.encoding import FREE, block_sizes
from rankmix._rankings.tasks import row_width
from rankmix.inference._simulation import simulate

# Expected counts come from this many simulated copies of the data. With c copies the
# differences vary more by a part in c, which costs power only where rows are few.
MIN_COPIES, MAX_COPIES, WANTED_ROWS = 2, 20, 10_000
# A number is counted in one of this many bins, which the model finds equally likely.
N_BINS, N_DRAWS_FOR_BINS = 4, 1000
# The possible rows that are drawn to tell whether too many of them are rare.
N_PROBES = 4000

Marker = Callable[[NDArray], tuple[Any, NDArray]]


def expects_enough_rows(model: FittedMixture, rows: NDArray, counts: NDArray) -> bool:
    """Whether the possible rows' expected counts E have a harmonic mean of 1 or more.

    Each cell adds about 2 + 1 / E to the variance of Pearson's statistic, so rare
    cells drown the others. The mean is estimated from uniformly drawn cells.
    """
    patterns, pattern = distinct_rows(_patterns(model, rows))
    n_possible = _n_possible_rows(model, patterns)
    # A harmonic mean is at most the plain one, which needs no probabilities.
    if n_possible.sum() > counts.sum():
        return False
    # The seed is fixed, so that the answer depends on the model and patterns alone.
    rng = np.random.default_rng(0)
    picks = rng.choice(len(patterns), N_PROBES, p=n_possible / n_possible.sum())
    probes, inverse = distinct_rows(_patterns(model, patterns[picks], rng))
    chances = np.exp(model.marginal.score(probes).log_prob[inverse])
    expected = np.bincount(pattern, counts)[picks] * chances
    return bool(np.mean(1 / np.maximum(expected, 1e-100)) <= 1 + 1e-9)


def _n_possible_rows(model: FittedMixture, patterns: NDArray) -> NDArray:
    """Count the rows that have each pattern of missing ranks."""
    family: Any = model.family
    logs = sum(
        gammaln(f.n_items + 1) - f.prepare(part).log_n_completions
        for f, part in zip(family.factors, family.split(patterns), strict=True)
    )
    return np.exp(np.minimum(logs, 100)).round()


def pearson_of_rows(model: FittedMixture, rows: NDArray, counts: NDArray) -> float:
    """Return Pearson's statistic over all possible rows, pattern by pattern.

    Within a pattern the expected counts sum to the observed ones. So the sum of
    (O - E)^2 / E is that of O^2 / E less n, to which unseen rows add nothing.
    """
    # Labels and covariates keep equal answers apart. Here they are pooled, and expected
    # by the mean shares; the replicates are treated alike, so the test keeps its level.
    model, rows = model.marginal, np.hstack(model.family.split(rows))
    rows, counts = collapsed(rows, counts)
    pattern = distinct_rows(_patterns(model, rows))[1]
    sizes = np.bincount(pattern, counts)[pattern]
    log_prob = model.score(rows).log_prob
    with np.errstate(over="ignore"):
        return float((counts**2 / sizes * np.exp(-log_prob)).sum() - counts.sum())


def pearson_of_margins(
    model: FittedMixture, problem: Problem, method: str, rng: Generator
) -> float:
    """Return Pearson's two-sample statistic between the rows and simulated ones."""
    family, (weights, parameters) = problem.family, model.mixture
    markers = [
        _marker(factor, part, weights, rng)
        for factor, part in zip(family.factors, parameters, strict=True)
    ]
    count = _position_counts if method == "positions" else _pair_counts

    def margins(encoded: NDArray, frequencies: NDArray) -> NDArray:
        parts = family.split(encoded)
        tables = []
        for factor, part in zip(family.factors, parts, strict=True):
            if isinstance(factor, RankingFamily):
                codes, given = factor.answers(part)
                tables.append(count(codes, given.T @ frequencies))
                if factor.of_rankings is not factor:
                    tables.append(_across_answers(codes, given, frequencies))
        if len(parts) > 1 or not tables:
            tables.append(_two_way_counts(markers, parts, frequencies))
        return np.concatenate([table.ravel() for table in tables])

    # A judge with many tasks says as much as several rows, and costs as much to draw.
    width = max(problem.encoded.shape[1], model.layout.header.width)
    n_rows = problem.total * max(1, row_width(problem.encoded) / width)
    n_copies = int(np.clip(WANTED_ROWS // n_rows, MIN_COPIES, MAX_COPIES))
    pieces = simulate(model, problem, rng, n_copies)
    simulated = sum(margins(piece, np.ones(len(piece))) for piece, _ in pieces)
    observed = margins(problem.encoded, problem.counts)
    pooled = (observed + simulated) / (1 + n_copies)
    used = pooled > 1e-9
    squares = (observed - simulated / n_copies)[used] ** 2 / pooled[used]
    return float(squares.sum() / (1 + 1 / n_copies))


def _patterns(
    model: FittedMixture, rows: NDArray, rng: Generator | None = None
) -> NDArray:
    """Return what each row would be had its judge ranked the items in column order.

    With `rng`, each judge ranks them at random instead.
    """
    family: Any = model.family
    patterns = []
    for factor, part in zip(family.factors, family.split(rows), strict=True):
        ranks = np.broadcast_to(np.arange(factor.n_items), part.shape)
        if rng is not None:
            ranks = rng.permuted(ranks, axis=1)
        patterns.append(factor.hidden_like(part, ranks))
    return np.hstack(patterns)


def _pair_counts(codes: NDArray, counts: NDArray) -> NDArray:
    return pair_counts(codes, counts[None])


def _position_counts(codes: NDArray, counts: NDArray) -> NDArray:
    """Count items by position. A tie shares its positions; free items have none."""
    m = codes.shape[1]
    sizes = block_sizes(codes)
    parts = (counts[:, None] / sizes * (codes != FREE)).ravel()
    starts = np.maximum(codes, 0) + (m + 1) * np.arange(m)
    steps = np.bincount(starts.ravel(), parts, m * (m + 1))
    steps -= np.bincount((starts + sizes).ravel(), parts, m * (m + 1))
    return steps.reshape(m, m + 1).cumsum(axis=1)[:, :m]


def _across_answers(codes: NDArray, given: Any, counts: NDArray) -> NDArray:
    """Count an item first or last in one task with another so in another of a judge's.

    Pooled tasks cannot show that judges keep to their own tastes.
    """
    ends = np.hstack([codes == 0, codes == codes.max(axis=1, keepdims=True)])
    marks = sparse.csr_array(ends, dtype=float)
    totals = given @ marks
    table = totals.T @ totals.multiply(counts[:, None])
    table -= marks.T @ marks.multiply((given.T @ counts)[:, None])
    return np.triu(table.toarray())


def _two_way_counts(
    markers: list[Marker], parts: list[NDArray], counts: NDArray
) -> NDArray:
    """Count the levels of each variable, and of every two variables together."""
    marked = [mark(part) for mark, part in zip(markers, parts, strict=True)]
    levels = sparse.vstack(
        [sparse.csr_array(marks, dtype=float) for marks, _ in marked]
    )
    widths = np.concatenate([sizes for _, sizes in marked])
    owners = np.repeat(np.arange(len(widths)), widths)
    table = (levels.multiply(counts) @ levels.T).toarray()
    return table[(owners[:, None] < owners) | np.eye(len(owners), dtype=bool)]


def _marker(
    family: Any, parameters: Parameters, weights: NDArray, rng: Generator
) -> Marker:
    """Return a function from rows to marks (levels, n) and each variable's levels.

    A ranking is one variable, whose levels are its first choices.
    """
    if isinstance(family, RankingFamily):

        def firsts(part: NDArray) -> tuple[NDArray, NDArray]:
            codes, given = family.answers(part)
            marks = (codes == 0) & codes.any(axis=1, keepdims=True)
            return (given @ marks).T, np.array([family.n_items])

        return firsts
    if not isinstance(family, NumberFamily):
        return lambda part: (family.prepare(part).known, np.array(family.n_levels))
    labels = rng.choice(len(weights), N_DRAWS_FOR_BINS, p=weights)
    draws = family.draw(parameters, labels, rng)
    edges = np.quantile(draws, np.arange(1, N_BINS) / N_BINS, axis=0)

    def mark(part: NDArray) -> tuple[NDArray, NDArray]:
        values = bounds(part)[0]
        bins = np.where(np.isinf(values), -1, (values > edges[:, None]).sum(axis=0))
        marks = bins.T[:, None] == np.arange(N_BINS)[:, None]
        return marks.reshape(-1, len(part)), np.full(family.n_variables, N_BINS)

    return mark
