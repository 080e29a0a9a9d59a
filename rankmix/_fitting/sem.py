"""SEM-Gibbs (Jacques and Biernacki, 2012): draw what is hidden, then maximise.

Each judge has a chain, up to 20,000 unless there are more distinct rows. Burn-in ends
when ten iterations score no better than the ten before. Each iteration's components are
matched to the last by the rows that they hold, so labels do not switch.

A completion suits the centre that it was drawn under, which would hold a row there. So
other components are asked about it with its open items renamed to suit theirs, which is
still an exact Gibbs step.
"""

from collections import Counter

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from rankmix._families.base import Family
from rankmix._families.parameters import (
    Parameters,
    concatenate,
    discrete_part,
    put,
    take,
)
from rankmix._fitting.problem import Mixture, Problem, Run
from rankmix._fitting.record import Record
from rankmix._fitting.workers import check_stop
from rankmix._utils.draws import draw_rows

# Iterations that settle the hidden state before it may move the parameters.
N_SETTLING = 4
# Burn-in ends when a window of iterations is no better than the one before it.
WINDOW = 10
# The iterations that are summarised in a trial, and at most in the final run. With many
# chains, that run ends after so many draws.
N_KEPT_IN_TRIAL, N_KEPT_AT_END, ENOUGH_DRAWS = 30, 100, 400_000


def run_sem(
    problem: Problem, start: Mixture, max_iter: int, final: bool, seed: int
) -> Run:
    """Burn in, then return the summary of more iterations: most in a `final` run.

    The history is the log-likelihood of the rows *with* their hidden state, a noisy
    series that levels off. The objective is the log-likelihood of the rows alone.
    """
    sampler = _Sampler(problem, start, np.random.default_rng(seed))
    enough = int(np.clip(ENOUGH_DRAWS / problem.n_chains.sum(), WINDOW, N_KEPT_AT_END))
    n_kept = min(enough if final else N_KEPT_IN_TRIAL, max(1, max_iter // 2))
    history: list[float] = []
    while len(history) < max_iter - n_kept and not _has_levelled(history):
        history.append(sampler.iterate())
    converged = _has_levelled(history)
    kept, reference = [], sampler.resp.copy()
    for _ in range(n_kept):
        history.append(sampler.iterate())
        # Components that have traded places are put back before they are averaged.
        order = linear_sum_assignment(reference @ (sampler.resp > 0).T, True)[1]
        reference += sampler.resp[order]
        kept.append(take(sampler.mixture, order))
    mixture = _summarize(problem, kept)
    resp, log_likelihood = problem.rough_expect(mixture)
    objective = log_likelihood + problem.family.log_prior(mixture.parameters).sum()
    run = Run(mixture, float(objective), resp, np.array(history), converged)
    return run._replace(record=sampler.record)


class _Sampler:
    """The state of one run: a label and a hidden state per chain, and a mixture."""

    def __init__(self, problem: Problem, start: Mixture, rng: Generator) -> None:
        copies = problem.n_chains
        rows = np.repeat(np.arange(len(problem)), copies)
        self.counts = (problem.counts / copies)[rows]
        self.record = Record(rows, self.counts)
        self.mixture, self.rng = start, rng
        self.resp: NDArray = np.empty((0, len(rows)))
        self.rule = problem.rule.take(rows)
        self.log_offsets = self.rule.log_offsets()
        # Components that the rule supplies take rows too, but are never updated.
        weights, parameters = problem.rule.completed(problem.family, *start)
        self.fitted = slice(len(start.weights))
        self.whole = Mixture(weights, parameters)
        # A long ranking rarely leaves a component once its hidden state has settled
        # there, so it starts where the ranking alone would put it.
        labels = np.zeros(len(rows), dtype=np.intp)
        if len(weights) > 1:
            resp = problem.rough_expect(start)[0]
            rest = np.maximum(problem.counts - resp.sum(axis=0), 0)
            labels = draw_rows(np.vstack([resp, rest])[: len(weights)].T[rows], rng)
        self.chains = problem.family.chains(
            problem.encoded[rows], parameters, labels, rng
        )
        for _ in range(N_SETTLING):
            self._draw()

    def iterate(self) -> float:
        check_stop()
        log_likelihood = self._draw()
        parts = zip(self.chains, self.whole.parameters, strict=True)
        # The rows of the rule's own components must not shape shared parameters.
        resp = put(self.resp, slice(self.fitted.stop, None), 0)
        parameters = tuple(chain.update(part, resp) for chain, part in parts)
        weights = self.resp.sum(axis=1) / self.counts.sum()
        shares, parameters, resp = take((weights, parameters, resp), self.fitted)
        change = resp[None], self.mixture.weights[None], shares[None]
        self.mixture = Mixture(shares, self.rule.refitted(parameters, *change))
        self.whole = self.whole._replace(weights=weights)
        self.resp = self.resp[self.fitted]
        self.record.add(self.mixture, self.resp)
        return log_likelihood

    def _draw(self) -> float:
        weights, parameters = self.whole = put(self.whole, self.fitted, self.mixture)
        parts = list(zip(self.chains, parameters, strict=True))
        # An empty component keeps its parameters and the weight of half a chain, so
        # that it can fill again.
        floor = 0.5 / len(self.counts)
        joint = np.log(np.maximum(weights, floor))[:, None] + self.log_offsets
        joint = joint + sum(chain.log_prob(part) for chain, part in parts)
        joint[self.fitted] = self.rule.with_covariates(
            joint[None, self.fitted],
            self.mixture.weights[None],
            self.mixture.parameters,
        )[0]
        largest = joint.max(axis=0)
        chances = np.exp(joint - largest)
        labels = draw_rows(chances.T, self.rng)
        for chain, part in parts:
            chain.advance(part, labels, self.rng)
        self.resp = (labels == np.arange(len(weights))[:, None]) * self.counts
        return float(self.counts @ (largest + np.log(chances.sum(axis=0))))


def _has_levelled(history: list[float]) -> bool:
    if len(history) < 2 * WINDOW:
        return False
    return sum(history[-WINDOW:]) <= sum(history[-2 * WINDOW : -WINDOW])


def _summarize(problem: Problem, kept: list[Mixture]) -> Mixture:
    weights = np.mean([mixture.weights for mixture in kept], axis=0)
    traces = concatenate([mixture.parameters for mixture in kept])
    n = len(weights)
    parameters = tuple(
        concatenate(
            [_typical(factor, take(trace, slice(k, None, n))) for k in range(n)]
        )
        for factor, trace in zip(problem.family.factors, traces, strict=True)
    )
    return Mixture(weights, parameters)


def _typical(family: Family, trace: Parameters) -> Parameters:
    """Return the most frequent centre, with the median of what came with it."""
    centers = [row.tobytes() for row in discrete_part(trace)]
    commonest = Counter(centers).most_common(1)[0][0]
    trace = take(trace, [center == commonest for center in centers])
    # A mean would be pulled far by one visit to a cap.
    middle = np.median(family.coordinates(trace), axis=0, keepdims=True)
    return family.with_coordinates(take(trace, [-1]), middle)
