"""How much to do. Costs are formulas in nanoseconds, so a seed always gives one fit."""

from dataclasses import dataclass

import numpy as np

from rankmix._fitting.problem import Problem, Settings

# "auto" explores by EM if one step of one component costs at most this on a sample,
MAX_EXPLORING_COST = 3e7
# and finishes by EM if it costs at most this on all rows, or little for each row.
MAX_FINISHING_COST = 1e9
CHEAP_ROW_COST = 5e3
# The searches that start together.
WAVE_SIZE = 4
# A search's "auto" patience for each component beyond the first. Past this cost of a
# trial it starts lower, by the cost's square root.
PATIENCE_PER_COMPONENT, CHEAP_TRIAL_COST = 8, 2e6
# From wave to wave it doubles, up to twice its full value or to this.
LATER_PATIENCE = 128
# One wave's last trials, which find nothing, never cost more than this.
PATIENCE_COST = 3e9
# While searches disagree, "auto" starts new waves until it has spent the cost of so
# many trials, within these limits.
BUDGET_TRIALS, MIN_BUDGET, MAX_BUDGET = 1500, 4e9, 10e9
# A fit that hardly any search has confirmed is the one most often beaten, so then the
# budget is this, however cheap the trials.
DOUBTFUL_BUDGET = 40e9
# With more components than this searches hardly ever agree, however long they run, so
# the budget falls, and doubt adds nothing.
MOST_AGREEABLE = 8
# What Python and the moves add to a step of a batch, to a trial, and to a forecast.
STEP_OVERHEAD, TRIAL_OVERHEAD, FORECAST_OVERHEAD = 2e5, 2e5, 5e5
# The steps of a typical trial.
STEPS = {"em": 25, "sem": 80}
# A large problem is first explored on samples of this many rows, or so many for each
# component,
MAX_SAMPLE, SAMPLE_PER_COMPONENT = 1000, 200
# and under SEM on as many as all starts can afford at this cost.
STARTS_COST = 6e9
# A batch is large enough once Python's share of a step is small.
BATCH_COST = 2e6
# Far moves are forecast only where that costs at most this, or at most a trial.
MAX_FAR_COST = 3e8
# The moves that a sample lets through cost about so many steps on all rows.
SHORTLIST_STEPS = 8
# A run keeps a number for each row and component. A list of runs holds so many at most.
MAX_HELD_CELLS = 3_000_000
# So many spare components are offered in exchange, while their scores are few enough.
MOST_SPARES, MAX_SPARE_CELLS = 200, 400_000
# Where one trial costs more than the whole budget, a fit is assembled from searches of
# samples, which may cost as much as this many trials.
SAMPLING_TRIALS = 3


@dataclass(frozen=True)
class Effort:
    """The size of the search on one problem."""

    patience: int  # of the first wave, over all its searches
    most_patience: int  # of a later wave
    budget: float
    doubtful_budget: float
    batch_size: int
    step_cost: float
    forecast_cost: float
    far_cost: float  # of a forecast with far moves; infinite if that is too much
    n_held: int  # the runs of one kind of list that memory allows
    n_spares: int
    sampling_budget: float  # positive if the fit is to be assembled

    def cost(self, n_steps: list[int]) -> float:
        """Return the cost of a batch of runs whose histories have these lengths."""
        # Extrapolation and moves on centres about double what a history shows.
        steps = 2 * sum(n_steps) * self.step_cost + max(n_steps) * STEP_OVERHEAD
        return steps + len(n_steps) * TRIAL_OVERHEAD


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
    if STEPS["em"] * row_cost <= STEPS["sem"] * _chain_cost(problem):
        return "em", "em"
    if problem.cost > MAX_FINISHING_COST and row_cost > CHEAP_ROW_COST:
        return "sem", "sem"
    sample_cost = row_cost * min(len(problem), MAX_SAMPLE)
    return "em" if sample_cost <= MAX_EXPLORING_COST else "sem", "em"


def sample_size(problem: Problem, algorithm: str, settings: Settings) -> int:
    if algorithm == "em":
        size = max(MAX_SAMPLE, SAMPLE_PER_COMPONENT * settings.n_components)
        # Below this, searching twice costs more than the sample saves.
        return size if len(problem) > 3 * size else len(problem)
    affordable = STARTS_COST / (10 * STEPS["sem"] * _chain_cost(problem))
    return max(int(min(affordable, MAX_SAMPLE)), 100 * settings.n_components)


def plan(problem: Problem, algorithm: str, settings: Settings) -> Effort:
    n_components = settings.n_components
    if algorithm == "em":
        step_cost = n_components * problem.cost
    else:
        overhead = 1e5 * len(problem.family.factors)
        step_cost = _chain_cost(problem) * problem.n_chains.sum() + overhead
    trial_cost = STEPS[algorithm] * step_cost
    full = WAVE_SIZE * max(2, PATIENCE_PER_COMPONENT * (n_components - 1))
    if isinstance(settings.patience, str):
        wanted = full * min(1, (CHEAP_TRIAL_COST / trial_cost) ** 0.5)
        affordable = PATIENCE_COST / trial_cost
        patience = int(min(max(wanted, WAVE_SIZE), affordable))
        most_patience = int(min(max(2 * full, LATER_PATIENCE), affordable))
        budget = float(np.clip(BUDGET_TRIALS * trial_cost, MIN_BUDGET, MAX_BUDGET))
        budget *= min(1, MOST_AGREEABLE / n_components) ** 2
    else:
        patience, budget = min(settings.patience, full), np.inf
        most_patience = min(settings.patience, 2 * full)
    batch_size = int(np.clip(BATCH_COST / step_cost, 1, 64)) if algorithm == "em" else 1
    forecast_cost, far_cost = _forecast_costs(problem, n_components, step_cost)
    n_held = max(MAX_HELD_CELLS // (n_components * len(problem)), 1)
    exchanges = (
        algorithm == "em" and n_components > 1 and not problem.rule.names_components
    )
    is_dear = trial_cost > budget and n_held >= WAVE_SIZE and not patience
    return Effort(
        patience,
        most_patience,
        budget,
        max(budget, DOUBTFUL_BUDGET) if n_components <= MOST_AGREEABLE else budget,
        batch_size,
        step_cost,
        forecast_cost,
        far_cost if far_cost <= max(MAX_FAR_COST, trial_cost) else np.inf,
        n_held,
        min(MOST_SPARES, MAX_SPARE_CELLS // len(problem)) * exchanges,
        SAMPLING_TRIALS * trial_cost if exchanges and is_dear else 0,
    )


def _forecast_costs(
    problem: Problem, n_components: int, step_cost: float
) -> tuple[float, float]:
    """Return the cost of a forecast, and of one with far moves."""
    n_near, n_far = (
        max(factor.n_nearby(far) for factor in problem.family.factors)
        for far in (False, True)
    )
    # In steps of EM: a move is scored, and then weighed.
    near, far = 1.3 * n_near, 0.3 * n_near + n_far
    if (screen := problem.screen(n_components)) is not None:
        share, shortlisted = len(screen) / len(problem), min(near, SHORTLIST_STEPS)
        near, far = share * near + shortlisted, share * far + shortlisted
    far_cost = far * step_cost + FORECAST_OVERHEAD if n_far else np.inf
    return near * step_cost + FORECAST_OVERHEAD, far_cost


def _chain_cost(problem: Problem) -> float:
    """Return the nanoseconds that one chain takes in one iteration of SEM."""
    parts = zip(problem.family.factors, problem.data, strict=True)
    return sum(factor.chain_cost(data) for factor, data in parts)
