"""Find the columns with a whole order in each cell, among other lists."""

import re
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from rankmix._data.names import fold
from rankmix.io._tables.cells import find_separator, parse_number, split_order
from rankmix.io._tables.table import Question, Table

_ASKS_FOR_ORDER = re.compile(r"rank|order|prefer|priorit|ballot|vote", re.IGNORECASE)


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
                "ticked boxes, and are left in covariates; if they list items from "
                "best to worst, name the column in columns=."
            )
    return questions


def _judge_lists(table: Table, column: int) -> str:
    """Return "ranking", "unsure", "boxes" for lists in a fixed order, or ""."""
    cells = [cell for cell in table.sample(column) if parse_number(cell) is None]
    if not any(re.search(r"[>;|,\u2192\u227b]", cell) for cell in cells):
        return ""
    separator = find_separator(cells)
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
    if separator != ">" and all(name.isdecimal() for name in mentions):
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
