"""Check the order in which items were shown."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_array

from rankmix._rankings.encoding import ranks_of
from rankmix._utils.chunks import column_slices


def check_presentation(
    presentation: Any, rows: NDArray, sizes: tuple[int, ...], unranked: str, names: Any
) -> NDArray:
    """Return each item's time of presentation from 0, or -1 throughout a ranking."""
    columns = list(getattr(presentation, "columns", names))
    if set(columns) == set(names) and columns != list(names):
        raise ValueError("presentation must have its columns in the same order as X.")
    values = check_array(
        presentation,
        dtype=np.float64,
        ensure_all_finite="allow-nan",
        input_name="presentation",
    )
    if values.shape != rows.shape:
        raise ValueError(
            f"presentation has shape {values.shape}; it needs that of X, {rows.shape}."
        )
    times = np.empty(rows.shape, dtype=np.int16)
    for ranking in column_slices(sizes):
        shown = values[:, ranking]
        missing = np.isnan(shown)
        unknown = missing.all(axis=1)
        excused = np.isnan(rows[:, ranking]) & (unranked == "anywhere")
        _refuse_rows(
            (missing & ~excused).any(axis=1) & ~unknown,
            "NaN for only some items. It may be NaN for a whole ranking, or, under "
            'unranked="anywhere", for unranked items',
        )
        repeats = np.diff(np.sort(shown, axis=1), axis=1) == 0
        _refuse_rows(repeats.any(axis=1), "two items at one position")
        # Items that were not shown count as shown last, where they change nothing.
        times[:, ranking] = np.where(unknown[:, None], -1, ranks_of(shown))
    return times


def _refuse_rows(invalid: NDArray, fault: str) -> None:
    if invalid.any():
        raise ValueError(f"Row {invalid.argmax()} of presentation has {fault}.")
