"""Exact EM with extrapolation, on a batch of mixtures.

One small mixture would spend its time in Python, so B of them take each step together
as B * K components. Each stops on its own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._families.parameters import (
    Parameters,
    arrays,
    map_arrays,
    put,
    take,
)
from rankmix._fitting.problem import Mixture, Problem, Run, Start, is_too_small
from rankmix._fitting.workers import check_stop

# A run gives up when this many more cycles like its last would not reach the bar. The
# number shrinks with each iteration, as one straggler keeps a whole batch going.
HOPE = 10.0
# A centre is looked at again once this part of its component's rows has changed.
MIN_DRIFT = 0.02


class Batch(NamedTuple):
    """B mixtures after an E step. Every array has the mixtures on axis 0."""

    weights: NDArray  # (B, K)
    parameters: Parameters  # (B, K, ...)
    log_probs: tuple[NDArray, ...]  # (B, K, n) for each factor
    claims: NDArray  # (B, K, n)
    objective: NDArray  # (B,)


def run_em(
    problem: Problem,
    starts: list[Start],
    max_iter: int,
    tol: float,
    min_size: float = np.inf,
) -> list[Run]:
    """Refine each start until a cycle gains at most `tol` and no centre moves.

    A run also ends, unconverged, once it has no hope of an objective above its bar. Any
    run whose components all reach `min_size` rows raises the bar of its race.
    """
    stacked = map_arrays(lambda *parts: np.array(parts), *(s.mixture for s in starts))
    batch = _expect(problem, stacked.weights, _flat(stacked.parameters))
    if problem.family.n_shared:
        # A start's copies may differ, and its objective is then none to live up to.
        batch = _step(problem, batch)
    ids = np.arange(len(starts))
    settled = np.zeros_like(batch.claims)
    for index, start in enumerate(starts):
        if start.settled is not None:
            settled[index] = start.settled
    bars, races = np.array([(start.bar, start.race) for start in starts]).T
    rivals = (races[:, None] == races) & (races >= 0)
    may_improve = np.array([start.improves for start in starts])
    histories: list[list[float]] = [[] for _ in starts]
    runs: dict[int, Run] = {}
    max_strides = np.full(len(starts), 4.0)
    centers_moved = np.ones(len(starts), dtype=bool)
    n_iter = 0
    while ids.size:
        check_stop()
        before = batch.objective
        if max_iter - n_iter >= 2:
            batch, midway, max_strides = _cycle(problem, batch, max_strides)
            steps = [midway]
        else:
            batch, steps = _better(batch, _step(problem, batch)), []
        gains = batch.objective - before
        sound = ~is_too_small(batch.weights, problem.total, min_size).any(axis=1)
        leading = np.where(rivals[:, ids] & sound, batch.objective, -np.inf)
        bars = np.maximum(bars, leading.max(axis=1))
        hope = max(HOPE - n_iter, 1)
        ending = (gains <= tol) | (batch.objective + hope * gains < bars[ids])
        # Moves on centres cost many steps, so they wait while they find nothing.
        drift = np.abs(batch.claims - settled).sum(axis=2)
        due = (ending | centers_moved)[:, None] & (
            drift > MIN_DRIFT * batch.claims.sum(axis=2)
        )
        if not problem.family.always_improves:
            # A run that is behind gets them by polishing, if it is worth that.
            due &= (batch.objective >= bars[ids])[:, None]
        due &= may_improve[ids, None]
        settled[due] = batch.claims[due]
        batch, centers_moved = _improve(problem, batch, due, tol)
        steps.append(batch.objective)
        n_iter += len(steps)
        for index, values in zip(
            ids.tolist(), np.transpose(steps).tolist(), strict=True
        ):
            histories[index] += values
        done = (ending & ~centers_moved) | (n_iter >= max_iter)
        for place in np.flatnonzero(done).tolist():
            converged = gains[place] <= tol and not centers_moved[place]
            runs[ids[place]] = _run(batch, place, histories[ids[place]], converged)
        if done.any():
            batch, ids, max_strides, centers_moved, settled = take(
                (batch, ids, max_strides, centers_moved, settled), ~done
            )
    return [runs[index] for index in range(len(starts))]


def _flat(record: Parameters) -> Parameters:
    return map_arrays(lambda a: a.reshape(len(a) * a.shape[1], *a.shape[2:]), record)


def _run(batch: Batch, place: int, history: list[float], converged: bool) -> Run:
    # A view would keep the whole batch alive.
    weights, parameters, claims = map_arrays(
        lambda array: array[place].copy(),
        (batch.weights, batch.parameters, batch.claims),
    )
    objective = float(batch.objective[place])
    mixture = Mixture(weights, parameters)
    return Run(mixture, objective, claims, np.array(history), bool(converged))


def _expect(problem: Problem, weights: NDArray, parameters: Parameters) -> Batch:
    """Take the E step; `parameters` has all B * K components on axis 0."""
    log_probs = problem.family.log_probs(problem.data, parameters)
    log_prob = sum(log_probs[1:], log_probs[0])
    claims, objective = problem.expect(log_prob, weights, parameters)
    objective += problem.family.log_prior(parameters).reshape(weights.shape).sum(axis=1)
    parameters, log_probs = map_arrays(
        lambda a: a.reshape(*weights.shape, *a.shape[1:]), (parameters, log_probs)
    )
    return Batch(weights, parameters, log_probs, claims, objective)


def _maximize(problem: Problem, batch: Batch) -> tuple[NDArray, Parameters]:
    current = _flat((batch.parameters, batch.claims, batch.log_probs))
    parameters = problem.family.update(problem.data, *current)
    if problem.family.n_shared:
        parameters = problem.family.share(problem.data, parameters, batch.claims)
    weights = batch.claims.sum(axis=2) / problem.total
    parameters = problem.rule.refitted(parameters, batch.claims, batch.weights, weights)
    return weights, parameters


def _step(problem: Problem, batch: Batch) -> Batch:
    return _expect(problem, *_maximize(problem, batch))


def _better(old: Batch, new: Batch) -> Batch:
    """Keep the old state of any mixture that lost, if only by rounding."""
    lost = ~(new.objective >= old.objective)
    return put(new, lost, take(old, lost)) if lost.any() else new


def _cycle(
    problem: Problem, batch: Batch, max_strides: NDArray
) -> tuple[Batch, NDArray, NDArray]:
    """Take a plain step, then one from further along the path of two such steps.

    This is SQUAREM (Varadhan and Roland, 2008). Returns the new state, the objective
    after the plain step, and how far each mixture may extrapolate next time.
    """
    family, shape = problem.family, batch.weights.shape
    first = _better(batch, _step(problem, batch))
    weights, parameters = _maximize(problem, first)
    path = [
        (np.sqrt(w).reshape(-1, 1), *family.coordinates(p))
        for w, p in (
            (batch.weights, _flat(batch.parameters)),
            (first.weights, _flat(first.parameters)),
            (weights, parameters),
        )
    ]
    origin, second, third = (np.hstack(point).reshape(shape[0], -1) for point in path)
    slope, bend = second - origin, third - 2 * second + origin
    wanted = np.sqrt((slope**2).sum(axis=1) / ((bend**2).sum(axis=1) + 1e-200))
    strides = np.clip(wanted, 1, max_strides)[:, None]
    ahead = (origin + 2 * strides * slope + strides**2 * bend).reshape(weights.size, -1)
    ends = np.cumsum([part.shape[1] for part in path[0]])
    roots, *coordinates = np.split(ahead, ends[:-1], axis=1)
    # A weight that overshoots to zero could never recover.
    bounded = np.maximum(roots.reshape(shape), np.sqrt(weights) / 4) ** 2
    weights = problem.rule.normalized(bounded, weights)
    leap = _expect(problem, weights, family.with_coordinates(parameters, coordinates))
    landed = _step(problem, leap)
    max_strides = np.where(
        landed.objective >= first.objective,
        np.where(wanted >= max_strides, 4 * max_strides, max_strides),
        np.maximum(strides[:, 0] / 4, 1),
    )
    return _better(first, landed), first.objective, max_strides


def _improve(
    problem: Problem, batch: Batch, due: NDArray, tol: float
) -> tuple[Batch, NDArray]:
    """Try moves on the centres that are due (B, K); mark the mixtures that gain."""
    gained = np.zeros(len(due), dtype=bool)
    if not due.any():
        return batch, gained
    old, claims = take((batch.parameters, batch.claims), due)
    new = problem.family.improve(problem.data, old, claims)
    changed = np.zeros(len(claims), dtype=bool)
    for before, after in zip(arrays(old), arrays(new), strict=True):
        changed |= (before != after).reshape(len(changed), -1).any(axis=1)
    if not changed.any():
        return batch, gained
    places = np.unique(np.nonzero(due)[0][changed])
    previous = take(batch, places)
    parameters = _flat(take(put(batch.parameters, due, new), places))
    moved = _better(previous, _expect(problem, previous.weights, parameters))
    gained[places] = moved.objective > previous.objective + tol
    return put(batch, places, moved), gained
