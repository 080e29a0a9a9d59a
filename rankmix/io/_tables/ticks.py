"""Ballots kept as printed: a column for each item in each position, ticked or not."""

import re
from collections import defaultdict

import numpy as np

from rankmix._data.names import fold
from rankmix.io._marks import OVERVOTE, UNREADABLE
from rankmix.io._tables.cells import canonical_name, parse_ordinals
from rankmix.io._tables.extract import gather
from rankmix.io._tables.table import Question, Table

# "Name(2)", "Name - 2nd" and "serial:contest:2:Name" all fall into fields.
_FIELD_BREAK = re.compile(r":| - |\((?=[0-9]+\)$)|(?<=[0-9])\)$")
_BOXES = {"0": False, "false": False, "1": True, "x": True, "true": True}


def find_ticks(table: Table, columns: list[int]) -> list[Question]:
    """Return the full grids of items by positions in which few rows tick twice."""

    def tick(text: str) -> bool | None:
        return not table.lexicon.is_blank(text) and _BOXES.get(
            fold(canonical_name(text))
        )

    grids: defaultdict[str, dict[int, tuple[str, int]]] = defaultdict(dict)
    for column in columns:
        heading = table.headings[column]
        parts = _split_heading(heading.label)
        if parts and None not in map(tick, set(table.sample(column))):
            grids[heading.question or parts[0]][column] = parts[1:]
    questions, marks = [], {True: [(0, 1.0)], False: [], None: [(UNREADABLE, 1.0)]}
    for title, boxes in grids.items():
        labels, places = zip(*boxes.values(), strict=True)
        names, depth = list(dict.fromkeys(labels)), max(places)
        is_full = len(set(boxes.values())) == len(boxes) == len(names) * depth
        if not is_full or min(len(names), depth) < 2:
            continue
        rows, at, codes, _ = gather(table, list(boxes), lambda t, _: marks[tick(t)])
        items, positions = (
            np.array([*map(names.index, labels)])[at],
            np.array(places)[at],
        )
        slots = rows * np.int64(depth) + positions
        items[np.bincount(slots)[slots] > 1] = OVERVOTE
        if 3 * len(np.unique(rows[items < 0])) <= len(np.unique(rows)) > 0:
            found = rows, np.where(codes < 0, codes, items), positions
            questions.append(Question("ticks", list(boxes), title, names, found))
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
