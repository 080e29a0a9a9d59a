"""Hold the rankings that were found against their own headings and cells.

The finders propose columns. Here their headings, cells and neighbours are asked
whether they tell another story. What the caller has declared is not questioned again.
Item names are checked where they are numbered, in `_names`, and what a reading leaves
over in `explain`.
"""

import re

import numpy as np

from rankmix.io._job import Job, offer, quote
from rankmix.io._tables import find_ranks as ranks
from rankmix.io._tables.covariates import find_count
from rankmix.io._tables.find_orders import fits_in, is_numeric, names_no_items
from rankmix.io._tables.table import Question, Table

_IS = r"(?: ?[=(:] ?| - | (?:being|is|as|for|means) )(?:(?:the|your) )?"
_LOWEST = "least|worst|lowest|not at all|strongly disagree|very poor"
_LARGER_IS_BETTER = re.compile(
    rf"\b1(?:{_IS}|\W{{1,4}})(?:{_LOWEST})|\b(?:higher|larger|more)\b.{{0,12}} better"
    rf"|\b(?:[3-9]|10){_IS}(?:most|best|very much|strongly agree|excellent)\b"
)
_SMALLER_IS_BETTER = re.compile(
    rf"rank|order|\b1{_IS}(?:most|best|top|high|fav|first)|\b(?:1st|first)\b"
)
_SCORE_WORD = re.compile(r"\b(?:(?<!pain )points|pts|scores?|stars)\b")
_RATING_WORD = re.compile(r"\b(?:rate|ratings?|how much|how satisfied)\b")
# Fewer rows than this may rank the same set of items by chance.
_MIN_JUDGES = 3
_JUDGE = r"(judge|rater|assessor|panell?ist|voter|expert|respondent|taster) ?\w{1,3}"


def check_reading(table: Table, questions: list[Question]) -> list[Question]:
    """Return the questions that stand; raise or note a doubt about the others."""
    job, is_found = table.job, table.job.columns is None
    if is_found and job.transpose is None and job.layout in ("auto", "ranking"):
        _check_orientation(table, questions)
    for question in [
        q for q in questions if (job.layout, q.layout) == ("auto", "ranking")
    ]:
        if names_no_items(table, question):
            raise ambiguity(table, question.columns)
        if sign := sign_of_scores(table, question.columns):
            problem = (
                f"{table.list_names(question.columns)} seem to hold ratings or points, "
                f"as the file says {quote(sign)}."
            ) + job.advise(
                offer("if larger is better", layout="score"),
                offer("if 1 is best", layout="ranking"),
            )
            if len(questions) == 1 or not is_found:
                raise ValueError(problem)
            job.doubts.append(f"{problem} Until then they are covariates.")
            questions = [other for other in questions if other is not question]
    if is_found:
        questions = [part for q in questions for part in _split_versions(table, q)]
    used = {find_count(table, []), *(c for q in questions for c in q.columns)}
    for question in questions if is_found else ():
        if question.layout == "ranking":
            _check_cells(table, question.columns)
        _check_neighbours(table, question, set(table.columns) - used)
    return questions


def ambiguity(table: Table, columns: list[int], job: Job | None = None) -> ValueError:
    """Return the error for numbers that could be ranks or the ids of items."""
    advice = (job or table.job).advise(
        offer("if each column is an item and holds its rank", layout="ranking"),
        offer("if each column is a position and holds an item", layout="ordering"),
    )
    names = table.list_names(columns)
    return ValueError(
        f"The numbers in the columns {names} could be ranks or items.{advice}"
    )


def _split_versions(table: Table, question: Question) -> list[Question]:
    """Part the sets of items that each have their own judges, who rank all of them."""
    run = question.columns
    if question.layout != "ranking" or len(run) < 4:
        return [question]
    sets, uses = np.unique(
        ~np.isnan(ranks.sampled_ranks(table, run)), axis=0, return_counts=True
    )
    # A row that stops early lies within the set of a complete one.
    common = sets[(uses >= _MIN_JUDGES) & (sets.sum(axis=1) > 1)]
    whole = [s for s in common[:50] if (common >= s).all(axis=1).sum() == 1]
    if len(whole) < 2 or (np.sum(whole, axis=0) != 1).any():
        return [question]
    is_ranked = ~np.isnan(table.convert(table.codes[:, run], table.lexicon.rank))
    if (np.sum([is_ranked[:, s].any(axis=1) for s in whole], axis=0) > 1).any():
        return [question]
    table.job.notes.append(
        f"No judge ranks across the {len(whole)} sets of items in "
        f"{table.list_names(run)}, so each set is a ranking of its own."
    )
    parts = sorted(np.compress(s, run).tolist() for s in whole)
    return [ranks.ranking_question(table, part) for part in parts]


def check_for_counts(table: Table) -> None:
    """Point out that the first of some bare numbers counts the ballots in the others.

    Either answer to `ambiguity` would take those counts for a part of the ranking.
    """
    job, first = table.job, table.columns[0]
    if table.has_header or job.layout == "score" or ranks.is_identifier(table, first):
        return
    numbers = ranks.sampled_ranks(table, table.columns)
    numbers = numbers[~np.isnan(numbers[:, 0])]
    counts, rest = numbers[:, :1], np.sort(numbers[:, 1:])
    items = np.unique(rest[~np.isnan(rest)])
    if len(items) < 2 or (np.diff(rest) == 0).any(axis=1).mean() > 0.1:
        return
    # Counts run past the items' numbers, and coincide with them, as no item would.
    if counts.max() <= items[-1] + 1 or (counts == rest).any(axis=1).mean() < 0.1:
        return
    if counts[0, 0] == items[-1] and np.count_nonzero(table.codes[0]) == 2:
        job.doubts.append(
            f"Line {table.lines[0]} is read as ballots. If it gives the numbers of "
            "candidates and seats, the file is cut short before their names."
        )
    if job.count is None and job.weight is None:
        problem, key = (
            "The first column seems to count the ballots in the others.",
            table.key(first),
        )
        advice = job.advise(offer(count=key), offer("if it does not", count=False))
        if job.layout == "auto":
            layout = ambiguity(table, table.columns[1:], job.fresh(count=key))
            raise ValueError(f"{problem}{advice} {layout}")
        job.object_to(problem, advice)


def sign_of_scores(table: Table, columns: list[int]) -> str:
    """Return the words, if any, by which some columns say that larger is better."""
    texts = [f"{table.spaced(c)} {table.headings[c].wording.lower()}" for c in columns]
    shared = set.intersection(*(set(re.findall(r"\w+", text)) for text in texts))
    cells = {cell.lower() for column in columns for cell in table.sample(column)}
    said = "\n".join([texts[0], *sorted(cells)])
    if (match := _LARGER_IS_BETTER.search(said)) or _SMALLER_IS_BETTER.search(said):
        return match[0] if match else ""
    found = _SCORE_WORD.findall(texts[0])
    # People also say "rate" for "rank", so here the cells have a say.
    found += _RATING_WORD.findall(texts[0]) if ranks.rate(table, columns) < 0.9 else []
    return next((words for words in found if shared >= set(words.split())), "")


def _check_orientation(table: Table, questions: list[Question]) -> None:
    """Refuse a table whose columns are better rankings than its rows."""
    if not 2 < len(table.codes) < 500 or any(q.layout != "ranking" for q in questions):
        return
    columns = [c for c in table.columns if not table.is_named(c, "id|counts?")]
    columns = [c for c in columns if table.sample(c) and ranks.holds_ranks(table, c)]
    if len(columns) < 2:
        return
    down = ranks.ranking_rate(ranks.sampled_ranks(table, columns).T)
    # One column beside a ranking may be anything.
    parts = [(len(q.columns) + 1, ranks.rate(table, q.columns)) for q in questions]
    width = max(len(columns), sum(size for size, _ in parts))
    across = sum(size * rate for size, rate in parts) / width
    are_judges = all(table.is_named(column, _JUDGE) for column in columns)
    if down >= 0.9 and (down > across or are_judges):
        problem = (
            f"The judges seem to be in the columns: {table.list_names(columns)} each "
            "hold a ranking."
        ) + table.job.advise(
            offer(transpose=True), offer("if they are items", transpose=False)
        )
        if table.job.layout == "auto":
            raise ValueError(problem)
        table.job.doubts.append(problem)


def _check_cells(table: Table, run: list[int]) -> None:
    """Doubt ranks that look like ratings, and an item at the edge without a rank."""
    rate, is_auto = ranks.rate(table, run, lenient=True), table.job.layout == "auto"
    if rate < 0.7 and (rate or is_auto):
        table.job.doubts.append(
            f"{table.list_names(run)} are read as ranks, though only {rate:.0%} of "
            "rows look so."
            + table.job.advise(offer("if they are ratings", layout="score"))
        )
    empty = [column for column in (run[0], run[-1]) if not table.sample(column)]
    if empty and table.headings[run[0]].question is None:
        table.job.doubts.append(
            f"No row ranks {table.list_names(empty)}, which is read as an item."
            + table.job.advise(
                table.choose([c for c in run if c not in empty], "if it is none")
            )
        )


def _check_neighbours(table: Table, question: Question, others: set[int]) -> None:
    """Point out the columns that are left, yet look like part of a ranking."""
    run, layout = question.columns, question.layout

    def fits(column: int) -> bool:
        heading, cells = table.headings[column], table.sample(column)
        if layout == "ordering" and cells and not is_numeric(table, [column]):
            # Without a header, an item that is always first or last looks like a label.
            is_fixed = not table.has_header and len(set(cells)) == 1 < len(cells)
            return is_fixed or (column > max(run) and fits_in(table, column, run))
        is_plain = heading.question is table.headings[run[0]].question is None
        if layout != "ranking" or heading.is_aside or not (cells and is_plain):
            return False
        if ranks.is_identifier(table, column) or table.is_named(
            column, ranks.BACKGROUND
        ):
            return False
        is_settled = len(table.codes) >= 10 and ranks.rate(table, run) == 1
        is_whole = column in ranks.without_measures(table, [*run, column])
        return (
            is_whole
            and not is_settled
            and ranks.holds_ranks(table, column, len(run) + 2)
        )

    if beside := [*filter(fits, sorted(others & {*range(min(run) - 1, max(run) + 2)}))]:
        table.job.doubts.append(
            f"{table.list_names(beside)} is left in covariates."
            + table.job.advise(
                table.choose(
                    sorted(run + beside), "if it belongs to the ranking beside it"
                )
            )
        )
