"""Read paired comparisons, however the winner is given."""

import re
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold
from rankmix.io._job import quote_some
from rankmix.io._limits import MAX_CELLS, check_limit
from rankmix.io._tables.cells import canonical_name, parse_number
from rankmix.io._tables.explain import warn_of_rows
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
    words_of,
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
    # Where the ids of items are numbers, a few codes would match them by chance.
    share = 1 if len(coded) <= 3 else 0.8
    is_named = n_named >= (share * uses.total() if is_coded else n_sides)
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
    job, values = table.job, set(coded.values())
    holds = f"{table.list_names(pairs.outcome)} holds {quote_some(sorted(uses))}"
    if min(values) == -max(values) < 0:
        # Of a graded preference only the direction counts.
        coded = {cell: float(np.sign(number)) for cell, number in coded.items()}
        values = set(coded.values())
    if len(values) > 3:
        raise ValueError(f"{holds}, but a pair ends in one of three ways.")
    # On these scales a draw lies in the middle.
    scales = ([0.0, 0.5, 1.0], [-1.0, 0.0, 1.0])
    ends = next((scale[::2] for scale in scales if values <= {*scale}), [])
    if job.best is not None:
        text = fold(canonical_name(str(job.best)))
        first = _FLAGS.get(text, parse_number(text))
        if first is None or first not in (ends or values):
            raise ValueError(f"best={text} is none of the codes: {holds}.")
        # Of two other codes, the draw is the rarer.
        common = [coded[cell] for cell, _ in uses.most_common() if cell in coded]
        codes = [first, *(code for code in ends or common if code != first)][:2]
    elif not (codes := _evident_codes(table, pairs, values, ends)):
        offers = (offer_best(f"{code:g}") for code in ends or sorted(values))
        raise ValueError(
            f"{holds}, and does not say which code means that the first of "
            f"{table.list_names(pairs.sides)} won.{job.advise(*offers)}"
        )
    if not ends and (third := values - {*codes}):
        job.doubts.append(f"{holds}, and {min(third):g} is read as a draw.")
    return {c: codes.index(n) if n in codes else DRAW for c, n in coded.items()}


def _evident_codes(
    table: Table, pairs: Pairs, values: set[float], ends: list[float]
) -> list[float]:
    """Return the codes for the first side and the second, if the headings tell them."""
    marks, heading = side_marks(table, pairs.sides), table.spaced(pairs.outcome[0])
    if not pairs.is_sure:
        return []
    is_flag = ends and len(words_of(heading)) > 1 and not LOSER.search(heading)
    if is_flag and (side := side_named(heading, marks)) in (FIRST, SECOND):
        return ends if side == SECOND else ends[::-1]
    own = [float(word) for mark in marks for word in mark if word.isdecimal()]
    if len(own) == 2 and (values <= {*own} or {*own} <= values):
        return own
    return [1, 2] if values == {1, 2} else []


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
    if (is_dropped := is_odd.any(axis=1)).any():
        warn_of_rows(table, np.asarray(is_dropped), "have no number for a side")
    values[is_dropped] = np.nan
    wins = np.nan_to_num(values)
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
        results[is_dropped] = STRAY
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
