"""What the layouts of tasks share: the roles of columns, and the form of answers."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._data.tasks.frames import BEST, NEITHER, WORST
from rankmix._utils.optional import import_extra
from rankmix.io._tables.covariates import JUDGE
from rankmix.io._tables.picks import Picks, Task, pair_picks
from rankmix.io._tables.table import Table

_ID = r"( ?(id|no|nr|num|number|code|index))?"
# The headings of each role, the surer ones first.
HEADINGS = {
    "judge": (
        rf"(\w+ )?({JUDGE})",
        r"response ?(id|no|num|number|code)|"
        rf"(student|individual|indiv|session|sid|pid|uid){_ID}",
        r"(case|record|serial|uu|p)? ?id|record|uuid",
    ),
    "task": (
        rf"(task|choice ?(set|task|situation)|screen|set|ques|chid|obs|tuple){_ID}",
        rf"(trial|question|q|card|page|comparison|pair|scenario|situation){_ID}",
        rf"(block|round){_ID}",
    ),
    "item": (
        r"(item|alternative|option|issue|attribute|variety|product|object|brand|"
        r"statement|feature|concept|mode)( ?(name|label|text))?",
        rf"(item|alternative|option|attribute|alt){_ID}|label|name",
    ),
    "choice": (
        r"(is )?(choice|pick|picked|chosen|selected|selection)|best ?worst|bw",
        "value|answer|response|result|res|y",
    ),
    "rank": (r"rank(ing)?|position|place",),
    "winner": (rf"(winner|won|preferred|chosen|choice|selected|pick)( item)?{_ID}",),
}
ROLES = (*HEADINGS, "loser", "items", "best", "worst")
AVAILABLE = r"(is )?(av|avail|available|availability|shown|offered|displayed)"


class Answers(NamedTuple):
    """One entry for each item shown."""

    rows: NDArray  # of the table
    tasks: NDArray  # numbers that tell a judge's tasks apart
    labels: Any  # how messages call each entry's task; None is by its row
    items: NDArray  # codes of names, which are 0 where nothing was shown
    keys: NDArray  # BEST, NEITHER or WORST; or ranks, with NaN for none
    columns: list[int]  # all that was read
    layout: str
    # Which entries stand for a pick of an item that was not shown.
    is_stray: NDArray
    # For each row of pairs: whether it ended level, and how often it was played.
    is_draw: NDArray | None = None
    counts: NDArray | None = None


def answers_of(tasks: list[Task], layout: str) -> Answers:
    """List the entries of tasks that stand side by side."""
    entries = []
    for number, task in enumerate(tasks):
        keys = np.where(task.best, BEST, np.where(task.worst, WORST, NEITHER))
        # Further entries stand for the faults: an item picked twice, and a stray pick.
        twice, stray = np.nonzero(task.best & task.worst), np.flatnonzero(task.strays)
        n, width = keys.shape
        rows = np.r_[np.tile(np.arange(n), width), twice[0], stray]
        items = np.r_[task.items.T.ravel(), task.items[twice], task.strays[stray]]
        keys = np.r_[keys.T.ravel(), np.full(len(rows) - keys.size, WORST)]
        label = np.full(len(rows), task.title or str(number + 1), dtype=object)
        is_stray = np.arange(len(rows)) >= len(rows) - len(stray)
        entries.append((rows, rows + n * number, label, items, keys, is_stray))
    rows, numbers, labels, items, keys, is_stray = map(
        np.concatenate, zip(*entries, strict=True)
    )
    columns = [column for task in tasks for column in task.columns]
    titles = labels if tasks[1:] else None
    return Answers(rows, numbers, titles, items, keys, columns, layout, is_stray)


def given(table: Table) -> Mapping[str, Any]:
    return table.job.columns or {}


def free_columns(table: Table, taken: Iterable[int | None]) -> list[int]:
    unwanted = set(taken)
    return [column for column in table.columns if column not in unwanted]


def find_columns(
    table: Table, role: str, taken: Iterable[int | None] = ()
) -> list[int]:
    """Return the columns that the caller named for a role, or the one headed so."""
    if role in given(table):
        wanted = given(table)[role]
        names = (
            wanted if np.iterable(wanted) and not isinstance(wanted, str) else [wanted]
        )
        return [] if wanted is False or wanted is None else [*map(table.find, names)]
    # A column that the caller gave another role is not free for this one.
    named = [c for other in given(table) for c in find_columns(table, other)]
    free = [c for c in free_columns(table, [*taken, *named]) if table.codes[:, c].any()]
    for pattern in HEADINGS.get(role, ()):
        found = [column for column in free if table.is_named(column, pattern)]
        # Such as a number and a name for each judge.
        if len(found) > 1 and numbered(table, found).max() > min(
            numbered(table, [column]).max() for column in found
        ):
            offers = (table.assign(**{role: column}) for column in found[:4])
            raise ValueError(
                f"Any of {table.list_names(found)} could be the {role}."
                + table.job.advise(*offers)
            )
        if found:
            words = [c for c in found if not "".join(table.sample(c)).isdecimal()]
            return (words if role == "item" and words else found)[:1]
    return []


def find_role(table: Table, role: str, taken: Iterable[int | None] = ()) -> int | None:
    if len(found := find_columns(table, role, taken)) > 1:
        raise ValueError(f"The {role} is one column; got {table.list_names(found)}.")
    return found[0] if found else None


def find_picks(table: Table) -> list[Picks]:
    """Return the columns whose headings differ only in best and worst."""
    if given(table).keys() & {"best", "worst"}:
        return [Picks("", find_role(table, "best"), find_role(table, "worst"))]
    return pair_picks(table, table.columns)


def numbered(table: Table, columns: list[int]) -> NDArray:
    """Number the rows by what some columns hold, exactly as typed, in the order met."""
    factorize, numbers = (
        import_extra("pandas", "io").factorize,
        np.zeros(len(table.codes), np.int64),
    )
    for column in columns:
        texts, inverse = table.distinct(table.codes[:, column])
        own = factorize(np.array(texts, dtype=object))[0][inverse]
        numbers = factorize(numbers * len(texts) + own)[0]
    return numbers


def joined(table: Table, columns: list[int]) -> NDArray:
    """Return what some columns hold in each row, as one text."""
    texts = [table.convert(table.codes[:, c], str).astype(object) for c in columns]
    return sum((" / " + text for text in texts[1:]), texts[0])


def is_off(table: Table, columns: int | list[int]) -> NDArray:
    """Read flags, and return where they say no."""
    return np.isin(
        table.words_in(table.codes[:, columns]), ["", "0", "false", "no", "f", "n"]
    )
