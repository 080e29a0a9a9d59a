"""Read tables with a row for each judge and item."""

import contextlib
import re
from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._utils.optional import import_extra
from rankmix.io._job import Offer, offer
from rankmix.io._limits import MAX_ITEMS, check_limit
from rankmix.io._marks import Ballots, Marks
from rankmix.io._names import ItemNames
from rankmix.io._repair import tie_spans
from rankmix.io._tables.covariates import find_count, read_counts, read_covariates
from rankmix.io._tables.explain import explain, find_trials, per_judge
from rankmix.io._tables.extract import name_reader, read_ranks, settle_positions
from rankmix.io._tables.find_orders import is_numeric
from rankmix.io._tables.table import Table

_RANK = (
    r"((final|finish(ing)?|item|vote) )?(rank(ing)?|rk|position|pos|place|placing|"
    r"order|preference|priority|finish|rang|platz)( (order|number|text|given))?"
)
_SCORE = r"score|rating|points|pts|stars"
_ITEM = (
    r"(item|candidate|option|alternative|choice|object|product|brand|sample|variety|"
    r"driver|rider|athlete|competitor|player|horse)( ?(name|id))?"
)
_QUESTION = r"(question|trait|criterion|attribute|aspect|dimension|contest) ?(name|id)?"
_KEY = (
    r"id|(judge|voter|respondent|response|user|participant|subject|assessor|rater|"
    rf"panell?ist|ballot|person|race)( ?(name|id))?|{_QUESTION}"
)
# Whoever fills in one of these has every item to choose from.
_TOP_LIST = r".*\b(ballot|voter|cvr|poll(ster)?|chart)( ?\w+)?"
_USAGE = 'Name them, as in columns={"judge": 0, "item": 1, "rank": 2}.'


class Roles(NamedTuple):
    """The columns of a long table. Several together may identify the judge."""

    judge: list[int]
    item: int
    rank: int
    question: list[int]


def find_roles(table: Table) -> Roles | None:
    """Return the roles given, or those by which a column splits into rankings."""
    layout, given = table.job.layout, table.job.columns
    if given is not None:
        is_long = isinstance(given, Mapping) and {"item", "rank"} <= set(given)
        return _given_roles(table, given) if is_long or layout == "long" else None
    pattern = {"auto": _RANK, "long": _RANK, "score": _SCORE}.get(layout)
    named = [c for c in table.columns if pattern and table.is_named(c, pattern)]
    for rank in named[:3]:
        if is_numeric(table, [rank]) and (roles := _roles_for(table, rank)):
            return roles
    if layout == "long" and len(table.columns) != 3:
        raise ValueError(f"The columns of this long table are not clear. {_USAGE}")
    if layout == "long":
        judge, item, rank = table.columns
        return _roles_for(table, rank) or Roles([judge], item, rank, [])
    return None


def suggest_roles(table: Table) -> list[Offer]:
    """Return the argument that reads a table as long, whatever its headings."""
    numeric = [c for c in table.columns if table.sample(c) and is_numeric(table, [c])]
    # Any factor of a crossed design looks like a rank, so its name or place must agree.
    named = [c for c in numeric if re.search("rank|pref|pos|order", table.spaced(c))]
    for rank in named[:3] or (numeric if len(table.columns) <= 4 else []):
        with contextlib.suppress(ValueError):
            if roles := _roles_for(table, rank):
                found = _offer(table, roles.judge + roles.question, roles.item, rank)
                return [
                    found._replace(
                        remark="if a row gives one judge's rank for one item"
                    )
                ]
    return []


def _given_roles(table: Table, given: Any) -> Roles:
    if isinstance(given, list | tuple) and len(given) == 3:
        given = dict(zip(Roles._fields, given, strict=False))
    if not isinstance(given, Mapping) or {*given, "question"} != set(Roles._fields):
        raise ValueError(f"{given!r} does not fit a long table. {_USAGE}")
    is_list = isinstance(given["judge"], list | tuple) and given["judge"]
    judges = [table.find(column) for column in is_list or [given["judge"]]]
    item, rank, *asked = (table.find(given[r]) for r in Roles._fields[1:] if r in given)
    if len({*judges, item, rank, *asked}) < len(judges + asked) + 2:
        raise ValueError(f"{given!r} gives one column two roles.")
    return Roles(judges, item, rank, asked)


def _roles_for(table: Table, rank: int) -> Roles | None:
    others = [c for c in table.columns if c != rank and table.sample(c)]
    items = [c for c in others if table.is_named(c, _ITEM)]
    keys = sorted({*others} - {*items}, key=lambda c: (not table.is_named(c, _KEY), c))
    labels = {c: _labels(table, c) for c in keys[:10] + items}
    key = [column for column in labels if table.is_named(column, _KEY)]
    lists = _combine(*map(labels.get, key)) if key else np.arange(len(table.codes))
    is_plain = lists.max() + 1 <= 0.8 * len(lists)
    if table.job.layout == "score":
        key = key if is_plain else []
    elif not (is_plain and items and _names_items(lists, labels[items[0]])):
        key = _find_key(table, {c: labels[c] for c in keys[:10]}, key, rank)
    if not key:
        return None
    if not items:
        lists = _combine(*map(labels.get, key))
        items = [c for c in labels if c not in key and _names_items(lists, labels[c])]
        items = [c for c in items if not is_numeric(table, [c])] or items
        # With nothing else to go by, the third of three columns holds the items.
        items = items or [c for c in others if c not in key and len(others) == 2]
    if not items:
        return None
    item = min(items, key=lambda column: is_numeric(table, [column]))
    if not all(_is_constant(labels[item], labels[other]) for other in items):
        advice = table.job.advise(*(_offer(table, key, c, rank) for c in items[:4]))
        raise ValueError(f"Several columns could hold the items.{advice}")
    # A table about one question has no use for its name in the key.
    asked = [c for c in key if table.is_named(c, _QUESTION) and len(key) > 1][:1]
    return Roles([c for c in sorted(key) if c not in asked], item, rank, asked)


def _offer(table: Table, judge: list[int], item: int, rank: int) -> Offer:
    keys = [*map(table.key, judge)], table.key(item), table.key(rank)
    return offer(columns=dict(zip(Roles._fields, keys, strict=False)))


def _labels(table: Table, column: int) -> NDArray:
    """Number a column's values; a blank repeats the one above, as merged cells do."""
    labels, filled = table.labels(column), table.codes[:, column] > 0
    # Without a filled first row and many blanks, they are more likely omissions.
    is_merged = filled[0] and 2 * filled.sum() <= len(filled)
    return _combine(labels[filled][filled.cumsum() - 1]) if is_merged else labels


def _combine(*labels: Any) -> NDArray:
    """Number the combinations of several labels in the order met."""
    factorize, lists = import_extra("pandas", "io").factorize, 0
    for label in labels:
        lists = factorize(lists * (label.max() + 1) + label)[0]
    return np.asarray(lists)


def _is_constant(lists: NDArray, label: NDArray) -> bool:
    return bool(_combine(lists, label).max() == lists.max())


def _names_items(lists: NDArray, label: NDArray) -> bool:
    """Say whether a label is distinct within lists, and recurs between them."""
    is_distinct = _combine(lists, label).max() + 1 >= 0.95 * len(label)
    return bool(is_distinct and (label.max() + 1 < len(label) or not lists.any()))


def _find_key(table: Table, labels: dict, named: list[int], rank: int) -> list[int]:
    """Return the fewest columns that split the ranks into rankings."""
    ranks = table.convert(table.codes[:, rank], table.lexicon.rank)
    fair: list[int] = []
    for size in (1, 2, 3):
        exact = []
        for key in map(list, combinations(labels, size)):
            lists = _combine(*map(labels.get, key))
            sound, distinct = _ranking_rates(lists, ranks)
            if sound >= 0.9:
                exact.append(((-len({*key} & {*named}), lists.max()), key, lists))
            # Ranks that skip or tie prove less, so the heading has to agree.
            fair = key if distinct >= 0.6 and {*key} == {*named} else fair
        if not exact:
            continue
        merit, best, lists = min(exact, key=lambda entry: entry[0])
        for other in exact if table.job.layout != "long" else ():
            if other[0] == merit and not np.array_equal(other[2], lists):
                rivals = (best, other[1]), (other[1], best)
                advice = table.job.advise(
                    *(_offer(table, a, b[-1], rank) for a, b in rivals)
                )
                raise ValueError(f"Either could identify the judges.{advice}")
        return best
    return fair


def _ranking_rates(lists: NDArray, ranks: NDArray) -> tuple[float, float]:
    """Return the fraction of lists ranked from the top on, and of distinct ranks."""
    known = np.isfinite(ranks) & (ranks > 0)
    # A few blanks may be ties, and so take up places.
    slack = np.minimum(np.bincount(lists, np.isnan(ranks)), 3)
    sizes = np.bincount(lists[known])
    if not known.any() or 4 * (sizes == 1).sum() > 3 * known.sum():
        return 0.0, 0.0
    order = np.flatnonzero(known)[np.lexsort((ranks[known], lists[known]))]
    lists, ranks = lists[order], ranks[order]
    first, last = tie_spans(lists, ranks)
    is_all_tied = (last > first) & (last - first + 1 == sizes[lists])
    is_off = (ranks < first) | (ranks > last + slack[lists]) | is_all_tied
    is_sound = np.bincount(lists, is_off) == 0
    return float(is_sound[sizes > 0].mean()), float((first == last).mean())


def read_long(table: Table, roles: Roles) -> Ballots:
    """Return a row for each judge, with a ranking for each question."""
    job, keys = table.job, roles.judge + roles.question
    is_ballot = any(table.is_named(column, _TOP_LIST) for column in roles.judge)
    for column in keys if is_ballot else [*keys, roles.item]:
        blank = table.codes[:, column] == 0
        if blank.any() and np.array_equal(_labels(table, column), table.labels(column)):
            place = table.place(blank.argmax(), column)
            raise ValueError(f"{place}, but every row must name its judge and item.")
    judges = _combine(*(_labels(table, column) for column in roles.judge))
    asked = _combine(judges * 0, *(_labels(table, column) for column in roles.question))
    judges = _keep_apart(table, roles, judges, asked)
    check_limit(asked.max() + 1, MAX_ITEMS // 2, "The table has {} questions")
    lists = _combine(judges, asked)
    _fill_ties(table, roles.rank, lists)
    first_rows = np.unique(judges, return_index=True)[1]
    others = [c for c in table.columns if c not in (*keys, roles.item, roles.rank)]
    cells = per_judge(table, others, judges, roles.judge)
    if (count := find_count(table, list(cells))) is not None and not (
        count in cells and _is_constant(judges, _labels(table, count))
    ):
        raise ValueError(f"{table.list_names([count])} is not one number per judge.")
    explain(table, [column for column in others if column != count])
    trials = find_trials(table)
    cells |= {column: table.codes[first_rows, column] for column in roles.judge}
    questions, lists_all = _read_questions(table, roles, judges, asked, lists)
    is_weekly = any(table.is_named(column, "w(ee)?k") for column in roles.judge)
    is_top = is_ballot or (is_weekly and np.ptp(np.bincount(lists)) <= 1)
    is_last = (lists_all or is_top) and "non_finishers" not in job.facts
    return Ballots(
        questions,
        table.lines[first_rows],
        read_counts(table, count, first_rows),
        "last" if is_last else "anywhere",
        read_covariates(table, {c: cells[c] for c in sorted(cells) if c != count}),
        trials=None if trials is None else trials[first_rows],
    )


def _keep_apart(table: Table, roles: Roles, judges: NDArray, asked: NDArray) -> NDArray:
    """Take "aB" and "Ab" for two people, if as one they would rank an item twice."""
    codes = table.codes[:, roles.judge]
    texts, inverse = table.distinct(codes)
    if not codes.all() or "".join(texts).isdecimal():
        return judges
    typed = import_extra("pandas", "io").factorize(np.array(texts, object))[0][inverse]
    if (exact := _combine(*typed.T)).max() == judges.max():
        return judges
    items = table.labels(roles.item)
    if _combine(exact, asked, items).max() > _combine(judges, asked, items).max():
        return exact
    table.job.notes.append("Ids that differ only in case or spacing are one judge.")
    return judges


def _fill_ties(table: Table, column: int, lists: NDArray) -> None:
    """Where lists run 1, 2, blank, 4, as printed polls do, read the blank as a tie."""
    filled = table.codes[:, column] > 0
    if filled.all() or (np.diff(lists) < 0).any():
        return
    ranks = table.convert(table.codes[:, column], table.lexicon.rank)
    place = np.arange(len(lists)) - np.searchsorted(lists, lists) + 1
    is_inside = ~filled[:-1] & filled[1:] & (place[1:] > 1)
    if (ranks == place)[filled].all() and filled[place == 1].all() and is_inside.any():
        table.codes[:, column] = table.codes[filled, column][filled.cumsum() - 1]
        table.job.doubts.append(
            f"{(~filled).sum():,} blank rank(s), first on line "
            f"{table.lines[filled.argmin()]}, are read as ties with the row above."
        )


def _read_questions(
    table: Table, roles: Roles, judges: NDArray, asked: NDArray, lists: NDArray
) -> tuple[list[Marks], bool]:
    """Return the marks, and whether every list has every item or marks its end."""
    rows, _, codes, positions = read_ranks(table, [roles.rank])
    positions = settle_positions(lists[rows], positions, table.job)
    columns = [*roles.judge, *roles.question, roles.item, roles.rank]
    questions, lists_all, items = [], True, np.empty(len(judges), dtype=np.int32)
    cuts = np.arange(1, asked.max() + 1)
    marks_by_question = _split_by(asked[rows], judges[rows], cuts)
    for listed, marked in zip(
        _split_by(asked, judges, cuts), marks_by_question, strict=True
    ):
        catalogue = ItemNames()
        read = name_reader(table, catalogue, lambda text: [[text]])
        texts, inverse = table.distinct(table.codes[listed, roles.item])
        cells = list(map(read, texts, np.bincount(inverse).tolist()))
        numbers = np.array([cell[0][0] if cell else -1 for cell in cells])
        names, items[listed] = catalogue.sort(numbers[inverse], table.job)
        is_blank = np.array([not cell for cell in cells])[inverse]
        positions[marked[np.isin(rows[marked], listed[is_blank])]] = np.nan
        n_full = len(names) * len(np.unique(judges[listed]))
        lists_all &= len(listed) == n_full or numbers.min() < 0
        title = "".join(
            table.words[table.codes[listed.min(), c]] for c in roles.question
        )
        chosen = np.where(codes[marked] < 0, codes[marked], items[rows[marked]])
        marks = judges[rows[marked]], chosen, positions[marked]
        questions.append(
            Marks(names, *marks, title, "long", [*map(table.name, columns)])
        )
    return questions, lists_all


def _split_by(questions: NDArray, judges: NDArray, ends: NDArray) -> list[NDArray]:
    """Return the indices that belong to each question, sorted by judge."""
    order = np.lexsort((judges, questions))
    return np.split(order, np.searchsorted(questions[order], ends))
