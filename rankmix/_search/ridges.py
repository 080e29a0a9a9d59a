"""Follow the last run along a ridge that is too flat for EM.

SQUAREM judges a leap after one step, when the parameters that settle quickly are still
off. So its leaps stay short, and a worth that heads for zero can stop the run below
its optimum. Here a leap is judged once EM has settled again.
"""

import numpy as np

from rankmix._fitting.em import run_em
from rankmix._fitting.problem import Mixture, Problem, Run, Start
from rankmix._search.refine import SAME_OPTIMUM, Refiner

# A run that converged in fewer iterations met no ridge.
FEWEST_ITERATIONS = 40
# So many iterations show the direction, and a leap is so many times as long.
N_SIGHTING, STRIDES = 8, (10, 100)
# Leaps go on while they gain this much.
LEAST_GAIN = SAME_OPTIMUM / 10


def follow_ridge(refiner: Refiner, run: Run) -> Run:
    """Return a run that is no worse, within the user's `tol` and `max_iter`."""
    problem, settings = refiner.problem, refiner.settings
    if problem.family.has_centers or settings.tol * problem.total > SAME_OPTIMUM:
        return run
    while FEWEST_ITERATIONS <= len(run.history) < settings.max_iter:
        (ahead,) = run_em(problem, [Start(run.mixture)], N_SIGHTING, 0)
        starts = [Start(_leap(problem, run.mixture, ahead.mixture, s)) for s in STRIDES]
        best = max(
            refiner.refine(starts, 0, n_done=len(run.history)), key=refiner.merit
        )
        if best.n_faults > run.n_faults or best.objective < run.objective + LEAST_GAIN:
            break
        gaining = best.history[best.history > run.objective]
        run = best._replace(history=np.r_[run.history, gaining])
    return run


def _leap(problem: Problem, start: Mixture, end: Mixture, stride: float) -> Mixture:
    family, old, new = problem.family, np.sqrt(start.weights), np.sqrt(end.weights)
    roots = np.maximum(new + stride * (new - old), new / 4)
    pairs = zip(
        *map(family.coordinates, (start.parameters, end.parameters)), strict=True
    )
    return Mixture(
        problem.rule.normalized(roots**2, end.weights),
        family.with_coordinates(
            end.parameters, [b + stride * (b - a) for a, b in pairs]
        ),
    )
