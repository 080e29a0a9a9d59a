"""Read the cells of a table: numbers, categories, intervals, sets and blanks."""

import numbers
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_array

from rankmix._data.validation import refuse_strays
from rankmix._families.columns.categorical import pack
from rankmix._families.columns.poisson import MAX_COUNT

ALL = slice(0, None)
MAX_MAGNITUDE = 1e100
_INTERVAL = re.compile(r"\s*\[([^:]*):([^:]*)\]\s*")
_SET = re.compile(r"\s*\{(.*)\}\s*")
_KINDS = {"f": "gaussian", "i": "poisson", "u": "poisson", "b": "categorical"}


class Column(NamedTuple):
    """One column of X, with the kind that its dtype suggests, if any."""

    label: str | int
    values: NDArray
    suggested: str | None
    first_row: int = 0  # in X, if these are only some of its rows


def is_pandas(X: Any) -> bool:
    return hasattr(X, "iloc") and hasattr(X, "columns")


def as_cells(X: Any) -> Any:
    """Check the shape of an array, nested lists, or a pandas or polars frame."""
    refuse_strays(X)
    if is_pandas(X) or hasattr(X, "get_columns"):
        if 0 in X.shape:
            raise ValueError(f"X needs at least one row and one column; got {X.shape}.")
        return X
    if isinstance(X, list | tuple) and np.asarray(X).dtype.kind in "US":
        X = np.asarray(X, dtype=object)
    return check_array(X, dtype=None, ensure_all_finite=False, input_name="X")


def read_columns(table: Any, labels: Sequence, rows: slice = ALL) -> list[Column]:
    """Split some rows of a checked table into their columns."""
    if is_pandas(table):
        part = table.iloc[rows]
        found = [_from_pandas(part.iloc[:, j]) for j in range(part.shape[1])]
    elif isinstance(table, np.ndarray):
        found = [(values, _KINDS.get(table.dtype.kind)) for values in table[rows].T]
    else:
        found = [_from_polars(series[rows]) for series in table.get_columns()]
    pairs = zip(labels, found, strict=True)
    return [Column(label, *column, rows.start) for label, column in pairs]


def as_array(columns: Sequence[NDArray]) -> NDArray:
    """Set columns side by side, as floats if all are numbers and else as objects."""
    numeric = all(column.dtype.kind in "fiub" for column in columns)
    dtype = np.float64 if numeric else object
    return np.column_stack([column.astype(dtype) for column in columns])


def _from_pandas(series: Any) -> tuple[NDArray, str | None]:
    kind = "categorical" if series.dtype == "category" else None
    kind = kind or _KINDS.get(series.dtype.kind)
    if isinstance(series.dtype, np.dtype):
        return series.to_numpy(), kind
    if series.dtype.kind in "fiu":
        return series.to_numpy(np.float64, na_value=np.nan), kind
    return series.astype(object).to_numpy(), kind


def _from_polars(series: Any) -> tuple[NDArray, str | None]:
    values = series.to_numpy()
    if series.dtype.is_integer():
        return values, "poisson"
    if str(series.dtype).startswith(("Categorical", "Enum", "Boolean")):
        return values, "categorical"
    return values, _KINDS.get(values.dtype.kind)


def infer_kind(column: Column) -> str:
    """Follow the dtype; text and objects are Gaussian if all read as numbers."""
    if column.suggested == "poisson" and (column.values < 0).any():
        return "gaussian"
    if column.suggested:
        return column.suggested
    try:
        cells, _ = _read_cells(column, lambda cell: (_bounds(cell), cell))
    except ValueError:
        return "categorical"
    is_flag = any(isinstance(cell, bool) for _, cell in cells)
    return "categorical" if is_flag else "gaussian"


def read_numbers(column: Column, whole: bool = False) -> NDArray:
    """Return the bounds (2, n) of each cell; `whole` asks for counts."""
    if column.values.dtype.kind in "fiub":
        values = column.values.astype(np.float64)
        ends = np.where(np.isnan(values), [[-np.inf], [np.inf]], values)
    else:
        cells, inverse = _read_cells(column, lambda cell: _bounds(cell, whole))
        ends = np.array(cells, dtype=np.float64)[inverse].T
    lower, upper = ends
    limit = MAX_COUNT if whole else MAX_MAGNITUDE
    huge = (np.abs(ends) > limit) & (np.isfinite(ends) | (lower == upper))
    refuse(column, huge.any(axis=0), f"Numbers must be finite and within {limit:g}.")
    if whole:
        invalid = (upper < 0) | (lower != np.floor(lower))
        refuse(column, invalid, 'A "poisson" column holds whole numbers from 0.')
        lower[lower <= 0] = -np.inf
        lower[upper == 0] = 0
    # Adding zero removes the sign of a zero, which would tell equal rows apart.
    return ends + 0.0


def refuse(column: Column, invalid: NDArray, reason: str) -> None:
    if invalid.any():
        raise ValueError(f"{locate(column, int(invalid.argmax()))} {reason}")


def locate(column: Column, row: int) -> str:
    cell = _builtin(column.values[row])
    return f"X holds {cell!r} in row {column.first_row + row}, column {column.label!r}."


def _builtin(cell: Any) -> Any:
    return cell.item() if isinstance(cell, np.generic) else cell


def _read_cells(column: Column, read: Callable[[Any], Any]) -> tuple[list, NDArray]:
    """Read each distinct cell once; return the results and each row's index."""
    cells, inverse = _distinct_cells(column)
    results: list = []
    try:
        for cell in cells:
            results.append(read(_plain(cell)))
    except (TypeError, ValueError) as error:
        where = locate(column, int((inverse == len(results)).argmax()))
        raise type(error)(f"{where} {error}") from None
    return results, inverse


def _distinct_cells(column: Column) -> tuple[list, NDArray]:
    if column.values.dtype.kind in "mMc":
        raise TypeError(
            f"Column {column.label!r} has dtype {column.values.dtype}. Convert it to "
            "real numbers or categories, or leave it out of the model."
        )
    if column.values.dtype != object:
        distinct, inverse = np.unique(column.values, return_inverse=True)
        return distinct.tolist(), inverse
    cells = [frozenset(c) if type(c) is set else c for c in column.values.tolist()]
    try:
        index = {cell: i for i, cell in enumerate(dict.fromkeys(cells))}
    except TypeError:
        # Some cell cannot be hashed, and reading them all will name it.
        return cells, np.arange(len(cells))
    return list(index), np.fromiter(map(index.get, cells), np.intp, len(cells))


def _plain(cell: Any) -> Any:
    """Return None for every way to write a missing cell, else a Python value."""
    cell = _builtin(cell)
    if isinstance(cell, str):
        return None if cell.strip() in ("", "?") else cell
    if cell is None or cell is getattr(sys.modules.get("pandas"), "NA", None):
        return None
    if isinstance(cell, numbers.Number | frozenset) or _is_interval(cell):
        return cell if cell == cell else None
    raise TypeError(
        "Each cell of the argument must be a string, a number, an interval or a set."
    )


def _is_interval(cell: Any) -> bool:
    return hasattr(cell, "open_left")


def _bounds(cell: Any, whole: bool = False) -> tuple[float, float]:
    if cell is None:
        return -np.inf, np.inf
    match = _INTERVAL.fullmatch(cell) if isinstance(cell, str) else None
    try:
        if not (match or _is_interval(cell)):
            value = float(cell)
            return (value, value) if value == value else (-np.inf, np.inf)
        lower, upper = map(float, match.groups() if match else (cell.left, cell.right))
    except (TypeError, ValueError):
        raise ValueError(
            'This column takes a number, an interval such as "[70:80]", or "?".'
        ) from None
    if whole:
        lower = np.floor(lower) + 1 if not match and cell.open_left else np.ceil(lower)
        upper = np.ceil(upper) - 1 if not match and cell.open_right else np.floor(upper)
    if not lower <= upper:
        raise ValueError("That interval is empty; write its lower end first.")
    return lower, upper


class _Written(str):
    """A member of a set in text, such as the 4 of "{4,5}", whose type is open."""


def members_of(cell: Any) -> list:
    """Return the categories that a cell names; a missing cell names none."""
    if cell is None:
        return []
    if isinstance(cell, frozenset):
        members = [_category(_plain(member)) for member in cell]
    elif isinstance(cell, str) and (match := _SET.fullmatch(cell)):
        texts = (text.strip().strip("'\"") for text in match[1].split(","))
        members = [_Written(text) for text in texts if text]
    else:
        return [_category(cell)]
    if not members:
        raise ValueError('A set needs at least one category; write "?" for missing.')
    return [] if None in members else members


def _category(value: Any) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, numbers.Number):
        return _as_number(value)
    return str(value)


def _as_number(value: Any) -> int | float | None:
    with suppress(ValueError):
        number = float(value)
        if not np.isnan(number):
            return int(number) if number.is_integer() else number
    return None


class _Lookup:
    """Finds a category by its value, or across text and numbers: "4" is 4."""

    def __init__(self, categories: Iterable = ()) -> None:
        self.exact: dict[Any, int] = {}
        self.spelled: dict[Any, int] = {}
        for category in categories:
            self.add(category)

    def add(self, category: Any) -> None:
        index = self.exact.setdefault(category, len(self.exact))
        if isinstance(category, bool):
            self.spelled[str(category)] = index
        elif isinstance(category, str) and _as_number(category) is not None:
            self.spelled.setdefault(_as_number(category), index)

    def find(self, member: Any) -> int | None:
        if member in self.exact:
            return self.exact[member]
        if member in self.spelled:
            return self.spelled[member]
        return self.exact.get(_as_number(member))


def learn_categories(column: Column, used: NDArray) -> NDArray:
    """Return, sorted, the categories that the `used` rows name."""
    cells, inverse = _read_cells(column, members_of)
    members = [member for cell in np.unique(inverse[used]) for member in cells[cell]]
    has_text = any(type(member) is str for member in members)
    lookup = _Lookup()
    for member in sorted(members, key=lambda m: (isinstance(m, _Written), *_order(m))):
        if lookup.find(member) is None:
            if isinstance(member, _Written):
                number = None if has_text else _as_number(member)
                member = str(member) if number is None else number
            lookup.add(member)
    return as_categories(sorted(lookup.exact, key=_order))


def _order(category: Any) -> tuple[bool, Any]:
    return isinstance(category, str), category


def as_categories(values: Iterable) -> NDArray:
    """Return an array of numbers if all are numbers, else of Python objects."""
    categories = [_category(_builtin(value)) for value in values]
    has_text = any(isinstance(category, str) for category in categories)
    return np.array(categories, dtype=object if has_text else None)


def find_categories(column: Column, categories: NDArray) -> tuple[list, NDArray]:
    """Return each distinct cell's indices, None where unseen, and each row's cell."""
    cells, inverse = _read_cells(column, members_of)
    lookup = _Lookup(categories.tolist())
    return [[lookup.find(member) for member in cell] for cell in cells], inverse


def read_categories(column: Column, categories: NDArray) -> tuple[NDArray, NDArray]:
    """Encode a column without its unseen categories, and mark the rows with any."""
    found, inverse = find_categories(column, categories)
    unseen = np.array([None in indices for indices in found])[inverse]
    sets = [[index for index in indices if index is not None] for indices in found]
    return pack(sets, len(categories))[inverse], unseen
