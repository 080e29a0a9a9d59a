"""Run independent tasks through joblib, with a progress bar."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any

import joblib
import sklearn
import sklearn.utils.parallel
from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from tqdm.auto import tqdm

from rankmix._utils.threads import single_threaded_blas

# Dask does not count its nesting level, so tasks mark themselves.
_inside_task = ContextVar("inside_task", default=False)


def run_tasks(
    function: Callable[..., Any],
    tasks: Sequence[tuple],
    *,
    n_jobs: int | None,
    verbose: int,
    description: str,
    delay: float = 0.0,
) -> list:
    """Return ``function(*task)`` for each task, in order.

    A task carries its own seed and changes none of its arguments. Then it gives one
    result on any worker, and may be run again if that worker is lost. The bar waits
    for `delay` seconds before it shows.
    """
    workers = n_workers(n_jobs)
    shared = workers != 1 or _inside_task.get()
    # scikit-learn hands the filters of warnings to a worker by resetting them there,
    # which in this process would undo what another thread sets meanwhile.
    is_local = workers == 1 or getattr(get_active_backend()[0], "uses_threads", False)
    library, config = (
        joblib if is_local else sklearn.utils.parallel,
        sklearn.get_config(),
    )
    calls = (library.delayed(_run)(function, task, shared, config) for task in tasks)
    results = _parallel(library.Parallel, workers, lazy=bool(verbose))(calls)
    return list(
        tqdm(results, description, len(tasks), disable=not verbose, delay=delay)
    )


def n_workers(n_jobs: int | None) -> int:
    """Resolve `n_jobs`. Inside a worker it is 1, as the cores are taken."""
    backend = get_active_backend()[0]
    if backend.nesting_level or _inside_task.get():
        return 1
    return effective_n_jobs(n_jobs)


def _parallel(kind: type, n_jobs: int | None, lazy: bool) -> joblib.Parallel:
    try:
        return kind(n_jobs, return_as="generator" if lazy else "list")
    except ValueError:
        # Some backends hand over their results only at the end.
        return kind(n_jobs)


def _run(function: Callable[..., Any], task: tuple, shared: bool, config: dict) -> Any:
    token = _inside_task.set(shared)
    try:
        with single_threaded_blas(), sklearn.config_context(**config):
            return function(*task)
    finally:
        _inside_task.reset(token)
