"""Each segment in a few sentences, which quote the figures of the tables."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix.report._phrases import (
    N_NAMED,
    figure,
    party_tag,
    percent,
    quoted,
    some,
    split_questions,
)
from rankmix.report._profiles import Profiles
from rankmix.report._questions import Question
from rankmix.report._subject import Subject

# A first choice is named if it has this part of the commonest one's share.
LEAST_PART = 0.25
# A level sets a segment apart if it is this many standard errors from all judges'.
MIN_ERRORS = 3
LEVEL = 0.05
# The page shows so many covariates, and of one question's items so many.
MAX_SHOWN, MAX_OF_A_QUESTION = 6, 2


def portraits(subject: Subject, questions: list[Question], scores: Any) -> list[tuple]:
    found, parties = [], subject.reader_report.get("parties", {})
    for k, name in enumerate(subject.names):
        share, earlier = map(percent, (subject.shares[k], subject.model.weights[k]))
        beside = "" if subject.is_fitted_data else f" ({earlier} in the model)"
        sentences, start = [f"{share} of the judges{beside}."], 0
        for question in questions:
            own = scores.iloc[start : (start := start + len(question.items))]
            own = own.xs(name, axis=1, level="segment")
            names = [
                f"{text} ({party_tag(parties[item])})" if item in parties else text
                for text, item in zip(quoted(question.items), own.index, strict=True)
            ]
            text = (
                _of_tasks(own, names) if question.has_tasks else _of_ranks(own, names)
            )
            if text:
                on = f"On {question.title}, " if question.title else ""
                sentences.append(on + text if on else text[0].upper() + text[1:])
        found.append((name, " ".join(sentences)))
    return found


def _of_ranks(own: Any, names: list[str]) -> str:
    firsts, ranks = own["first"].to_numpy(), own["mean_rank"].to_numpy().round(1)
    if np.isnan(firsts).any():
        return ""
    order = np.argsort(-firsts, kind="stable")[:N_NAMED]
    named = order[firsts[order] >= LEAST_PART * firsts.max()]
    choices = [f"{names[j]} {percent(firsts[j])}" for j in named]
    last = _lowest(-ranks, names, "Last on average")
    return f"first choices: {', '.join(choices)}. {last}"


def _of_tasks(own: Any, names: list[str]) -> str:
    scores = own["score"].to_numpy().round(1)
    if np.isnan(scores).any():
        return ""
    order = np.argsort(-scores, kind="stable")[: min(N_NAMED, len(names) - 1)]
    best = ", ".join(f"{names[j]} {scores[j]:.1f}" for j in order)
    return f"highest scores: {best}. {_lowest(scores, names, 'Lowest')}"


def _lowest(values: NDArray, names: list[str], heading: str) -> str:
    lowest = np.flatnonzero(values == values.min())
    if len(lowest) == len(values):
        return "On average no item leads."
    return f"{heading}: {some([names[j] for j in lowest])}."


def differing(profiles: Profiles) -> list[str]:
    """List the covariates that surely differ between segments, the strongest first."""
    each, parts = profiles.table.drop_duplicates("covariate"), _parts(profiles)
    questions = {name: question for name, (question, _) in parts.items()}
    sure, uses, found = each["covariate"][each["pvalue"] <= LEVEL], Counter[str](), []
    for name in sorted(sure, key=profiles.strengths.__getitem__, reverse=True):
        uses[questions[name]] += 1
        if not questions[name] or uses[questions[name]] <= MAX_OF_A_QUESTION:
            found.append(name)
    return found[:MAX_SHOWN]


def traits(profiles: Profiles, k: int) -> list[str]:
    """Say in which of those covariates a segment's members stand out most."""
    table = profiles.table
    who = table[(table["segment"] == k) & table["covariate"].isin(differing(profiles))]
    gaps = (who["members"] - who["overall"]) / who["error"].clip(lower=1e-12)
    # Of a covariate's levels, those that are commoner here say the most.
    who = who.assign(gap=gaps.where(who["level"] != "mean", gaps.abs()))
    who = who[who["gap"] > MIN_ERRORS].sort_values(
        "gap", ascending=False, kind="stable"
    )
    rows, parts = who.drop_duplicates("covariate")[:N_NAMED], _parts(profiles)
    return [_trait(row, parts[row.covariate][1]) for row in rows.itertuples()]


def _parts(profiles: Profiles) -> dict[str, tuple[str, str]]:
    """Return each covariate's question, if it shares one, and the rest of its label."""
    each = profiles.table.drop_duplicates("covariate")
    parts = split_questions(each["label"].tolist())
    return dict(zip(each["covariate"], parts, strict=True))


def _trait(row: Any, item: str) -> str:
    here, overall = (figure(value, row.level) for value in (row.members, row.overall))
    # A level shows what was asked about an item, and a number does not.
    mark = "" if item.endswith(("?", ":", ".")) else ","
    what = f"Mean {row.label}" if row.level == "mean" else f"{item}{mark} {row.level}"
    return f"{what}: {here} (all judges: {overall})"
