"""Which of two runs is better, and which runs are the same."""

import numpy as np

from rankmix._families.parameters import discrete_part
from rankmix._fitting.problem import Mixture, Run
from rankmix._search.config import TUNING


def merit(run: Run) -> tuple[int, float]:
    """A run with fewer tiny or repeated components beats any run with more."""
    return -run.n_faults, run.objective


def beats(run: Run, other: Run, margin: float = 0) -> bool:
    margin = max(margin, TUNING.same_optimum)
    return merit(run) > (-other.n_faults, other.objective + margin)


def bar(run: Run) -> float:
    """Return the objective that another run needs in order to beat this one."""
    return -np.inf if run.n_faults else run.objective + TUNING.same_optimum


def distinct(runs: list[Run]) -> list[Run]:
    """Return one run for each optimum, best first."""
    kept: list[Run] = []
    for run in sorted(runs, key=merit, reverse=True):
        if not kept or beats(kept[-1], run):
            kept.append(run)
    return kept


def centers_key(mixture: Mixture) -> bytes:
    """Name the mixture's centres, whatever the order of its components."""
    rows = discrete_part(mixture.parameters)
    return b"".join(sorted(row.tobytes() for row in rows))
