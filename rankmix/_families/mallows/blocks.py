"""Rows as items at fixed positions, and blocks that share known positions."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rankmix._core.mallows.blocks import Flag, add_entries, draw_blocks
from rankmix._families.consensus import Consensus
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.encoding import (
    FREE,
    Rows,
    block_sizes,
    invert,
    open_positions,
)
from rankmix._utils.chunks import row_chunks


class Incidence:
    """Which of `n_terms` shared terms each row holds, as a list of entries."""

    def __init__(self, rows: NDArray, terms: NDArray, n_terms: int) -> None:
        self.rows, self.terms = (
            np.ascontiguousarray(a, np.intp) for a in (rows, terms)
        )
        self.n_terms = n_terms

    def add_to(self, totals: NDArray, values: NDArray) -> NDArray:
        """Add the values (C, terms) of each row's terms to `totals` (C, n)."""
        add_entries(totals, self.rows, values, self.terms)
        return totals

    def weigh(self, resp: NDArray) -> NDArray:
        """Sum the responsibilities (C, n) of each term's rows, to (C, terms)."""
        weights = np.zeros((len(resp), self.n_terms))
        add_entries(weights, self.terms, resp, self.rows)
        return weights


def sorted_tasks(terms: NDArray, labels: NDArray, rows: NDArray) -> NDArray:
    """List draws so that those which can share their sums follow each other."""
    tasks = np.column_stack([terms, labels, rows]).astype(np.intp)
    return tasks[np.lexsort((labels, terms))]


class Blocks:
    """The blocks of two or more items in some rows. Free items are read as gaps.

    `owners`, `codes` and `sizes` describe each block, in order of rows.
    """

    def __init__(self, rows: Rows) -> None:
        self.row_codes = rows.codes
        partial = np.flatnonzero(~rows.is_complete)
        m = rows.codes.shape[1]
        found = [np.empty((3, 0), dtype=np.intp)]
        for chunk in row_chunks(len(partial), m):
            codes = rows.codes[partial[chunk]]
            cells = codes - FREE + (m + 1) * np.arange(len(codes))[:, None]
            counts = np.bincount(cells.ravel())
            shared = np.flatnonzero(counts > 1)
            owners, slots = np.divmod(shared, m + 1)
            found.append(
                np.array([partial[chunk][owners], slots + FREE, counts[shared]])
            )
        self.owners, self.codes, self.sizes = np.hstack(found)

    def __len__(self) -> int:
        return len(self.owners)

    def sum_by_row(self, values: NDArray) -> NDArray:
        """Add up one value per block."""
        return np.bincount(self.owners, values, len(self.row_codes))

    @cached_property
    def fixed(self) -> NDArray:
        """The position of each item, or -1 if it is in a block."""
        if not len(self):
            return self.row_codes
        fixed = self.row_codes.copy()
        for chunk in row_chunks(*fixed.shape):
            fixed[chunk][block_sizes(fixed[chunk]) > 1] = -1
        return fixed

    @cached_property
    def by_size(self) -> Incidence:
        """Each row's blocks, among the sizes from 1 to m."""
        return Incidence(self.owners, self.sizes - 1, self.row_codes.shape[1])

    @cached_property
    def flags(self) -> NDArray:
        """Each block's items and positions, as the kernels take them."""
        m = self.row_codes.shape[1]
        flags = np.empty((len(self), m), dtype=np.uint8)
        for chunk in row_chunks(len(self), m):
            rows, codes = self.row_codes[self.owners[chunk]], self.codes[chunk, None]
            offsets = np.arange(m) - codes
            places = (offsets >= 0) & (offsets < self.sizes[chunk, None])
            free = codes[:, 0] == FREE
            places[free] = open_positions(rows[free])
            flags[chunk] = np.where(rows == codes, Flag.ITEM, 0)
            flags[chunk][places] += int(Flag.PLACE)
        return flags

    @cached_property
    def distinct(self) -> tuple[NDArray, NDArray]:
        """The distinct flags, and each block's index among them."""
        return distinct_rows(self.flags)

    @cached_property
    def by_flags(self) -> Incidence:
        """Each row's blocks, among the distinct ones."""
        flags, inverse = self.distinct
        return Incidence(self.owners, inverse, len(flags))

    def draw(
        self, metric: int, parameters: Consensus, labels: NDArray, seeds: NDArray
    ) -> NDArray:
        """Complete each row by an exact draw within each of its blocks."""
        flags, inverse = self.distinct
        tasks = sorted_tasks(inverse, labels[self.owners], self.owners)
        ranks, orders = self.row_codes.copy(), invert(parameters.centers)
        draw_blocks(metric, flags, orders, parameters.thetas, tasks, seeds, ranks)
        return ranks


class BlockRows(Rows):
    """Rows that remember their blocks."""

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self)
