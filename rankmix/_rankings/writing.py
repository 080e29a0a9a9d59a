"""Write one ranking's ranks in the other notations."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._rankings.encoding import lowest_positions
from rankmix._rankings.parsing import Label, Markers
from rankmix._rankings.validation import tie_starts


def close_up(values: NDArray) -> NDArray:
    """Rank the numbers of each row from 1, without holes; NaN stays as it is."""
    return np.where(np.isnan(values), np.nan, lowest_positions(values) + 1.0)


def write_orderings(
    ranks: NDArray, items: Sequence[Label], markers: Markers
) -> NDArray:
    """Return an item or a set of tied items per cell, padded to the width."""
    order = np.argsort(ranks, axis=1)
    ascending = np.take_along_axis(ranks, order, axis=1)
    starts = tie_starts(ascending)
    places = np.cumsum(starts == np.arange(len(items)), axis=1) - 1
    places += _holes_before(ascending, starts)
    rows, columns = np.nonzero(~np.isnan(ascending))
    places, members = places[rows, columns], order[rows, columns]

    labels, padding = _labels_and_padding(items, markers)
    cells = np.full(ranks.shape, padding, dtype=labels.dtype)
    cells[rows, places] = labels[members]
    joins_previous = starts[rows, columns] != columns
    if not joins_previous.any():
        return cells
    cells = np.full(ranks.shape, padding, dtype=object)
    labels = np.array(items, dtype=object)
    cells[rows, places] = labels[members]
    # Each tie becomes a Python set, which is the one step that cannot be vectorised.
    bounds = np.append(np.flatnonzero(~joins_previous), len(rows))
    for tie in np.flatnonzero(np.diff(bounds) > 1):
        first, end = bounds[tie : tie + 2]
        cells[rows[first], places[first]] = set(labels[members[first:end]])
    return cells


def write_texts(ranks: NDArray, items: Sequence[Label]) -> NDArray:
    """Return a string such as "C > A = B" for each row."""
    names = [str(item) for item in items]
    order = {name: index for index, name in enumerate(names)}

    def join(cell: str | set[str]) -> str:
        if isinstance(cell, str):
            return cell
        return " = ".join(sorted(cell, key=order.__getitem__))

    orderings = write_orderings(ranks, names, markers=("",)).tolist()
    texts = [" > ".join(map(join, row)).rstrip("> ") for row in orderings]
    return np.array(texts, dtype=object)


def _holes_before(ascending: NDArray, starts: NDArray) -> NDArray:
    """Count the free positions ahead of each item, in rows that are positions.

    In any other row, such as [10, 20, nan] or [1, 1, 2], only the order counts.
    """
    missing = np.isnan(ascending)
    n_missing = missing.sum(axis=1, keepdims=True)
    holes = np.where(missing, n_missing, ascending - 1 - starts)
    fits = (holes == np.floor(holes)) & (holes <= n_missing)
    fits &= np.diff(holes, axis=1, prepend=0) >= 0
    return np.where(fits.all(axis=1, keepdims=True), holes, 0).astype(np.intp)


def _labels_and_padding(
    items: Sequence[Label], markers: Markers
) -> tuple[NDArray, Any]:
    """Pad with the first marker that is of the items' kind, or else None or NaN."""
    if any(isinstance(item, str) for item in items):
        padding = next((m for m in markers if isinstance(m, str)), None)
        return np.array(items, dtype=object), padding
    whole = next((m for m in markers if isinstance(m, numbers.Integral)), None)
    if whole is not None:
        return np.array(items, dtype=np.int64), whole
    return np.array(items, dtype=np.float64), np.nan
