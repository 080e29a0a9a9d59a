"""Draw encoded rows from a model that lack what the observed rows lack."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.isr.gibbs import draw_rankings
from rankmix._families.columns.base import NumberFamily, bounds
from rankmix._families.isr import ISR
from rankmix._families.isr.chain import random_times
from rankmix._families.parameters import Parameters
from rankmix._families.ranking import RankingFamily, kernel_seed
from rankmix._fitting.starts import draw_rows
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.encoding import invert
from rankmix._rankings.hiding import hide_like
from rankmix._rankings.times import split_times
from rankmix._utils.chunks import row_chunks
from rankmix.inference._cells import category_bits, encode_categories

Sample = tuple[NDArray, NDArray]  # distinct encoded rows, and their counts


def simulate(
    model: Any, rows: NDArray, counts: NDArray, rng: Generator
) -> Iterator[NDArray]:
    """Yield in pieces `counts` new rows for each row, with its missing cells."""
    family, (weights, parameters) = model._family(), model._mixture()
    for index in _repeated(counts, rows.shape[1]):
        labels = rng.choice(len(weights), len(index), p=weights)
        parts = zip(family.factors, family.split(rows[index]), parameters, strict=True)
        drawn = [_draw_like(f, part, own, labels, rng) for f, part, own in parts]
        yield np.hstack(drawn).astype(rows.dtype, copy=False)


def collect(pieces: Iterator[NDArray]) -> Sample:
    """Collapse each piece as it comes, so that memory follows the distinct rows."""
    collapsed = [distinct_rows(piece) for piece in pieces]
    rows, inverse = distinct_rows(np.concatenate([rows for rows, _ in collapsed]))
    counts = np.concatenate([np.bincount(index) for _, index in collapsed])
    return rows, np.bincount(inverse, counts)


def settle_cells(model: Any, rows: NDArray, counts: NDArray, rng: Generator) -> Sample:
    """Replace each interval and each set of categories by a draw from the model.

    One such cell does not say how another value would have been recorded, so no
    replicate could imitate it. If the model is true, so is the law of these draws.
    """
    family, parameters = model._family(), model._get_parameters()
    if all(isinstance(factor, RankingFamily) for factor in family.factors):
        return rows, counts
    memberships = model._score_encoded(rows).memberships

    def settled(index: NDArray) -> NDArray:
        labels = draw_rows(memberships[index], rng)
        parts = zip(family.factors, family.split(rows[index]), parameters, strict=True)
        return np.hstack(
            [
                part
                if isinstance(f, RankingFamily)
                else _blank_like(f, fill_cells(f, part, own, labels, rng), part)
                for f, part, own in parts
            ]
        )

    return collect(map(settled, _repeated(counts, rows.shape[1])))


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
    if not isinstance(family, RankingFamily):
        return _blank_like(family, family.sample(parameters, labels, rng), part)
    if isinstance(family, ISR):
        known = split_times(part)[1]
        shuffled = random_times(len(part), family.n_items, rng)
        times = np.where(known < 0, shuffled, known)
        ranks = invert(draw_rankings(times, *parameters, labels, kernel_seed(rng)))
    else:
        ranks = family.sample(parameters, labels, rng)
    codes = hide_like(ranks, family.codes(part), family.unranked)
    return family.completed(part, codes)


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
