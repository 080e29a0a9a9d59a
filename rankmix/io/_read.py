"""The one entry point for reading: check the arguments and choose a reader."""

import codecs
import numbers
from itertools import chain
from pathlib import Path
from typing import Any

from rankmix._data.record import RankingData
from rankmix._data.validation import READINGS
from rankmix._utils.checks import check_choice
from rankmix._utils.optional import import_extra
from rankmix._utils.warning import warn
from rankmix.exceptions import RankRepairWarning
from rankmix.io._assemble import assemble
from rankmix.io._formats import abif, blt, condorcet, preflib, votekit
from rankmix.io._job import Job
from rankmix.io._readers import read_sheet
from rankmix.io._sources import load, source_name
from rankmix.io._tables.grid import read_delimited

# Each format with its reader, its suffixes, and what shows it under any other suffix.
_BALLOT_FILES = {
    "blt": (blt.read_blt, ("blt",), blt.SIGNATURE),
    "preflib": (preflib.read_preflib, preflib.DATA_TYPES, preflib.SIGNATURE),
    "condorcet": (condorcet.read_condorcet, ("cvotes",), condorcet.SIGNATURE),
    "abif": (abif.read_abif, ("abif",), abif.SIGNATURE),
}
_LAYOUTS = ("auto", "ranking", "score", "ordering", "text", "long", *_BALLOT_FILES)
# Its first lines always show this one, so no layout names it.
_BALLOT_FILES["votekit"] = (votekit.read_votekit, (), votekit.SIGNATURE)
_FOR_TABLES = ("sheet", "columns", "count", "weight", "header", "missing_values")


def read_rankings(
    source: Any = None,
    *,
    layout: str = "auto",
    columns: Any = None,
    count: str | int | bool | None = None,
    weight: str | int | None = None,
    sheet: str | int | None = None,
    unranked: str | None = None,
    invalid: str = "repair",
    header: bool | None = None,
    missing_values: Any = None,
    encoding: str | None = None,
    transpose: bool | None = None,
    best: str | int | None = None,
    path: Any = None,
) -> RankingData:
    """Read rankings from a survey export, a spreadsheet or a ballot file.

    What the source does not settle by itself gives an error or a warning that names
    the argument to pass. :doc:`/files` lists the formats, layouts and limits.

    Parameters
    ----------
    source : str, path-like, open file or dataframe
        A local file of at most 1 GiB, or a table as it would stand in one.
    layout : str, default="auto"
        For a table, "ranking" (a column per item), "score" (the same, but larger is
        better), "ordering" (a column per position), "text" (a cell per ranking) or
        "long" (a row per judge and item); else "preflib", "blt", "abif", "condorcet".
    columns : str, list or dict, default=None
        The columns of one ranking, by name or by position from 0; or a list of such
        lists, or a dict of them by title, for several. The name of a question stands
        for all its columns. For "long", a dict with the keys "judge" (one column or
        several), "item", "rank" and optionally "question". None finds them.
    count : str, int or False, default=None
        The column with the number of judges behind each row. None takes one with a
        name such as "count", and False takes none.
    weight : str or int, default=None
        The column of survey weights. The record's counts are these weights, rescaled
        by :func:`~rankmix.metrics.effective_weights`.
    sheet : str or int, default=None
        The worksheet, by name or position from 0. None takes the one visible sheet
        that holds rankings.
    unranked : {"auto", "last", "gaps", "anywhere"}, default=None
        The reading of items without a rank; None or "auto" is the one that the file
        implies. Under "gaps" a skipped position stays open.
    invalid : {"repair", "drop", "raise"}, default="repair"
        What happens to a row with a repeated item, a skipped position or an
        overvote. In repair the item keeps its best rank, later positions close up,
        and the ballot is cut at the overvote. "drop" also leaves out previews and spam.
    header : bool, default=None
        Whether the table has a header. None compares the first row with the others.
    missing_values : str, number or list of them, default=None
        What means "not ranked", besides an empty cell, "NA", "-" and their like.
    encoding : str, default=None
        None follows a byte-order mark, and else tries UTF-8 and then Windows-1252.
    transpose : bool, default=None
        Whether the table has a column per judge. None refuses one that looks so.
    best : str or int, default=None
        Which of the two codes in a grid of best and worst picks means "best".
    path : default=None
        Another name for `source`.

    Returns
    -------
    rankings : RankingData
        The record, which every estimator takes as ``X``. Its ``data`` is a frame of
        shape (n_rows, n_features), and ``report`` says what was recognised and
        repaired.

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged or too large.

    Warns
    -----
    RankRepairWarning
        Once, if rows were repaired or dropped, or the file left something in doubt.

    Examples
    --------
    >>> import io
    >>> from rankmix.io import read_rankings
    >>> rankings = read_rankings(io.StringIO("1st,2nd,n\\ntea,milk,3\\ncocoa,tea,2"))
    >>> rankings.data
       cocoa  milk  tea
    0    NaN   2.0  1.0
    1    1.0   NaN  2.0
    >>> rankings.counts.tolist(), rankings.unranked
    ([3, 2], 'last')
    """
    import_extra("pandas", "io")
    if (source is None) == (path is None):
        raise TypeError("read_rankings takes one source.")
    source = path if source is None else source
    job = Job(layout, columns, count, sheet, unranked, invalid, header, missing_values)
    job.weight, job.transpose, job.best = weight, transpose, best
    job.encoding = encoding
    check_arguments(job)
    prefix = f"{name}: " if (name := source_name(source)) else ""
    try:
        record, remarks = _read(source, Path(name).suffix[1:].lower(), job)
    except ValueError as error:
        raise ValueError(f"{prefix}{error}") from error.__cause__
    if remarks:
        warn(prefix + remarks, RankRepairWarning)
    return record


def check_arguments(job: Job) -> None:
    check_choice(job.layout, "layout", _LAYOUTS)
    check_choice(job.invalid, "invalid", ("repair", "drop", "raise"))
    if job.unranked is not None:
        check_choice(job.unranked, "unranked", ("auto", *READINGS))
    job.unranked = None if job.unranked == "auto" else job.unranked
    for name in ("header", "transpose"):
        if not isinstance(value := getattr(job, name), bool | None):
            raise ValueError(f"{name} must be True, False or None; got {value!r}.")
    if not isinstance(job.sheet, str | numbers.Integral | None):
        raise ValueError(f"sheet must be a name or a position; got {job.sheet!r}.")
    if job.count is True or isinstance(job.weight, bool):
        raise ValueError(
            "count and weight must be columns or None; count may be False."
        )
    try:
        "a".encode(
            codecs.lookup("utf-8" if job.encoding is None else job.encoding).name
        )
    except (LookupError, TypeError):
        raise ValueError(f"The encoding {job.encoding!r} is not known.") from None


def _read(source: Any, suffix: str, job: Job) -> tuple[RankingData, str]:
    content = load(source, job)
    if isinstance(content, str):
        if (kind := _text_format(content, suffix, job.layout)) in _BALLOT_FILES:
            job.set_format(kind, *_FOR_TABLES, "transpose", "best")
            if suffix in preflib.DATA_TYPES:
                job.facts["data_type"] = suffix
            if kind != "blt" and not content.rstrip(" \t").endswith("\n"):
                # This is the only trace that a cut inside the last ballot leaves.
                job.notes.append(
                    "The last line has no line break: it may be cut short."
                )
            # With no table to read again, the advice on repairs stands untried.
            job.offered = []
            return assemble(_BALLOT_FILES[kind][0](content, job), job)
        content = {"": read_delimited(content, job)}
    elif job.layout in _BALLOT_FILES:
        raise ValueError(f"The layout {job.layout!r} does not apply to a table.")
    return read_sheet(content, job)


def _text_format(text: str, suffix: str, layout: str) -> str:
    by_suffix = (name for name, (_, ends, _) in _BALLOT_FILES.items() if suffix in ends)
    # Only BLT shows no sooner than where its ballots end.
    by_content = (
        name
        for name, (_, _, signature) in _BALLOT_FILES.items()
        if (
            signature.match(text)
            if name == "blt"
            else signature.search(text, 0, 20_000)
        )
    )
    return next(chain(by_suffix, by_content), "csv") if layout == "auto" else layout
