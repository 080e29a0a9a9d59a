"""A row for each judge and a column for each item of each task, as Qualtrics writes."""

import numpy as np
from numpy.typing import NDArray

from rankmix._data.tasks.frames import NEITHER
from rankmix.io._tables.picks import IS_BEST, IS_WORST
from rankmix.io._tables.shown import display_order, displayed
from rankmix.io._tables.table import Table
from rankmix.io._tasks.roles import (
    Answers,
    folded,
    pick_codes,
    read_picks,
    texts,
)


def read_grids_of_picks(table: Table, judge: int | None) -> Answers | None:
    questions = table.by_question(c for c in table.columns if c != judge)
    grids = {t: run for t, run in questions.items() if t and _is_grid(table, t, run)}
    if not grids:
        return None
    columns = [column for run in grids.values() for column in run]
    cells = folded(texts(table, columns))
    picks, n = read_picks(table, columns, cells), len(cells)
    ends, used, is_shown = np.cumsum([*map(len, grids.values())]), [*columns], []
    for (title, run), own in zip(
        grids.items(), np.split(cells, ends[:-1], 1), strict=True
    ):
        is_shown.append(_shown(table, title, run, own))
        used += display_order(table, title)
    names = np.array([table.headings[column].label for column in columns], dtype=object)
    is_whole = [shown.all() for shown in is_shown]
    if all(is_whole) and len(grids) > 1 and len(set(names)) == ends[0]:
        table.job.doubts.append(
            "Every task lists the same items, and all are taken as shown. If judges "
            "saw only some, export the file with its display order."
        )
    shown = np.hstack(is_shown)
    tasks = np.searchsorted(ends, np.arange(len(columns)), side="right").repeat(n)
    return Answers(
        np.tile(np.arange(n), len(columns)),
        tasks,
        np.array(list(grids), dtype=object)[tasks],
        np.where(shown | (picks != NEITHER), names, "").T.ravel(),
        picks.T.ravel(),
        used,
        "grid",
        (~shown & (picks != NEITHER)).T.ravel(),
    )


def _is_grid(table: Table, title: str, run: list[int]) -> bool:
    """Tell picks from ticks, ratings and the first two places of a ranking."""
    cells = folded(texts(table, run))
    if len(run) < 3 or not 1 <= len(codes := pick_codes(cells)) <= 2:
        return False
    repeats = np.any([(cells == code).sum(axis=1) > 1 for code in codes], axis=0)
    words = " ".join([title, table.headings[run[0]].wording, *codes]).casefold()
    is_said = IS_BEST.search(words) and IS_WORST.search(words)
    has_sign = (
        table.job.best is not None or "-1" in codes or display_order(table, title)
    )
    is_plausible = repeats.mean() <= 0.5 and (is_said or (has_sign and len(codes) == 2))
    return bool(is_plausible)


def _shown(table: Table, title: str, run: list[int], cells: NDArray) -> NDArray:
    """Go by the display order, or else by zeros for the items that were not picked."""
    if (shown := displayed(table, title, run)) is not None:
        return shown
    return (
        np.asarray(cells != "") if (cells == "0").any() else np.ones(cells.shape, bool)
    )
