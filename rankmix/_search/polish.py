"""Make small moves on the centres of a run, for as long as they gain."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from rankmix._fitting.problem import Mixture, Run, Start
from rankmix._search.compare import bar, beats, centers_key, merit
from rankmix._search.config import TUNING
from rankmix._search.forecast import promising_moves
from rankmix._search.runner import Runner


def polish(
    runner: Runner, runs: list[Run], bars: list[float], far: bool = False
) -> list[Run]:
    """Polish each run until it has no hope of its bar; with `far`, by longer moves."""
    if not runner.polishes or (far and np.isinf(runner.effort.far_cost)):
        return runs
    runs, active = list(runs), list(range(len(runs)))
    while active:
        offers = _offers(
            runner, [runs[i] for i in active], [bars[i] for i in active], far
        )
        starts = [
            start._replace(bar=bar(runs[index]), race=index)
            for index, own in zip(active, offers, strict=True)
            for start in own
        ]
        ends, gaining = iter(runner.run(starts)), []
        for index, own in zip(active, offers, strict=True):
            best = max([runs[index], *(next(ends) for _ in own)], key=merit)
            if beats(best, runs[index]):
                _note(runner, runs[index], best, far)
                runs[index] = best
                gaining.append(index)
        active = gaining
    return runs


def _offers(
    runner: Runner, runs: list[Run], bars: list[float], far: bool
) -> list[list[Start]]:
    """Return the starts to try for each run: from memory, or else from a forecast."""
    names = [_name(runner, run.mixture, run.objective, far) for run in runs]
    new = {
        name: run
        for name, run in zip(names, runs, strict=True)
        if _recall(runner, name, far)[0] < run.objective - TUNING.same_optimum
    }
    problem, effort = runner.problem, runner.effort
    runner.spent += len(new) * (effort.far_cost if far else effort.forecast_cost)
    tasks = [(promising_moves, problem, r, far, runner.screen) for r in new.values()]
    found = runner.share_out(tasks, None, effort.step_cost)
    forecasts = dict(zip(new, found, strict=True))
    offers = []
    for name, run, needed in zip(names, runs, bars, strict=True):
        if name in forecasts:
            gain, starts = forecasts[name]
            if not starts and not run.converged:
                # A run that was given up may still have far to go as it is.
                gain, starts = np.inf, [Start(run.mixture, run.resp)]
            hope = TUNING.polish_hope * max(gain, 0) + TUNING.max_loss / 2
            if is_hopeful := run.objective + hope >= needed:
                _note(runner, run, run, far)
        else:
            objective, mixture = _recall(runner, name, far)
            starts = [Start(mixture, improves=False)]
            is_hopeful = objective > max(bar(run), needed)
        offers.append(starts if is_hopeful else [])
    return offers


def _note(runner: Runner, run: Run, outcome: Run, far: bool) -> None:
    name = _name(runner, run.mixture, run.objective, far)
    runner.polished[name] = outcome.objective, outcome.mixture


def _recall(runner: Runner, name: Hashable, far: bool) -> tuple[float, Mixture]:
    """Return where polishing has led from this run, or an objective of -inf."""
    found: tuple[float, Any] = -np.inf, None
    while (step := runner.polished.get(name)) and step[0] > found[0]:
        found, name = step, _name(runner, step[1], step[0], far)
    return found


def _name(runner: Runner, mixture: Mixture, objective: float, far: bool) -> Hashable:
    """Name the optimum that a run is heading for."""
    if all(factor.has_centers for factor in runner.problem.family.factors):
        return far, centers_key(mixture)
    return far, centers_key(mixture), round(objective / TUNING.same_optimum)
