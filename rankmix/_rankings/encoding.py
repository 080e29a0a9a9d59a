"""The one internal encoding of rankings.

A row of *codes* is int16 with one cell per item: the lowest position, from 0, of the
block of tied items that it belongs to. A complete ranking is a permutation, and a row
that says nothing is all zeros. Items that no single block can hold are FREE:

- under "gaps" they share the positions that the other items leave;
- under "anywhere" they stand anywhere, and positions count the other items only.

Rows that allow the same complete rankings have the same codes.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from rankmix._utils.chunks import row_chunks

FREE = -1
# Up to so many cells, comparing all pairs is quicker than setting up a sort.
FEW_KEYS = 100


def encode(values: NDArray, unranked: str) -> NDArray:
    """Return the codes of one ranking's columns of valid ranks."""
    missing = np.isnan(values)
    if unranked == "gaps":
        return _close_single_holes(np.where(missing, FREE, values - 1).astype(np.int16))
    codes = lowest_positions(np.where(missing, np.inf, values))
    if unranked == "anywhere":
        codes[missing] = FREE
        codes[codes.max(axis=1) <= 0] = 0
    return codes


def lowest_positions(keys: NDArray) -> NDArray:
    """Rank each row from 0, giving equal keys their lowest position."""
    if keys.size <= FEW_KEYS and not np.isnan(keys).any():
        return (keys[:, None] < keys[:, :, None]).sum(axis=2, dtype=np.int16)
    order = np.argsort(keys, axis=1)
    codes = np.empty(keys.shape, dtype=np.int16)
    starts = tie_starts(np.take_along_axis(keys, order, axis=1))
    np.put_along_axis(codes, order, starts, axis=1)
    return codes


def invert(permutations: NDArray) -> NDArray:
    """Turn ranks into orderings, or orderings into ranks, along the last axis."""
    return np.argsort(permutations, axis=-1, kind="stable").astype(np.int16)


def ranks_of(keys: NDArray) -> NDArray:
    """Rank from 0 along the last axis; the earlier item wins a tie."""
    return invert(invert(keys))


def block_sizes(codes: NDArray) -> NDArray:
    """Return for each item the number of items with its code, itself included."""
    n, m = codes.shape
    cells = codes + 1 + (m + 1) * np.arange(n)[:, None]
    return np.bincount(cells.ravel(), minlength=n * (m + 1))[cells]


def open_positions(codes: NDArray) -> NDArray:
    """Mark the positions that FREE items share under "gaps"."""
    n, m = codes.shape
    cells = codes + 1 + (m + 1) * np.arange(n)[:, None]
    starting = np.bincount(cells.ravel(), minlength=n * (m + 1)).reshape(n, m + 1)
    positions = np.arange(m)
    ends = np.where(starting[:, 1:] > 0, positions + starting[:, 1:], 0)
    return np.maximum.accumulate(ends, axis=1) <= positions


def _close_single_holes(codes: NDArray) -> NDArray:
    """Make a tie of the free items wherever their positions are adjacent."""
    holes = open_positions(codes)
    n_runs = holes[:, 0] + (holes[:, 1:] & ~holes[:, :-1]).sum(axis=1)
    tied = (codes == FREE) & (n_runs == 1)[:, None]
    return np.where(tied, holes.argmax(axis=1)[:, None], codes).astype(np.int16)


class Rows:
    """Encoded rows of one ranking, with what follows from them computed on demand."""

    def __init__(self, codes: NDArray, unranked: str) -> None:
        self.codes = np.ascontiguousarray(codes, dtype=np.int16)
        self.n_items, self.unranked = self.codes.shape[1], unranked

    def __len__(self) -> int:
        return len(self.codes)

    @cached_property
    def has_free(self) -> NDArray:
        """Mark the rows that are not simply a list of blocks."""
        return (self.codes == FREE).any(axis=1)

    @cached_property
    def is_complete(self) -> NDArray:
        # Ties and free items both lower the sum below that of a permutation.
        m = self.codes.shape[1]
        return self.codes.sum(axis=1, dtype=np.int64) == m * (m - 1) // 2

    @cached_property
    def log_n_completions(self) -> NDArray:
        """The log of the number of complete rankings that each row allows."""
        n, m = self.codes.shape
        per_member = np.r_[0, gammaln(np.arange(2, m + 2)) / np.arange(1, m + 1)]
        logs = np.empty(n)
        for chunk in row_chunks(n, m):
            logs[chunk] = per_member[block_sizes(self.codes[chunk])].sum(axis=1)
        if self.unranked == "anywhere":
            free = (self.codes == FREE).sum(axis=1)
            logs += gammaln(m + 1) - gammaln(free + 1) - gammaln(m - free + 1)
        return logs

    @cached_property
    def mean_ranks(self) -> NDArray:
        """Each item's position, from 0, averaged over the row's completions."""
        means = np.empty(self.codes.shape)
        for chunk in row_chunks(*self.codes.shape):
            means[chunk] = self._mean_ranks(self.codes[chunk])
        return means

    def _mean_ranks(self, codes: NDArray) -> NDArray:
        m = codes.shape[1]
        free = codes == FREE
        n_free = free.sum(axis=1, keepdims=True)
        means = np.where(free, 0, codes + (block_sizes(codes) - 1) / 2)
        if self.unranked == "anywhere":
            spread = (means + 1) * (m + 1) / (m - n_free + 1) - 1
            return np.where(free, (m - 1) / 2, spread)
        left = m * (m - 1) / 2 - means.sum(axis=1, keepdims=True)
        return np.where(free, left / np.maximum(n_free, 1), means)


def tie_starts(ascending: NDArray) -> NDArray:
    """Return, for rows in sorted order, the index at which each value first stands."""
    starts = np.zeros(ascending.shape, dtype=np.intp)
    differs = ascending[:, 1:] != ascending[:, :-1]
    starts[:, 1:] = differs * np.arange(1, ascending.shape[1])
    return np.maximum.accumulate(starts, axis=1)
