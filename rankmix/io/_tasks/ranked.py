"""Tables with a ranking in each row, and a judge on several rows."""

from copy import copy

import numpy as np

from rankmix.io._assemble import assemble
from rankmix.io._job import offer
from rankmix.io._marks import Ballots
from rankmix.io._tables.extract import extract
from rankmix.io._tables.layouts import find_questions, implied_reading
from rankmix.io._tables.table import Table
from rankmix.io._tasks.roles import Answers, free_columns, given, numbered


def read_ranked_rows(table: Table, judge: list[int]) -> Answers | None:
    """Take the ranking that `read_rankings` finds in a row for a task of its judge."""
    job, n_rows = table.job, len(table.codes)
    is_repeated = judge and numbered(table, judge).max() + 1 < n_rows
    if not (is_repeated or "judge" in given(table)):
        return None
    # The advice of that reader is for its own arguments, so none is tried or given.
    own = copy(table)
    own.job = job.fresh(
        columns=None, count=False, weight=None, retry=None, offered=None
    )
    own.job.invalid = "drop" if job.invalid == "drop" else "repair"
    own.columns = free_columns(table, judge)
    own.codes, own.headings = table.codes.copy(), [*table.headings]
    try:
        questions = find_questions(own) if own.columns else []
    except ValueError:
        return None
    # Tags and counts that were split off the cells would be lost.
    if len(questions) != 1 or own.headings != table.headings:
        return None
    try:
        marks = [extract(own, questions[0])]
    except ValueError as error:
        advice = job.advise(offer("to leave such rows out", invalid="drop"))
        raise ValueError(f"{error}{advice}") from None
    unranked = implied_reading(own, questions)
    ballots = Ballots(marks, table.lines, np.ones(n_rows), unranked)
    record, remarks = assemble(ballots, own.job)
    job.doubts += filter(None, [remarks])
    ranks, dropped = (
        np.full((n_rows, *record.n_items), np.nan),
        record.report["dropped_rows"],
    )
    ranks[np.setdiff1d(np.arange(n_rows), dropped)] = record.data.to_numpy()
    is_shown = ~np.isnan(ranks) | (unranked == "last")
    # A row that says nothing keeps one entry, so that its judge stays.
    is_shown[:, 0] |= ~is_shown.any(axis=1)
    rows, items = np.nonzero(is_shown)
    codes = np.array([table.code(name) for name in record.item_names])
    keys, columns = ranks[rows, items], questions[0].columns
    is_faulty = np.isin(rows, dropped)
    return Answers(
        rows, rows, None, codes[items], keys, columns, "ranked rows", is_faulty
    )
