"""Partial orders as lists of pairs, which the kernels walk or simulate."""

from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rankmix._core.tasks.chain import Orders
from rankmix._core.tasks.lattice import MAX_SIZE
from rankmix._families.estimates import average
from rankmix._families.kernel_models import KernelModel, row_seeds
from rankmix._families.ranking import kernel_seed
from rankmix._rankings.encoding import invert
from rankmix._rankings.lattices import MAX_STATES, LatticePieces
from rankmix._rankings.tasks import Tasks, padded, places_within, preferences
from rankmix._utils.chunks import row_chunks


class Parts:
    """The partial order of each judge, as one part that holds all the items.

    With `split`, it is cut into the sets of items that its pairs connect, and the other
    items are left out. That suits a model under which such sets are independent.
    """

    def __init__(self, tasks: Tasks, n_items: int, split: bool) -> None:
        rows, winners, losers = preferences(tasks, direct=True)
        offsets, m = tasks.judges[rows] * n_items, n_items
        # A node is an item of a judge.
        heads, losers = np.divmod(np.unique((offsets + winners) * m + losers), m)
        ends = np.column_stack([heads, heads - heads % m + losers])
        if split:
            nodes, ends = np.unique(ends, return_inverse=True)
            ends, shape = ends.reshape(-1, 2), (len(nodes),) * 2
            graph = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=shape)
            part_of = connected_components(graph, directed=False)[1]
        else:
            nodes = np.arange(tasks.n_judges * m)
            part_of = nodes // m
        order = np.argsort(part_of, kind="stable")
        self.sizes = np.bincount(part_of).astype(np.intp)
        self.items = padded((nodes[order] % m).astype(np.int16), self.sizes)
        self.judges = nodes[order[self.sizes.cumsum() - 1]] // m
        places = np.empty(len(nodes), dtype=np.int16)
        places[order] = places_within(self.sizes)
        ends = ends[np.argsort(part_of[ends[:, 0]], kind="stable")]
        self.pairs, self.part_of_pair = places[ends], part_of[ends[:, 0]]
        self.firsts = np.searchsorted(self.part_of_pair, np.arange(len(self) + 1))
        self.n_judges = tasks.n_judges

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def of_judges(self) -> sparse.csr_array:
        """Mark (n_judges, n_parts) whose each part is."""
        cells = np.ones(len(self)), (self.judges, np.arange(len(self)))
        return sparse.csr_array(cells, shape=(self.n_judges, len(self)))

    def lattices(
        self, inwards: bool, stops_early: bool, max_paths: int = MAX_STATES
    ) -> LatticePieces:
        """Lay out at least the parts that have up to `max_paths` completions."""
        shape = len(self), min(self.items.shape[1], MAX_SIZE)
        before, after = np.zeros((2, *shape), dtype=np.uint64)
        small = self.sizes[self.part_of_pair] <= MAX_SIZE
        parts, pairs = self.part_of_pair[small], self.pairs[small]
        bits = np.uint64(1) << pairs.astype(np.uint64)
        np.bitwise_or.at(before, (parts, pairs[:, 1]), bits[:, 0])
        np.bitwise_or.at(after, (parts, pairs[:, 0]), bits[:, 1])
        tables = before, after, np.full(shape, ~np.uint64(0))
        # Each state that is not on the first path adds a path.
        max_states = max_paths + MAX_SIZE
        return LatticePieces(tables, self.sizes, inwards, stops_early, max_states)

    def under(self, model: KernelModel, rows: NDArray | slice) -> Orders:
        """Hand some parts, which may repeat, to the kernel that simulates."""
        lengths = np.diff(self.firsts)[rows]
        pairs = np.repeat(self.firsts[:-1][rows], lengths) + places_within(lengths)
        firsts = np.r_[0, lengths.cumsum()]
        return Orders(
            (self.items[rows], self.sizes[rows], firsts, self.pairs[pairs]), model
        )

    def seeds(self, seed: int, rows: NDArray) -> NDArray:
        return row_seeds(
            seed,
            (
                np.append(
                    self.items[row, : self.sizes[row]],
                    self.pairs[self.firsts[row] : self.firsts[row + 1]],
                )
                for row in rows
            ),
        )

    def estimate(
        self, model: KernelModel, rows: NDArray, seed: int, n_runs: int, n_steps: int
    ) -> tuple[NDArray, NDArray]:
        """Estimate (C, len(rows)) the logs of the sums of weights, and their errors."""
        logs = np.empty((len(model.thetas), len(rows), n_runs))
        work = len(logs) * n_runs * n_steps * int(self.sizes[rows].max()) ** 3
        for chunk in row_chunks(len(rows), 1 + work // 40):
            seeds = self.seeds(seed, rows[chunk])
            logs[:, chunk] = self.under(model, rows[chunk]).estimate(
                seeds, n_runs, n_steps
            )
        return average(logs)

    def advance(
        self,
        states: NDArray,
        model: KernelModel,
        labels: NDArray,
        rng: Generator,
        n_sweeps: int,
        coldness: float = 1,
    ) -> NDArray:
        """Move the states of whole orders in place; return their log-weights."""
        weights, labels = np.empty(len(self)), labels.astype(np.intp)
        for rows in row_chunks(len(self), 1 + n_sweeps * states.shape[2] ** 2 // 100):
            # Weighing alone draws nothing, so that it leaves the generator as it is.
            seed = kernel_seed(rng) if n_sweeps else 0
            orders = self.under(model, rows)
            weights[rows] = orders.move(
                states[rows], labels[rows], coldness, n_sweeps, seed
            )
        return weights

    def moved(
        self,
        ranks: NDArray,
        model: KernelModel,
        labels: NDArray,
        rng: Generator,
        n_sweeps: int,
    ) -> NDArray:
        """Move completions of whole orders; any times of presentation start afresh."""
        states = np.stack([invert(ranks), rng.permuted(ranks, axis=1)], axis=1)
        self.advance(states, model, labels, rng, n_sweeps)
        return invert(states[:, 0])
