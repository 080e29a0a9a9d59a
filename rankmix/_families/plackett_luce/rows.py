"""Rows in the form that the Plackett-Luce kernels read, with what each one costs."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import comb

import rankmix._core.plackett_luce.choices as choices
import rankmix._core.plackett_luce.likelihood as likelihood
from rankmix._core.plackett_luce.likelihood import MAX_HOLES, MAX_SUBSET_TIE
from rankmix._rankings.encoding import FREE, Rows, invert, tie_starts
from rankmix._utils.chunks import cost_chunks

# Costs are nanoseconds for one component, rounded from timings on a 2 GHz core.
# This one admits any row of 19 items.
MAX_ROW_COST = 1e8
# A kernel returns to Python after about this much work, so that Ctrl-C is heard.
BATCH_COST = 5e7


class Batch(NamedTuple):
    """Rows for one call of a kernel, whose docstring explains the arrays."""

    rows: NDArray | slice
    order: NDArray
    starts: NDArray
    holes: NDArray
    n_fixed: NDArray
    n_chosen: NDArray
    max_sets: int
    cost: float
    is_plain: bool

    def log_prob(self, worths: NDArray) -> NDArray:
        return (choices if self.is_plain else likelihood).log_prob(self, worths)

    def statistics(self, worths: NDArray, resp: NDArray) -> NDArray:
        """Return the wins and exposure (2, C, m), given `resp` of all rows."""
        kernel = choices if self.is_plain else likelihood
        return kernel.statistics(self, worths, np.ascontiguousarray(resp[:, self.rows]))


class RaceRows(Rows):
    """Rows listed block by block, and split by whether they can be scored exactly."""

    def __init__(self, codes: NDArray, unranked: str) -> None:
        super().__init__(codes, unranked)
        m = self.codes.shape[1]
        keys = np.where(self.codes == FREE, m, self.codes)
        self.order = invert(keys)
        keys = np.take_along_axis(keys, self.order, axis=1)
        self.starts = tie_starts(keys).astype(np.int16)
        self.holes = np.where(keys < m, keys - self.starts, 0).astype(np.int16)
        self.n_fixed = (keys < m).sum(axis=1, dtype=np.int16)
        # The places ahead of the last block. In a plain row each holds one item.
        self.n_chosen = self.starts[np.arange(len(self)), self.n_fixed - 1]
        places = np.arange(m, dtype=np.int16)
        tied = (self.starts != places) & (places < self.n_chosen[:, None])
        self.is_plain = ~tied.any(axis=1) & ~self.holes.any(axis=1)
        self.n_sets, self.costs = self._count_work()
        self.is_exact = (self.n_sets == 0) | (self.costs <= MAX_ROW_COST)

    @cached_property
    def batches(self) -> list[Batch]:
        """The exact rows, in pieces of one kind and of bounded cost."""
        batches = []
        for kind in (self.is_plain, self.is_exact & ~self.is_plain):
            rows = np.flatnonzero(kind)
            for piece in cost_chunks(self.costs[rows], BATCH_COST) if rows.size else ():
                batches.append(self._batch(piece if kind.all() else rows[piece]))
        return batches

    def _batch(self, rows: NDArray | slice) -> Batch:
        return Batch(
            rows,
            self.order[rows],
            self.starts[rows],
            self.holes[rows],
            self.n_fixed[rows],
            self.n_chosen[rows],
            int(self.n_sets[rows].max()),
            float(self.costs[rows].sum()),
            bool(self.is_plain[rows].all()),
        )

    def _count_work(self) -> tuple[NDArray, NDArray]:
        """Return each row's number of sets of free items, and its cost."""
        n, m = self.codes.shape
        plain = 4 + 0.5 * (self.n_fixed + self.n_chosen)
        if self.is_plain.all():
            return np.zeros(n), plain
        n_holes = self.holes.max(axis=1)
        n_free = m - self.n_fixed
        # The last block is free of charge, unless free items follow it.
        seen = np.where((n_holes > 0) & (n_holes < n_free), self.n_fixed, self.n_chosen)
        places = np.arange(m, dtype=np.int16)
        steps = _step_costs(m)[places - self.starts]
        steps[places >= seen[:, None]] = 0
        costs = np.where(self.is_plain, plain, 40 + 3 * m + steps.sum(axis=1))
        n_sets = np.zeros(n)
        gaps = np.flatnonzero(n_holes)
        if gaps.size:
            sizes = np.arange(MAX_HOLES + 1)
            sets = comb(n_free[gaps, None], sizes)
            sets[sizes > n_holes[gaps, None]] = 0
            repeats = np.take_along_axis(
                sets, np.minimum(self.holes[gaps], MAX_HOLES), axis=1
            )
            n_sets[gaps] = sets.round().sum(axis=1)
            costs[gaps] += n_sets[gaps] * (80 + 14.0 * n_free[gaps])
            costs[gaps] += 2 * (steps[gaps] * repeats).sum(axis=1)
        return n_sets, costs


@lru_cache(maxsize=8)
def _step_costs(m: int) -> NDArray:
    """Return what the first, second, ... member of a block adds to its cost."""
    sizes = np.arange(m + 1)
    by_subsets = 5.0 * sizes * 2 ** np.minimum(sizes, MAX_SUBSET_TIE) - 2 * sizes
    by_integral = 4000.0 * (sizes + 3)
    return np.diff(np.where(sizes <= MAX_SUBSET_TIE, by_subsets, by_integral))
