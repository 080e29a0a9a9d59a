"""From a path, an open file or a data frame to a text, or to grids of cells."""

import io
import os
from pathlib import Path
from typing import Any

from rankmix.io._decoding import clean_text, decode
from rankmix.io._job import Job
from rankmix.io._limits import MAX_BYTES, check_limit
from rankmix.io._tables.frames import frame_grid, read_binary_frame, read_json
from rankmix.io._tables.grid import Grid, read_delimited
from rankmix.io._tables.workbooks import read_sheets

_SIGNATURES: dict[Any, str] = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "Parquet",
    b"<stata_dta>": "Stata",
    (b"$FL2", b"$FL3"): "SPSS",
}
_REFUSED: dict[Any, str] = {
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    tuple(
        b"BZh%d1AY&SY" % level for level in range(1, 10)
    ): "compressed with bzip2; unpack it first",
    b"\xfd7zXZ\0": "compressed with xz; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    b"%PDF": "a PDF document; export the data as CSV or xlsx",
    (b"<?xml", b"<html", b"<!DOCTYPE"): "XML or HTML; export the data as CSV or xlsx",
}


def source_name(source: Any) -> str:
    """Return the name of a file without its folder, or "" if there is none."""
    name = getattr(source, "name", None) if hasattr(source, "read") else source
    return Path(name).name if isinstance(name, str | os.PathLike) else ""


def read_grids(source: Any, job: Job) -> dict[str, Grid]:
    """Return the visible sheets of a workbook by name, or any other table under ""."""
    content = load(source, job)
    return {"": read_delimited(content, job)} if isinstance(content, str) else content


def load(source: Any, job: Job) -> str | dict[str, Grid]:
    """Return the text of a source, or its grids where the format has cells."""
    if hasattr(source, "columns"):
        job.set_format("frame", "sheet", "encoding")
        return {"": frame_grid(source)}
    raw, suffix = read_all(source), Path(source_name(source)).suffix.lower()
    check_limit(len(raw), MAX_BYTES, "The file has {} bytes or more")
    if isinstance(raw, bytes):
        for signature, problem in _REFUSED.items():
            if raw.startswith(signature):
                raise ValueError(f"The file is {problem}.")
        kind = next(
            (k for start, k in _SIGNATURES.items() if raw.startswith(start)), ""
        )
        if kind.startswith("xls"):
            return read_sheets(raw, kind, job)
        # Before version 13, a Stata file has no signature.
        if kind or suffix == ".dta":
            return {"": read_binary_frame(io.BytesIO(raw), kind or "Stata", job)}
        raw = decode(raw, job)
    text = clean_text(raw)
    grid = read_json(text, job, is_declared=suffix in (".json", ".jsonl", ".ndjson"))
    return {"": grid} if grid else text


def read_all(source: Any) -> bytes | str:
    if hasattr(source, "read"):
        # A pipe has no size to go by, and one read may return only a part.
        pieces, size = [source.read(0)], 0
        while size <= MAX_BYTES and (piece := source.read(1 << 24)):
            pieces.append(piece)
            size += len(piece)
        return pieces[0].join(pieces)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            "The source must be a path, an open file or a data frame; got "
            f"{type(source).__name__}."
        )
    path = Path(source).expanduser()
    check_limit(path.stat().st_size, MAX_BYTES, "The file has {} bytes")
    with path.open("rb") as file:
        return file.read() if path.is_file() else read_all(file)
