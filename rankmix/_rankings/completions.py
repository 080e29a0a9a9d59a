"""The complete rankings that a row allows. All are int16 ranks from 0."""

from functools import cache
from itertools import combinations, permutations

import numpy as np
from numpy.typing import NDArray

from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.encoding import FREE, invert, open_positions, ranks_of


@cache
def all_rankings(m: int) -> NDArray:
    """Return the m! permutations in lexicographic order."""
    rankings = np.array(list(permutations(range(m))), dtype=np.int16)
    rankings.flags.writeable = False
    return rankings


def complete_by(codes: NDArray, keys: NDArray, unranked: str) -> NDArray:
    """Settle all that each row leaves open in the order of `keys`, smallest first.

    A centre as keys gives a completion near it, and random keys a uniform one.
    """
    keys = np.broadcast_to(ranks_of(keys), codes.shape)
    if unranked == "anywhere":
        for_free = np.empty(codes.shape, dtype=bool)
        np.put_along_axis(for_free, keys, codes == FREE, axis=1)
    else:
        for_free = open_positions(codes)
    ranks = np.empty(codes.shape, dtype=np.int16)
    np.put_along_axis(ranks, _by_block(codes, keys), invert(for_free), axis=1)
    return ranks


def renaming(codes: NDArray, source: NDArray, target: NDArray) -> NDArray:
    """Return, for each item, the one whose part it takes when the centre changes.

    Among items with one code, the r-th by `target` stands in for the r-th by
    `source`, so ``take_along_axis(completion, renaming)`` is a completion too.
    """
    stand_ins = np.empty(codes.shape, dtype=np.intp)
    np.put_along_axis(
        stand_ins, _by_block(codes, target), _by_block(codes, source), axis=1
    )
    return stand_ins


def all_completions(codes: NDArray, unranked: str) -> tuple[NDArray, NDArray]:
    """List every completion of every row, with the index of its row (ascending)."""
    m = codes.shape[1]
    order = _by_block(codes, np.arange(m))
    places = invert(order)
    shapes, shape_of_row = distinct_rows(np.take_along_axis(codes, order, axis=1))
    completions = [np.empty((0, m), dtype=np.int16)]
    owners = [np.empty(0, dtype=np.intp)]
    for index, shape in enumerate(shapes):
        rows = np.flatnonzero(shape_of_row == index)
        table = _complete_shape(shape, unranked)
        completions.append(table[:, places[rows]].swapaxes(0, 1).reshape(-1, m))
        owners.append(np.repeat(rows, len(table)))
    owner = np.concatenate(owners)
    by_row = np.argsort(owner, kind="stable")
    return np.concatenate(completions)[by_row], owner[by_row]


def nearby_completions(
    codes: NDArray, ranks: NDArray, unranked: str
) -> tuple[NDArray, NDArray]:
    """List each completion in `ranks`, then those that differ from it by one swap.

    Returns them with the index of their row (ascending). A swap is of two items that
    follow each other within a block, or in the ranking if one may stand anywhere.
    """
    n = len(codes)
    order = invert(ranks) if unranked == "anywhere" else _by_block(codes, ranks)
    listed = np.take_along_axis(codes, order, axis=1)
    swappable = listed[:, 1:] == listed[:, :-1]
    if unranked == "anywhere":
        swappable |= (listed[:, 1:] == FREE) | (listed[:, :-1] == FREE)
    owners, places = np.nonzero(np.column_stack([np.ones(n, dtype=bool), swappable]))
    first, second = order[owners, np.maximum(places - 1, 0)], order[owners, places]
    near, index = ranks[owners], np.arange(len(owners))
    near[index, first], near[index, second] = near[index, second], near[index, first]
    return near, owners


def _by_block(codes: NDArray, keys: NDArray) -> NDArray:
    """List each row's items block by block, the free ones last, by ranks in `keys`."""
    m = codes.shape[1]
    return invert(np.where(codes == FREE, m, codes).astype(np.int32) * m + keys)


def _complete_shape(shape: NDArray, unranked: str) -> NDArray:
    """Complete a row whose items are already listed block by block."""
    m = len(shape)
    if unranked == "anywhere":
        choices = list(combinations(range(m), int((shape == FREE).sum())))
        for_free = np.zeros((len(choices), m), dtype=bool)
        np.put_along_axis(for_free, np.array(choices, dtype=np.intp), True, axis=1)
    else:
        for_free = open_positions(shape[None])
    table = invert(for_free)
    for code in np.unique(shape):
        block = np.flatnonzero(shape == code)
        shuffles = np.tile(np.arange(m), (len(all_rankings(len(block))), 1))
        shuffles[:, block] = block[all_rankings(len(block))]
        table = table[:, shuffles].reshape(-1, m)
    return table
