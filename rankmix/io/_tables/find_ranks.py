"""Find the runs of columns whose cells are ranks, among ratings, ids and codes."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from rankmix.io._tables.header import split_common_start
from rankmix.io._tables.table import Question, Table

# Headings that are an item only if the cells say so.
IDENTIFIER = (
    r"(.* )?id|#|no|nr|row|index|unnamed: 0|respondent|judge|voter|"
    r"participant|subject|assessor|panell?ist|rater|timestamp"
)
BACKGROUND = (
    r"age|gender|sex|group|class|cluster|segment|region|precinct|ward|year|wave|n|"
    r"weights?|freq(uency)?|votes|voters|ballots|comments?|notes?|remarks?|e ?mail|"
    r"name|date|time|status|finished|progress|total score"
)

_FIRST_WORD = r"(.+?)(?: [-\u2013] |: )|(.+?)[_./]"
_LAST_WORD = r"(?i).+[ _.(](rank(?:ing)?)\)?$"
_MAX_SEARCHED_COLUMNS = 400
# Shares of rows that must be rankings: beyond doubt, and for a run found by search.
_CLEAR, _SEARCHED = 0.9, 0.7
# Ratings of two or three items are often a ranking by chance; of more, hardly ever.
_LIKELY = {2: 0.9, 3: 0.66}


def find_rankings(table: Table, columns: list[int]) -> list[Question]:
    """Return the rankings among `columns`, which the header or the cells delimit."""
    named = table.by_question(c for c in columns if holds_ranks(table, c))
    plain = [
        column for column in named.pop(None, []) if not is_identifier(table, column)
    ]
    runs = [run for group in named.values() for run in _check_question(table, group)]
    found = _split_plain(table, without_measures(table, plain), bool(runs))
    runs += [_without_stray(table, run) for run in found]
    return [ranking_question(table, run) for run in runs]


def without_measures(table: Table, columns: list[int]) -> list[int]:
    """Leave out weights and grades: fractions that no tie gives, beside whole ranks."""
    fractions = (sampled_ranks(table, [column]) % 0.5 > 0 for column in columns)
    is_whole = [5 * fraction.sum() <= len(fraction) for fraction in fractions]
    whole = list(compress(columns, is_whole))
    return whole if 2 * len(whole) >= len(columns) else columns


def on_one_scale(table: Table, columns: list[int]) -> list[int]:
    """Leave out the columns whose numbers lie far from the scores in most others."""
    values = table.convert(table.sample_rows(columns), table.lexicon.rank).T
    ends = [np.percentile([*v[np.isfinite(v)]] or [0], [0, 50, 100]) for v in values]
    low, _, high = np.median(ends, axis=0)
    is_far = np.abs(np.array(ends)[:, 1] - (low + high) / 2) > 1.5 * max(high - low, 2)
    if far := table.list_names(compress(columns, is_far)):
        table.job.doubts.append(f"As off the scale of the scores, {far} is no item.")
    return list(compress(columns, ~is_far))


def ranking_question(table: Table, columns: list[int]) -> Question:
    """Name the items of some columns of ranks, and the question that they share."""
    headings = [table.headings[column] for column in columns]
    questions = {heading.question for heading in headings}
    if len(questions) == 1 and (title := headings[0].question) is not None:
        return Question("ranking", columns, title, [h.label for h in headings])
    names = [
        (heading.name if heading.question else heading.label) or str(number)
        for number, heading in enumerate(headings, start=1)
    ]
    return Question("ranking", columns, *split_common_start(names, (" - ", ": ")))


def is_identifier(table: Table, column: int) -> bool:
    """Say whether a column is a label or count of the rows."""
    if column == table.columns[0] and len(table.codes) > len(table.columns) > 2:
        # No rank rises by one in every row, past the number of items.
        top = table.codes[: len(table.columns) + 50, column]
        if (np.diff(table.convert(top, table.lexicon.rank).clip(max=1e16)) == 1).all():
            return True
    if table.is_named(column, "counts?"):
        return True
    if table.has_header and not table.headings[column].name:
        return column == table.columns[0]
    if not table.is_named(column, IDENTIFIER):
        return False
    # "Judge" or "Photo ID" can be an item, and then holds a few ranks over and over.
    cells = table.sample(column)
    return 3 * len(set(cells)) > len(cells) or len(set(cells)) > len(table.columns)


def holds_ranks(table: Table, column: int, largest: float | None = None) -> bool:
    """Say whether a column could hold an item's ranks, typing errors allowed."""
    cells = table.sample(column)
    ranks = {cell: table.lexicon.ranks(cell) for cell in set(cells)}
    texts = [cell for cell in cells if ranks[cell] is None]
    numbers = [min(rank) for rank in ranks.values() if rank]
    is_labelled = texts and all(c in table.job.unlabelled for c in ranks if ranks[c])
    if not numbers or is_labelled:
        return not texts
    largest = largest or max(10, 2 * len(table.columns))
    is_numeric = 2 * len(texts) <= len(cells) or len(set(texts)) <= 2
    return is_numeric and (min(numbers) <= largest or min(numbers) == np.inf)


def sampled_ranks(table: Table, columns: list[int]) -> NDArray:
    """Return sampled ranks; zeros, codes below zero and non-finishers are NaN."""
    values = table.convert(table.sample_rows(columns), table.lexicon.rank)
    values = np.where((values > 0) & np.isfinite(values), values, np.nan)
    if table.job.layout == "ranking":
        # Once ranks are declared, a row of ones is no sign of ticked boxes.
        values[((values == 1) | np.isnan(values)).all(axis=1)] = np.nan
    return values


def ranking_rate(values: NDArray, lenient: bool = False) -> float:
    """Return the fraction of rankings among the rows with two or more values."""
    n_marks = (~np.isnan(values)).sum(axis=1)
    values, n_marks = values[n_marks > 1], n_marks[n_marks > 1]
    if not len(values) or 2 * (values < 2).any(axis=1).sum() < len(values):
        return 0.0
    missing, filled = np.isnan(values), np.nan_to_num(values, nan=np.inf)

    def is_numbered(method: str) -> NDArray:
        return (missing | (rankdata(filled, method, axis=1) == values)).all(axis=1)

    n_levels = np.where(missing, 0, rankdata(filled, "dense", axis=1)).max(axis=1)
    fits = np.nanmax(values, axis=1) <= values.shape[1] + (values.shape[1] > 2)
    good = (is_numbered("min") | is_numbered("average")) & (n_levels > 1)
    good |= (n_levels == n_marks) & fits
    if values.shape[1] > 4:
        # Some give the last rank to all that are left, as in 1, 2, 3, 6, 6, 6.
        good |= is_numbered("max") & (n_levels > 2)
    if not lenient or values.shape[1] == 2:
        return float(good.mean())
    if 5 * ((n_levels == n_marks) & fits).sum() < len(good):
        # With a tie in nearly every row, these are likelier ratings on a short scale.
        return float(good.mean()) if good.mean() >= _CLEAR else 0.0
    dense = is_numbered("dense")
    good |= dense & (n_levels > 2) & (2 * n_levels > n_marks)
    # Rows of ones and twos are rankings with ties as much as yes and no.
    return float(good.sum() / max((good | ~dense).sum(), len(good) / 2))


def rate(table: Table, columns: list[int], lenient: bool = False) -> float:
    """Return the fraction of sampled rows in which some columns hold a ranking."""
    return ranking_rate(sampled_ranks(table, columns), lenient)


def _is_likely(table: Table, columns: list[int]) -> bool:
    return rate(table, columns, lenient=True) >= _LIKELY.get(len(columns), 0.5)


def _check_question(table: Table, columns: list[int]) -> list[list[int]]:
    """Return the columns of a question if they are a ranking, or several."""
    if len(columns) < 2:
        return []
    if rate(table, columns) >= _CLEAR:
        return [columns]
    runs = _search(table, columns)
    if len(runs) > 1 and sum(map(len, runs)) == len(columns):
        return runs
    if _is_likely(table, columns):
        return [columns]
    title = table.headings[columns[0]].question or ""
    if re.search(r"\brank", title, re.IGNORECASE):
        table.job.doubts.append(
            f"{table.list_names(columns)} hold no ranking in most rows, and are left "
            "in covariates." + table.job.advise(table.choose(columns, "to read them"))
        )
    return []


def _split_plain(
    table: Table, columns: list[int], are_others_found: bool
) -> list[list[int]]:
    """Find the rankings among columns whose headings name no question."""
    likely_items = [c for c in columns if not table.is_named(c, BACKGROUND)]
    answered = sorted({*likely_items, *filter(table.sample, columns)})
    if len(answered) < 2:
        return []
    if not are_others_found and rate(table, answered) >= _CLEAR:
        return [answered]
    groups = _likely_groups(table, answered, _FIRST_WORD)
    groups += _likely_groups(table, _without(answered, groups), _LAST_WORD)
    runs = groups if len(groups) > 1 else []
    runs = runs + _search(table, _without(answered, runs))
    runs += [g for g in groups if not set(g) & {c for run in runs for c in run}]
    rest = _without(likely_items, runs)
    if not (runs or are_others_found) and len(rest) > 1 and _is_likely(table, rest):
        return [rest]
    return runs


def _without_stray(table: Table, run: list[int]) -> list[int]:
    """Drop a column at one end, a weight or a code, if the rest alone is complete."""
    for rest in (run[:-1], run[1:]) if len(run) > 3 else ():
        ranks = np.sort(sampled_ranks(table, rest))
        n_complete = (ranks == np.arange(1, len(run))).all(axis=1).sum()
        # An item that nearly all put last, or leave out, is no stray.
        values = sampled_ranks(table, [*{*run} - {*rest}])
        is_odd = 2 * (~np.isnan(values) & (values != len(run))).sum() > len(ranks)
        if is_odd and n_complete >= max(2, _CLEAR * len(ranks)):
            return rest
    return run


def _without(columns: list[int], runs: Iterable[list[int]]) -> list[int]:
    taken = {column for run in runs for column in run}
    return [column for column in columns if column not in taken]


def _likely_groups(table: Table, columns: list[int], word: str) -> list[list[int]]:
    """Return the rankings among the sets of headings that share a word."""
    groups = defaultdict(list)
    for column in columns:
        if match := re.match(word, table.name(column)):
            groups[match[match.lastindex or 0]].append(column)
    return [g for g in groups.values() if len(g) > 1 and _is_likely(table, g)]


def _search(table: Table, columns: list[int]) -> list[list[int]]:
    """Take the run that explains most marks as rankings, then search both sides."""
    if not 2 <= len(columns) <= _MAX_SEARCHED_COLUMNS:
        return []
    values = sampled_ranks(table, columns)
    scores = _score_runs(values)
    runs = []
    while scores.any():
        best = np.argwhere(scores == scores.max())
        start, last = best[np.argmax(best[:, 1] - best[:, 0])]
        ranks = np.nan_to_num(values[:, start : last + 1])
        # Constant columns, such as status codes, can look like one ranking.
        if len(ranks) == 1 or (ranks != ranks[0]).any():
            runs.append(columns[start : last + 1])
        scores[: last + 1, start:] = 0
    return sorted(runs)


def _score_runs(values: NDArray) -> NDArray:
    """Count the marks in rows that hold 1..k once each, by first and last column."""
    n_columns = values.shape[1]
    marks, values = ~np.isnan(values), np.nan_to_num(values)
    scores = np.zeros((n_columns, n_columns))
    for start in range(n_columns - 1):
        k, total, squares = (
            np.cumsum(part[:, start:], axis=1) for part in (marks, values, values**2)
        )
        # Few other sets of k numbers have the sum and the sum of squares of 1..k.
        strict = (2 * total == k * (k + 1)) & (3 * squares == total * (2 * k + 1))
        needed = np.where(np.arange(n_columns - start) < 2, 1.0, _SEARCHED)
        passes = (strict & (k > 1)).any(axis=0)
        for rows in (k > 0, k > 1):
            passes &= (strict & rows).sum(axis=0) >= needed * rows.sum(axis=0)
        scores[start, start:] = passes * (strict * k).sum(axis=0)
    return scores
