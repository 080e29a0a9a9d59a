"""Find the sets of columns that are positions, and name an item in each cell."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from rankmix._data.names import fold
from rankmix.io._tables.cells import (
    ORDINALS,
    POSITION_WORDS,
    parse_number,
    parse_ordinals,
)
from rankmix.io._tables.table import Question, Table

_POSITION = re.compile(
    rf"\b([0-9]{{1,4}})(?:st|nd|rd|th)\b|\b({'|'.join(ORDINALS)})(?=\b|choice)"
    rf"|(?:{POSITION_WORDS}|#)[ .:#\[-]{{0,3}}([0-9]{{1,4}})\b"
    rf"|\b([0-9]{{1,4}})(?:\.|er|e|ème|[oa°])? (?=(?:{POSITION_WORDS})\b)"
    r"|^([0-9]{1,4})$"
)
_POSITION_WORD = re.compile(rf"(?<![a-z])(?:{POSITION_WORDS})(?![a-z])")
_ANONYMOUS = re.compile(r"(?:v|x|c|col|column|var|field|unnamed:)?[ ._]?[0-9]+")


def find_orderings(table: Table, columns: list[int]) -> list[Question]:
    """Return the sets of columns that are headed as positions and hold items."""
    questions: list[Question] = []
    unshared: list[Question] = []
    for run in _adjacent_positions(table, columns):
        if not is_numeric(table, run) and all(fits_in(table, c, run) for c in run):
            questions.append(Question("ordering", run, _title(table, run)))
    taken = {column for question in questions for column in question.columns}
    for stem, run in _position_runs(table, columns):
        if taken.intersection(run) or not any(map(table.sample, run)):
            continue
        question = Question("ordering", run, _title(table, run))
        is_plain = bool(_POSITION_WORD.search(stem)) or not re.search(r"[^\W\d]", stem)
        if is_numeric(table, run):
            if is_plain and _holds_item_numbers(table, run):
                questions.append(question)
                taken.update(run)
        elif share_names(table, run) or (is_plain and _names_recur(table, run)):
            questions.append(question)
            taken.update(run)
        elif is_plain:
            unshared.append(question)
    # In a few rows no name need stand in two positions; but nor does it in comments.
    return [q for q in questions if _holds_two_names(table, q.columns)] or unshared[
        :1
    ] * (len(table.codes) < 10)


def _holds_two_names(table: Table, run: list[int]) -> bool:
    """Say whether a run is more than bookkeeping, which says one thing in each row."""
    rows = table.sample_rows(run)
    is_same = ((rows == rows[:, :1]) & (rows > 0)).all(axis=1)
    return not (len(rows) > 2 and is_same.all())


def _positions(table: Table, column: int) -> Iterator[tuple[int, str]]:
    """Yield each position that a heading may name, with the rest of the heading."""
    heading = table.headings[column]
    # Cast vote records may end each heading in a serial number.
    text = re.sub(r" ?\([0-9]+\)$", "", fold(heading.label.replace("_", " ")))
    for match in () if heading.is_aside else list(_POSITION.finditer(text))[-8:]:
        group = match.lastindex or 0
        stem = text[: match.start(group)] + " " + text[match.end() :]
        yield ORDINALS.get(match[group]) or int(match[group]), stem


def _adjacent_positions(table: Table, columns: list[int]) -> list[list[int]]:
    """Return neighbours headed first choice, second choice and so on, in any words."""
    runs: list[list[int]] = [[]]
    for column in columns:
        named = {
            p for p, stem in _positions(table, column) if _POSITION_WORD.search(stem)
        }
        if runs[-1] and runs[-1][-1] == column - 1 and len(runs[-1]) + 1 in named:
            runs[-1].append(column)
        elif 1 in named:
            runs.append([column])
    return [run for run in runs if len(run) > 1]


def fits_in(table: Table, column: int, run: list[int]) -> bool:
    """Say whether most names in a column stand in the first few of `run` too."""
    known = {
        cell for other in run[:5] if other != column for cell in table.sample(other)
    }
    cells = table.sample(column)
    return 2 * sum(cell in known for cell in cells) >= len(cells)


def _position_runs(table: Table, columns: list[int]) -> list[tuple[str, list[int]]]:
    """Group the headings that differ only in a position, and sort each group."""
    groups: defaultdict[tuple, list[dict[int, int]]] = defaultdict(lambda: [{}])
    for column in columns:
        for position, stem in _positions(table, column):
            runs = groups[table.headings[column].question, stem]
            if position in runs[-1]:
                runs.append({})
            runs[-1][position] = column
    return [
        (stem, [run[position] for position in sorted(run)])
        for (_, stem), runs in groups.items()
        for run in runs
        if len(run) > 1 and min(run) <= 1 and max(run) - min(run) == len(run) - 1
    ]


def _title(table: Table, run: list[int]) -> str:
    heading = table.headings[run[0]]
    if heading.question:
        return heading.question
    shared = set.intersection(*(set(table.name(column).split()) for column in run))
    words = [word for word in heading.name.split() if word in shared]
    return " ".join(w for w in words if not _POSITION_WORD.fullmatch(fold(w))).strip(
        " -:"
    )


def is_numeric(table: Table, columns: list[int]) -> bool:
    """Say whether most cells of some columns are numbers or ordinals."""
    cells = Counter(cell for column in columns for cell in table.sample(column))
    n_numbers = sum(n for cell, n in cells.items() if table.lexicon.ranks(cell))
    return 2 * n_numbers >= cells.total()


def _holds_item_numbers(table: Table, run: list[int]) -> bool:
    """Say whether numbers under position headings can only be ids of items."""
    numbers = [parse_number(cell) for column in run for cell in table.sample(column)]
    if 2 * numbers.count(None) > len(numbers):
        return False
    if table.job.layout == "ordering":
        return True
    # "1st choice" is a position, but "Rank 1" may be the rank of item 1.
    label = fold(table.headings[run[0]].label)
    is_ordinal = re.search(r"1st|first", label) is not None
    return is_ordinal or max(number or 0 for number in numbers) > len(run)


def share_names(table: Table, columns: list[int]) -> bool:
    """Say whether names recur across some columns, as they do in orderings."""
    names = [Counter(map(fold, table.sample(column))) for column in columns]
    homes = Counter(name for column in names for name in column)
    shared = sum(n for column in names for name, n in column.items() if homes[name] > 1)
    return shared > 0 and 4 * shared >= sum(column.total() for column in names)


def _names_recur(table: Table, columns: list[int]) -> bool:
    cells = [cell for column in columns for cell in table.sample(column)]
    return 3 * len(set(cells)) <= len(cells)


def repeats_rarely(table: Table, columns: list[int]) -> bool:
    """Say whether few rows hold a text twice, which ratings in words often do."""
    rows = table.sample_rows(columns).tolist()
    texts = (table.lexicon.filled(table.words[code] for code in row) for row in rows)
    return 4 * sum(len(set(row)) < len(row) for row in texts) <= len(rows)


def names_no_items(table: Table, question: Question) -> bool:
    """Say whether the headings over some numbers could as well be positions."""
    if not table.has_header:
        return True
    cells = (cell for column in question.columns for cell in table.sample(column))
    if all(parse_number(cell) is None and parse_ordinals(cell) for cell in cells):
        return False
    runs = _position_runs(table, question.columns)
    if any(
        len(run) == len(question.columns)
        and (_POSITION_WORD.search(stem) or not stem.strip(" #"))
        for stem, run in runs
    ):
        return True
    labels = [fold(table.headings[column].label) for column in question.columns]
    return all(_ANONYMOUS.fullmatch(text) and not text.isdecimal() for text in labels)
