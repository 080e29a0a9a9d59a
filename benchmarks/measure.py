"""Time and peak memory of one call, in a fresh process.

The function must be importable, and the calling script must keep its work under
``if __name__ == "__main__"``::

    from measure import measure

    result = measure(ISRMixture(3).fit, X)
    print(result.cpu, result.peak, result.value.log_likelihood_)
"""

import contextlib
import multiprocessing
import os
import platform
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Measurement:
    """What one call cost, and what it returned."""

    cpu: float  # seconds, summed over threads; child processes are not counted
    wall: float  # seconds
    peak: float  # MB resident during the call, interpreter and arguments included
    added: float  # MB by which the call raised the peak
    value: Any


def measure(
    function: Callable, /, *args: Any, threads: int = 1, **kwargs: Any
) -> Measurement:
    """Measure ``function(*args, **kwargs)`` on at most `threads` threads.

    Starting the process, imports and passing values in and out are not timed.
    """
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, mp_context=context) as pool:
        return pool.submit(_measure_here, function, args, kwargs, threads).result()


def machine() -> str:
    """Describe this machine, for the line under a table of timings."""
    name, info = platform.processor(), Path("/proc/cpuinfo")
    if info.exists() and "model name" in (text := info.read_text()):
        name = text.split("model name")[1].splitlines()[0].strip("\t :")
    return f"{name or platform.machine()}, {os.cpu_count()} cores, {platform.system()}"


def _measure_here(
    function: Callable, args: tuple, kwargs: dict, threads: int
) -> Measurement:
    with threadpool_limits(threads):
        _reset_peak()
        before = _peak_megabytes()
        cpu, wall = time.process_time(), time.perf_counter()
        value = function(*args, **kwargs)
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
        peak = _peak_megabytes()
    return Measurement(cpu, wall, peak, peak - before, value)


def _reset_peak() -> None:
    """Forget the copies made while unpickling the arguments (Linux only)."""
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def _peak_megabytes() -> float:
    if sys.platform == "linux":
        # Here getrusage would report the parent's peak, which survives exec.
        status = Path("/proc/self/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
