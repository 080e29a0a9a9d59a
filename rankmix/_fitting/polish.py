"""Small moves on centres, judged by the likelihood of the whole mixture.

EM judges a move with every row's claims held fixed. Where components overlap, that
rejects moves which gain once rows change sides, once the weights and spreads adapt, or
once another component moves too. A second-order forecast allows for all three, and EM
then tries only the best few.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._core.mixture import weigh_moves
from rankmix._families.parameters import Parameters, concatenate, put, take
from rankmix._fitting.problem import Mixture, Problem, Run, Start
from rankmix._utils.chunks import row_chunks

# So many of the best moves may join a set, and so many begin one.
N_COMBINED, N_LEADING = 32, 8
# So many sets are tried by EM, unless they are forecast to lose more than this.
N_TRIED, MAX_LOSS = 4, 5.0
# A set that is forecast to gain this much is first tried alone.
SURE_GAIN = 0.1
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


class Prospect(NamedTuple):
    gain: float  # the forecast for the best set of moves
    lots: list[list[Start]]  # each is for when those before it fail


def promising_moves(problem: Problem, run: Run) -> Prospect:
    parts = zip(problem.family.factors, run.mixture.parameters, strict=True)
    nearby = [family.nearby(parameters) for family, parameters in parts]
    if not any(owners.size for _, owners in nearby):
        return Prospect(np.inf, [])
    moves = forecast_moves(problem, run, nearby)
    forecasts = _combine(moves, problem.counts)
    best = sorted(forecasts, key=forecasts.__getitem__, reverse=True)
    # The best single move is a fallback for sets, whose forecasts are less sure.
    tried = list(dict.fromkeys([best[0], (0,), *best]))[:N_TRIED]
    starts = [
        apply_moves(run, nearby, moves, chosen)
        for chosen in tried
        if forecasts[chosen] > -MAX_LOSS
    ]
    lots = [starts[:1], starts[1:]] if forecasts[best[0]] > SURE_GAIN else [starts]
    return Prospect(forecasts[best[0]], [lot for lot in lots if lot])


def forecast_moves(problem: Problem, run: Run, nearby: Nearby) -> Moves:
    """Return the best moves, best first, allowing for one Newton step after each."""
    counts, n_components = problem.counts, len(run.claims)
    memberships = np.minimum(run.claims / counts, 1)
    factors = [factor for factor, (_, owners) in enumerate(nearby) if owners.size]
    log_probs, slopes = zip(
        *(_with_slopes(problem, f, run.mixture.parameters[f]) for f in factors),
        strict=True,
    )
    # A row's score in a weight or spread is its membership times one of these.
    direct = np.vstack([np.ones_like(memberships), *slopes])
    scores = direct * np.tile(memberships, (1 + len(factors), 1))
    whitening, unfinished = _newton(scores, run.mixture.weights, counts)
    # A move takes its shift from every membership, and gives it to the mover's.
    weighted = np.vstack([scores, direct]) * counts
    blocks = n_components * np.arange(1 + len(factors))
    kept: list[Moves] = []
    for block, factor, log_prob in zip(blocks[1:], factors, log_probs, strict=True):
        family, data = problem.family.factors[factor], problem.data[factor]
        own, (near, all_owners) = run.mixture.parameters[factor], nearby[factor]
        priors = family.log_prior(near) - family.log_prior(own)[all_owners]
        spreads = np.maximum(family.coordinates(own)[:, 0], NUDGE)
        for chunk in row_chunks(len(all_owners), len(problem)):
            owners = np.ascontiguousarray(all_owners[chunk], dtype=np.intp)
            after = np.ascontiguousarray(family.log_prob(data, take(near, chunk)))
            shifts, (gains, squares, fourths, changes) = weigh_moves(
                log_prob, memberships, counts, after, owners
            )
            lost, won = np.hsplit(shifts @ weighted.T, 2)
            gradients = won * (np.arange(len(direct)) % n_components == owners[:, None])
            gradients -= lost
            index = np.arange(len(owners))
            # The change itself grows about in proportion to the spread.
            gradients[index, block + owners] += changes / spreads[owners]
            steps = _trusted(gradients @ whitening, squares, fourths)
            gains = (
                gains + priors[chunk] + (steps * (steps / 2 + unfinished)).sum(axis=1)
            )
            found = Moves(
                np.full(len(owners), factor),
                owners,
                index + chunk.start,
                gains,
                steps,
                shifts,
            )
            found = concatenate([*kept, found]) if kept else found
            kept = [take(found, np.argsort(-found.gains, kind="stable")[:N_COMBINED])]
    return kept[0]


def apply_moves(
    run: Run, nearby: Nearby, moves: Moves, chosen: tuple[int, ...]
) -> Start:
    parameters = list(run.mixture.parameters)
    for index in chosen:
        factor = moves.factors[index]
        moved = take(nearby[factor][0], [moves.places[index]])
        parameters[factor] = put(parameters[factor], [moves.components[index]], moved)
    # Giving the claims spares `improve` a look at components whose rows stay.
    return Start(Mixture(run.mixture.weights, tuple(parameters)), run.claims)


def _with_slopes(
    problem: Problem, factor: int, own: Parameters
) -> tuple[NDArray, NDArray]:
    """Return a factor's log-probabilities (K, n), and their slopes in the spread."""
    family, data = problem.family.factors[factor], problem.data[factor]
    nudged = family.with_coordinates(own, family.coordinates(own) + NUDGE)
    before, after = np.split(family.log_prob(data, concatenate([own, nudged])), 2)
    return np.ascontiguousarray(before), (after - before) / NUDGE


def _newton(
    scores: NDArray, weights: NDArray, counts: NDArray
) -> tuple[NDArray, NDArray]:
    """Return the matrix from gradients to steps, and the step that is still to take.

    The products of the rows' scores stand in for the curvature.
    """
    centred = scores.copy()
    centred[: len(weights)] -= weights[:, None]
    curvature = (centred * counts) @ centred.T
    diagonal = curvature.diagonal()
    # The ridge also fixes the one direction that the weights' sum takes away.
    curvature += np.diag(np.where(diagonal < MIN_CURVATURE, 1e12, 0.002 * diagonal))
    whitening = np.linalg.inv(np.linalg.cholesky(curvature)).T
    return whitening, centred @ counts @ whitening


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
    bonus = moves.steps @ moves.steps.T - (shifts * counts) @ shifts.T
    same = moves.components[:, None] == moves.components
    bonus[same] = 0
    bonus[same & (moves.factors[:, None] == moves.factors)] = -np.inf
    forecasts: dict[tuple[int, ...], float] = {(0,): moves.gains[0]}
    for first in range(min(len(bonus), N_LEADING)):
        chosen, total = [first], moves.gains[first]
        further = moves.gains + bonus[first]
        while further[best := int(further.argmax())] > 0:
            chosen.append(best)
            total += further[best]
            further += bonus[best]
        forecasts[tuple(sorted(chosen))] = total
    return forecasts
