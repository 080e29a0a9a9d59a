"""Settle which columns of a table hold rankings, and in which layout."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rankmix._data.names import fold
from rankmix.io._job import Job, quote, quote_some
from rankmix.io._marks import Ballots
from rankmix.io._tables.covariates import find_count, read_counts, read_covariates
from rankmix.io._tables.extract import extract
from rankmix.io._tables.find_orders import (
    find_orderings,
    is_numeric,
    names_no_items,
    repeats_rarely,
    share_names,
)
from rankmix.io._tables.find_ranks import (
    BACKGROUND,
    find_rankings,
    holds_ranks,
    is_identifier,
    ranking_question,
    ranking_rate,
)
from rankmix.io._tables.find_texts import find_texts
from rankmix.io._tables.grid import Grid
from rankmix.io._tables.long import find_roles, given_roles, read_long
from rankmix.io._tables.table import Question, Table
from rankmix.io._tables.ticks import find_ticks


class NoRankingsError(ValueError):
    """Nothing in a table looks like a ranking; another sheet may hold one."""


def read_workbook(sheets: dict[str, Grid], job: Job) -> tuple[Ballots, Job]:
    """Read the one sheet that holds rankings."""
    found, errors = {}, {}
    for name in sorted(sheets, key=lambda name: -sheets[name].codes.size):
        attempt = replace(job, facts={**job.facts, "sheet": name}, notes=[], doubts=[])
        try:
            found[name] = read_table(sheets[name], attempt), attempt
        except ValueError as error:
            errors[name] = error
    if len(found) > 1:
        raise ValueError(
            f"The sheets {quote_some(found)} all hold rankings; pass sheet=."
        )
    for ballots, attempt in found.values():
        attempt.doubts += [
            f"Sheet {quote(name)} is left out; pass sheet= to choose. {error}"
            for name, error in errors.items()
            if _may_hold_rankings(sheets[name], error, job)
        ]
        return ballots, attempt
    if not errors:
        raise ValueError("The workbook has no visible sheet; pass sheet=.")
    name = max(
        errors, key=lambda name: _may_hold_rankings(sheets[name], errors[name], job)
    )
    raise ValueError(f"Sheet {quote(name)}: {errors[name]}")


def _may_hold_rankings(grid: Grid, error: ValueError, job: Job) -> bool:
    is_table = min(grid.codes.shape) > 1
    return is_table and job.columns is None and not isinstance(error, NoRankingsError)


def read_table(grid: Grid, job: Job) -> Ballots:
    """Read the rankings of a table, with its counts and covariates."""
    table = Table(grid, job)
    if job.columns is None:
        roles = find_roles(table) if job.layout in ("auto", "long") else None
    else:
        is_long = isinstance(job.columns, Mapping) and {"item", "rank"} <= set(
            job.columns
        )
        roles = (
            given_roles(table, job.columns) if is_long or job.layout == "long" else None
        )
    if roles:
        _doubt_short_rows(table)
        return read_long(table, roles)
    questions = (
        _find_questions(table) if job.columns is None else _given_questions(table)
    )
    if job.layout == "auto":
        _refuse_ambiguity(table, questions)
    used = {column for question in questions for column in question.columns}
    others = [column for column in table.columns if column not in used]
    count = find_count(table, others)
    if count in used:
        raise ValueError(f"{table.list_names([count])} is also a column of a ranking.")
    # An ordering at the end of a row may well stop early.
    if not any(
        q.layout == "ordering" and table.columns[-1] in q.columns for q in questions
    ):
        _doubt_short_rows(table)
    return Ballots(
        [extract(table, question) for question in questions],
        table.lines,
        read_counts(table, count),
        "anywhere" if "non_finishers" in job.facts else "last",
        read_covariates(table, [column for column in others if column != count]),
    )


def _doubt_short_rows(table: Table) -> None:
    if len(table.short_lines):
        table.job.doubts.append(
            f"{len(table.short_lines):,} row(s), first on line {table.short_lines[0]}, "
            "have fewer cells than the table; the cells at the end are read as empty."
        )


def _find_questions(table: Table) -> list[Question]:
    job = table.job
    count = find_count(table, [])
    free = [column for column in table.columns if column != count]
    finders = [
        ("ordering", find_ticks),
        ("ordering", find_orderings),
        ("ranking", find_rankings),
        ("text", find_texts),
    ]
    questions: list[Question] = []
    for layout, find in finders:
        if job.layout in ("auto", layout):
            questions += find(table, free)
            used = {column for question in questions for column in question.columns}
            free = [column for column in free if column not in used]
    return sorted(questions, key=lambda q: q.columns[0]) or [_last_resort(table, free)]


def _last_resort(table: Table, columns: list[int]) -> Question:
    """Take what is left for the layout declared, or say what would settle it."""
    layout = table.job.layout
    columns = [
        column
        for column in columns
        if not (is_identifier(table, column) or table.is_named(column, BACKGROUND))
        and not table.headings[column].is_aside
    ]
    texts = [column for column in columns if not is_numeric(table, [column])]
    if layout == "ranking":
        columns = [c for c in columns if holds_ranks(table, c, largest=np.inf)]
    elif layout == "text":
        columns = texts or columns
    elif texts:
        columns = _naming_columns(table, texts, columns)
    elif layout == "ordering" and len(columns) > 2 and _numbers_rows(table, columns[0]):
        columns = columns[1:]
    is_evident = texts and not table.has_header and len(columns) > 1
    if layout == "auto" and is_evident and repeats_rarely(table, columns):
        layout = "ordering"
    if layout != "auto" and (
        len(columns) == 1 if layout == "text" else len(columns) > 1
    ):
        return _question(table, layout, columns)
    if layout == "auto" and not table.has_header and not texts and len(columns) > 1:
        raise ValueError(_ambiguity(table, columns))
    raise NoRankingsError(
        " ".join(
            [
                f"Found no rankings in the columns {table.list_names(table.columns)}.",
                *table.job.doubts,
                'Name the columns with columns=, and pass layout="ranking" (a column '
                'per item), "ordering" (a column per position), "text" (one cell per '
                'ranking) or "long" (judge, item, rank). Codes for "not ranked" go in '
                "missing_values=.",
            ]
        )
    )


def _naming_columns(table: Table, texts: list[int], columns: list[int]) -> list[int]:
    """Return the run of columns that share their names, without labels beside it."""
    homes = Counter(name for c in texts for name in set(map(fold, table.sample(c))))
    sharing = [c for c in texts if any(homes[fold(x)] > 1 for x in table.sample(c))]
    if len(sharing) < 2 or not share_names(table, sharing):
        return texts if table.job.layout == "ordering" else []
    return [column for column in columns if sharing[0] <= column <= sharing[-1]]


def _numbers_rows(table: Table, column: int) -> bool:
    numbers = table.convert(table.codes[:, column], table.lexicon.rank)
    return len(numbers) > len(table.columns) and bool((np.diff(numbers) == 1).all())


def _given_questions(table: Table) -> list[Question]:
    wanted = table.job.columns
    if isinstance(wanted, Mapping):
        groups = [(str(title), _as_list(group)) for title, group in wanted.items()]
    elif any(_is_list(entry) for entry in _as_list(wanted)):
        groups = [("", _as_list(group)) for group in wanted]
    else:
        groups = [("", _as_list(wanted))]
    questions = []
    for title, names in groups:
        columns = [column for name in names for column in _find_columns(table, name)]
        if not columns:
            raise ValueError(f"columns={wanted!r} has a ranking without columns.")
        grids = find_ticks(table, columns) if table.job.layout != "ranking" else []
        if [len(grid.columns) for grid in grids] == [len(columns)]:
            questions.append(replace(grids[0], title=title or grids[0].title))
            continue
        layout = _layout_of(table, columns)
        for run in [[c] for c in columns] if layout == "text" else [columns]:
            question = _question(table, layout, run)
            questions.append(replace(question, title=title or question.title))
    used = [column for question in questions for column in question.columns]
    if not used or len(set(used)) < len(used):
        raise ValueError(f"columns={wanted!r} must name some columns, each one once.")
    return questions


def _is_list(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str)


def _as_list(value: Any) -> list[Any]:
    return list(value) if _is_list(value) else [value]


def _find_columns(table: Table, name: Any) -> list[int]:
    """Return one column, or all that stand under the question of this name."""
    members = [
        column
        for column, heading in enumerate(table.headings)
        if isinstance(name, str) and heading.question == name and not heading.is_aside
    ]
    return members or [table.find(name)]


def _layout_of(table: Table, columns: list[int]) -> str:
    if table.job.layout != "auto":
        return table.job.layout
    if len(columns) == 1 or len(find_texts(table, columns)) == len(columns):
        return "text"
    if any(len(q.columns) == len(columns) for q in find_orderings(table, columns)):
        return "ordering"
    if is_numeric(table, columns):
        return "ranking"
    if table.has_header:
        raise ValueError(
            f"The words in {table.list_names(columns)} could be items or ranks. Pass "
            'layout="ordering" if each column is a position.'
        )
    return "ordering"


def _question(table: Table, layout: str, columns: list[int]) -> Question:
    if layout == "ranking":
        return ranking_question(table, columns)
    title = table.headings[columns[0]].name if layout == "text" else ""
    return Question(layout, columns, title)


def _refuse_ambiguity(table: Table, questions: list[Question]) -> None:
    for question in questions:
        if question.layout != "ranking":
            continue
        if names_no_items(table, question):
            raise ValueError(_ambiguity(table, question.columns))
        if 2 < len(table.codes) <= 100 and table.job.columns is None:
            ranks = table.convert(table.codes[:, question.columns], table.lexicon.rank)
            if ranking_rate(ranks) < ranking_rate(ranks.T) == 1:
                raise ValueError(
                    f"The columns {table.list_names(question.columns)} are rankings, "
                    "and some rows are not. Transpose the table to have a row per "
                    'judge, or pass layout="ranking" if it has.'
                )


def _ambiguity(table: Table, columns: list[int]) -> str:
    return (
        f"The numbers in the columns {table.list_names(columns)} could be ranks or "
        'items. Pass layout="ranking" if each column is an item and holds its rank, '
        'or layout="ordering" if each column is a position and holds an item.'
    )
