"""What `find_segments` returns, and how it is put into words."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from textwrap import fill
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import consensus_text, listing
from rankmix._families.factors.family import principal_axes
from rankmix._model.axes import axis_ends, far_end
from rankmix._model.unwrapping import fitted_mixture
from rankmix._utils.public import public
from rankmix.inference._gaps import BORDERLINE
from rankmix.inference._homogeneity.result import CANNOT_TELL, N_DRAWS
from rankmix.inference._stability import Stability

# One population is rejected at this level,
LEVEL = 0.05
# and a segment at this one, since each of several gets a chance to be.
SEGMENT_LEVEL = 0.01
# Hennig's bounds for the mean Jaccard index.
UNSTABLE, STABLE = 0.6, 0.75
# Segments give way to fewer unless each has this stability.
LEAST_STABILITY = 0.7
# A p-value between SEGMENT_LEVEL and this is borderline.
NEARLY = 0.1
# An axis with less of the variation goes unnamed.
LEAST_AXIS = 0.15
LINE_WIDTH = 88
WHY_NO_MORE = {
    "fit": "A further split does not fit better by enough to be trusted.",
    "gain": "A further segment would explain little, and is no distinct group.",
    "slices": "Further segments would only slice these groups.",
    "stability": "More segments would not come back in resamples.",
    "limit": "No more segments were tried; n_components can ask for more.",
}
NO_REASONS = {
    "gap": np.nan,  # the evidence for the gap that decided the structure
    "blocs": (),  # of groups: one number for all segments without a gap between them
    "why_no_more": "",  # a key of WHY_NO_MORE, or "test"
    "is_close_call": False,  # whether chance could have moved a stability past the bar
}


@public("rankmix.model_selection")
@dataclass(frozen=True, eq=False, repr=False)
class Segmentation:
    """What `find_segments` found. It prints as the finding and its evidence.

    Attributes
    ----------
    structure : {"single", "continuum", "groups", "unknown"}
        There is no sign that judges differ; they differ, and no gap shows; gaps lie
        between them; or the data cannot tell.
    best_estimator_ : estimator
        The chosen fit, with one component for each segment.
    n_segments : int
        The number of segments.
    explained : float
        The share of the explainable differences between judges that the segments hold:
        their gain in log-likelihood over one component, over that of `predictor_`,
        both less their parameters. It is 0 for one segment.
    predictor_ : estimator
        The fit that predicts best, with factors or without. Ask it for each judge's
        scores, and `best_estimator_` for each judge's segment.
    pvalue : float
        That of :func:`~rankmix.inference.homogeneity_test`, against one population,
        with more draws near 0.05 and 0.01. It is NaN where the data cannot tell.
    stability : Stability
        How well the segments come back in resamples: ``jaccard`` for each, and
        ``agreement`` for all. One segment is stable by definition. A resample has at
        most 2,000 judges, so that the number of segments does not grow with theirs.
    results_ : dict of ndarray
        One entry for each segmentation fitted, by increasing size. The keys are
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
    structure: str = "unknown"
    explained: float = np.nan
    predictor_: Any = None
    _reasons: dict[str, Any] = field(default_factory=NO_REASONS.copy)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A result of 0.2.0 compared no models with factors.
        lacking = {
            "predictor_": state["best_estimator_"],
            "_reasons": NO_REASONS.copy(),
        }
        vars(self).update(lacking | state)

    def __repr__(self) -> str:
        points = [
            *on_the_structure(self),
            *on_the_test(self.pvalue),
            on_the_number(self),
            *_on_stability(self),
        ]
        evidence = [
            fill(point, LINE_WIDTH, initial_indent="- ", subsequent_indent="  ")
            for point in points
        ]
        return "\n".join([headline(self), "", *_table(self), "", *evidence])


def _jaccard(found: Segmentation) -> NDArray:
    """Round as the table does, so that each verdict agrees with its figure."""
    return found.stability.jaccard.round(2)


def _is_borderline(found: Segmentation) -> bool:
    is_near_gap = (
        found.structure != "unknown" and abs(found._reasons["gap"]) < BORDERLINE
    )
    is_near_level = SEGMENT_LEVEL < found.pvalue <= NEARLY
    return is_near_gap or is_near_level or found._reasons["is_close_call"]


def _is_explained_by_noise(found: Segmentation) -> bool:
    """Tell whether the judges differ, but those of a fit's one segment do not."""
    within = found.results_["within_pvalue"][found.best_index_]
    has_noise = fitted_mixture(found.best_estimator_).noise
    return has_noise and found.n_segments == 1 and within > SEGMENT_LEVEL


def headline(found: Segmentation) -> str:
    """Give the finding in one sentence."""
    judges, count = f"{found.n_judges:,.0f} judges", found.n_segments
    doubts = ["the most tried"] * (
        found._reasons["why_no_more"] == "limit" and count > 1
    )
    if n_unstable := int((_jaccard(found) < UNSTABLE).sum()):
        doubts.append(f"{n_unstable} of them unstable")
    doubts += ["a borderline case"] * _is_borderline(found)
    doubt = f" ({'; '.join(doubts)})" if doubts else ""
    if found.structure == "groups":
        if (n_blocs := len(set(found._reasons["blocs"]))) in (0, count):
            return f"{count} distinct groups among {judges}{doubt}."
        return f"{n_blocs} distinct groups among {judges}, in {count} segments{doubt}."
    if found.structure == "continuum":
        cut = f"cut into {count} segments for convenience"
        cut = cut if count > 1 else "with no cut that is worth making"
        return f"A continuum of tastes among {judges}, {cut}{doubt}."
    if count > 1:
        return f"{count} segments among {judges}{doubt}."
    if np.isnan(found.pvalue):
        return f"One segment, as the answers of these {judges} cannot show more."
    if _is_explained_by_noise(found):
        return f"One segment among {judges}, beside some who answer at random."
    if found.structure == "unknown" and found.pvalue <= LEVEL:
        return f"One segment: these {judges} differ, but no lasting split was found."
    return f"One population: no clear sign that these {judges} differ{doubt}."


def on_the_structure(
    found: Segmentation, names: Sequence[str] = (), items: Sequence[str] | None = None
) -> list[str]:
    """Say what the structure means, how much the segments explain, and the axes.

    A report has its own `names` for the segments, and for the `items`.
    """
    sentences, is_close = [], abs(found._reasons["gap"]) < BORDERLINE
    if found.structure == "groups":
        sentences.append(_on_the_groups(found._reasons["blocs"], names))
        if is_close:
            sentences[0] += " The evidence for a gap is slight."
    elif found.structure == "continuum":
        sentences.append(_on_the_continuum(found.n_segments, is_close))
    elif found.structure == "unknown" and found.pvalue <= LEVEL:
        sentences.append("It is not known whether they form groups or a continuum.")
    if found.n_segments > 1 and not np.isnan(found.explained):
        sentences.append(
            f"The segments hold {found.explained:.0%} of the differences between "
            "judges that the best model explains."
        )
    if found.structure in ("groups", "continuum"):
        sentences += _on_the_axes(found, items)
    return sentences


def _on_the_continuum(n_segments: int, is_close: bool) -> str:
    if is_close:
        use = " Take the segments as a convenience, though they may be natural groups."
        return "No gap shows between judges, but one nearly does." + use * (
            n_segments > 1
        )
    use = " The segments are a convenience, not natural groups." * (n_segments > 1)
    return (
        f"Tastes shade into each other: no gap shows between judges.{use} A narrow gap "
        "could go unseen."
    )


def _on_the_groups(blocs: tuple[int, ...], names: Sequence[str]) -> str:
    joined = [np.flatnonzero(np.equal(blocs, bloc)) for bloc in dict.fromkeys(blocs)]
    slices = [
        listing(names[int(k)] for k in ks) if names else f"Segments {listing(ks)}"
        for ks in joined
        if len(ks) > 1
    ]
    text = "Gaps lie between the groups: few judges have tastes in between."
    return text + "".join(f" {s} shade into each other." for s in slices)


def _on_the_axes(found: Segmentation, items: Sequence[str] | None) -> list[str]:
    model = fitted_mixture(found.predictor_)
    ends = axis_ends(model, model.column_names(items))
    axes = [
        f"from {listing(low)} to {listing(high)} ({share:.0%} of the variation)"
        for index, (low, high, share) in enumerate(ends)
        if share >= LEAST_AXIS or not index
    ]
    if not axes:
        return _on_the_cut(found, items) if found.structure == "continuum" else []
    who = "Tastes vary" if len(model.weights) == 1 else "Within a group, tastes vary"
    return [f"{who} most {'; then '.join(axes)}."]


def _on_the_cut(found: Segmentation, items: Sequence[str] | None) -> list[str]:
    """Name the main axis by the segments' centres, where no factors describe it."""
    if found.n_segments == 1:
        return []
    model = fitted_mixture(found.best_estimator_)
    centers = np.hstack([r.attributes["centers"] for r in model.rankings])
    offsets = centers - np.average(centers, axis=0, weights=model.weights)
    if not np.ptp(centers, axis=0).any():
        return ["The segments differ in how closely they follow one order."]
    names = model.column_names(items)
    names = [names[p] for ranking in model.rankings for p in ranking.positions]
    axis = principal_axes(np.sqrt(model.weights)[:, None] * offsets)[0]
    low, high = (listing(far_end(side * axis, names)) for side in (-1, 1))
    return [f"Tastes vary most from {low} to {high}."]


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
    if pvalue > NEARLY:
        return [
            f"The test does not reject one population (p = {pvalue:.3f}). Small "
            "or similar segments can go unnoticed."
        ]
    if pvalue > SEGMENT_LEVEL:
        return [
            "Whether the judges differ is borderline: about one in "
            f"{1 / pvalue:.0f} samples of one population shows as much (p = "
            f"{pvalue:.3f})."
        ]
    least = ", the least it can give" if pvalue == 1 / (N_DRAWS + 1) else ""
    return [
        f"The judges differ: the test rejects one population (p = {pvalue:.3f}{least})."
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
    if _is_explained_by_noise(found):
        return f"{text} Random answers explain the differences (p = {within:.3f})."
    if within > SEGMENT_LEVEL and found.n_segments > 1:
        # Beside a test that rejects at the usual level, a small p needs a word.
        level = f", where {SEGMENT_LEVEL} would split it" if within <= LEVEL else ""
        least = f"least p = {within:.3f}{level}"
        return f"{text} Each segment passes for one population ({least})."
    if found._reasons["why_no_more"] == "test":
        return f"{text} The segments are too small to be tested in turn."
    text = f"{text} {WHY_NO_MORE.get(found._reasons['why_no_more'], '')}".rstrip()
    if found._reasons["is_close_call"]:
        text += (
            " The number of segments is borderline: one cut's stability is so near "
            f"{LEAST_STABILITY} that another sample may decide otherwise."
        )
    return text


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
    if len(segments) == 1:
        return f"Segment {segments[0]} is {verdict.format('it')}."
    return f"Segments {listing(segments)} are {verdict.format('them')}."
