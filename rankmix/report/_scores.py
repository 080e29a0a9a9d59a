"""Items by segments and in total, each judge's own scores, and the best reach."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, ndtri, softmax

from rankmix._rankings.collapse import total_weights
from rankmix._rankings.encoding import FREE, Rows, block_sizes, open_positions
from rankmix._utils.optional import import_extra
from rankmix.io._names import make_unique
from rankmix.metrics._reach import likes_of, search
from rankmix.report._questions import Question
from rankmix.report._subject import Subject

REACH_COLUMNS = ["question", "top", "size", "items", "reach", "is_exact", "bound"]
MAX_SET, WIDER_TOP = 5, 3
# In nanoseconds, for each set.
REACH_BUDGET = 3e8


def score_table(subject: Subject, questions: list[Question]) -> Any:
    """Return a row for each item, and a column for each measure and segment."""
    pd, parts = import_extra("pandas", "report"), []
    for question in questions:
        measures = _of_tasks(question) if question.has_tasks else _of_rankings(question)
        frames = {
            measure: pd.DataFrame(values.T, question.columns, subject.headings)
            for measure, values in measures.items()
        }
        parts.append(pd.concat(frames, axis=1, names=["measure", "segment"]))
    return (pd.concat(parts) if parts else pd.DataFrame()).rename_axis("item")


def flat_scores(scores: Any, parties: dict[str, str]) -> Any:
    """Give that table one row of headings, for a spreadsheet."""
    headings = [f"{measure}: {segment}" for measure, segment in scores.columns]
    table = scores.set_axis(headings, axis=1).reset_index()
    if parties:
        table.insert(1, "party", table["item"].map(parties))
    return table


def _of_rankings(question: Question) -> dict[str, NDArray]:
    """Count the answers as given. Items that tie, or are left out, share the places."""
    codes, unranked = question.codes, question.ranking.family.unranked
    is_first = (codes == 0) | ((codes == FREE) & open_positions(codes)[:, :1])
    firsts = is_first / np.maximum(is_first.sum(axis=1, keepdims=True), 1)
    return {
        "first": question.averaging @ firsts,
        "mean_rank": question.averaging @ Rows(codes, unranked).mean_ranks + 1,
    }


def _of_tasks(question: Question) -> dict[str, NDArray]:
    subject, scores = question.subject, own_scores(question)
    means = question.averaging @ scores
    # On the scale of log-odds, an interval stays between 0 and 100.
    shares = np.clip(means / 100, 1e-12, 1 - 1e-12)
    widths = ndtri(0.975) * _errors(question, scores) / 100 / (shares * (1 - shares))
    middles = np.log(shares / (1 - shares))
    labels = subject.scores.memberships.argmax(axis=1)
    members = np.vstack([labels == np.arange(len(means) - 1)[:, None], labels >= 0])
    people = members * total_weights(subject.data.inverse, subject.people)
    best, worst = _picks(question)
    return {
        "score": means,
        "lower": 100 * expit(middles - widths),
        "upper": 100 * expit(middles + widths),
        "best": people @ _by_judge(question, best),
        "worst": people @ _by_judge(question, worst),
        "shown": people @ _by_judge(question, np.ones(best.shape)),
    }


def _appeal(question: Question) -> NDArray:
    """Return each item's chance to win a task of the usual size among average ones."""
    sizes = question.tasks.sizes
    return expit(question.utilities - np.log(np.median(sizes) - 1 if len(sizes) else 1))


def own_scores(question: Question) -> NDArray:
    """Return scores (n, m) that sum to 100 for each distinct row."""
    if not question.has_tasks:
        return 100 * softmax(question.utilities, axis=1)
    appeal = _appeal(question)
    return 100 * appeal / appeal.sum(axis=1, keepdims=True)


def _picks(question: Question) -> tuple[NDArray, NDArray]:
    """Mark in each task the one item that came first, and the one that came last."""
    codes = question.tasks.codes
    is_alone = (block_sizes(codes) == 1) & (codes != FREE)
    return is_alone & (codes == 0), is_alone & (codes == codes.max(axis=1)[:, None])


def _by_judge(question: Question, values: NDArray) -> NDArray:
    """Add up (n, m) a value for each item of each task."""
    tasks, m = question.tasks, len(question.items)
    shown = tasks.items != FREE
    cells = (tasks.judges[:, None] * m + tasks.items)[shown]
    return np.bincount(cells, values[shown], tasks.n_judges * m).reshape(-1, m)


def _errors(question: Question, scores: NDArray) -> NDArray:
    """Return the standard errors (K + 1, m) of the mean scores.

    The judges' scores are drawn towards their segment's, so their spread alone is too
    small, and is nil in a model without factors. One Newton step from each judge's
    utilities towards the judge's own picks puts back what was drawn in.
    """
    tasks, m = question.tasks, len(question.items)
    shown = tasks.items != FREE
    utilities = question.utilities[tasks.judges[:, None], tasks.items]
    surprise, information = np.zeros((2, *scores.shape))
    best, worst = _picks(question)
    for sign, picks, offered in ((1, best, shown), (-1, worst, shown & ~best)):
        chances = softmax(np.where(offered, sign * utilities, -np.inf), axis=1)
        chances *= picks.any(axis=1, keepdims=True)
        surprise += sign * _by_judge(question, picks - chances)
        information += _by_judge(question, chances * (1 - chances))
    slopes, errors = scores * (1 - _appeal(question)), []
    for weights in question.averaging:
        mean, known = weights @ scores, weights @ information
        # Utilities are centred, so each has only (m - 1) / m of a free one's range.
        steps = surprise * (weights @ slopes) * (m - 1) / m / np.maximum(known, 1e-300)
        gaps = scores - mean + steps - steps.sum(axis=1, keepdims=True) * mean / 100
        shares = weights**2 / np.maximum(question.counts, 1e-300)
        variances = shares @ np.square(gaps - weights @ gaps)
        errors.append(np.where(known > 0, np.sqrt(variances), np.nan))
    return np.array(errors)


def _agreement(question: Question) -> NDArray:
    """Count (2, n) the pairs that a row orders as its scores do, and all it orders."""
    tasks = question.tasks
    utilities = question.utilities.round(9)[tasks.judges[:, None], tasks.items]
    totals = np.zeros((2, len(tasks.judges)))
    for codes, own in zip(tasks.codes.T, utilities.T, strict=True):
        beaten = (tasks.codes > codes[:, None]) & (codes != FREE)[:, None]
        totals[0] += (beaten * (1 + np.sign(own[:, None] - utilities))).sum(axis=1) / 2
        totals[1] += beaten.sum(axis=1)
    return np.array([np.bincount(tasks.judges, t, tasks.n_judges) for t in totals])


def judge_score_table(subject: Subject, questions: list[Question]) -> Any:
    """Return each judge's consistency and scores, which are blank without an answer."""
    pd = import_extra("pandas", "report")
    agreeing, ordered = sum(
        map(_agreement, questions), np.zeros((2, len(subject.data.counts)))
    )
    figures = [(agreeing / np.where(ordered > 0, ordered, np.nan))[:, None]]
    figures += [
        np.where(q.has_spoken[:, None], own_scores(q), np.nan) for q in questions
    ]
    names = make_unique(
        ["consistency", *(name for q in questions for name in q.columns)]
    )
    return pd.DataFrame(
        np.hstack(figures).round(4)[subject.data.inverse], columns=names
    )


def reach_table(subject: Subject, questions: list[Question]) -> Any:
    """Return the best sets of a few items, where the judges answered tasks."""
    rows = []
    for question in (q for q in questions if q.has_tasks and q.counts.any()):
        judges, m = subject.predicted, len(question.items)
        ranking = judges.model.rankings[question.index]
        # Where judges like half of the items, any two reach them all.
        for top in (1, WIDER_TOP) if m > 2 * WIDER_TOP else (1,):
            likes = likes_of(judges, ranking, subject.data.weights, top)
            for size in range(1, min(MAX_SET, m - 1) + 1):
                found = search(*likes, m, size, REACH_BUDGET)
                names = "; ".join(question.items[item] for item in found.items)
                figures = found.reach, found.is_exact, found.bound
                rows.append((question.title, top, size, names, *figures))
    return import_extra("pandas", "report").DataFrame(rows, columns=REACH_COLUMNS)
