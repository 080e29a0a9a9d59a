"""Whether the same components come back in resamples of the judges."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from rankmix._fitting.problem import Problem
from rankmix._model.evidence import warn_of_other_rows
from rankmix._model.fitted import FittedMixture
from rankmix._model.fitting import refit
from rankmix._model.unwrapping import fitted_mixture
from rankmix._utils.checks import check_count
from rankmix._utils.public import public
from rankmix.inference._replicates import check_resampling, resample, run_replicates

# A brief refit has so many new starts, and ends at this gain for each judge.
N_NEW_STARTS, LABELS_TOL = 4, 1e-5
# A stability within so many standard errors of a threshold gets up to so many rounds.
N_ERRORS, MOST_ROUNDS = 2.5, 4


@public("rankmix.inference")
@dataclass(frozen=True, eq=False)
class Stability:
    """The result of `stability`.

    Attributes
    ----------
    jaccard : ndarray of shape (n_components,)
        How well each component comes back: the judges that it shares with the most
        similar component of a refit, over the judges in either, as a mean over the
        resamples. Below 0.6 is usually called unstable, and above 0.75 stable.
    agreement : float
        The mean adjusted Rand index between the model's labels and a refit's: 1 if
        they are the same, and about 0 if they are unrelated.
    jaccard_error : ndarray of shape (n_components,)
        The Monte Carlo standard error of `jaccard`.

    Examples
    --------
    >>> from rankmix import MallowsMixture
    >>> from rankmix.inference import stability
    >>> X = [[1, 2, 3, 4]] * 30 + [[4, 3, 2, 1]] * 20
    >>> model = MallowsMixture(2, random_state=0).fit(X)
    >>> stability(model, X, n_draws=5).agreement
    1.0
    """

    jaccard: NDArray
    agreement: float
    jaccard_error: NDArray


def stability(
    model: Any,
    X: Any,
    n_draws: int = 50,
    *,
    sample_weight: ArrayLike | None = None,
    presentation: Any = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Stability:
    """Measure how well each component comes back when the judges are resampled.

    Each resample is searched afresh, with the model's keywords and without its
    parameters. The refit then labels all the judges, and those labels are compared
    with the model's [1]_. Judge a solution by its least stable component.

    Stable components need not be real groups: with many judges, a fit cuts a
    continuum, or one population that its family does not suit, in the same places
    every time. See :func:`homogeneity_test`.

    Parameters
    ----------
    model : estimator
        A fitted mixture, or a pipeline or other wrapper of one. It is not changed.
    X : array-like of shape (n_samples, n_features), or RankingData
        The rows that it was fitted to.
    n_draws : int, default=50
        The number of resamples, at least 2. Each costs one fit.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequencies, which may be fractional. The default is a record's counts, or
        else ones.
    presentation : array-like of shape (n_samples, n_features), default=None
        For `ISRMixture`: the position at which each item was shown.
    random_state : int, RandomState, Generator or None, default=None
        The seed. The default is the model's own. The result does not depend on
        `n_jobs` or on the order of the rows.
    n_jobs : int, default=None
        The number of joblib workers that share the resamples.
    verbose : int, default=0
        1 shows a progress bar.

    Returns
    -------
    Stability
        With ``jaccard`` and ``agreement``.

    References
    ----------
    .. [1] C. Hennig, "Cluster-wise assessment of cluster stability", Computational
       Statistics & Data Analysis, 2007.

    Examples
    --------
    >>> from rankmix import MallowsMixture
    >>> from rankmix.inference import stability
    >>> X, _ = MallowsMixture.from_parameters(
    ...     [0.6, 0.4], [[1, 2, 3, 4, 5], [5, 4, 3, 2, 1]], [[1.0], [1.0]]
    ... ).sample(200, random_state=0)
    >>> model = MallowsMixture(2, random_state=0).fit(X)
    >>> stability(model, X, n_draws=5).jaccard > 0.75
    array([ True,  True])
    """
    check_count(n_draws, "n_draws", minimum=2)
    fitted = fitted_mixture(model)
    problem = fitted.pose(fitted.read(X, sample_weight, presentation))
    warn_of_other_rows(fitted, problem)
    rng = fitted.generator(random_state)
    return measure_stability(fitted, problem, n_draws, rng, n_jobs, verbose)


def measure_stability(
    model: FittedMixture,
    problem: Problem,
    n_draws: int,
    rng: Generator,
    n_jobs: int | None,
    verbose: int,
    delay: float = 0.0,
    *,
    afresh: bool = True,
    threshold: float = np.nan,
    most_judges: float = np.inf,
) -> Stability:
    """Do the work of `stability` on rows that have been read.

    Without `afresh`, a refit is the best of the model and a few new starts, refined.
    More is drawn while chance could put the least stability beyond `threshold`. A
    resample has at most `most_judges`.
    """
    memberships = model.score(problem.encoded).memberships
    if memberships.shape[1] == 1:
        return Stability(np.ones(1), 1.0, np.zeros(1))
    check_resampling(problem)
    if not afresh:
        brief = replace(
            model.settings,
            patience=0,
            n_init=min(model.settings.n_init, N_NEW_STARTS),
            tol=max(model.settings.tol, LABELS_TOL),
        )
        model = replace(model, settings=brief)
    labels, size = memberships.argmax(axis=1), min(problem.total, most_judges)
    arguments, tables = (model, problem, labels, size, afresh), []
    for _ in range(MOST_ROUNDS):
        tables += run_replicates(
            _replicate, arguments, n_draws, rng, n_jobs, verbose, delay
        )
        jaccard = np.array([_jaccard(table, len(model.weights)) for table in tables])
        agreement = float(np.mean([adjusted_rand(table) for table in tables]))
        error = jaccard.std(axis=0, ddof=1) / len(tables) ** 0.5
        found = Stability(jaccard.mean(axis=0), agreement, error)
        if not could_cross(found, threshold):
            break
    return found


def could_cross(found: Stability, threshold: float) -> bool:
    """Tell whether other resamples could put the least stability beyond a threshold."""
    slack = N_ERRORS * found.jaccard_error
    return bool(
        (found.jaccard - slack).min() < threshold < (found.jaccard + slack).min()
    )


def _replicate(
    model: FittedMixture,
    problem: Problem,
    labels: NDArray,
    size: float,
    afresh: bool,
    seed: int,
) -> tuple[NDArray, bool]:
    """Count the judges by the model's label and by that of a refit."""
    rng = np.random.default_rng(seed)
    replica, run = refit(model, resample(problem, rng, size)[0], True, rng, afresh)
    memberships = replica.score(problem.encoded).memberships
    table = np.zeros((memberships.shape[1],) * 2)
    np.add.at(table, (labels, memberships.argmax(axis=1)), problem.counts)
    return table, run.converged


def _jaccard(table: NDArray, n_components: int) -> NDArray:
    """Match each component with its nearest; one with no judges scores 0."""
    either = table.sum(axis=1, keepdims=True) + table.sum(axis=0) - table
    overlaps = np.divide(table, either, out=np.zeros_like(table), where=either > 0)
    return overlaps[:n_components, :n_components].max(axis=1)


def adjusted_rand(table: NDArray) -> float:
    """Return the adjusted Rand index of a table of counts, which may be fractional."""
    both, first, second, total = (
        (counts * np.maximum(counts - 1, 0)).sum()
        for counts in (table, table.sum(axis=1), table.sum(axis=0), table.sum())
    )
    by_chance = first * second / total
    room = (first + second) / 2 - by_chance
    # Two labellings that each put all judges together leave no room, and agree.
    return float((both - by_chance) / room) if room > 1e-12 * total else 1.0
