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
from rankmix._utils.chunks import row_chunks


class Picks:
    """Lists (n, most shown) of items and their codes, given here from first to last.

    Where a pick is open, `listed` holds one of the items that it could be. Unless
    `inwards`, every pick is of the best, as under Plackett-Luce.
    """

    def __init__(self, items: NDArray, codes: NDArray, inwards: bool = True) -> None:
        self.inwards = inwards
        self.sizes = (items != FREE).sum(axis=1).astype(np.int16)
        steps, last = np.arange(items.shape[1], dtype=np.int16), self.sizes[:, None] - 1
        self.places = np.where(steps % 2, last - steps // 2, steps // 2)
        self.places = np.where(inwards & (steps <= last), self.places, steps)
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
    def of_rows(
        cls, codes: NDArray, unranked: str, ranks: Any = None, inwards: bool = True
    ) -> Self:
        """List ordinary rows, with their ties in the order of `ranks`, if given."""
        m = codes.shape[1]
        if ranks is None:
            has_holes = unranked == "gaps" and (codes == FREE).any()
            ranks = complete_by(codes, np.arange(m), unranked) if has_holes else codes
        unseen = (codes == FREE) & (unranked == "anywhere")
        order = invert(np.where(unseen, m, ranks))
        items = np.where(np.take_along_axis(unseen, order, axis=1), FREE, order)
        return cls(items, np.take_along_axis(codes, order, axis=1), inwards)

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
        return self.lattices(with_tails=False)

    def lattices(self, with_tails: bool) -> tuple[NDArray, NDArray, LatticePieces]:
        """Lay them out; `with_tails`, less any surplus items that are never picked."""
        rows, (codes, sizes, inverse) = np.flatnonzero(self.is_open), self._shapes
        used, lattice_of = np.unique(inverse[rows], return_inverse=True)
        codes, sizes = codes[used], sizes[used]
        if with_tails and codes.shape[1] > MAX_SIZE:
            shown = np.arange(codes.shape[1]) < sizes[:, None]
            final = (codes == codes[np.arange(len(sizes)), sizes - 1][:, None]) & shown
            n_ahead = final.argmax(axis=1)
            has_tail = (n_ahead + final.sum(axis=1) == sizes) & (n_ahead < MAX_SIZE)
            sizes = np.where(has_tail, np.minimum(sizes, MAX_SIZE), sizes)
        pieces = LatticePieces(block_tables(codes, sizes), sizes, self.inwards, True)
        return rows, lattice_of, pieces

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


def block_tables(codes: NDArray, sizes: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return the tables of `Lattices` by which each step takes an item of its code."""
    codes = codes[:, :MAX_SIZE]
    places = np.arange(codes.shape[1], dtype=np.uint64)
    bits = np.where(places < sizes[:, None], np.uint64(1) << places, np.uint64(0))
    allowed = np.empty(codes.shape, dtype=np.uint64)
    for rows in row_chunks(len(codes), codes.shape[1] ** 2):
        alike = codes[rows, :, None] == codes[rows, None]
        allowed[rows] = (alike * bits[rows, None]).sum(axis=2)
    return np.zeros_like(allowed), np.zeros_like(allowed), allowed


class PickRows(Rows):
    """Ordinary rows. Under "anywhere", only the ranked items were on offer."""

    @cached_property
    def picks(self) -> Picks:
        return Picks.of_rows(self.codes, self.unranked)
