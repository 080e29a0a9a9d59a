"""One ranking of a report's model, with the judges' distinct answers to it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import split_heading
from rankmix._model.fitted import Ranking
from rankmix._rankings.tasks import Tasks, tasks_of_rows, unpack
from rankmix.report._subject import Subject


@dataclass(frozen=True, eq=False)
class Question:
    subject: Subject
    index: int

    @property
    def ranking(self) -> Ranking:
        return self.subject.model.rankings[self.index]

    @cached_property
    def columns(self) -> list[str]:
        """The items' names in full."""
        names = self.subject.model.column_names()
        return [names[p] for p in self.ranking.positions]

    @cached_property
    def items(self) -> list[str]:
        """Their names without the question's."""
        return split_heading(self.columns)[1]

    @cached_property
    def title(self) -> str:
        """It is empty unless a row has several rankings."""
        if len(self.subject.model.rankings) == 1:
            return ""
        heading = split_heading(self.columns)[0]
        return heading or f"{self.ranking.variable or 'Ranking'} {self.index}"

    @cached_property
    def _reading(self) -> tuple[Any, NDArray]:
        encoded, factor = self.subject.data.encoded, self.ranking.factor
        whole = self.subject.model.family.reading(encoded)
        return whole.factors[factor], whole.split(encoded)[factor]

    @property
    def has_tasks(self) -> bool:
        """Whether a judge saw only some of the items at a time."""
        return self._reading[0].unranked == "anywhere"

    @cached_property
    def has_spoken(self) -> NDArray:
        family, part = self._reading
        return family.informative(part)

    @cached_property
    def codes(self) -> NDArray:
        family, part = self._reading
        return family.codes(part)

    @cached_property
    def tasks(self) -> Tasks:
        """The answers in any form as tasks, whose judges are the distinct rows."""
        family, part = self._reading
        if family.of_rankings is not family:
            return unpack(part)
        tasks = tasks_of_rows(self.codes).take(np.flatnonzero(self.has_spoken))
        width = tasks.sizes.max(initial=2)
        return tasks._replace(
            items=tasks.items[:, :width], codes=tasks.codes[:, :width]
        )

    @cached_property
    def counts(self) -> NDArray:
        return self.subject.data.counts * self.has_spoken

    @cached_property
    def parts(self) -> NDArray:
        """How far (K + 1, n) each distinct row is in each segment, and in the total."""
        memberships = self.subject.scores.memberships[:, : len(self.subject.names)]
        return np.vstack([memberships.T, np.ones(len(memberships))])

    @cached_property
    def averaging(self) -> NDArray:
        """The weights (K + 1, n) of a mean in each segment, and in the total.

        They are NaN for a segment that none of these judges is in.
        """
        subject, resp = self.subject, self.parts * self.counts
        labels, k = subject.scores.memberships.argmax(axis=1), len(subject.names)
        is_held = np.bincount(labels, self.counts, k)[:k] > 0
        is_held |= subject.shares[:k] * self.counts.sum() >= 1
        totals = resp.sum(axis=1) * np.r_[is_held, True]
        return resp / np.where(totals > 0, totals, np.nan)[:, None]

    @cached_property
    def utilities(self) -> NDArray:
        """Each distinct row's log-worths, under the model that predicts best."""
        judges = self.subject.predicted
        found = judges.distinct_utilities(judges.model.rankings[self.index])
        own = np.empty(len(self.counts), dtype=np.intp)
        own[self.subject.data.inverse] = judges.inverse
        return found[own]


def questions_of(subject: Subject) -> list[Question]:
    return [Question(subject, j) for j in range(len(subject.model.rankings))]
