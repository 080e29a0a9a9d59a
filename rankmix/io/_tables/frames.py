"""Grids from data frames, and from the files that libraries read as such."""

import datetime
import io
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from rankmix._utils.optional import import_extra
from rankmix.io._job import Job, library_errors
from rankmix.io._limits import check_shape
from rankmix.io._tables.cells import Lexicon
from rankmix.io._tables.grid import Grid, Words, collect

_ENDS_OF_SCALE = re.compile(r"(?i)\b(most|least|best|worst|not at all|very|strongly)\b")


def spell(value: Any) -> str:
    """Return the text that a CSV file would hold for a value; a list is JSON."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    if isinstance(value, list | tuple | np.ndarray):
        return json.dumps(list(value), ensure_ascii=False, default=_built_in)
    if type(value) is datetime.date:
        return f"{value} 00:00:00"
    return "" if value is None else str(value)


def _built_in(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def frame_grid(frame: Any) -> Grid:
    """Return the cells of a frame under its labels, which count as line 1."""
    pandas, words = import_extra("pandas", "io"), Words()
    if hasattr(frame, "get_columns"):
        # The way of polars to pandas would need pyarrow.
        frame = pandas.DataFrame(
            {s.name: _from_polars(s, pandas) for s in frame.get_columns()}
        )
    elif not hasattr(frame, "iloc"):
        # Objects keep the digits of long ids that have blanks among them.
        frame = frame.to_pandas(integer_object_nulls=True)
    is_named = list(frame.columns) != list(range(frame.shape[1]))
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    columns = [part for k, v in frame.items() for part in _flatten(k, v, pandas)]
    check_shape(len(frame), len(columns))
    codes = np.zeros((len(frame) + 1, len(columns)), dtype=np.int32)
    for index, (name, column) in enumerate(columns):
        inverse, values = pandas.factorize(column)
        name = "" if not is_named or name.startswith("Unnamed: ") else name
        # A missing value is -1, and so takes the last text.
        known = words.encode([*map(spell, values.tolist()), name, ""])
        codes[0, index], codes[1:, index] = known[-2], known[inverse]
    grid = words.grid(codes, np.arange(1, len(codes) + 1), None)
    grid.has_header = bool(codes[0].all()) or None
    return grid


def _from_polars(series: Any, pandas: Any) -> Any:
    is_plain = series.dtype.is_float() or (
        series.dtype.is_integer() and not series.null_count()
    )
    return (
        series.to_numpy() if is_plain else pandas.Series(series.to_list(), dtype=object)
    )


def _flatten(label: Any, column: Any, pandas: Any) -> Iterator[tuple[str, Any]]:
    """Yield the plain columns in one that may hold mappings, as "label [key]"."""
    parts = [p for p in map(spell, label if isinstance(label, tuple) else [label]) if p]
    name = f"{' '.join(parts[:-1])} [{parts[-1]}]" if parts[1:] else "".join(parts)
    if getattr(getattr(column.dtype, "pyarrow_dtype", None), "num_fields", 0):
        column = pandas.Series(column.tolist(), dtype=object)
    if column.dtype != object:
        yield name, column
        return
    cells = [_as_mapping(cell) for cell in column]
    if keys := {key: None for cell in cells if isinstance(cell, dict) for key in cell}:
        check_shape(len(cells), 4 * len(keys))
    for key in keys:
        values = [cell.get(key) if isinstance(cell, dict) else None for cell in cells]
        yield from _flatten((name, key), pandas.Series(values, dtype=object), pandas)
    if not keys:
        yield name, column.map(spell, na_action="ignore")


def _as_mapping(cell: Any) -> Any:
    """Read ``[{"item": "A", "rank": 1}, ...]`` as ``{"A": 1, ...}``."""
    entries = list(cell) if isinstance(cell, list | np.ndarray) else []
    if entries and all(type(e) is tuple and len(e) == 2 for e in entries):
        return dict(entries)  # Arrow's maps
    if not entries or not all(isinstance(e, dict) for e in entries):
        return cell
    rank = next((k for k in entries[0] if re.search("(?i)rank|position", str(k))), None)
    name = next((key for key in entries[0] if key != rank), None)
    return {spell(e.get(name)): e.get(rank) for e in entries} if rank else cell


def read_binary_frame(file: io.BytesIO, kind: str, job: Job) -> Grid:
    """Read a Parquet, Stata or SPSS file, the last two with their labels."""
    job.set_format(kind.lower(), "sheet", *["encoding"] * (kind == "Parquet"))
    module = "pyarrow.parquet" if kind == "Parquet" else "pyreadstat"
    library = import_extra(module, "formats", need=f"Reading {kind} files")
    with library_errors(f"{kind} file"):
        if kind == "Parquet":
            table = library.ParquetFile(file)
            check_shape(table.metadata.num_rows, table.metadata.num_columns)
            return frame_grid(table.read())
        read = library.read_dta if kind == "Stata" else library.read_sav
        frame, about = read(file, encoding=job.encoding)
    levels = {}
    for name, labels in about.variable_value_labels.items():
        codes = frame[name].dropna().drop_duplicates().sort_values()
        frame[name] = _labelled(frame[name], labels, job)
        texts = (spell(value).strip() for value in frame[name][codes.index].tolist())
        levels[frame.columns.get_loc(name)] = list(dict.fromkeys(texts))
    grid = frame_grid(frame)
    grid.levels = levels
    grid.labels = [label or "" for label in about.column_labels]
    return grid


def _labelled(column: Any, labels: dict, job: Job) -> Any:
    """Put labels for codes: they name items or levels, or only explain a scale."""
    lexicon, used = Lexicon(job), set(column.dropna())
    labels = {c: text for c, text in labels.items() if not lexicon.is_blank(spell(c))}
    bare = {code for code in used - labels.keys() if not lexicon.is_blank(spell(code))}
    words = [
        text
        for code, text in sorted(labels.items())
        # Codes for a refusal lie far outside the scale.
        if lexicon.ranks(text) is None and (isinstance(code, str) or 0 <= code < 90)
    ]
    if words and all(_ENDS_OF_SCALE.search(word) for word in (words[0], words[-1])):
        labels = {
            c: f"{spell(c)} ({text})" if text in words else text
            for c, text in labels.items()
        }
    elif column.isin(bare).sum() > column.isin(list(labels)).sum():
        # Of a measure, only the codes that stand apart from its values mean words.
        is_numeric = column.dtype.kind == "f"
        labels = {
            c: t
            for c, t in labels.items()
            if is_numeric and not min(bare) - 1 <= c <= max(bare) + 1
        }
    elif words:
        job.unlabelled |= set(map(spell, bare))
    return column.map(lambda code: labels.get(code, code), na_action="ignore")


def read_json(text: str, job: Job, is_declared: bool) -> Grid | None:
    """Read JSON or JSON Lines; return None for a text that was not meant as either."""
    if not (is_declared or re.match(r"\s*[\[{]", text)):
        return None
    values, end, decoder, space = [], 0, json.JSONDecoder(), re.compile(r"\s*")
    try:
        while (end := space.match(text, end).end()) < len(text):  # type: ignore[union-attr]
            value, end = decoder.raw_decode(text, end)
            values.append(value)
        job.set_format("jsonl" if values[1:] else "json", "sheet")
        return _json_grid(values if values[1:] else values[0], job)
    except (json.JSONDecodeError, RecursionError) as error:
        if is_declared:
            raise ValueError(f"The file is not valid JSON: {error}.") from None
        return None


def _json_grid(value: Any, job: Job) -> Grid:
    if isinstance(value, dict):
        value = _json_rows(value, job)
    if not isinstance(value, list) or not value:
        raise ValueError("The JSON holds no list with an entry for each judge.")
    if all(isinstance(row, list) and not any(map(_is_nested, row)) for row in value):
        grid = collect(enumerate(([*map(spell, row)] for row in value), start=1))
        grid.lengths = None
        return grid
    rows = [row if isinstance(row, dict) else {"ranking": row} for row in value]
    grid = frame_grid(import_extra("pandas", "io").DataFrame({"": rows}))
    grid.lines -= 1
    return grid


def _is_nested(value: Any) -> bool:
    return isinstance(value, list | dict)


def _json_rows(value: dict, job: Job) -> Any:
    """Return the rows in an object: under one of its keys, or one under each key."""
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        return [value["columns"], *value["data"]]
    lists = {
        k: v for k, v in value.items() if type(v) is list and any(map(_is_nested, v))
    }
    if lists and (len(lists) <= 2 or len(lists) < len(value) / 2):
        key = max(lists, key=lambda key: len(lists[key]))
        job.notes.append(f"The rows are those under {key!r}.")
        return lists[key]
    if len(value) == 1 and isinstance(inner := next(iter(value.values())), dict):
        return _json_rows(inner, job)
    # Judges are alike, so an object of nested entries beside plain values holds them.
    tables = {
        k: v
        for k, v in value.items()
        if type(v) is dict and len(v) > 1 and all(map(_is_nested, v.values()))
    }
    if tables and 2 * len(tables) <= len(value):
        key = max(tables, key=lambda key: len(tables[key]))
        job.notes.append(f"The rows are those under {key!r}.")
        value = tables[key]
    rows = ((k, v if isinstance(v, dict) else {"ranking": v}) for k, v in value.items())
    return [{"id": key, **row} for key, row in rows]
