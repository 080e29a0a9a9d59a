"""The form that every reader produces: who put which item in which position."""

import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix.io._job import quote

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
    # Which rows a survey tool marks as previews, tests or spam.
    trials: NDArray | None = None


class BallotBox:
    """Collects the ballots of a file that lists them line by line."""

    def __init__(self) -> None:
        self._items, self._positions = array("i"), array("i")
        self._ends, self._lines, self._counts = array("i"), array("i"), array("d")

    def add(self, line: int, count: str, blocks: Iterable[Sequence[int]]) -> None:
        """Add a ballot as its blocks of tied items; an empty block is a skip."""
        position = 1
        for block in blocks:
            self._items.extend(block)
            self._positions.extend([position] * len(block))
            position += len(block) or 1
        self.add_strict(line, count, ())

    def add_strict(self, line: int, count: str, items: Sequence[int]) -> None:
        """Add a ballot without ties or skipped positions, best item first."""
        if not _COUNT.fullmatch(count.strip()):
            raise unexpected(line, "a number of ballots", count)
        self._items.extend(items)
        self._positions.extend(range(1, len(items) + 1))
        self._ends.append(len(self._items))
        self._lines.append(line)
        self._counts.append(float(count))

    def ballots(self, names: list[str], *about: str | None) -> Ballots:
        """Return what was added, with `names` for the item numbers."""
        lines, counts = np.asarray(self._lines), np.asarray(self._counts)
        sizes = np.diff(np.asarray(self._ends), prepend=0)
        rows = np.arange(len(lines), dtype=np.int32).repeat(sizes)
        marks = Marks(names, rows, np.asarray(self._items), np.asarray(self._positions))
        return Ballots(
            [marks], lines, counts, description="\n".join(filter(None, about))
        )


def unexpected(line: int, what: str, text: str) -> ValueError:
    """Return the error for a piece of a ballot file that breaks its grammar."""
    return ValueError(f"Line {line}: expected {what}, got {quote(text.strip())}.")
