"""Read paired comparisons, however the winner is given."""

import re
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold
from rankmix.io._job import quote_some
from rankmix.io._limits import MAX_CELLS, check_limit
from rankmix.io._tables.cells import canonical_name, parse_number
from rankmix.io._tables.pairs import (
    DRAW,
    FIRST,
    LOSER,
    SECOND,
    Pairs,
    find_outcome,
    find_pairs,
    side_marks,
    side_named,
)
from rankmix.io._tables.picks import Task, offer_best
from rankmix.io._tables.table import Table
from rankmix.io._tasks.roles import (
    Answers,
    answers_of,
    find_columns,
    find_role,
    free_columns,
    given,
    is_off,
)
from rankmix.io._tasks.slots import refuse_attributes

# Beside FIRST, SECOND and DRAW: a row without an answer, and one that names no side.
BLANK, STRAY = 3, 4
_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_FOR_FIRST = {
    "w": FIRST,
    "win": FIRST,
    "l": SECOND,
    "loss": SECOND,
    "d": DRAW,
    "draw": DRAW,
}
_VERSUS = re.compile(r"(?i)(.+?)(?:[ _.](?:vs?\.?|versus|or)[ _]|_|:| ?[-/] ?)(.+?)\??")


def read_pairs(table: Table, judge: list[int]) -> Answers | None:
    if (pairs := _find(table, judge)) is None:
        return None
    sides, counts = list(pairs.sides), None
    columns = [*sides, *pairs.outcome, *([] if pairs.draws is None else [pairs.draws])]
    if len(pairs.outcome) == 2:
        results, counts = _compare(table, pairs, has_judge=bool(judge))
    else:
        results = np.full(len(table.codes), FIRST)
        if pairs.outcome:
            refuse_attributes(table, sides, columns)
            results = _read_winner(table, pairs)
        if pairs.draws is not None:
            results[~is_off(table, pairs.draws)] = DRAW
    if not pairs.is_sure and table.job.best is None:
        named = table.assign("if so it is", items=sides, winner=pairs.outcome[0])
        table.job.doubts.append(
            f"{table.list_names(pairs.outcome)} is read as the winner of "
            f"{table.list_names(sides)}.{table.job.advise(named)}"
        )
    items = table.codes[:, sides] * (table.item_labels(table.codes[:, sides]) > 0)
    best = results[:, None] == np.array([FIRST, SECOND])
    strays = table.codes[:, (*pairs.outcome, 0)[0]] * (results == STRAY)
    task = Task("", columns, items, best, best[:, ::-1], strays)
    return answers_of([task], "pairs")._replace(is_draw=results == DRAW, counts=counts)


def _find(table: Table, judge: list[int]) -> Pairs | None:
    roles = given(table)
    if "loser" in roles:
        loser = find_columns(table, "loser")
        winner = find_columns(table, "winner", [*judge, *loser])
        return Pairs((winner[0], loser[0])) if winner and loser else None
    role = min(roles.keys() & {"best", "winner"}, default="")
    named = find_role(table, role) if role else None
    if "items" in roles:
        if len(items := find_columns(table, "items")) != 2:
            return None
        if named is not None:
            return Pairs((items[0], items[1]), (named,))
        rest = free_columns(table, [*judge, *items])
        return find_outcome(table, (items[0], items[1]), rest)
    found = find_pairs(table, free_columns(table, judge))
    if found and named is not None and named not in found.sides:
        return Pairs(found.sides, (named,), draws=found.draws)
    return found


def _read_winner(table: Table, pairs: Pairs) -> NDArray:
    """Read a column that names the winner, its side, or a code for its side."""
    (column,), marks = pairs.outcome, side_marks(table, pairs.sides)
    labels = table.item_labels(table.codes[:, [column, *pairs.sides]])
    by_name = (labels[:, :1] == labels[:, 1:]) & (labels[:, :1] > 0)
    cells = table.words_in(table.codes[:, column])
    uses = Counter(cells[cells != ""].tolist())
    numbers = {cell: _FLAGS.get(cell, parse_number(cell)) for cell in uses}
    coded = {cell: number for cell, number in numbers.items() if number is not None}
    is_coded = 2 * sum(uses[cell] for cell in coded) > uses.total()
    meanings = {cell: side_named(cell, marks) for cell in uses}
    n_sides = sum(uses[c] for c, side in meanings.items() if side in (FIRST, SECOND))
    n_named = by_name.any(axis=1).sum()
    # Ids of items would match a few codes by chance, and codes are few.
    is_named = (
        n_named >= (uses.total() if len(coded) <= 3 else 0.8 * uses.total())
        if is_coded
        else n_named >= n_sides
    )
    if is_named and n_named:
        meanings = {cell: DRAW for cell, side in meanings.items() if side == DRAW}
    elif is_coded:
        meanings |= _decode(table, pairs, coded, uses)
    elif uses.keys() <= _FOR_FIRST.keys() and uses.keys() & {"w", "win"}:
        meanings = dict(_FOR_FIRST)
    codes = {"": BLANK} | {c: side for c, side in meanings.items() if side is not None}
    results = np.array([codes.get(cell, STRAY) for cell in cells.tolist()])
    if is_named:
        results = np.where(by_name.any(axis=1), by_name.argmax(axis=1), results)
    if LOSER.search(table.spaced(column)) and table.job.best is None:
        results = np.where(results <= SECOND, SECOND - results, results)
    return results


def _decode(
    table: Table, pairs: Pairs, coded: dict[str, float], uses: Counter
) -> dict[str, int | None]:
    """Say which side each number stands for, or ask where nothing settles it."""
    marks, job, values = side_marks(table, pairs.sides), table.job, set(coded.values())
    name, sides = table.list_names(pairs.outcome), table.list_names(pairs.sides)
    if min(values) < 0 < max(values):
        # Of a graded preference only the direction counts.
        coded = {cell: float(np.sign(number)) for cell, number in coded.items()}
        values = set(coded.values())
    weight = Counter[float]()
    for cell, number in coded.items():
        weight[number] += uses[cell]
    ends = (
        {-1.0, 1.0} if -1 in values else {0.0, 1.0} if values <= {0, 0.5, 1} else set()
    )
    own = [
        float(min(mark)) for mark in marks if len(mark) == 1 and min(mark).isdecimal()
    ]
    flagged = (
        side_named(table.spaced(pairs.outcome[0]).removeprefix("is "), marks)
        if LOSER.search(table.spaced(pairs.outcome[0])) is None
        else None
    )
    if job.best is not None:
        text = fold(canonical_name(str(job.best)))
        first = _FLAGS.get(text, parse_number(text))
        if first is None or first not in (ends or values):
            raise ValueError(f"best={text} is none of the codes, {quote_some(coded)}.")
        rest = sorted((ends or values) - {first}, key=weight.__getitem__)
        codes = [first, *rest[-1:]]
    elif ends and flagged in (FIRST, SECOND):
        codes = sorted(ends, reverse=flagged == FIRST)
    elif (
        len(own) == 2
        and (values <= {*own} or {*own} <= values)
        and pairs.is_sure
        and len(values) <= 3
    ):
        codes = own
    elif values == {1, 2} and pairs.is_sure:
        codes = [1, 2]
    else:
        choices = [
            c
            for c, n in sorted(coded.items())
            if n in (ends or values)
            and abs(n) == abs(_FLAGS.get(c, parse_number(c) or 0))
        ]
        advice = job.advise(*map(offer_best, choices)) if len(values) <= 3 else ""
        raise ValueError(
            f"{name} holds {quote_some(sorted(uses))}, and does not say which code "
            f"means that the first of {sides} won.{advice}"
        )
    if len(values - {*codes}) > 1:
        raise ValueError(
            f"{name} holds {quote_some(sorted(uses))}, but a pair ends in one of "
            "three ways."
        )
    if not ends and (third := values - {*codes}):
        job.doubts.append(f"In {name}, {min(third):g} is read as a draw.")
    return {c: codes.index(n) if n in codes else DRAW for c, n in coded.items()}


def _compare(
    table: Table, pairs: Pairs, has_judge: bool
) -> tuple[NDArray, NDArray | None]:
    """Read scores or flags for both sides, or give counts of wins a row each."""
    columns = [*pairs.outcome, *([] if pairs.draws is None else [pairs.draws])]

    def read(text: str) -> float:
        number = np.nan if table.lexicon.is_blank(text) else parse_number(text)
        return _FLAGS.get(fold(text), -np.inf) if number is None else number

    values = table.convert(table.codes[:, columns], read)
    is_odd = np.isinf(values) | ((values < 0) & (not pairs.are_scores))
    if is_odd.any() and table.job.invalid != "drop":
        row, side = np.argwhere(is_odd)[0]
        table.refuse_cell(
            row, columns[side], "a score" if pairs.are_scores else "a number of wins"
        )
    wins = np.nan_to_num(np.where(is_odd, 0, values))
    if pairs.are_scores or wins.sum(axis=1).max() <= 1:
        results = np.select(
            [wins[:, 0] > wins[:, 1], wins[:, 0] < wins[:, 1]], [FIRST, SECOND], DRAW
        )
        is_blank = (
            np.isnan(values[:, :2]).any(axis=1)
            if pairs.are_scores
            else ~wins.any(axis=1)
        )
        results[is_blank] = BLANK
        results[is_odd.any(axis=1)] = BLANK
        return results, None
    rows, results = np.nonzero(wins)
    counts = wins[rows, results]
    if has_judge:
        if (counts % 1).any():
            raise ValueError(
                f"A judge's {table.list_names(columns)} must be whole numbers."
            )
        check_limit(
            counts.sum() * len(table.headings), MAX_CELLS, "The games make {} cells"
        )
        rows, results = (part.repeat(counts.astype(int)) for part in (rows, results))
    table.take(rows)
    return results, np.ones(len(rows)) if has_judge else counts


def read_pair_columns(table: Table, judge: list[int]) -> Answers | None:
    """Read a column of winners for each pair, headed as in "tea vs milk"."""
    tasks = []
    for column in free_columns(table, judge):
        if not (match := _VERSUS.fullmatch(table.headings[column].label)):
            continue
        names = np.array([fold(name) for name in match.groups()], dtype=object)
        sample = table.sample(column)
        # The 1 in a column "Q_1" is a code.
        is_numbered = any(name.isdecimal() for name in names)
        if is_numbered or 2 * sum(fold(cell) in names for cell in sample) <= len(
            sample
        ):
            continue
        cells = table.words_in(table.codes[:, column])
        best = cells[:, None] == names
        level = [
            cell for cell in set(cells) if side_named(cell, [set(), set()]) == DRAW
        ]
        strays = table.codes[:, column] * ~(
            best.any(axis=1) | np.isin(cells, ["", *level])
        )
        items = np.tile([*map(table.code, match.groups())], (len(cells), 1))
        tasks.append(
            Task(table.name(column), [column], items, best, best[:, ::-1], strays)
        )
    return answers_of(tasks, "wide") if tasks[1:] else None
