"""Rows that name the items shown, each in a *slot*, and then the picks among them."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.tasks.frames import BEST, NEITHER, WORST
from rankmix.io._job import literal
from rankmix.io._tables.picks import SLOT, Picks, named_slots, pair_picks
from rankmix.io._tables.table import Table
from rankmix.io._tasks.roles import (
    Answers,
    find_role,
    folded,
    given,
    item_names,
    texts,
)


def find_picks(table: Table) -> list[Picks]:
    """Return the columns whose headings differ only in best and worst."""
    if named := {r: given(table)[r] for r in ("best", "worst") if r in given(table)}:
        found = {role: table.find(name) for role, name in named.items()}
        return [Picks("", found.get("best"), found.get("worst"))]
    picks = pair_picks(table, table.columns)
    both = [pick for pick in picks if pick.worst is not None]
    return both or [pick for pick in picks if not pick.title]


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
    runs = _runs(table, {judge, *(column for pick in picks for column in pick[1:])})
    if not picks or not runs:
        return None
    if len(runs) != len(picks):
        picks = _one_question(table, picks)
        # Of several runs, the items shown are those among which the picks are found.
        runs = [max(runs, key=lambda run: _merit(table, run, picks[0]))]
    n, entries = len(table.codes), []
    for number, (pick, run) in enumerate(zip(picks, runs, strict=True)):
        rows, items, keys, is_stray = _entries(table, run, pick)
        label = np.full(len(rows), pick.title or str(number + 1), dtype=object)
        entries.append((rows, rows + n * number, label, items, keys, is_stray))
    rows, tasks, labels, items, keys, is_stray = map(
        np.concatenate, zip(*entries, strict=True)
    )
    columns = [
        c for own in (*runs, *(p[1:] for p in picks)) for c in own if c is not None
    ]
    titles, layout = (labels, "wide") if picks[1:] else (None, "task per row")
    return Answers(rows, tasks, titles, items, keys, columns, layout, is_stray)


def _runs(table: Table, taken: set) -> list[list[int]]:
    """Return the runs of columns that are numbered alike and seldom repeat a name."""
    if "items" in given(table):
        return [[table.find(name) for name in np.ravel(given(table)["items"]).tolist()]]
    runs = defaultdict(list)
    for column in table.columns:
        if column not in taken and not table.headings[column].is_aside:
            runs[SLOT.sub("#", table.spaced(column))].append(column)

    def repeats_rarely(run: list[int]) -> bool:
        cells = np.sort(np.where(item_names(table, run) == "", -1, table.labels(run)))
        repeats = (cells[:, 1:] == cells[:, :-1]) & (cells[:, 1:] >= 0)
        return bool(repeats.any(axis=1).mean() <= 0.5)

    return [run for run in runs.values() if len(run) > 1 and repeats_rarely(run)]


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


def _matches(
    table: Table, run: list[int], pick: Picks
) -> tuple[NDArray, NDArray, NDArray]:
    """Return the picks' cells (n, 2), and the slots (n, 2, slots) that they name.

    The first reading is by the items' names, and the second by the slots' own.
    """
    shown = folded(item_names(table, run))
    cells = np.full((len(shown), 2), "", dtype=object)
    for side, column in enumerate(pick[1:]):
        if column is not None:
            names = folded(item_names(table, column))
            is_item = (names[:, None] == shown).any(axis=1)
            cells[:, side] = np.where(is_item, names, folded(texts(table, column)))
    by_name = cells[:, :, None] == shown[:, None]
    by_slot = named_slots(table, run, cells)
    is_shown = (shown != "")[:, None]
    return cells, by_name & is_shown, by_slot & is_shown


def _merit(table: Table, run: list[int], pick: Picks) -> tuple[int, bool, int]:
    _, by_name, by_slot = _matches(table, run, pick)
    n_found = max(by_name.any(axis=2).sum(), by_slot.any(axis=2).sum())
    is_named = table.is_named(run[0], r".*(item|option|alt|variety|shown|product).*")
    return int(n_found), is_named, -run[0]


def _entries(table: Table, run: list[int], pick: Picks) -> tuple[NDArray, ...]:
    """Return the rows, items and picks of the entries, and which of them are stray."""
    cells, by_name, by_slot = _matches(table, run, pick)
    n_by_name, n_by_slot = by_name.any(axis=2).sum(), by_slot.any(axis=2).sum()
    picked = by_name if n_by_name >= n_by_slot else by_slot
    if n_by_name == n_by_slot and (by_name != by_slot).any():
        table.job.doubts.append(
            f"The picks could name items or places in {table.list_names(run)}, and are "
            "read as items."
        )
    shown, (n, width) = item_names(table, run), by_name.shape[::2]
    best, worst = picked[:, 0], picked[:, 1]
    keys = np.where(best, BEST, np.where(worst, WORST, NEITHER))
    columns: Any = pick[1:]
    # Further entries stand for the faults: an item picked twice, and a stray pick.
    twice, stray = (
        np.nonzero(best & worst),
        np.nonzero((cells != "") & ~picked.any(axis=2)),
    )
    names = [texts(table, columns[side])[row] for row, side in np.transpose(stray)[:1]]
    rows = np.r_[np.tile(np.arange(n), width), twice[0], stray[0]]
    items = np.r_[
        shown.T.ravel(), shown[twice], np.array(names * len(stray[0]), object)
    ]
    keys = np.r_[keys.T.ravel(), np.full(len(rows) - keys.size, WORST)]
    return rows, items, keys, np.arange(len(rows)) >= len(rows) - len(stray[0])
