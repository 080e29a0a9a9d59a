"""Read tables with a row for each judge and item."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold
from rankmix._utils.optional import import_extra
from rankmix.io._limits import MAX_ITEMS, check_limit
from rankmix.io._marks import Ballots, Marks
from rankmix.io._repair import tie_spans
from rankmix.io._tables.cells import canonical_name
from rankmix.io._tables.covariates import find_count, read_counts, read_covariates
from rankmix.io._tables.extract import ItemNames, read_ranks, settle_positions
from rankmix.io._tables.find_orders import is_numeric
from rankmix.io._tables.table import Table

_RANK = (
    r"((final|finish(ing)?|item|vote) )?"
    r"(rank(ing)?|position|pos|place|placing|order|preference|priority|finish|rang|platz)"
    r"( (order|number|text|given))?"
)
_ITEM = (
    r"(item|candidate|option|alternative|choice|object|product|brand|sample|variety|"
    r"driver|rider|athlete|competitor|player|horse)( ?(name|id))?"
)
_JUDGE = (
    r"id|(judge|voter|respondent|response|user|participant|subject|assessor|rater|"
    r"panell?ist|ballot|person|race)( ?(name|id))?"
)
_QUESTION = (
    r"(question|trait|criterion|attribute|aspect|dimension|contest)( ?(name|id))?"
)
_USAGE = 'Pass layout="long" and columns={"judge": ..., "item": ..., "rank": ...}.'
_MAX_KEY_CANDIDATES = 10


@dataclass
class Roles:
    """The columns of a long table. Several together may identify the judge."""

    judge: list[int]
    item: int
    rank: int
    question: int | None = None

    @property
    def columns(self) -> list[int]:
        """All columns that have a role."""
        asked = [] if self.question is None else [self.question]
        return [*self.judge, *asked, self.item, self.rank]


def given_roles(table: Table, columns: Any) -> Roles:
    """Read `columns`: (judge, item, rank), or a mapping that may add a question."""
    roles = ("judge", "item", "rank")
    if isinstance(columns, list | tuple) and len(columns) == len(roles):
        columns = dict(zip(roles, columns, strict=True))
    if not isinstance(columns, Mapping) or set(columns) - {"question"} != set(roles):
        raise ValueError(f"columns={columns!r} does not fit a long table. {_USAGE}")
    judge = columns["judge"]
    judges = judge if isinstance(judge, list | tuple) and judge else [judge]
    found = Roles(
        [table.find(column) for column in judges],
        table.find(columns["item"]),
        table.find(columns["rank"]),
        table.find(columns["question"]) if "question" in columns else None,
    )
    if len(set(found.columns)) < len(found.columns):
        raise ValueError(f"columns={columns!r} gives one column two roles.")
    return found


def find_roles(table: Table) -> Roles | None:
    """Return the roles if a column of ranks splits into rankings by other columns."""
    is_declared = table.job.layout == "long"
    for rank in [c for c in table.columns if table.is_named(c, _RANK)][:3]:
        if is_numeric(table, [rank]) and (roles := _roles_for(table, rank)):
            return roles
    if is_declared and len(table.columns) == 3:
        judge, item, rank = table.columns
        return _roles_for(table, rank) or Roles([judge], item, rank)
    if is_declared:
        raise ValueError(f"The columns of this long table are not clear. {_USAGE}")
    return None


def _roles_for(table: Table, rank: int) -> Roles | None:
    others = [c for c in table.columns if c != rank and table.sample(c)]
    items = [c for c in others if table.is_named(c, _ITEM)]
    keys = sorted(
        set(others) - set(items), key=lambda c: (not _is_key_name(table, c), c)
    )
    labels = {c: _labels(table, c) for c in keys[:_MAX_KEY_CANDIDATES] + items}
    ranks = table.convert(table.codes[:, rank], table.lexicon.rank)
    key = [column for column in labels if _is_key_name(table, column)]
    if not (
        key and items and _is_plain_key([labels[c] for c in key], labels[items[0]])
    ):
        key = _find_key(table, {c: labels[c] for c in labels if c not in items}, ranks)
    if not key:
        return None
    lists = _combine([labels[column] for column in key])
    if not items:
        items = [c for c in labels if c not in key and _names_items(lists, labels[c])]
        items = [c for c in items if not is_numeric(table, [c])] or items
        # With nothing else to go by, the third of three columns holds the items.
        items = items or [c for c in others if c not in key and len(others) == 2]
    if not items:
        return None
    item = min(items, key=lambda column: is_numeric(table, [column]))
    if not all(_is_constant(labels[item], labels[other]) for other in items):
        raise ValueError(
            f"Any of {table.list_names(items)} could hold the items. {_USAGE}"
        )
    # A table about one question has no use for its name in the key.
    asked = [c for c in key if table.is_named(c, _QUESTION) and len(key) > 1][:1]
    return Roles([c for c in sorted(key) if c not in asked], item, rank, *asked)


def _is_key_name(table: Table, column: int) -> bool:
    return table.is_named(column, f"{_JUDGE}|{_QUESTION}")


def _labels(table: Table, column: int) -> NDArray:
    """Number a column's values in the order met, whatever their case and spacing."""
    texts, inverse = table.distinct(table.codes[:, column])
    seen: dict[str, int] = {}
    keys = (fold(canonical_name(text)) for text in texts)
    return np.array([seen.setdefault(key, len(seen)) for key in keys])[inverse]


def _combine(labels: list[NDArray]) -> NDArray:
    """Number the combinations of several labels in the order met."""
    factorize = import_extra("pandas", "io").factorize
    lists = labels[0]
    for label in labels[1:]:
        lists = factorize(lists * (label.max() + 1) + label)[0]
    return lists


def _is_constant(lists: NDArray, label: NDArray) -> bool:
    return bool(_combine([lists, label]).max() == lists.max())


def _names_items(lists: NDArray, label: NDArray) -> bool:
    """Say whether a label is distinct within lists, and recurs between them."""
    is_distinct = _combine([lists, label]).max() + 1 >= 0.95 * len(label)
    return bool(is_distinct and (label.max() + 1 < len(label) or not lists.any()))


def _is_plain_key(labels: list[NDArray], items: NDArray) -> bool:
    """Say whether some labels gather the rows into lists of distinct items."""
    lists = _combine(labels)
    return bool(lists.max() + 1 <= 0.8 * len(lists)) and _names_items(lists, items)


def _find_key(table: Table, labels: dict[int, NDArray], ranks: NDArray) -> list[int]:
    """Return the fewest columns that split the ranks into rankings."""
    named = [column for column in labels if _is_key_name(table, column)]
    fair: list[int] = []
    for size in (1, 2, 3):
        keys = [list(key) for key in combinations(labels, size)]
        rates = [_ranking_rates(_combine([labels[c] for c in k]), ranks) for k in keys]
        exact = [k for k, rate in zip(keys, rates, strict=True) if rate[0] >= 0.9]
        if exact:
            return _choose_key(table, exact, labels, named)
        # Ranks that skip or tie prove less, so the heading has to agree.
        for key, rate in zip(keys, rates, strict=True):
            if not fair and rate[1] >= 0.6 and set(key) == set(named):
                fair = key
    return fair


def _choose_key(
    table: Table, keys: list[list[int]], labels: dict[int, NDArray], named: list[int]
) -> list[int]:
    lists = {tuple(key): _combine([labels[c] for c in key]) for key in keys}

    def merit(key: list[int]) -> tuple[int, int]:
        return -len(set(key) & set(named)), int(lists[tuple(key)].max())

    best = min(keys, key=merit)
    for key in keys:
        is_same = np.array_equal(lists[tuple(key)], lists[tuple(best)])
        if merit(key) == merit(best) and not is_same and table.job.layout != "long":
            raise ValueError(
                f"Either {table.list_names(best)} or {table.list_names(key)} could "
                f"identify the judges. {_USAGE}"
            )
    return best


def _ranking_rates(lists: NDArray, ranks: NDArray) -> tuple[float, float]:
    """Return the fraction of lists ranked from the top on, and of distinct ranks."""
    known = np.isfinite(ranks) & (ranks > 0)
    lists, ranks = lists[known], ranks[known]
    sizes = np.bincount(lists)
    if not known.any() or 4 * (sizes == 1).sum() > 3 * len(ranks):
        return 0.0, 0.0
    order = np.lexsort((ranks, lists))
    lists, ranks = lists[order], ranks[order]
    first, last = tie_spans(lists, ranks)
    is_all_tied = (last > first) & (last - first + 1 == sizes[lists])
    is_off = (ranks < first) | (ranks > last) | is_all_tied
    is_sound = np.bincount(lists, is_off) == 0
    return float(is_sound[sizes > 0].mean()), float((first == last).mean())


def read_long(table: Table, roles: Roles) -> Ballots:
    """Return a row for each judge, with a ranking for each question."""
    for column in roles.columns[:-1]:
        if not table.codes[:, column].all():
            raise ValueError(
                f"{table.place(int(table.codes[:, column].argmin()), column)}, but "
                "every row of a long table must name its judge and item."
            )
    judges = _combine([_labels(table, column) for column in roles.judge])
    first_rows = np.unique(judges, return_index=True)[1]
    others = [column for column in table.columns if column not in roles.columns]
    constant = [c for c in others if _is_constant(judges, _labels(table, c))]
    count = find_count(table, constant)
    if count is not None and count not in constant:
        raise ValueError(
            f"Column {table.list_names([count])} is not one count per judge."
        )
    if varying := [column for column in others if column not in constant]:
        table.job.notes.append(
            f"Left out, for they vary within a judge: {table.list_names(varying)}."
        )
    questions, lists_all = _read_questions(table, roles, judges)
    kept = sorted({*roles.judge, *constant} - {count})
    return Ballots(
        questions,
        table.lines[first_rows],
        read_counts(table, count)[first_rows],
        "last" if lists_all and "non_finishers" not in table.job.facts else "anywhere",
        read_covariates(table, kept, first_rows),
    )


def _read_questions(
    table: Table, roles: Roles, judges: NDArray
) -> tuple[list[Marks], bool]:
    """Return the marks, and whether each judge lists each item."""
    asked = (
        np.zeros_like(judges)
        if roles.question is None
        else _labels(table, roles.question)
    )
    check_limit(asked.max() + 1, MAX_ITEMS // 2, "The table has {} questions")
    rows, _, codes, positions = read_ranks(table, [roles.rank])
    positions = settle_positions(_combine([judges, asked])[rows], positions, table.job)
    columns = [table.name(column) for column in roles.columns]
    questions, lists_all = [], True
    items = np.empty(len(judges), dtype=np.int32)
    for listed, marked in zip(
        _split_by(asked, judges, asked.max()),
        _split_by(asked[rows], judges[rows], asked.max()),
        strict=True,
    ):
        catalogue = ItemNames()
        texts, inverse = table.distinct(table.codes[listed, roles.item])
        numbers = np.array(
            list(map(catalogue.add, texts, np.bincount(inverse).tolist()))
        )
        names, items[listed] = catalogue.sort(numbers[inverse], table.job)
        lists_all &= len(listed) == len(names) * len(np.unique(judges[listed]))
        title = (
            ""
            if roles.question is None
            else table.words[table.codes[listed[0], roles.question]]
        )
        at = rows[marked]
        chosen = np.where(codes[marked] < 0, codes[marked], items[at])
        questions.append(
            Marks(names, judges[at], chosen, positions[marked], title, "long", columns)
        )
    return questions, lists_all


def _split_by(questions: NDArray, judges: NDArray, last: int) -> list[NDArray]:
    """Return the indices that belong to each question, sorted by judge."""
    order = np.lexsort((judges, questions))
    return np.split(order, np.searchsorted(questions[order], np.arange(1, last + 1)))
