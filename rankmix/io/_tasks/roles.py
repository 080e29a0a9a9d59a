"""What the layouts of tasks share: the roles of columns, and the codes of picks."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold
from rankmix._data.notations.text import NO_ITEM
from rankmix.io._job import literal
from rankmix.io._tables.cells import canonical_name
from rankmix.io._tables.table import Table

_ID = r"( ?(id|no|num|number|code))?"
# The headings of each role, the surer ones first.
_HEADINGS = {
    "judge": (
        r"(sys )?(judge|resp|respondent|response|assessor|subject|participant|person|"
        rf"user|rater|annotator|worker|voter|farmer|panel+ist|consumer){_ID}",
        r"(case|record|serial|uu|p)? ?id|record|uuid",
    ),
    "task": (
        rf"(task|choice ?set|screen){_ID}",
        rf"(set|block|trial|question|round|card|page|comparison|pair){_ID}",
    ),
    "item": (
        r"(item|alternative|option|issue|attribute|variety|product|object|brand|"
        r"statement|feature|concept)( ?(name|label|text))?",
        rf"(item|alternative|option|attribute|alt){_ID}|label|name",
    ),
    "choice": (
        r"choice|pick|picked|chosen|selected|best ?worst|bw",
        "value|answer|response|result",
    ),
    "rank": (r"rank(ing)?|position|place",),
    "winner": (rf"(winner|won|preferred|chosen|choice|better|top)( item)?{_ID}",),
    "loser": (rf"(loser|lost|rejected|not chosen|worse|bottom)( item)?{_ID}",),
}
ROLES = (*_HEADINGS, "items", "best", "worst")


class NoTasksError(ValueError):
    """Nothing in a table looks like tasks."""


class Answers(NamedTuple):
    """One entry for each item shown. The first entries are the table's rows in turn."""

    rows: NDArray  # of the table
    tasks: NDArray  # numbers that tell a judge's tasks apart
    labels: Any  # how messages call each entry's task; None is by its line
    items: NDArray  # names, which are empty where nothing was shown
    keys: NDArray  # BEST, NEITHER or WORST; or ranks, with NaN for none
    columns: list[int]  # all that was read
    layout: str
    # Which entries stand for a pick of an item that was not shown.
    is_stray: NDArray | None = None


def given(table: Table) -> Mapping[str, Any]:
    return table.job.columns or {}


def find_role(table: Table, role: str, taken: Iterable[int | None] = ()) -> int | None:
    """Return the column that the caller named for a role, or whose heading says it."""
    if role in given(table):
        wanted = given(table)[role]
        return None if wanted is False or wanted is None else table.find(wanted)
    free = [column for column in table.columns if column not in taken]
    for pattern in _HEADINGS[role]:
        found = [column for column in free if table.is_named(column, pattern)]
        if len(found) > 1 and role in ("judge", "task"):
            # Such as a number and a name for each judge.
            labels = table.labels(found)
            is_one = len(np.unique(labels, axis=0)) == len(np.unique(labels[:, 0]))
            found = found[:1] if is_one else found
        if len(found) > 1:
            raise ValueError(
                f"Any of {table.list_names(found)} could be the {role}. Name it, as in "
                f"columns={advice(table, **{role: found[0]})}."
            )
        if found:
            return found[0]
    return None


def advice(table: Table, **columns: int) -> str:
    """Write `columns` with what the caller has given, and these roles."""
    names = {role: table.headings[c].name or c for role, c in columns.items()}
    return literal({**given(table), **names})


def texts(table: Table, columns: int | list[int]) -> NDArray:
    """Return cells as text, which is empty for every kind of blank."""
    return _read_cells(table, columns, table.lexicon.is_blank)


def item_names(table: Table, columns: int | list[int]) -> NDArray:
    """Do the same, but keep words such as "none", which may well be on offer."""
    blanks = {*NO_ITEM, *map(fold, table.job.missing_values)}
    return _read_cells(table, columns, lambda text: fold(text) in blanks)


def _read_cells(table: Table, columns: Any, is_blank: Callable[[str], bool]) -> NDArray:
    distinct, inverse = table.distinct(table.codes[:, columns])
    names = ["" if is_blank(text) else canonical_name(text) for text in distinct]
    return np.array(names, dtype=object)[inverse]


def folded(cells: NDArray) -> NDArray:
    words = {cell: fold(cell) for cell in set(cells.ravel().tolist())}
    return np.frompyfunc(words.__getitem__, 1, 1)(cells)
