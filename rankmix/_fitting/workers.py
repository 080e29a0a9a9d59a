"""Share the tasks of one fit among joblib's workers, or among threads."""

from collections.abc import Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from operator import call
from threading import Event
from typing import Any

from rankmix._core.threads import get_threads, set_threads
from rankmix._utils.parallel import n_workers, run_tasks

# Kernels that take fewer nanoseconds leave threads waiting for the interpreter.
MIN_THREADED_COST = 3e5
# On so many rows kernels keep all threads busy, where runs of unequal length would not.
MANY_ROWS = 50_000

# The signal of each pool that this task runs within.
_stops: ContextVar[tuple[Event, ...]] = ContextVar("stops", default=())


def share_out(tasks: Sequence[tuple], n_jobs: int | None, step_cost: float) -> list:
    """Return ``function(*arguments)`` for each task ``(function, *arguments)``.

    `step_cost` is that of one step of a task. If it is large, the threads that kernels
    would use take whole tasks instead, and then also share the work outside kernels.
    """
    if len(tasks) > 1 and n_workers(n_jobs) != 1:
        return run_tasks(call, tasks, n_jobs=n_jobs, verbose=0, description="")
    n_threads = min(get_threads(), len(tasks))
    if n_threads <= 1 or step_cost < MIN_THREADED_COST:
        return [call(*task) for task in tasks]
    stop, share = Event(), get_threads() // n_threads
    with ThreadPoolExecutor(
        n_threads, initializer=set_threads, initargs=(share,)
    ) as pool:
        try:
            # The context carries numpy's error state, and what holds warnings back.
            futures = [
                pool.submit(copy_context().run, _run, task, stop) for task in tasks
            ]
            return [future.result() for future in futures]
        finally:
            stop.set()


def check_stop() -> None:
    """End a thread's task if the fit has failed; Ctrl-C reaches only the main one."""
    if any(stop.is_set() for stop in _stops.get()):
        raise CancelledError


def _run(task: tuple, stop: Event) -> Any:
    _stops.set((*_stops.get(), stop))
    check_stop()
    return call(*task)
