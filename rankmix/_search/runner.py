"""Turn starts into runs, in batches and on workers, and keep account of the cost."""

from collections.abc import Hashable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.random import Generator
from tqdm.auto import tqdm

from rankmix._fitting.em import run_em
from rankmix._fitting.problem import (
    Mixture,
    Problem,
    Run,
    Settings,
    Start,
    is_too_small,
    twins,
)
from rankmix._fitting.sem import run_sem
from rankmix._fitting.weights import MIN_WEIGHT
from rankmix._fitting.workers import MANY_ROWS, share_out
from rankmix._search.config import TUNING
from rankmix._search.effort import plan, sample_size


class Runner:
    """Runs one algorithm on one problem. Every stage of the search goes through it."""

    def __init__(
        self,
        problem: Problem,
        algorithm: str,
        settings: Settings,
        rng: Generator,
        progress: tqdm | None = None,
    ) -> None:
        self.problem, self.algorithm, self.settings = problem, algorithm, settings
        self.rng, self.progress = rng, progress
        self.effort = plan(problem, algorithm, settings)
        named = problem.rule.names_components
        self.min_size = 0 if named else settings.min_component_size
        # Whether the rows cost too much for trials, and for more than one search.
        self.is_dear = bool(settings.patience) and not self.effort.patience
        self.polishes = (
            algorithm == "em" and settings.n_components > 1 and settings.patience != 0
        )
        self.spent = 0.0  # nanoseconds, by formula
        # Where polishing has led before. It is not random, so searches that share this
        # stay independent.
        self.polished: dict[Hashable, tuple[float, Mixture]] = {}

    @cached_property
    def screen(self) -> Problem | None:
        """A sample on which to rule out poor moves, if the rows are many."""
        problem = self.problem
        size = sample_size(problem, "em", self.settings.n_components)
        sample = problem.subsample(size, np.random.default_rng(problem.scoring_seed))
        return None if sample is problem else sample

    def run(
        self, starts: list[Start], final: bool = False, n_done: int = 0
    ) -> list[Run]:
        """Run each start for the iterations that `n_done` leaves.

        Only a `final` run is taken all the way to the user's tolerance.
        """
        max_iter = self.settings.max_iter - n_done
        make_tasks = self._em_tasks if self.algorithm == "em" else self._sem_tasks
        tasks = make_tasks(starts, max_iter, final)
        runs = []
        step_cost = self.effort.step_cost * len(starts) / max(len(tasks), 1)
        for batch in self.share_out(tasks, self.settings.n_jobs, step_cost):
            runs += [run._replace(n_faults=self._count_faults(run)) for run in batch]
            self.spent += self.effort.cost([len(run.history) for run in batch])
        if self.progress is not None:
            self.progress.update(len(runs))
        return runs

    def share_out(self, tasks: list[tuple], n_jobs: int | None, cost: float) -> list:
        by_kernels = self.algorithm == "em" and len(self.problem) >= MANY_ROWS
        return share_out(tasks, n_jobs, 0 if by_kernels else cost)

    def _em_tasks(self, starts: list[Start], max_iter: int, final: bool) -> list[tuple]:
        problem, family = self.problem, self.problem.family
        tol = self.settings.tol * problem.total
        if not final:
            tol = max(tol, TUNING.same_optimum)
            if self.polishes and family.improved_runs <= {"final"}:
                starts = [start._replace(improves=False) for start in starts]
        hope = TUNING.hope if family.has_centers else TUNING.hope_without_centers
        n = -(-len(starts) // self.effort.batch_size)
        edges = [len(starts) * index // n for index in range(n)]
        return [
            (run_em, problem, starts[a:b], max_iter, tol, self.min_size, hope)
            for a, b in pairwise([*edges, len(starts)])
        ]

    def _sem_tasks(
        self, starts: list[Start], max_iter: int, final: bool
    ) -> list[tuple]:
        seeds = self.rng.integers(1 << 62, size=len(starts)).tolist()
        return [
            (_run_one_sem, self.problem, start.mixture, max_iter, final, seed)
            for start, seed in zip(starts, seeds, strict=True)
        ]

    def _count_faults(self, run: Run) -> int:
        weights, parameters = run.mixture
        if not self.min_size:
            return 0
        tiny = is_too_small(weights, self.problem.total, self.min_size)
        # Two equal components are one, beside an empty one. They would have the same
        # odds in any row, which is quick to rule out.
        odds = sorted((run.resp[:, 0] / np.maximum(weights, MIN_WEIGHT)).tolist())
        if any(low >= 0.9 * high for low, high in pairwise(odds)):
            pairs = twins(parameters)
            tiny[pairs[~tiny[pairs[:, 0]], 1]] = True
        return int(np.count_nonzero(tiny))


def _run_one_sem(*arguments: Any) -> list[Run]:
    return [run_sem(*arguments)]
