"""Tables with a row for each item shown."""

import numpy as np
from numpy.typing import NDArray

from rankmix._data.tasks.frames import BEST, WORST
from rankmix.io._tables.cells import parse_number
from rankmix.io._tables.picks import pick_codes, read_codes
from rankmix.io._tables.table import Table
from rankmix.io._tasks.roles import (
    Answers,
    NoTasksError,
    advice,
    find_role,
    folded,
    given,
    item_names,
    texts,
)
from rankmix.io._tasks.slots import find_picks

# In place of a pick: an item marked as the best and as the worst.
BOTH = 2


def read_long(table: Table, judge: int | None) -> Answers | None:
    if (item := find_role(table, "item", [judge])) is None:
        return None
    task = find_role(table, "task", [judge, item])
    if (found := _answers(table, [judge, item, task])) is None:
        return None
    columns, keys, layout = found
    for role, column in (("judge", judge), ("task", task)):
        if column is None:
            spare = [c for c in table.columns if c not in (judge, task, item, *columns)]
            # Without tasks, rows of judge, item and rank are ordinary rankings.
            raise (NoTasksError if layout == "long ranks" else ValueError)(
                f"With a row for each item shown, a column must give the {role}. Name "
                f"it, as in columns={advice(table, **{role: [*spare, item][0]})}."
            )
    assert task is not None
    rows, labels, items = (
        np.arange(len(keys)),
        texts(table, task),
        item_names(table, item),
    )
    if (unnamed := labels == "").any():
        raise ValueError(f"{table.place(unnamed.argmax(), task)}, and so has no task.")
    # An item marked in two columns gets a second entry, which is refused later.
    both = np.flatnonzero(keys == BOTH) if layout == "long" else rows[:0]
    keys[both], rows = BEST, np.r_[rows, both]
    keys, tasks = np.r_[keys, np.full(len(both), WORST)], table.labels(task)[rows]
    used = [task, item, *columns]
    return Answers(rows, tasks, labels[rows], items[rows], keys, used, layout)


def _answers(table: Table, taken: list) -> tuple[list[int], NDArray, str] | None:
    """Read one column of picks, a column for each pick, or a column of ranks."""
    named = given(table).keys() & {"choice", "rank", "best", "worst"}
    choice = find_role(table, "choice", taken)
    if choice is not None and (not named or "choice" in named):
        cells = folded(texts(table, choice))
        if len(pick_codes(cells)) <= 2:
            best, worst = read_codes(table, [choice], cells)
            return [choice], BEST * best + WORST * worst, "long"
    if len(picks := find_picks(table)) == 1 and "rank" not in named:
        columns = picks[0].columns
        best, worst = (_is_marked(table, column, taken[1]) for column in picks[0][1:3])
        keys = np.where(best & worst, BOTH, BEST * best + WORST * worst)
        return columns, keys, "long"
    if (rank := find_role(table, "rank", taken)) is None:
        return None
    cells = texts(table, rank)
    numbers = {cell: parse_number(cell) if cell else np.nan for cell in set(cells)}
    ranks = np.array([numbers[cell] for cell in cells], dtype=np.float64)
    if (faulty := np.isnan(ranks) & (cells != "")).any():
        raise ValueError(f"{table.place(faulty.argmax(), rank)}, which is no rank.")
    return [rank], ranks, "long ranks"


def _is_marked(table: Table, column: int | None, item: int) -> NDArray:
    """Read a column of flags, or one that repeats the picked item's name."""
    if column is None:
        return np.zeros(len(table.codes), dtype=bool)
    cells = folded(texts(table, column))
    codes = set(pick_codes(cells)) - {"no"}
    if len(codes) > 1:
        return np.asarray(
            folded(item_names(table, column)) == folded(item_names(table, item))
        )
    return np.isin(cells, list(codes))
