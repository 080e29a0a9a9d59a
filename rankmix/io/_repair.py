"""Turn marks into ranks, as election offices do, and say which rows needed it."""

import numpy as np
from numpy.typing import NDArray

from rankmix._utils.chunks import row_chunks
from rankmix.io._marks import OVERVOTE, UNREADABLE, Marks

# Each fault with what a row that has it does, and what the repair is.
FAULTS = {
    "repeated_item": ("an item is repeated", "it keeps its best rank"),
    "skipped_position": (
        "a position is skipped",
        'later ones close up, which unranked="gaps" prevents',
    ),
    "overvote": ("a position is overvoted", "the ballot is cut there"),
    "unreadable_cell": ("a cell cannot be read", "it is left out"),
}


def fill_ranks(out: NDArray, marks: Marks, keep_gaps: bool) -> dict[str, NDArray]:
    """Write the ranks of one question into `out`; return the rows with each fault."""
    faults = {fault: np.zeros(len(out), dtype=bool) for fault in FAULTS}
    for chunk in row_chunks(*out.shape):
        bounds = np.array([chunk.start, chunk.stop], dtype=marks.rows.dtype)
        part = slice(*np.searchsorted(marks.rows, bounds))
        rows, items, places = marks.rows[part], marks.items[part], marks.positions[part]
        rest = _fill_plain_rows(out[chunk], rows - chunk.start, items, places)
        rest = rest[np.lexsort((places[rest], rows[rest]))]
        rows, items, places = rows[rest], items[rest], places[rest]

        repeated = _repeats(rows, items, out.shape[1])
        faults["repeated_item"][rows[repeated]] = True
        faults["overvote"][rows[items == OVERVOTE]] = True
        faults["unreadable_cell"][rows[items == UNREADABLE]] = True
        if not keep_gaps:
            faults["skipped_position"][rows[places > tie_spans(rows, places)[1]]] = True
        follows_overvote = _latest(items == OVERVOTE) >= _latest(_changes(rows))
        kept = (items >= 0) & ~repeated & ~follows_overvote
        rows, items, places = rows[kept], items[kept], places[kept]
        out[rows, items] = places if keep_gaps else tie_spans(rows, places)[0]
    return faults


def _fill_plain_rows(
    out: NDArray, rows: NDArray, items: NDArray, places: NDArray
) -> NDArray:
    """Write the rows that put k items in places 1 to k; return the other marks."""
    out[rows, items] = places
    k = np.bincount(rows, minlength=len(out))
    # A sum of k powers of two has k bits only if they differ; doubles hold 50 exactly.
    bits = np.bincount(rows, np.exp2(np.minimum(places, 60)), len(out))
    is_plain = (k <= 50) & (bits == np.exp2(np.minimum(k, 60) + 1) - 2)
    is_plain &= (out == out) @ np.ones(out.shape[1], np.int16) == k
    is_plain[rows[items < 0]] = False
    out[~is_plain] = np.nan
    # NaN is a cell that turned out to mean "not ranked".
    return np.flatnonzero(~is_plain[rows] & ~np.isnan(places))


def tie_spans(rows: NDArray, positions: NDArray) -> tuple[NDArray, NDArray]:
    """Return the first and last place, from 1, of the tie that each mark is in.

    The marks are sorted by row, and by position within a row.
    """
    opens_row = _changes(rows)
    opens_tie = opens_row | _changes(positions)
    tie = np.cumsum(opens_tie) - 1
    first = _latest(opens_tie) - _latest(opens_row) + 1
    return first, first + np.bincount(tie)[tie] - 1


def _changes(values: NDArray) -> NDArray:
    changes = np.ones(len(values), dtype=bool)
    changes[1:] = values[1:] != values[:-1]
    return changes


def _latest(flags: NDArray) -> NDArray:
    """Return, at each index, the latest index so far with a flag, or -1."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), -1))


def _repeats(rows: NDArray, items: NDArray, n_items: int) -> NDArray:
    cells = np.where(items >= 0, rows.astype(np.int64) * n_items + items, -1)
    repeated = items >= 0
    repeated[np.unique(cells, return_index=True)[1]] = False
    return repeated
