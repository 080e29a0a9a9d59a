"""Find out whether there are segments, how many, and under which family."""

import numbers
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from sklearn.utils import check_scalar

from rankmix._model.fitting import warn_of_doubts
from rankmix._utils.checks import check_choice
from rankmix._utils.warning import each_warning_once, warn
from rankmix.exceptions import WeakEvidenceWarning
from rankmix.inference._gaps import MOST_JUDGES
from rankmix.inference._homogeneity.null import settled_pvalue
from rankmix.inference._homogeneity.result import CANNOT_TELL, N_DRAWS
from rankmix.inference._stability import Stability, could_cross, measure_stability
from rankmix.model_selection._contenders import enter_contenders
from rankmix.model_selection._finding import (
    LEAST_STABILITY,
    LEVEL,
    SEGMENT_LEVEL,
    Segmentation,
)
from rankmix.model_selection._fits import Fits, Progress
from rankmix.model_selection._predictor import (
    Fit,
    best_of,
    groups_with_factors,
    with_factors,
)
from rankmix.model_selection._selection import check_sizes, fixed_seed

MAX_SEGMENTS = 8
N_RESAMPLES = 12


def find_segments(
    X: Any,
    estimators: Any = "auto",
    n_components: Any = "auto",
    *,
    min_gain: float = 0.1,
    sample_weight: ArrayLike | None = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    verbose: int | str = "auto",
) -> Segmentation:
    """Say whether the judges are alike, a continuum or groups, and segment them.

    The answer is one segment unless :func:`~rankmix.inference.homogeneity_test`
    rejects one population at the 5% level. Then segments are added while the best
    family's MDL falls, and the new one either explains `min_gain` or has a gap on every
    side. If gaps were found, the answer is those groups. If not, it is a convenient cut
    of a continuum. Either gives way to fewer segments until all come back in resamples.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features), or RankingData
        One row per judge. A record brings its counts, its `n_items` and its reading of
        unranked items; for other data, set those on `estimators`.
    estimators : "auto", estimator or list of estimators, default="auto"
        The mixtures to compare, or pipelines that end in one. They are cloned, and
        must read X in the same way. "auto" is `PlackettLuceMixture`, with
        `MallowsMixture` and `ISRMixture` where those are quick to fit, and
        `BestWorstMixture` first for best-worst tasks. The tests look at the rankings
        alone, not at other variables of a `MixedMixture`.
    n_components : "auto", int or iterable of int, default="auto"
        The numbers of segments to fit, besides 1. One number K stands for 1 to K.
        "auto" goes up to 8, and fits no more than the choice needs.
    min_gain : float, default=0.1
        The share of all that can be explained that a further segment must bring, unless
        it is a distinct group. What can be explained is the gain in log-likelihood of
        the best model, factors included, over one component. With 0, segments are added
        while MDL falls and the test finds differences within one, stable or not.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequencies, which may be fractional. The default is a record's counts, or
        else ones.
    random_state : int, RandomState, Generator or None, default=None
        The seed of the tests and of every estimator that has none. The resamples do not
        depend on it.
    n_jobs : int, default=None
        The number of joblib workers. The result does not depend on it.
    verbose : "auto" or int, default="auto"
        1 shows progress bars, and 0 none. "auto" shows them after three seconds.

    Returns
    -------
    Segmentation
        With ``structure``, ``n_segments``, ``best_estimator_``, ``explained`` and
        ``predictor_``. Print it for the finding in words.

    Warns
    -----
    WeakEvidenceWarning
        If the data cannot tell one population from several.

    Examples
    --------
    >>> from rankmix import MallowsMixture
    >>> from rankmix.model_selection import find_segments
    >>> X, _ = MallowsMixture.from_parameters(
    ...     [0.6, 0.4], [[1, 2, 3, 4], [4, 2, 3, 1]], [[1.5], [1.5]]
    ... ).sample(300, random_state=0)
    >>> found = find_segments(X, random_state=0)
    >>> found.structure, found.n_segments
    ('groups', 2)
    """
    is_auto = isinstance(n_components, str)
    if is_auto:
        check_choice(n_components, "n_components", ("auto",))
    sizes = sorted({1, *check_sizes(MAX_SEGMENTS if is_auto else n_components)})
    check_scalar(min_gain, "min_gain", numbers.Real)
    if not 0 <= min_gain <= 1:
        raise ValueError(f"min_gain is a share, from 0 to 1; got {min_gain!r}.")
    progress, seed = Progress(verbose), fixed_seed(random_state)
    with each_warning_once():
        contenders = enter_contenders(estimators, X, sample_weight, seed)
    first, rng = contenders[0], np.random.default_rng(seed)
    pvalue = settled_pvalue(
        first.rankings, first.problem.counts, N_DRAWS, rng, (LEVEL, SEGMENT_LEVEL)
    )
    if np.isnan(pvalue):
        warn(CANNOT_TELL, WeakEvidenceWarning)

    fits = Fits(contenders, n_jobs, progress)
    walk = _Walk(fits, min_gain, pvalue, rng)
    spread = with_factors(contenders, walk.predictor)
    walk.predictor = best_of(walk.predictor, spread)
    for size in sizes[1:]:
        if walk.is_open:
            walk.try_size(size, keeps_families=not is_auto)
        elif not is_auto:
            walk.fit_size(size)
    step, stability = walk.choose()

    chosen, structure = walk.fit_at(step.fit), walk.structure(step)
    warn_of_doubts(chosen.model, chosen.contender.data)
    if structure == "groups" and spread and walk.predictor.model is not chosen.model:
        inside = groups_with_factors(chosen, spread.contender)
        walk.predictor = best_of(walk.predictor, inside)
    return Segmentation(
        best_estimator_=chosen.contender.estimator(chosen.model),
        n_segments=len(chosen.model.weights),
        pvalue=pvalue,
        stability=stability,
        results_={key: np.array([r[key] for r in fits.rows]) for key in fits.rows[0]},
        best_index_=step.fit,
        n_judges=chosen.contender.problem.total,
        structure=structure,
        explained=walk.share(step.fit, walk.steps[0].fit),
        predictor_=walk.predictor.contender.estimator(walk.predictor.model),
        _reasons={
            "gap": step.gap if structure == "groups" else walk.widest_gap,
            "blocs": fits.blocs(step.fit) if structure == "groups" else (),
            "why_no_more": walk.why_no_more(step),
            "is_close_call": walk.is_close_call,
        },
    )


class _Step(NamedTuple):
    """A fit that is better than the one before it."""

    fit: int  # its index
    gap: float  # the evidence that its new segment is a distinct group


class _Walk:
    """Adds segments while they are worth having, and then chooses among the steps."""

    def __init__(
        self, fits: Fits, min_gain: float, pvalue: float, rng: Generator
    ) -> None:
        self.fits, self.min_gain, self.pvalue, self.rng = fits, min_gain, pvalue, rng
        index = fits.add(1)
        self.steps = [_Step(index, -np.inf)]
        self.predictor = best_of(*map(self.fit_at, range(len(fits.models))))
        self.judges_differ = pvalue <= LEVEL and fits.judges_differ(index, rng, pvalue)
        # Why no further segment is added, once that is so.
        self.end = "" if self.judges_differ else "test"
        self.is_close_call = False

    @property
    def widest_gap(self) -> float:
        return float(np.max([step.gap for step in self.steps]))

    @property
    def is_open(self) -> bool:
        return not self.end

    def fit_at(self, index: int) -> Fit:
        return Fit(self.fits.contenders[index], self.fits.models[index])

    def fit_size(self, size: int) -> int:
        index = self.fits.add(size)
        self.predictor = best_of(self.predictor, self.fit_at(index))
        return index

    def share(self, index: int, smaller: int) -> float:
        """Return what one fit gains over another, of all that can be explained."""
        gain = self.fit_at(index).worth - self.fit_at(smaller).worth
        whole = self.predictor.worth - self.fit_at(self.steps[0].fit).worth
        return float(np.clip(gain / whole, 0, 1)) if whole > 0 else 0.0

    def try_size(self, size: int, keeps_families: bool) -> None:
        fits, last = self.fits, self.steps[-1].fit
        index = self.fit_size(size)
        if not fits.merit(index) < fits.merit(last):
            self.end = "fit"
            return
        gap = self._weigh_new_segment(index)
        # A family that does not suit a group can split it, and seem to find a gap.
        if self.share(index, last) < self.min_gain and not (
            gap > 0 and fits.judges_differ(last, self.rng, self.pvalue)
        ):
            self.end = "gain"
            return
        self.steps.append(_Step(index, gap))
        if not self.min_gain and not fits.judges_differ(index, self.rng, self.pvalue):
            self.end = "test"
        if not keeps_families:
            fits.drop_those_behind(index, last)

    def _weigh_new_segment(self, index: int) -> float:
        """Return the evidence that a fit's new segment is a distinct group."""
        gap = self.fits.gap_around_newest(index, self.steps[-1].fit)
        earlier = max((step.gap for step in self.steps if step.gap > 0), default=0)
        # Among groups, it will do that none overlaps far and none has anything left in
        # it. Slices of a group would leave the same spread in the other groups.
        is_open = earlier > 0 and -np.inf < gap <= 0
        if is_open and not self.fits.judges_differ(index, self.rng, self.pvalue):
            return earlier
        return gap

    def choose(self) -> tuple[_Step, Stability]:
        """Return the first of the candidates that comes back in resamples."""
        for step in self._candidates():
            stability = self._stability(step.fit)
            if not self.min_gain:
                break
            self.is_close_call |= could_cross(stability, LEAST_STABILITY)
            if stability.jaccard.min() >= LEAST_STABILITY:
                break
        return step, stability

    def _candidates(self) -> Iterator[_Step]:
        """List the steps from the last, with those that found a group first."""
        if self.min_gain:
            yield from (step for step in reversed(self.steps) if step.gap > 0)
        yield from (
            s for s in reversed(self.steps) if not (self.min_gain and s.gap > 0)
        )

    def _stability(self, index: int) -> Stability:
        (contender, model), progress = self.fit_at(index), self.fits.progress
        return measure_stability(
            model,
            replace(contender.problem, scoring_seed=model.seed),
            N_RESAMPLES,
            # A stability can lie right at the bar, however many resamples are drawn.
            np.random.default_rng(0),
            self.fits.n_jobs,
            progress.verbose,
            progress.delay,
            afresh=False,
            threshold=LEAST_STABILITY if self.min_gain else np.nan,
            most_judges=MOST_JUDGES if self.min_gain else np.inf,
        )

    def structure(self, chosen: _Step) -> str:
        if np.isnan(self.pvalue):
            return "unknown"
        # A narrow rejection counts only if some split bears it out.
        is_slight = self.pvalue > SEGMENT_LEVEL and self.end == "fit"
        if not self.judges_differ or (is_slight and len(self.steps) == 1):
            return "single"
        if chosen.gap > 0 or (not self.min_gain and any(s.gap > 0 for s in self.steps)):
            return "groups"
        # Nothing is known of a gap if no split was fitted well enough to weigh it, if
        # it could not be weighed, or if its groups do not last.
        is_unsplit = len(self.steps) == 1 and self.end != "gain"
        return "continuum" if self.widest_gap <= 0 and not is_unsplit else "unknown"

    def why_no_more(self, chosen: _Step) -> str:
        later = self.steps[self.steps.index(chosen) + 1 :]
        if not later:
            return self.end or "limit"
        is_sliced = chosen.gap > 0 and not any(step.gap > 0 for step in later)
        return "slices" if is_sliced else "stability"
