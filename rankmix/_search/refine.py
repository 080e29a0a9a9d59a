"""Turn starts into runs, in batches and on workers, and keep account of the cost."""

from collections.abc import Hashable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.random import Generator
from tqdm.auto import tqdm

from rankmix._families.parameters import discrete_part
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
from rankmix._fitting.workers import share_out
from rankmix._search.effort import plan
from rankmix._search.polish import promising_moves

# Runs whose objectives are closer than this count as the same optimum.
SAME_OPTIMUM = 0.02
# Two fits are of one kind if each component has a match with this cosine.
SAME_KIND = 0.9
# Polishing goes on while so many more gains like the next, and a margin, reach the bar.
HOPE, MARGIN = 5.0, 2.0
# The SEM iterations that are summarised in a trial.
N_KEPT_IN_TRIAL = 30
# On so many rows kernels keep all threads busy, where runs of unequal length would not.
MANY_ROWS = 50_000


class Refiner:
    """Runs one algorithm on one problem, and says which runs are better."""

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
        self.spent = 0.0  # nanoseconds, by formula
        # By the name of each polished run, the objective and mixture that came next.
        # Searches share this and stay independent, as polishing is not random.
        self._polished: dict[Hashable, tuple[float, Mixture]] = {}

    def refine(
        self,
        starts: list[Start],
        tol: float = SAME_OPTIMUM / 4,
        n_kept: int = N_KEPT_IN_TRIAL,
        n_done: int = 0,
    ) -> list[Run]:
        """Run each start for the iterations that `n_done` leaves.

        EM stops at a gain of `tol`, or at the user's tolerance if that is larger.
        """
        problem, max_iter = self.problem, self.settings.max_iter - n_done
        tasks: list[tuple]
        if self.algorithm == "em":
            tol = max(tol, self.settings.tol * problem.total)
            n = -(-len(starts) // self.effort.batch_size)
            edges = [len(starts) * index // n for index in range(n)]
            tasks = [
                (run_em, problem, starts[a:b], max_iter, tol, self.min_size)
                for a, b in pairwise([*edges, len(starts)])
            ]
        else:
            seeds = self.rng.integers(1 << 62, size=len(starts)).tolist()
            tasks = [
                (_run_one_sem, problem, start.mixture, max_iter, n_kept, seed)
                for start, seed in zip(starts, seeds, strict=True)
            ]
        call_cost = self.effort.step_cost * len(starts) / max(len(tasks), 1)
        runs = []
        for batch in self._share_out(tasks, self.settings.n_jobs, call_cost):
            runs += [run._replace(n_faults=self._count_faults(run)) for run in batch]
            self.spent += self.effort.cost([len(run.history) for run in batch])
        if self.progress is not None:
            self.progress.update(len(runs))
        return runs

    def resume(self, runs: list[Run], tol: float) -> list[Run]:
        """Continue runs of EM to a tighter tolerance."""
        # Runs that ended alike would go on alike.
        names = [(centers_key(run.mixture), round(run.objective, 4)) for run in runs]
        unfinished = {
            name: run
            for name, run in zip(names, runs, strict=True)
            if self.algorithm == "em" and len(run.history) < self.settings.max_iter
        }
        n_done = max((len(run.history) for run in unfinished.values()), default=0)
        starts = [Start(run.mixture) for run in unfinished.values()]
        ends = self.refine(starts, tol, n_done=n_done)
        for (name, old), new in zip(unfinished.items(), ends, strict=True):
            new = new._replace(history=np.r_[old.history, new.history])
            unfinished[name] = min(new, old, key=lambda run: run.n_faults)
        return [unfinished.get(n, run) for n, run in zip(names, runs, strict=True)]

    def polish(
        self, runs: list[Run], bars: list[float], far: bool = False
    ) -> list[Run]:
        """Make small moves on the centres of each run, for as long as they gain.

        A run is left once it has no hope of reaching its bar. With `far`, longer moves
        join them, if that is affordable.
        """
        if self.algorithm != "em" or self.settings.n_components == 1:
            return runs
        if far and np.isinf(self.effort.far_cost):
            return runs
        runs = list(runs)
        lots = self._lots(runs, bars, range(len(runs)), far)
        while lots:
            starts = [
                start._replace(bar=self.bar(runs[index]), race=index)
                for index, own in lots.items()
                for start in own[0]
            ]
            results, moved = iter(self.refine(starts)), []
            for index, own in lots.items():
                best = max((next(results) for _ in own.pop(0)), key=self.merit)
                if self.beats(best, runs[index]):
                    self._note(runs[index], best, far)
                    runs[index] = best
                    moved.append(index)
            lots = {i: own for i, own in lots.items() if own and i not in moved}
            lots |= self._lots(runs, bars, moved, far)
            for index in moved:
                # The family's own moves are dear, so they come last, and for leaders.
                if runs[index].objective >= bars[index]:
                    lots.setdefault(index, []).append([Start(runs[index].mixture)])
        return runs

    def _share_out(self, tasks: list[tuple], n_jobs: int | None, cost: float) -> list:
        by_kernels = self.algorithm == "em" and len(self.problem) >= MANY_ROWS
        return share_out(tasks, n_jobs, 0 if by_kernels else cost)

    def _lots(
        self, runs: list[Run], bars: list[float], chosen: Iterable[int], far: bool
    ) -> dict[int, list[list[Start]]]:
        """Return the lots of starts to try, for those chosen runs that have any."""
        lots: dict[int, list[list[Start]]] = {}
        new = {}
        for index in chosen:
            run = runs[index]
            objective, mixture = self._recall(run, far)
            if objective < run.objective - SAME_OPTIMUM:
                new[index] = self._name(run.mixture, run.objective)
            elif objective > max(run.objective + SAME_OPTIMUM, bars[index]):
                lots[index] = [[Start(mixture, improves=False)]]
        # Runs of one name have the same prospects.
        named = {name: runs[index] for index, name in new.items()}
        cost = self.effort.far_cost if far else self.effort.forecast_cost
        self.spent += len(named) * cost
        tasks = [(promising_moves, self.problem, run, far) for run in named.values()]
        found = self._share_out(tasks, None, self.effort.step_cost)
        prospects = dict(zip(named, found, strict=True))
        for index, name in new.items():
            run, (gain, own) = runs[index], prospects[name]
            if not own and not run.converged:
                # A run that was given up may still have far to go as it is.
                gain, own = np.inf, [[Start(run.mixture, run.resp)]]
            if run.objective + HOPE * max(gain, 0) + MARGIN >= bars[index]:
                self._note(run, run, far)
                lots[index] = list(own)
        return {index: own for index, own in lots.items() if own}

    def _note(self, run: Run, outcome: Run, far: bool) -> None:
        name = self._name(run.mixture, run.objective)
        self._polished[far, name] = outcome.objective, outcome.mixture

    def _recall(self, run: Run, far: bool) -> tuple[float, Mixture]:
        """Return where polishing has led from this run, or an objective of -inf."""
        found, name = (-np.inf, run.mixture), self._name(run.mixture, run.objective)
        while (step := self._polished.get((far, name))) and step[0] > found[0]:
            found, name = step, self._name(step[1], step[0])
        return found

    def _name(self, mixture: Mixture, objective: float) -> Hashable:
        """Name the optimum that a run is heading for."""
        if all(factor.has_centers for factor in self.problem.family.factors):
            return centers_key(mixture)
        return centers_key(mixture), round(objective / SAME_OPTIMUM)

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

    def merit(self, run: Run) -> tuple[int, float]:
        """A run with fewer tiny or repeated components beats any run with more."""
        return -run.n_faults, run.objective

    def beats(self, run: Run, other: Run) -> bool:
        return self.merit(run) > (-other.n_faults, other.objective + SAME_OPTIMUM)

    def bar(self, run: Run) -> float:
        """Return the objective that another run needs in order to beat this one."""
        return -np.inf if run.n_faults else run.objective + SAME_OPTIMUM

    def distinct(self, runs: list[Run]) -> list[Run]:
        """Return one run for each optimum, best first."""
        kept: list[Run] = []
        for run in sorted(runs, key=self.merit, reverse=True):
            if all(abs(run.objective - o.objective) > SAME_OPTIMUM for o in kept):
                kept.append(run)
        return kept

    def diverse(self, runs: list[Run], n: int) -> list[Run]:
        """Return the best run of each of the best `n` kinds, best first.

        The best runs alone would be variants of one, which all lead back to it.
        """
        first, *others = self.distinct(runs)
        kept, resp = [first], first.resp[None]
        for run in others:
            if len(kept) >= min(n, self.effort.n_held):
                break
            matches = self.problem.likeness(run.resp, resp).max(axis=1)
            if (matches.min(axis=1) < SAME_KIND).all():
                kept.append(run)
                resp = np.concatenate([resp, run.resp[None]])
        return kept


def centers_key(mixture: Mixture) -> bytes:
    """Name the mixture's centres, whatever the order of its components."""
    rows = discrete_part(mixture.parameters)
    return b"".join(sorted(row.tobytes() for row in rows))


def _run_one_sem(*arguments: Any) -> list[Run]:
    return [run_sem(*arguments)]
