"""The cells of a table, as codes of their texts, and how a text splits so."""

import csv
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, count, islice, repeat

import numpy as np
from numpy.typing import NDArray

from rankmix._core.cells import split_cells
from rankmix._data.notations.text import find_separator
from rankmix.io._decoding import split_lines
from rankmix.io._job import Job
from rankmix.io._limits import MAX_CELLS, check_limit, check_shape

# In the order that settles a draw: commas also stand in names and decimals.
_DELIMITERS = "\t;,|"
_QUOTED_FIELD = re.compile(r'[\t;,|]"[^"]')
_SAMPLE_ROWS = 200
_WHOLE_CELL = re.compile(r'[^"]*+| *"(?:[^"]|"")*+" *')
# Characters at a time, so that the kernel's tables stay in the cache.
_BLOCK = 1 << 18


@dataclass
class Grid:
    """The rows that are not empty. Cell (i, j) is ``words[codes[i, j]]``; 0 is ""."""

    codes: NDArray
    words: list[str]
    lines: NDArray
    # How many cells each row spelt out; only a text has short rows.
    lengths: NDArray | None = None
    ends_in_line_break: bool = True
    has_header: bool | None = None
    # What Stata and SPSS keep beside the name of each column.
    labels: list[str] | None = None
    # For each of their columns with labelled values, its texts in the order of codes.
    levels: dict[int, list[str]] = field(default_factory=dict)
    # The lines of the rows whose cells are all empty.
    empty_lines: list[int] = field(default_factory=list)

    def head(self, n_rows: int) -> "Grid":
        """Return a copy of the first rows, which a reading is free to change."""
        return replace(
            self,
            codes=self.codes[:n_rows].copy(),
            lines=self.lines[:n_rows],
            lengths=None if self.lengths is None else self.lengths[:n_rows],
        )

    def row(self, index: int) -> list[str]:
        """Return the texts of one row."""
        return [self.words[code] for code in self.codes[index].tolist()]

    def transposed(self) -> "Grid":
        """Return the columns as rows, without the titles above them."""
        codes = self.codes[(np.count_nonzero(self.codes, axis=1) > 1).argmax() :].T
        filled = np.flatnonzero(codes.any(axis=1))
        return Grid(codes[filled], self.words, filled + 1)


class Words(dict):
    """Gives each text its code, once trimmed."""

    def __init__(self) -> None:
        super().__init__({"": 0})
        self.texts = [""]

    def __missing__(self, text: str) -> int:
        self.texts.append(text)
        return self.setdefault(text, len(self.texts) - 1)

    def encode(self, texts: Sequence[str], are_ids: bool = False) -> NDArray:
        """Return the codes. Ids are too many to remember: a repeat gets a new one."""
        joined = "".join(texts)
        is_odd = any(mark in joined for mark in ('="', "\ufeff", "\u200b"))
        texts = list(map(_trim if is_odd else str.strip, texts))
        find = self.get if are_ids else lambda text, _: self[text]
        codes = np.fromiter(map(find, texts, repeat(-1)), np.int32, len(texts))
        new = codes < 0
        codes[new] = len(self.texts) + np.arange(new.sum())
        self.texts += compress(texts, new.tolist())
        return codes

    def grid(self, codes: NDArray, lines: NDArray, lengths: NDArray | None) -> Grid:
        filled = codes.any(axis=1)
        kept = slice(None) if filled.all() else filled
        # A line without a delimiter is no row, as it is none to pandas.
        empty = lines[~filled if lengths is None else ~filled & (lengths > 1)].tolist()
        lengths = None if lengths is None else lengths[kept]
        return Grid(codes[kept], self.texts, lines[kept], lengths, empty_lines=empty)


def _trim(word: str) -> str:
    word = word.strip().strip("\ufeff\u200b").strip()
    # Exports write ="text" to keep a spreadsheet from converting it.
    return word[2:-1] if word.startswith('="') and word.endswith('"') else word


def collect(rows: Iterable[tuple[int, Sequence[str]]]) -> Grid:
    """Make a grid of numbered rows."""
    raw: defaultdict[str, int] = defaultdict(count().__next__)
    cells, lengths, lines = array("i"), array("i"), array("i")
    empty = []
    for line, row in rows:
        if any(row):
            cells.extend(map(raw.__getitem__, row))
            lengths.append(len(row))
            lines.append(line)
            check_limit(len(cells), MAX_CELLS, "The table has {} cells or more")
        elif len(row) > 1:
            empty.append(line)
    words = Words()
    codes = _pad(words.encode(list(raw))[np.asarray(cells)], lengths)
    grid = words.grid(codes, np.asarray(lines), np.asarray(lengths))
    grid.empty_lines += empty
    return grid


def read_delimited(text: str, job: Job) -> Grid:
    """Split a CSV or TSV text, whose delimiter is declared or found by trial."""
    job.set_format("csv", "sheet")
    if declared := re.match(r'"?sep=([^\w\n"])"?[,;\t]*\n', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _find_delimiter(text)
    job.facts["delimiter"] = delimiter
    grid = _split_lines(text, delimiter) if delimiter in _DELIMITERS else None
    grid = grid or collect(_split(text, delimiter))
    grid.ends_in_line_break = text.endswith("\n")
    return grid


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = split_lines(text)
    if '" ' in text and delimiter != " ":
        stray = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
        lines = (stray.sub('"', line) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            # The limit belongs to the whole process, so it is not ours to raise.
            raise ValueError(
                f"Line {line} starts a cell of more than {csv.field_size_limit():,} "
                "characters, the limit of Python's csv module. A quotation mark may be "
                "missing; else shorten the cell, or read the file into a data frame."
            ) from None
        raise ValueError(
            f"Line {line} is not valid CSV ({error}). A quotation mark may be "
            "missing, or the file cut short."
        ) from None


def _split_lines(text: str, delimiter: str) -> Grid | None:
    """Split quickly, if each line is a row and quotes enclose whole cells."""
    words, lengths, start, end = Words(), array("i"), 0, 0
    cells = np.empty(min(len(text) + 1, MAX_CELLS), dtype=np.int32)
    while start < len(text):
        stop = text.find("\n", start + _BLOCK) + 1 or len(text)
        block = text[start:stop].removesuffix("\n").encode(errors="replace") + b"\n"
        if len(block) > 1 << 24 or not (parts := split_cells(block, ord(delimiter))):
            return None
        texts = parts[2].decode().split("\n")
        if b'"' in parts[2]:
            if not all(map(_WHOLE_CELL.fullmatch, texts)):
                return None
            texts = [t.strip()[1:-1] if '"' in t else t for t in texts]
            texts = [text.replace('""', '"') for text in texts]
        codes = words.encode(texts, are_ids=start > 0 and len(texts) > 1000)
        check_limit(end := end + len(parts[0]), MAX_CELLS, "The table has {} cells")
        codes.take(parts[0], out=cells[end - len(parts[0]) : end], mode="clip")
        lengths.frombytes(parts[1].tobytes())
        start = stop
    lines = np.arange(1, len(lengths) + 1, dtype=np.int32)
    return words.grid(_pad(cells[:end], lengths), lines, np.asarray(lengths))


def _pad(cells: NDArray, lengths: array) -> NDArray:
    """Lay the cells of all rows out in a rectangle."""
    sizes = np.asarray(lengths)
    check_shape(len(sizes), width := int(sizes.max(initial=1)))
    if len(cells) == len(sizes) * width:
        return cells.reshape(-1, width)
    codes = np.zeros((len(sizes), width), dtype=np.int32)
    codes[np.arange(width) < sizes[:, None]] = cells
    return codes


def _find_delimiter(text: str) -> str:
    start = "".join(islice(split_lines(text), 5 * _SAMPLE_ROWS))
    # A line may be one list, commas and all, or a ranking after a tag and two bars.
    if re.fullmatch(r"(?:(?:\[.*\]|[^|\n]*\|\|[^|\n]*>[^|\n]*)(?:\n++|\Z))++", start):
        return "\t"
    scores = {delimiter: _regularity(start, delimiter) for delimiter in _DELIMITERS}
    if scores[best := max(scores, key=scores.__getitem__)]:
        return best
    lines = start.strip().split("\n")
    is_numeric = re.fullmatch(r"\s*((?:[\d.]++|NA|NaN|nan)\s*+){2,}", lines[-1])
    are_words = " " in (find_separator(lines), find_separator(lines[1:]))
    return " " if is_numeric or are_words else ","


def _regularity(text: str, delimiter: str) -> int:
    """Count the rows that a delimiter splits, twice if into the commonest width."""
    widths: Counter[int] = Counter()
    try:
        for _, row in islice(_split(text, delimiter), _SAMPLE_ROWS):
            # A quoted field inside a cell shows that another mark is the delimiter.
            if row and not any(_QUOTED_FIELD.search(cell) for cell in row):
                widths[len(row)] += 1
    except ValueError:
        pass  # The rows before the fault still count.
    whole = widths.pop(1, 0)
    if 4 * widths.total() < whole and whole > 10:
        return 0
    return widths.total() + max(widths.values(), default=0)
