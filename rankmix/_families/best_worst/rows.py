"""Answers in the order of their picks: best, worst, second best, and so on inwards."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rankmix._core.tasks.lattice import MAX_SIZE
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.completions import complete_by
from rankmix._rankings.encoding import FREE, Rows, block_sizes, invert
from rankmix._rankings.lattices import LatticePieces
from rankmix._rankings.tasks import spread_out


class Picks:
    """Lists (n, most shown) of items and their codes, given here from first to last.

    Where a pick is open, `listed` holds one of the items that it could be.
    """

    def __init__(self, items: NDArray, codes: NDArray) -> None:
        self.sizes = (items != FREE).sum(axis=1).astype(np.int16)
        steps, last = np.arange(items.shape[1], dtype=np.int16), self.sizes[:, None] - 1
        self.places = np.where(steps % 2, last - steps // 2, steps // 2)
        self.places = np.where(steps <= last, self.places, steps)
        self.listed, self.codes = (
            np.take_along_axis(values, self.places, axis=1).astype(np.int16)
            for values in (items, codes)
        )
        # Once all that is left has one code, the answer has come true.
        final = np.take_along_axis(self.codes, last, axis=1)
        differs = (self.codes != final) & (steps < last)
        self.n_picks = (differs * (steps + 1)).max(axis=1).astype(np.int16)

    def __len__(self) -> int:
        return len(self.sizes)

    @classmethod
    def of_rows(cls, codes: NDArray, unranked: str, ranks: Any = None) -> Self:
        """List ordinary rows, with their ties in the order of `ranks`, if given."""
        m = codes.shape[1]
        if ranks is None:
            ranks = complete_by(codes, np.arange(m), unranked)
        unseen = (codes == FREE) & (unranked == "anywhere")
        order = invert(np.where(unseen, m, ranks))
        items = np.where(np.take_along_axis(unseen, order, axis=1), FREE, order)
        return cls(items, np.take_along_axis(codes, order, axis=1))

    def ranks(self, listed: NDArray, n_items: int) -> NDArray:
        """Return the codes, with a column for every item, of these complete picks."""
        return spread_out(listed, self.places, n_items)

    @cached_property
    def _shapes(self) -> tuple[NDArray, NDArray, NDArray]:
        """Return the distinct codes and sizes, and which of them each row has."""
        shapes, inverse = distinct_rows(np.column_stack([self.sizes, self.codes]))
        return shapes[:, 1:], shapes[:, 0], inverse

    @cached_property
    def is_open(self) -> NDArray:
        """Mark the rows in which some pick that matters could be one of several."""
        codes, sizes, inverse = self._shapes
        steps = np.arange(codes.shape[1])
        tied = block_sizes(np.where(steps < sizes[:, None], codes, steps)) > 1
        return (
            np.where(tied.any(axis=1), tied.argmax(axis=1), sizes)[inverse]
            < self.n_picks
        )

    @cached_property
    def plain(self) -> tuple[NDArray | slice, tuple[NDArray, NDArray, NDArray]]:
        """The rows whose picks are all known, and what the kernel reads of them."""
        rows = np.flatnonzero(~self.is_open) if self.is_open.any() else slice(None)
        return rows, (self.listed[rows], self.sizes[rows], self.n_picks[rows])

    @cached_property
    def walked(self) -> tuple[NDArray, NDArray, LatticePieces]:
        """The other rows, the number of each one's lattice, and those lattices."""
        rows, (codes, sizes, inverse) = np.flatnonzero(self.is_open), self._shapes
        used, lattice_of = np.unique(inverse[rows], return_inverse=True)
        codes, sizes = codes[used, :MAX_SIZE], sizes[used]
        allowed = np.zeros(codes.shape, dtype=np.uint64)
        for item in range(codes.shape[1]):
            alike = (codes == codes[:, [item]]) & (item < sizes[:, None])
            allowed |= alike.astype(np.uint64) << np.uint64(item)
        none = np.zeros_like(allowed)
        return rows, lattice_of, LatticePieces((none, none, allowed), sizes, True, True)

    @cached_property
    def cost(self) -> float:
        """The nanoseconds of a step of EM for one component, timed at 2.5 GHz."""
        cost = 2000 + (12.0 + 2.5 * self.sizes[self.plain[0]]).sum()
        rows, lattice_of, lattices = self.walked
        if not rows.size:
            return float(cost)
        if not lattices.is_kept:
            return np.inf
        n_states = lattices.first.n_states[lattice_of]
        return float(cost + (n_states * (20 + 4.0 * self.sizes[rows])).sum())


class PickRows(Rows):
    """Ordinary rows. Under "anywhere", only the ranked items were on offer."""

    @cached_property
    def picks(self) -> Picks:
        return Picks.of_rows(self.codes, self.unranked)
