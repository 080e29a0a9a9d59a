"""What `find_segments` returns, and how it is put into words."""

from dataclasses import dataclass
from textwrap import fill
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import consensus_text
from rankmix._model.unwrapping import fitted_mixture
from rankmix._utils.public import public
from rankmix.inference._homogeneity.result import CANNOT_TELL, N_DRAWS
from rankmix.inference._stability import Stability

# One population is rejected at this level,
LEVEL = 0.05
# and a segment at this one, since each of several gets a chance to be.
SEGMENT_LEVEL = 0.01
# Hennig's bounds for the mean Jaccard index.
UNSTABLE, STABLE = 0.6, 0.75
LINE_WIDTH = 88
CONTINUUM = "cannot tell distinct groups from a continuum of tastes."


@public("rankmix.model_selection")
@dataclass(frozen=True, eq=False, repr=False)
class Segmentation:
    """What `find_segments` found. It prints as the finding and its evidence.

    Attributes
    ----------
    best_estimator_ : estimator
        The chosen fit, with one component for each segment.
    n_segments : int
        The number of segments.
    pvalue : float
        That of :func:`~rankmix.inference.homogeneity_test`, against one population.
        It is NaN where the data cannot tell.
    stability : Stability
        How well the segments come back in resamples: ``jaccard`` for each, and
        ``agreement`` for all. One segment is stable by definition.
    results_ : dict of ndarray
        One entry for each fit, by increasing number of components. The keys are
        ``"estimator"``, those of `ComponentSelection`, and ``"within_pvalue"``: the
        least p-value found within the fit's segments, or NaN if none was tested.
    best_index_ : int
        The entry of `results_` that was chosen.
    n_judges : float
        The weight of the rows that say anything.

    Examples
    --------
    >>> from rankmix.model_selection import find_segments
    >>> X = [[1, 2, 3, 4], [4, 3, 2, 1]]
    >>> found = find_segments(X, sample_weight=[60, 40], random_state=0)
    >>> found.best_estimator_.weights_.round(2)
    array([0.6, 0.4])
    """

    best_estimator_: Any
    n_segments: int
    pvalue: float
    stability: Stability
    results_: dict[str, NDArray]
    best_index_: int
    n_judges: float

    def __repr__(self) -> str:
        points = [*on_the_test(self.pvalue), on_the_number(self), *_on_stability(self)]
        evidence = [
            fill(point, LINE_WIDTH, initial_indent="- ", subsequent_indent="  ")
            for point in points
        ]
        return "\n".join([headline(self), "", *_table(self), "", *evidence])


def _jaccard(found: Segmentation) -> NDArray:
    """Round as the table does, so that each verdict agrees with its figure."""
    return found.stability.jaccard.round(2)


def _hit_the_limit(found: Segmentation) -> bool:
    results = found.results_
    is_largest = found.n_segments == results["n_components"].max()
    return is_largest and results["within_pvalue"][found.best_index_] <= SEGMENT_LEVEL


def _is_explained_by_noise(found: Segmentation) -> bool:
    """Tell whether the judges differ, but those of a fit's one segment do not."""
    within = found.results_["within_pvalue"][found.best_index_]
    has_noise = fitted_mixture(found.best_estimator_).noise
    return has_noise and found.n_segments == 1 and within > SEGMENT_LEVEL


def headline(found: Segmentation) -> str:
    judges = f"{found.n_judges:,.0f} judges"
    if found.n_segments > 1:
        n_unstable = int((_jaccard(found) < UNSTABLE).sum())
        doubt = f", {n_unstable} of them unstable" if n_unstable else ""
        limit = " (the most tried)" if _hit_the_limit(found) else ""
        return f"{found.n_segments} segments{limit} among {judges}{doubt}."
    if np.isnan(found.pvalue):
        return f"One segment, as the answers of these {judges} cannot show more."
    if _is_explained_by_noise(found):
        return f"One segment among {judges}, beside some who answer at random."
    if found.pvalue <= LEVEL:
        return (
            f"One segment: these {judges} differ, but no split into groups was found."
        )
    return f"One segment: there is no evidence of groups among these {judges}."


def _table(found: Segmentation) -> list[str]:
    model = fitted_mixture(found.best_estimator_)
    names = model.column_names()
    rows = [["segment", "share", "stability", "consensus"]]
    for k, jaccard in enumerate(_jaccard(found)):
        figures = [str(k), f"{model.weights[k]:.1%}", f"{jaccard:.2f}"]
        orders = [
            consensus_text(r.attributes["centers"][k], [names[p] for p in r.positions])
            for r in model.rankings
        ]
        rows += [[*figures, " ".join(orders[:1])]]
        rows += [["", "", "", order] for order in orders[1:]]
    if model.noise:
        rows += [["noise", f"{model.noise_weight:.1%}", "", "answers at random"]]
    if found.n_segments == 1:
        rows = [[*row[:2], row[3]] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, [*widths[:-1], 0])) for row in rows]


def on_the_test(pvalue: float) -> list[str]:
    if np.isnan(pvalue):
        return [CANNOT_TELL]
    if pvalue > LEVEL:
        return [
            f"The test does not reject one population (p = {pvalue:.3f}). Small "
            "or similar segments can go unnoticed."
        ]
    if pvalue > SEGMENT_LEVEL:
        return [
            "The judges may differ, but the evidence is slight: about one in "
            f"{1 / pvalue:.0f} samples of one population shows as much (p = "
            f"{pvalue:.3f}). The test {CONTINUUM}"
        ]
    least = ", the least it can give" if pvalue <= 1 / (N_DRAWS + 1) else ""
    return [
        f"The judges differ: the test rejects one population (p = {pvalue:.3f}"
        f"{least}). It {CONTINUUM}"
    ]


def on_the_number(found: Segmentation) -> str:
    results, best = found.results_, found.best_index_
    sizes, name = results["n_components"], results["estimator"][best]
    n_families = int((sizes == 1).sum())
    text = f"The model is {name}"
    text += f", the best of {n_families} by MDL." if n_families > 1 else "."
    if not found.pvalue <= LEVEL:
        return text
    within = results["within_pvalue"][best]
    if found.n_segments > 1:
        fewer = results["mdl"][sizes < found.n_segments].min()
        gain = fewer - results["mdl"][best]
        text += f" Its MDL is {gain:,.0f} below that of any fit with fewer segments."
    if np.isnan(within):
        return f"{text} The segments are too small to be tested in turn."
    if _is_explained_by_noise(found):
        return f"{text} Random answers explain the differences (p = {within:.3f})."
    if within > SEGMENT_LEVEL and found.n_segments > 1:
        # Beside a test that rejects at the usual level, a small p needs a word.
        level = f", where {SEGMENT_LEVEL} would split it" if within <= LEVEL else ""
        least = f"least p = {within:.3f}{level}"
        return f"{text} Each segment passes for one population ({least})."
    if found.n_segments > 1:
        text += " Judges still differ within a segment, as in slices of a continuum."
    if (sizes > found.n_segments).any():
        return f"{text} A further split does not fit better by enough to be trusted."
    return f"{text} No more segments were tried; n_components can ask for more."


def _on_stability(found: Segmentation) -> list[str]:
    jaccard = _jaccard(found)
    if found.n_segments == 1:
        return []
    if jaccard.min() > STABLE:
        return [f"Every segment comes back in resamples (stability above {STABLE})."]
    verdicts = {
        f"unstable (below {UNSTABLE}): another sample may well give other groups, so "
        "do not rely on {}": jaccard < UNSTABLE,
        f"only fairly stable ({UNSTABLE} to {STABLE}): who belongs to {{}} varies "
        "between resamples": (jaccard >= UNSTABLE) & (jaccard <= STABLE),
    }
    return [
        _about(np.flatnonzero(marked), verdict)
        for verdict, marked in verdicts.items()
        if marked.any()
    ]


def _about(segments: NDArray, verdict: str) -> str:
    *others, last = map(str, segments)
    if not others:
        return f"Segment {last} is {verdict.format('it')}."
    return f"Segments {', '.join(others)} and {last} are {verdict.format('them')}."
