"""A grid without its titles, header and footer, and ways to look at its columns."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold
from rankmix._utils.optional import import_extra
from rankmix.io._job import Job, quote, quote_some
from rankmix.io._limits import MAX_ITEMS, check_limit
from rankmix.io._tables.cells import Lexicon
from rankmix.io._tables.grid import Grid
from rankmix.io._tables.header import Heading, read_header

_SAMPLE_SIZE = 500
_MAX_FOOTER_ROWS = 10
_WORD_BREAK = r"(?<=[a-z])(?=[A-Z])|[_.-]"
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|median)( ranks?)?:?")


# From a text and the number of cells that hold it, to its (item, position) pairs.
CellReader = Callable[[str, int], list[tuple[int, float]]]


@dataclass
class Question:
    """The columns of one ranking, and their items and positions if headings say."""

    layout: str
    columns: list[int]
    title: str = ""
    names: list[str] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)


class Table:
    """The rows of data in a grid, under their headings."""

    def __init__(self, grid: Grid, job: Job) -> None:
        if not len(grid.codes):
            raise ValueError("The file is empty.")
        width = int(np.flatnonzero(grid.codes.any(axis=0))[-1]) + 1
        check_limit(width, 2 * MAX_ITEMS, "The table has {} columns")
        grid.codes = grid.codes[:, :width]
        self.job, self.words, self.lexicon = job, grid.words, Lexicon(job)
        headings, start = read_header(grid, self.lexicon, job)
        self.has_header = bool(headings)
        self.headings = headings or [Heading("", "") for _ in range(width)]
        rows = _data_rows(grid, start, self.has_header, job)
        self.codes, self.lines = grid.codes[rows], grid.lines[rows]
        self.short_lines = _check_lengths(grid, rows, start if headings else 0)
        self._samples: dict[int, list[str]] = {}
        # Margins hold nothing, and neither does the room that a title took.
        self.columns = [
            column
            for column, filled in enumerate(self.codes.any(axis=0))
            if filled or self.headings[column].name
        ]

    def name(self, column: int) -> str:
        """Return a column's heading, or its number if it has none."""
        return self.headings[column].name or str(column + 1)

    def key(self, column: int) -> str | int:
        """Return what finds a column: a short name of its own, or its position."""
        name = self.headings[column].name
        is_unique = [heading.name for heading in self.headings].count(name) == 1
        return name if is_unique and 0 < len(name) <= 30 else column

    def list_names(self, columns: Iterable[int]) -> str:
        """Name some columns in a message."""
        return quote_some(map(self.name, columns))

    def place(self, row: int, column: int) -> str:
        """Say where a cell is and what it holds, to start a message."""
        name = self.headings[column].name
        return (
            f"Line {self.lines[row]}, column {column + 1}"
            f"{f' ({quote(name)})' if name else ''} holds "
            f"{quote(self.words[self.codes[row, column]])}"
        )

    def is_named(self, column: int, pattern: str) -> bool:
        """Say whether a heading, in lower case and with spaces, matches `pattern`."""
        heading = self.headings[column]
        names = (
            re.sub(_WORD_BREAK, " ", text) for text in {heading.name, heading.label}
        )
        return any(re.fullmatch(pattern, fold(name)) for name in names)

    def find(self, wanted: Any) -> int:
        """Return the column with a name or, for an integer, a position from 0."""
        if not isinstance(wanted, str):
            if isinstance(wanted, int | np.integer) and 0 <= wanted < len(
                self.headings
            ):
                return int(wanted)
            raise ValueError(
                f"A column is a name or a position from 0 to {len(self.headings) - 1}; "
                f"got {wanted!r}."
            )
        for attribute, spell in (("name", str), ("name", fold), ("label", fold)):
            texts = (spell(getattr(heading, attribute)) for heading in self.headings)
            found = [
                column for column, text in enumerate(texts) if text == spell(wanted)
            ]
            if len(found) == 1:
                return found[0]
            if found:
                raise ValueError(
                    f"Several columns are named {wanted!r}; give the position of one, "
                    f"from {found}."
                )
        raise ValueError(
            f"No column is named {wanted!r}; there are {self.list_names(self.columns)}."
        )

    def distinct(self, codes: NDArray) -> tuple[list[str], NDArray]:
        """Return the distinct texts of some cells, and each cell's index in them."""
        inverse, used = import_extra("pandas", "io").factorize(codes.ravel())
        return [self.words[code] for code in used.tolist()], inverse.reshape(
            codes.shape
        )

    def convert(self, codes: NDArray, read: Callable[[str], Any]) -> NDArray:
        """Apply `read` to some cells, once for each distinct text."""
        texts, inverse = self.distinct(codes)
        return np.array([read(text) for text in texts])[inverse]

    def sample_rows(self, columns: Sequence[int]) -> NDArray:
        """Return rows of some columns, spread evenly over those with an entry."""
        codes = self.codes[:, columns]
        rows = np.flatnonzero(codes.any(axis=1))
        return codes[rows[:: len(rows) // _SAMPLE_SIZE + 1]]

    def sample(self, column: int) -> list[str]:
        """Return cells that say something, spread evenly over a column."""
        if column not in self._samples:
            texts, inverse = self.distinct(self.sample_rows([column]).ravel())
            is_blank = [self.lexicon.is_blank(text) for text in texts]
            self._samples[column] = [
                texts[i] for i in inverse.tolist() if not is_blank[i]
            ]
        return self._samples[column]


def _data_rows(grid: Grid, start: int, has_header: bool, job: Job) -> NDArray:
    stop = len(grid.codes)
    for index in range(max(start + 1, stop - _MAX_FOOTER_ROWS), stop)[::-1]:
        if (index == stop - 1 and _is_summary(grid, index)) or _starts_notes(
            grid, start, index, stop
        ):
            stop = index
    if stop < len(grid.codes):
        text = next(filter(None, grid.row(stop)))
        job.doubts.append(
            f"From line {grid.lines[stop]} on ({quote(text)}) is a footer, and is not "
            "read as data."
        )
    if has_header and start + 1 < stop and _is_rule(grid, start):
        job.notes.append(f"Line {grid.lines[start]} underlines the header.")
        rows = np.arange(start + 1, stop)
    else:
        rows = np.arange(start, stop)
    if has_header:
        repeats = (grid.codes == grid.codes[start - 1]).all(axis=1)[rows]
        if repeats.any() and job.header is None:
            job.notes.append(f"Line {grid.lines[rows[repeats][0]]} repeats the header.")
            rows = rows[~repeats]
    if not len(rows):
        raise ValueError(
            f"No data follows the header on line {grid.lines[start - 1]}. If that line "
            "is data, pass header=False."
        )
    return rows


def _is_rule(grid: Grid, index: int) -> bool:
    """Say whether a row is made of dashes, which no later row uses for "not ranked"."""
    codes = grid.codes[index]
    return not any(cell.strip("-=_:") for cell in grid.row(index)) and not (
        np.isin(grid.codes[index + 1 :], codes[codes > 0]).any()
    )


def _is_summary(grid: Grid, index: int) -> bool:
    column = int(np.flatnonzero(grid.codes[index])[0])
    code = grid.codes[index, column]
    return bool(_SUMMARY.fullmatch(fold(grid.words[code]))) and (
        np.count_nonzero(grid.codes == code) == 1
    )


def _starts_notes(grid: Grid, start: int, index: int, stop: int) -> bool:
    """Say whether only lone phrases follow, set off from a wider table."""
    notes = grid.codes[index:stop]
    if not len(notes) or notes[:, 1:].any() or not grid.codes[start:index, 1:].any():
        return False
    text = grid.words[notes[0, 0]]
    is_set_off = grid.lines[index] > grid.lines[index - 1] + 1 and " " in text
    is_marked = re.match(r"# |\* ?\w|[-=_`]{3}|(source|notes?):", text, re.IGNORECASE)
    return (
        bool(is_set_off or is_marked) and not (grid.codes[:index] == notes[0, 0]).any()
    )


def _check_lengths(grid: Grid, rows: NDArray, header_end: int) -> NDArray:
    """Refuse rows that overrun the header; return the lines of short ones."""
    if grid.lengths is None:
        return rows[:0]
    lengths = np.minimum(grid.lengths[rows], grid.codes.shape[1])
    width = min(grid.lengths[header_end - 1], grid.codes.shape[1]) if header_end else 0
    if width and (long := grid.codes[rows, width:].any(axis=1)).any():
        raise ValueError(
            f"Line {grid.lines[rows[long][0]]} has {lengths[long][0]} cells, but the "
            f"header on line {grid.lines[header_end - 1]} has {width}. A name with the "
            "delimiter in it needs quotation marks."
        )
    short = lengths < (width or lengths.max())
    is_cut = short[-1] and not short[:-1].any() and len(rows) > 2
    if is_cut and not grid.ends_in_line_break and rows[-1] == len(grid.codes) - 1:
        raise ValueError(
            f"The file is cut short: it ends after {lengths[-1]} of the "
            f"{lengths[0]} cells of line {grid.lines[-1]}."
        )
    return grid.lines[rows[short]]
