"""The step that judges every reading of a table: what does it leave unexplained?

A reader says which columns it did not use. Each of them becomes a covariate, or is
named in a note; one that bears on the answers is named in a warning. A reading that
draws an objection here is never advised.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold
from rankmix.io._job import NothingFoundError, offer, quote, quote_some
from rankmix.io._tables.covariates import JUDGE
from rankmix.io._tables.pairs import find_pairs
from rankmix.io._tables.table import Question, Table

# What may number its people anew, and what else belongs to a person.
PLACE = "country|site|market|study|sample|panel|city|school|lab|language|survey|cohort"
_PERSONAL = rf"{PLACE}|age|gender|sex"
BEARS = (
    r"(\w+ )?(winner|won|loser|chosen|selected|avail(able|ability)?|outcome)"
    r"( (id|name|side|\w|[0-9]+))?|(av|avail|available) \w+|(is )?(tie|tied|draw)"
    r"|(best|worst)( (choice|item))?"
)
# Among rankings these are ordinary answers to other questions.
BEARS_ON_TASKS = (
    r"choice|preference|wins?|result|anchor|criteri(on|a)|dimension|aspect|trait|"
    r"category|attribute"
)
_TRIALS = {"survey preview", "survey test", "spam", "imported spam", "offline preview"}
# Qualtrics exports its response types as words, or as these numbers.
_TRIAL_CODES = ["1", "2", "8", "9", "12", "17"]
# Ids that repeat are looked for among so many rows.
_MAX_ID_ROWS = 50_000
# A covariate in which no more than this share of judges has two values has slips.
_MAX_SLIPS = 0.05


def explain(table: Table, left: list[int], questions: Sequence[Question] = ()) -> None:
    """Judge a reading by the columns that it has `left`, and by its rankings."""
    job, used = table.job, [column for column in table.columns if column not in left]
    for question in questions:
        _check_for_pairs(table, question, left)
        _check_first_row(table, question)
    pattern = BEARS + f"|{BEARS_ON_TASKS}" * (job.reader == "tasks")
    named = [column for column in left if table.is_named(column, pattern)]
    if unused := [column for column in named if _says_more(table, column, used)]:
        job.object_to(
            f"{table.list_names(unused)} seems to bear on the answers, but the reading "
            "does not use it. Rename the column if it does not."
        )
    if questions:
        _check_judges(table, left)


def _says_more(table: Table, column: int, used: list[int]) -> bool:
    """Say whether a column varies, and is not one of `used` in other words."""
    rows = table.sample_rows([column, *used[:50]])
    own, *others = (table.item_labels(codes).tolist() for codes in rows.T)
    n_values = len(set(own))
    return n_values > 1 and not any(
        len({*zip(own, other, strict=True)}) == len(set(other)) == n_values
        for other in others
    )


def _check_for_pairs(table: Table, question: Question, left: list[int]) -> None:
    """Object to a ranking of two columns, where another says which of them won."""
    if len(question.columns) > 5 or question.layout not in (
        "ordering",
        "score",
        "ranking",
    ):
        return
    pairs = find_pairs(table, [*question.columns, *left[:40]])
    if not (pairs and pairs.outcome and {*pairs.sides} <= {*question.columns}):
        return
    if question.layout != "ordering" and not pairs.is_sure:
        return
    problem = (
        f"{table.list_names(pairs.outcome)} seems to say which of "
        f"{table.list_names(pairs.sides)} won, but the reading ignores that."
    )
    job = table.job
    if job.layout == "auto" and job.columns is None and pairs.is_sure:
        raise NothingFoundError(problem)
    job.object_to(problem, " Read it with read_tasks." * (job.other_reader() is None))


def _check_first_row(table: Table, question: Question) -> None:
    """Object to items that only the first row names, where all others come back."""
    if table.has_header or table.job.header is False or question.layout != "ordering":
        return
    rows = table.words_in(table.codes[:500, question.columns])
    uses = Counter(rows[1:].ravel().tolist())
    alone = [name for name in rows[0] if name and name not in uses]
    if alone and len(rows) >= 10 and min(uses.values()) > 1:
        table.job.object_to(
            f"Only line {table.lines[0]} names {quote_some(alone)}, yet it is "
            "read as a ranking.",
            table.job.advise(
                offer("if it is the header", header=True), offer("if not", header=False)
            ),
        )


def _check_judges(table: Table, left: list[int]) -> None:
    """Point out an id that stands on several rows, each of which counts as a judge."""
    ids = [
        column for column in left if table.is_named(column, f"{JUDGE}|(response ?)?id")
    ]
    repeated = []
    for column in ids:
        codes = table.codes[:_MAX_ID_ROWS, column]
        uses = Counter(map(table.words.__getitem__, codes[codes > 0].tolist()))
        top = [
            t for t, n in uses.most_common(5) if n > 1 and not table.lexicon.is_blank(t)
        ]
        if not top and uses:
            return  # This one tells all rows apart.
        repeated += [(column, top[0])] if top and len(uses) > 1 else []
    pointer = " To keep a judge's rows together, read it with read_tasks."
    for column, name in repeated[:1]:
        table.job.doubts.append(
            f"{table.list_names([column])} repeats, as with {quote(name)}, yet each "
            f"row counts as a judge.{pointer * (table.job.other_reader() is None)}"
        )


def warn_of_rows(table: Table, rows: NDArray, what: str, start: str = "") -> None:
    """Warn of rows that are no answers of their own, and that "drop" leaves out."""
    job = table.job
    line = table.lines[rows.argmax()]
    text = f"{start}{rows.sum():,} row(s), first on line {line}, {what}"
    if job.invalid == "drop":
        job.doubts.append(f"{text}, and are dropped.")
    else:
        advice = job.advise(offer("to leave them out", invalid="drop"))
        job.doubts.append(f"{text}, and count like the others.{advice}")


def find_trials(table: Table) -> NDArray | None:
    """Return the rows that a survey tool marks as previews, tests or spam."""
    for column in table.columns:
        if table.is_named(column, "(is )?(spam|preview)|is test"):
            marks = ["1", "true", "yes"]
        elif table.is_named(column, "status|response type"):
            is_coded = fold(table.headings[column].wording) == "response type"
            marks = [*_TRIALS, *_TRIAL_CODES * is_coded]
        else:
            continue
        if (rows := np.isin(table.words_in(table.codes[:, column]), marks)).any():
            warn_of_rows(table, rows, "are previews, tests or spam")
            return rows
    return None


def per_judge(
    table: Table, columns: list[int], judges: NDArray, ids: list[int]
) -> dict[int, NDArray]:
    """Return each judge's code in the columns that have one, and name the others.

    `judges` numbers the judge of each row, whom the columns `ids` name.
    """
    n_judges, job, cells, varying = int(judges.max()) + 1, table.job, {}, []
    for column in columns:
        codes = table.codes[:, column]
        labels = table.item_labels(codes)
        filled, first = np.flatnonzero(labels), np.zeros(n_judges, dtype=np.intp)
        # The last write wins: a judge's first value, or else a blank.
        first[judges] = np.arange(len(judges))
        first[judges[filled[::-1]]] = filled[::-1]
        differs = filled[labels[filled] != labels[first[judges[filled]]]]
        torn = np.unique(judges[differs])
        if not len(torn):
            cells[column] = codes[first]
            continue
        who = " / ".join(table.words[table.codes[first[torn[0]], c]] for c in ids)
        problem = (
            f"{table.list_names([column])} has several values for {len(torn):,} "
            f"judge(s), first for judge {who} on line {table.lines[differs[0]]}"
        )
        is_slip = len(torn) <= max(n_judges > 3, _MAX_SLIPS * n_judges)
        if is_slip and 2 * len(filled) > len(codes):
            cells[column] = codes[first] * ~np.isin(np.arange(n_judges), torn)
            job.doubts.append(f"{problem}; for those it is read as missing.")
        elif table.is_named(column, _PERSONAL):
            both = table.assign(
                "if an id can stand for several people", judge=[*ids, column]
            )
            advice = job.advise(both) if job.reader == "tasks" else ""
            job.doubts.append(f"{problem}, and is left out.{advice}")
        else:
            varying.append(column)
    if varying:
        names = quote_some(map(table.name, varying), limit=len(varying))
        job.notes.append(f"Not one per judge, so left out: {names}.")
    return cells
