"""Settle which items a ranking has, and find them in orderings."""

import numbers
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold, places_among
from rankmix._data.notations.parsing import Label, Mentions, Sizes, as_label, tidy
from rankmix._utils.chunks import column_slices
from rankmix._utils.warning import warn
from rankmix.exceptions import RankCodingWarning

Items = list[list[Label]]  # the items of each ranking


def declared_items(items: Any, n_items: Any) -> tuple[Items | None, Sizes]:
    """Check both keywords against each other, and return what they settle."""
    if items is None:
        return None, None if n_items is None else _sizes(n_items)
    if not _is_list(items):
        raise ValueError(f"items must be a list of names or ids; got {items!r}.")
    entries = list(items)
    if entries and all(map(_is_list, entries)):
        lengths = tuple(len(entry) for entry in entries)
        entries = [item for entry in entries for item in entry]
    else:
        lengths = (len(entries),) if n_items is None else _sizes(n_items)
    sizes = _sizes(lengths if n_items is None else n_items)
    if sizes != lengths or sum(sizes) != len(entries):
        raise ValueError(f"items={items!r} does not have the sizes n_items={sizes}.")
    return split_items([as_label(entry) for entry in entries], sizes), sizes


def split_items(labels: Sequence[Label], sizes: tuple[int, ...]) -> Items:
    """Cut a flat list into the distinct items of each ranking."""
    items = [list(labels[columns]) for columns in column_slices(sizes)]
    for ranking in items:
        # Items are matched by their text, so that "3" in a string finds the id 3.
        name, count = Counter(map(str, ranking)).most_common(1)[0]
        if count > 1:
            raise ValueError(f"Two items of one ranking are both called {name!r}.")
    return items


def learn_items(mentions: Mentions, size: int | None) -> list[Label]:
    """Return the sorted items of one ranking."""
    labels = _commonest_spellings(mentions)
    n_ids = size or mentions.width
    for first in (1, 0):
        # Ids that fit the width stand for the whole range, so that an item which a
        # training fold happens to lack keeps its column.
        ids = range(first, first + n_ids)
        if n_ids > 1 and all(label in ids for label in labels):
            return list(ids)
    _warn_of_doubtful_items(mentions)
    if len(labels) < 2 or size not in (None, len(labels)):
        raise ValueError(
            f"X names {len(labels)} distinct item(s), but the ranking needs "
            f"{size or 'at least 2'}. List them all with items=, and anything that "
            "means 'not ranked' with missing_values=."
        )
    return sorted(labels, key=lambda label: (isinstance(label, str), label))


def _commonest_spellings(mentions: Mentions) -> list[Label]:
    """Return one label for each item, however many ways it is written."""
    uses = np.bincount(mentions.codes, minlength=len(mentions.labels))
    spellings: dict[str, list[int]] = {}
    for code in np.argsort(-uses, kind="stable"):
        spellings.setdefault(fold(str(mentions.labels[code])), []).append(code)
    labels = []
    for codes in spellings.values():
        alike = [mentions.labels[code] for code in codes]
        rows = mentions.rows[np.isin(mentions.codes, codes) if alike[1:] else []]
        if len(np.unique(rows)) == len(rows):
            labels.append(tidy(alike[0]))
        else:
            message = (
                f"{_preview(alike)} stand in one row, so they are read as distinct."
            )
            warn(
                f"{message} If they are, list the items with items=.", RankCodingWarning
            )
            labels += alike
    return labels


def place_items(mentions: Mentions, items: Sequence[Label], unknown: str) -> NDArray:
    """Return the position of each item in each row; refuse repeats."""
    columns = places_among(mentions.labels, items)[mentions.codes]
    if unknown == "ignore" and (columns < 0).any():
        mentions, columns = _without(mentions, columns < 0), columns[columns >= 0]
    _refuse(
        mentions,
        columns < 0,
        f"an unknown item; the items are {_preview(items)}. List them all with "
        "items=, or this one in missing_values if it means 'not ranked', or pass "
        'handle_unknown="ignore".',
    )
    ranks = np.full((mentions.n_rows, len(items)), np.nan)
    ranks[mentions.rows, columns] = mentions.positions
    # Of two mentions of an item, one was overwritten.
    _refuse(
        mentions,
        ranks[mentions.rows, columns] != mentions.positions,
        "a repeated item. An ordering names each item once; if this one is padding, "
        "list it in missing_values. rankmix.io.read_rankings repairs such ballots.",
    )
    return ranks


def _without(mentions: Mentions, dropped: NDArray) -> Mentions:
    """Leave some mentions out, and move those behind them up."""
    rows, positions, codes = mentions[:3]
    first = rows * (positions.max() + 1)
    gaps = np.sort((first + positions)[dropped])
    positions = (
        positions - gaps.searchsorted(first + positions) + gaps.searchsorted(first)
    )
    return Mentions(rows[~dropped], positions[~dropped], codes[~dropped], *mentions[3:])


def _is_list(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str | set | frozenset)


def _sizes(n_items: Any) -> tuple[int, ...]:
    sizes = tuple(n_items) if np.iterable(n_items) else (n_items,)
    if not all(isinstance(s, numbers.Integral) for s in sizes) or min(sizes or [0]) < 2:
        raise ValueError(
            "Each ranking needs a whole number of at least 2 items, in items and in "
            f"n_items; got {n_items!r}."
        )
    return tuple(map(int, sizes))


def _warn_of_doubtful_items(mentions: Mentions) -> None:
    labels = mentions.labels
    if mentions.width == 1 and _look_like_lists(list(map(str, labels))):
        doubt = (
            f"No row names more than one item, and {_preview(labels)} are being read "
            'as names. In text, ">" or ";" separates items; nothing else does.'
        )
    elif (name := _joined_name(mentions)) is not None:
        doubt = (
            f'{name!r} is being read as one item. In text only ">", ";" and "=" '
            "separate items. If it is one name, list the items with items=."
        )
    elif _zero_pads(mentions):
        doubt = (
            "The id 0 only ever stands last, and is being read as an item. If it "
            "means 'not ranked', pass missing_values=0."
        )
    else:
        return
    warn(doubt, RankCodingWarning)


def _look_like_lists(names: list[str]) -> bool:
    same_words = len({frozenset(name.split()) for name in names}) < len(names)
    return same_words or any(mark in name for name in names for mark in ",<|")


def _joined_name(mentions: Mentions) -> str | None:
    """Return a name that looks like several items with another separator."""
    names = [str(label) for label in mentions.labels]
    known = set(map(fold, names))
    is_last = np.r_[np.diff(mentions.rows) > 0, True][: len(mentions.rows)]
    at_an_end = set(mentions.codes[is_last | (mentions.positions == 1)].tolist())
    for code, name in enumerate(names):
        pieces = [fold(piece) for piece in re.split("[,<|]", name)]
        # "Doe, Jane" is one item. The "a, c" of "b > a, c > d" never starts or ends a
        # row, and it has a comma where the others have none.
        is_seam = code not in at_an_end and not all("," in other for other in names)
        if (
            len(pieces) > 1
            and all(pieces)
            and (is_seam or " < " in name or known & set(pieces))
        ):
            return name
    return None


def _zero_pads(mentions: Mentions) -> bool:
    if 0 not in mentions.labels or mentions.width not in mentions.labels:
        return False
    zeros = mentions.codes == mentions.labels.index(0)
    return bool((mentions.positions[zeros] == mentions.width).all())


def _refuse(mentions: Mentions, invalid: NDArray, reason: str) -> None:
    if invalid.any():
        first = invalid.argmax()
        raise ValueError(
            f"Row {mentions.rows[first]} holds "
            f"{mentions.labels[mentions.codes[first]]!r} at position "
            f"{mentions.positions[first]}, {reason}"
        )


def _preview(labels: Sequence[Label], limit: int = 8) -> str:
    return ", ".join(map(repr, labels[:limit])) + ", ..." * (len(labels) > limit)
