"""How much to do. Costs are formulas in nanoseconds, so a seed always gives one fit."""

from dataclasses import dataclass

import numpy as np

from rankmix._fitting.problem import Problem, Settings

# "auto" explores by EM if one step of one component costs at most this on a sample,
MAX_EXPLORING_COST = 7e6
# and finishes by EM if it costs at most this on all rows, or little for each row.
MAX_FINISHING_COST = 5e8
CHEAP_ROW_COST = 5e3
# Past this cost of a trial, "auto" patience falls with the cost's square root,
CHEAP_TRIAL_COST = 1e6
# and it never spends more than this on trials in a row that find nothing.
PATIENCE_COST = 4e9
# The steps of a typical trial.
STEPS = {"em": 25, "sem": 80}
# A large problem is first explored on a sample of at most this many rows,
MAX_SAMPLE = 1000
# and under SEM on as many as all starts can afford at this cost.
STARTS_COST = 6e9
# A batch is large enough once Python's share of a step is small.
BATCH_COST = 4e6


@dataclass(frozen=True)
class Effort:
    """The size of the search on one problem."""

    algorithm: str
    patience: int
    round_size: int
    batch_size: int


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
    if row_cost <= _chain_cost(problem):
        return "em", "em"
    if problem.cost > MAX_FINISHING_COST and row_cost > CHEAP_ROW_COST:
        return "sem", "sem"
    sample_cost = row_cost * min(len(problem), MAX_SAMPLE)
    return "em" if sample_cost <= MAX_EXPLORING_COST else "sem", "em"


def sample_size(problem: Problem, algorithm: str, settings: Settings) -> int:
    if algorithm == "em":
        return max(MAX_SAMPLE, 200 * settings.n_components)
    affordable = STARTS_COST / (10 * STEPS["sem"] * _chain_cost(problem))
    return max(int(min(affordable, MAX_SAMPLE)), 100 * settings.n_components)


def plan(
    problem: Problem, algorithm: str, settings: Settings, explored: bool = False
) -> Effort:
    """Size the search; `explored` says that a sample has been searched already."""
    n_components = settings.n_components
    if algorithm == "em":
        step_cost = n_components * problem.cost
    else:
        overhead = 1e5 * len(problem.family.factors)
        step_cost = _chain_cost(problem) * problem.n_chains.sum() + overhead
    patience = settings.patience
    if isinstance(patience, str):
        # A trial leaves a poor optimum about once in 25 tries, and less often with
        # more components. Without centres there are far fewer such optima.
        wanted = max(8, 25 * n_components * (n_components - 1) ** 0.5)
        wanted /= 1 if problem.family.has_centers else 3.5
        # A sample and the whole share the trials.
        wanted /= 2.5 if explored or problem.is_sample else 1
        trial_cost = STEPS[algorithm] * step_cost
        wanted *= min(1, (CHEAP_TRIAL_COST / trial_cost) ** 0.5)
        patience = int(min(max(wanted, 6), PATIENCE_COST / trial_cost))
    round_size = min(patience, max(8, -(-patience // 3)), 64)
    batch_size = int(np.clip(BATCH_COST / step_cost, 1, 64)) if algorithm == "em" else 1
    return Effort(algorithm, patience, round_size, batch_size)


def _chain_cost(problem: Problem) -> float:
    """Return the nanoseconds that one chain takes in one iteration of SEM."""
    parts = zip(problem.family.factors, problem.data, strict=True)
    return sum(factor.chain_cost(data) for factor, data in parts)
