"""Put the coefficients of a membership model into words, as ratios of odds."""

from collections.abc import Iterator

import numpy as np

from rankmix._data.covariates import Covariates
from rankmix.report._evidence import Evidence
from rankmix.report._subject import Subject

# Beyond this ratio a covariate all but decides the segment, and digits mean nothing.
MAX_RATIO = 1000


def odds_sentences(subject: Subject, evidence: Evidence, k: int) -> list[str]:
    """Say how each covariate moves the odds of segment `k` against the first."""
    membership = subject.model.membership
    if not membership or len(subject.names) == 1 or not membership.slopes.size:
        return []
    if k == 0:
        brackets = " The brackets hold 95% intervals." if evidence.draws else ""
        return [
            "The odds of the other segments are given against this one, with the "
            f"other covariates held equal.{brackets}"
        ]
    ends = evidence.draws.interval("membership_coef") if evidence.draws else None
    sentences = []
    for j, (change, step) in enumerate(_changes(membership.covariates)):
        ratio = _ratio(step * membership.slopes[k, j])
        text = f"{change}: {ratio} times the odds against {subject.names[0]}"
        if ends:
            lower, upper = (step * end[k, j] for end in ends)
            text += f" ({_ratio(lower)} to {_ratio(upper)})"
            text += ", so no clear effect" if lower <= 0 <= upper else ""
        sentences.append(f"{text}.")
    return sentences


def _changes(covariates: Covariates) -> Iterator[tuple[str, float]]:
    """Yield for each feature a change that a reader can picture, and its size."""
    for covariate in covariates.each:
        name, levels = covariate.name, covariate.levels
        if levels is None:
            step = 10.0 ** np.round(np.log10(covariate.scales[0]))
            yield f"With {name} higher by {step:,.12g}", step
        else:
            for level in levels[1:]:
                yield f"With {name} {level}, not {levels[0]}", 1.0


def _ratio(log_ratio: float) -> str:
    if abs(log_ratio) > np.log(MAX_RATIO):
        return f"over {MAX_RATIO:,}" if log_ratio > 0 else f"under {1 / MAX_RATIO}"
    ratio = np.exp(log_ratio)
    # Near 1, two digits would hide which side an end lies on.
    return f"{ratio:.2f}" if 0.1 <= ratio < 2 else f"{float(f'{ratio:.2g}'):,g}"
