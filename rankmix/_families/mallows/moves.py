"""Moves of single items in a centre, each given as the new rank of every rank."""

from functools import cache

import numpy as np
from numpy.typing import NDArray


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


def combined(moves: NDArray, gains: NDArray) -> NDArray:
    """Join the moves that gain, best first, leaving out any that meets an earlier."""
    joined = moves[0].copy()
    is_taken = np.zeros(len(joined), dtype=bool)
    for index in np.argsort(-gains, kind="stable")[: (gains > 0).sum()]:
        touched = moves[index] != moves[0]
        if not is_taken[touched].any():
            joined[touched], is_taken[touched] = moves[index, touched], True
    return joined
