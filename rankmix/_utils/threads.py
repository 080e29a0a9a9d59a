"""Keep results independent of the number of threads."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = ExitStack()
_n_users = 0


def _forget_other_threads() -> None:
    """Free the lock, which at a fork may be held by a thread that the child lacks."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)


@cache
def _controller() -> ThreadpoolController:
    # Finding the loaded libraries takes longer than a small fit.
    return ThreadpoolController()


@contextmanager
def _limit_in_own_thread() -> Iterator[None]:
    """Hold the limit in a thread that does nothing else.

    threadpoolctl lets only the thread that limited OpenBLAS lift the limit, and
    the last user to leave need not be the first who came.
    """
    controller = _controller()
    limited, released = threading.Event(), threading.Event()

    def hold() -> None:
        try:
            with controller.limit(limits=1, user_api="blas"):
                limited.set()
                released.wait()
        finally:
            limited.set()

    holder = threading.Thread(target=hold, daemon=True)
    holder.start()
    try:
        limited.wait()
        yield
    finally:
        released.set()
        holder.join()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS, whose rounding depends on its threads, while anyone needs it.

    Where the limit is process-wide, the last user to leave lifts it. Some
    libraries, such as MKL, keep one for each thread, so each user sets its own too.
    """
    global _n_users
    with _lock:
        if _n_users == 0:
            _limit.enter_context(_limit_in_own_thread())
        _n_users += 1
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        with _lock:
            _n_users -= 1
            if _n_users == 0:
                _limit.close()
