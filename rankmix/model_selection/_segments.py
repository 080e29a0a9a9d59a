"""Find out whether there are segments, how many, and under which family."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc

from rankmix._model.fitted import FittedMixture
from rankmix._model.fitting import warn_of_doubts
from rankmix._utils.checks import check_choice, check_count
from rankmix._utils.parallel import run_tasks
from rankmix._utils.warning import each_warning_once, warn
from rankmix.exceptions import WeakEvidenceWarning
from rankmix.inference._homogeneity.null import weigh_evidence
from rankmix.inference._homogeneity.result import CANNOT_TELL, N_DRAWS
from rankmix.inference._stability import measure_stability
from rankmix.model_selection._contenders import Contender, enter_contenders, fit_size
from rankmix.model_selection._finding import LEVEL, SEGMENT_LEVEL, Segmentation
from rankmix.model_selection._selection import check_sizes, describe, fixed_seed

MAX_SEGMENTS = 8
N_RESAMPLES = 12
# Under verbose="auto", work that ends within this many seconds shows no progress.
QUIET_SECONDS = 3.0


def find_segments(
    X: Any,
    estimators: Any = "auto",
    n_components: Any = "auto",
    *,
    sample_weight: ArrayLike | None = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    verbose: int | str = "auto",
) -> Segmentation:
    """Find the segments among the judges, or say that there is only one.

    The answer is one segment unless :func:`~rankmix.inference.homogeneity_test`
    rejects one population at the 5% level. Then segments are added for as long as two
    things hold: the same test, at 1%, finds differences within some segment, and the
    best family's MDL falls. MDL alone would not do, since a family that is too rigid
    for one population buys fit with more components. Last,
    :func:`~rankmix.inference.stability` refits the choice to 12 resamples.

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
    sample_weight : array-like of shape (n_samples,), default=None
        Frequencies, which may be fractional. The default is a record's counts, or
        else ones.
    random_state : int, RandomState, Generator or None, default=None
        The seed of the tests, the resamples and every estimator that has none.
    n_jobs : int, default=None
        The number of joblib workers. The result does not depend on it.
    verbose : "auto" or int, default="auto"
        1 shows progress bars, and 0 none. "auto" shows them after three seconds.

    Returns
    -------
    Segmentation
        With ``best_estimator_``, ``n_segments``, ``pvalue``, ``stability`` and the
        table ``results_``. Print it for the finding in words.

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
    >>> find_segments(X, random_state=0).n_segments
    2
    """
    is_auto = isinstance(n_components, str)
    if is_auto:
        check_choice(n_components, "n_components", ("auto",))
    sizes = sorted({1, *check_sizes(MAX_SEGMENTS if is_auto else n_components)})
    progress, seed = _Progress(verbose), fixed_seed(random_state)
    with each_warning_once():
        contenders = enter_contenders(estimators, X, sample_weight, seed)
    first, rng = contenders[0], np.random.default_rng(seed)
    pvalue = weigh_evidence(first.rankings, first.problem.counts, N_DRAWS, rng).pvalue
    if np.isnan(pvalue):
        warn(CANNOT_TELL, WeakEvidenceWarning)

    fits = _Fits(contenders, n_jobs, progress)
    best = fits.add(1)
    is_open = pvalue <= LEVEL and fits.judges_differ(best, rng, pvalue)
    for size in sizes[1:]:
        if is_auto and not is_open:
            break
        rival = fits.add(size)
        if is_open := is_open and fits.merit(rival) < fits.merit(best):
            best = rival
            is_open = fits.judges_differ(best, rng, pvalue)

    contender, model = fits.contender(best), fits.models[best]
    warn_of_doubts(model, contender.data)
    problem = replace(contender.problem, scoring_seed=model.seed)
    stability = measure_stability(
        model, problem, N_RESAMPLES, rng, n_jobs, progress.verbose, progress.delay
    )
    return Segmentation(
        best_estimator_=contender.estimator(model),
        n_segments=len(model.weights),
        pvalue=pvalue,
        stability=stability,
        results_={key: np.array([r[key] for r in fits.rows]) for key in fits.rows[0]},
        best_index_=best,
        n_judges=problem.total,
    )


class _Progress:
    """Tells each stage whether to show a bar, and how long to wait first."""

    def __init__(self, verbose: int | str) -> None:
        self.shows_at = time.monotonic()
        if isinstance(verbose, str):
            check_choice(verbose, "verbose", ("auto",))
            self.shows_at += QUIET_SECONDS
        else:
            check_count(verbose, "verbose", minimum=0)
        self.verbose = int(bool(verbose))

    @property
    def delay(self) -> float:
        return max(self.shows_at - time.monotonic(), 0.0)


class _Fits:
    """Every contender's fit of each size so far, with its row of the results."""

    def __init__(
        self, contenders: list[Contender], n_jobs: int | None, progress: _Progress
    ) -> None:
        self.contenders, self.n_jobs, self.progress = contenders, n_jobs, progress
        self.models: list[FittedMixture] = []
        self.rows: list[dict[str, Any]] = []

    def contender(self, index: int) -> Contender:
        return self.contenders[index % len(self.contenders)]

    def merit(self, index: int) -> tuple[bool, float]:
        """Lower is better. A fit with too small a component loses to any other."""
        return self.rows[index]["too_small"], self.rows[index]["mdl"]

    def add(self, size: int) -> int:
        """Fit this many components; return the index of the best family's fit."""
        start, count = len(self.models), len(self.contenders)
        smaller: list = self.models[-count:] or [None] * count
        pairs = zip(self.contenders, smaller, strict=True)
        self.models += run_tasks(
            fit_size,
            [(one.design, one.data, size, model) for one, model in pairs],
            n_jobs=self.n_jobs,
            verbose=self.progress.verbose,
            description=f"Fitting K = {size}",
            delay=self.progress.delay,
        )
        for one, model in zip(self.contenders, self.models[start:], strict=True):
            figures = describe(model, one.problem)
            self.rows.append(
                {"estimator": one.name, **figures, "within_pvalue": np.nan}
            )
        return min(range(start, start + count), key=self.merit)

    def judges_differ(self, index: int, rng: np.random.Generator, whole: float) -> bool:
        """Test a fit's segments until one is not one population, and note the result.

        Each judge counts by its membership. Hard labels would cut off a segment's
        tail towards its neighbour, and the test would notice the cut. `whole` is the
        p-value of all the judges together.
        """
        contender, model = self.contender(index), self.models[index]
        memberships = model.score(contender.problem.encoded).memberships
        if memberships.shape[1] == 1:
            self.rows[index]["within_pvalue"] = whole
            return whole <= LEVEL
        least = np.nan
        for k, shares in enumerate(memberships.T):
            rankings, counts = contender.rankings, contender.problem.counts * shares
            if k < len(model.weights):
                pvalue = weigh_evidence(rankings, counts, N_DRAWS, rng).pvalue
            else:
                # A small segment can pass for noise, but its judges share a taste.
                pvalue = _no_taste_pvalue(rankings, counts)
            least = self.rows[index]["within_pvalue"] = np.fmin(least, pvalue)
            if least <= SEGMENT_LEVEL:
                return True
        return False


def _no_taste_pvalue(rankings: list[Any], counts: NDArray) -> float:
    """Test that all items have the same mean rank, as Friedman does."""
    ranks = np.hstack([r.mean_ranks - (r.n_items - 1) / 2 for r in rankings])
    totals, spread = counts @ ranks, ranks.T @ (counts[:, None] * ranks)
    solution, _, n_free, _ = np.linalg.lstsq(spread, totals, rcond=1e-9)
    return float(chdtrc(max(n_free, 1), max(totals @ solution, 0)))
