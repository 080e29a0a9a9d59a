"""Tables with a row for each task, or for each judge with the tasks side by side."""

import re

import numpy as np

from rankmix._data.names import fold
from rankmix.io._job import Offer
from rankmix.io._tables import picks as finder
from rankmix.io._tables.find_orders import is_numeric
from rankmix.io._tables.pairs import ITEM, words_of
from rankmix.io._tables.picks import Picks, Task
from rankmix.io._tables.table import Table
from rankmix.io._tasks.design import join_design
from rankmix.io._tasks.roles import (
    AVAILABLE,
    Answers,
    answers_of,
    find_columns,
    find_picks,
    find_role,
    free_columns,
    given,
    is_off,
    numbered,
)

# An attribute of a conjoint study has no more levels than this.
_MAX_LEVELS = 12


def read_slots(table: Table, judge: list[int]) -> Answers | None:
    """Read picks among the items that the row names, or that the design gives it."""
    picks, free = find_picks(table), free_columns(table, judge)
    if not picks and (winner := find_role(table, "winner", judge)) is not None:
        picks = [Picks("", winner, None)]
    if picks and table.job.design:
        picks = join_design(table, picks, judge)
    elif "items" in given(table):
        slots = tuple(find_columns(table, "items"))
        picks = [pick._replace(slots=slots) for pick in picks]
    else:
        picks = finder.find_slots(table, picks, free) or _beside_the_rest(table, picks)
    if not picks:
        return None
    others = []
    if len({pick.slots for pick in picks}) < len(picks):
        others, picks = picks, _one_question(table, picks)
    tasks = [_without_absent(table, task) for task in finder.read_slots(table, picks)]
    if not (table.job.design or others or tasks[1:]):
        refuse_attributes(table, list(picks[0].slots), tasks[0].columns)
    return answers_of(tasks, "wide" if tasks[1:] else "task per row")


def _beside_the_rest(table: Table, picks: list[Picks]) -> list[Picks]:
    """Find a best and a worst by name, where the slots hold only the other items."""
    runs = finder.numbered_runs(table, table.columns)
    runs = [r for r in runs if re.match("option|item|other", table.spaced(r[0]))]
    found = [
        pick._replace(slots=(*pick.columns, *run))
        for pick in picks
        for run in runs
        if len(pick.columns) == 2 and not is_numeric(table, pick.columns)
        # Letters for places are few.
        if len(set(table.sample(pick.columns[0]))) > len(run) + 2
        if finder.repeat_rate(table, [*pick.columns, *run]) == 0
    ]
    if len(found) != 1:
        return []
    table.job.doubts.append(
        f"{table.list_names(found[0].slots[2:])} never name the picks, and are read as "
        "the items shown beside them."
    )
    return found


def _without_absent(table: Table, task: Task) -> Task:
    """Take out the items that a flag for each slot marks as not available."""
    flags = [c for c in table.columns if table.is_named(c, rf"{AVAILABLE} ?\w")]
    if len(flags) != task.items.shape[1] or {*flags} & {*task.columns}:
        return task
    absent = is_off(table, finder.numbered_runs(table, flags)[0])
    strays = (task.items * (absent & (task.best | task.worst))).max(axis=1)
    return task._replace(
        columns=task.columns + flags,
        items=task.items * ~absent,
        best=task.best & ~absent,
        worst=task.worst & ~absent,
        strays=np.maximum(task.strays, strays),
    )


def read_grids_of_picks(table: Table, judge: list[int]) -> Answers | None:
    if not (grids := finder.find_grids(table, free_columns(table, judge))):
        return None
    layout = "grid" if grids[0][0] else "task per row"
    return answers_of(finder.read_grids(table, grids), layout)


def read_offers(table: Table, judge: list[int]) -> Answers | None:
    """Read a choice by name, beside a flag of availability for each item."""
    flag = re.compile(rf"^{AVAILABLE} | {AVAILABLE}$")
    run = [column for column in table.columns if flag.search(table.spaced(column))]
    if len(run) < 2 or (choice := find_role(table, "winner", judge)) is None:
        return None
    names = [flag.sub("", table.spaced(column)) for column in run]
    cells = table.convert(
        table.codes[:, choice], lambda t: fold(re.sub("[_.-]", " ", t))
    )
    picked, shown = cells[:, None] == np.array(names), ~is_off(table, run)
    if 2 * picked.sum() <= len(picked):
        return None
    # A pick spells its item better than a heading does.
    codes = (table.codes[:, [choice]] * picked).max(axis=0)
    items = np.array(
        [code or table.code(n) for code, n in zip(codes, names, strict=True)]
    )
    best = picked & shown
    strays = table.codes[:, choice] * ~best.any(axis=1)
    task = Task("", [*run, choice], items * shown, best, np.zeros_like(best), strays)
    return answers_of([task], "task per row")


def _one_question(table: Table, picks: list[Picks]) -> list[Picks]:
    """Choose among questions, such as yield and taste, on the same items."""
    overall = [pick for pick in picks if "overall" in pick.title]
    offers = (
        table.assign(**dict(zip(("best", "worst"), pick.columns, strict=False)))
        for pick in picks[:4]
        if pick not in overall[:1]
    )
    text, advice = (
        f"There are {len(picks)} questions on the same items",
        table.job.advise(*offers),
    )
    if len(overall) != 1:
        raise ValueError(f"{text}; choose one.{advice}")
    table.job.doubts.append(f"{text}, and the overall one is read.{advice}")
    return overall


def conjoint(table: Table, attributes: list[int], *offers: Offer) -> ValueError:
    return ValueError(
        "The alternatives are described by attributes, as in a conjoint study: "
        f"{table.list_names(attributes)}. rankmix needs items that stay the same from "
        f"task to task.{table.job.advise(*offers)}"
    )


def refuse_attributes(table: Table, slots: list[int], used: list[int]) -> None:
    """Refuse slots that hold one attribute of the alternatives among several."""
    if "items" in given(table) or (slots and re.search(ITEM, table.spaced(slots[0]))):
        return
    names = {cell for column in slots for cell in table.sample(column)}
    answers = [c for c in used if c not in slots and not is_numeric(table, [c])]
    if any(names.intersection(table.sample(column)) for column in answers):
        return  # What an answer calls by name is an item.
    runs = [
        run
        for run in finder.numbered_runs(table, free_columns(table, used))
        if len(run) == len(slots or run)
        and 1 < len({cell for c in run for cell in table.sample(c)}) <= _MAX_LEVELS
    ]
    if slots:
        # What the item settles, such as its price, only describes it.
        n_items = numbered(table, slots[:1]).max()
        runs = [r for r in runs if numbered(table, [slots[0], r[0]]).max() > n_items]
        is_bare = len(words_of(table.spaced(slots[0]))) == 1
        if runs and not is_bare:
            named = table.assign("if those are the items", items=slots)
            raise conjoint(table, [run[0] for run in (slots, *runs)], named)
    elif len(runs) > 1:
        raise conjoint(table, [run[0] for run in runs])
