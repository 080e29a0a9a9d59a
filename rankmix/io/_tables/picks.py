"""Best and worst picks among the items that a row names, each in a *slot*."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix.io._tables.table import Table

IS_BEST = re.compile(r"\b(?:best|most|pos|positive)\b")
IS_WORST = re.compile(r"\b(?:worst|least|neg|negative)\b")
# The last number in "Q1_item2", the letter in "option_b", or a side.
SLOT = re.compile(r"[0-9]+(?=[^0-9]*$)|\b[a-z]$|\b(?:left|right|first|second)\b")


class Picks(NamedTuple):
    title: str
    best: int | None
    worst: int | None


def pair_picks(
    table: Table,
    columns: Iterable[int],
    words: tuple[re.Pattern, re.Pattern] = (IS_BEST, IS_WORST),
) -> list[Picks]:
    """Pair each column of best picks with the one that has "worst" for "best"."""
    headings = {
        column: re.sub(r"(?<=[a-z]{4})(?=[0-9])", " ", table.spaced(column))
        for column in columns
    }
    best, worst = (
        {
            " ".join(word.sub("", heading).split()): column
            for column, heading in headings.items()
            if word.search(heading)
        }
        for word in words
    )
    return [Picks(title, column, worst.get(title)) for title, column in best.items()]


def named_slots(table: Table, run: list[int], cells: NDArray) -> NDArray:
    """Return which slot (..., slots) each folded cell names, by heading or place."""
    by_heading, by_place = np.zeros((2, *cells.shape, len(run)), dtype=bool)
    for slot, column in enumerate(run):
        heading = table.spaced(column)
        words = [heading, heading.replace(" ", "_"), chr(ord("a") + slot)]
        by_heading[..., slot] = np.isin(cells, words + SLOT.findall(heading)[-1:])
        by_place[..., slot] = np.isin(cells, [*words, str(slot + 1)])
    # Slots that count from 0 must not also be counted from 1.
    if SLOT.findall(table.spaced(run[0]))[-1:] == ["0"]:
        return by_heading
    return max(by_heading, by_place, key=np.count_nonzero)
