"""The public reader of tasks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.tasks.frames import Shown
from rankmix._data.tasks.record import RankingTasks
from rankmix._data.weights import effective_weights
from rankmix._utils.optional import import_extra
from rankmix._utils.warning import warn
from rankmix.exceptions import RankRepairWarning
from rankmix.io._job import Job, literal, quote
from rankmix.io._read import check_arguments
from rankmix.io._sources import read_grids, source_name
from rankmix.io._tables.covariates import find_count, read_counts, read_covariates
from rankmix.io._tables.grid import Grid
from rankmix.io._tables.table import Table
from rankmix.io._tasks.long import read_long
from rankmix.io._tasks.roles import (
    ROLES,
    Answers,
    NoTasksError,
    find_role,
    given,
    texts,
)
from rankmix.io._tasks.slots import read_grids_of_picks, read_pairs, read_slots


def read_tasks(
    source: Any,
    *,
    columns: Mapping[str, Any] | None = None,
    best: str | int | None = None,
    count: str | int | bool | None = None,
    weight: str | int | None = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    missing_values: Any = None,
    encoding: str | None = None,
) -> RankingTasks:
    """Read MaxDiff answers, paired comparisons or a tricot trial, judge by judge.

    The table may have a row for each item shown, for each task or pair, or for each
    judge, as from Qualtrics. :doc:`/tasks` shows the layouts. What the source does not
    settle by itself gives an error or a warning that names the argument to pass.

    Parameters
    ----------
    source : str, path-like, open file or dataframe
        A table in any format that `read_rankings` reads.
    columns : dict, default=None
        Columns by role, where their headings do not say it. "judge" is the judge's id,
        or False if each row is a judge; "task" tells a judge's tasks apart. A row for
        each item shown has "item", and "choice" or "rank". A row for each task has
        "items", a list, and "best" and "worst". A pair has "winner" and "loser".
    best : str or int, default=None
        Which of two codes, such as 1 and 2, marks the best. Words, and 1 and -1, need
        no saying.
    count, weight : str or int, default=None
        As in `read_rankings`. The column must be constant within each judge.
    sheet, header, missing_values, encoding
        As in `read_rankings`.

    Returns
    -------
    RankingTasks
        The record, which every estimator takes as ``X``. Its ``report`` says what was
        recognised, and counts the skipped tasks.

    Raises
    ------
    ValueError
        If the file is ambiguous. Also, naming the judge and the task, if a task has two
        bests, one item as best and worst, an item twice, or a pick that was not shown.

    Warns
    -----
    RankRepairWarning
        Once, if the file left something in doubt.

    Examples
    --------
    >>> import io
    >>> from rankmix.io import read_tasks
    >>> text = '''respondent,item1,item2,item3,best,worst
    ... 1,tea,milk,rum,tea,rum
    ... 1,cola,rum,milk,milk,cola
    ... 2,rum,tea,cola,rum,cola'''
    >>> read_tasks(io.StringIO(text))
    RankingTasks(2 judges, 3 tasks, 4 items)
    """
    import_extra("pandas", "io")
    if columns is not None and not (
        isinstance(columns, Mapping) and set(columns) <= set(ROLES)
    ):
        raise ValueError(
            f"columns must be a dict with keys among {ROLES}; got {columns!r}."
        )
    words = () if missing_values is None else tuple(map(str, np.ravel(missing_values)))
    job = Job(columns=columns, count=count, weight=weight, best=best, sheet=sheet)
    job.invalid = "raise"
    job.header, job.missing_values, job.encoding = header, words, encoding
    prefix = f"{name}: " if (name := source_name(source)) else ""
    try:
        check_arguments(job)
        tasks, doubts = _read_one_sheet(read_grids(source, job), job)
    except ValueError as error:
        kind = NoTasksError if isinstance(error, NoTasksError) else ValueError
        raise kind(f"{prefix}{error}") from error.__cause__
    if doubts:
        warn(prefix + " ".join(doubts), RankRepairWarning)
    return tasks


def _read_one_sheet(
    sheets: dict[str, Grid], job: Job
) -> tuple[RankingTasks, list[str]]:
    found, errors = {}, []
    for name, grid in sheets.items():
        facts = job.facts | ({"sheet": name} if name else {})
        own = replace(job, facts=facts, notes=[*job.notes], doubts=[*job.doubts])
        try:
            found[name] = _read_table(_as_table(grid, own)), own.doubts
        except ValueError as error:
            where = f"Sheet {quote(name)}: " if name else ""
            errors.append(
                (isinstance(error, NoTasksError), -grid.codes.size, where, error)
            )
    if len(found) > 1:
        choices = " or ".join(f"sheet={literal(name)}" for name in list(found)[:6])
        raise ValueError(f"Several sheets hold tasks; pass {choices}.")
    if not found:
        has_none, _, where, cause = min(errors, key=lambda entry: entry[:2])
        raise (NoTasksError if has_none else ValueError)(f"{where}{cause}")
    return next(iter(found.values()))


def _as_table(grid: Grid, job: Job) -> Table:
    try:
        return Table(grid, job)
    except ValueError as error:
        # An empty sheet, or one of notes, must not hide what the others hold.
        raise NoTasksError(str(error)) from None


def _read_table(table: Table) -> RankingTasks:
    judge = find_role(table, "judge")
    answers = _find_answers(table, judge)
    labels, used = answers.labels, [judge, *answers.columns]
    if labels is None:
        task = find_role(table, "task", used)
        lines = np.array([f"on line {line}" for line in table.lines], dtype=object)
        labels = (lines if task is None else texts(table, task))[answers.rows]
        used.append(task)
    judges = _judges(table, judge, answers.layout)[answers.rows]
    shown = Shown(judges, answers.tasks, answers.items, None, labels)
    if answers.is_stray is not None and answers.is_stray.any():
        shown.refuse(answers.is_stray, "the pick {item} was not shown")
    if answers.layout == "long ranks":
        keys = shown.checked_ranks(answers.keys)
    elif answers.layout == "pairs":
        shown.check_pairs()
        keys = -answers.keys
    else:
        shown.check_picks(answers.keys)
        keys = -answers.keys
    others = [column for column in table.columns if column not in used]
    count = find_count(table, others)
    covariates = read_covariates(table, [c for c in others if c != count])
    fields = shown.fields(keys, covariates)
    fields["counts"] = _counts(table, count, shown)
    fields["report"] |= {**table.job.facts, "layout": answers.layout}
    return RankingTasks(**fields)


def _find_answers(table: Table, judge: int | None) -> Answers:
    readers = [read_pairs, read_grids_of_picks, read_slots, read_long]
    for roles, reader in (
        ({"loser"}, read_pairs),
        ({"items"}, read_slots),
        ({"item", "choice", "rank"}, read_long),
    ):
        readers = [reader] if roles & given(table).keys() else readers
    for reader in readers:
        if answers := reader(table, judge):
            return answers
    raise NoTasksError(
        f"Found no tasks in the columns {table.list_names(table.columns)}. Name them: "
        'columns={"judge": ..., "task": ..., "item": ..., "choice": ...} for a row per '
        'item shown, {"judge": ..., "items": [...], "best": ..., "worst": ...} for a '
        'row per task, or {"judge": ..., "winner": ..., "loser": ...} for pairs.'
    )


def _judges(table: Table, judge: int | None, layout: str) -> NDArray:
    if judge is not None:
        if (unnamed := texts(table, judge) == "").any():
            raise ValueError(
                f"{table.place(unnamed.argmax(), judge)}, and so has no judge."
            )
        return read_covariates(table, [judge]).iloc[:, 0].to_numpy()
    if "judge" not in given(table) and layout not in ("grid", "wide"):
        table.job.doubts.append(
            "No column is named as the judge, so each row counts as one. Pass "
            'columns={"judge": "the column"}, or columns={"judge": False} if so it is.'
        )
    return np.arange(len(table.codes))


def _counts(table: Table, column: int | None, shown: Shown) -> NDArray:
    by_row, judges = read_counts(table, column), shown.judge_of[: len(table.codes)]
    counts = by_row[np.unique(judges, return_index=True)[1]]
    if column is not None and (differs := counts[judges] != by_row).any():
        raise ValueError(
            f"{table.place(differs.argmax(), column)}, unlike an earlier row of that "
            "judge. A count or a weight belongs to a judge; count=False reads none."
        )
    return counts if table.job.weight is None else effective_weights(counts)
