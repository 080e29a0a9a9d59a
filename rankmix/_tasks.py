"""Run independent tasks through joblib, with a progress bar."""

from collections.abc import Callable, Sequence
from typing import Any

from sklearn.utils.parallel import Parallel, delayed
from tqdm.auto import tqdm

from rankmix._threads import single_threaded_blas


def run_tasks(
    function: Callable[..., Any],
    tasks: Sequence[tuple],
    *,
    n_jobs: int | None,
    verbose: int,
    description: str,
) -> list:
    """Return ``function(*task)`` for each task, in order.

    A task carries its own seed and changes none of its arguments. Then it gives one
    result on any worker, and may be run again if that worker is lost.
    """
    calls = (delayed(_run)(function, task) for task in tasks)
    results = _parallel(n_jobs, lazy=bool(verbose))(calls)
    return list(tqdm(results, description, len(tasks), disable=not verbose))


def _parallel(n_jobs: int | None, lazy: bool) -> Parallel:
    try:
        return Parallel(n_jobs, return_as="generator" if lazy else "list")
    except ValueError:
        # Some backends hand over their results only at the end.
        return Parallel(n_jobs)


def _run(function: Callable[..., Any], task: tuple) -> Any:
    with single_threaded_blas():
        return function(*task)
