"""The chi-squared test of fit, with a parametric bootstrap."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from rankmix._families.ranking import RankingFamily
from rankmix._fitting.problem import Problem
from rankmix._model import fitting
from rankmix._model.fitted import FittedMixture
from rankmix._model.unwrapping import fitted_mixture
from rankmix._utils.checks import check_cells, check_choice, check_count
from rankmix._utils.public import public
from rankmix._utils.threads import single_threaded_blas
from rankmix.inference._replicates import check_resampling, run_replicates
from rankmix.inference._simulation import collect, settle_cells, simulate
from rankmix.inference._statistics import (
    expects_enough_rows,
    pearson_of_margins,
    pearson_of_rows,
)


@public("rankmix.inference")
@dataclass(frozen=True, eq=False)
class GoodnessOfFit:
    """The result of `goodness_of_fit`.

    Attributes
    ----------
    statistic : float
        Pearson's statistic for the data.
    pvalue : float
        The share of replicates, counting the data as one, whose statistic is at
        least as large. A small value speaks against the model.
    pvalue_error : float
        Its Monte Carlo standard error.
    method : {"rankings", "positions", "pairs"}
        What was counted.
    refit : bool
        Whether the model was fitted again to each replicate.
    null_distribution : ndarray of shape (n_draws,)
        The statistic of each replicate.

    Examples
    --------
    >>> from rankmix import ISRMixture
    >>> from rankmix.inference import goodness_of_fit
    >>> model = ISRMixture.from_parameters([1], [[1, 2, 3]], [[0.9]])
    >>> goodness_of_fit(model, [[3, 2, 1]] * 10, n_draws=99, random_state=0).pvalue
    0.01
    """

    statistic: float
    pvalue: float
    pvalue_error: float
    method: str
    refit: bool
    null_distribution: NDArray = field(repr=False)


def goodness_of_fit(
    model: Any,
    X: Any,
    n_draws: int = 999,
    *,
    sample_weight: ArrayLike | None = None,
    presentation: Any = None,
    method: str = "auto",
    refit: bool | str = "auto",
    random_state: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> GoodnessOfFit:
    """Test whether the rows could have come from the model.

    Pearson's statistic is compared with its values on data drawn from the model [1]_.
    Each drawn row lacks what its observed row lacks: ties, gaps and the end of a
    top-k row keep their positions, and under ``unranked="anywhere"`` the same items
    stay unranked. So the test also assumes that what a judge leaves out says nothing
    about the judge's ranking. With `RankingTasks`, each drawn judge answers the tasks
    of an observed one.

    Parameters
    ----------
    model : estimator
        A fitted mixture, or a pipeline, search or classifier that holds one.
    X : array-like of shape (n_samples, n_features), or RankingData
        The rows to test.
    n_draws : int, default=999
        The number of replicates. No p-value is below ``1 / (n_draws + 1)``.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequencies. The default is a record's counts, or else ones. A replicate has as
        many judges as they sum to, which suits what `effective_weights` returns.
    presentation : array-like of shape (n_samples, n_features), default=None
        For `ISRMixture`: the position at which each item was shown. Replicates are
        shown the items in the same order.
    method : {"auto", "rankings", "positions", "pairs"}, default="auto"
        What is counted: each possible row, each item in each position, or each item
        before each other. The last two take their expected counts from simulation,
        and add the two-way tables of a row's variables: first choices, categories,
        and numbers by quartile. "auto" is "rankings" if the expected counts of the
        possible rows have a harmonic mean of at least 1, since rare rows cost it its
        power. Else it is "pairs" under ``unranked="anywhere"``, else "positions".
        Tasks are counted by "pairs", and by what a judge puts first and last in each
        two tasks.
    refit : bool or "auto", default="auto"
        True refines the model on X and on each replicate, and so allows for its
        parameters being estimates. False tests the parameters as they stand. "auto"
        is True if X is what the model was fitted to.
    random_state : int, RandomState, Generator or None, default=None
        The seed. The default is the model's own. The result does not depend on
        `n_jobs` or on the order of the rows.
    n_jobs : int, default=None
        The number of joblib workers that share the replicates.
    verbose : int, default=0
        1 shows a progress bar.

    Returns
    -------
    GoodnessOfFit
        With ``statistic`` and ``pvalue``.

    References
    ----------
    .. [1] C. Biernacki and J. Jacques, "A generative model for rank data based on
       insertion sort algorithm", Computational Statistics & Data Analysis, 2013.

    Examples
    --------
    >>> from rankmix import ISRMixture
    >>> from rankmix.datasets import load_quiz
    >>> from rankmix.inference import goodness_of_fit
    >>> X = load_quiz(question="numbers")
    >>> test = goodness_of_fit(ISRMixture(random_state=0).fit(X), X, n_draws=49)
    >>> test.method, test.pvalue > 0.05
    ('positions', True)
    """
    check_count(n_draws, "n_draws")
    check_choice(method, "method", ("auto", "rankings", "positions", "pairs"))
    if not isinstance(refit, bool | np.bool_) and refit != "auto":
        raise ValueError(f'refit must be True, False or "auto"; got {refit!r}.')
    fitted = fitted_mixture(model)
    problem = fitted.pose(fitted.read(X, sample_weight, presentation))
    check_resampling(problem, least=1)
    check_cells(
        "One replicate of so many judges", problem.total, problem.encoded.shape[1]
    )
    method = _choose_method(fitted, problem, method)
    if isinstance(refit, str):
        refit = fitted.was_fitted_to(problem.encoded, problem.counts)
    rng, refit = fitted.generator(random_state), bool(refit)
    with single_threaded_blas():
        problem = settle_cells(fitted, problem, rng)
        if refit:
            fitted = fitting.refit(fitted, problem, False, rng)[0]
        statistic = _statistic(fitted, problem, method, rng)
    arguments = fitted, problem, method, refit
    null = np.array(
        run_replicates(_replicate, arguments, n_draws, rng, n_jobs, verbose)
    )
    # Few rows often give the very same statistic, but for the refit's tolerance.
    as_large = (null >= statistic) | np.isclose(null, statistic, rtol=1e-4, atol=1e-4)
    pvalue = (1 + int(as_large.sum())) / (1 + n_draws)
    error = (pvalue * (1 - pvalue) / n_draws) ** 0.5
    return GoodnessOfFit(statistic, pvalue, error, method, refit, null)


def _choose_method(model: FittedMixture, problem: Problem, method: str) -> str:
    """Choose by the model and the patterns of missing ranks, which replicates share."""
    rankings = [f for f in problem.family.factors if isinstance(f, RankingFamily)]
    singles = [family for family in rankings if family.of_rankings is family]
    countable = len(singles) == len(problem.family.factors)
    if method == "rankings" and not countable:
        raise ValueError(
            'method="rankings" needs a model of rankings alone, and no tasks. Use '
            '"positions" or "pairs", which also count the other variables.'
        )
    if method != "auto":
        return method
    if countable and expects_enough_rows(model, problem.encoded, problem.counts):
        return "rankings"
    readings = {family.unranked for family in rankings}
    return "pairs" if "anywhere" in readings else "positions"


def _statistic(
    model: FittedMixture, problem: Problem, method: str, rng: Generator
) -> float:
    if method == "rankings":
        return pearson_of_rows(model, problem.encoded, problem.counts)
    return pearson_of_margins(model, problem, method, rng)


def _replicate(
    model: FittedMixture, problem: Problem, method: str, refit: bool, seed: int
) -> tuple[float, bool]:
    rng, converged = np.random.default_rng(seed), True
    problem = collect(problem, simulate(model, problem, rng))
    if refit:
        model, run = fitting.refit(model, problem, False, rng)
        converged = run.converged
    return _statistic(model, problem, method, rng), converged
