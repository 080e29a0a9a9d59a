"""The columns that are not part of a ranking: counts, and everything else."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._utils.optional import import_extra
from rankmix.io._job import literal
from rankmix.io._names import make_unique
from rankmix.io._tables.cells import parse_number
from rankmix.io._tables.table import Table

_COUNT = r"counts?|((n|no|num|number)( of)? )(votes|voters|ballots|judges|respondents)"
# These are counts in a table of totals, but a survey may ask for them.
_COUNT_IF_ALONE = r"n|freq(uency)?|votes|voters|ballots|multiplicity|qty"
_WEIGHT = r"(.* )?weights?"
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,.' \u00a0\u202f])[0-9]{3}(?:\1[0-9]{3})*")
# Digits that a number would lose: leading zeros, and more than a double holds.
_CODE = re.compile(r"0[0-9]|\+|[0-9]{16}")


def find_count(table: Table, columns: list[int]) -> int | None:
    """Return the column of weights, or the one of `columns` that holds counts."""
    job = table.job
    found = [column for column in columns if table.is_named(column, _COUNT)]
    if job.count is not None:
        found = [] if job.count is False else [table.find(job.count)]
    if job.weight is not None:
        if set(found) - {weight := table.find(job.weight)}:
            raise ValueError(
                f"Survey weights are per judge, but {table.list_names(found)} holds "
                "counts. Multiply the two, or pass count=False to ignore the counts."
            )
        return weight
    if job.count is None and len(columns) == 1:
        found = found or [c for c in columns if table.is_named(c, _COUNT_IF_ALONE)]
    if len(found) == 1 or job.count is False:
        return found[0] if found else None
    for column in columns:
        is_weight, cells = table.is_named(column, _WEIGHT), table.sample(column)
        is_count = table.is_named(column, f"{_COUNT}|{_COUNT_IF_ALONE}|prefix")
        is_numeric = cells and all(parse_number(cell) is not None for cell in cells)
        if (is_weight or is_count or not table.has_header) and is_numeric:
            name = literal(table.key(column))
            weights = f"weight={name} if it holds survey weights, " * is_weight
            job.doubts.append(
                f"Each row counts once, and column {table.list_names([column])} is a "
                f"covariate. Pass {weights}count={name} if it holds the number of "
                "judges, or else count=False."
            )
            break
    return None


def read_counts(table: Table, column: int | None, rows: Any = slice(None)) -> NDArray:
    """Return the number of judges behind each row, or its survey weight."""
    if column is None:
        return np.ones(len(table.codes))[rows]
    is_weight = table.job.weight is not None
    is_comma_separated = table.job.facts.get("delimiter", ",") == ","
    texts, inverse = table.distinct(table.codes[rows, column])
    # One "0,85" shows what the comma in "1,200" is.
    decimal = {m for t in texts if not _GROUPED.fullmatch(t) for m in ",." if m in t}
    decimal |= {"."} if is_comma_separated else {".", ","} if is_weight else set()

    def read(text: str) -> float:
        grouped = _GROUPED.fullmatch(text)
        if grouped and not (grouped[1] in decimal and text.count(grouped[1]) == 1):
            if re.fullmatch(r"\d+[,.]\d+", text) and not is_comma_separated:
                return np.inf
            text = text.replace(grouped[1], "")
        number = parse_number(text)
        return np.nan if number is None or number < 0 else number

    counts = np.array([read(text) for text in texts])[inverse]
    if not np.isfinite(counts).all():
        first = np.isfinite(counts).argmin()
        row = np.arange(len(table.codes))[rows][first]
        if np.isinf(counts[first]):
            problem = (
                "whose mark could stand for thousands or decimals; write it without"
            )
        elif is_weight:
            problem = "but a weight is a number of at least 0"
        else:
            problem = "which is not a number of judges. If none is, pass count=False"
        raise ValueError(f"{table.place(row, column)}, {problem}.")
    table.job.facts["weight" if is_weight else "count"] = table.name(column)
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
    # Ids are as many as the rows, and too slow to read one by one.
    joined = "\n".join([*texts, ""])
    is_plain = re.fullmatch(r"(?:[1-9][0-9]{0,14}+\n|0\n)++", joined)
    if is_plain and joined.count("\n") == len(texts):
        return np.fromstring(joined, np.int64, sep="\n")[inverse]
    numbers = np.empty(len(texts))
    for index, text in enumerate(texts):
        number = parse_number(text)
        if number is None and table.lexicon.is_blank(text):
            number = np.nan
        elif (
            number is None
            or _CODE.match(text)
            or ("," in text and _GROUPED.fullmatch(text))
        ):
            return np.array([text or None for text in texts], dtype=object)[inverse]
        numbers[index] = number
    is_whole = (np.abs(numbers) < 2**53).all() and not (numbers % 1).any()
    return (numbers.astype(np.int64) if is_whole else numbers)[inverse]
