"""The tables of segments, items and judges."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import consensus_text
from rankmix._families.factors.family import Tastes
from rankmix._families.worths import Worths
from rankmix._model.fitted import FittedMixture
from rankmix._model.parameters import key_of
from rankmix._utils.optional import import_extra
from rankmix.report._evidence import Evidence
from rankmix.report._questions import questions_of
from rankmix.report._subject import Subject

NOISE, SILENT = "Answers at random", "Said nothing"
ITEM_COLUMNS = [
    *("segment", "name", "question", "item"),
    *("rank", "rank_lower", "rank_upper", "mean_rank", "first", "ahead"),
]
# Of more items than this, a model with worths would take seconds to simulate its usual
# 100,000 rankings. A share of these few has a standard error of at most 0.005.
MANY_ITEMS, N_DRAWN = 15, 10_000


def segment_table(subject: Subject, evidence: Evidence) -> Any:
    model, memberships = subject.model, subject.memberships
    n_segments, names = len(model.weights), model.column_names()
    unknown = np.full(n_segments, np.nan)
    lower, upper = (
        evidence.draws.interval("weights") if evidence.draws else (unknown,) * 2
    )
    assigned = memberships.argmax(axis=1)[:, None] == np.arange(n_segments)
    judges = (subject.people * subject.has_spoken) @ assigned
    held = subject.weights @ assigned
    sure = subject.weights @ (assigned * memberships[:, :n_segments])
    consensus = [
        "; ".join(
            consensus_text(r.attributes["centers"][k], [names[p] for p in r.positions])
            for r in model.rankings
        )
        for k in range(n_segments)
    ]
    columns = {
        "name": subject.names,
        "share": subject.shares[:n_segments],
        "share_lower": lower,
        "share_upper": upper,
        "judges": judges,
        "certainty": np.divide(sure, held, out=unknown.copy(), where=held > 0),
        "stability": evidence.stability.jaccard if evidence.stability else unknown,
        "consensus": consensus,
        "model_share": model.weights,
    }
    return import_extra("pandas", "report").DataFrame(columns).rename_axis("segment")


def item_table(subject: Subject, evidence: Evidence) -> Any:
    model, rows, n_segments = subject.model, [], len(subject.names)
    for j, question in enumerate(questions_of(subject)):
        ranking, heading, items = question.ranking, question.title, question.items
        centers = ranking.attributes["centers"]
        chances = _rank_chances(model, j)
        means = chances @ np.arange(1, len(items) + 1)
        figures = (
            centers,
            *_rank_intervals(subject, evidence, j),
            means,
            chances[..., 0],
        )
        values = np.stack(
            [*figures, _among_others(means, model.weights) - means], axis=2
        )
        rows += [
            (k, subject.names[k], heading, items[i], *values[k, i])
            for k in range(n_segments)
            for i in np.lexsort([means[k], centers[k]])
        ]
    frame = import_extra("pandas", "report").DataFrame(rows, columns=ITEM_COLUMNS)
    whole = {"segment": int, "rank": int, "rank_lower": "Int64", "rank_upper": "Int64"}
    frame = frame.astype(dict.fromkeys(ITEM_COLUMNS[4:], float))
    return frame.astype(whole).sort_values("segment", kind="stable", ignore_index=True)


def _rank_chances(model: FittedMixture, index: int) -> NDArray:
    """Return P(item i takes position j) in each segment, (K, m, m)."""
    ranking, n_segments = model.rankings[index], len(model.weights)
    m, rng = len(ranking.positions), np.random.default_rng(model.seed)
    if m <= MANY_ITEMS or not isinstance(ranking.parameters, Worths | Tastes):
        return model.rank_probabilities(index)[:n_segments]
    chances = np.empty((n_segments, m * m))
    for k in range(n_segments):
        ranks = ranking.family.sample(ranking.parameters, np.full(N_DRAWN, k), rng)
        chances[k] = np.bincount((ranks + m * np.arange(m)).ravel(), minlength=m * m)
    return chances.reshape(-1, m, m) / N_DRAWN


def _rank_intervals(subject: Subject, evidence: Evidence, index: int) -> list[NDArray]:
    rankings, chosen = subject.model.rankings, subject.model.rankings[index]
    centers = chosen.attributes["centers"]
    if evidence.draws is None:
        return [np.full(centers.shape, np.nan)] * 2
    first = sum(
        len(r.positions) for r in rankings[:index] if r.variable == chosen.variable
    )
    ends = evidence.draws.interval(key_of(chosen.variable, "centers"))
    lower, upper = (end[:, first : first + centers.shape[1]] for end in ends)
    # A rank that few refits repeat can lie outside their central interval.
    return [np.minimum(lower, centers), np.maximum(upper, centers)]


def _among_others(means: NDArray, weights: NDArray) -> NDArray:
    """Return for each segment the mean ranks (K, m) in all the other segments."""
    others = weights * (1 - np.eye(len(weights)))
    totals = others.sum(axis=1, keepdims=True)
    return np.divide(others @ means, totals, out=means.copy(), where=totals > 0)


def judge_table(subject: Subject) -> Any:
    pd, model, spoke = (
        import_extra("pandas", "report"),
        subject.model,
        subject.has_spoken,
    )
    best = subject.memberships.argmax(axis=1)
    names = np.array([*subject.names, NOISE], dtype=object)
    frame = pd.DataFrame(
        {
            "segment": pd.arrays.IntegerArray(model.labels(best), mask=~spoke),
            "segment_name": np.where(spoke, names[best], SILENT),
        }
    )
    for label, chances in zip(
        model.labels(np.arange(subject.memberships.shape[1])),
        subject.memberships.T,
        strict=True,
    ):
        frame[f"probability_{'noise' if label < 0 else label}"] = np.where(
            spoke, chances, np.nan
        )
    return frame if subject.index is None else frame.set_axis(pd.Index(subject.index))
