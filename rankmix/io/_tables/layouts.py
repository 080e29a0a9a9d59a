"""Settle which columns of a table hold rankings, and in which layout."""

import contextlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rankmix._data.names import fold
from rankmix.io._job import Job, NothingFoundError, Offer, offer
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
from rankmix.io._tables.explain import explain, find_trials
from rankmix.io._tables.extract import extract
from rankmix.io._tables.find_texts import check_lists, find_texts, peel
from rankmix.io._tables.grid import Grid
from rankmix.io._tables.long import find_roles, read_long, suggest_roles
from rankmix.io._tables.shown import find_picked_grids, find_shown
from rankmix.io._tables.table import Question, Table
from rankmix.io._tables.ticks import find_ticks

_GENERAL_ADVICE = (
    "`layout` and `columns` can say where the rankings are, `transpose` that each "
    "column is a judge, and `missing_values` what means no rank."
)


def read_table(grid: Grid, job: Job) -> Ballots:
    """Read the rankings of a table, with its counts and covariates."""
    table = Table(grid.transposed() if job.transpose else grid, job)
    if roles := find_roles(table):
        table.doubt_short_rows()
        return read_long(table, roles)
    last = table.columns[-1]
    if not (questions := find_questions(table)):
        problem = f"Found no rankings in the columns {table.list_names(table.columns)}."
        problem = " ".join([problem, *job.doubts])
        advice = _advise(table, grid) if job.layout == "auto" else ""
        raise NothingFoundError(f"{problem}{advice} {_GENERAL_ADVICE}")
    used = {column: q.layout for q in questions for column in q.columns}
    # An ordering at the end of a row may well stop early.
    if used.get(last) != "ordering":
        table.doubt_short_rows()
    others = [column for column in table.columns if column not in used]
    if (count := find_count(table, others)) in used:
        raise ValueError(f"{table.list_names([count])} is also a column of a ranking.")
    others = [column for column in others if column != count]
    explain(table, others, questions)
    marks = [extract(table, question) for question in questions]
    covariates = read_covariates(table, {c: table.codes[:, c] for c in others})
    unranked = implied_reading(table, questions)
    counts, trials = read_counts(table, count), find_trials(table)
    return Ballots(marks, table.lines, counts, unranked, covariates, trials=trials)


def find_questions(table: Table) -> list[Question]:
    """Return the rankings in the rows of a table: as given, or else as found."""
    find = _find_questions if table.job.columns is None else _given_questions
    questions = check_reading(table, find(table))
    for question in questions:
        if question.layout == "text":
            check_lists(table, question.columns[0])
        peel(table, question)
    return questions


def implied_reading(table: Table, questions: list[Question]) -> str:
    """Say what an unranked item means, once the marks have been read."""
    is_shown = any(question.layout == "shown" for question in questions)
    return "anywhere" if is_shown or "non_finishers" in table.job.facts else "last"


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


def _advise(table: Table, grid: Grid) -> str:
    """Name the arguments under which rankings are found."""
    job, columns = table.job, _answers(table, table.columns)
    if job.transpose is None and len(grid.codes) < 500:
        with contextlib.suppress(ValueError):
            ballots = read_table(grid, job.fresh(transpose=True, offered=[]))
            if any(marks.layout != "text" for marks in ballots.questions):
                return job.advise(offer("if each column is a judge", transpose=True))
    if advice := job.advise(*suggest_roles(table)):
        return advice
    n_doubts, offers = len(job.doubts), list[Offer]()
    runs = [q.columns for q in _find_scores(table, columns) if q.title or q.columns[2:]]
    is_scale = (
        runs and np.nanmedian([0, *ranks.sampled_ranks(table, runs[0]).flat]) <= 100
    )
    if is_scale and len(job.doubts) == n_doubts:
        offers += [
            offer("if the numbers are ratings, and larger is better", layout="score")
        ]
    texts = [column for column in columns if not orders.is_numeric(table, [column])]
    run = _naming_columns(table, texts, columns)
    if run and orders.repeats_rarely(table, run):
        offers += [
            offer(f"if {table.list_names(run)} are positions", layout="ordering")
        ]
    return job.advise(*offers)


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
            f"The words in {table.list_names(columns)} could be items or ranks."
            + table.job.advise(offer("if each column is a position", layout="ordering"))
        )
    return "ordering"


def _question(table: Table, layout: str, columns: list[int]) -> Question:
    if layout in ("ranking", "score"):
        return replace(ranks.ranking_question(table, columns), layout=layout)
    title = table.headings[columns[0]].name if layout == "text" else ""
    return Question(layout, columns, title)
