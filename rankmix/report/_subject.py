"""What a report is about: a model, its judges, and what else is known of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._data.names import places_among
from rankmix._data.observations import Observations
from rankmix._data.source import open_source
from rankmix._data.weights import warn_of_survey_weights
from rankmix._model.evidence import warn_of_weak_evidence
from rankmix._model.fitted import FittedMixture
from rankmix._model.fitting import warn_of_doubts
from rankmix._model.prediction import Judges
from rankmix._model.scoring import RowScores
from rankmix._model.unwrapping import fitted_mixture
from rankmix._utils.warning import warn
from rankmix.io._job import quote_some
from rankmix.io._names import make_unique
from rankmix.model_selection._finding import Segmentation
from rankmix.model_selection._selection import fixed_seed
from rankmix.report._wave import wave_shares

TOTAL = "Total"


@dataclass(frozen=True, eq=False)
class Subject:
    given: Any  # the model, in the form in which the user gave it
    X: Any
    sample_weight: ArrayLike | None
    model: FittedMixture
    data: Observations
    names: list[str]
    seed: int
    predictor: Any = None  # the model of each judge's own scores, if that is another
    is_applied: bool = False  # whether to refit nothing, even to the model's own data

    @property
    def found(self) -> Segmentation | None:
        return self.given if isinstance(self.given, Segmentation) else None

    @cached_property
    def scores(self) -> RowScores:
        """Those of the distinct rows."""
        return self.model.score(self.data.encoded)

    @cached_property
    def is_fitted_data(self) -> bool:
        rows = self.data.encoded, self.data.counts
        return not self.is_applied and self.model.was_fitted_to(*rows)

    @cached_property
    def shares(self) -> NDArray:
        """Those of the segments among these judges, with any noise last."""
        if self.is_fitted_data:
            return self.model.mixture.weights
        return wave_shares(self.model, self.data, self.scores)

    @cached_property
    def predicted(self) -> Judges:
        """The judges under the model that predicts best."""
        model = self.model if self.predictor is None else fitted_mixture(self.predictor)
        return Judges(model, self.X)

    @property
    def headings(self) -> list[str]:
        """Those of a table with a column for each segment, and one for all judges."""
        return make_unique([*self.names, TOTAL])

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

    @cached_property
    def has_survey_weights(self) -> bool:
        """Whether a row is one judge, whatever it weighs."""
        if self.sample_weight is None and "format" in self.reader_report:
            return "weight" in self.reader_report
        return bool((self.data.weights % 1).any())

    @cached_property
    def people(self) -> NDArray:
        """The real number of judges in each of the caller's rows."""
        weights = self.data.weights
        return (weights > 0).astype(float) if self.has_survey_weights else weights

    @property
    def n_judges(self) -> float:
        return float(self.people @ self.has_spoken)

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
    predictor: Any = None,
    is_applied: bool = False,
) -> Subject:
    """Read X as `fit` would, so that its warnings are raised again."""
    model, rows = fitted_mixture(given), X
    for step in model.steps:
        rows = step.transform(rows)
    data = model.layout.observe(model.layout.open(rows), sample_weight, learning=True)
    model.pose(data)  # refuses rows that say nothing at all
    seed = fixed_seed(model.random_state if random_state is None else random_state)
    predictor = getattr(given, "predictor_", predictor)
    known = model, data, segment_names(model, names), seed, predictor, is_applied
    subject = Subject(given, X, sample_weight, *known)
    if subject.is_fitted_data:
        warn_of_weak_evidence(model.layout, data)
        warn_of_doubts(model, data)
    else:
        warn_of_survey_weights(data.weights, len(data.encoded))
        _warn_of_absent_items(model, open_source(rows).item_names)
    return subject


def _warn_of_absent_items(model: FittedMixture, offered: Sequence[str]) -> None:
    names = model.layout.header.names
    present = set(places_among(offered, names).tolist())
    absent = [
        names[p]
        for ranking in model.rankings
        for p in ranking.positions
        if offered and names and ranking.family.unranked != "anywhere"
        if p not in present
    ]
    if absent:
        warn(
            f"These judges' answers never name {quote_some(absent)}, which the model "
            "reads as left unranked. If that was not on offer, the result is biased.",
            UserWarning,
        )


def segment_names(model: FittedMixture, given: Sequence[str] | None) -> list[str]:
    n_segments = len(model.weights)
    if given is None and model.classes is None:
        return [f"Segment {k}" for k in range(n_segments)]
    listed: Any = model.classes if given is None else given
    if isinstance(listed, dict):
        listed = [listed.get(k, f"Segment {k}") for k in range(n_segments)]
    names = [] if isinstance(listed, str) else [str(name) for name in listed]
    if len(set(names)) != n_segments or len(names) != n_segments:
        raise ValueError(
            f"`names` must hold {n_segments} different names, one for each segment; "
            f"got {given!r}."
        )
    return names
