"""Exchange a component of one fit for any that other fits have held.

Fits at different optima often have all parts of the best one between them. With the
components fixed, only the weights need fitting to rate an exchange. That costs a small
part of a run, so all exchanges are rated.
"""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._families.parameters import concatenate, discrete_part, put, take
from rankmix._fitting.problem import Mixture, Problem, Run
from rankmix._fitting.weights import MIN_WEIGHT
from rankmix._search.scouts import row_log_density
from rankmix._search.starts import LEAK

# The steps of EM on the weights, and the nanoseconds of all for one row and exchange.
N_STEPS, CELL_COST = 8, 50.0
# Components with one centre are the same spare if their other parameters round alike,
SPARE_GRID = 1 / 3
# and a fit has a spare already if it would claim the same rows, by this cosine.
SAME_ROWS = 0.95
# Beyond this log-odds a row belongs to the spare anyway, and nothing overflows.
MAX_LOG_ODDS = 300.0
# Exchanges are chained from so many of the most likely mixtures.
N_CHAINS = 6


class Offer(NamedTuple):
    gain: float  # at least; a run may gain more
    dropped: int
    spare: int
    weights: NDArray


class Spares:
    """The first `n` distinct components of some mixtures, with the rows' scores."""

    def __init__(self, problem: Problem, mixtures: Sequence[Mixture], n: int) -> None:
        self.problem, family = problem, problem.family
        every = concatenate(mixtures)
        grid = np.rint(np.hstack(family.coordinates(every.parameters)) / SPARE_GRID)
        names = np.hstack([discrete_part(every.parameters), grid])
        _, firsts, kinds = np.unique(
            names, axis=0, return_index=True, return_inverse=True
        )
        kept = np.sort(firsts)
        self.shares, self.parameters = take(every, kept[:n])
        places = np.searchsorted(kept, firsts[kinds]).reshape(len(mixtures), -1)
        # The mixtures that are made of spares alone.
        self.wholes = [
            (own, mixture.weights)
            for own, mixture in zip(places, mixtures, strict=True)
            if own.max() < n
        ]
        self.log_prob = family.log_prob(problem.data, self.parameters)

    def cost(self, run: Run) -> float:
        """Return the nanoseconds of `exchanges`."""
        return CELL_COST * self.log_prob.size * len(run.resp)

    def exchanges(self, run: Run, n: int) -> list[Mixture]:
        """Return about `n` exchanges: the best few for each component of the run."""
        parameters = run.mixture.parameters
        return [
            Mixture(weights, put(parameters, [k], take(self.parameters, [spare])))
            for _, k, spare, weights in self._offers(run, ceil(n / len(run.resp)))
        ]

    def assembled(self) -> Mixture:
        """Return the best mixture of spares that one exchange after another finds."""
        begun = [(self._run(*whole), whole[0]) for whole in self.wholes]
        begun.sort(key=lambda pair: -pair[0].objective)
        ends = [self._chain(*pair) for pair in begun[:N_CHAINS]]
        return max(ends, key=lambda run: run.objective).mixture

    def _chain(self, run: Run, places: NDArray) -> Run:
        while offers := self._offers(run, 1, self.log_prob[places]):
            offer = max(offers, key=lambda offer: offer.gain)
            places = put(places, offer.dropped, np.intp(offer.spare))
            if (moved := self._run(places, offer.weights)).objective <= run.objective:
                break
            run = moved
        return run

    def _run(self, places: NDArray, weights: NDArray) -> Run:
        problem, parameters = self.problem, take(self.parameters, places)
        resp, value = problem.expect(self.log_prob[places], weights[None], parameters)
        value += problem.family.log_prior(parameters).sum()
        return Run(Mixture(weights, parameters), value[0], resp[0], value, False)

    def _offers(
        self, run: Run, n_each: int, log_prob: NDArray | None = None
    ) -> list[Offer]:
        problem, parameters = self.problem, run.mixture.parameters
        log_odds = self.log_prob - row_log_density(problem, run, log_prob)
        offered = np.exp(np.minimum(log_odds, MAX_LOG_ODDS))
        priors = problem.family.log_prior(self.parameters)
        centers = discrete_part(self.parameters)[:, None]
        has_center = (centers == discrete_part(parameters)).all(axis=2).any(axis=1)
        found = []
        for k, prior in enumerate(problem.family.log_prior(parameters)):
            fitted, resp, gains = self._fit_weights(run, k, offered)
            gains += priors - prior
            likeness = problem.likeness(run.resp, resp[has_center]).max(axis=1)
            is_new = ~has_center
            is_new[has_center] = likeness < SAME_ROWS
            useful = np.flatnonzero(is_new & (fitted[:, k] * problem.total >= 1))
            best = useful[np.argsort(-gains[useful], kind="stable")]
            weights = np.maximum(fitted, LEAK / problem.total)
            found += [Offer(gains[i], k, i, weights[i]) for i in best[:n_each].tolist()]
        return found

    def _fit_weights(
        self, run: Run, dropped: int, offered: NDArray
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Put each spare in one place; return the weights, its `resp` and the gain.

        Probabilities, such as those `offered`, are relative to the run's own.
        """
        counts, total = self.problem.counts, self.problem.total
        old = run.mixture.weights
        memberships = run.resp / counts
        odds = memberships / np.maximum(old, MIN_WEIGHT)[:, None]
        # What the memberships leave of 1 belongs to noise.
        rest = np.maximum(1 - memberships.sum(axis=0), 1e-100)
        kept = put(np.maximum(old, MIN_WEIGHT), dropped, np.float64(0))
        shares = old.sum() * np.clip(self.shares, MIN_WEIGHT, 0.99)
        weights = np.outer(old.sum() - shares, kept / kept.sum())
        for step in range(N_STEPS + 1):
            density = offered * shares[:, None]
            density += weights @ odds
            density += rest
            pulls = counts / density
            if step < N_STEPS:
                weights *= pulls @ odds.T / total
                shares = shares * np.einsum("pn,pn->p", pulls, offered) / total
        weights[:, dropped] = shares
        weights *= old.sum() / (weights.sum(axis=1, keepdims=True) + MIN_WEIGHT)
        return weights, pulls * offered * shares[:, None], np.log(density) @ counts
