"""Ballots kept as printed: a column for each item in each position, ticked or not."""

import re
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold
from rankmix.io._marks import OVERVOTE, UNREADABLE
from rankmix.io._tables.cells import parse_number, parse_ordinals
from rankmix.io._tables.table import CellReader, Question, Table

# "Name(2)", "Name - 2nd" and "serial:contest:2:Name" all fall into fields.
_FIELD_BREAK = re.compile(r":| - |\((?=[0-9]+\)$)|(?<=[0-9])\)$")
_TICKS = frozenset({"x", "true"})


def find_ticks(table: Table, columns: list[int]) -> list[Question]:
    """Return the full grids of items by positions in which few rows tick twice."""
    grids: defaultdict[str, dict[int, tuple[str, int]]] = defaultdict(dict)
    for column in columns:
        heading = table.headings[column]
        if not (parts := _split_heading(heading.label)):
            continue
        contest, name, position = parts
        if all(_tick(table, cell) is not None for cell in set(table.sample(column))):
            grids[heading.question or contest][column] = name, position
    questions = []
    for title, boxes in grids.items():
        names, positions = map(list, zip(*boxes.values(), strict=True))
        n_items, depth = len(set(names)), max(positions)
        is_full = len(set(boxes.values())) == len(boxes) == n_items * depth
        question = Question("ticks", list(boxes), title, names, positions)
        if is_full and min(n_items, depth) > 1 and _rarely_overvotes(table, question):
            questions.append(question)
    return questions


def _split_heading(text: str) -> tuple[str, str, int] | None:
    """Return the contest, the item and the position that a heading names."""
    fields = [field.strip() for field in _FIELD_BREAK.split(text) if field.strip()]
    for index, field in enumerate(fields[1:], start=1):
        if len(places := parse_ordinals(field)) == 1 and places[0] >= 1:
            before, after = fields[:index], fields[index + 1 :]
            if not after:
                return ": ".join(before[:-1]), before[-1], int(places[0])
            # A serial number may lead, and the number of seats stand before the name.
            names = [f for f in after if not re.search(r"winners|vote for", fold(f))]
            return before[-1], (names or after)[0], int(places[0])
    return None


def _tick(table: Table, text: str) -> bool | None:
    """Say whether a box is ticked; None for a cell that is not a box."""
    if table.lexicon.is_blank(text) or parse_number(text) == 0 or fold(text) == "false":
        return False
    return True if parse_number(text) == 1 or fold(text) in _TICKS else None


def _rarely_overvotes(table: Table, question: Question) -> bool:
    codes = table.sample_rows(question.columns)
    ticks = table.convert(codes, lambda text: bool(_tick(table, text))).astype(int)
    positions = np.array(question.positions)
    per_position = ticks @ (positions[:, None] == np.unique(positions))
    n_overvoted = (per_position > 1).any(axis=1).sum()
    return bool(ticks.any() and 3 * n_overvoted <= ticks.any(axis=1).sum())


def tick_reader(table: Table) -> CellReader:
    """Return a reader that gives one mark for a ticked box."""
    marks = {True: [(0, 1.0)], False: [], None: [(UNREADABLE, 1.0)]}
    return lambda text, uses: marks[_tick(table, text)]


def mark_overvotes(rows: NDArray, items: NDArray, positions: NDArray) -> NDArray:
    """Return `items`, with OVERVOTE for those that share a position in their row."""
    slots = rows.astype(np.int64) * (positions.max(initial=0) + 1) + positions
    _, inverse, uses = np.unique(slots, return_inverse=True, return_counts=True)
    return np.where((uses[inverse] > 1) & (items >= 0), OVERVOTE, items)
