"""The public function: its checks, its choice of algorithm and its warnings."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray
from sklearn.exceptions import ConvergenceWarning

from rankmix._families.consensus import Consensus, ConsensusFamily
from rankmix._families.ranking import kernel_seed
from rankmix._fitting.problem import Problem
from rankmix._model.evidence import unconnected_sets
from rankmix._model.fitted import FittedMixture
from rankmix._model.parameters import key_of
from rankmix._model.unwrapping import fitted_mixture
from rankmix._utils.checks import MAX_RUNS, check_cells, check_choice, check_count
from rankmix._utils.threads import single_threaded_blas
from rankmix._utils.warning import warn
from rankmix.inference._draws import Draws
from rankmix.inference._posterior.chains import Settings, run_chains, split_r_hat
from rankmix.inference._posterior.models import (
    Component,
    Family,
    has_exact_normalizer,
    starting_component,
    with_auxiliary_steps,
    with_curves,
)
from rankmix.inference._posterior.start import Posed, pose

# Completions start at their centre, and would pull theta up if it moved at once.
N_SETTLING_SWEEPS = 50
MAX_R_HAT, MAX_AUXILIARY_CORRELATION = 1.1, 0.2


def sample_posterior(
    model: Any,
    X: Any,
    n_draws: int = 1000,
    n_chains: int = 4,
    *,
    sample_weight: ArrayLike | None = None,
    n_warmup: int = 500,
    thin: int = 1,
    concentration_prior: tuple[float, float] = (2.0, 2.0),
    weight_prior: float = 1.0,
    algorithm: str = "auto",
    n_auxiliary_steps: int | str = "auto",
    random_state: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Draws:
    """Draw the parameters of a Mallows model from their posterior, by MCMC.

    The chains start at the fitted model, and keep its distance, its number of
    components and its group sizes. Every centre is equally likely beforehand. The
    components of each draw get the labels of the fitted components with which they
    share most judges.

    Parameters
    ----------
    model : estimator
        A fitted `MallowsMixture` or `ClusteredMallows`, a `MixedMixture` of these
        alone, or a pipeline or search that holds one. It is not changed.
    X : array-like of shape (n_samples, n_features), or RankingData
        The rankings, complete or not.
    n_draws : int, default=1000
        The number of draws kept from each chain.
    n_chains : int, default=4
        The number of independent chains.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequencies. The default is a record's counts, or else ones. Where judges
        need a label or a completion each, fractions are first rounded at random, so
        that the components keep their sizes and spreads, and ``details`` hold
        ``"rounded"``. That typically moves an interval by under a tenth of its width.
    n_warmup : int, default=500
        The iterations dropped from the start of each chain, during which the steps
        in theta adapt.
    thin : int, default=1
        The number of iterations from one kept draw to the next.
    concentration_prior : (float, float), default=(2, 2)
        The shape and the rate of the Gamma prior on each theta, which is cut off at
        the models' limit of 20.
    weight_prior : float, default=1
        The parameter of the symmetric Dirichlet prior on the weights.
    algorithm : {"auto", "exact", "exchange"}, default="auto"
        "exact" uses the exact normaliser. "exchange" is the approximate exchange
        algorithm of Piancastelli and Friel (2024), which simulates rankings in its
        place. "auto" is "exact" wherever the normaliser is known.
    n_auxiliary_steps : int or "auto", default="auto"
        The Metropolis steps from one simulated ranking to the next, under
        "exchange". "auto" raises them until those rankings are all but independent.
    random_state : int, RandomState, Generator or None, default=None
        The seed. The default is the model's own. The draws do not depend on `n_jobs`
        or on the order of the rows.
    n_jobs : int, default=None
        The number of joblib workers that share the chains: threads, by default.
    verbose : int, default=0
        1 shows a progress bar.

    Returns
    -------
    Draws
        ``weights`` (n_chains, n_draws, n_components), ``centers`` (..., n_features)
        and ``concentrations`` (..., n_rankings). Its ``details`` hold the
        ``"algorithm"`` and the largest split ``"r_hat"`` of any parameter. Under
        "exchange" they also hold the most ``"n_auxiliary_steps"`` of any component,
        and the largest ``"auxiliary_correlation"`` of successive simulated
        distances, which is 0 when the algorithm is exact.

    Warns
    -----
    ConvergenceWarning
        If R-hat is above 1.1, or the auxiliary correlation above 0.2.

    Examples
    --------
    >>> from rankmix import MallowsMixture
    >>> from rankmix.datasets import load_quiz
    >>> from rankmix.inference import sample_posterior
    >>> X = load_quiz(question="writers")
    >>> model = MallowsMixture(random_state=0).fit(X)
    >>> draws = sample_posterior(model, X)
    >>> draws.concentrations.shape
    (4, 1000, 1, 1)
    >>> lower, upper = draws.interval("concentrations")
    >>> (lower < model.concentrations_) & (model.concentrations_ < upper)
    array([[ True]])
    >>> draws.details["algorithm"]
    'exact'
    """
    fitted = fitted_mixture(model)
    _check_model(fitted)
    for name, count in (("n_draws", n_draws), ("n_chains", n_chains), ("thin", thin)):
        check_count(count, name)
    n_values = len(fitted.mixture.weights) * (
        fitted.layout.header.width + len(fitted.weights)
    )
    check_cells("n_draws for each of n_chains", n_draws, n_chains, n_values)
    check_count(n_chains, "n_chains", maximum=MAX_RUNS)
    check_count(n_warmup, "n_warmup", minimum=0)
    priors = _check_priors(concentration_prior, weight_prior)
    n_steps = _check_auxiliary_steps(n_auxiliary_steps)
    check_choice(algorithm, "algorithm", ("auto", "exact", "exchange"))
    problem = fitted.pose(fitted.read(X, sample_weight))
    if not all(isinstance(family, Family) for family in problem.family.factors):
        raise TypeError(
            "sample_posterior keeps one ranking of each judge, so it does not take "
            "RankingTasks. bootstrap gives intervals for them."
        )
    rng = fitted.generator(random_state)
    with single_threaded_blas():
        posed, exact = _pose(fitted, problem, algorithm, n_steps, rng)
    is_open = any(ranking.is_open.any() for ranking in posed.rankings)
    settings = Settings(
        len(fitted.mixture.weights),
        N_SETTLING_SWEEPS if is_open else 0,
        int(n_warmup),
        int(n_draws),
        int(thin),
        exact,
        *priors,
        ConsensusFamily.max_theta,
        fitted.noise,
    )
    seeds = [kernel_seed(rng) for _ in range(n_chains)]
    values = run_chains(posed, settings, seeds, n_jobs, verbose)
    details = _details(values, posed, exact) | unconnected_sets(fitted, problem)
    if posed.is_rounded:
        details["rounded"] = True
    _warn_of_doubts(details)
    return Draws(model, _by_variable(fitted, values), "posterior", details)


def _check_model(model: FittedMixture) -> None:
    if model.classes is not None:
        reason = "its chains would deal out the rows whose class is known"
    elif model.membership:
        reason = "it has no prior for the coefficients of membership"
    elif not all(isinstance(family, Family) for family in model.family.factors):
        reason = f"it has no prior for the parameters of this {model.name}"
    else:
        return
    raise TypeError(
        f"sample_posterior takes a fitted MallowsMixture or ClusteredMallows; "
        f"{reason}. bootstrap gives intervals for any mixture or classifier."
    )


def _by_variable(
    model: FittedMixture, values: dict[str, NDArray]
) -> dict[str, NDArray]:
    """Deal out the draws of all rankings to the variables that hold them."""
    owners = np.array([ranking.variable for ranking in model.rankings])
    items = owners.repeat([len(ranking.positions) for ranking in model.rankings])
    return {key: values[key] for key in values if "weight" in key} | {
        key_of(name, key): values[key][..., columns == name]
        for name in model.attributes
        for key, columns in (("centers", items), ("concentrations", owners))
    }


def _check_priors(gamma: Any, dirichlet: Any) -> tuple[tuple[float, float], float]:
    def is_positive(value: Any) -> bool:
        return isinstance(value, numbers.Real) and 0 < float(value) < np.inf

    pair = list(gamma) if np.iterable(gamma) else []
    if len(pair) != 2 or not all(map(is_positive, pair)):
        raise ValueError(
            "concentration_prior must be the positive shape and rate of a Gamma "
            f"distribution, such as (2, 2); got {gamma!r}."
        )
    if not is_positive(dirichlet):
        raise ValueError(f"weight_prior must be a positive number; got {dirichlet!r}.")
    return (float(pair[0]), float(pair[1])), float(dirichlet)


def _check_auxiliary_steps(n_steps: Any) -> int | None:
    if isinstance(n_steps, str):
        check_choice(n_steps, "n_auxiliary_steps", ("auto",))
        return None
    check_count(n_steps, "n_auxiliary_steps")
    return int(n_steps)


def _pose(
    model: FittedMixture,
    problem: Problem,
    algorithm: str,
    n_steps: int | None,
    rng: Generator,
) -> tuple[Posed, bool]:
    """Return what the chains share, and whether they use the exact normaliser."""
    families: Any = model.family.factors
    parameters, rows = model.mixture.parameters, problem.encoded.astype(np.int16)
    exact = _chooses_exact(families, parameters, algorithm)
    components: list[list[Component]] = []
    for family, consensus in zip(families, parameters, strict=True):
        row = [starting_component(family, *one) for one in zip(*consensus, strict=True)]
        if model.noise:
            # The chains multiply theta by their steps, so one of 0 stays uniform.
            row[-1] = row[-1]._replace(theta=0.0)
        if exact:
            components.append(with_curves(family, row))
        else:
            components.append(
                [with_auxiliary_steps(family, c, n_steps, rng) for c in row]
            )
    scores = model.score(rows)
    return pose(families, components, rows, problem.counts, scores, exact, rng), exact


def _chooses_exact(
    families: Sequence[Family], parameters: Sequence[Consensus], algorithm: str
) -> bool:
    if algorithm == "exchange":
        return False
    known = all(
        has_exact_normalizer(family, center)
        for family, consensus in zip(families, parameters, strict=True)
        for center in consensus.centers
    )
    if algorithm == "exact" and not known:
        raise ValueError(
            "This model has too many items for an exact normaliser, so "
            'algorithm="exact" cannot run. Use "auto" or "exchange".'
        )
    return known


def _details(values: dict[str, NDArray], posed: Posed, exact: bool) -> dict[str, Any]:
    details = {
        "algorithm": "exact" if exact else "exchange",
        "r_hat": max(map(split_r_hat, values.values())),
    }
    if not exact:
        for name in ("n_auxiliary_steps", "auxiliary_correlation"):
            details[name] = max(
                getattr(c, name) for row in posed.components for c in row
            )
    return details


def _warn_of_doubts(details: dict[str, Any]) -> None:
    if details["r_hat"] > MAX_R_HAT:
        message = (
            f"The chains disagree (R-hat {details['r_hat']:.2f}), so the draws may "
            "misstate the posterior. Raise n_warmup, and n_draws or thin."
        )
        warn(message, ConvergenceWarning)
    if details.get("auxiliary_correlation", 0) > MAX_AUXILIARY_CORRELATION:
        message = (
            "Successive simulated rankings have a correlation of "
            f"{details['auxiliary_correlation']:.2f}, which widens the intervals of "
            f"theta. Raise n_auxiliary_steps from {details['n_auxiliary_steps']}."
        )
        warn(message, ConvergenceWarning)
