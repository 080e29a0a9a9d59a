"""Tasks on a few of the items: ranks beside their names, or a best and a worst pick."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold
from rankmix.io._job import literal
from rankmix.io._marks import UNREADABLE
from rankmix.io._names import ItemNames, natural_key
from rankmix.io._tables.cells import canonical_name
from rankmix.io._tables.extract import gather, name_reader, places, read_ranks
from rankmix.io._tables.find_orders import is_numeric, repeats_rarely, share_names
from rankmix.io._tables.picks import IS_BEST, IS_WORST, SLOT, named_slots, pair_picks
from rankmix.io._tables.table import Question, Table

# In a file of tasks, a winner and a loser are a pair, and no picks among other items.
_BEST = re.compile(rf"{IS_BEST.pattern}|\bwinner\b")
_WORST = re.compile(rf"{IS_WORST.pattern}|\bloser\b")


def find_shown(table: Table, columns: list[int]) -> list[Question]:
    """Return the rankings of rows that name the items they were shown."""
    groups, found = defaultdict(list), pair_picks(table, columns, (_BEST, _WORST))
    picks = {
        title: [best, worst]
        for title, best, worst in found
        if best is not None and worst is not None
    }
    # A pick of B means the column named so, wherever it stands.
    for column in sorted(columns, key=lambda c: natural_key(table.name(c))):
        groups[SLOT.sub("#", table.spaced(column))].append(column)
    runs = [run for run in groups.values() if len(run) > 1 and table.has_header]
    ranks = [r for r in runs if "rank" in table.spaced(r[0]) and is_numeric(table, r)]
    tasks = []
    for run in runs if ranks or picks else ():
        if run in ranks or not (share_names(table, run) and repeats_rarely(table, run)):
            continue
        beside = [r for r in ranks if len(r) == len(run) and not is_numeric(table, run)]
        pairs = {t: p for t, p in picks.items() if _picks_from(table, p, run)}
        tasks += [(run, beside, pairs)] if beside or pairs else []
    if len(tasks) > 1:
        raise ValueError("Each row holds several tasks; read the file with read_tasks.")
    return _read_task(table, *tasks[0]) if tasks else []


def _read_task(
    table: Table, run: list[int], ranks: list, picks: dict
) -> list[Question]:
    catalogue, questions = ItemNames(), []
    read = name_reader(table, catalogue, lambda text: [[text]])
    rows, offsets, items, _ = gather(table, run, read)
    shown = np.full((len(table.codes), len(run)), -1)
    names, shown[rows, offsets] = catalogue.sort(items, table.job)
    for answers in ranks:
        rows, offsets, codes, values = read_ranks(table, answers)
        kept = shown[rows, offsets] >= 0
        rows, items = rows[kept], np.where(codes < 0, codes, shown[rows, offsets])[kept]
        marks: tuple = rows, items, places(rows, values[kept])
        questions.append(Question("shown", run + answers, "", names, marks))
    for title, pair in picks.items():
        best, worst = chosen = _picked(table, pair, run)
        for column, picked in zip(pair, chosen, strict=True):
            is_blank = table.convert(table.codes[:, column], table.lexicon.is_blank)
            stray = ~is_blank & ~picked.any(axis=1)
            if stray.any() and table.job.invalid != "drop":
                table.refuse_cell(stray.argmax(), column, "among the items shown")
            best[stray] = worst[stray] = True
        marks = _marks(table, pair[1], shown, best, worst)
        questions.append(Question("shown", run + pair, title, names, marks))
    return questions


def _picks_from(table: Table, pair: list[int], run: list[int]) -> bool:
    """Say whether a pair mostly picks from `run`, which is not in order already."""
    best, worst = _picked(table, pair, run)
    n_picks = np.count_nonzero(table.codes[:, pair])
    return bool(2 * (best.sum() + worst.sum()) > n_picks and best[:, 1:].any())


def _picked(table: Table, pair: list[int], run: list[int]) -> list[NDArray]:
    """Return the slots (n, slots) that each column picks, by item or by slot."""
    labels = table.labels([*pair, *run])
    by_name = (labels.T[:2, :, None] == labels[:, 2:]) & (table.codes[:, run] > 0)
    cells = table.convert(table.codes[:, pair].T, lambda t: fold(canonical_name(t)))
    readings = zip(by_name, named_slots(table, run, cells), strict=True)
    return [max(both, key=np.count_nonzero) for both in readings]


def _marks(table: Table, column: int, items: NDArray, best: Any, worst: Any) -> tuple:
    """Put the best first, the worst last, and tie the other items shown between."""
    clash = (best & worst).any(axis=1) | ((best | worst) & (items < 0)).any(axis=1)
    if clash.any() and table.job.invalid != "drop":
        raise ValueError(
            f"{table.place(clash.argmax(), column)}, but the best and the worst are "
            'two of the items shown. Pass invalid="drop" to leave such rows out.'
        )
    rows, at = np.nonzero((items >= 0) & (best | worst).any(axis=1, keepdims=True))
    positions = places(rows, worst[rows, at].astype(int) - best[rows, at])
    return rows, np.where(clash[rows], UNREADABLE, items[rows, at]), positions


def find_picked_grids(table: Table, columns: list[int]) -> list[Question]:
    """Return the questions with a column per item, in which each row picks two."""
    questions = []
    for title, run in table.by_question(columns).items():
        codes = {canonical_name(cell) for c in run for cell in table.sample(c)}
        if title is None or len(run) < 3 or len(picks := sorted(codes - {"0"})) != 2:
            continue
        cells = table.convert(table.codes[:, run], canonical_name)
        first, second = (cells == code for code in picks)
        if max(first.sum(axis=1).max(), second.sum(axis=1).max()) > 1:
            continue
        shown = displayed(table, title, run)
        words = " ".join([title, table.headings[run[0]].wording, *picks]).lower()
        is_said = picks == ["-1", "1"] or (_BEST.search(words) and _WORST.search(words))
        is_subset = shown is not None and 2 < shown.sum(axis=1).max() < len(run)
        if not (is_said or is_subset or table.job.best is not None):
            continue
        if shown is None and "0" in codes:
            shown = first | second | (cells == "0")
        elif shown is None:
            shown = np.ones_like(first)
            table.job.doubts.append(f"Every item of {title!r} is taken as shown.")
        if _best_code(table, run, picks) == picks[1]:
            first, second = second, first
        items = np.where(shown, np.arange(len(run)), -1)
        names = [table.headings[column].label for column in run]
        marks = _marks(table, run[0], items, first, second)
        questions.append(Question("shown", run, title, names, marks))
    return questions


def _best_code(table: Table, run: list[int], picks: list[str]) -> str:
    found = ["1"] if "-1" in picks else [p for p in picks if _BEST.search(fold(p))]
    if (best := table.job.best) is not None:
        found = [p for p in picks if fold(p) == fold(canonical_name(str(best)))]
    if len(found) != 1 or found[0] not in picks:
        one, other = (code if code.isdecimal() else literal(code) for code in picks)
        raise ValueError(
            f"{table.list_names(run)} hold best and worst picks, and do not say which "
            f'code is the best. Pass best={one} or best={other}; or layout="ranking" '
            "if they hold a first and a second choice."
        )
    return found[0]


def display_order(table: Table, title: str) -> list[int]:
    """Return the columns in which Qualtrics lists what a question showed."""
    pattern = rf"(?i){re.escape(title)}[_ ]DO([_ ]\d+)?|DO-Q-{re.escape(title)}"
    return [c for c in table.columns if re.fullmatch(pattern, table.name(c))]


def displayed(table: Table, title: str, run: list[int]) -> NDArray | None:
    """Read the display order: one column of lists, or a column per item."""
    order = {table.spaced(c).split()[-1]: c for c in display_order(table, title)}
    ids = [table.spaced(column).rpartition(" ")[2] for column in run]
    if len(order) != 1:
        is_each = order.keys() >= set(ids)
        return table.codes[:, [order[i] for i in ids]] > 0 if is_each else None
    keys = [{i, table.headings[c].label} for i, c in zip(ids, run, strict=True)]
    lists = table.codes[:, min(order.values())]
    return table.convert(lists, lambda t: [bool(k & {*t.split("|")}) for k in keys])
