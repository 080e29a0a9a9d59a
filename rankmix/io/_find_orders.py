"""Find the columns that name items: one per position, or a whole order in a cell."""

import re
from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from rankmix.io._cells import (
    ORDINALS,
    POSITION_WORDS,
    fold,
    parse_number,
    parse_ordinals,
    split_order,
)
from rankmix.io._table import Question, Table

_POSITION = re.compile(
    rf"\b([0-9]{{1,4}})(?:st|nd|rd|th)\b|\b({'|'.join(ORDINALS)})(?=\b|choice)"
    rf"|(?:{POSITION_WORDS}|#)[ .:#\[-]{{0,3}}([0-9]{{1,4}})\b"
    rf"|\b([0-9]{{1,4}})(?:\.|er|e|ème|[oa°])? (?=(?:{POSITION_WORDS})\b)"
    r"|^([0-9]{1,4})$"
)
_POSITION_WORD = re.compile(rf"(?<![a-z])(?:{POSITION_WORDS})(?![a-z])")
_ANONYMOUS = re.compile(r"(?:v|x|c|col|column|var|field|unnamed:)?[ ._]?[0-9]+")
_ASKS_FOR_ORDER = re.compile(r"rank|order|prefer|priorit|ballot|vote", re.IGNORECASE)


def find_orderings(table: Table, columns: list[int]) -> list[Question]:
    """Return the sets of columns that are headed as positions and hold items."""
    questions: list[Question] = []
    unshared: list[Question] = []
    taken: set[int] = set()
    for stem, run in _position_runs(table, columns):
        if taken.intersection(run) or not any(map(table.sample, run)):
            continue
        question = Question("ordering", run, _title(table, run))
        is_plain = bool(_POSITION_WORD.search(stem)) or not re.search(r"[^\W\d]", stem)
        if is_numeric(table, run):
            if is_plain and _holds_item_numbers(table, run):
                questions.append(question)
                taken.update(run)
        elif share_names(table, run):
            questions.append(question)
            taken.update(run)
        elif is_plain:
            unshared.append(question)
    # In a few rows no name need stand in two positions; but nor does it in comments.
    return questions or unshared[:1] * (len(table.codes) < 10)


def _position_runs(table: Table, columns: list[int]) -> list[tuple[str, list[int]]]:
    """Group the headings that differ only in a position, and sort each group."""
    groups: defaultdict[tuple, list[dict[int, int]]] = defaultdict(lambda: [{}])
    for column in columns:
        heading = table.headings[column]
        # Cast vote records may end each heading in a serial number.
        text = re.sub(r" ?\([0-9]+\)$", "", fold(heading.label.replace("_", " ")))
        for match in () if heading.is_aside else _POSITION.finditer(text):
            group = match.lastindex or 0
            position = ORDINALS.get(match[group]) or int(match[group])
            start, end = match.span(group)
            stem = text[:start] + " " + text[max(end, match.end()) :]
            runs = groups[heading.question, stem]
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


def find_texts(table: Table, columns: list[int]) -> list[Question]:
    """Return the columns in which each cell is a whole ranking."""
    questions = []
    for column in columns:
        heading = table.headings[column]
        verdict = "" if heading.is_aside else _judge_lists(table, column)
        if verdict == "ranking" or (verdict and table.job.layout == "text"):
            questions.append(Question("text", [column], heading.name))
        elif verdict == "unsure":
            table.job.doubts.append(
                f"The lists in {table.list_names([column])} could be rankings or "
                "ticked boxes, and are left in covariates; if they are rankings, name "
                "the column in columns=."
            )
    return questions


def _judge_lists(table: Table, column: int) -> str:
    """Return "ranking", "unsure", "boxes" for lists in a fixed order, or ""."""
    cells = [cell for cell in table.sample(column) if parse_number(cell) is None]
    if not any(re.search(r"[>;|,\u2192\u227b]", cell) for cell in cells):
        return ""
    lists = [
        [fold(name) for place in split_order(cell) for name in place if name]
        for cell in cells
    ]
    mentions = Counter(name for names in lists for name in names)
    n_lists = sum(len(names) > 1 for names in lists)
    recurring = sum(n for n in mentions.values() if n > 1)
    if 4 * n_lists < len(lists) or (
        len(lists) > 1 and 2 * recurring < mentions.total()
    ):
        return ""
    n_arrows = sum(
        bool(re.search(r"[^\s=] ?[>\u2192\u227b] ?[^\s=]", c)) for c in cells
    )
    if 2 * n_arrows >= max(n_lists, 1):
        return "ranking"
    pairs = {pair for names in lists for pair in pairwise(names)}
    is_complete = sum(len(names) == len(mentions) for names in lists) >= 0.9 * len(
        lists
    )
    is_asked = bool(_ASKS_FOR_ORDER.search(table.name(column)))
    if len(table.columns) == 1 or (is_asked and is_complete and n_lists):
        return "ranking"
    if not _has_cycle(pairs):
        return "unsure" if is_asked else "boxes"
    return "ranking" if is_asked or is_complete else "unsure"


def _has_cycle(pairs: set[tuple[str, str]]) -> bool:
    """Say whether no single order of the names agrees with all pairs."""
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for before, after in pairs:
        sorter.add(after, before)
    try:
        sorter.prepare()
    except CycleError:
        return True
    return False
