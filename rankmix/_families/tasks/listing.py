"""The rankings that agree with partial orders, one by one."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._families.ranking import RankingFamily
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.lattices import LatticePieces
from rankmix._utils.chunks import cost_chunks

# The cells of all the listed rankings that are held at one time.
MAX_LISTED_CELLS = 5e6


class Listing:
    """The completions of some judges. Those that several share are scored once."""

    def __init__(
        self, judges: NDArray, ranks: NDArray, counts: NDArray, inner: RankingFamily
    ) -> None:
        self.judges, self.inner = judges, inner
        self.ranks, self.listed = distinct_rows(ranks)
        self.owners = np.repeat(np.arange(len(judges)), counts)
        self.starts = counts.cumsum() - counts

    @cached_property
    def data(self) -> Any:
        return self.inner.prepare(self.ranks)

    def split(self, log_prob: NDArray) -> tuple[NDArray, NDArray]:
        """Return each judge's log-sum, and each completion's share of it."""
        terms = log_prob[:, self.listed]
        largest = np.maximum.reduceat(terms, self.starts, axis=1)
        masses = np.exp(terms - largest[:, self.owners])
        totals = np.add.reduceat(masses, self.starts, axis=1)
        return largest + np.log(totals), masses / totals[:, self.owners]

    def resp(self, log_prob: NDArray, resp: NDArray) -> NDArray:
        """Hand the judges' responsibilities to the distinct rankings."""
        shares = self.split(log_prob)[1] * resp[:, self.judges[self.owners]]
        return np.array([np.bincount(self.listed, row) for row in shares])

    def first_by(self, keys: NDArray) -> NDArray:
        """Return each judge's completion with the largest of `keys`, one for each."""
        return self.ranks[self.listed[np.lexsort((-keys, self.owners))[self.starts]]]


def listings(
    pieces: LatticePieces, limit: int, inner: RankingFamily
) -> Iterator[Listing]:
    """List, a few at a time, the judges who have at most `limit` completions."""
    for start, lattices in pieces:
        n_paths = lattices.n_paths()
        rows = np.flatnonzero(n_paths <= limit)
        counts = n_paths[rows].astype(np.intp)
        cells = counts * inner.n_items
        for chunk in cost_chunks(cells, MAX_LISTED_CELLS) if rows.size else ():
            ranks = lattices.paths(rows[chunk], counts[chunk])
            yield Listing(start + rows[chunk], ranks, counts[chunk], inner)
