"""Tables of group sizes, and the centres that have them."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, combinations, pairwise
from math import lgamma

import numpy as np
from numpy.typing import NDArray

Table = tuple[int, ...]


def table_of(center: NDArray) -> Table:
    return tuple(size for size in np.bincount(center).tolist() if size)


def blocks(table: Table) -> Iterator[tuple[int, int]]:
    """Yield the first position of each block, and that of the next."""
    return pairwise(accumulate(table, initial=0))


@lru_cache(maxsize=4096)
def sorted_center(table: Table) -> NDArray:
    """Return the centre with this table that keeps the items in order.

    Indexed by a ranking, it gives the centre that cuts the ranking into groups.
    """
    center = np.repeat([start for start, _ in blocks(table)], table).astype(np.int16)
    center.flags.writeable = False
    return center


@lru_cache(maxsize=4096)
def log_n_allocations(table: Table) -> float:
    """Return the log of the number of centres with this table."""
    return lgamma(sum(table) + 1) - sum(lgamma(size + 1) for size in table)


def all_tables(m: int) -> list[Table]:
    """List the 2^(m-1) tables, those with the fewest groups first."""
    return [
        tuple(stop - start for start, stop in pairwise((0, *cuts, m)))
        for n_cuts in range(m)
        for cuts in combinations(range(1, m), n_cuts)
    ]


def shifts(table: Table) -> list[Table]:
    """List the tables with one item moved to an adjacent group, or past an end."""
    padded, found = (0, *table, 0), []
    for index, (first, second) in enumerate(pairwise(padded)):
        for pair in ((first - 1, second + 1), (first + 1, second - 1)):
            if min(pair) >= 0:
                moved = (*padded[:index], *pair, *padded[index + 2 :])
                found.append(tuple(size for size in moved if size))
    return [moved for moved in dict.fromkeys(found) if moved != table]


def merges(table: Table) -> list[Table]:
    return [
        (*table[:index], first + second, *table[index + 2 :])
        for index, (first, second) in enumerate(pairwise(table))
    ]


def neighbours(table: Table) -> list[Table]:
    """List the tables that one shift, merge or split reaches."""
    splits = [
        (*table[:index], first, size - first, *table[index + 1 :])
        for index, size in enumerate(table)
        for first in range(1, size)
    ]
    return list(dict.fromkeys(shifts(table) + merges(table) + splits))


def table_from_preferences(pairs: NDArray, mean_ranks: NDArray, n: float) -> Table:
    """Merge the groups nearest to indifference while they are within sqrt(0.5 / n).

    `pairs[a, b]` is the weight of the rows with a before b. Groups that no row
    compares stay apart, and the groups are put in the order of their mean ranks.
    """
    pairs, totals = pairs.copy(), mean_ranks.copy()
    sizes = np.ones(len(pairs), dtype=int)
    while True:
        np.fill_diagonal(pairs, 0)
        both = 2 * (pairs + pairs.T)
        gaps = np.full(pairs.shape, np.inf)
        np.divide(np.abs(pairs - pairs.T), both, out=gaps, where=both > 0)
        kept, merged = divmod(int(gaps.argmin()), len(pairs))
        if np.isinf(gaps[kept, merged]) or n * gaps[kept, merged] ** 2 >= 0.5:
            break
        for values in (pairs, pairs.T, totals, sizes):
            values[kept] += values[merged]
            values[merged] = 0
    totals, sizes = totals[sizes > 0], sizes[sizes > 0]
    return tuple(sizes[np.argsort(totals / sizes, kind="stable")].tolist())


def agreement(pairs: NDArray, center: NDArray) -> float:
    """Return the share of comparisons between groups that go the centre's way.

    With nothing to compare it is 0.5, which is what chance gives.
    """
    ahead = center[:, None] < center
    right, wrong = pairs[ahead].sum(), pairs.T[ahead].sum()
    return float(right / (right + wrong)) if right + wrong > 0 else 0.5
