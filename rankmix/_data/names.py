"""The names of items: how they are matched, and how tables carry them."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

_PLAIN_PUNCTUATION = str.maketrans(
    "\u2018\u2019\u201c\u201d\u2013\u2014\u2212", "''\"\"---", "\u200b\ufeff"
)


def fold(text: str) -> str:
    """Return what texts that differ only in spacing, case and typography share."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN_PUNCTUATION)
    return " ".join(text.casefold().split())


def qualified_names(rankings: Mapping[Any, Sequence[str]]) -> list[str]:
    """Return "ranking: item" for each column, so that no two are named alike."""
    return [f"{name}: {item}" for name, items in rankings.items() for item in items]


def split_heading(names: list[str]) -> tuple[str, list[str]]:
    """Take apart names of the form "ranking: item", if they share the ranking."""
    headings, colons, items = zip(*(n.partition(": ") for n in names), strict=True)
    if all(colons) and len(set(headings)) == 1:
        return headings[0], list(items)
    return "", names


def listing(things: Iterable[Any]) -> str:
    """Write "a, b and c"."""
    *others, last = map(str, things)
    return f"{', '.join(others)} and {last}" if others else last


def consensus_text(ranks: NDArray, names: list[str]) -> str:
    """Write a ranking as ``a > b = c``, with a prefix common to all names set once."""
    _, items = split_heading(names)
    prefix = names[0].removesuffix(items[0])
    order = sorted(range(len(names)), key=lambda item: ranks[item])
    blocks = (
        " = ".join(items[item] for item in block)
        for _, block in groupby(order, key=lambda item: ranks[item])
    )
    return prefix + " > ".join(blocks)


def named_table(ranks: NDArray, names: Sequence[str], index: Any = None) -> Any:
    """Return a data frame, or the bare array where pandas is not installed."""
    try:
        import pandas as pd
    except ImportError:
        return ranks
    return pd.DataFrame(ranks, index=index, columns=list(names) or None)


def places_among(names: Sequence[Any], known: Sequence[Any]) -> NDArray:
    """Return the index of each name in `known`, or -1.

    Names match by their text, so that "3" finds the id 3, and failing that by `fold`.
    """
    exact = {str(name): index for index, name in enumerate(known)}
    loose: dict[str, int] = {}
    for name, index in exact.items():
        loose[fold(name)] = -1 if fold(name) in loose else index
    texts = map(str, names)
    return np.array([exact.get(t, loose.get(fold(t), -1)) for t in texts], np.intp)


class NamedArray(np.ndarray):
    """An array that hands its items, and their rankings, to the next estimator.

    A data frame would need pandas, and would not index as a transformer's default
    output should. A choice of rows keeps the names; other results lose them, since
    their columns may no longer be the same.
    """

    item_names: tuple[str, ...] = ()
    n_items: tuple[int, ...] = ()  # empty for a single ranking

    def __getitem__(self, key: Any) -> Any:
        part = super().__getitem__(key)
        rest = key[1:] if isinstance(key, tuple) else ()
        every = all(k is ... or (type(k) is slice and k == slice(None)) for k in rest)
        if every and np.shape(part)[1:] == self.shape[1:] != ():
            vars(part).update(vars(self))
        return part

    def __array_wrap__(self, array: Any, *_: Any) -> Any:
        return np.asarray(array)[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def named_array(ranks: NDArray, names: Sequence[str], sizes: tuple[int, ...]) -> Any:
    """Return a view of `ranks` that carries what is known of its columns, if any."""
    if not len(names) and len(sizes) == 1:
        return ranks
    named = ranks.view(NamedArray)
    named.item_names, named.n_items = tuple(names), sizes if len(sizes) > 1 else ()
    return named
