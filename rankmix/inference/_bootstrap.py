"""The nonparametric bootstrap."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import orthogonal_procrustes

from rankmix._fitting.problem import Problem
from rankmix._model.evidence import unconnected_sets, warn_of_other_rows
from rankmix._model.fitted import FittedMixture
from rankmix._model.fitting import refit
from rankmix._model.parameters import parameters_of
from rankmix._model.unwrapping import fitted_mixture
from rankmix._utils.checks import check_count
from rankmix.inference._alignment import align, membership_costs
from rankmix.inference._draws import Draws
from rankmix.inference._replicates import check_resampling, resample, run_replicates


def bootstrap(
    model: Any,
    X: Any,
    n_draws: int = 499,
    *,
    sample_weight: ArrayLike | None = None,
    presentation: Any = None,
    search: bool = False,
    random_state: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Draws:
    """Refit a mixture to resamples of its rows, to see how its parameters vary.

    Each refit's components take the labels under which its memberships are closest
    to the model's. The intervals are approximate, and too short in small samples.

    Parameters
    ----------
    model : estimator
        A fitted mixture, or a pipeline, search or classifier that holds one. It is not
        changed, earlier steps are not refitted, and a classifier keeps its labels.
    X : array-like of shape (n_samples, n_features), or RankingData
        The rows that the model was fitted to.
    n_draws : int, default=499
        The number of resamples.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequencies: a row of weight 3 is three rows, each drawn on its own. The
        default is a record's counts, or else ones.
    presentation : array-like of shape (n_samples, n_features), default=None
        For `ISRMixture`: the position at which each item was shown.
    search : bool, default=False
        False refines the model on each resample, moving centres as `fit` does. True
        also repeats the whole search, which is slower and shows rival optima.
    random_state : int, RandomState, Generator or None, default=None
        The seed. The default is the model's own. The draws do not depend on
        `n_jobs` or on the order of the rows.
    n_jobs : int, default=None
        The number of joblib workers that share the resamples.
    verbose : int, default=0
        1 shows a progress bar.

    Returns
    -------
    Draws
        Each parameter, shaped ``(1, n_draws, *shape of the attribute)``. Its
        ``details`` hold ``"search"``. With noise it has ``noise_weight`` too.

    Examples
    --------
    >>> from rankmix import ISRMixture
    >>> from rankmix.datasets import load_quiz
    >>> from rankmix.inference import bootstrap
    >>> X = load_quiz(question="numbers")
    >>> model = ISRMixture(random_state=0).fit(X)
    >>> bootstrap(model, X, n_draws=50).interval("centers")
    (array([[2, 1, 4, 3]]), array([[2, 1, 4, 3]]))
    """
    check_count(n_draws, "n_draws")
    fitted = fitted_mixture(model)
    problem = fitted.pose(fitted.read(X, sample_weight, presentation))
    check_resampling(problem)
    warn_of_other_rows(fitted, problem)
    reference = fitted.score(problem.encoded).memberships[:, : len(fitted.weights)]
    arguments, rng = (
        (fitted, problem, reference, search),
        fitted.generator(random_state),
    )
    fits = run_replicates(_replicate, arguments, n_draws, rng, n_jobs, verbose)
    values = {name: np.array([[fit[name] for fit in fits]]) for name in fits[0]}
    return Draws(
        model,
        values,
        "bootstrap",
        {"search": search} | unconnected_sets(fitted, problem),
    )


def _replicate(
    model: FittedMixture, problem: Problem, reference: NDArray, search: bool, seed: int
) -> tuple[dict[str, NDArray], bool]:
    rng = np.random.default_rng(seed)
    sample, drawn = resample(problem, rng)
    replica, run = refit(model, sample, search, rng)
    values = {key: found.values for key, found in parameters_of(replica).items()}
    if not problem.rule.names_components:
        memberships = (run.resp / sample.counts).T
        values = align(
            values, membership_costs(reference[drawn], memberships, sample.counts)
        )
    if "loadings" in values:
        # The axes of a refit may have changed their signs, or their order.
        axes, own = parameters_of(model)["loadings"].values[0], values["loadings"]
        values["loadings"] = orthogonal_procrustes(own[0].T, axes.T)[0].T @ own
    if model.membership:
        # Another component may be the first now.
        for key in ("membership_intercept", "membership_coef"):
            values[key] = values[key] - values[key][0]
    return values, run.converged
