"""The map of the judges, as plain values that the page draws without matplotlib."""

from typing import Any

import numpy as np

from rankmix._model.axes import far_end, two_axes
from rankmix.plotting._names import short_labels
from rankmix.report._questions import Question

# More dots than this only darken the picture.
MAX_DOTS = 700
# Of the map's side: how far dots are shaken apart, and the margin around them.
JITTER, MARGIN = 0.012, 0.05
MAX_LABEL = 36


def judge_map(questions: list[Question]) -> dict[str, Any] | None:
    """Return dots and each segment's middle in a unit square, and the axes' ends.

    Of several rankings it shows the one on which the segments differ most.
    """
    question = max(questions, key=_spread_of_segments)
    subject = question.subject
    weights = subject.data.weights * question.has_spoken[subject.data.inverse]
    if not weights.any():
        return None
    judges = subject.predicted
    axes = two_axes(judges, judges.model.rankings[question.index], weights)
    if axes.shares[0] <= 0:
        return None
    rng, n_judges = np.random.default_rng(subject.seed), subject.people @ (weights > 0)
    # Evenly spaced draws show each judge once, where there are few of one weight.
    n_dots, ends = int(np.clip(round(n_judges), 1, MAX_DOTS)), weights.cumsum()
    rows = np.searchsorted(ends, (np.arange(n_dots) + 0.5) * ends[-1] / n_dots)
    rows = rng.permutation(rows)
    places, labels = axes.judges[rows], subject.memberships[rows].argmax(axis=1)
    lows, spans = places.min(axis=0), np.ptp(places, axis=0)
    places = np.where(spans > 1e-6, (places - lows) / np.maximum(spans, 1e-6), 0.5)
    places = MARGIN + (1 - 2 * MARGIN) * places + rng.normal(0, JITTER, places.shape)
    places, names = places.clip(0.01, 0.99), short_labels(question.items, MAX_LABEL)
    return {
        "title": question.title,
        "dots": np.c_[places, labels].round(3).tolist(),
        "middles": {
            int(k): np.median(places[labels == k], axis=0).round(3).tolist()
            for k in np.unique(labels[labels < len(subject.names)])
        },
        "ends": [
            [far_end(sign * axis, names) if share > 1e-9 else [] for sign in (-1, 1)]
            for axis, share in zip(axes.items.T, axes.shares, strict=True)
        ],
        "is_sample": bool(n_judges > MAX_DOTS or subject.has_survey_weights),
    }


def _spread_of_segments(question: Question) -> float:
    """Return the variance between segments of the log-worths, as a mean over items."""
    means, shares = question.averaging @ question.utilities, question.subject.shares
    squares = np.nan_to_num(means[:-1] - means[-1]) ** 2
    # Rounding must not choose among rankings on which no segments differ.
    return round(shares[: len(squares)] @ squares.mean(axis=1), 9)
