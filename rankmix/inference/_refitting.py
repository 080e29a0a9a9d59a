"""Fit a model again to replicates of its data."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray
from sklearn.exceptions import ConvergenceWarning

from rankmix._estimators.base import weights_of
from rankmix._estimators.keywords import check_settings
from rankmix._fitting.problem import Problem, Run
from rankmix._fitting.weights import WeightRule
from rankmix._utils.parallel import run_tasks
from rankmix._utils.warning import warn

# More than this share of unfinished refits could move a 95% interval.
MAX_UNCONVERGED = 0.025


def observed_rows(
    model: Any, X: Any, sample_weight: ArrayLike | None
) -> tuple[NDArray, NDArray]:
    """Return the distinct encoded rows that say anything, and their counts.

    Their order is fixed, so nothing drawn from them depends on the order of X.
    """
    encoded = model._encoded(X)
    problem = model._pose(encoded, weights_of(X, sample_weight, len(encoded)))[0]
    return problem.encoded, problem.counts


def without_labels(model: Any) -> Any:
    """Return a shallow copy that is quick to send to a worker."""
    light = copy(model)
    vars(light).pop("labels_", None)
    return light


def refitted(
    model: Any, rows: NDArray, counts: NDArray, search: bool, rng: Generator
) -> tuple[Any, Run]:
    """Return a copy refined on the rows; with `search`, after a full search too.

    The rows are already encoded, so the copy keeps the model's units and categories.
    """
    replica = copy(model)
    settings = replace(
        check_settings(model), n_components=len(model.weights_), n_jobs=1, verbose=0
    )
    problem = Problem(model._family(), rows, counts, WeightRule(), model._scoring_seed)
    run, _ = replica._find(problem, settings, rng, [model._mixture()], search)
    replica._set_mixture(run.mixture)
    return replica, run


def run_replicates(
    replicate: Callable[..., tuple[Any, bool]],
    arguments: tuple,
    n_draws: int,
    rng: Generator,
    n_jobs: int | None,
    verbose: int,
) -> list:
    """Call ``replicate(*arguments, seed)``, which also says if its fit converged."""
    tasks = [
        (*arguments, seed) for seed in rng.integers(1 << 62, size=n_draws).tolist()
    ]
    results = run_tasks(
        replicate, tasks, n_jobs=n_jobs, verbose=verbose, description="Replicates"
    )
    n_unconverged = sum(not converged for _, converged in results)
    if n_unconverged > MAX_UNCONVERGED * n_draws:
        warn(
            f"{n_unconverged} of {n_draws} refits did not converge. Raise the model's "
            "max_iter, or its tol.",
            ConvergenceWarning,
        )
    return [value for value, _ in results]
