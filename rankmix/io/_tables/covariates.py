"""The columns that are not part of a ranking: counts, and everything else."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._utils.optional import import_extra
from rankmix.io._assemble import make_unique
from rankmix.io._tables.cells import parse_number
from rankmix.io._tables.table import Table

_COUNT = r"counts?|((n|no|num|number)( of)? )(votes|voters|ballots|judges|respondents)"
# These are counts in a table of totals, but a survey may ask for them.
_COUNT_IF_ALONE = r"n|freq(uency)?|votes|voters|ballots|multiplicity"
_WEIGHT = r"(.* )?weights?"
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,.' \u00a0\u202f])[0-9]{3}(?:\1[0-9]{3})*")
# Digits that a number would lose: leading zeros, and more than a double holds.
_CODE = re.compile(r"0[0-9]|\+|[0-9]{16}")


def find_count(table: Table, columns: list[int]) -> int | None:
    """Return the one of `columns` that holds the number of judges, if any."""
    if table.job.count is not None:
        return None if table.job.count is False else table.find(table.job.count)
    found = [column for column in columns if table.is_named(column, _COUNT)]
    if not found and len(columns) == 1 and table.is_named(columns[0], _COUNT_IF_ALONE):
        found = columns
    if len(found) == 1:
        return found[0]
    names = f"{_COUNT}|{_COUNT_IF_ALONE}|{_WEIGHT}"
    doubtful = [
        column
        for column in columns
        if (table.is_named(column, names) or not table.has_header)
        and table.sample(column)
        and all(parse_number(cell) is not None for cell in table.sample(column))
    ]
    if doubtful:
        table.job.doubts.append(
            f"Each row counts once. If column {table.list_names(doubtful)} holds the "
            "number of judges, pass it as count=; if not, pass count=False."
        )
    return None


def read_counts(table: Table, column: int | None) -> NDArray:
    """Return the number of judges behind each row."""
    if column is None:
        return np.ones(len(table.codes))
    is_comma_separated = table.job.facts.get("delimiter", ",") == ","

    def read(text: str) -> float:
        if grouped := _GROUPED.fullmatch(text):
            mark = grouped[1]
            if mark in ",." and text.count(mark) == 1 and not is_comma_separated:
                return np.inf
            if mark != "." or text.count(mark) > 1:
                text = text.replace(mark, "")
        number = parse_number(text)
        return np.nan if number is None or number < 0 else number

    counts = table.convert(table.codes[:, column], read)
    if not np.isfinite(counts).all():
        row = int(np.isfinite(counts).argmin())
        problem = (
            "whose mark could stand for thousands or decimals; write it without"
            if np.isinf(counts[row])
            else "which is not a number of judges. If this column holds no counts, "
            "pass count=False"
        )
        raise ValueError(f"{table.place(row, column)}, {problem}.")
    table.job.facts["count"] = table.name(column)
    return counts


def read_covariates(table: Table, columns: list[int], rows: Any = slice(None)) -> Any:
    """Return a frame of some columns, as numbers where every cell is one."""
    if not columns:
        return None
    names = make_unique(map(table.name, columns))
    values = (_read_column(table, table.codes[rows, column]) for column in columns)
    return import_extra("pandas", "io").DataFrame(dict(zip(names, values, strict=True)))


def _read_column(table: Table, codes: NDArray) -> NDArray:
    texts, inverse = table.distinct(codes)
    numbers = np.empty(len(texts))
    for index, text in enumerate(texts):
        number = parse_number(text)
        if number is None and table.lexicon.is_blank(text):
            number = np.nan
        elif number is None or _CODE.match(text) or _is_ambiguous(text):
            return np.array([text or None for text in texts], dtype=object)[inverse]
        numbers[index] = number
    is_whole = (np.abs(numbers) < 2**53).all() and not (numbers % 1).any()
    return (numbers.astype(np.int64) if is_whole else numbers)[inverse]


def _is_ambiguous(text: str) -> bool:
    return "," in text and _GROUPED.fullmatch(text) is not None
