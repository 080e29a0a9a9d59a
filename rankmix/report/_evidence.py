"""Run the tools that say how far to trust a fit, at a cost that suits a report."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._fitting.problem import Problem
from rankmix._model.fitted import FittedMixture
from rankmix._rankings.tasks import row_width
from rankmix.inference import Draws, GoodnessOfFit, bootstrap, goodness_of_fit
from rankmix.inference._homogeneity.null import rankings_of, settled_pvalue
from rankmix.inference._homogeneity.result import N_DRAWS
from rankmix.inference._replicates import MAX_JUDGES
from rankmix.inference._stability import Stability, measure_stability
from rankmix.model_selection._finding import LEVEL
from rankmix.model_selection._segments import N_RESAMPLES
from rankmix.report._subject import Subject

# In nanoseconds, as a problem's cost is: the time for each tool's refits, and what a
# refit takes besides its steps of EM.
BUDGET, REFIT_OVERHEAD = 4e9, 2e7
STEPS_PER_REFIT = 60
# With 39 draws the extremes are a 95% interval; beyond 199 it hardly changes.
MIN_DRAWS, MAX_DRAWS = 39, 199
# The test of fit simulates every judge, so it takes a sample with about so many cells
# of answers, but of no fewer judges than this.
MOST_CELLS, FEWEST_JUDGES = 50_000, 300


@dataclass
class Evidence:
    """What each tool found, or else under its name in `lacking` why it could not."""

    draws: Draws | None = None
    stability: Stability | None = None
    fit: GoodnessOfFit | None = None
    n_tested: int = 0  # the judges in the test of fit, if it took a sample
    pvalue: float = np.nan  # against one population
    lacking: dict[str, str] = field(default_factory=dict)


def gather_evidence(
    subject: Subject, tell: Callable[[str], None], verbose: int = 0
) -> Evidence:
    model, found, evidence = subject.model, subject.found, Evidence()
    problem, rng = model.pose(subject.data), np.random.default_rng(subject.seed)
    n_draws = _affordable_draws(problem, model)
    given = subject.given, subject.X
    keywords: dict[str, Any] = {
        "sample_weight": subject.sample_weight,
        "random_state": rng,
        "verbose": verbose,
    }

    def attempt(stage: str, run: Callable[[], Any]) -> Any:
        tell(stage)
        try:
            return run()
        except ValueError as error:
            # A tool that has no answer for these data says why, and so does the page.
            evidence.lacking[stage] = str(error)
            return None

    if found is not None:
        evidence.pvalue, evidence.stability = found.pvalue, found.stability
    else:
        unlabelled = model.problem(subject.data, 0)
        if rankings := rankings_of(unlabelled):
            tell("Test of one population")
            evidence.pvalue = settled_pvalue(
                rankings, unlabelled.counts, N_DRAWS, rng, (LEVEL,)
            )
        evidence.stability = attempt(
            "Stability",
            lambda: measure_stability(
                model, problem, N_RESAMPLES, rng, None, verbose, afresh=False
            ),
        )
    evidence.draws = attempt(
        "Intervals", lambda: bootstrap(*given, n_draws, **keywords)
    )
    n_affordable = max(MOST_CELLS // row_width(problem.encoded), FEWEST_JUDGES)
    if n_affordable < problem.total <= MAX_JUDGES and model.classes is None:
        evidence.n_tested = n_affordable
        keywords["sample_weight"] = _thinned(subject.weights, n_affordable, rng)
    evidence.fit = attempt(
        "Test of fit",
        lambda: goodness_of_fit(*given, MIN_DRAWS, refit=True, **keywords),
    )
    return evidence


def _affordable_draws(problem: Problem, model: FittedMixture) -> int:
    if not model.outcome.get("converged", True):
        return MIN_DRAWS  # each refit is likely to take all of max_iter too
    cost = REFIT_OVERHEAD + STEPS_PER_REFIT * len(model.weights) * problem.cost
    return int(np.clip(BUDGET / cost, MIN_DRAWS, MAX_DRAWS))


def _thinned(weights: NDArray, size: int, rng: Generator) -> NDArray:
    """Keep about `size` judges. Drawing one twice would look like a misfit."""
    whole, chance = np.ceil(weights), size / weights.sum()
    return rng.binomial(whole.astype(np.int64), chance) * weights / np.maximum(whole, 1)
