"""Small moves on centres, judged by the likelihood of the whole mixture.

EM judges a move with every row's claims held fixed. Where components overlap, that
rejects moves which gain once rows may change sides.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rankmix._families.parameters import Parameters, put, take
from rankmix._fitting.problem import Mixture, Problem, Run, Start
from rankmix._utils.chunks import row_chunks

# So many of the best moves are tried alone, even if they lose before EM has run.
N_SINGLE_MOVES = 2


class Move(NamedTuple):
    gain: float
    factor: int
    component: int
    parameters: Parameters


def promising_moves(problem: Problem, run: Run) -> list[Start]:
    """Return the best few moves alone, and all that gain together."""
    factors = range(len(problem.family.factors))
    moves = [move for factor in factors for move in _best_moves(problem, run, factor)]
    moves.sort(key=lambda move: -move.gain)
    groups = [[move] for move in moves[:N_SINGLE_MOVES]]
    gaining = [move for move in moves if move.gain > 0]
    return [_apply(run, group) for group in groups + [gaining] * (len(gaining) > 1)]


def _best_moves(problem: Problem, run: Run, factor: int) -> Iterator[Move]:
    """Yield the best move of each component within one factor."""
    family, data = problem.family.factors[factor], problem.data[factor]
    near, owners = family.nearby(run.mixture.parameters[factor])
    if not owners.size:
        return
    memberships = np.minimum(run.claims / problem.counts, 1)
    own = family.log_prob(data, run.mixture.parameters[factor])
    gains = np.empty(len(owners))
    for chunk in row_chunks(len(owners), len(problem)):
        change = family.log_prob(data, take(near, chunk)) - own[owners[chunk]]
        # The clip keeps a row that one component holds alone from a log of zero.
        ratios = np.expm1(np.clip(change, -30, 300)) * memberships[owners[chunk]]
        gains[chunk] = np.log1p(ratios) @ problem.counts
    for component in np.unique(owners).tolist():
        best = np.where(owners == component, gains, -np.inf).argmax()
        yield Move(gains[best], factor, component, take(near, [best]))


def _apply(run: Run, moves: list[Move]) -> Start:
    parameters, settled = list(run.mixture.parameters), run.claims.copy()
    for _, factor, component, moved in moves:
        parameters[factor] = put(parameters[factor], [component], moved)
        settled[component] = 0
    return Start(Mixture(run.mixture.weights, tuple(parameters)), settled)
