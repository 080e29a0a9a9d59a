"""The form that every reader produces: who put which item in which position."""

import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix.io._job import quote
from rankmix.io._limits import MAX_JUDGES

# In place of an item: several items in one position, and a cell without a meaning.
OVERVOTE = -1
UNREADABLE = -2

_COUNT = re.compile(r"[0-9]{1,16}(?:\.[0-9]*)?|\.[0-9]+")


@dataclass
class Marks:
    """The answers to one question, as written: one entry per mark, sorted by row."""

    names: list[str]
    rows: NDArray
    items: NDArray
    positions: NDArray
    title: str = ""
    layout: str = ""
    columns: list[str] = field(default_factory=list)


@dataclass
class Ballots:
    """All that a file holds. `lines` gives the line on which each row starts."""

    questions: list[Marks]
    lines: NDArray
    counts: NDArray
    unranked: str = "last"
    covariates: Any = None
    description: str = ""


class BallotBox:
    """Collects the ballots of a file that lists them line by line."""

    def __init__(self) -> None:
        self._items = array("i")
        self._positions = array("i")
        self._lengths = array("i")
        self._lines = array("i")
        self._counts = array("d")

    def add_strict(self, line: int, count: float, items: Sequence[int]) -> None:
        """Add a ballot without ties or skipped positions, best item first."""
        self._items.extend(items)
        self._positions.extend(range(1, len(items) + 1))
        self._close(line, count, len(items))

    def add(self, line: int, count: float, blocks: Iterable[Sequence[int]]) -> None:
        """Add a ballot as its blocks of tied items; an empty block is a skip."""
        start, position = len(self._items), 1
        for block in blocks:
            self._items.extend(block)
            self._positions.extend([position] * len(block))
            position += len(block) or 1
        self._close(line, count, len(self._items) - start)

    def _close(self, line: int, count: float, length: int) -> None:
        self._lengths.append(length)
        self._lines.append(line)
        self._counts.append(count)

    def ballots(self, names: list[str], description: str = "") -> Ballots:
        """Return what was added, with `names` for the item numbers."""
        rows = np.arange(len(self._lengths), dtype=np.int32).repeat(self._lengths)
        marks = Marks(names, rows, np.asarray(self._items), np.asarray(self._positions))
        lines, counts = np.asarray(self._lines), np.asarray(self._counts)
        return Ballots([marks], lines, counts, description=description)


def parse_count(text: str, line: int) -> float:
    """Return the number of judges that a ballot line starts with."""
    if not _COUNT.fullmatch(text.strip()):
        raise ValueError(
            f"Line {line}: expected a number of ballots from 0 to {MAX_JUDGES:,}, "
            f"got {quote(text)}."
        )
    return float(text)
