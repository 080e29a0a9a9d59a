"""The search for the best optimum.

Restarts alone rarely find it. So the best runs so far are changed by random moves and
refined again, round after round, until enough trials in a row have found nothing.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import starmap
from typing import Any

import numpy as np
from numpy.random import Generator
from tqdm.auto import tqdm

from rankmix._families.parameters import discrete_part
from rankmix._fitting.effort import Effort, choose_algorithms, plan, sample_size
from rankmix._fitting.em import run_em
from rankmix._fitting.moves import grow, propose
from rankmix._fitting.polish import promising_moves
from rankmix._fitting.problem import (
    Mixture,
    Problem,
    Run,
    Settings,
    Start,
    is_too_small,
)
from rankmix._fitting.sem import run_sem
from rankmix._fitting.starts import first_guesses
from rankmix._utils.parallel import n_workers, run_tasks
from rankmix._utils.threads import single_threaded_blas

N_ELITE = 4
# The best new runs of a round that get small moves.
N_POLISHED = 2
# Runs whose objectives are closer than this count as the same optimum.
SAME_OPTIMUM = 0.02
# SEM iterations that are summarised, in a trial and at most in the final run. With
# many chains, that run ends after this many draws.
N_KEPT_IN_TRIAL, N_KEPT_AT_END = 30, 100
ENOUGH_DRAWS = 400_000


def fit_mixture(
    problem: Problem,
    settings: Settings,
    rng: Generator,
    given: Sequence[Mixture] = (),
    explore: bool = True,
) -> tuple[Run, str]:
    """Return the best run found, and the algorithm that ended it.

    `given` mixtures join the starts, and may have fewer components. Without `explore`
    they are only refined.
    """
    exploring, finishing = choose_algorithms(problem, settings.algorithm)
    starts = [grow(mixture, settings.n_components) for mixture in given]
    progress = tqdm(desc="Fitting", unit="run", disable=not settings.verbose)
    with progress, single_threaded_blas():
        search = _Search(settings, rng, progress)
        if not explore:
            return search.finish(problem, finishing, starts), finishing
        sample = problem.subsample(sample_size(problem, exploring, settings), rng)
        effort = plan(sample, exploring, settings)
        guesses = first_guesses(sample, settings.n_components, settings.n_init, rng)
        elite = search.explore(sample, effort, starts + guesses)
        if sample is not problem or exploring != finishing:
            effort = plan(problem, finishing, settings, explored=True)
            found = [run.mixture for run in elite[: 1 + effort.patience]]
            if not effort.patience:
                return search.finish(problem, finishing, found + starts), finishing
            elite = search.explore(problem, effort, found + starts)
        return search.finish(
            problem, finishing, [elite[0].mixture], elite[0]
        ), finishing


class _Search:
    def __init__(self, settings: Settings, rng: Generator, progress: tqdm) -> None:
        self.settings, self.rng, self.progress = settings, rng, progress

    def explore(
        self, problem: Problem, effort: Effort, starts: list[Mixture]
    ) -> list[Run]:
        """Return the best distinct optima found, best first."""
        tol = max(self.settings.tol * problem.total, SAME_OPTIMUM / 4)
        runs = self._refine(
            problem, effort, list(map(Start, starts)), tol, N_KEPT_IN_TRIAL
        )
        seen: list[float] = []
        elite = self._select(problem, runs)
        elite = self._select(problem, self._polish(problem, effort, elite, tol, seen))
        n_failed = 0
        while n_failed < effort.patience:
            best = elite[0]
            chances = 0.5 ** np.arange(len(elite))
            parents = self.rng.choice(
                len(elite), effort.round_size, p=chances / chances.sum()
            )
            trials = propose(problem, [elite[index] for index in parents], self.rng)
            bar = (
                best.objective + SAME_OPTIMUM
                if self._is_sound(problem, best)
                else -np.inf
            )
            runs = self._refine(problem, effort, trials, tol, N_KEPT_IN_TRIAL, bar)
            runs = self._select(problem, runs)
            runs = self._polish(problem, effort, runs, tol, seen, N_POLISHED)
            elite = self._select(problem, elite + runs)
            gained = self._merit(problem, elite[0]) > self._merit(
                problem, best, SAME_OPTIMUM
            )
            n_failed = 0 if gained else n_failed + len(trials)
            self.progress.set_postfix(best=f"{elite[0].objective:.2f}", refresh=False)
        return elite

    def finish(
        self,
        problem: Problem,
        algorithm: str,
        starts: list[Mixture],
        so_far: Run | None = None,
    ) -> Run:
        """Run to the user's tolerance; `so_far` is the run that this continues."""
        effort = plan(problem, algorithm, self.settings)
        tol = self.settings.tol * problem.total
        n_kept = int(np.clip(ENOUGH_DRAWS / problem.n_chains.sum(), 10, N_KEPT_AT_END))
        n_done = 0 if so_far is None or algorithm == "sem" else len(so_far.history)
        if so_far is not None and n_done >= self.settings.max_iter:
            return so_far
        runs = self._refine(
            problem, effort, list(map(Start, starts)), tol, n_kept, n_done=n_done
        )
        if so_far is not None and algorithm == "em":
            history = np.r_[so_far.history, runs[0].history]
            runs = [runs[0]._replace(history=history)]
        return self._select(problem, runs if so_far is None else [*runs, so_far])[0]

    def _polish(
        self,
        problem: Problem,
        effort: Effort,
        runs: list[Run],
        tol: float,
        seen: list[float],
        limit: int = N_ELITE,
    ) -> list[Run]:
        """Make small moves on the first few runs whose objective is not yet `seen`."""
        if effort.algorithm != "em" or not effort.patience or len(runs[0].claims) == 1:
            return runs
        runs, pending = list(runs), list(range(len(runs)))
        while True:
            pending = [
                index
                for index in pending
                if all(abs(runs[index].objective - o) > SAME_OPTIMUM for o in seen)
            ][:limit]
            seen += [runs[index].objective for index in pending]
            trials = [
                (i, s) for i in pending for s in promising_moves(problem, runs[i])
            ]
            if not trials:
                return runs
            bar = min(runs[index].objective for index in pending)
            results = self._refine(problem, effort, [s for _, s in trials], tol, 0, bar)
            parents = list(runs)
            for (index, _), run in zip(trials, results, strict=True):
                if self._merit(problem, run) > self._merit(problem, runs[index]):
                    runs[index] = run
            pending = [i for i in pending if not _same_centers(runs[i], parents[i])]

    def _refine(
        self,
        problem: Problem,
        effort: Effort,
        starts: list[Start],
        tol: float,
        n_kept: int,
        bar: float = -np.inf,
        n_done: int = 0,
    ) -> list[Run]:
        max_iter, step = self.settings.max_iter - n_done, effort.batch_size
        tasks: list[tuple]
        if effort.algorithm == "em":
            min_size = self._min_size(problem)
            function: Callable[..., list[Run]] = run_em
            batches = [starts[i : i + step] for i in range(0, len(starts), step)]
            tasks = [
                (problem, batch, max_iter, tol, bar, min_size) for batch in batches
            ]
        else:
            function = _run_one_sem
            seeds = self.rng.integers(1 << 62, size=len(starts)).tolist()
            tasks = [
                (problem, start.mixture, max_iter, n_kept, seed)
                for start, seed in zip(starts, seeds, strict=True)
            ]
        n_jobs = self.settings.n_jobs
        results: Iterable[list[Run]] = starmap(function, tasks)
        if len(tasks) > 1 and n_workers(n_jobs) != 1:
            results = run_tasks(
                function, tasks, n_jobs=n_jobs, verbose=0, description=""
            )
        runs = []
        for batch_runs in results:
            runs += batch_runs
            self.progress.update(len(batch_runs))
        return runs

    def _min_size(self, problem: Problem) -> float:
        named = problem.rule.names_components
        return 0 if named else self.settings.min_component_size

    def _is_sound(self, problem: Problem, run: Run) -> bool:
        min_size = self._min_size(problem)
        return not is_too_small(run.mixture.weights, problem.total, min_size).any()

    def _merit(
        self, problem: Problem, run: Run, bonus: float = 0
    ) -> tuple[bool, float]:
        """Any run without a tiny component beats every run with one."""
        return self._is_sound(problem, run), run.objective + bonus

    def _select(self, problem: Problem, runs: list[Run]) -> list[Run]:
        elite: list[Run] = []
        for run in sorted(runs, key=lambda r: self._merit(problem, r), reverse=True):
            if all(abs(run.objective - o.objective) > SAME_OPTIMUM for o in elite):
                elite.append(run)
        return elite[:N_ELITE]


def _same_centers(a: Run, b: Run) -> bool:
    first, second = (discrete_part(run.mixture.parameters) for run in (a, b))
    return np.array_equal(first, second)


def _run_one_sem(*arguments: Any) -> list[Run]:
    return [run_sem(*arguments)]
