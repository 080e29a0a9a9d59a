"""Moves of one or two items in a centre, each given as the new rank of every rank."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

# Far moves take an item any distance while there are about this many at most.
MAX_FAR_MOVES = 330


@cache
def moves_within(m: int, reach: int) -> NDArray:
    """List staying put, and then every move of one item by up to `reach` places."""
    ranks = np.arange(m, dtype=np.int16)
    moves = [ranks]
    for span in range(1, min(reach, m - 1) + 1):
        # Moving an item one place down is moving its neighbour one place up.
        for shift in (1,) if span == 1 else (1, -1):
            for low in range(m - span):
                moves.append(move := ranks.copy())
                move[low : low + span + 1] = np.roll(ranks[low : low + span + 1], shift)
    return np.array(moves)


def insertion_moves(m: int) -> NDArray:
    """List every move of one item."""
    return moves_within(m, m)[1:]


@cache
def far_moves(m: int) -> NDArray:
    """List the moves of one item, and the swaps of two, over two or more places."""
    are_few = 3 * (m - 1) ** 2 <= 2 * MAX_FAR_MOVES
    reach = m if are_few else max(MAX_FAR_MOVES // (3 * m), 3)
    first, second = np.triu_indices(m, 2)
    pairs = np.c_[first, second][second - first <= reach]
    swaps = np.tile(np.arange(m, dtype=np.int16), (len(pairs), 1))
    np.put_along_axis(swaps, pairs, pairs[:, ::-1], axis=1)
    return np.vstack([moves_within(m, reach)[m:], swaps])


def combined(moves: NDArray, gains: NDArray) -> NDArray:
    """Join the moves that gain, best first, leaving out any that meets an earlier."""
    joined = moves[0].copy()
    is_taken = np.zeros(len(joined), dtype=bool)
    for index in np.argsort(-gains, kind="stable")[: (gains > 0).sum()]:
        touched = moves[index] != moves[0]
        if not is_taken[touched].any():
            joined[touched], is_taken[touched] = moves[index, touched], True
    return joined
