"""Whether the ids of judge and task mean one person, and one task, each."""

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold
from rankmix.io._job import offer, quote
from rankmix.io._tables.covariates import read_column
from rankmix.io._tables.explain import PLACE, warn_of_rows
from rankmix.io._tables.table import Table
from rankmix.io._tasks.roles import HEADINGS, free_columns, given, joined, numbered

# What numbers the tasks of one person anew.
_SITTING = r"(session|block|wave|round|part|day|run|rep|condition|scene)( ?(id|no))?"
_MAX_CANDIDATES = 30
# Fewer answers than this may come again in the same order by chance.
_FEW_ROWS = 10


def judge_ids(table: Table, judge: list[int]) -> NDArray:
    """Return the id of each row's judge: a number only where that changes nothing."""
    for column in judge:
        if (unnamed := table.codes[:, column] == 0).any():
            raise ValueError(
                f"{table.place(unnamed.argmax(), column)}, and so has no judge."
                + table.job.advise(
                    offer("to leave such rows out", invalid="drop"),
                    table.assign("if each task is a judge", judge=False),
                )
            )
    if judge[1:]:
        return joined(table, judge)
    ids = read_column(table, judge[0], table.codes[:, judge[0]], is_id=True)
    seen: dict[str, str] = {}
    for name in dict.fromkeys(ids.tolist()) if ids.dtype == object else ():
        if (twin := seen.setdefault(fold(name), name)) != name:
            table.job.doubts.append(
                f"{quote(twin)} and {quote(name)} are read as two judges. If they are "
                "one, spell them alike."
            )
            break
    return ids


def _repeats(numbers: NDArray) -> NDArray:
    is_repeat = np.ones(len(numbers), dtype=bool)
    is_repeat[np.unique(numbers, return_index=True)[1]] = False
    return is_repeat


def find_copies(table: Table, has_task: bool) -> NDArray:
    """Return the rows that were pasted a second time, after a warning of them.

    Without a column for the task, a judge may well give the same answer again, and
    only a table whose halves are equal shows anything.
    """
    numbers = numbered(table, table.columns)
    half = len(numbers) // 2
    is_doubled = half >= _FEW_ROWS and np.array_equal(numbers[:half], numbers[half:])
    copies = (
        _repeats(numbers)
        if has_task
        else (np.arange(len(numbers)) >= half) & is_doubled
    )
    if copies.any():
        warn_of_rows(table, copies, "are copies of earlier ones", "Tasks repeat: ")
    return copies


def is_sure_task(table: Table, task: list[int]) -> bool:
    """Say whether a column is meant to tell all the tasks of a judge apart."""
    return bool(task) and (
        "task" in given(table) or table.is_named(task[0], HEADINGS["task"][0])
    )


def check_keys(
    table: Table, judge: list[int], task: list[int], item: list[int], used: list[int]
) -> list[int]:
    """Return the columns of the task, once ids that come twice are accounted for."""
    key = [*judge, *task, *item]
    n_keys, n_rows = numbered(table, key).max(), numbered(table, table.columns).max()
    if n_keys == n_rows:
        return task
    parting = [
        column
        for column in free_columns(table, [*key, *used])[:_MAX_CANDIDATES]
        if numbered(table, [*key, column]).max() == n_rows
        # An id of the row, or its time, would part anything.
        and 2 * (numbered(table, [column]).max() + 1) <= n_rows + 1
    ]
    places = [column for column in parting if table.is_named(column, PLACE)]
    sittings = [column for column in parting if table.is_named(column, _SITTING)]
    if sittings and judge and not places:
        return [sittings[0], *task]
    if item and not parting:
        return task  # The checks of each task will name the fault.
    row = _repeats(numbered(table, key)).argmax()
    problem = (
        f"Tasks repeat: line {table.lines[row]} has the {table.list_names(key)} of an "
        "earlier one."
    )
    offers = [
        one
        for column in (places or parting)[:2]
        for one in (
            table.assign("if these are different people", judge=[*judge, column]),
            table.assign("if they are the same", task=[column, *task]),
        )
    ]
    if places or item:
        raise ValueError(problem + table.job.advise(*offers))
    table.job.doubts.append(
        f"{problem} Both count for that judge.{table.job.advise(*offers)}"
    )
    return task
