"""A grid without its titles, header and footer, and ways to look at its columns."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold
from rankmix._data.notations.text import NO_ITEM
from rankmix._utils.optional import import_extra
from rankmix.io._job import Job, NothingFoundError, Offer, offer, quote, quote_some
from rankmix.io._limits import MAX_ITEMS, check_limit
from rankmix.io._tables.cells import Lexicon, canonical_name, parse_number
from rankmix.io._tables.grid import Grid
from rankmix.io._tables.header import Heading, read_header

_SAMPLE_SIZE = 500
_MAX_FOOTER_ROWS = 10
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|[_.-]")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|median)( ranks?)?:?")


@dataclass
class Question:
    """The columns of one ranking, and its items and marks where a finder has them."""

    layout: str
    columns: list[int]
    title: str = ""
    names: list[str] = field(default_factory=list)
    marks: tuple[NDArray, ...] = ()


class Table:
    """The rows of data in a grid, under their headings."""

    def __init__(self, grid: Grid, job: Job) -> None:
        if not len(grid.codes):
            raise NothingFoundError("The file is empty.")
        width = next(
            w for w in count(grid.codes.shape[1], -1) if grid.codes[:, w - 1].any()
        )
        check_limit(width, 2 * MAX_ITEMS, "The table has {} columns")
        grid.codes = grid.codes[:, :width]
        self.job, self.words, self.lexicon = job, grid.words, Lexicon(job)
        headings, start = read_header(grid, self.lexicon, job)
        self.has_header, self.levels = bool(headings), grid.levels
        self.headings = headings or [Heading("", "") for _ in range(width)]
        rows = _data_rows(grid, start, self.has_header, job)
        part = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
        self.codes, self.lines = grid.codes[part], grid.lines[part]
        self.short_lines = _check_lengths(grid, rows, start if headings else 0)
        self.is_ragged = grid.lengths is not None and bool(np.ptp(grid.lengths[part]))
        if job.reader == "rankings":
            _note_empty_rows(grid, start, rows, job)
        self._samples: dict[int, list[str]] = {}
        self._uses = Counter(heading.name for heading in self.headings)
        # Margins hold nothing, and neither does the room that a title took.
        named = (heading.name for heading in self.headings)
        self.columns = [
            c for c, name in enumerate(named) if name or self.codes[:, c].any()
        ]

    def add_column(self, name: str, codes: NDArray) -> None:
        """Append a column that was split off another."""
        self.columns.append(len(self.headings))
        self.headings.append(Heading(name, name))
        self.codes, self._samples = np.column_stack([self.codes, codes]), {}

    def take(self, rows: NDArray) -> None:
        """Keep these rows, each as often as it is listed."""
        self.codes, self.lines, self._samples = self.codes[rows], self.lines[rows], {}

    def code(self, text: str) -> int:
        """Return a code for a text that no cell need hold."""
        self.words.append(text)
        return len(self.words) - 1 if text else 0

    def name(self, column: int) -> str:
        """Return a column's heading, or its number if it has none."""
        return self.headings[column].name or str(column + 1)

    def key(self, column: int) -> str | int:
        """Return what finds a column: a short name of its own, or its position."""
        name = self.headings[column].name
        return name if self._uses[name] <= 1 and 0 < len(name) <= 30 else column

    def choose(self, columns: Iterable[int], remark: str = "") -> Offer:
        """Offer the argument that chooses some columns."""
        return offer(remark, columns=[self.key(column) for column in columns])

    def assign(self, remark: str = "", /, **roles: int | list[int]) -> Offer:
        """Offer `columns` with the roles that the caller has given, and these."""
        keys = {
            role: [*map(self.key, c)]
            if isinstance(c, list)
            else c
            if c is False
            else self.key(c)
            for role, c in roles.items()
        }
        return offer(remark, columns={**(self.job.columns or {}), **keys})

    def list_names(self, columns: Iterable[int]) -> str:
        """Name some columns in a message."""
        return quote_some(map(self.name, columns))

    def place(self, row: Any, column: int) -> str:
        """Say where a cell is and what it holds, to start a message."""
        name = self.headings[column].name
        return (
            f"Line {self.lines[row]}, column {column + 1}"
            f"{f' ({quote(name)})' if name else ''} holds "
            f"{quote(self.words[self.codes[row, column]])}"
        )

    def refuse_cell(self, row: Any, column: int, what: str) -> None:
        """Raise the error for a cell that is not `what`."""
        text = self.words[self.codes[row, column]]
        word = int(text) if re.fullmatch("-[1-9][0-9]{0,8}", text) else text[:100]
        offers = [
            offer(
                "if it means no answer",
                missing_values=[*self.job.missing_values, word],
            ),
            offer("to leave such rows out", invalid="drop"),
        ]
        if what == "a rank" and parse_number(text) is not None:
            offers.insert(0, offer("if larger is better", layout="score"))
        raise ValueError(
            f"{self.place(row, column)}, which is not {what}.{self.job.advise(*offers)}"
        )

    def doubt_short_rows(self) -> None:
        """Point out the rows of a text that end early."""
        lines = self.short_lines
        if len(lines) == len(self.codes) > 1 and not self.is_ragged:
            raise ValueError(
                f"The header ({self.list_names(self.columns)}) is wider than every "
                "row. A name with the delimiter in it needs quotation marks."
            )
        if len(lines):
            self.job.doubts.append(
                f"{len(lines):,} row(s), first on line {lines[0]}, have fewer cells "
                "than the table; the cells at the end are read as empty."
            )

    def spaced(self, column: int) -> str:
        """Return a heading in lower case, with spaces between its words."""
        return _spaced(self.headings[column].name)

    def is_named(self, column: int, pattern: str) -> bool:
        """Say whether a heading, in lower case and with spaces, matches `pattern`."""
        names = self.spaced(column), _spaced(self.headings[column].label)
        return any(re.fullmatch(pattern, name) for name in names)

    def by_question(self, columns: Iterable[int]) -> dict[str | None, list[int]]:
        """Group columns by the question over them, without free text and the like."""
        groups = defaultdict(list)
        for column in columns:
            if not self.headings[column].is_aside:
                groups[self.headings[column].question].append(column)
        return dict(groups)

    def find(self, wanted: Any) -> int:
        """Return the column with a name or, for an integer, a position from 0."""
        if isinstance(wanted, int | np.integer) and 0 <= wanted < len(self.headings):
            return int(wanted)
        if not isinstance(wanted, str):
            last = len(self.headings) - 1
            raise ValueError(
                f"A column is a name, or from 0 to {last}; got {wanted!r}."
            )
        for attribute, spell in (("name", str), ("name", fold), ("label", fold)):
            texts = (spell(getattr(heading, attribute)) for heading in self.headings)
            found = [c for c, text in enumerate(texts) if text == spell(wanted)]
            if len(found) > 1:
                raise ValueError(
                    f"{wanted!r} names several columns; give one of {found}."
                )
            if found:
                return found[0]
        known = self.list_names(self.columns)
        raise ValueError(f"No column is named {wanted!r}; there are {known}.")

    def distinct(self, codes: NDArray) -> tuple[list[str], NDArray]:
        """Return the distinct texts of some cells, and each cell's index in them."""
        inverse, used = import_extra("pandas", "io").factorize(codes.ravel())
        texts = list(map(self.words.__getitem__, used.tolist()))
        return texts, inverse.reshape(codes.shape)

    def labels(self, columns: int | list[int]) -> NDArray:
        """Number the values in the order met, whatever their case and spacing."""
        texts, inverse = self.distinct(self.codes[:, columns])
        # Ids are as many as the judges, and plain digits have one spelling.
        if not ((joined := "".join(texts)).isascii() and joined.isdecimal()):
            texts = [fold(canonical_name(text)) for text in texts]
        factorize = import_extra("pandas", "io").factorize
        return factorize(np.array(texts, dtype=object))[0][inverse]

    def convert(self, codes: NDArray, read: Callable[[str], Any]) -> NDArray:
        """Apply `read` to some cells, once for each distinct text."""
        texts, inverse = self.distinct(codes)
        return np.array([read(text) for text in texts])[inverse]

    def item_labels(self, codes: NDArray) -> NDArray:
        """Number the names in some cells from 1, as `labels` does; no name is 0."""
        blanks = NO_ITEM.union(map(fold, self.job.missing_values))
        seen = defaultdict(count(1).__next__, dict.fromkeys(blanks, 0))
        return self.convert(codes, lambda text: seen[fold(canonical_name(text))])

    def words_in(self, codes: NDArray) -> NDArray:
        """Return cells as folded text, which is empty for every kind of blank."""
        texts, inverse = self.distinct(codes)
        is_blank = self.lexicon.is_blank
        words = ["" if is_blank(t) else fold(canonical_name(t)) for t in texts]
        return np.array(words, dtype=object)[inverse]

    def sample_rows(self, columns: Sequence[int]) -> NDArray:
        """Return rows of some columns, spread evenly over those with an entry."""
        # Thin a long table out first, unless that leaves few entries.
        for step in (len(self.codes) // (100 * _SAMPLE_SIZE) + 1, 1):
            codes = self.codes[::step, columns]
            if len(rows := np.flatnonzero(codes.any(axis=1))) > _SAMPLE_SIZE:
                break
        return codes[rows[:: len(rows) // _SAMPLE_SIZE + 1]]

    def sample(self, column: int) -> list[str]:
        """Return cells that say something, spread evenly over a column."""
        if column not in self._samples:
            texts, inverse = self.distinct(self.sample_rows([column]).ravel())
            filled = set(self.lexicon.filled(texts))
            self._samples[column] = [
                t for i in inverse.tolist() if (t := texts[i]) in filled
            ]
        return self._samples[column]


def _spaced(heading: str) -> str:
    return fold(_WORD_BREAK.sub(" ", heading))


def _data_rows(grid: Grid, start: int, has_header: bool, job: Job) -> NDArray:
    codes, stop = grid.codes, len(grid.codes)
    for index in range(max(start + 1, stop - _MAX_FOOTER_ROWS), stop)[::-1]:
        is_summary = index == stop - 1 and _is_summary(grid, index)
        stop = index if is_summary or _starts_notes(grid, start, index, stop) else stop
    if stop < len(codes):
        text = quote(next(filter(None, grid.row(stop))))
        job.doubts.append(
            f"The footer from line {grid.lines[stop]} on ({text}) is left out."
        )
    rows = np.arange(start, stop)
    if not len(rows):
        line = grid.lines[start - 1]
        advice = job.advise(offer("if that is data", header=False))
        raise NothingFoundError(f"No data follows line {line}.{advice}")
    # A row of dashes is a rule, unless later rows use them for "not ranked".
    is_dashed = (
        has_header and len(rows) > 1 and not "".join(grid.row(start)).strip("-=_:")
    )
    if (
        is_dashed
        and not np.isin(codes[start + 1 :], codes[start][codes[start] > 0]).any()
    ):
        job.notes.append(f"Line {grid.lines[start]} underlines the header.")
        rows = rows[1:]
    if has_header and job.header is None:
        alike = rows[codes[rows, -1] == codes[start - 1, -1]]
        repeats = alike[(codes[alike] == codes[start - 1]).all(axis=1)]
        if 0 < len(repeats) < len(rows):
            job.notes.append(f"Line {grid.lines[repeats[0]]} repeats the header.")
            rows = np.setdiff1d(rows, repeats)
    return rows


def _note_empty_rows(grid: Grid, start: int, rows: NDArray, job: Job) -> None:
    """Record the places of the rows that hold no data, so that others keep theirs."""
    top = grid.lines[start - 1] if start else 0
    lines = [line for line in grid.empty_lines if line > top]
    if rows[-1] + 1 - start > len(rows):
        lines += grid.lines[np.setdiff1d(np.arange(start, rows[-1]), rows)].tolist()
    if lines:
        places = np.searchsorted(grid.lines[rows], sorted(lines)) + np.arange(
            len(lines)
        )
        job.facts["empty_rows"] = places.tolist()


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
    if width and (long := np.any(grid.codes[:, width:], axis=1)[rows]).any():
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
