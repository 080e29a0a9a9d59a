"""From a design and observations to a fitted model."""

import numbers
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_scalar

from rankmix._data.observations import Observations
from rankmix._families.factors.family import Factors
from rankmix._fitting.logit import Logit
from rankmix._fitting.problem import (
    Mixture,
    Problem,
    Run,
    Settings,
    by_weight,
    is_too_small,
    twins,
)
from rankmix._model.factor_search import fit_with_factors
from rankmix._model.fitted import Design, FittedMixture
from rankmix._model.scoring import add_up
from rankmix._model.stand_in import stand_in_starts
from rankmix._model.table_search import settle_tables
from rankmix._model.trace import trace_of
from rankmix._search.driver import fit_mixture
from rankmix._search.membership import fit_with_logit, with_carrier
from rankmix._utils.checks import (
    MAX_COMPONENTS,
    MAX_RUNS,
    check_cells,
    check_choice,
    check_count,
)
from rankmix._utils.threads import single_threaded_blas
from rankmix._utils.warning import warn
from rankmix.exceptions import DegenerateComponentWarning

# So many components may be asked of any rows; the spare ones get a warning.
MOST_SPARE_COMPONENTS = 100


def check_settings(settings: Settings) -> None:
    check_count(settings.n_components, "n_components", maximum=MAX_COMPONENTS)
    check_count(settings.n_init, "n_init", maximum=MAX_RUNS)
    check_count(settings.max_iter, "max_iter")
    for name in ("tol", "min_component_size"):
        value = check_scalar(getattr(settings, name), name, numbers.Real, min_val=0)
        if np.isnan(value):
            raise ValueError(f"{name} must be a number; got NaN.")
    check_choice(settings.algorithm, "algorithm", ("auto", "em", "sem"))
    if isinstance(settings.patience, str):
        check_choice(settings.patience, "patience", ("auto",))
    else:
        check_count(settings.patience, "patience", minimum=0)


def fit(
    design: Design,
    data: Observations,
    start: Mixture | None = None,
    explore: bool = True,
    numbering: Callable[[Problem, Run], Run] = by_weight,
) -> FittedMixture:
    """Fit in silence; `warn_of_doubts` is for the fits that are kept.

    `start`, of at most `n_components`, joins the search, or without `explore` is only
    refined.
    """
    rng = design.generator()
    problem = design.problem(data, seed=int(rng.integers(1 << 62)))
    _check_size(design.settings, len(problem))
    with single_threaded_blas():
        run, outcome = _search(problem, design.settings, rng, start, explore)
    run = numbering(problem, run)
    outcome |= {"history": run.history, "converged": run.converged}
    outcome["n_agreeing"] = run.n_agreeing
    model = design.filled(
        run.mixture,
        problem.scoring_seed,
        known=data.known,
        n_unreached=problem.family.n_unreached(problem.data, len(run.resp)),
    )
    outcome["trace"] = trace_of(model, problem, run)
    return with_outcome(model, data, outcome | {"n_iter": len(run.history)})


def _check_size(settings: Settings, n_rows: int) -> None:
    n_components = settings.n_components
    if n_components > max(2 * n_rows, MOST_SPARE_COMPONENTS):
        raise ValueError(
            f"n_components={n_components} is far more than the {n_rows} distinct rows "
            "of X can tell apart."
        )
    check_cells(
        "The starts' memberships", settings.n_init, n_components, min(n_rows, 10**4)
    )
    check_cells("The memberships", n_components, n_rows)


def with_outcome(
    model: FittedMixture, data: Observations, outcome: dict
) -> FittedMixture:
    """Add to what the search reported the model's scores on its training rows."""
    scores = model.score(data.encoded)
    totals = add_up(scores, data.counts)
    found = {
        "log_likelihood": totals.log_likelihood,
        "log_likelihood_error": totals.error,
        "labels": model.labels(scores.memberships.argmax(axis=1))[data.inverse],
    }
    return replace(model, outcome=outcome | found)


def refit(
    model: FittedMixture,
    problem: Problem,
    search: bool,
    rng: Generator,
    afresh: bool = False,
) -> tuple[FittedMixture, Run]:
    """Return a copy refined on other rows; with `search`, after a full search too.

    The rows are already encoded, so the copy keeps the model's units and categories.
    With `afresh` the search knows nothing of the model's parameters.
    """
    if model.classes is not None and not problem.rule.names_components:
        raise ValueError(
            "Refitting a classifier needs its labels, and it has none for these rows. "
            "Give the X and the weights that it was fitted to; a classifier from "
            "load_model, or stored by rankmix 0.1.0, must be fitted again."
        )
    settings = replace(
        model.settings, n_components=len(model.weights), n_jobs=1, verbose=0
    )
    check_settings(settings)
    run = _search(problem, settings, rng, None if afresh else model.start, search)[0]
    return model.filled(run.mixture, model.seed), run


def _search(
    problem: Problem,
    settings: Settings,
    rng: Generator,
    start: Mixture | None,
    explore: bool,
) -> tuple[Run, dict]:
    given = [] if start is None else [start]
    if isinstance(problem.family.factors[0], Factors):
        return _search_factors(problem, settings, rng, start, explore), {
            "algorithm": "lbfgs"
        }
    if isinstance(problem.rule, Logit):
        problem = with_carrier(problem, settings.n_components)
        run, algorithm = fit_with_logit(problem, settings, rng, given, explore)
    else:
        given += stand_in_starts(problem, settings, rng) if explore else []
        run, algorithm = fit_mixture(problem, settings, rng, given, explore)
    run, tables = settle_tables(problem, settings, rng, run)
    return run, {
        "algorithm": algorithm,
        **({"search_results": tables} if tables else {}),
    }


def _search_factors(
    problem: Problem,
    settings: Settings,
    rng: Generator,
    start: Mixture | None,
    explore: bool,
) -> Run:
    def search_plain(plain: Problem, brief: Settings) -> Mixture:
        return _search(plain, brief, rng, None, True)[0].mixture

    return fit_with_factors(problem, settings, rng, start, explore, search_plain)


def tiny_components(model: FittedMixture, total: float) -> NDArray:
    """Mark those too small. A single one never is, as no fit could have a larger."""
    small = is_too_small(model.weights, total, model.settings.min_component_size)
    return small & (len(small) > 1)


def warn_of_doubts(model: FittedMixture, data: Observations) -> None:
    if not model.outcome["converged"]:
        message = "The best run did not converge. Raise max_iter, or tol."
        warn(message, ConvergenceWarning)
    n_components = len(model.weights)
    counts = data.counts * model.family.informative(data.encoded)
    if model.membership and n_components > 1:
        problem = model.problem(data, model.seed)
        model.membership.warn_of_doubts(problem.encoded, problem.counts, model.weights)
    if n_components == 1 or model.classes is not None:
        return
    small = tiny_components(model, counts.sum())
    same = twins(model.components.parameters)
    if small.any():
        doubt = (
            f"Component {small.argmax()} holds fewer rows than min_component_size="
            f"{model.settings.min_component_size}, and no fit without such a one was "
            "found."
        )
    elif len(same):
        doubt = "Components {} and {} are the same.".format(*same[0])
    elif np.count_nonzero(counts) < n_components:
        doubt = f"X has only {np.count_nonzero(counts)} distinct rows."
    else:
        return
    message = f"{doubt} The data may not support n_components={n_components}."
    warn(message, DegenerateComponentWarning)
