"""The encoding of judges who each answered several tasks.

A task is a row of codes under "anywhere" that lists only the items shown. All tasks of
a judge are packed into one `bytes`, so that a judge is one cell of an encoded row
however much the judge answered. Judges who gave the same answers have the same bytes.

The bytes are pairs of int16: the form, and then an item and its code for everything
shown. The first item of each task has its bits inverted.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rankmix._rankings.encoding import FREE, lowest_positions, ranks_of

PAIR_BYTES = 4


class Tasks(NamedTuple):
    """Tasks as lists of the items shown, which are padded with FREE at the end."""

    n_judges: int
    judges: NDArray  # (t,) the judge of each task
    items: NDArray  # (t, most shown) int16
    codes: NDArray  # the same shape
    # Whether a judge's tasks are views of one ranking, or else independent.
    is_one_ranking: bool = False

    @property
    def sizes(self) -> NDArray:
        return (self.items != FREE).sum(axis=1)

    def take(self, tasks: NDArray | slice) -> Self:
        return self._replace(
            judges=self.judges[tasks], items=self.items[tasks], codes=self.codes[tasks]
        )

    def of_judges(self, judges: NDArray) -> Self:
        """Select judges, who may repeat. The tasks must be listed judge by judge."""
        starts = np.searchsorted(self.judges, np.arange(self.n_judges + 1))
        lengths = np.diff(starts)[judges]
        owners = np.repeat(np.arange(len(judges)), lengths)
        tasks = starts[judges][owners] + places_within(lengths)
        return self.take(tasks)._replace(n_judges=len(judges), judges=owners)

    def renumbered(self, places: NDArray) -> Self:
        """Give each item the number that `places` has for it."""
        return self._replace(items=np.r_[places, FREE].astype(np.int16)[self.items])

    def ranked_by(self, keys: NDArray) -> Self:
        """Answer with keys (t, most shown), smaller first; equal keys are a tie."""
        codes = lowest_positions(np.where(self.items == FREE, np.inf, keys))
        return self._replace(codes=np.where(self.items == FREE, FREE, codes))

    def answered_by(self, keys: NDArray) -> Self:
        """Answer by distinct keys, and leave tied the places that are tied now."""
        shown, width = self.items != FREE, self.items.shape[1]
        places = ranks_of(np.where(shown, keys, np.inf))
        starts = np.sort(np.where(shown, self.codes, width), axis=1)
        codes = np.where(shown, np.take_along_axis(starts, places, axis=1), FREE)
        return self._replace(codes=codes.astype(np.int16))

    def canonical(self) -> Self:
        """Drop the tasks that say nothing, and sort the rest and their items."""
        kept = self.take(np.flatnonzero((self.codes > 0).any(axis=1)))
        order = np.lexsort((kept.items, kept.codes, kept.items == FREE))
        items, codes = (np.take_along_axis(a, order, axis=1) for a in kept[2:4])
        tasks = np.lexsort((*codes.T[::-1], *items.T[::-1], kept.judges))
        return kept._replace(items=items, codes=codes).take(tasks)


def places_within(lengths: NDArray) -> NDArray:
    """Count from 0 within each of several runs that follow each other."""
    return np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)


def padded(values: NDArray, sizes: NDArray, fill: float = FREE) -> NDArray:
    """Cut a flat list into rows of these sizes."""
    table = np.full((len(sizes), sizes.max(initial=2)), fill, dtype=values.dtype)
    table[np.arange(table.shape[1]) < sizes[:, None]] = values
    return table


def spread_out(items: NDArray, codes: NDArray, n_items: int) -> NDArray:
    """Return lists of shown items as codes with a column for every item."""
    wide = np.full((len(items), n_items), FREE, dtype=np.int16)
    rows, places = np.nonzero(items != FREE)
    wide[rows, items[rows, places]] = codes[rows, places]
    return wide


def tasks_of_rows(codes: NDArray) -> Tasks:
    """Make each row of codes under "anywhere" the one task of a judge."""
    order = np.argsort(codes == FREE, axis=1, kind="stable").astype(np.int16)
    listed = np.take_along_axis(codes, order, axis=1)
    items = np.where(listed == FREE, FREE, order).astype(np.int16)
    return Tasks(len(codes), np.arange(len(codes)), items, listed)


def pack(tasks: Tasks) -> NDArray:
    """Return encoded rows (n_judges, 1)."""
    tasks = tasks.canonical()
    shown = tasks.items != FREE
    pairs = np.stack([tasks.items, tasks.codes], axis=2).astype(np.int16)
    pairs[:, 0, 0] = ~pairs[:, 0, 0]
    flat = pairs[shown].tobytes()
    lengths = np.bincount(tasks.judges, shown.sum(axis=1), tasks.n_judges)
    ends = (PAIR_BYTES * lengths.cumsum().astype(np.int64)).tolist()
    form = np.array([tasks.is_one_ranking, 0], dtype=np.int16).tobytes()
    rows = np.empty((tasks.n_judges, 1), dtype=object)
    rows[:, 0] = [form + flat[a:b] for a, b in zip([0, *ends], ends, strict=False)]
    return rows


def unpack(encoded: NDArray) -> Tasks:
    """Undo `pack`."""
    pairs = np.frombuffer(b"".join(encoded[:, 0]), dtype=np.int16).reshape(-1, 2)
    lengths = n_shown(encoded)
    pairs = np.delete(pairs, np.cumsum(lengths + 1) - lengths - 1, axis=0)
    items, firsts = pairs[:, 0], np.flatnonzero(pairs[:, 0] < 0)
    items[firsts] = ~items[firsts]
    sizes = np.diff(firsts, append=len(pairs))
    judges = np.searchsorted(lengths.cumsum(), firsts, side="right")
    form = len(encoded) > 0 and is_one_ranking(encoded[0, 0])
    lists = padded(items, sizes), padded(pairs[:, 1], sizes)
    return Tasks(len(encoded), judges, *lists, form)


def n_shown(encoded: NDArray) -> NDArray:
    """Count the items in all the tasks of each judge."""
    lengths = np.fromiter(map(len, encoded[:, 0]), np.intp, len(encoded))
    return lengths // PAIR_BYTES - 1


def row_width(encoded: NDArray) -> int:
    """Return the mean number of cells in a row, counting each item of packed tasks."""
    if encoded.dtype != object:
        return encoded.shape[1]
    packed = [j for j, cell in enumerate(encoded[0]) if isinstance(cell, bytes)]
    return encoded.shape[1] + int(n_shown(encoded[:, packed]).mean())


def is_one_ranking(cell: bytes) -> bool:
    return any(cell[:PAIR_BYTES])


def preferences(tasks: Tasks, direct: bool = False) -> tuple[NDArray, NDArray, NDArray]:
    """List every pair that a task orders: its task, the winner and the loser.

    With `direct`, only those between neighbouring blocks, which imply the others.
    """
    parts = []
    for place in range(tasks.items.shape[1]):
        own = tasks.codes[:, [place]]
        beaten = (tasks.codes > own) & (own != FREE)
        if direct:
            beaten &= tasks.codes == own + (tasks.codes == own).sum(1, keepdims=True)
        rows, others = np.nonzero(beaten)
        parts.append((rows, tasks.items[rows, place], tasks.items[rows, others]))
    rows, winners, losers = map(np.concatenate, zip(*parts, strict=True))
    return rows, winners.astype(np.intp), losers.astype(np.intp)
