"""Draw encoded rows from a model that lack what the observed rows lack."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._families.columns.base import bounds
from rankmix._families.columns.numbers import NumberFamily
from rankmix._families.parameters import Parameters
from rankmix._families.ranking import RankingFamily
from rankmix._fitting.problem import Problem
from rankmix._model.fitted import FittedMixture
from rankmix._rankings.collapse import distinct_rows, rounded
from rankmix._rankings.tasks import row_width
from rankmix._utils.chunks import row_chunks
from rankmix._utils.draws import draw_rows
from rankmix.inference._cells import category_bits, encode_categories

# New encoded rows, and for each the observed row that it imitates.
Pieces = Iterator[tuple[NDArray, NDArray]]


def simulate(
    model: FittedMixture, problem: Problem, rng: Generator, n_copies: int = 1
) -> Pieces:
    """Yield new rows for every judge, with its missing cells, label and covariates."""
    family, (weights, parameters), rows = problem.family, model.mixture, problem.encoded
    for index in _repeated(rounded(n_copies * problem.counts, rng), row_width(rows)):
        offsets = problem.rule.take(index).log_offsets()
        if model.membership or np.ndim(offsets):
            labels = draw_rows((model.shares(rows[index]) * np.exp(offsets)).T, rng)
        else:
            labels = rng.choice(len(weights), len(index), p=weights)
        parts = zip(family.factors, family.split(rows[index]), parameters, strict=True)
        drawn = [_draw_like(*factor, labels, rng) for factor in parts]
        yield family.join(drawn, rows[index]), index


def collect(problem: Problem, pieces: Pieces, each: NDArray | None = None) -> Problem:
    """Collapse each piece as it comes, so that memory follows the distinct rows.

    A new row counts 1, or what `each` gives for the row that it imitates.
    """
    weights = np.ones(len(problem)) if each is None else each
    groups = problem.rule.groups()

    def merged(rows: NDArray, index: NDArray, counts: NDArray) -> tuple:
        # Rows that the rule for weights tells apart stay apart.
        keys = rows if groups is None else np.column_stack([rows, groups[index]])
        inverse = distinct_rows(keys)[1]
        first = np.unique(inverse, return_index=True)[1]
        return rows[first], index[first], np.bincount(inverse, counts)

    found = [merged(rows, index, weights[index]) for rows, index in pieces]
    rows, index, counts = merged(*map(np.concatenate, zip(*found, strict=True)))
    return replace(problem, encoded=rows, counts=counts, rule=problem.rule.take(index))


def settle_cells(model: FittedMixture, problem: Problem, rng: Generator) -> Problem:
    """Replace each interval and each set of categories by a draw from the model.

    One such cell does not say how another value would have been recorded, so no
    replicate could imitate it. If the model is true, these draws follow it too.
    """
    family, parameters, rows = problem.family, model.mixture.parameters, problem.encoded
    if len(model.rankings) == len(family.factors):
        return problem
    memberships = model.score(rows).memberships * np.exp(problem.rule.log_offsets()).T

    def settled(index: NDArray) -> tuple[NDArray, NDArray]:
        labels = draw_rows(memberships[index], rng)
        parts = zip(family.factors, family.split(rows[index]), parameters, strict=True)
        filled = [
            part
            if isinstance(f, RankingFamily)
            else _blank_like(f, fill_cells(f, part, p, labels, rng), part)
            for f, part, p in parts
        ]
        return family.join(filled, rows[index]), index

    copies = np.ceil(problem.counts - 1e-9).clip(min=1)
    pieces = map(settled, _repeated(copies, row_width(rows)))
    return collect(problem, pieces, problem.counts / copies)


def fill_cells(
    family: Any, part: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
) -> NDArray:
    """Draw every open cell of some numbers or categories; return them encoded."""
    values = family.complete(part, parameters, labels, rng)
    if not isinstance(family, NumberFamily):
        return encode_categories(family, values)
    lower, upper = bounds(part)
    return np.tile(np.where(lower == upper, lower, values), 2)


def _repeated(counts: NDArray, n_columns: int) -> Iterator[NDArray]:
    """Yield in pieces each row's index, as often as it is counted."""
    ends = np.cumsum(counts.astype(np.int64))
    for chunk in row_chunks(ends[-1], n_columns):
        copies = np.arange(chunk.start, min(chunk.stop, ends[-1]))
        yield np.searchsorted(ends, copies, side="right")


def _draw_like(
    family: Any, part: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
) -> NDArray:
    if isinstance(family, RankingFamily):
        return family.sample_like(part, parameters, labels, rng)
    return _blank_like(family, family.sample(parameters, labels, rng), part)


def _blank_like(family: Any, encoded: NDArray, part: NDArray) -> NDArray:
    """Blank the numbers or categories that are missing in `part`."""
    if isinstance(family, NumberFamily):
        lower, upper = bounds(part)
        missing = np.tile(np.isinf(lower) & np.isinf(upper), 2)
    else:
        missing = np.hstack(
            [
                np.broadcast_to(~bits.any(axis=1, keepdims=True), bits.shape)
                for bits in category_bits(family, part)
            ]
        )
    return np.where(missing, family.blank, encoded)
