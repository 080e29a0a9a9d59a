"""Run the replicates of a bootstrap."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from rankmix._fitting.problem import Problem
from rankmix._utils.checks import MAX_RUNS, check_count
from rankmix._utils.parallel import run_tasks
from rankmix._utils.warning import warn

# More than this share of unfinished refits could move a 95% interval.
MAX_UNCONVERGED = 0.025
# NumPy draws counts as 64-bit integers.
MAX_JUDGES = 1e18


def check_resampling(problem: Problem, least: int = 2) -> None:
    if problem.total < least - 0.5:
        raise ValueError(
            f"The rows that say anything weigh {problem.total:.3g} in all, which is "
            "too few to resample. Weights are frequencies, which count the judges; "
            "rankmix.metrics.effective_weights rescales survey weights."
        )
    if problem.total > MAX_JUDGES:
        raise ValueError(
            f"The weights sum to {problem.total:.3g}, and the limit of a resample is "
            f"{MAX_JUDGES:.0e} judges. rankmix.metrics.effective_weights rescales "
            "survey weights."
        )


def resample(
    problem: Problem, rng: Generator, size: float | None = None
) -> tuple[Problem, NDArray]:
    """Draw judges with replacement, by default as many; also return the rows drawn."""
    hits = rng.multinomial(round(size or problem.total), problem.counts / problem.total)
    drawn = np.flatnonzero(hits)
    encoded, counts = problem.encoded[drawn], hits[drawn].astype(np.float64)
    return replace(
        problem, encoded=encoded, counts=counts, rule=problem.rule.take(drawn)
    ), drawn


def run_replicates(
    replicate: Callable[..., tuple[Any, bool]],
    arguments: tuple,
    n_draws: int,
    rng: Generator,
    n_jobs: int | None,
    verbose: int,
    delay: float = 0.0,
) -> list:
    """Call ``replicate(*arguments, seed)``, which also says if its fit converged."""
    check_count(n_draws, "n_draws", maximum=MAX_RUNS)
    tasks = [
        (*arguments, seed) for seed in rng.integers(1 << 62, size=n_draws).tolist()
    ]
    results = run_tasks(
        replicate,
        tasks,
        n_jobs=n_jobs,
        verbose=verbose,
        description="Replicates",
        delay=delay,
    )
    n_unconverged = sum(not converged for _, converged in results)
    if n_unconverged > MAX_UNCONVERGED * n_draws:
        warn(
            f"{n_unconverged} of {n_draws} refits did not converge. Raise the model's "
            "max_iter, or its tol.",
            ConvergenceWarning,
        )
    return [value for value, _ in results]
