"""What an election analyst asks: how long the ballots are, and where they transfer."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._model.prediction import unmentioned
from rankmix._utils.optional import import_extra
from rankmix._utils.threads import single_threaded_blas
from rankmix.report._questions import Question
from rankmix.report._subject import Subject

TRANSFER_COLUMNS = [
    *("question", "first", "second"),
    *("judges", "observed", "modelled", "stopped"),
]
LENGTH_COLUMNS = ["question", "length", "name", "share"]
# The model is asked about every ordered pair, and nobody reads a larger table.
MAX_TRANSFER_ITEMS = 30


def transfer_table(subject: Subject, questions: list[Question]) -> Any:
    rows = []
    for question in questions:
        m = len(question.items)
        if question.has_tasks or not 2 < m <= MAX_TRANSFER_ITEMS:
            continue
        firsts, seconds = question.codes == 0, question.codes == 1
        firsts &= firsts.sum(axis=1, keepdims=True) == 1
        # All the others share second place on a ballot that stops at its first.
        n_seconds = seconds.sum(axis=1, keepdims=True)
        seconds = seconds * (n_seconds < m - 1) / np.maximum(n_seconds, 1)
        # Survey weights move the shares, but count nobody.
        inverse = subject.data.inverse
        people = (firsts.T * np.bincount(inverse, subject.people)) @ seconds
        moved, held = (firsts.T * question.counts) @ seconds, question.counts @ firsts
        with np.errstate(invalid="ignore"):
            observed = moved / moved.sum(axis=1, keepdims=True)
            stopped = (1 - moved.sum(axis=1) / held).clip(0, 1)
        figures, names = (
            np.dstack([people, observed, _modelled(question)]),
            question.items,
        )
        rows += [
            (question.title, names[i], names[j], *figures[i, j], stopped[i])
            for i, j in zip(*np.nonzero(1 - np.eye(m)), strict=True)
        ]
    frame = import_extra("pandas", "report").DataFrame(rows, columns=TRANSFER_COLUMNS)
    return frame.astype(dict.fromkeys(TRANSFER_COLUMNS[3:], float))


def _modelled(question: Question) -> NDArray:
    """Return the model's chance (m, m) that j comes second, given that i is first."""
    subject, ranking, m = question.subject, question.ranking, len(question.items)
    first, second = np.nonzero(1 - np.eye(m))
    codes, each = np.full((len(first), m), 2, dtype=np.int16), np.arange(len(first))
    codes[each, first], codes[each, second] = 0, 1
    joint = np.zeros((m, m))
    # A family that cannot score such a row leaves the column blank.
    with suppress(ValueError), single_threaded_blas():
        data = ranking.family.prepare(codes)
        score = ranking.family.score(data, ranking.parameters, subject.model.seed)
        joint[first, second] = subject.shares @ np.exp(score.log_prob)
    with np.errstate(invalid="ignore"):
        return joint / joint.sum(axis=1, keepdims=True)


def length_table(subject: Subject, questions: list[Question]) -> Any:
    """Return the share of each segment that ranked so many items, if not all did."""
    rows, inverse = [], subject.data.inverse
    for question in (q for q in questions if not q.has_tasks):
        source, positions = subject.predicted.source, question.ranking.positions
        lengths = (~unmentioned(subject.model, source, positions)).sum(axis=1)
        weights = subject.data.weights * question.has_spoken[inverse]
        used = np.unique(lengths[weights > 0])
        if (used == len(positions)).all():
            continue
        each = weights / np.maximum(question.counts[inverse], 1e-300)
        for name, averaging in zip(subject.headings, question.averaging, strict=True):
            shares = np.bincount(lengths, averaging[inverse] * each)
            rows += [(question.title, int(n), name, shares[n]) for n in used]
    return import_extra("pandas", "report").DataFrame(rows, columns=LENGTH_COLUMNS)
