"""Lattices for any number of rows, in pieces of bounded memory."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rankmix._core.tasks.lattice import Lattices

# One row's lattice has at most so many states, and one piece about so many steps.
MAX_STATES, MAX_STEPS = 1 << 17, 1 << 24


class LatticePieces:
    """The arguments are those of `Lattices`. Only the first piece is kept."""

    def __init__(
        self,
        tables: tuple[NDArray, NDArray, NDArray],
        sizes: NDArray,
        inwards: bool,
        stops_early: bool,
        max_states: int = MAX_STATES,
    ) -> None:
        self.tables = [np.ascontiguousarray(table, np.uint64) for table in tables]
        self.sizes = sizes.astype(np.intp)
        self.options = inwards, stops_early, min(max_states, MAX_STATES)

    @cached_property
    def first(self) -> Lattices:
        return self._from(0)

    @property
    def is_kept(self) -> bool:
        """Whether every row has a lattice that is at hand, as EM needs."""
        n_states = self.first.n_states
        return len(n_states) == len(self.sizes) and bool(n_states.all())

    def __iter__(self) -> Iterator[tuple[int, Lattices]]:
        """Yield each piece after the number of its first row."""
        start = 0
        while start < len(self.sizes):
            piece = self._from(start) if start else self.first
            yield start, piece
            start += len(piece.sizes)

    def _from(self, start: int) -> Lattices:
        rows = (table[start:] for table in (*self.tables, self.sizes))
        return Lattices(*rows, *self.options, MAX_STEPS)
