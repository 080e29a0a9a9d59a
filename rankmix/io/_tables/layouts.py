"""Settle which columns of a table hold rankings, and in which layout."""

import contextlib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rankmix._data.names import fold
from rankmix.io._job import Job, literal, quote
from rankmix.io._marks import Ballots
from rankmix.io._tables import find_orders as orders
from rankmix.io._tables import find_ranks as ranks
from rankmix.io._tables.check import (
    ambiguity,
    check_for_counts,
    check_reading,
    sign_of_scores,
)
from rankmix.io._tables.covariates import find_count, read_counts, read_covariates
from rankmix.io._tables.extract import extract
from rankmix.io._tables.find_texts import find_texts, peel
from rankmix.io._tables.grid import Grid
from rankmix.io._tables.long import find_roles, read_long, suggest_roles
from rankmix.io._tables.shown import find_picked_grids, find_shown
from rankmix.io._tables.table import Question, Table
from rankmix.io._tables.ticks import find_ticks

_GENERAL_ADVICE = (
    "`layout` and `columns` can say where the rankings are, `transpose` that each "
    "column is a judge, and `missing_values` what means no rank. Pairs and best-worst "
    "picks are for read_tasks."
)


class NoRankingsError(ValueError):
    """Nothing in a table looks like a ranking; another sheet may hold one."""


def read_workbook(sheets: dict[str, Grid], job: Job) -> tuple[Ballots, Job]:
    """Read the one sheet that holds rankings."""
    found, errors, unsettled = {}, {}, []
    for name in sorted(sheets, key=lambda name: -sheets[name].codes.size):
        attempt = replace(job, facts={**job.facts, "sheet": name}, notes=[], doubts=[])
        try:
            found[name] = read_table(sheets[name], attempt), attempt
        except ValueError as error:
            errors[name] = error
            is_table = min(sheets[name].codes.shape) > 1 and job.columns is None
            unsettled += [name] * (is_table and not isinstance(error, NoRankingsError))
    if len(found) > 1:
        choices = " or ".join(f"sheet={literal(name)}" for name in list(found)[:6])
        raise ValueError(f"Several sheets hold rankings; pass {choices}.")
    for ballots, attempt in found.values():
        attempt.doubts += [
            f"A sheet is left out; sheet={literal(name)} would say: {errors[name]}"
            for name in unsettled
        ]
        return ballots, attempt
    name = [*unsettled, *errors][0]
    raise ValueError(f"Sheet {quote(name)}: {errors[name]}")


def read_table(grid: Grid, job: Job) -> Ballots:
    """Read the rankings of a table, with its counts and covariates."""
    table = Table(grid.transposed() if job.transpose else grid, job)
    if roles := find_roles(table):
        table.doubt_short_rows()
        return read_long(table, roles)
    found = _find_questions(table) if job.columns is None else _given_questions(table)
    if not (questions := check_reading(table, found)):
        advice = [*job.doubts, *(_advise(table, grid) if job.layout == "auto" else ())]
        raise NoRankingsError(
            f"Found no rankings in the columns {table.list_names(table.columns)}. "
            + " ".join([*advice, _GENERAL_ADVICE])
        )
    used = {column: q.layout for q in questions for column in q.columns}
    # An ordering at the end of a row may well stop early.
    if used.get(table.columns[-1]) != "ordering":
        table.doubt_short_rows()
    for question in questions:
        peel(table, question)
    others = [column for column in table.columns if column not in used]
    if (count := find_count(table, others)) in used:
        raise ValueError(f"{table.list_names([count])} is also a column of a ranking.")
    marks = [extract(table, question) for question in questions]
    is_partial = "non_finishers" in job.facts or "shown" in used.values()
    covariates = read_covariates(table, [c for c in others if c != count])
    unranked = "anywhere" if is_partial else "last"
    return Ballots(marks, table.lines, read_counts(table, count), unranked, covariates)


def _find_questions(table: Table) -> list[Question]:
    count, layout = find_count(table, []), table.job.layout
    free, questions = [column for column in table.columns if column != count], []
    check_for_counts(table)
    for layouts, find in (
        (("auto",), find_shown),
        (("auto",), find_picked_grids),
        (("auto", "ordering"), find_ticks),
        (("auto", "ordering"), orders.find_orderings),
        (("auto", "ranking"), ranks.find_rankings),
        (("auto", "text"), find_texts),
        (("score",), _find_scores),
    ):
        questions += find(table, free) if layout in layouts else []
        used = {column for question in questions for column in question.columns}
        free = [column for column in free if column not in used]
    return sorted(questions, key=lambda q: q.columns[0]) or _last_resort(table, free)


def _find_scores(table: Table, columns: list[int]) -> list[Question]:
    """Take the groups of numbers that say they are scores, or else all of them."""
    columns = [c for c in _answers(table, columns) if table.sample(c)]
    groups = table.by_question(c for c in columns if orders.is_numeric(table, [c]))
    runs = [run for title, run in groups.items() if title is not None and run[1:]]
    if not runs and None in groups:
        runs = [run for run in [ranks.on_one_scale(table, groups[None])] if run[1:]]
    runs = [run for run in runs if sign_of_scores(table, run)] or runs
    return [_question(table, "score", run) for run in runs]


def _answers(table: Table, columns: list[int]) -> list[int]:
    """Leave out the columns that are named as ids or as background."""
    columns = [c for c in columns if not table.is_named(c, ranks.BACKGROUND)]
    columns = [c for c in columns if not table.headings[c].is_aside]
    return [column for column in columns if not ranks.is_identifier(table, column)]


def _last_resort(table: Table, columns: list[int]) -> list[Question]:
    """Take what is left for the layout declared, or evident without a header."""
    layout, columns = table.job.layout, _answers(table, columns)
    texts = [column for column in columns if not orders.is_numeric(table, [column])]
    if layout == "ranking":
        columns = [c for c in columns if ranks.holds_ranks(table, c, largest=np.inf)]
        columns = ranks.without_measures(table, columns)
    elif layout == "text":
        columns = texts or columns
    elif texts:
        columns = _naming_columns(table, texts, columns)
    if layout == "auto" and not table.has_header and len(columns) > 1:
        if not texts:
            raise ambiguity(table, columns)
        layout = "ordering" if orders.repeats_rarely(table, columns) else layout
    fits = len(columns) == 1 if layout == "text" else len(columns) > 1
    is_settled = fits and layout not in ("auto", "score")
    return [_question(table, layout, columns)] if is_settled else []


def _naming_columns(table: Table, texts: list[int], columns: list[int]) -> list[int]:
    """Return the run of columns that share their names, without labels beside it."""
    homes = Counter(name for c in texts for name in set(map(fold, table.sample(c))))
    sharing = [c for c in texts if any(homes[fold(x)] > 1 for x in table.sample(c))]
    if len(sharing) < 2 or not orders.share_names(table, sharing):
        return texts if table.job.layout == "ordering" else []
    return [column for column in columns if sharing[0] <= column <= sharing[-1]]


def _advise(table: Table, grid: Grid) -> Iterator[str]:
    """Name the arguments under which rankings are found."""
    job, columns = table.job, _answers(table, table.columns)
    if job.transpose is None and len(grid.codes) < 500:
        with contextlib.suppress(ValueError):
            trial = replace(job, transpose=True, facts={}, notes=[], doubts=[])
            if any(
                marks.layout != "text" for marks in read_table(grid, trial).questions
            ):
                yield "Pass transpose=True if each column is a judge."
                return
    if roles := suggest_roles(table):
        yield f"Pass {roles} if a row gives one judge's rank for one item."
        return
    n_doubts = len(job.doubts)
    runs = [q.columns for q in _find_scores(table, columns) if q.title or q.columns[2:]]
    is_scale = (
        runs and np.nanmedian([0, *ranks.sampled_ranks(table, runs[0]).flat]) <= 100
    )
    if is_scale and len(job.doubts) == n_doubts:
        yield 'Pass layout="score" if the numbers are ratings, and larger is better.'
    texts = [column for column in columns if not orders.is_numeric(table, [column])]
    if (run := _naming_columns(table, texts, columns)) and orders.repeats_rarely(
        table, run
    ):
        yield f'Pass layout="ordering" if {table.list_names(run)} are positions.'


def _given_questions(table: Table) -> list[Question]:
    wanted, layout, groups = table.job.columns, table.job.layout, []
    if isinstance(wanted, Mapping):
        groups = [(str(title), group) for title, group in wanted.items()]
    elif _is_list(wanted) and any(map(_is_list, wanted := list(wanted))):
        groups = [("", group) for group in wanted]
    named, questions = table.by_question(table.columns), []
    for title, names in groups or [("", wanted)]:
        columns = []
        for name in names if _is_list(names) else [names]:
            # The name of a question stands for all its columns.
            is_question = isinstance(name, str) and name in named
            columns += named[name] if is_question else [table.find(name)]
        if not columns:
            raise ValueError(f"`columns` has a ranking without columns: {wanted!r}.")
        found = find_ticks(table, columns) if layout in ("auto", "ordering") else []
        found = found or (find_picked_grids(table, columns) if layout == "auto" else [])
        if [len(question.columns) for question in found] != [len(columns)]:
            kind = _layout_of(table, columns) if layout == "auto" else layout
            runs = [[column] for column in columns] if kind == "text" else [columns]
            found = [_question(table, kind, run) for run in runs]
        questions += [replace(q, title=title or q.title) for q in found]
    used = [column for question in questions for column in question.columns]
    if len(set(used)) < len(used):
        raise ValueError(f"`columns` must name each one once: {wanted!r}.")
    return questions


def _is_list(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str)


def _layout_of(table: Table, columns: list[int]) -> str:
    if len(columns) == 1 or len(find_texts(table, columns)) == len(columns):
        return "text"
    if len(columns) in (len(q.columns) for q in orders.find_orderings(table, columns)):
        return "ordering"
    if orders.is_numeric(table, columns):
        return "ranking"
    if table.has_header:
        raise ValueError(
            f"The words in {table.list_names(columns)} could be items or ranks. Pass "
            'layout="ordering" if each column is a position.'
        )
    return "ordering"


def _question(table: Table, layout: str, columns: list[int]) -> Question:
    if layout in ("ranking", "score"):
        return replace(ranks.ranking_question(table, columns), layout=layout)
    title = table.headings[columns[0]].name if layout == "text" else ""
    return Question(layout, columns, title)
