"""What a report is about: a model, its judges, and what else is known of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._data.observations import Observations
from rankmix._data.source import open_source
from rankmix._model.evidence import warn_of_weak_evidence
from rankmix._model.fitted import FittedMixture
from rankmix._model.fitting import warn_of_doubts
from rankmix._model.scoring import RowScores
from rankmix._model.unwrapping import fitted_mixture
from rankmix.model_selection._finding import Segmentation
from rankmix.model_selection._selection import fixed_seed


@dataclass(frozen=True, eq=False)
class Subject:
    given: Any  # the model, in the form in which the user gave it
    X: Any
    sample_weight: ArrayLike | None
    model: FittedMixture
    data: Observations
    names: list[str]
    seed: int

    @property
    def found(self) -> Segmentation | None:
        return self.given if isinstance(self.given, Segmentation) else None

    @cached_property
    def scores(self) -> RowScores:
        """Those of the distinct rows."""
        return self.model.score(self.data.encoded)

    @cached_property
    def is_fitted_data(self) -> bool:
        return self.model.was_fitted_to(self.data.encoded, self.data.counts)

    @cached_property
    def memberships(self) -> NDArray:
        """Those of the caller's rows, with any noise last."""
        return self.scores.memberships[self.data.inverse]

    @cached_property
    def has_spoken(self) -> NDArray:
        return self.scores.informative[self.data.inverse]

    @cached_property
    def weights(self) -> NDArray:
        """The judges behind each of the caller's rows, if it says anything."""
        return self.data.weights * self.has_spoken

    @property
    def reader_report(self) -> dict[str, Any]:
        """What a reader recognised and repaired, if X came from one."""
        report = getattr(self.X, "report", None)
        return report if isinstance(report, dict) else {}

    @property
    def repairs(self) -> list[str]:
        return list(self.reader_report.get("doubts", ()))

    @property
    def index(self) -> Any:
        """The labels of the caller's rows, if they have any."""
        table = open_source(self.X).table
        return table.index if hasattr(table, "iloc") else None

    def covariates(self) -> dict[Any, Any]:
        """Return every column that says something else about the judges."""
        source = open_source(self.X)
        tables = [] if source.covariates is None else [source.covariates]
        if hasattr(source.table, "columns") and not source.is_record:
            # Earlier steps may have made the items out of any of the columns.
            tables += [] if self.model.steps else [source.table]
        elif not self.model.steps and np.ndim(source.table) == 2 and self.modelled:
            columns = np.asarray(source.table, dtype=object).T
            tables.append(dict(zip(self.model.column_names(), columns, strict=False)))
        known, labels = self.model.column_names(), self.model.layout.header.labels
        items = [p for ranking in self.model.rankings for p in ranking.positions]
        taken = {known[p] for p in items} | {labels[p] for p in items if labels}
        return {
            name: table[name]
            for table in tables
            for name in getattr(table, "columns", table)
            if name not in taken
        }

    @cached_property
    def modelled(self) -> set[str]:
        """The covariates that have had their say in the memberships."""
        layout = self.model.layout
        others = (s for s in layout.sections if s not in layout.rankings)
        names = {layout.column_names[p] for s in others for p in s.positions}
        return names | set(
            map(str, layout.covariates.names if layout.covariates else ())
        )


def open_subject(
    given: Any,
    X: Any,
    sample_weight: ArrayLike | None,
    names: Sequence[str] | None,
    random_state: Any,
) -> Subject:
    """Read X as `fit` would, so that its warnings are raised again."""
    model, rows = fitted_mixture(given), X
    for step in model.steps:
        rows = step.transform(rows)
    data = model.layout.observe(model.layout.open(rows), sample_weight, learning=True)
    model.pose(data)  # refuses rows that say nothing at all
    warn_of_weak_evidence(model.layout, data)
    seed = fixed_seed(model.random_state if random_state is None else random_state)
    subject = Subject(given, X, sample_weight, model, data, _names(model, names), seed)
    if subject.is_fitted_data:
        warn_of_doubts(model, data)
    return subject


def _names(model: FittedMixture, given: Sequence[str] | None) -> list[str]:
    n_segments = len(model.weights)
    if given is None and model.classes is None:
        return [f"Segment {k}" for k in range(n_segments)]
    listed: Any = model.classes if given is None else given
    if isinstance(listed, dict):
        listed = [listed.get(k, f"Segment {k}") for k in range(n_segments)]
    names = [] if isinstance(listed, str) else [str(name) for name in listed]
    if len(set(names)) != n_segments or len(names) != n_segments:
        raise ValueError(
            f"names must hold {n_segments} different names, one for each segment; got "
            f"{given!r}."
        )
    return names
