"""Find the columns with a whole order in each cell, among other lists."""

import re
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise, repeat

import numpy as np

from rankmix._data.names import fold
from rankmix._data.notations.text import find_separator, split_order
from rankmix.io._job import quote
from rankmix.io._tables.cells import parse_number
from rankmix.io._tables.table import Question, Table

_ASKS_FOR_ORDER = re.compile(r"rank|order|prefer|priorit|ballot|vote", re.IGNORECASE)
# In fewer distinct orders than this, two items may well be neighbours by chance.
_MIN_ORDERS = 5
# Survey tools keep their books in cells such as "fixed(0, [0])".
_CALL = re.compile(r"\w+\([^()]*\)")
_AFFIXES = (
    ("count", re.compile(r"\* ?([0-9]+)$|^([0-9]+) ?\* ?"), "1"),
    ("prefix", re.compile(r"^([^>;]*?)(?:\|\||:\s|:(?=[^\W\d]))"), ""),
)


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
                "ticked boxes, and are left in covariates."
                + table.job.advise(
                    table.choose([column], "if they list items from best to worst")
                )
            )
    return questions


def check_lists(table: Table, column: int) -> None:
    """Ask whether the pieces into which the cells of a column split are items."""
    cells, name = table.sample(column), table.list_names([column])
    separator = find_separator(cells)
    lists = [
        [name for place in split_order(cell, separator) for name in place if name]
        for cell in cells
    ]
    parts = ([{*re.split(", ?", name)} for name in names] for names in lists)
    n_echoes = sum(len(p) > 1 and len(p[0]) > 1 and p[-1] <= p[0] for p in parts)
    if 2 * n_echoes > len(lists):
        raise ValueError(
            f"The cells of {name}, such as {quote(cells[0])}, name the same items on "
            "both sides, which is no ranking. Give the items shown and the answer "
            "columns of their own."
        )
    orders = set(map(tuple, lists)) if separator in ", " else set()
    uses = Counter(name for order in orders for name in order)
    for (one, two), n in Counter(p for o in orders for p in pairwise(o)).items():
        if n == uses[one] == uses[two] >= _MIN_ORDERS:
            table.job.doubts.append(
                f"In {name}, {quote(one)} and {quote(two)} always adjoin, yet are read "
                "as two items. If they are one, separate the items by semicolons."
            )
            return


def peel(table: Table, question: Question) -> None:
    """Move the tags and counts around a ranking to columns of their own."""
    code = table.code
    column = question.columns[0]
    affixes = _peeled(table.sample(column))[1] if question.layout == "text" else []
    for name, pattern, default in affixes:
        texts, inverse = table.distinct(table.codes[:, column])
        found = (pattern.search(text) for text in texts)
        parts = [code(m[m.lastindex or 0].strip() if m else default) for m in found]
        rests = [code(pattern.sub("", text, 1)) for text in texts]
        table.codes[:, column] = np.array(rests)[inverse]
        table.add_column(name, np.array(parts)[inverse])


def _peeled(cells: list[str]) -> tuple[list[str], list[tuple]]:
    """Take off each affix without which fewer items are left, and say which."""

    def n_items(texts: list[str]) -> int:
        lists = map(split_order, texts, repeat(find_separator(texts)))
        return len({name for order in lists for place in order for name in place})

    affixes: list[tuple] = []
    for affix in _AFFIXES:
        rests = [affix[1].sub("", cell, 1) for cell in cells]
        if rests != cells and n_items(rests) < n_items(cells):
            cells, affixes = rests, [*affixes, affix]
    return cells, affixes


def _judge_lists(table: Table, column: int) -> str:
    """Return "ranking", "unsure", "boxes" for lists in a fixed order, or ""."""
    cells = [cell for cell in table.sample(column) if parse_number(cell) is None]
    cells = _peeled(cells)[0] if any(">" in cell for cell in cells) else cells
    separator = find_separator(cells)
    if separator == "1.":
        return "ranking"
    if separator == "," and table.columns[1:] and all(map(_CALL.fullmatch, cells)):
        return ""
    if separator != " " and not any(re.search("[>;|,\u2192\u227b]", c) for c in cells):
        return ""
    is_asked = bool(_ASKS_FOR_ORDER.search(table.name(column)))
    if is_asked and any(re.search(r'[^>]>[^>]|^\[+".*,', cell) for cell in cells):
        return "ranking"
    lists = [
        [fold(name) for place in split_order(cell, separator) for name in place if name]
        for cell in cells
    ]
    mentions = Counter(name for names in lists for name in names)
    n_lists = sum(len(names) > 1 for names in lists)
    recurring = sum(n for n in mentions.values() if n > 1)
    if 4 * n_lists < len(lists) or (
        len(lists) > 1 and 2 * recurring < mentions.total()
    ):
        return ""
    if separator != ">" and all(map(str.isdecimal, mentions)) and "{" not in cells[0]:
        # As in a table without a header, these may be ranks or items.
        return "unsure" if len(mentions) <= max(map(len, lists)) else "boxes"
    pairs = {pair for names in lists for pair in pairwise(names)}
    is_complete = sum(len(names) == len(mentions) for names in lists) >= 0.9 * len(
        lists
    )
    if len(table.columns) == 1 or (is_asked and is_complete and n_lists):
        return "ranking"
    if separator == ">":
        # In a path such as "Home > Garden", each name has one depth.
        depths = {
            (fold(name), depth)
            for cell in cells
            for depth, place in enumerate(split_order(cell, separator))
            for name in filter(None, place)
        }
        is_order = is_complete or len(depths) > len(mentions)
        return "ranking" if is_order else "unsure"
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
