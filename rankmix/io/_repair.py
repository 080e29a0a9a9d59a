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
        rows, items, positions = (
            column[part] for column in (marks.rows, marks.items, marks.positions)
        )
        order = np.lexsort((positions, rows))
        # NaN is a cell that turned out to mean "not ranked".
        order = order[~np.isnan(positions[order])]
        rows, items, positions = rows[order], items[order], positions[order]

        repeated = _repeats(rows, items, out.shape[1])
        faults["repeated_item"][rows[repeated]] = True
        faults["overvote"][rows[items == OVERVOTE]] = True
        faults["unreadable_cell"][rows[items == UNREADABLE]] = True
        if not keep_gaps:
            skips = positions > tie_spans(rows, positions)[1]
            faults["skipped_position"][rows[skips]] = True

        kept = (items >= 0) & ~repeated & ~_follows_overvote(rows, items)
        rows, items, positions = rows[kept], items[kept], positions[kept]
        out[rows, items] = positions if keep_gaps else tie_spans(rows, positions)[0]
    return faults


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


def _follows_overvote(rows: NDArray, items: NDArray) -> NDArray:
    return _latest(items == OVERVOTE) >= _latest(_changes(rows))
