"""Tables with a row for each item shown."""

import numpy as np
from numpy.typing import NDArray

from rankmix._data.tasks.frames import BEST, WORST
from rankmix.io._job import NothingFoundError
from rankmix.io._tables.cells import parse_number
from rankmix.io._tables.picks import (
    common_codes,
    pick_codes,
    read_codes,
    refuse_third_code,
)
from rankmix.io._tables.table import Table
from rankmix.io._tasks.keys import check_keys
from rankmix.io._tasks.roles import (
    AVAILABLE,
    Answers,
    find_columns,
    find_picks,
    find_role,
    free_columns,
    given,
    is_off,
    joined,
    numbered,
)
from rankmix.io._tasks.slots import conjoint

_MAX_OFFERS = 6


def read_long(table: Table, judge: list[int]) -> Answers | None:
    item = find_role(table, "item", judge)
    task = find_columns(table, "task", [*judge, item])
    if (item is None and not task) or not (
        found := _answers(table, [*judge, *task], item)
    ):
        return None
    columns, best, worst, is_odd = found
    spare = free_columns(table, [*judge, *task, item, *columns])
    flags = [column for column in spare if table.is_named(column, AVAILABLE)][:1]
    spare = [column for column in spare if column not in flags]
    is_ranked = worst is None
    if item is None or not task:
        _settle_missing(table, judge, task, item, spare, is_ranked)
    if item is None:
        return None
    for column in task:
        if (unnamed := table.codes[:, column] == 0).any():
            raise ValueError(
                f"{table.place(unnamed.argmax(), column)}, and so has no task."
            )
    task = check_keys(table, judge, task, [item], columns)
    _check_alternatives(
        table, [*judge, *task], item, [c for c in spare if c not in task]
    )
    lists = numbered(table, [*judge, *task])
    if (is_alone := np.bincount(lists)[lists] == 1).any():
        table.job.doubts.append(
            f"{is_alone.sum():,} task(s), first on line "
            f"{table.lines[is_alone.argmax()]}, have only one row, and say nothing."
        )
    rows, items = np.arange(len(best)), table.codes[:, item]
    items = items * (table.item_labels(items) > 0)
    absent = is_off(table, flags[0]) if flags else np.zeros(len(rows), dtype=bool)
    if worst is None:
        keys, is_stray = best, absent & ~np.isnan(best) | is_odd
    else:
        # An item marked in two columns gets a second entry, which is refused later.
        is_stray, both = absent & (best | worst) | is_odd, np.flatnonzero(best & worst)
        keys = np.r_[np.where(best, BEST, WORST * worst), np.full(len(both), WORST)]
        rows = np.r_[rows, both]
    return Answers(
        rows,
        numbered(table, task)[rows],
        joined(table, task or judge)[rows],
        (items * (~absent | is_stray))[rows],
        keys,
        [*task, item, *columns, *flags],
        "long ranks" if is_ranked else "long",
        is_stray[rows],
    )


def _varying(table: Table, key: list[int], columns: list[int]) -> list[int]:
    """Return the columns that differ within many tasks, and are no ids of rows."""
    n_tasks = numbered(table, key).max() + 1
    return [
        column
        for column in columns[:100]
        if numbered(table, [*key, column]).max() + 1 > 1.25 * n_tasks
        and numbered(table, [column]).max() + 1 < len(table.codes)
    ]


def _settle_missing(
    table: Table,
    judge: list[int],
    task: list[int],
    item: int | None,
    spare: list[int],
    is_ranked: bool,
) -> None:
    """Refuse answers without a column for the item, or for a task that needs one."""
    if item is None:
        varying = [] if is_ranked else _varying(table, [*judge, *task], spare)
        offers = [
            table.assign("if that names the items", item=c)
            for c in varying[:_MAX_OFFERS]
            if not _is_place(table, [*judge, *task], c)
        ]
        if len(offers) > 1:
            raise conjoint(table, varying, *offers)
        if offers:
            raise ValueError(
                f"No column is headed as the item.{table.job.advise(*offers)}"
            )
        return
    is_single = judge and numbered(table, [*judge, item]).max() + 1 == len(table.codes)
    if is_single and not is_ranked:
        return
    offers = [table.assign(task=column) for column in spare[:_MAX_OFFERS]]
    # Without tasks, rows of judge, item and rank are ordinary rankings.
    raise (NothingFoundError if is_ranked else ValueError)(
        "With a row for each item shown, a column must give the task."
        + table.job.advise(*offers)
    )


def _is_place(table: Table, key: list[int], column: int) -> bool:
    """Say whether a column only counts the rows of each task, as in 1, 2, 3 or A, B."""
    cells = set(table.sample(column))
    is_serial = all(cell[-1].isdecimal() or len(cell) == 1 for cell in cells)
    return is_serial and len(cells) == np.bincount(numbered(table, key)).max()


def _check_alternatives(
    table: Table, key: list[int], item: int, spare: list[int]
) -> None:
    """Ask whether the item is all that tells the alternatives of a task apart."""
    n_items = numbered(table, [item]).max()
    attributes = [
        column
        for column in _varying(table, key, spare)
        if numbered(table, [item, column]).max() > n_items
        and not table.is_named(column, r".*\b(position|order|pos|slot|side)\b.*")
    ]
    if not attributes:
        return
    if _is_place(table, key, item) and "item" not in given(table):
        remark = "if that names the items"
        raise conjoint(
            table,
            attributes,
            *([table.assign(remark, item=attributes[0])] * (len(attributes) == 1)),
        )
    if len(attributes) > 1 or not _is_place(table, key, attributes[0]):
        table.job.doubts.append(
            f"{table.list_names(attributes)} may describe the alternatives, but only "
            f"{table.list_names([item])} is read."
        )


def _answers(
    table: Table, taken: list[int], item: int | None
) -> tuple[list[int], NDArray, NDArray | None, NDArray] | None:
    """Return the columns, the best and the worst or ranks and None, and odd rows."""
    named = given(table).keys() & {"choice", "rank", "best", "worst"}
    picks = find_picks(table)
    has_flags = len(picks) == 1 and not named & {"choice", "rank"}
    if has_flags and (picks[0].worst is not None or named):
        return _flagged(table, picks[0].best, picks[0].worst, item)
    choice = find_role(table, "choice", [*taken, item])
    if choice is not None and named <= {"choice"}:
        cells = table.words_in(table.codes[:, [choice]])
        if item is not None and _repeats_a_name(table, choice, item):
            return _flagged(table, choice, None, item)
        if named or len(common_codes(cells)) <= 2:
            is_odd = refuse_third_code(table, [choice], cells)[:, 0]
            best, worst = read_codes(table, [choice], np.where(is_odd, "", cells[:, 0]))
            return [choice], best, worst, is_odd
    if has_flags:
        return _flagged(table, picks[0].best, None, item)
    if (rank := find_role(table, "rank", [*taken, item])) is None:
        return None
    cells = table.words_in(table.codes[:, rank])
    numbers = {cell: parse_number(cell) if cell else np.nan for cell in set(cells)}
    ranks = np.array([numbers[cell] for cell in cells], dtype=np.float64)
    if (
        is_odd := np.isnan(ranks) & (cells != "")
    ).any() and table.job.invalid != "drop":
        table.refuse_cell(is_odd.argmax(), rank, "a rank")
    return [rank], ranks, None, is_odd


def _repeats_a_name(table: Table, column: int, item: int) -> bool:
    """Tell a column that gives the picked item's name from one of codes."""
    cells = table.words_in(table.sample_rows([column, item]))
    values, names = set(cells[:, 0]) - {""}, set(cells[:, 1])
    if all(parse_number(value) is not None for value in values):
        # Codes are few, and may happen to be the ids of items too.
        return len(values) > 2 and "0" not in values and values <= names
    return 2 * len(values & names) > len(values)


def _flagged(
    table: Table, best: int | None, worst: int | None, item: int | None
) -> tuple[list[int], NDArray, NDArray, NDArray]:
    """Read a column for each pick: of flags, or with the picked item's name."""
    marks, is_odd = (
        np.zeros((2, len(table.codes)), bool),
        np.zeros(len(table.codes), bool),
    )
    for side, column in enumerate((best, worst)):
        if column is None:
            continue
        if item is not None and _repeats_a_name(table, column, item):
            labels = table.item_labels(table.codes[:, [column, item]])
            marks[side] = (labels[:, 0] == labels[:, 1]) & (labels[:, 0] > 0)
            continue
        cells = table.words_in(table.codes[:, column])
        codes = sorted(pick_codes(cells), key=lambda code: -(cells == code).sum())
        marks[side], odd = np.isin(cells, codes[:1]), np.isin(cells, codes[1:])
        if odd.any() and table.job.invalid != "drop" and item is not None:
            table.refuse_cell(odd.argmax(), column, "a flag like the others")
        is_odd |= odd
    return [c for c in (best, worst) if c is not None], marks[0], marks[1], is_odd
