"""Tables of ranks that know the names of their items."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def qualified_names(rankings: Mapping[Any, Sequence[str]]) -> list[str]:
    """Return "ranking: item" for each column, so that no two are named alike."""
    return [f"{name}: {item}" for name, items in rankings.items() for item in items]


def split_heading(names: list[str]) -> tuple[str, list[str]]:
    """Take apart names of the form "ranking: item", if they share the ranking."""
    headings, colons, items = zip(*(n.partition(": ") for n in names), strict=True)
    if all(colons) and len(set(headings)) == 1:
        return headings[0], list(items)
    return "", names


def named_table(ranks: NDArray, names: Sequence[str], index: Any = None) -> Any:
    """Return a data frame, or the bare array where pandas is not installed."""
    try:
        import pandas as pd
    except ImportError:
        return ranks
    return pd.DataFrame(ranks, index=index, columns=list(names) or None)


class NamedArray(np.ndarray):
    """An array that hands ``item_names`` to the next step of a pipeline.

    A data frame would need pandas, and would not index as a transformer's default
    output should. Slices, results of arithmetic and pickles have no names, since
    their columns may no longer be the same.
    """

    item_names: tuple[str, ...] = ()

    def __array_wrap__(self, array: Any, *_: Any) -> Any:
        return np.asarray(array)[()]

    def __reduce__(self) -> Any:
        return np.asarray(self).__reduce__()

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def named_array(ranks: NDArray, names: Sequence[str]) -> NamedArray:
    """Return a view of `ranks` that carries the name of each column."""
    named = ranks.view(NamedArray)
    named.item_names = tuple(names)
    return named
