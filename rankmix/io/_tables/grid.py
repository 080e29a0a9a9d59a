"""The cells of a delimited file or a worksheet, each distinct text held once."""

import csv
import io
import re
import warnings
import zipfile
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._utils.chunks import row_chunks
from rankmix._utils.optional import import_extra
from rankmix.io._decoding import split_lines
from rankmix.io._job import Job, quote_some
from rankmix.io._limits import MAX_BYTES, MAX_CELLS, check_limit, check_shape

# In the order that settles a draw: commas also stand in names and decimals.
_DELIMITERS = "\t;,|"
_QUOTED_FIELD = re.compile(r'[\t;,|]"[^"]')
_SAMPLE_ROWS = 200
_EXCEL_ROWS = 1_048_576

Rows = Iterable[tuple[int, Sequence[str]]]


@dataclass
class Grid:
    """The rows that are not empty. Cell (i, j) is ``words[codes[i, j]]``; 0 is ""."""

    codes: NDArray
    words: list[str]
    lines: NDArray
    # How many cells each row spelt out; a worksheet has no short rows.
    lengths: NDArray | None = None
    ends_in_line_break: bool = True

    def row(self, index: int) -> list[str]:
        """Return the texts of one row."""
        return [self.words[code] for code in self.codes[index].tolist()]


def _collect(rows: Rows) -> Grid:
    raw: defaultdict[str, int] = defaultdict(count().__next__)
    cells, lengths, lines = array("i"), array("i"), array("i")
    n_cells = 0
    for line, row in rows:
        if (n_cells := n_cells + len(row)) > MAX_CELLS:
            check_limit(n_cells, MAX_CELLS, f"Line {line} holds cell {{}}")
        if any(row):
            cells.extend(map(raw.__getitem__, row))
            lengths.append(len(row))
            lines.append(line)
    width = max(lengths, default=1)
    check_shape(len(lines), width)
    words = {"": 0}
    trimmed = (words.setdefault(_trim(word), len(words)) for word in raw)
    recode = np.fromiter(trimmed, np.int32, len(raw))
    sizes, start = np.asarray(lengths), 0
    codes = np.zeros((len(sizes), width), dtype=np.int32)
    for chunk in row_chunks(*codes.shape):
        stop = start + int(sizes[chunk].sum())
        written = np.arange(width) < sizes[chunk, None]
        codes[chunk][written] = recode[np.asarray(cells[start:stop])]
        start = stop
    filled = codes.any(axis=1)
    return Grid(codes[filled], list(words), np.asarray(lines)[filled], sizes[filled])


def _trim(word: str) -> str:
    word = word.strip().strip("\ufeff\u200b").strip()
    # Exports write ="text" to keep a spreadsheet from converting it.
    return word[2:-1] if word.startswith('="') and word.endswith('"') else word


def read_delimited(text: str, job: Job) -> Grid:
    """Split a CSV or TSV text, whose delimiter is declared or found by trial."""
    if declared := re.match(r'"?sep=([^\w\n"])"?[,;\t]*\n', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _find_delimiter(text)
    job.facts["delimiter"] = delimiter
    grid = _collect(_split(text, delimiter))
    grid.ends_in_line_break = text.endswith("\n")
    return grid


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = split_lines(text)
    if '" ' in text and delimiter != " ":
        lines = _drop_spaces_after_quotes(lines, delimiter)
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


def _drop_spaces_after_quotes(lines: Iterator[str], delimiter: str) -> Iterator[str]:
    stray = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    return (stray.sub('"', line) for line in lines)


def _find_delimiter(text: str) -> str:
    start = "".join(islice(split_lines(text), 5 * _SAMPLE_ROWS))
    scores = {delimiter: _regularity(start, delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if scores[best]:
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
            if not any(_QUOTED_FIELD.search(cell) for cell in row):
                widths[len(row)] += 1
    except ValueError:
        pass  # The rows before the fault still count.
    whole = widths.pop(1, 0)
    widths.pop(0, None)
    if 4 * widths.total() < whole and whole > 10:
        return 0
    return widths.total() + max(widths.values(), default=0)


def read_sheets(raw: bytes, job: Job) -> dict[str, Grid]:
    """Return the worksheet asked for, or else all visible ones, by name."""
    openpyxl = import_extra("openpyxl", "io")

    def load(values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=values)

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            size = sum(member.file_size for member in archive.infolist())
            check_limit(size, MAX_BYTES, "It unpacks to {} bytes")
            # openpyxl warns of styles and extensions, which hold no data.
            warnings.simplefilter("ignore", UserWarning)
            values, formulas = load(values=True), load(values=False)
            names = _choose_sheets(values.worksheets, job.sheet)
            return {name: _read_sheet(values[name], formulas[name]) for name in names}
    except MemoryError:
        raise
    except Exception as error:
        # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl.
        damage = "" if type(error) is ValueError else " It is damaged or cut short."
        raise ValueError(f"Cannot read the xlsx workbook: {error}{damage}") from error


def _choose_sheets(sheets: list[Any], wanted: str | int | None) -> list[str]:
    names = [sheet.title for sheet in sheets]
    if wanted is None:
        return [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
    if isinstance(wanted, str) and wanted in names:
        return [wanted]
    if not isinstance(wanted, str) and 0 <= wanted < len(names):
        return [names[wanted]]
    raise ValueError(f"sheet={wanted!r} is none of {quote_some(names, 20)}.")


def _read_sheet(values: Any, formulas: Any) -> Grid:
    # The size that a sheet declares can be anything; the cells are what counts.
    values.reset_dimensions()
    formulas.reset_dimensions()
    grid = _collect(_sheet_rows(values, formulas))
    grid.lengths = None
    return grid


def _sheet_rows(values: Any, formulas: Any) -> Rows:
    results = None
    for line, row in enumerate(formulas.iter_rows(), start=1):
        check_limit(line, _EXCEL_ROWS, "A sheet has row {}")
        # Most sheets have no formula, and need not be parsed twice.
        if results is None and any(cell.data_type == "f" for cell in row):
            results = values.iter_rows(min_row=line)
        shown = next(results) if results else row
        for cell, result in zip(row, shown, strict=False) if results else ():
            if (
                cell.data_type == "f"
                and result.data_type == "n"
                and result.value is None
            ):
                raise ValueError(
                    f"The formula in {formulas.title}!{cell.coordinate} has no stored "
                    "result. Open the file in a spreadsheet program and save it."
                )
        yield line, ["" if cell.value is None else str(cell.value) for cell in shown]
