"""Read the notations that users hold their rankings in."""

import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_array

from rankmix._data.names import fold
from rankmix._data.notations.text import NO_ITEM, split_order
from rankmix._utils.chunks import column_slices

Label = int | str
Markers = tuple[Any, ...]
Sizes = tuple[int, ...] | None
_SEQUENCES = (list, tuple, range, np.ndarray)


class Mentions(NamedTuple):
    """Every naming of an item in one ranking, in the order of the rows."""

    rows: NDArray
    positions: NDArray
    codes: NDArray  # indices into labels
    labels: list[Label]
    n_rows: int
    width: int  # the length of the longest row, with its padding


def as_label(value: Any) -> Label:
    """Return an item as a built-in name or id, so that 3.0 and 3 are one item."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, numbers.Real) and float(value).is_integer():
        return int(value)  # type: ignore[call-overload]
    raise ValueError(f"An item is a name or a whole number; got {value!r}.")


def read_numbers(X: Any, markers: Markers) -> NDArray:
    """Return a new table of floats, with NaN in each cell that is not ranked."""
    table = _numeric_table(X)
    if table is None:
        table = _convert_cells(X, markers)
    values = check_array(table, dtype=np.float64, ensure_all_finite=False, copy=True)
    values[_is_marked(values, markers)] = np.nan
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise ValueError(
            f"X holds infinity in row {row}, column {column}. If it means 'not "
            "ranked', list it in missing_values."
        )
    return values


def read_orderings(X: Any, sizes: Sizes, markers: Markers) -> list[Mentions]:
    """Read rows that hold an item per position, one record for each ranking."""
    table = _numeric_table(X)
    if table is not None and table.ndim == 2 and len(table):
        blocks = _position_slices(table.shape[1], sizes, row=0)
        return [_numeric_mentions(table[:, block], markers) for block in blocks]
    in_columns = len(getattr(X, "shape", ())) == 2
    rows = [
        _split_row(row, index, sizes, in_columns)
        for index, row in enumerate(_as_rows(X))
    ]
    return [_mentions(ranking, markers) for ranking in zip(*rows, strict=True)]


def read_texts(X: Any, markers: Markers, items: Sequence[Label]) -> list[Mentions]:
    """Read one string for each ranking of a row; `items` may be spelt like blanks."""
    blanks = NO_ITEM - {fold(str(item)) for item in items}
    rows = [row if isinstance(row, _SEQUENCES) else [row] for row in _as_rows(X)]
    if len({len(row) for row in rows}) > 1 or not len(rows[0]):
        raise ValueError(
            'Under source="text" each row holds one string per ranking, but the '
            'rows differ in length or are empty. Lists of items need source="ordering".'
        )
    return [
        _with_ids(_mentions(_split_texts(column, markers, blanks), markers))
        for column in zip(*rows, strict=True)
    ]


def _numeric_table(X: Any) -> NDArray | None:
    """Return X as an array of numbers, or None if its cells need a closer look."""
    if hasattr(X, "iloc") and X.ndim == 2:
        kinds = {dtype.kind for dtype in X.dtypes}
        # NumPy would turn nullable columns into objects, one cell at a time.
        if kinds and kinds <= set("iuf") and X.isna().any(axis=None):
            return X.to_numpy(dtype=np.float64, na_value=np.nan)
        if kinds and kinds <= set("iuf"):
            return X.to_numpy(dtype=np.float64 if "f" in kinds else np.int64)
    try:
        table = np.asarray(X)
    except ValueError:  # ragged rows
        return None
    if np.ma.isMaskedArray(X) and table.dtype.kind in "iuf":
        return np.where(np.ma.getmaskarray(X), np.nan, table)
    return table if table.dtype.kind in "biufc" else None


def _convert_cells(X: Any, markers: Markers) -> Any:
    """Turn a table of objects into numbers; leave other shapes to scikit-learn."""
    cells = np.array(X, dtype=object)
    if cells.ndim == 1 and any(isinstance(c, (str, dict, *_SEQUENCES)) for c in cells):
        raise ValueError(
            "X needs one number per item in each row. For lists of items use "
            'RankTransformer(source="ordering"), and for strings source="text".'
        )
    if cells.ndim != 2:
        return X
    for (row, column), cell in np.ndenumerate(cells):
        try:
            cells[row, column] = np.nan if is_hole(cell, markers) else float(cell)
        except ValueError:
            raise ValueError(
                f"X holds {cell!r} in row {row}, column {column}, where a number "
                'belongs. If it is an item, use RankTransformer(source="ordering"); '
                "if it means 'not ranked', list it in missing_values."
            ) from None
    return cells


def _is_marked(values: NDArray, markers: Markers) -> NDArray:
    return np.isin(values, [m for m in markers if not isinstance(m, str)])


def is_hole(cell: Any, markers: Markers = ()) -> bool:
    """Tell whether a cell says "not ranked"."""
    if isinstance(cell, str):
        return not cell.strip() or cell in map(str, markers)
    if isinstance(cell, numbers.Real):
        return cell != cell or cell in markers
    return cell is None or type(cell).__name__ == "NAType"


def _as_rows(X: Any) -> list:
    if hasattr(X, "__array__"):
        X = np.asarray(X).tolist()
    if isinstance(X, str) or not isinstance(X, Sequence):
        raise ValueError(
            f"X must be a list, array or data frame of rows; got {type(X).__name__}. "
            "Put a single row in a list of its own."
        )
    if not len(X):
        raise ValueError("X has no rows.")
    return list(X)


def _position_slices(width: int, sizes: Sizes, row: int) -> list[slice]:
    if sizes is None or len(sizes) == 1:
        return [slice(None)]
    if width != sum(sizes):
        raise ValueError(
            f"Row {row} has {width} positions, but n_items={sizes} sums to "
            f"{sum(sizes)}. Pad each ranking to its length, or give a list for each."
        )
    return column_slices(sizes)


def _split_row(row: Any, index: int, sizes: Sizes, in_columns: bool) -> list:
    """Return the ordering of each ranking in a row."""
    n_rankings = len(sizes) if sizes else 1
    if is_hole(row):
        return [()] * n_rankings
    if not isinstance(row, _SEQUENCES):
        raise ValueError(
            f"Row {index} is {row!r}, but an ordering is a list of items. Put a "
            'single ordering in a list of its own; strings need source="text".'
        )
    # In a plain list, a lone inner list is more likely a tie that should be a set.
    may_nest = len(row) == n_rankings and (in_columns or n_rankings > 1)
    if may_nest and all(isinstance(c, _SEQUENCES) or is_hole(c) for c in row):
        return [() if is_hole(cell) else cell for cell in row]
    return [row[block] for block in _position_slices(len(row), sizes, index)]


def _numeric_mentions(table: NDArray, markers: Markers) -> Mentions:
    rows, columns = np.nonzero(~(np.isnan(table) | _is_marked(table, markers)))
    values = table[rows, columns]
    ids = np.unique(values)
    codes = np.searchsorted(ids, values)
    try:
        labels = [as_label(value) for value in ids.tolist()]
    except ValueError:
        first = np.argmax(np.isinf(values) | (values != np.floor(values.real)))
        raise _not_an_item(values[first].item(), rows[first]) from None
    return Mentions(rows, columns + 1, codes, labels, *table.shape)


def _mentions(orderings: Sequence[Sequence], markers: Markers) -> Mentions:
    codes: dict[Label, int] = {}
    found = []
    width = 0
    for row, ordering in enumerate(orderings):
        position = 1
        for cell in ordering:
            tied = cell if isinstance(cell, set | frozenset) else (cell,)
            for member in tied:
                code = _code(member, codes, markers, row)
                if code is not None:
                    found.append((row, position, code))
                    width = max(width, position + len(tied) - 1)
            # A hole takes one position, and a tie one for each of its members.
            position += len(tied) or 1
        width = max(width, len(ordering))
    rows, positions, indices = np.array(found, dtype=np.intp).reshape(-1, 3).T
    return Mentions(rows, positions, indices, list(codes), len(orderings), width)


def _code(cell: Any, codes: dict[Label, int], markers: Markers, row: int) -> int | None:
    """Number the items as they first occur; a hole has no number."""
    if isinstance(cell, str | int) and cell in codes:
        return codes[cell]
    if is_hole(cell, markers):
        return None
    try:
        return codes.setdefault(as_label(cell), len(codes))
    except ValueError:
        raise _not_an_item(cell, row) from None


def _not_an_item(cell: Any, row: int) -> ValueError:
    if isinstance(cell, _SEQUENCES):
        way_out = "Write a tie as a set; a list for each ranking needs n_items."
    else:
        way_out = 'A number for each item needs source="ranking" or "score".'
    return ValueError(
        f"Row {row} holds {cell!r}, but an item is a name or a whole number. {way_out}"
    )


def split_text(text: str) -> list[list[str]]:
    """Return the names at each position, where ">" and ";" both end one."""
    return split_order(text.rstrip("; \t\r\n").replace(";", " >"), ">")


def _split_texts(texts: Sequence, markers: Markers, blanks: frozenset) -> list[list]:
    orderings: list[list] = []
    for row, text in enumerate(texts):
        if is_hole(text, markers):
            text = ""
        elif not isinstance(text, str):
            raise ValueError(
                f'Row {row} holds {text!r}, but source="text" needs a string such as '
                '"C > A = B". Lists of items need source="ordering".'
            )
        places = [_as_place(names, row, blanks) for names in split_text(text)]
        while places and not places[-1]:
            places.pop()
        orderings.append(places)
    return orderings


def _as_place(names: list[str], row: int, blanks: frozenset) -> str | set[str]:
    if len(names) == 1:
        return "" if fold(names[0]) in blanks else names[0]
    if "" in names or len(set(names)) < len(names):
        raise ValueError(
            f"Row {row} holds the tie {' = '.join(names)!r}, in which an item is "
            'missing or repeated. Write a tie as "A = B".'
        )
    return {name for name in names if fold(name) not in blanks}


def _with_ids(mentions: Mentions) -> Mentions:
    """Take "2" and "10" as ids if all items are written so, to sort them by size."""
    if all(re.fullmatch("0|[1-9][0-9]*", str(label)) for label in mentions.labels):
        return mentions._replace(labels=[int(label) for label in mentions.labels])
    return mentions


class ByName(list):
    """Rows that were dicts or Series, with a cell for every name in any of them."""


def holds_mappings(X: Any) -> bool:
    """Tell whether the rows are dicts, or Series whose index does more than count."""
    is_list = isinstance(X, list | tuple) or getattr(X, "ndim", 0) == 1
    first: Any = next(iter(X), None) if is_list else None
    if hasattr(first, "iloc"):
        return list(first.keys()) != list(range(len(first)))
    return isinstance(first, Mapping)


def read_mappings(X: Any) -> tuple[ByName, tuple]:
    """Return the table and its items, in the order in which they first occur."""
    rows = []
    items: dict[str, Label] = {}
    for index, row in enumerate(X):
        if not hasattr(row, "items"):
            raise ValueError(f"Row {index} is {row!r}, but the others go by item name.")
        rows.append({fold(str(as_label(name))): cell for name, cell in row.items()})
        if len(rows[-1]) < len(row):
            raise ValueError(f"Row {index} names an item twice: {list(row.keys())}.")
        for key, name in zip(rows[-1], row.keys(), strict=True):
            items.setdefault(key, tidy(as_label(name)))
    table = ByName([row.get(key) for key in items] for row in rows)
    return table, tuple(items.values())


def tidy(label: Label) -> Label:
    return label.strip() if isinstance(label, str) else label
