"""Rows in the form that the Plackett-Luce kernels read, with what each one costs."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import comb

from rankmix._core.plackett_luce.likelihood import MAX_HOLES, MAX_SUBSET_TIE
from rankmix._rankings.encoding import FREE, Rows, invert, tie_starts
from rankmix._utils.chunks import cost_chunks

# Costs are nanoseconds for one component, rounded from timings on a 2 GHz core.
# This one admits any row of 19 items.
MAX_ROW_COST = 1e8
# A kernel returns to Python after about this much work, so that Ctrl-C is heard.
BATCH_COST = 5e7
# Limits on `Choices`: a set of items is one integer, and all sets are one array.
MAX_BITS, MAX_MEMBERS = 62, 1 << 22


class Batch(NamedTuple):
    """Rows for one call of a kernel, whose docstring explains the arrays."""

    rows: NDArray | slice
    order: NDArray
    starts: NDArray
    holes: NDArray
    n_fixed: NDArray
    max_sets: int
    cost: float


class Choices(NamedTuple):
    """Rows without ties or holes, as choices of one item from a set of items.

    Ballots share few such sets, and each set's worth is then needed only once.
    """

    terms: sparse.csr_array  # (n, m + sets): 1 for an item chosen, -1 for its set
    transposed: sparse.csc_array  # kept, as making it takes longer than a small step
    members: NDArray  # (m, sets)

    @property
    def cost(self) -> float:
        n_sets = self.members.shape[1]
        per_row = 12.0 * self.terms.shape[0] + 1.5 * self.terms.nnz
        return per_row + 15 * n_sets + 0.3 * self.members.size + 2000

    def log_prob(self, worths: NDArray) -> NDArray:
        logs = np.log(np.hstack([worths, worths @ self.members]))
        return np.ascontiguousarray((self.terms @ logs.T).T)

    def statistics(self, worths: NDArray, claims: NDArray) -> NDArray:
        """Return the wins and exposure, as the kernel does."""
        wins, visits = np.split(self.transposed @ claims.T, [worths.shape[1]])
        return np.array(
            [wins.T, (-visits.T / (worths @ self.members)) @ self.members.T]
        )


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
        self.n_sets, self.costs = self._count_work()
        self.is_exact = (self.n_sets == 0) | (self.costs <= MAX_ROW_COST)

    @cached_property
    def batches(self) -> list[Batch]:
        """The exact rows, in pieces of bounded cost."""
        exact = np.flatnonzero(self.is_exact)
        pieces = cost_chunks(self.costs[exact], BATCH_COST)
        whole = len(exact) == len(self)
        return [self._batch(piece if whole else exact[piece]) for piece in pieces]

    @cached_property
    def choices(self) -> Choices | None:
        """The rows as choices, if all allow that and it is quicker than the kernel."""
        n, m = self.codes.shape
        places = np.arange(m)
        chosen = places < self.starts[np.arange(n), self.n_fixed - 1, None]
        has_ties = (chosen & (self.starts != places)).any()
        if m > MAX_BITS or has_ties or self.holes.any():
            return None
        bits = np.where(places < self.n_fixed[:, None], 1 << self.order.astype("i8"), 0)
        left = np.cumsum(bits[:, ::-1], axis=1)[:, ::-1]
        sets, index = np.unique(left[chosen], return_inverse=True)
        terms = sparse.csr_array(
            (
                np.tile([1.0, -1.0], len(index)),
                np.column_stack([self.order[chosen], m + index]).ravel(),
                np.r_[0, 2 * np.cumsum(chosen.sum(axis=1))],
            ),
            shape=(n, m + len(sets)),
        )
        if len(sets) * m > MAX_MEMBERS:
            return None
        choices = Choices(
            terms, terms.T, (sets >> places[:, None] & 1).astype(np.float64)
        )
        return choices if choices.cost < self.costs.sum() else None

    def _batch(self, rows: NDArray | slice) -> Batch:
        return Batch(
            rows,
            self.order[rows],
            self.starts[rows],
            self.holes[rows],
            self.n_fixed[rows],
            int(self.n_sets[rows].max()),
            float(self.costs[rows].sum()),
        )

    def _count_work(self) -> tuple[NDArray, NDArray]:
        """Return each row's number of sets of free items, and its cost."""
        n, m = self.codes.shape
        n_holes = self.holes.max(axis=1)
        n_free = m - self.n_fixed
        # The last block is free of charge, unless free items follow it.
        last = self.starts[np.arange(n), self.n_fixed - 1]
        seen = np.where((n_holes > 0) & (n_holes < n_free), self.n_fixed, last)
        places = np.arange(m, dtype=np.int16)
        steps = _step_costs(m)[places - self.starts]
        steps[places >= seen[:, None]] = 0
        costs = 40 + 3 * m + steps.sum(axis=1)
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


def _step_costs(m: int) -> NDArray:
    """Return what the first, second, ... member of a block adds to its cost."""
    sizes = np.arange(m + 1)
    by_subsets = 5.0 * sizes * 2 ** np.minimum(sizes, MAX_SUBSET_TIE) - 2 * sizes
    by_integral = 4000.0 * (sizes + 3)
    return np.diff(np.where(sizes <= MAX_SUBSET_TIE, by_subsets, by_integral))
