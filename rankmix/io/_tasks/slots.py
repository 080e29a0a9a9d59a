"""Rows that name the items shown, each in a *slot*, and then the picks among them."""

import numpy as np

from rankmix._data.tasks.frames import BEST, NEITHER, WORST
from rankmix.io._job import literal
from rankmix.io._tables import picks as finder
from rankmix.io._tables.cells import canonical_name
from rankmix.io._tables.picks import Picks, Task, pair_picks
from rankmix.io._tables.table import Table
from rankmix.io._tasks.roles import (
    Answers,
    find_role,
    given,
    item_names,
)


def find_picks(table: Table) -> list[Picks]:
    """Return the columns whose headings differ only in best and worst."""
    if named := {r: given(table)[r] for r in ("best", "worst") if r in given(table)}:
        found = {role: table.find(name) for role, name in named.items()}
        return [Picks("", found.get("best"), found.get("worst"))]
    return pair_picks(table, table.columns)


def read_pairs(table: Table, judge: int | None) -> Answers | None:
    winner = find_role(table, "winner", [judge])
    loser = find_role(table, "loser", [judge, winner])
    if winner is None or loser is None:
        return None
    rows, items = np.arange(len(table.codes)), item_names(table, [winner, loser])
    keys, rows = np.repeat([BEST, WORST], len(rows)), np.tile(rows, 2)
    return Answers(rows, rows, None, items.T.ravel(), keys, [winner, loser], "pairs")


def read_slots(table: Table, judge: int | None) -> Answers | None:
    """Read one task from each row, or several that stand side by side."""
    picks = find_picks(table)
    if not picks and (winner := find_role(table, "winner", [judge])) is not None:
        picks = [Picks("", winner, None)]
    if "items" in given(table):
        slots = tuple(map(table.find, np.ravel(given(table)["items"]).tolist()))
        picks = [pick._replace(slots=slots) for pick in picks]
    else:
        picks = finder.find_slots(
            table, picks, [c for c in table.columns if c != judge]
        )
    if not picks:
        return None
    if len({pick.slots for pick in picks}) < len(picks):
        picks = _one_question(table, picks)
    tasks = [finder.read_slots(table, pick) for pick in picks]
    return answers_of(table, tasks, "wide" if tasks[1:] else "task per row")


def read_grids_of_picks(table: Table, judge: int | None) -> Answers | None:
    grids = finder.find_grids(table, [c for c in table.columns if c != judge])
    return answers_of(table, finder.read_grids(table, grids), "grid") if grids else None


def _one_question(table: Table, picks: list[Picks]) -> list[Picks]:
    """Choose among questions, such as yield and taste, on the same items."""
    if len(picks) == 1:
        return picks
    overall = [pick for pick in picks if "overall" in pick.title]
    other = next(pick for pick in picks if pick not in overall[:1])
    names = {role: table.name(getattr(other, role)) for role in ("best", "worst")}
    way_out = f"Choose one, as in columns={literal({**given(table), **names})}."
    text = f"There are {len(picks)} questions on the same items"
    if len(overall) != 1:
        raise ValueError(f"{text}. {way_out}")
    table.job.doubts.append(f"{text}, and the overall one is read. {way_out}")
    return overall


def answers_of(table: Table, tasks: list[Task], layout: str) -> Answers:
    n, entries = len(table.codes), []
    for number, task in enumerate(tasks):
        keys = np.where(task.best, BEST, np.where(task.worst, WORST, NEITHER))
        # Further entries stand for the faults: an item picked twice, and a stray pick.
        twice, stray = np.nonzero(task.best & task.worst), np.flatnonzero(task.strays)
        rows = np.r_[np.tile(np.arange(n), keys.shape[1]), twice[0], stray]
        items = np.r_[task.items.T.ravel(), task.items[twice], task.strays[stray]]
        keys = np.r_[keys.T.ravel(), np.full(len(rows) - keys.size, WORST)]
        label = np.full(len(rows), task.title or str(number + 1), dtype=object)
        is_stray = np.arange(len(rows)) >= len(rows) - len(stray)
        entries.append((rows, rows + n * number, label, items, keys, is_stray))
    rows, numbers, labels, items, keys, is_stray = map(
        np.concatenate, zip(*entries, strict=True)
    )
    names = table.convert(items, canonical_name).astype(object)
    columns = [column for task in tasks for column in task.columns]
    titles = labels if tasks[1:] else None
    return Answers(rows, numbers, titles, names, keys, columns, layout, is_stray)
