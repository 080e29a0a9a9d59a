"""Say which parts of a result the rows cannot support."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rankmix._data.layout import Layout
from rankmix._data.observations import Observations
from rankmix._data.sections.rankings import RankingSection
from rankmix._data.weights import warn_of_survey_weights
from rankmix._fitting.problem import Problem
from rankmix._model.fitted import FittedMixture
from rankmix._model.parameters import key_of
from rankmix._utils.warning import warn
from rankmix.exceptions import WeakEvidenceWarning

MAX_LISTED = 8
MERELY_LARGEST = "is merely the largest component"


def warn_of_weak_evidence(layout: Layout, data: Observations) -> None:
    """Look over the training rows, before any fit."""
    informative = layout.family.informative(data.encoded)
    if not data.counts[informative].any():
        return  # the fit refuses such rows
    warn_of_survey_weights(data.weights, len(data.encoded))
    is_blank = ~informative[data.inverse] & (data.weights > 0)
    basis = "rests on their covariates alone" if layout.covariates else MERELY_LARGEST
    warn_of_blank_rows(int(is_blank.sum()), len(is_blank), basis)
    names = np.array(layout.column_names, dtype=object)
    for _, sets in _linked_sets(layout, data.encoded[data.counts > 0]):
        alone = [names[positions[0]] for positions in sets if len(positions) == 1]
        linked = [_listed(names[positions]) for positions in sets if len(positions) > 1]
        findings = (
            [f"No row compares {_listed(alone, '')} with any other item."]
            if alone
            else []
        )
        if len(linked) > 1:
            findings.append(f"No chain of rows links the sets {_listed(linked, '')}.")
        message = "Their order in a consensus is arbitrary."
        warn(" ".join([*findings, message]), WeakEvidenceWarning)


def warn_of_blank_rows(n_blank: int, n_rows: int, basis: str = MERELY_LARGEST) -> None:
    if n_blank:
        warn(
            f"{n_blank:,} of the {n_rows:,} rows say nothing: each is empty, or ties "
            f"all its items. The label of such a row {basis}.",
            WeakEvidenceWarning,
        )


def warn_of_other_rows(model: FittedMixture, problem: Problem) -> None:
    if model.outcome and not model.was_fitted_to(problem.encoded, problem.counts):
        warn(
            "These are not the data that the model was fitted to, so the result will "
            "not describe that fit. Give the same rows, with the same sample_weight.",
            UserWarning,
        )


def unconnected_sets(model: FittedMixture, problem: Problem) -> dict:
    """Return, as details of draws, the sets of items that no rows link, if any.

    Each is given by its columns among the centres, and the number of other items.
    """
    found: dict[str, list] = {}
    for section, sets in _linked_sets(model.layout, problem.encoded):
        n_items = sum(map(len, sets))
        found.setdefault(key_of(section.variables[0].name, "centers"), []).extend(
            ([section.positions.index(p) for p in positions], n_items - len(positions))
            for positions in sets
        )
    return {"unconnected": found} if found else {}


def _linked_sets(
    layout: Layout, encoded: NDArray
) -> Iterator[tuple[RankingSection, list[list[int]]]]:
    """Yield the columns of X in each set, for the rankings that have several sets."""
    whole = layout.family.reading(encoded)
    parts = iter(zip(whole.factors, whole.split(encoded), strict=True))
    for section in layout.sections:
        factors = [next(parts) for _ in section.families()]
        if not isinstance(section, RankingSection):
            continue
        for (family, part), (positions, _) in zip(
            factors, section.parts(), strict=True
        ):
            shown = family.shown_together(part)  # type: ignore[attr-defined]
            graph = sparse.bmat([[None, shown.T], [shown, None]])
            labels = connected_components(graph, directed=False)[1][: len(positions)]
            if labels.any():
                columns = np.array(positions)
                yield (
                    section,
                    [columns[labels == k].tolist() for k in np.unique(labels)],
                )


def _listed(names: list | NDArray, braces: str = "{}") -> str:
    text = ", ".join(names[:MAX_LISTED]) + (", ..." if len(names) > MAX_LISTED else "")
    return f"{braces[:1]}{text}{braces[1:]}"
