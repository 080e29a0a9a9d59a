"""Exchange a component of one fit for any that other fits have held.

Fits at different optima often have all parts of the best one between them. With the
components fixed, only the weights need fitting to rate an exchange. That costs a small
part of a run, so all exchanges are rated.
"""

from collections.abc import Sequence
from math import ceil

import numpy as np
from numpy.typing import NDArray

from rankmix._families.parameters import concatenate, discrete_part, put, take
from rankmix._fitting.problem import Mixture, Problem, Run, Start
from rankmix._fitting.weights import MIN_WEIGHT
from rankmix._search.compare import beats, distinct
from rankmix._search.config import TUNING
from rankmix._search.insertion import row_log_density
from rankmix._search.restarts import Search, try_starts
from rankmix._search.runner import Runner

# Beyond this log-odds a row belongs to the candidate anyway, and nothing overflows.
MAX_LOG_ODDS = 300.0


def recombine(runner: Runner, leader: Search, searches: list[Search]) -> None:
    """Offer the best fits all components that the searches have met; `leader` gains."""
    problem, effort = runner.problem, runner.effort
    fits = distinct([leader.best, *(search.best for search in searches)])
    leader.best = fits[0]
    all_agree = len(fits) == 1 < len(searches)
    if all_agree or not runner.polishes or problem.rule.names_components:
        return
    met = sorted((one for s in searches for one in s.met), key=lambda one: one[0])
    size = min(TUNING.n_candidates, max(TUNING.max_cells // (4 * len(problem)), 1))
    mixtures = [run.mixture for run in fits] + [mixture for _, mixture in met[::-1]]
    pool = CandidatePool(problem, mixtures[:size], size)
    runner.spent += len(pool.shares) * problem.cost
    limit, n_idle = runner.spent + effort.budget / 2, 0
    n_offers = min(TUNING.n_exchanges, max(2 * effort.patience, 1))
    while fits and n_idle < TUNING.n_recombined and runner.spent < limit:
        before, run = leader.best, fits.pop(0)
        offers = pool.exchanges(run, n_offers)
        runner.spent += pool.cost(run)
        try_starts(runner, [leader], [[Start(m, improves=False) for _, m in offers]])
        n_idle += 1
        if beats(leader.best, before):
            fits, n_idle = [leader.best, *fits], 0


class CandidatePool:
    """The first `n` distinct components of some mixtures, with the rows' scores."""

    def __init__(self, problem: Problem, mixtures: Sequence[Mixture], n: int) -> None:
        self.problem, family = problem, problem.family
        every = concatenate(mixtures)
        grid = np.hstack(family.coordinates(every.parameters)) / TUNING.candidate_grid
        names = np.hstack([discrete_part(every.parameters), np.rint(grid)])
        firsts = np.unique(names, axis=0, return_index=True)[1]
        self.shares, self.parameters = take(every, np.sort(firsts)[:n])
        self.log_prob = family.log_prob(problem.data, self.parameters)

    def cost(self, run: Run) -> float:
        """Return the nanoseconds of `exchanges`."""
        return 6.0 * (TUNING.n_weight_steps + 1) * self.log_prob.size * len(run.resp)

    def exchanges(self, run: Run, n: int) -> list[tuple[float, Mixture]]:
        """Return about `n` exchanges, the best few for each component of the run.

        Each comes behind its gain, which a run from there can only raise.
        """
        problem, parameters = self.problem, run.mixture.parameters
        log_odds = self.log_prob - row_log_density(problem, run)
        offered = np.exp(np.minimum(log_odds, MAX_LOG_ODDS))
        priors = problem.family.log_prior(self.parameters)
        is_new = self._is_new(run, offered)
        offered, places = offered[is_new], np.flatnonzero(is_new)
        found = []
        for k, prior in enumerate(problem.family.log_prior(parameters)):
            weights, gains = self._fit_weights(run, k, offered, self.shares[places])
            gains += priors[places] - prior
            useful = np.flatnonzero(weights[:, k] * problem.total >= 1)
            best = useful[np.argsort(-gains[useful], kind="stable")]
            weights = np.maximum(weights, TUNING.leak / problem.total)
            for i in best[: ceil(n / len(run.resp))].tolist():
                moved = put(parameters, [k], take(self.parameters, [places[i]]))
                found.append((float(gains[i]), Mixture(weights[i], moved)))
        return found

    def _is_new(self, run: Run, offered: NDArray) -> NDArray:
        """Mark the candidates that differ from the run's own, in centre or in rows."""
        centers = discrete_part(self.parameters)[:, None]
        has_center = (centers == discrete_part(run.mixture.parameters)).all(axis=2)
        counts, shares = self.problem.counts, self.shares[:, None]
        memberships = np.minimum(offered * shares, 1)
        norms = np.outer(memberships**2 @ counts, run.resp**2 @ (1 / counts))
        cosines = memberships @ run.resp.T / np.sqrt(norms + 1e-300)
        return np.asarray(~(has_center & (cosines > TUNING.same_rows)).any(axis=1))

    def _fit_weights(
        self, run: Run, dropped: int, offered: NDArray, shares: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Put each candidate in one place; return the weights and the gain.

        Probabilities, such as those `offered`, are relative to the run's own.
        """
        counts, total = self.problem.counts, self.problem.total
        old = run.mixture.weights
        memberships = run.resp / counts
        odds = memberships / np.maximum(old, MIN_WEIGHT)[:, None]
        # What the memberships leave of 1 belongs to noise.
        rest = np.maximum(1 - memberships.sum(axis=0), 1e-100)
        kept = put(np.maximum(old, MIN_WEIGHT), dropped, np.float64(0))
        shares = old.sum() * np.clip(shares, MIN_WEIGHT, 0.99)
        weights = np.outer(old.sum() - shares, kept / kept.sum())
        for step in range(TUNING.n_weight_steps + 1):
            density = offered * shares[:, None]
            density += weights @ odds
            density += rest
            if step < TUNING.n_weight_steps:
                pulls = np.divide(counts, density, out=density)
                weights *= pulls @ odds.T / total
                shares = shares * np.einsum("pn,pn->p", pulls, offered) / total
        weights[:, dropped] = shares
        weights *= old.sum() / (weights.sum(axis=1, keepdims=True) + MIN_WEIGHT)
        return weights, np.log(density) @ counts
