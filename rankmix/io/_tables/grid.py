"""The cells of a table, each distinct text held once, and how a text splits so."""

import csv
import io
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from rankmix._utils.optional import import_extra
from rankmix.io._decoding import split_lines
from rankmix.io._job import Job
from rankmix.io._limits import check_shape

# In the order that settles a draw: commas also stand in names and decimals.
_DELIMITERS = "\t;,|"
_QUOTED_FIELD = re.compile(r'[\t;,|]"[^"]')
_SAMPLE_ROWS = 200
# A longer text goes to pandas, in blocks of this many characters.
_BLOCK = 1 << 22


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

    def row(self, index: int) -> list[str]:
        """Return the texts of one row."""
        return [self.words[code] for code in self.codes[index].tolist()]

    def transposed(self) -> "Grid":
        """Return the columns as rows, without the titles above them."""
        codes = self.codes[(np.count_nonzero(self.codes, axis=1) > 1).argmax() :].T
        filled = np.flatnonzero(codes.any(axis=1))
        return Grid(codes[filled], self.words, filled + 1)


class Words(defaultdict):
    """Gives each text its code, once trimmed."""

    def __init__(self) -> None:
        super().__init__(count(1).__next__, {"": 0})

    def encode(self, texts: Sequence[str]) -> NDArray:
        trimmed, joined = map(str.strip, texts), "".join(texts)
        if any(mark in joined for mark in ('="', "\ufeff", "\u200b")):
            trimmed = map(_trim, texts)
        return np.fromiter(map(self.__getitem__, trimmed), np.int32, len(texts))

    def grid(self, codes: NDArray, lines: NDArray, lengths: NDArray | None) -> Grid:
        filled = codes.any(axis=1)
        kept = slice(None) if filled.all() else filled
        lengths = None if lengths is None else lengths[kept]
        return Grid(codes[kept], list(self), lines[kept], lengths)


def _trim(word: str) -> str:
    word = word.strip().strip("\ufeff\u200b").strip()
    # Exports write ="text" to keep a spreadsheet from converting it.
    return word[2:-1] if word.startswith('="') and word.endswith('"') else word


def collect(rows: Iterable[tuple[int, Sequence[str]]]) -> Grid:
    """Make a grid of numbered rows."""
    raw: defaultdict[str, int] = defaultdict(count().__next__)
    cells, lengths, lines, width = array("i"), array("i"), array("i"), 1
    for line, row in rows:
        if any(row):
            cells.extend(map(raw.__getitem__, row))
            lengths.append(len(row))
            lines.append(line)
            check_shape(len(lines), width := max(width, len(row)))
    words, sizes = Words(), np.asarray(lengths)
    codes = np.zeros((len(sizes), width), dtype=np.int32)
    codes[np.arange(width) < sizes[:, None]] = words.encode(list(raw))[cells]
    return words.grid(codes, np.asarray(lines), sizes)


def read_delimited(text: str, job: Job) -> Grid:
    """Split a CSV or TSV text, whose delimiter is declared or found by trial."""
    job.set_format("csv", "sheet")
    if declared := re.match(r'"?sep=([^\w\n"])"?[,;\t]*\n', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _find_delimiter(text)
    job.facts["delimiter"] = delimiter
    is_bulk = len(text) > _BLOCK and delimiter in _DELIMITERS
    grid = _split_bulk(text, delimiter) if is_bulk else None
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
        raise ValueError(
            f"Line {line} is not valid CSV ({error}). A quotation mark may be "
            "missing, or the file cut short."
        ) from None


def _split_bulk(text: str, delimiter: str) -> Grid | None:
    """Split with pandas, which tells no line numbers: so only if a line is a row."""
    pandas, words = import_extra("pandas", "io"), Words()
    blocks, sizes, varied, start = [], [], set(), 0
    while start < len(text):
        stop = text.find("\n", start + (_BLOCK if start else _BLOCK // 64)) + 1
        raw = text[start : (start := stop or len(text))].encode(errors="replace")
        chars = np.frombuffer(raw, np.uint8)
        ends = np.append(np.flatnonzero(chars[:-1] == ord("\n")), len(chars))
        marks = np.flatnonzero(chars == ord(delimiter)).searchsorted(ends)
        sizes.append(np.diff(marks, prepend=0).astype(np.int32) + 1)
        check_shape(sum(map(len, sizes)), max(int(part.max()) for part in sizes))
        columns = range(sizes[-1].max())
        # Categories are quickest, but get sorted, which is slow for ids.
        types = {c: object if c in varied else "category" for c in columns}
        try:
            frame = pandas.read_csv(
                io.BytesIO(raw), sep=delimiter, names=columns, dtype=types, **_AS_TEXT
            )
        except ValueError:
            return None
        if len(frame) != len(ends) or not isinstance(frame.index, pandas.RangeIndex):
            return None
        blocks.append(np.empty(frame.shape, dtype=np.int32))
        for c in columns:
            if c in varied:
                inverse, texts = np.arange(len(frame)), frame[c].tolist()
            else:
                inverse, texts = frame[c].array.codes, frame[c].cat.categories.tolist()
                varied |= {c} if 4 * len(texts) > len(frame) else set()
            blocks[-1][:, c] = words.encode(texts)[inverse]
            if b'"' in raw and delimiter in "".join(texts):
                sizes[-1] -= np.array([t.count(delimiter) for t in texts])[inverse]
    lengths = np.concatenate(sizes)
    width = lengths.max()
    codes = np.vstack([_fit_width(block, width) for block in blocks])
    return words.grid(codes, np.arange(1, len(codes) + 1, dtype=np.int32), lengths)


_AS_TEXT = {"na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}


def _fit_width(block: NDArray, width: int) -> NDArray:
    extra = width - block.shape[1]
    return np.pad(block, [(0, 0), (0, extra)]) if extra > 0 else block[:, :width]


def _find_delimiter(text: str) -> str:
    start = "".join(islice(split_lines(text), 5 * _SAMPLE_ROWS))
    scores = {delimiter: _regularity(start, delimiter) for delimiter in _DELIMITERS}
    if scores[best := max(scores, key=scores.__getitem__)]:
        return best
    last_line = start.rstrip().rpartition("\n")[2].split()
    is_numeric = all(re.fullmatch(r"[\d.]+|NA|NaN|nan", cell) for cell in last_line)
    return " " if len(last_line) > 1 and is_numeric else ","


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
