"""Checks of user input. Everything past this module may trust its arrays."""

import numbers
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array

from rankmix._data.suspects import doubt_values, is_position
from rankmix._rankings.encoding import tie_starts
from rankmix._utils.checks import check_choice
from rankmix._utils.chunks import column_slices, row_chunks
from rankmix._utils.warning import Doubts

READINGS = ("last", "gaps", "anywhere")
# Far above any population, and far below where sums of squares would overflow.
MAX_WEIGHT = 1e100
_RANK_TYPES = (np.float64, np.float32, np.int64, np.int32, np.int16, np.int8)


def check_n_items(n_items: Any, n_columns: int) -> tuple[int, ...]:
    """Return the number of items in each ranking of a row."""
    if n_items is None:
        n_items = n_columns
    sizes = tuple(n_items) if np.iterable(n_items) else (n_items,)
    if not all(isinstance(size, numbers.Integral) and int(size) > 1 for size in sizes):
        raise ValueError(
            f"Each ranking needs a whole number of at least 2 items; got {n_items!r} "
            f"for n_items, with {n_columns} feature(s) in X."
        )
    if sum(sizes) != n_columns:
        raise ValueError(
            f"n_items={n_items!r} sums to {sum(sizes)}, but X has {n_columns} "
            "columns. Give one column per item, ranking after ranking."
        )
    return tuple(int(size) for size in sizes)


def check_weights(sample_weight: ArrayLike | None, n_rows: int) -> NDArray:
    """Return one non-negative frequency per row."""
    if sample_weight is None:
        return np.ones(n_rows)
    weights = np.asarray(sample_weight, dtype=np.float64)
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}; it needs one number for each "
            f"of the {n_rows} rows."
        )
    invalid = np.flatnonzero(~np.isfinite(weights) | (weights < 0))
    if invalid.size:
        raise ValueError(
            f"sample_weight is {weights[invalid[0]]} in row {invalid[0]}. Weights are "
            "frequencies: they must be finite and not negative."
        )
    if weights.max(initial=0) > MAX_WEIGHT:
        raise ValueError(
            f"sample_weight is {weights.max():g} in row {weights.argmax()}, above the "
            f"limit of {MAX_WEIGHT:g} judges. rankmix.metrics.effective_weights "
            "rescales survey weights."
        )
    if not weights.any():
        raise ValueError("Every sample_weight is zero; at least one must be positive.")
    return weights


def check_unranked(unranked: str) -> None:
    """Refuse an unknown reading of unranked items."""
    check_choice(unranked, "unranked", READINGS)


def refuse_strays(X: Any) -> None:
    """Refuse what is often passed in place of a table, and name the way out."""
    if isinstance(X, str | PathLike):
        raise ValueError(f"X is the path {X!r}; read it with rankmix.io.read_rankings.")
    if hasattr(X, "iloc") and X.ndim == 1 and not isinstance(next(iter(X), 0), str):
        raise ValueError(
            "X is a Series, but a 2D array or a data frame is needed. For a single row "
            "use df.iloc[[0]], with two pairs of brackets, and df[[name]] for a column."
        )


def as_ranks(X: Any, owner: str, min_columns: int = 1) -> NDArray:
    """Return a table of numbers; refuse item names and ragged lists with advice."""
    # On one row, scikit-learn's checks would take longer than the model.
    is_plain = type(X) is np.ndarray and X.ndim == 2 and X.dtype in _RANK_TYPES
    if is_plain and len(X) and X.shape[1] >= min_columns:
        return X
    refuse_strays(X)
    dtypes = X.dtypes if hasattr(X, "columns") and hasattr(X, "dtypes") else [None]
    if not all(getattr(dtype, "kind", "O") in "iuf" for dtype in dtypes):
        X = _without_objects(X)
    return check_array(
        X,
        dtype=_RANK_TYPES,
        ensure_all_finite=False,
        ensure_min_features=min_columns,
        estimator=owner,
        input_name="X",
    )


def _without_objects(X: Any) -> Any:
    try:
        cells = np.asarray(X)
    except ValueError as error:
        raise ValueError(f"The rows of X differ in length. {_NAMES}") from error
    if cells.dtype.kind not in "OUS" or cells.ndim == 0:
        return X
    cells = cells.astype(object)
    for place, cell in np.ndenumerate(cells):
        if type(cell).__name__ == "NAType":
            cells[place] = np.nan
        elif isinstance(cell, str):
            try:
                float(cell)
            except ValueError:
                where = ", column ".join(map(str, place))
                message = f"X holds {str(cell)!r} in row {where}. {_NAMES}"
                raise ValueError(message) from None
    return cells


def check_ranks(X: NDArray, sizes: tuple[int, ...], unranked: str) -> None:
    """Refuse ranks that the reading forbids, and warn once of each likely mistake."""
    inspect_ranks(X, sizes, unranked, doubts := Doubts())
    doubts.warn()


def inspect_ranks(
    X: NDArray,
    sizes: tuple[int, ...],
    unranked: str,
    doubts: Doubts,
    first_row: int = 0,
) -> None:
    """Refuse forbidden ranks, and note each likely mistake with its first row."""
    check_unranked(unranked)
    for rows in row_chunks(*X.shape):
        chunk, start = X[rows].astype(np.float64, copy=False), first_row + rows.start
        _refuse_cells(chunk, np.isinf(chunk), start, 0, _INFINITE)
        for columns in column_slices(sizes):
            values = chunk[:, columns]
            if unranked == "gaps":
                _check_positions(values, start, columns.start)
                continue
            doubt_values(values, unranked, doubts, start)


_NAMES = (
    "X needs one column per item, holding its rank. If rows list items from best to "
    'worst, convert them with RankTransformer(source="ordering"), or with '
    'source="text" for strings such as "A > B".'
)
_INFINITE = "Ranks cannot be infinity; use NaN for an item that is not ranked."


def _check_positions(values: NDArray, first_row: int, first_column: int) -> None:
    m = values.shape[1]
    _refuse_cells(
        values,
        ~np.isnan(values) & ~is_position(values),
        first_row,
        first_column,
        f'Under unranked="gaps" a rank is a whole position from 1 to {m}. Use NaN '
        "for an unranked item (RankTransformer(missing_values=0) converts zeros).",
    )
    order = np.argsort(values, axis=1, kind="stable")
    ascending = np.take_along_axis(values, order, axis=1)
    # The members of a tie take consecutive positions from the one they carry.
    taken = ascending + np.arange(m) - tie_starts(ascending)
    clash = taken > m
    clash[:, 1:] |= taken[:, 1:] <= taken[:, :-1]
    np.put_along_axis(clash, order, clash.copy(), axis=1)
    _refuse_cells(
        values,
        clash,
        first_row,
        first_column,
        'Under unranked="gaps" a tie carries its lowest position and fills the next '
        f"ones, as in [1, 2, 2, 4]; this one is taken or lies past position {m}. "
        'If only the order of the values counts, pass unranked="last".',
    )


def _refuse_cells(
    values: NDArray, invalid: NDArray, first_row: int, first_column: int, reason: str
) -> None:
    if invalid.any():
        row, column = np.argwhere(invalid)[0]
        raise ValueError(
            f"X holds {values[row, column]:g} in row {first_row + row}, column "
            f"{first_column + column}. {reason}"
        )
