"""Starts for many rows: the ends of searches on samples of them."""

from dataclasses import replace
from math import ceil

import numpy as np

from rankmix._fitting.problem import Mixture, Problem, Settings
from rankmix._fitting.workers import share_out
from rankmix._search.config import TUNING
from rankmix._search.restarts import perturb, restart
from rankmix._search.runner import Runner
from rankmix._search.starts import first_guesses


def sampled_starts(
    runner: Runner, algorithm: str, size: int, n_searches: int
) -> list[Mixture]:
    """Return one start for each search, from a sample of its own.

    A sample has its own best optimum, so searches on one would agree falsely.
    """
    problem, settings, rng = runner.problem, runner.settings, runner.rng
    shares = np.array_split(range(settings.n_init), n_searches)
    tasks = [
        (
            _search_sample,
            problem.subsample(size, rng),
            algorithm,
            replace(settings, n_init=len(share), n_jobs=1),
            int(rng.integers(1 << 62)),
        )
        for share in shares
    ]
    ends, costs = zip(*share_out(tasks, settings.n_jobs, np.inf), strict=True)
    runner.spent += sum(costs)
    return list(ends)


def _search_sample(
    sample: Problem, algorithm: str, settings: Settings, seed: int
) -> tuple[Mixture, float]:
    """Return where one search ends, and its cost."""
    rng = np.random.default_rng(seed)
    runner = Runner(sample, algorithm, settings, rng)
    guesses = first_guesses(sample, settings.n_components, settings.n_init, rng)
    searches = restart(runner, [guesses])
    perturb(runner, searches, ceil(runner.effort.patience / TUNING.n_searches))
    return searches[0].best.mixture, runner.spent
