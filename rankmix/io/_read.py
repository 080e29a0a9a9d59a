"""The one entry point for reading: check the arguments and choose a reader."""

import codecs
import numbers
import os
from pathlib import Path
from typing import Any

import numpy as np

from rankmix._data.record import RankingData
from rankmix._data.validation import check_unranked
from rankmix._utils.checks import check_choice
from rankmix._utils.optional import import_extra
from rankmix._utils.warning import warn
from rankmix.exceptions import RankRepairWarning
from rankmix.io._assemble import assemble
from rankmix.io._decoding import decode
from rankmix.io._formats.abif import looks_like_abif, read_abif
from rankmix.io._formats.blt import looks_like_blt, read_blt
from rankmix.io._formats.preflib import DATA_TYPES, looks_like_preflib, read_preflib
from rankmix.io._job import Job
from rankmix.io._limits import MAX_BYTES, check_limit
from rankmix.io._marks import Ballots
from rankmix.io._tables.grid import read_delimited, read_sheets
from rankmix.io._tables.layouts import read_table, read_workbook

_BALLOT_READERS = {"preflib": read_preflib, "blt": read_blt, "abif": read_abif}
_LAYOUTS = ("auto", "ranking", "ordering", "text", "long", *_BALLOT_READERS)
_POLICIES = ("repair", "drop", "raise")
_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an xls or encrypted workbook; save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF document; export the data as CSV or xlsx",
}


def read_rankings(
    path: str | os.PathLike[str],
    *,
    layout: str = "auto",
    columns: Any = None,
    count: str | int | bool | None = None,
    sheet: str | int | None = None,
    unranked: str | None = None,
    invalid: str = "repair",
    header: bool | None = None,
    missing_values: Any = None,
    encoding: str | None = None,
) -> RankingData:
    """Read rankings from a survey export, a spreadsheet or a ballot file.

    The file may be CSV, TSV, xlsx, PrefLib, BLT or ABIF. What it does not settle
    by itself gives an error or a warning that names the argument to pass.

    Parameters
    ----------
    path : str or path-like
        A local file of at most 1 GiB.
    layout : str, default="auto"
        For a table, "ranking" (a column per item), "ordering" (a column per
        position), "text" (one cell per ranking) or "long" (a row per judge and
        item). For a ballot file, "preflib", "blt" or "abif".
    columns : str, list or dict, default=None
        The columns of one ranking, by name or by position from 0; or a list of such
        lists, or a dict of them by title, for several. The name of a question stands
        for all its columns. For "long", a dict with the keys "judge" (one column or
        several), "item", "rank" and optionally "question". None finds them.
    count : str, int or False, default=None
        The column with the number of judges behind each row. None takes one with a
        name such as "count", and False takes none.
    sheet : str or int, default=None
        The worksheet, by name or position from 0. None takes the one visible sheet
        that holds rankings.
    unranked : {"last", "gaps", "anywhere"}, default=None
        The reading of items without a rank; None is the one that the file implies.
        Under "gaps" a skipped position stays open.
    invalid : {"repair", "drop", "raise"}, default="repair"
        What happens to a row with a repeated item, a skipped position or an
        overvote. In repair the item keeps its best rank, later positions close up,
        and the ballot is cut at the overvote.
    header : bool, default=None
        Whether the table has a header. None compares the first row with the others.
    missing_values : str, number or list of them, default=None
        What means "not ranked", besides an empty cell, "NA", "-" and their like.
    encoding : str, default=None
        None follows a byte-order mark, and else tries UTF-8 and then Windows-1252.

    Returns
    -------
    rankings : RankingData
        The record, which every estimator takes as ``X``. Its ``data`` is a frame of
        shape (n_rows, n_features), and ``report`` says what was recognised and
        repaired.

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged or too large. It may have 10,000 items, and
        100 million cells in the table and in the result.

    Warns
    -----
    RankRepairWarning
        Once, if rows were repaired or dropped, or the file left something in doubt.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from rankmix.io import read_rankings
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "drinks.csv")
    ...     _ = path.write_text("1st,2nd,count\\ntea,milk,3\\ncocoa,tea,2\\n")
    ...     rankings = read_rankings(path)
    >>> rankings.data
       cocoa  milk  tea
    0    NaN   2.0  1.0
    1    1.0   NaN  2.0
    >>> rankings.counts.tolist(), rankings.unranked
    ([3, 2], 'last')
    """
    import_extra("pandas", "io")
    words = () if missing_values is None else tuple(map(str, np.ravel(missing_values)))
    job = Job(layout, columns, count, sheet, unranked, invalid, header, words, encoding)
    _check_arguments(job)
    path = Path(path).expanduser()
    try:
        record, remarks = assemble(*_read(path, job))
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from error.__cause__
    if remarks:
        warn(f"{path.name}: {remarks}", RankRepairWarning)
    return record


def _check_arguments(job: Job) -> None:
    check_choice(job.layout, "layout", _LAYOUTS)
    check_choice(job.invalid, "invalid", _POLICIES)
    if job.unranked is not None:
        check_unranked(job.unranked)
    if not isinstance(job.header, bool | None):
        raise ValueError(f"header must be True, False or None; got {job.header!r}.")
    if not isinstance(job.sheet, str | numbers.Integral | None):
        raise ValueError(f"sheet must be a name or a position; got {job.sheet!r}.")
    if job.count is True:
        raise ValueError("count must be a column, False or None; got True.")
    if job.encoding is not None:
        try:
            "a".encode(codecs.lookup(job.encoding).name)
        except (LookupError, TypeError):
            raise ValueError(f"encoding={job.encoding!r} is not known.") from None


def _read(path: Path, job: Job) -> tuple[Ballots, Job]:
    raw = _read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        job.facts["format"] = "xlsx"
        _refuse_arguments(job, "encoding")
        if job.layout in _BALLOT_READERS:
            raise ValueError(f"layout={job.layout!r} does not apply to a workbook.")
        return read_workbook(read_sheets(raw, job), job)
    text = decode(raw, job)
    del raw
    if not text or text.isspace():
        raise ValueError("The file is empty.")
    suffix = path.suffix[1:].lower()
    file_format = job.facts["format"] = _text_format(text, suffix, job.layout)
    if file_format == "csv":
        _refuse_arguments(job, "sheet")
        grid = read_delimited(text, job)
        del text
        return read_table(grid, job), job
    _refuse_arguments(job, "sheet", "columns", "count", "header", "missing_values")
    if suffix in DATA_TYPES:
        job.facts["data_type"] = suffix
    return _BALLOT_READERS[file_format](text, job), job


def _read_bytes(path: Path) -> bytes:
    size = path.stat().st_size
    check_limit(size, MAX_BYTES, "The file has {} bytes")
    with path.open("rb") as file:
        # A pipe has no size to go by.
        raw = file.read(size or MAX_BYTES + 1) if size or not path.is_file() else b""
    check_limit(len(raw), MAX_BYTES, "The file has {} bytes or more")
    for signature, problem in _OTHER_FILES.items():
        if raw.startswith(signature):
            raise ValueError(f"The file is {problem}.")
    return raw


def _text_format(text: str, suffix: str, layout: str) -> str:
    if layout != "auto":
        return layout if layout in _BALLOT_READERS else "csv"
    if suffix in ("blt", "abif"):
        return suffix
    start = text[:20_000]
    if suffix in DATA_TYPES or looks_like_preflib(start):
        return "preflib"
    if looks_like_abif(start):
        return "abif"
    return "blt" if looks_like_blt(text) else "csv"


def _refuse_arguments(job: Job, *names: str) -> None:
    for name in names:
        if (value := getattr(job, name)) is not None and not (
            isinstance(value, tuple) and not value
        ):
            raise ValueError(f"{name}= does not apply to {job.facts['format']} files.")
