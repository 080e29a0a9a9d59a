"""Write a small file and read it back."""

import ast
import contextlib
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import openpyxl

from rankmix._data.validation import check_n_items, check_ranks
from rankmix.io import read_rankings

N = np.nan


def read(content, name="poll.csv", **options):
    """Read text, bytes or ``{sheet: rows}``; an unexpected warning is an error."""
    record, messages = read_noting(content, name, **options)
    assert not messages
    return record


def read_warned(content, about, name="poll.csv", **options):
    """Read a file that must give exactly one warning, which mentions `about`."""
    record, (message,) = read_noting(content, name, **options)
    assert about in message
    return record


def read_noting(content, name="poll.csv", **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        if isinstance(content, dict):
            workbook(content).save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_path(path, **options)


def read_path(path, **options):
    """Return the record, checked as estimators check it, and the warnings' texts."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        record = read_rankings(path, **options)
    assert [w.category.__name__ for w in caught] in ([], ["RankRepairWarning"])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sizes = check_n_items(record.n_items, record.data.shape[1])
        check_ranks(record.data.to_numpy(), sizes, record.unranked)
    assert record.data.columns.is_unique
    assert record.item_names == tuple(record.data.columns)
    assert len(record.counts) == len(record.data)
    assert record.covariates is None or len(record.covariates) == len(record.data)
    return record, [str(w.message) for w in caught]


def workbook(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def assert_ranks(record, names, rows):
    assert record.item_names == tuple(names)
    np.testing.assert_array_equal(record.data.to_numpy(), rows)


def advice(message):
    """Return each ``keyword=value`` that a message names, as arguments."""
    found = []
    for match in re.finditer(r"(?<![\w'])([a-z_]+)=(?=\S)", message):
        rest = message[match.end() :]
        ends = (end.end() for end in re.finditer(r'[]}"]|\w\b', rest))
        for end in ends:
            with contextlib.suppress(SyntaxError, ValueError):
                found.append({match[1]: ast.literal_eval(rest[:end])})
                break
    return found


def complaint(content, name="poll.csv", **options):
    """Return the error or the warning that a file must give."""
    try:
        _, messages = read_noting(content, name, **options)
    except ValueError as error:
        return str(error)
    (message,) = messages
    return message


def orders(record):
    """Return each row of a record as "A>B=C"."""
    ties = (row.dropna().groupby(row.dropna()) for _, row in record.data.iterrows())
    return [">".join("=".join(tie.index) for _, tie in row) for row in ties]
