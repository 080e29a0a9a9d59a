"""Answers that hold only the picks, and the design that says what was shown."""

from collections import defaultdict
from typing import Any

import numpy as np

from rankmix.io._job import Job
from rankmix.io._names import natural_key
from rankmix.io._sources import read_grids
from rankmix.io._tables.picks import Picks, numbered_runs, repeat_rate
from rankmix.io._tables.table import Table
from rankmix.io._tasks.roles import find_columns, find_role, free_columns

# The names of the items in each set of each version. A lone version is "".
Design = dict[str, dict[str, list[str]]]
_VERSION = r"(.* )?(version|vers?|design)( .*)?|(.*[a-z])?version", r"block( ?(id|no))?"


def _find_version(table: Table) -> int | None:
    found = (c for word in _VERSION for c in table.columns if table.is_named(c, word))
    return next(found, None)


def read_design(source: Any, job: Job) -> Design:
    """Read a table with a row for each set, or for each item of each set."""
    try:
        own = Job(
            reader="tasks",
            encoding=job.encoding
            if job.encoding and not hasattr(source, "columns")
            else None,
        )
        grids = read_grids(source, own)
        named = [grid for name, grid in grids.items() if "design" in name.lower()]
        design = _read_sets(Table([*named, *grids.values()][0], own))
    except ValueError as error:
        raise ValueError(f"In the design: {error}") from None
    sets = (shown for version in design.values() for shown in version.values())
    names = sorted({name for shown in sets for name in shown})
    job.doubts += [f"In the design: {doubt}" for doubt in own.encoding_doubts(names)]
    return design


def _read_sets(table: Table) -> Design:
    version = _find_version(table)
    task = find_role(table, "task", [version])
    rest = free_columns(table, [version, task])
    item = find_role(table, "item", [version, task]) if task is not None else None
    slots = max(
        numbered_runs(table, rest), key=len, default=rest if item is None else [item]
    )
    design: Design = defaultdict(lambda: defaultdict(list))
    blank = np.full(len(table.codes), "")
    versions = blank if version is None else table.words_in(table.codes[:, version])
    sets = blank if task is None else table.words_in(table.codes[:, task])
    for one, name, codes in zip(versions, sets, table.codes[:, slots], strict=True):
        own = design[str(one)]
        own[name or str(len(own) + 1)] += [table.words[code] for code in codes if code]
    shown = [items for own in design.values() for items in own.values()]
    if any(len(set(items)) < max(2, len(items)) for items in shown) or repeat_rate(
        table, slots
    ):
        raise ValueError(
            f"{table.list_names(slots)} should list two or more different items for "
            'each set, under headings such as "Version, Set, Item1, Item2, Item3".'
        )
    return {one: dict(own) for one, own in design.items()}


def join_design(table: Table, picks: list[Picks], judge: list[int]) -> list[Picks]:
    """Add the items shown to the table, as slots."""
    design, version = table.job.design, _find_version(table)
    if len(design) > 1 and version is None:
        raise ValueError(
            f'The design has {len(design)} versions, but no column, such as "version", '
            "says which one each judge saw."
        )
    if version is None or list(design) == [""]:
        version, versions = None, [next(iter(design))] * len(table.codes)
    else:
        versions = table.words_in(table.codes[:, version]).tolist()
    task = [] if picks[1:] else find_columns(table, "task", [version, *judge])[-1:]
    n_sets = {len(sets) for sets in design.values()}
    if not task and n_sets != {len(picks)}:
        raise ValueError(
            f"A row holds the picks of {len(picks)} task(s), but a version of the "
            f"design has {max(n_sets - {len(picks)})} sets."
        )
    codes = {
        one: {
            name: [*map(table.code, sets[name])]
            for name in sorted(sets, key=natural_key)
        }
        for one, sets in design.items()
    }
    width, joined = max(len(s) for sets in codes.values() for s in sets.values()), []
    for number, pick in enumerate(sorted(picks, key=lambda p: natural_key(p.title))):
        shown = np.zeros((len(table.codes), width), dtype=np.int32)
        names = table.words_in(table.codes[:, task[0]]) if task else None
        for row in np.flatnonzero(table.codes[:, pick.columns].any(axis=1)):
            if (sets := codes.get(versions[row])) is None:
                raise ValueError(
                    f"{table.place(row, version or 0)}, a version that the design "
                    "lacks."
                )
            if (
                items := sets.get([*sets][number] if names is None else names[row])
            ) is None:
                raise ValueError(
                    f"{table.place(row, task[0])}, a set that the design lacks."
                )
            shown[row, : len(items)] = items
        start = len(table.headings)
        for slot, column in enumerate(shown.T, start=1):
            table.add_column(f"set {number + 1} item {slot}", column)
        joined.append(pick._replace(slots=tuple(range(start, start + width))))
    return joined
