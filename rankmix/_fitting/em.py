"""Exact EM with extrapolation, on a batch of mixtures.

One small mixture would spend its time in Python, so B of them take each step together
as B * K components. Each stops on its own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._core.em import Ledger, losers
from rankmix._families.parameters import (
    Parameters,
    arrays,
    concatenate,
    map_arrays,
    put,
    take,
)
from rankmix._fitting.problem import Mixture, Problem, Run, Start, is_too_small
from rankmix._fitting.workers import check_stop


class Batch(NamedTuple):
    """B mixtures after an E step."""

    weights: NDArray  # (B, K)
    resp: NDArray  # (B, K, n)
    objective: NDArray  # (B,)
    parameters: Parameters  # (B * K, ...)
    log_probs: tuple[NDArray, ...]  # (B * K, n) for each factor

    def components(self, places: list[int]) -> NDArray:
        size = self.weights.shape[1]
        return np.array([p * size + k for p in places for k in range(size)])

    def only(self, places: list[int]) -> "Batch":
        return Batch(*take(self[:3], places), *take(self[3:], self.components(places)))

    def replaced(self, places: list[int], new: "Batch") -> "Batch":
        if len(places) == len(self.weights):
            return new
        own = put(self[:3], places, new[:3])
        return Batch(*own, *put(self[3:], self.components(places), new[3:]))


def run_em(
    problem: Problem,
    starts: list[Start],
    max_iter: int,
    tol: float,
    min_size: float = np.inf,
    hope: float = np.inf,
) -> list[Run]:
    """Refine each start until a cycle gains at most `tol` and no centre moves.

    A run also ends, unconverged, once `hope` more cycles like its last would not reach
    its bar. That number shrinks with each iteration, as one straggler keeps a whole
    batch going. Any run whose components all reach `min_size` rows raises the bar of
    its race.
    """
    weights, parameters = concatenate([start.mixture for start in starts])
    batch = _expect(problem, weights.reshape(len(starts), -1), parameters)
    if problem.family.n_shared:
        # A start's copies may differ, and its objective is then none to live up to.
        batch = _step(problem, batch)
    ledger = Ledger(
        starts, tol, max_iter, hope, "every" in problem.family.improved_runs
    )
    runs: dict[int, Run] = {}
    while ledger:
        check_stop()
        before = batch.objective
        if max_iter - ledger.n_iter >= 2:
            batch = _cycle(problem, batch, ledger)
        else:
            batch = _better(batch, _step(problem, batch))
        reached = batch.objective
        tiny = is_too_small(batch.weights.min(axis=1), problem.total, min_size)
        if due := ledger.review(before, reached, tiny.view(np.uint8), batch.resp):
            batch = _improve(problem, batch, np.array(due))
        ended, left = ledger.close(reached, batch.objective)
        for index, place, history, converged in ended:
            runs[index] = _run(batch, place, history, converged)
        if ended and left:
            batch = batch.only(left)
    return [runs[index] for index in range(len(starts))]


def _run(batch: Batch, place: int, history: NDArray, converged: bool) -> Run:
    weights, resp = batch.weights[place].copy(), batch.resp[place]
    mixture = Mixture(weights, take(batch.parameters, batch.components([place])))
    # A view would keep the whole batch alive.
    resp = resp.copy() if len(batch.weights) > 1 else resp
    return Run(mixture, float(batch.objective[place]), resp, history, converged)


def _expect(problem: Problem, weights: NDArray, parameters: Parameters) -> Batch:
    log_probs = problem.family.log_probs(problem.data, parameters)
    log_prob = sum(log_probs[1:], log_probs[0])
    resp, objective = problem.expect(log_prob, weights, parameters)
    objective += problem.family.log_prior(parameters).reshape(weights.shape).sum(axis=1)
    return Batch(weights, resp, objective, parameters, log_probs)


def _maximize(problem: Problem, batch: Batch) -> tuple[NDArray, Parameters]:
    family, data, resp = problem.family, problem.data, batch.resp
    flat = resp.reshape(batch.weights.size, -1)
    parameters = family.update(data, batch.parameters, flat, batch.log_probs)
    if family.n_shared:
        parameters = family.share(data, parameters, resp)
    weights = resp.sum(axis=2) / problem.total
    return weights, problem.rule.refitted(parameters, resp, batch.weights, weights)


def _step(problem: Problem, batch: Batch) -> Batch:
    return _expect(problem, *_maximize(problem, batch))


def _better(old: Batch, new: Batch) -> Batch:
    """Keep the old state of any mixture that lost, if only by rounding."""
    lost = losers(old.objective, new.objective)
    if len(lost) == len(old.objective):
        return old
    return new.replaced(lost, old.only(lost)) if lost else new


def _cycle(problem: Problem, batch: Batch, ledger: Ledger) -> Batch:
    """Take a plain step, then one from further along the path of two such steps."""
    family = problem.family
    first = _better(batch, _step(problem, batch))
    weights, parameters = _maximize(problem, first)
    root_path = np.sqrt((batch.weights, first.weights, weights))
    paths = map_arrays(
        lambda *points: np.array(points, dtype=np.float64).reshape(3, len(weights), -1),
        *map(family.coordinates, (batch.parameters, first.parameters, parameters)),
    )
    roots, *ahead = ledger.leap([root_path, *paths])
    coordinates = [values.reshape(weights.size, -1) for values in ahead]
    # A weight that overshoots to zero could never recover.
    weights = problem.rule.normalized(np.maximum(roots, root_path[2] / 4) ** 2, weights)
    parameters = family.with_coordinates(parameters, coordinates)
    landed = _expect(
        problem, *_maximize(problem, _expect(problem, weights, parameters))
    )
    ledger.land(first.objective, landed.objective)
    return _better(first, landed)


def _improve(problem: Problem, batch: Batch, due: NDArray) -> Batch:
    """Try moves on the centres of these components."""
    flat = batch.resp.reshape(batch.weights.size, -1)
    old, resp = take((batch.parameters, flat), due)
    new = problem.family.improve(problem.data, old, resp)
    changed = np.zeros(len(due), dtype=bool)
    for before, after in zip(arrays(old), arrays(new), strict=True):
        if after is not before:
            changed |= (before != after).reshape(len(due), -1).any(axis=1)
    places = sorted(set((due[changed] // batch.weights.shape[1]).tolist()))
    if not places:
        return batch
    previous = batch.only(places)
    parameters = take(put(batch.parameters, due, new), batch.components(places))
    moved = _better(previous, _expect(problem, previous.weights, parameters))
    return batch.replaced(places, moved)
