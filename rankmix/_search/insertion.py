"""Insert a component for rows that a fitted mixture explains poorly.

The best optimum often has one small, tight component, which a start placed at random
rarely finds. So many candidates are tried, each against a mixture that is held fixed
(Verbeek, Vlassis and Kröse, 2003): that costs a small part of a run.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.mixture import expectation
from rankmix._families.parameters import put, take
from rankmix._fitting.problem import Mixture, Problem, Run
from rankmix._fitting.weights import log_of
from rankmix._search.config import TUNING
from rankmix._search.starts import neighbourhoods
from rankmix._utils.draws import draw_rows

# A component of one row has nothing to be fitted to.
FEWEST_ROWS = 2


def insertions(problem: Problem, run: Run, n: int, rng: Generator) -> list[Mixture]:
    """Return `n` mixtures, in which a newcomer replaces a component of little use."""
    family, data, counts = problem.family, problem.data, problem.counts
    n_rivals = min(max(TUNING.max_cells // (4 * n * len(problem)), 1), TUNING.n_rivals)
    log_density = row_log_density(problem, run)
    # How much more often than its due each row occurs, beside the other rows.
    excess = np.log(counts) - log_density
    excess -= excess @ counts / problem.total
    surprise = (counts * np.logaddexp(0, excess)) ** 2
    seeds = draw_rows(np.broadcast_to(surprise, (n * n_rivals, len(problem))), rng)
    # Rivals are of one size, or the large ones would always win.
    most = problem.total / len(run.resp) / 2
    fewest = min(max(FEWEST_ROWS, problem.total / 500), most)
    sizes = fewest * (most / fewest) ** rng.random(n)
    resp = neighbourhoods(problem, seeds, sizes.repeat(n_rivals))
    shares = resp.sum(axis=1, keepdims=True) / problem.total
    parameters = family.initialize(data, resp + TUNING.leak * shares * counts)
    if family.has_centers:
        odd = slice(1, None, 2)
        parameters = put(parameters, odd, family.perturb(take(parameters, odd), rng))
    log_probs = family.log_probs(data, parameters)
    for _ in range(TUNING.n_rival_steps):
        parameters = family.update(data, parameters, resp, log_probs)
        log_probs = family.log_probs(data, parameters)
        shares = np.clip(resp.sum(axis=1) / problem.total, 1e-9, 0.5)
        pair = np.stack(np.broadcast_arrays(sum(log_probs), log_density), axis=1)
        both, objectives = expectation(pair, log_of(np.c_[shares, 1 - shares]), counts)
        resp = np.ascontiguousarray(both[:, 0])
    objectives += family.log_prior(parameters)
    objectives[resp.sum(axis=1) < FEWEST_ROWS] = -np.inf
    winners = objectives.reshape(n, -1).argmax(axis=1) + n_rivals * np.arange(n)
    mixtures = []
    for winner in winners.tolist():
        left = run.resp * (1 - resp[winner] / counts)
        # What the others lose without each component, to second order.
        uses = (left**2) @ (1 / counts) - left.sum(axis=1) ** 2 / problem.total
        dropped = (rng.exponential(size=len(uses)) * np.maximum(uses, 1e-9)).argmin()
        weights = put(left.sum(axis=1), dropped, resp[winner].sum()) / problem.total
        mixtures.append(
            Mixture(
                np.maximum(weights, TUNING.leak / problem.total),
                put(run.mixture.parameters, [dropped], take(parameters, [winner])),
            )
        )
    return mixtures


def row_log_density(problem: Problem, run: Run) -> NDArray:
    """Return each row's log-probability, whatever else the rule for weights adds."""
    weights, parameters = run.mixture
    log_prob = np.sum(problem.family.log_probs(problem.data, parameters), axis=0)
    joint = problem.rule.with_covariates(log_prob[None], weights[None], parameters)[0]
    joint = joint + log_of(weights)[:, None]
    return joint.max(axis=0) - np.log(run.resp.max(axis=0) / problem.counts + 1e-100)
