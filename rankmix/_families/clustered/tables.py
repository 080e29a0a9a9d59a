"""Tables of group sizes, and the centres that have them."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, combinations, pairwise
from math import lgamma

import numpy as np
from numpy.typing import NDArray

from rankmix._core.clustered.distances import table_of as table_of
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.encoding import ranks_of

Table = tuple[int, ...]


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


def splits(table: Table) -> list[Table]:
    return [
        (*table[:index], first, size - first, *table[index + 1 :])
        for index, size in enumerate(table)
        for first in range(1, size)
    ]


def neighbours(table: Table) -> list[Table]:
    """List the tables that one shift, merge or split reaches."""
    return list(dict.fromkeys(shifts(table) + merges(table) + splits(table)))


def merge_path(pairs: NDArray, mean_ranks: NDArray) -> Iterator[tuple[Table, float]]:
    """Merge the two groups nearest to indifference, from m groups down to one.

    `pairs[a, b]` is the weight of the rows with a before b. Yields each table, in the
    order of the mean ranks, with the evidence against the next merge: n (p - 1/2)^2,
    where n rows compare two items and a fraction p prefers the first.
    """
    pairs, totals = pairs.copy(), mean_ranks.copy()
    sizes = np.ones(len(pairs), dtype=int)
    for _ in range(len(pairs)):
        n_pairs, live = np.outer(sizes, sizes), sizes > 0
        gaps = (pairs - pairs.T) ** 2 / (4 * n_pairs * (pairs + pairs.T) + 1e-300)
        gaps[n_pairs == 0] = np.inf
        np.fill_diagonal(gaps, np.inf)
        kept, merged = divmod(int(gaps.argmin()), len(pairs))
        order = np.argsort(totals[live] / sizes[live], kind="stable")
        yield tuple(sizes[live][order].tolist()), float(gaps[kept, merged])
        for values in (pairs, pairs.T, totals, sizes):
            values[kept] += values[merged]
            values[merged] = 0


def table_from_preferences(pairs: NDArray, mean_ranks: NDArray) -> Table:
    """Return the paper's start: merge while p is within sqrt(0.5 / n) of one half."""
    return next(table for table, gap in merge_path(pairs, mean_ranks) if gap >= 0.5)


def agreement(pairs: NDArray, center: NDArray) -> float:
    """Return the fraction of comparisons between groups that go the centre's way.

    With nothing to compare it is 0.5, which is what chance gives.
    """
    ahead = center[:, None] < center
    right, wrong = pairs[ahead].sum(), pairs.T[ahead].sum()
    return float(right / (right + wrong)) if right + wrong > 0 else 0.5


def nearby_centers(center: NDArray, regroup: bool, far: bool) -> NDArray:
    """List the centres (N, m) in which two items of adjacent groups trade places.

    With `regroup`, also those in which an item leaves its group, for the next one or
    to stand alone, and those in which two adjacent groups merge. With `far`, items go
    any distance.
    """
    moves = _moves_by_table(table_of(center), regroup, far)
    return moves[:, ranks_of(center)]


@lru_cache(maxsize=4096)
def _moves_by_table(table: Table, regroup: bool, far: bool) -> NDArray:
    groups = np.repeat(np.arange(len(table)), table)
    items, reach = np.eye(len(groups)), len(table) if far else 1
    gaps = groups - groups[:, None]
    first, second = np.nonzero((gaps > 0) & (gaps <= reach))
    steps = [(items[first] - items[second]) * gaps[first, second, None]]
    if regroup:
        steps += [half / 2 * items for half in range(-2 * reach, 2 * reach + 1) if half]
        steps.append(groups == np.arange(len(table))[:, None])
    keys = groups + np.vstack(steps)
    codes = (keys[:, :, None] > keys[:, None]).sum(axis=2, dtype=np.int16)
    codes = distinct_rows(codes)[0]
    return codes[(codes != sorted_center(table)).any(axis=1)]
