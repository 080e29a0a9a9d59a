"""Write one ranking's ranks in the other notations."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.notations.parsing import Label, Markers
from rankmix._rankings.encoding import lowest_positions, tie_starts
from rankmix._utils.chunks import row_chunks


def close_up(values: NDArray) -> NDArray:
    """Rank the numbers of each row from 1, without holes; NaN stays as it is."""
    ranks = np.empty(values.shape)
    for rows in row_chunks(*values.shape):
        ranks[rows] = lowest_positions(values[rows]) + 1
    ranks[np.isnan(values)] = np.nan
    return ranks


def write_orderings(
    ranks: NDArray, items: Sequence[Label], markers: Markers
) -> NDArray:
    """Return an item or a set of tied items per cell, padded to the width."""
    chunks = row_chunks(*ranks.shape)
    return np.vstack([_orderings(ranks[rows], items, markers) for rows in chunks])


def _orderings(ranks: NDArray, items: Sequence[Label], markers: Markers) -> NDArray:
    order = np.argsort(ranks, axis=1)
    ascending = np.take_along_axis(ranks, order, axis=1)
    starts = tie_starts(ascending)
    opens_place = starts == np.arange(len(items))
    places = opens_place.cumsum(axis=1) - 1 + _holes_before(ascending, starts)

    rows, columns = np.nonzero(~np.isnan(ascending))
    places = places[rows, columns]
    bounds = np.append(np.flatnonzero(opens_place[rows, columns]), len(rows))
    ties = np.flatnonzero(np.diff(bounds) > 1)
    dtype, padding = _dtype_and_padding(items, markers)
    cells: NDArray = np.full(ranks.shape, padding, dtype=object if ties.size else dtype)
    members = np.array(items, dtype=cells.dtype)[order[rows, columns]]
    cells[rows, places] = members
    # Each tie becomes a Python set, which is the one step that cannot be vectorised.
    for first, end in zip(bounds[ties], bounds[ties + 1], strict=True):
        cells[rows[first], places[first]] = set(members[first:end])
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


def _dtype_and_padding(items: Sequence[Label], markers: Markers) -> tuple[type, Any]:
    """Pad with the first marker that is of the items' kind, or else None or NaN."""
    # A float would round a very long id.
    if any(isinstance(item, str) or abs(item) > 2**53 for item in items):
        return object, next((m for m in markers if isinstance(m, str)), None)
    padding = next((m for m in markers if not isinstance(m, str)), np.nan)
    return np.int64 if isinstance(padding, numbers.Integral) else np.float64, padding
