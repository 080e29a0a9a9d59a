"""Find paired comparisons: the two sides of a row, and what says which of them won."""

import re
from collections import Counter
from itertools import combinations
from typing import NamedTuple

from rankmix._data.names import fold
from rankmix.io._tables.cells import POSITION_WORDS, canonical_name, parse_number
from rankmix.io._tables.covariates import JUDGE
from rankmix.io._tables.picks import numbered_runs, repeat_rate
from rankmix.io._tables.table import Table

FIRST, SECOND, DRAW = 0, 1, 2
ITEM = (
    "item|option|alt|variety|product|object|brand|model|system|team|player|candidate|"
    "stim|cond|method|name|text|word|image|img|clip|video|school|script|sample"
)
LOSER = re.compile(
    r"\b(?:(?:not|non|un) ?(?:chosen|selected|preferred)|los(?:er|ing|t|e|s)|rejected|"
    r"worse|bottom|less)\b"
)
_WINNER = re.compile(
    r"\b(?:win(?:ner|ning|s)?|won|chosen?|choice|prefer(?:red|ence|s)?|pref|"
    r"select(?:ed|ion)?|better|top|more|pick(?:ed)?)\b"
)
_OUTCOME = (
    r"y|outcome|result|res|ftr|response|resp|answer|label|vote|decision|judge?ment|"
    r"verdict|best|comparison|rating|score"
)
_WINS = r"\b(?:win(?:ner|s)?|won|votes?|count|n|freq|chosen|preferred|selected)\b"
_SCORES = r"\b(?:scores?|goals?|points|pts|runs)\b"
_DRAW = r"(?:(?:winner|is|n) )?(?:ties?|tied|draws?|drawn|equal|no preference)"
_DRAW_WORDS = {"tie", "tied", "draw", "drawn", "equal", "same", "both", "neither"}
_DRAW_MARKS = {"=", "d", "t", "0.5", "1/2-1/2", "0.5-0.5", "1\u20442-1\u20442"}
_PLACES = (
    {"1", "a", "left", "l", "first", "one", "1-0"},
    {"2", "b", "right", "r", "second", "two", "0-1"},
)
_SECOND_SIDES = _PLACES[1] | {"1", "j", "y", "away", "visitor", "black", "opponent"}
_MAX_COLUMNS = 80
# Among more columns than this, any of several flags could be the outcome.
_FEW = 3


class Pairs(NamedTuple):
    """The columns of the two sides, and those of the outcome.

    With no outcome the first side won. One column names the winner; two hold each
    side's wins, or its scores.
    """

    sides: tuple[int, int]
    outcome: tuple[int, ...] = ()
    are_scores: bool = False
    draws: int | None = None
    # Whether headings or words say so, and not just the lack of anything better.
    is_sure: bool = True


def find_pairs(table: Table, columns: list[int]) -> Pairs | None:
    """Return the likeliest reading of some columns as pairs, if there is any."""
    columns = [c for c in columns if table.sample(c) and not table.is_named(c, JUDGE)]
    draws = next((c for c in columns if table.is_named(c, _DRAW)), None)
    columns = [column for column in columns if column != draws][:_MAX_COLUMNS]
    found = [
        pairs
        for sides in _find_sides(table, columns)[:4]
        if (pairs := find_outcome(table, sides, [c for c in columns if c not in sides]))
    ]
    ranked = _winner_and_loser(table, columns)
    # Beside two sides, columns of "won" and "lost" are counts.
    if ranked and not (found and found[0].outcome == ranked):
        return Pairs(ranked, draws=draws)
    best = max(found, key=lambda pairs: pairs.is_sure, default=None)
    return best and best._replace(draws=draws)


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|[0-9]+", text)


def _heading(table: Table, column: int) -> str:
    return " ".join(words_of(table.spaced(column)))


def _values(table: Table, column: int) -> set[str]:
    """Return what a column holds, without the one odd cell among its numbers."""
    uses = Counter(table.sample(column))
    words = [cell for cell in uses if parse_number(cell) is None]
    if len(words) == 1 and 4 * uses[words[0]] < uses.total():
        del uses[words[0]]
    return {fold(canonical_name(cell)) for cell in uses}


def _are_numbers(values: set[str]) -> bool:
    return all(parse_number(value) is not None for value in values)


def _winner_and_loser(table: Table, columns: list[int]) -> tuple[int, int] | None:
    winners, losers = dict[str, int](), dict[str, int]()
    for column in columns:
        heading = _heading(table, column)
        for word, titles in ((LOSER, losers), (_WINNER, winners)):
            if word.search(heading):
                titles.setdefault(" ".join(word.sub("", heading).split()), column)
                break
    found = []
    for title in winners.keys() & losers.keys():
        sides = winners[title], losers[title]
        values = _values(table, sides[0]) | _values(table, sides[1])
        is_named = not title or bool(re.search(rf"{ITEM}|\b(id|no|code)\b", title))
        if (is_named or not _are_numbers(values)) and repeat_rate(table, sides) <= 0.5:
            # Names are better than ids, unless two items share one.
            found.append(
                (is_named, len(values), not _are_numbers(values), -sides[0], sides)
            )
    return max(found)[-1] if found else None


def side_marks(table: Table, sides: tuple[int, ...]) -> list[set[str]]:
    """Return the words in which the headings of two columns differ."""
    one, two = (words_of(table.spaced(column)) for column in sides)
    marks = [{*one} - {*two}, {*two} - {*one}]
    if len(marks[0]) == len(marks[1]) == 1:
        words = [min(mark) for mark in marks]
        # As in "stimleft" and "stimright".
        if stem := re.fullmatch(r"(\w{3,})(\w+) \1(\w+)", " ".join(words)):
            return [{stem[2]}, {stem[3]}]
    return marks


def _find_sides(table: Table, columns: list[int]) -> list[tuple[int, int]]:
    """Return the couples of columns that name the same items, the likeliest first."""
    values = {column: _values(table, column) for column in columns}
    numeric = {column for column in columns if _are_numbers(values[column])}
    longer = [run for run in numbered_runs(table, columns) if len(run) > 2]
    found = []
    for sides in combinations(sorted(set(columns).difference(*longer)), 2):
        (one, two), are_numbers = sides, sides[0] in numeric
        names, n_shared = values[one] | values[two], len(values[one] & values[two])
        # Among many items, two samples have few in common.
        is_sparse = 2 * len(values[one]) > len(table.sample(one))
        is_shared = n_shared > 0 and (is_sparse or 4 * n_shared >= len(names))
        heading, marks = _heading(table, one), side_marks(table, sides)
        is_named = all(re.search(ITEM, _heading(table, column)) for column in sides)
        is_twin = len(marks[0]) == len(marks[1]) == 1
        is_placed = is_twin and any(mark <= _SECOND_SIDES for mark in marks)
        if are_numbers != (two in numeric) or not (
            is_shared or (is_placed and (is_named or n_shared))
        ):
            continue
        # Any two columns of numbers share some, so here the headings have to agree.
        are_ids = is_placed and len(names) > 2 and all(map(str.isdecimal, names))
        if are_numbers and (
            not are_ids or re.search(f"{_WINS}|{_SCORES}|rank", heading)
        ):
            continue
        thirds = (c for c in columns if c not in sides and values[c] & values[two])
        if repeat_rate(table, sides) > 0.25 or (
            (are_numbers or not is_placed)
            and any(repeat_rate(table, [*sides, c]) == 0 for c in thirds)
        ):
            continue
        recur = len(names) < len(table.sample(one)) + len(table.sample(two))
        is_plain = is_named or " " not in heading
        merit = recur, is_placed, is_twin, is_plain, not are_numbers, len(names), -one
        is_reversed = marks[0] & _PLACES[1] and marks[1] & _PLACES[0]
        found.append((merit, (two, one) if is_reversed else sides))
    return [sides for _, sides in sorted(found, reverse=True)]


def side_named(text: str, marks: list[set[str]]) -> int | None:
    """Return the side that a folded cell or heading speaks for, or DRAW."""
    own = [mark | {word[0] for word in mark if word.isalpha()} for mark in marks]
    is_numbered = any(word.isdecimal() for mark in marks for word in mark)
    names = [
        marks[i]
        | (own[i] - own[1 - i])
        | {w for w in _PLACES[i] - own[1 - i] if not (is_numbered and w.isdecimal())}
        for i in (FIRST, SECOND)
    ]
    words = {text} if text in names[0] | names[1] | _DRAW_MARKS else {*words_of(text)}
    sides = [side for side in (FIRST, SECOND) if words & names[side]]
    if words & _DRAW_WORDS or (not sides and text in _DRAW_MARKS):
        return DRAW
    if len(sides) != 1 or LOSER.search(text) or re.fullmatch(r"[-+][0-9.]+", text):
        return None
    return sides[0]


def find_outcome(
    table: Table, sides: tuple[int, int], columns: list[int]
) -> Pairs | None:
    """Return the likeliest of the columns that say how a pair ended."""
    marks, found = side_marks(table, sides), list[tuple[tuple, Pairs]]()
    is_ordered = bool(re.search(rf"\b({POSITION_WORDS})\b", _heading(table, sides[0])))
    for column in columns:
        heading = _heading(table, column)
        is_exact = bool(_WINNER.fullmatch(heading) or re.fullmatch(_OUTCOME, heading))
        is_said = is_exact or bool(
            _WINNER.search(heading)
            or LOSER.search(heading)
            or re.search(rf"\b({_OUTCOME})$", heading)
        )
        is_coded = _is_coded(_values(table, column))
        if _names_a_side(table, sides, column, marks):
            found.append(
                (
                    (3 if is_said else 0.5, is_exact),
                    Pairs(sides, (column,), is_sure=is_said),
                )
            )
        elif is_coded and is_said:
            found.append(
                ((1, is_exact), Pairs(sides, (column,), is_sure=not is_ordered))
            )
        elif not is_ordered and len(columns) <= _FEW and _is_flag(table, column):
            found.append(((0, False), Pairs(sides, (column,), is_sure=False)))
    numeric = [column for column in columns if _are_numbers(_values(table, column))]
    for both in combinations(numeric, 2):
        headings = [_heading(table, column) for column in both]
        are_scores = all(re.search(_SCORES, heading) for heading in headings)
        if _WINNER.fullmatch(headings[0]) and re.fullmatch(
            "lost|loss(es)?", headings[1]
        ):
            order: list = [FIRST, SECOND]
        elif are_scores or all(re.search(_WINS, heading) for heading in headings):
            order = [side_named(" ".join(m), marks) for m in side_marks(table, both)]
        else:
            continue
        if set(order) == {FIRST, SECOND}:
            outcome = both[::-1] if order[0] == SECOND else both
            found.append(
                (
                    (2 - are_scores / 2, -len(headings[0])),
                    Pairs(sides, outcome, are_scores),
                )
            )
    return max(found, key=lambda entry: entry[0])[1] if found else None


def _is_flag(table: Table, column: int) -> bool:
    """Say whether a column that is not headed as an outcome holds codes for one."""
    values = _values(table, column)
    # Without a header, ones and twos are likelier counts.
    is_count = not table.has_header and values <= {"1", "2"}
    return not is_count and len(values) > 1 and values <= {"-1", "0", "0.5", "1", "2"}


def _is_coded(values: set[str]) -> bool:
    is_flag = values <= {
        "true",
        "false",
        "yes",
        "no",
        "w",
        "l",
        "d",
        "win",
        "loss",
        "draw",
    }
    return is_flag or (len(values) <= 11 and _are_numbers(values))


def _names_a_side(
    table: Table, sides: tuple[int, int], column: int, marks: list[set[str]]
) -> bool:
    """Say whether most cells of a column name an item of their row, or a side."""
    rows = table.sample_rows([column, *sides])
    labels, cells = table.item_labels(rows), table.words_in(rows[:, 0])
    by_name = ((labels[:, :1] == labels[:, 1:]).any(axis=1) & (labels[:, 0] > 0)).sum()
    # Only under a heading that speaks of winning is "A is better" taken for "A".
    is_said = _WINNER.search(heading := _heading(table, column)) or re.fullmatch(
        _OUTCOME, heading
    )
    said, n_words = Counter[int | None](), 6 if is_said else 1
    headings = [words_of(table.spaced(side)) for side in sides]
    # An item may be called "A" or "left".
    items = _values(table, sides[0]) | _values(table, sides[1])
    for cell, n in Counter(cells[cells != ""].tolist()).items():
        is_word = parse_number(cell) is None and (
            len(words_of(cell)) <= n_words or words_of(cell) in headings
        )
        is_side = is_word and cell not in items
        said[side_named(cell, marks) if is_side else None] += n
    n_decided = said.total() - said[DRAW]
    if _are_numbers(values := _values(table, column)):
        return len(values) > 2 and by_name >= 0.9 * n_decided
    return bool(max(by_name, said[FIRST] + said[SECOND]) > 0.6 * n_decided > 0)
