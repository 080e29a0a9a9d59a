"""What the work on a problem costs, and so how much of it to do."""

from dataclasses import dataclass

import numpy as np

from rankmix._fitting.problem import Problem, Settings
from rankmix._search.config import TUNING


@dataclass(frozen=True)
class Effort:
    """The size of the search on one problem."""

    patience: int  # the failed trials that end a round, over all its searches
    budget: float
    batch_size: int
    n_held: int  # the runs of one list that memory allows
    step_cost: float
    forecast_cost: float
    far_cost: float  # of a forecast with far moves; infinite if that is too much

    def cost(self, n_steps: list[int]) -> float:
        """Return the cost of a batch of runs whose histories have these lengths."""
        # Extrapolation and moves on centres about double what a history shows.
        steps = 2 * sum(n_steps) * self.step_cost
        return steps + (max(n_steps) + len(n_steps)) * TUNING.overhead


def choose_algorithms(problem: Problem, asked: str) -> tuple[str, str]:
    """Return the algorithm that explores, and the one that finishes."""
    if asked == "em" and np.isinf(problem.cost):
        raise ValueError(
            "Some rows allow too many rankings, or have too many items, for their "
            'exact probability, which algorithm="em" needs. Use "auto" or "sem".'
        )
    if asked != "auto":
        return asked, asked
    row_cost = problem.cost / len(problem)
    if TUNING.em_steps * row_cost <= TUNING.sem_steps * _chain_cost(problem):
        return "em", "em"
    if problem.cost > TUNING.max_finishing_cost and row_cost > TUNING.cheap_row_cost:
        return "sem", "sem"
    sample_cost = row_cost * min(len(problem), _usual_sample(1))
    return "em" if sample_cost <= TUNING.max_exploring_cost else "sem", "em"


def sample_size(problem: Problem, algorithm: str, n_components: int) -> int:
    """Return the number of rows on which a search begins."""
    if algorithm == "em":
        trial_cost = TUNING.em_steps * n_components * problem.cost / len(problem)
    else:
        trial_cost = TUNING.sem_steps * _chain_cost(problem)
    # A search makes a few trials at least.
    affordable = TUNING.max_trial_cost / (TUNING.n_searches + 1) / trial_cost
    fewest = TUNING.sample_rows * n_components / 2
    size = int(max(min(affordable, _usual_sample(n_components)), fewest))
    # SEM's sample also limits its chains, so it always pays.
    pays = algorithm == "sem" or len(problem) > TUNING.sampling_ratio * size
    return size if pays else len(problem)


def _usual_sample(n_components: int) -> int:
    return TUNING.sample_rows * max(n_components, 5)


def plan(problem: Problem, algorithm: str, settings: Settings) -> Effort:
    n_components, n_searches = settings.n_components, TUNING.n_searches
    if algorithm == "em":
        step_cost = n_components * problem.cost
        trial_cost = TUNING.em_steps * step_cost
        batch_size = int(np.clip(TUNING.batch_cost / step_cost, 1, 64))
    else:
        overhead = TUNING.overhead / 2 * len(problem.family.factors)
        step_cost = _chain_cost(problem) * problem.n_chains.sum() + overhead
        trial_cost, batch_size = TUNING.sem_steps * step_cost, 1
    # One component has few optima.
    each = TUNING.search_patience * max(n_components - 1, 2) if n_components > 1 else 2
    full = n_searches * each
    if isinstance(settings.patience, str):
        wanted = max(
            full * min(1, (TUNING.cheap_trial / trial_cost) ** 0.5), n_searches
        )
        patience = int(min(wanted, TUNING.max_trial_cost / trial_cost))
        budget = TUNING.budget * min(1, TUNING.agreeable_components / n_components) ** 3
    else:
        patience, budget = min(settings.patience, full), np.inf
    return Effort(
        patience,
        budget,
        batch_size,
        max(TUNING.max_cells // (n_components * len(problem)), 1),
        step_cost,
        *_forecast_costs(problem, n_components, step_cost),
    )


def _forecast_costs(
    problem: Problem, n_components: int, step_cost: float
) -> tuple[float, float]:
    """Return the cost of a forecast, and of one with far moves."""
    n_near, n_far = (problem.family.n_nearby(far) for far in (False, True))
    # Scoring a move for each component costs about one step. Where a sample screens the
    # moves, the best go on to all rows.
    share = sample_size(problem, "em", n_components) / len(problem)
    n_screened = TUNING.n_screened / n_components * (share < 1)
    near, far = (
        (share * n + n_screened) * step_cost + 2 * TUNING.overhead
        for n in (n_near, n_far)
    )
    # Far moves are ten times as many, and seldom gain.
    limit = max(TUNING.max_trial_cost / 10, TUNING.em_steps * step_cost)
    return near, far if n_far and far <= limit else np.inf


def _chain_cost(problem: Problem) -> float:
    """Return the nanoseconds that one chain takes in one iteration of SEM."""
    parts = zip(problem.family.factors, problem.data, strict=True)
    return sum(factor.chain_cost(data) for factor, data in parts)
