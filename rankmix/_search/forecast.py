"""Forecast small moves on centres, by the likelihood of the whole mixture.

EM judges a move with the responsibilities held fixed. Where components overlap, that
rejects moves which gain once rows change sides, once the weights and spreads adapt, or
once another component moves too. A second-order forecast allows for all three, and EM
then tries only the best few.

Let a move multiply the probability of row i, of weight n_i, by r_i. It gains the sum of
n_i log r_i, and g' H^-1 g / 2 from one Newton step, where g is the gradient in the
weights and spreads after it and H the outer product of the rows' scores. Moves a and b
on two components gain g_a' H^-1 g_b - sum n_i (1 - 1 / r_ai) (1 - 1 / r_bi) beyond
their sum. So one scoring of each neighbouring centre ranks all sets of moves.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._core.mixture import weigh_moves
from rankmix._families.parameters import Parameters, concatenate, put, take
from rankmix._fitting.problem import Mixture, Problem, Run, Start
from rankmix._search.config import TUNING
from rankmix._utils.chunks import row_chunks

# No forecast step changes a log-weight or a spread by more than this.
MAX_STEP = 1.0
# The step of the finite difference in a spread.
NUDGE = 1e-5
# A weight or spread with less curvature, such as a spread at its cap, stays put.
MIN_CURVATURE = 0.05

# For each factor, its `nearby` parameters and their components.
Nearby = list[tuple[Parameters, NDArray]]


class Moves(NamedTuple):
    """M moves, each of one centre."""

    factors: NDArray  # (M,)
    components: NDArray  # (M,)
    places: NDArray  # (M,), in that factor's list of nearby centres
    gains: NDArray  # (M,), forecast for each move alone
    steps: NDArray  # (M, P), Newton's step in weights and spreads, in standard errors
    shifts: NDArray  # (M, n), the share of each row's new probability that is new
    scales: NDArray  # (P, P), from standard errors to log-weights and spreads


def promising_moves(
    problem: Problem, run: Run, far: bool = False, sample: Problem | None = None
) -> tuple[float, list[Start]]:
    """Return the gain that is forecast for the best set of moves, and what to try.

    A `sample` of the rows first rules out the moves that are sure to lose.
    """
    nearby = problem.family.nearby(run.mixture.parameters, far)
    if not _movable(nearby):
        return np.inf, []
    if sample is not None:
        nearby = _shortlist(sample, run, nearby)
    moves = forecast_moves(problem, run, nearby)
    forecasts = _combine(moves, problem.counts)
    best = sorted(forecasts, key=forecasts.__getitem__, reverse=True)
    # The best single move is a fallback for sets, whose forecasts are less sure.
    tried = list(dict.fromkeys([best[0], (0,), *best]))
    tried = tried[: 2 if forecasts[best[0]] > TUNING.real_gain else TUNING.n_tried]
    return forecasts[best[0]], [
        apply_moves(problem, run, nearby, moves, chosen)
        for chosen in tried
        if forecasts[chosen] > -TUNING.max_loss
    ]


def _shortlist(sample: Problem, run: Run, nearby: Nearby) -> Nearby:
    """Keep the moves that may gain on all rows, to judge by a sample of them."""
    weights, parameters = run.mixture
    log_prob = sample.family.log_prob(sample.data, parameters)
    resp = sample.expect(log_prob, weights[None], parameters)[0][0]
    # Two standard errors, where most rows stand for as many judges as the lightest.
    benefit = 2 * np.median(sample.counts) ** 0.5
    moves = forecast_moves(sample, run._replace(resp=resp), nearby, benefit)
    kept = moves.gains >= min(moves.gains[0], -TUNING.max_loss)
    kept[TUNING.n_screened :] = False
    return [
        take(near, np.sort(moves.places[kept & (moves.factors == factor)]))
        for factor, near in enumerate(nearby)
    ]


def forecast_moves(
    problem: Problem, run: Run, nearby: Nearby, benefit: float = 0
) -> Moves:
    """Return the best moves, best first, allowing for one Newton step after each.

    Each gain includes `benefit` times the root of the sum of the rows' squared changes.
    """
    counts, n_components = problem.counts, len(run.resp)
    memberships = np.minimum(run.resp / counts, 1)
    movable = _movable(nearby)
    surveys = [
        _survey(problem, f, run.mixture.parameters[f], *nearby[f]) for f in movable
    ]
    log_probs, slopes, spreads, factors, components, places, priors = concatenate(
        surveys
    )
    # The line of each move's centre in `log_probs`, `slopes` and `spreads`.
    lines = np.searchsorted(movable, factors) * n_components + components
    # A row's score in a weight or spread is its membership times 1 or a slope.
    scores = np.vstack([memberships, slopes])
    by_factor = scores[n_components:].reshape(len(movable), *memberships.shape)
    by_factor *= memberships
    whitening, unfinished = _newton(scores, run.mixture.weights, counts)
    scores *= counts
    slopes *= counts
    owners = np.arange(len(slopes)) % n_components
    gains, steps = np.empty(len(lines)), np.empty((len(lines), len(scores)))
    n_kept = min(
        max(TUNING.max_cells // len(problem), TUNING.n_tried), TUNING.n_combined
    )
    kept: dict[int, NDArray] = {}
    for chunk in row_chunks(len(lines), len(problem)):
        after = _log_probs(problem, nearby, factors[chunk], places[chunk])
        shifts, (sums, squares, fourths, changes) = weigh_moves(
            log_probs, memberships, counts, after, lines[chunk]
        )
        # A move takes its shift from every membership, and gives it to the mover's.
        gradients, each = -(shifts @ scores.T), np.arange(len(shifts))
        gradients[each, components[chunk]] += shifts @ counts
        gradients[:, n_components:] += (shifts @ slopes.T) * (
            owners == components[chunk, None]
        )
        # The change itself grows about in proportion to the spread.
        gradients[each, n_components + lines[chunk]] += changes / spreads[lines[chunk]]
        step = steps[chunk] = _trusted(gradients @ whitening, squares, fourths)
        gains[chunk] = (
            sums + priors[chunk] + (step * (step / 2 + unfinished)).sum(axis=1)
        )
        gains[chunk] += benefit * np.sqrt(squares)
        best = np.argsort(-gains[: chunk.stop], kind="stable")[:n_kept]
        kept = {
            i: kept[i] if i < chunk.start else shifts[i - chunk.start].copy()
            for i in best.tolist()
        }
    found = take((factors, components, places, gains, steps), best)
    return Moves._make([*found, np.array(list(kept.values())), whitening])


def _log_probs(
    problem: Problem, nearby: Nearby, factors: NDArray, places: NDArray
) -> NDArray:
    """Score the rows under some of the nearby centres, which are sorted by factor."""
    parts = [
        problem.family.factors[factor].log_prob(
            problem.data[factor], take(nearby[factor][0], places[factors == factor])
        )
        for factor in dict.fromkeys(factors.tolist())
    ]
    return np.vstack(parts) if len(parts) > 1 else np.ascontiguousarray(parts[0])


def apply_moves(
    problem: Problem, run: Run, nearby: Nearby, moves: Moves, chosen: tuple[int, ...]
) -> Start:
    """Move the centres, and take the step in weights and spreads that is forecast."""
    weights, parameters = run.mixture.weights, list(run.mixture.parameters)
    step = moves.scales @ moves.steps[list(chosen)].sum(axis=0)
    shifts, *nudges = np.clip(step, -MAX_STEP, MAX_STEP).reshape(-1, len(weights), 1)
    scaled = weights * np.exp(shifts[:, 0])
    # What the shares leave of 1 belongs to noise.
    weights = scaled / (scaled.sum() + max(1 - weights.sum(), 0))
    for index in chosen:
        factor = moves.factors[index]
        moved = take(nearby[factor][0], [moves.places[index]])
        parameters[factor] = put(parameters[factor], [moves.components[index]], moved)
    for factor, nudge in zip(_movable(nearby), nudges, strict=True):
        family, own = problem.family.factors[factor], parameters[factor]
        spreads = family.coordinates(own)
        spreads = np.clip(spreads + nudge, spreads / 2, 2 * spreads)
        parameters[factor] = family.with_coordinates(own, spreads)
    return Start(Mixture(weights, tuple(parameters)), improves=False)


def _movable(nearby: Nearby) -> list[int]:
    return [factor for factor, (_, owners) in enumerate(nearby) if owners.size]


def _survey(
    problem: Problem, factor: int, own: Parameters, near: Parameters, owners: NDArray
) -> tuple[NDArray, ...]:
    """Describe one factor's components, and then its moves.

    For the first: log-probabilities (K, n), their slopes in the spread, and the spread.
    For the second: the factor, the component, the place and the gain in the prior.
    """
    family, data = problem.family.factors[factor], problem.data[factor]
    coordinates = family.coordinates(own)
    nudged = family.with_coordinates(own, coordinates + NUDGE)
    both = family.step_log_prob(data, concatenate([own, nudged]))
    before, slopes = both[: len(coordinates)], both[len(coordinates) :]
    slopes -= before
    slopes /= NUDGE
    return (
        before,
        slopes,
        np.maximum(coordinates[:, 0], NUDGE),
        np.full(len(owners), factor),
        owners,
        np.arange(len(owners)),
        family.log_prior(near) - family.log_prior(own)[owners],
    )


def _newton(
    scores: NDArray, weights: NDArray, counts: NDArray
) -> tuple[NDArray, NDArray]:
    """Return the matrix from gradients to steps, and the step that is still to take.

    The products of the rows' scores stand in for the curvature.
    """
    curvature, gradient = np.zeros((len(scores), len(scores))), np.zeros(len(scores))
    for rows in row_chunks(len(counts), len(scores)):
        centred = scores[:, rows].copy()
        centred[: len(weights)] -= weights[:, None]
        curvature += (centred * counts[rows]) @ centred.T
        gradient += centred @ counts[rows]
    diagonal = curvature.diagonal()
    # The ridge also fixes the one direction that the weights' sum takes away.
    curvature += np.diag(np.where(diagonal < MIN_CURVATURE, 1e12, 0.002 * diagonal))
    whitening = np.linalg.inv(np.linalg.cholesky(curvature)).T
    return whitening, gradient @ whitening


def _trusted(steps: NDArray, squares: NDArray, fourths: NDArray) -> NDArray:
    """Shorten the steps of moves that are too large for a second-order forecast."""
    # No step wins back more than the curvature took.
    share = np.minimum(squares / ((steps**2).sum(axis=1) + 1e-300), 1)
    # This is the square of a typical change in a row's log-probability.
    typical = fourths / (squares + 1e-300)
    return steps * np.sqrt(share / (1 + typical**2))[:, None]


def _combine(moves: Moves, counts: NDArray) -> dict[tuple[int, ...], float]:
    """Add to each leading move those that gain beside it; forecast each such set."""
    # What two moves gain beyond their sum: less if both win the same rows.
    shifts = np.maximum(moves.shifts, -1)
    shifts *= np.sqrt(counts)
    bonus = moves.steps @ moves.steps.T - shifts @ shifts.T
    same = moves.components[:, None] == moves.components
    bonus[same] = 0
    bonus[bonus > 0] *= TUNING.pair_optimism
    bonus[same & (moves.factors[:, None] == moves.factors)] = -np.inf
    forecasts: dict[tuple[int, ...], float] = {(0,): moves.gains[0]}
    # Two moves may gain together though each loses much, so pairs lead too.
    by_pair = moves.gains + (moves.gains + bonus).max(axis=1)
    leading = np.argsort(-np.maximum(by_pair, moves.gains), kind="stable")
    for first in leading[: 2 * TUNING.n_tried].tolist():
        chosen, total = [first], moves.gains[first]
        further = moves.gains + bonus[first]
        while further[best := int(further.argmax())] > 0:
            chosen.append(best)
            total += further[best]
            further += bonus[best]
        forecasts[tuple(sorted(chosen))] = total
    return forecasts
