"""Kendall rows that order a few items, while all others may stand anywhere.

For k of m items a row has C(m + k - 1, 2 k - 1) / C(m, k) states on average. Without
expected counts, theta takes Newton steps on the likelihood of the rows as observed, and
the centre moves by swaps of neighbours and then of one item by up to three places.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import comb, factorial

from rankmix._core.mallows.kendall_shown import MAX_SHOWN, shown_log_probs
from rankmix._families.consensus import Consensus
from rankmix._families.mallows.blocks import BlockRows
from rankmix._families.mallows.normalizers import Normalizer
from rankmix._families.mallows.sums import LatticeSum, Statistics, Sum, is_interleaved
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.encoding import FREE

# The doubles that one thread may fill, and the pairs of a row and a centre it may hold.
MAX_CELLS, MAX_QUERIES = 3 << 20, 1 << 21
# Nanoseconds, timed on a 2.5 GHz core: one cell, one shown item in laying out a stage,
# and reading one row's pattern and gaps.
CELL_COST, LAYOUT_COST, QUERY_COST = 3.5, 20.0, 60.0
# A kernel returns to Python after about this much work, so that Ctrl-C is heard.
CALL_COST = 5e8
# The passes over the rows that a step in theta takes by finite differences.
N_STEP_PASSES = 2


class ShownItems:
    """Rows as lists (n, most shown) of items and their codes, padded with FREE.

    Each row has two blocks or more. Memory grows with the items shown, not `n_items`.
    """

    def __init__(self, items: NDArray, codes: NDArray, n_items: int) -> None:
        self.items = np.ascontiguousarray(items, dtype=np.int16)
        self.codes = np.ascontiguousarray(codes, dtype=np.int16)
        self.n_items = n_items
        # Rows of one shape have blocks of the same sizes, and so the same stages.
        shapes, self.shape_of = distinct_rows(np.sort(self.codes, axis=1))
        self.sizes = (shapes != FREE).sum(axis=1)
        self.n_stages, self.n_patterns = _count_stages(shapes)

    @classmethod
    def from_codes(cls, codes: NDArray) -> "ShownItems":
        width = (codes != FREE).sum(axis=1).max()
        items = np.argsort(codes == FREE, axis=1, kind="stable")[:, :width]
        return cls(items, np.take_along_axis(codes, items, axis=1), codes.shape[1])

    def _stage_grid(self) -> tuple[NDArray, NDArray, NDArray]:
        """Return items shown (shapes, 1), unshown (shapes, 1), and gaps of a stage."""
        shown = self.sizes[:, None]
        return shown, self.n_items - shown, np.arange(self.n_stages.shape[1])

    @cached_property
    def most_cells(self) -> NDArray:
        """Bound each shape's cells under any centre: equal gaps give the most."""
        _, unshown, n_gaps = self._stage_grid()
        cells = (1 + unshown / np.maximum(n_gaps, 1)) ** n_gaps
        return 1 + np.ceil((self.n_stages * cells).sum(axis=1))

    @cached_property
    def shared_cells(self) -> NDArray:
        """The cells with which one set of stages serves a pattern at all gaps."""
        _, unshown, n_gaps = self._stage_grid()
        return 1 + (self.n_stages * (1.0 + unshown) ** n_gaps).sum(axis=1)

    @cached_property
    def row_costs(self) -> NDArray:
        """Each shape's nanoseconds for one row alone, on average over centres."""
        shown, _, n_gaps = self._stage_grid()
        m = self.n_items
        # The mean product of so many of the spacings of a random subset.
        cells = comb(m + n_gaps, shown + n_gaps) / comb(m, shown)
        return (self.n_stages * (LAYOUT_COST * shown + CELL_COST * cells)).sum(axis=1)

    @cached_property
    def cost(self) -> float:
        """The nanoseconds of `log_probs` for one component."""
        shown, unshown, n_gaps = self._stage_grid()
        per_stage = LAYOUT_COST * shown + CELL_COST * comb(unshown + n_gaps, n_gaps)
        together = self.n_patterns * (self.n_stages * per_stage).sum(axis=1)
        together[self.shared_cells > MAX_CELLS] = np.inf
        apart = np.bincount(self.shape_of) * self.row_costs
        return float(np.minimum(apart, together).sum() + QUERY_COST * len(self.items))

    def log_probs(self, centers: NDArray, thetas: NDArray) -> NDArray:
        """Score (C, n) the rows. Neighbouring centres with one theta share work."""
        n, index = len(self.items), np.arange(len(thetas))
        is_first = (thetas != thetas[index - 1]) | (index % (MAX_QUERIES // n + 1) == 0)
        edges = np.append(index[is_first], len(thetas))
        limits = (
            1 + int(self.n_stages.sum(axis=1).max()),
            int(min(self.shared_cells.max(), MAX_CELLS)),
        )
        step = int(n * CALL_COST / (self.cost * len(edges))) + 1
        pieces = [
            shown_log_probs(
                self.items[rows], self.codes[rows], centers, thetas, edges, *limits
            )
            for rows in (slice(start, start + step) for start in range(0, n, step))
        ]
        return pieces[0] if len(pieces) == 1 else np.hstack(pieces)


def _count_stages(shapes: NDArray) -> tuple[NDArray, NDArray]:
    """Count each shape's stages (shapes, width) by number of gaps, and its patterns."""
    starts = np.arange(shapes.shape[1])
    sizes = (shapes[:, :, None] == starts).sum(axis=1)
    n_later = sizes.sum(axis=1, keepdims=True) - starts - sizes
    # A stage holds some of one block's items, and all the later ones.
    n_due = starts[:, None, None] + 1 - n_later
    counts = np.where((n_due > 0) & (n_later > 0), comb(sizes, n_due), 0)
    n_patterns = factorial(sizes.sum(axis=1)) / factorial(sizes).prod(axis=1)
    return counts.sum(axis=2).T, n_patterns


class ShownSum(Sum):
    """Rows with few shown items, by the unshown ones left in each gap between them.

    That gives no statistics. They come from the sum by subsets where it is cheap,
    which is if rows leave out few items. Otherwise the M step imputes nothing.
    """

    can_draw = False

    def __init__(self, metric: int, normalizer: Normalizer, rows: BlockRows) -> None:
        super().__init__(metric, normalizer, rows)
        self.shown = ShownItems.from_codes(rows.codes)
        self.lattice = LatticeSum(metric, normalizer, rows)

    @cached_property
    def has_statistics(self) -> bool:  # type: ignore[override]
        # They also move the centre, which would otherwise take as many passes again.
        return self.lattice.cost() < 2 * N_STEP_PASSES * self.shown.cost

    @classmethod
    def work(cls, metric: int, rows: BlockRows) -> NDArray:
        work = np.full(len(rows), np.inf)
        few = is_interleaved(rows) & ((rows.codes != FREE).sum(axis=1) <= MAX_SHOWN)
        if few.any():
            shown = ShownItems.from_codes(rows.codes[few])
            costs = np.where(shown.most_cells <= MAX_CELLS, shown.row_costs, np.inf)
            work[few] = costs[shown.shape_of]
        return work

    def cost(self) -> float:
        if self.has_statistics:
            return self.shown.cost + self.lattice.cost()
        return (1 + N_STEP_PASSES) * self.shown.cost

    def log_probs(self, parameters: Consensus) -> NDArray:
        return self.shown.log_probs(*parameters)

    def statistics(self, parameters: Consensus, resp: NDArray) -> Statistics:
        return self.lattice.statistics(parameters, resp)
