"""A start for SEM on tasks, from a model that is exact on them.

SEM fills in every item that a task does not show. Under the component that drew them,
those fillings outweigh the answers, so judges and centres move little from their start.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from rankmix._families.plackett_luce.family import PlackettLuce
from rankmix._families.product import Product
from rankmix._families.tasks.base import JudgeFamily
from rankmix._families.tasks.separate import SeparateTasks
from rankmix._fitting.problem import Mixture, Problem, Settings
from rankmix._rankings.encoding import ranks_of
from rankmix._search.config import TUNING
from rankmix._search.driver import fit_mixture
from rankmix._search.effort import choose_algorithms

PATIENCE = 8


def stand_in_starts(
    problem: Problem, settings: Settings, rng: Generator
) -> list[Mixture]:
    """Return the segments and centres of Plackett-Luce, if SEM is to explore."""
    factors = list(problem.family.factors)
    found = [(j, f) for j, f in enumerate(factors) if isinstance(f, JudgeFamily)]
    if not found or choose_algorithms(problem, settings.algorithm)[0] != "sem":
        return []
    ((index, family),) = found
    factors[index] = SeparateTasks(PlackettLuce(family.n_items, "anywhere"))
    quick = replace(settings, algorithm="auto", patience=PATIENCE, verbose=0)
    run = fit_mixture(replace(problem, family=Product(factors)), quick, rng)[0]
    resp = run.resp + TUNING.leak * problem.counts
    parameters = list(problem.family.initialize(problem.data, resp))
    if family.has_centers:
        # The items trade places, so a centre with ties keeps its table.
        codes = np.sort(parameters[index].centers, axis=1)
        ranks = ranks_of(-run.mixture.parameters[index].worths)
        centers = np.take_along_axis(codes, ranks, axis=1)
        parameters[index] = parameters[index]._replace(centers=centers)
    return [Mixture(run.mixture.weights, tuple(parameters))]
