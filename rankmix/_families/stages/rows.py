"""Rows as walks through choices of one item from the set of those left.

Rows share few such choices, so a model prices each one once.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._core.stages.walks import Walks
from rankmix._families.stages.graphs import Graph, graph_of
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.encoding import FREE, Rows, invert
from rankmix._utils.chunks import cost_chunks

# An edge takes up to about 100 bytes. A fit holds all its rows' edges; scoring and
# completing go piece by piece.
MAX_FITTED_EDGES, PIECE_EDGES = 2e7, 5e5
TOO_OPEN = (
    "With dampening=True or stagewise=True, a row with ties, gaps or items that may "
    "stand anywhere is summed over every set of items that can fill its first "
    "positions, and {}. Leave that keyword out, or keep to complete and top-k rows."
)


class Choices(NamedTuple):
    """The distinct sets by stage, and the distinct choices by item."""

    walks: Walks
    sets: NDArray  # (sets, bytes), as `member_sums` reads them
    stage_starts: NDArray  # (n_stages + 1,)
    item_starts: NDArray  # (m + 1,)
    n_stages: int  # how many of the first positions any row speaks of
    # For each choice:
    set_indices: NDArray
    members: NDArray  # (choices, bytes): its set
    stages: NDArray
    items: NDArray
    cells: NDArray  # stage * m + item


class StageRows(Rows):
    """Rows with their graphs, which are built on first use."""

    @cached_property
    def orders(self) -> NDArray:
        """Each row's items block by block, the free ones last."""
        return invert(np.where(self.codes == FREE, self.codes.shape[1], self.codes))

    @cached_property
    def graphs(self) -> tuple[list[Graph], NDArray]:
        """The graph of each shape, and the shape of each row."""
        listed = np.take_along_axis(self.codes, self.orders, axis=1)
        shapes, shape_of_row = distinct_rows(listed)
        graphs = []
        for shape in shapes:
            if (graph := graph_of(shape, self.unranked)) is None:
                raise ValueError(TOO_OPEN.format(_describe(shape)))
            graphs.append(graph)
        return graphs, shape_of_row

    @cached_property
    def n_edges(self) -> NDArray:
        graphs, shapes = self.graphs
        return np.array([len(graph.targets) for graph in graphs])[shapes]

    @cached_property
    def n_open_edges(self) -> int:
        """The edges of the rows that allow more than one walk."""
        graphs, shapes = self.graphs
        is_path = np.array([graph.is_path for graph in graphs])[shapes]
        return int(self.n_edges[~is_path].sum())

    @cached_property
    def choices(self) -> Choices:
        if self.n_open_edges > MAX_FITTED_EDGES:
            reason = f"these {len(self):,} rows have too many such sets to be fitted"
            raise ValueError(TOO_OPEN.format(reason))
        (graphs, shapes), m = self.graphs, self.codes.shape[1]
        edge_starts, targets, places = zip(*graphs, strict=True)
        walks = Walks(
            shapes,
            _offsets(list(map(len, edge_starts))),
            np.concatenate(edge_starts, dtype=np.intc),
            _offsets(list(map(len, targets))),
            np.concatenate(targets, dtype=np.intc),
            _offsets(self.n_edges),
        )
        sets, stages, nodes, items = walks.list_sets(
            self.orders, np.concatenate(places, dtype=np.int16)
        )
        sets, stages, set_of_node = _distinct_sets(sets, stages)
        sets = np.ascontiguousarray(sets[:, : -(-m // 8)])
        keys = items.astype(np.int64) * len(sets) + set_of_node[nodes]
        keys, walks.choices = _numbered(keys, m * len(sets))
        items, indices = np.divmod(keys, max(len(sets), 1))
        n_stages = int(stages.max(initial=0)) + 1
        return Choices(
            walks,
            sets,
            np.searchsorted(stages, np.arange(n_stages + 1)),
            np.searchsorted(items, np.arange(m + 1)),
            n_stages,
            indices.astype(np.intc),
            sets[indices],
            stages[indices].astype(np.intc),
            items.astype(np.int16),
            (stages[indices].astype(np.intc) * m + items).astype(np.intc),
        )

    def pieces(self) -> Iterator[tuple[slice, "StageRows"]]:
        """Cut the rows into runs whose choices take bounded memory."""
        if self.n_edges.sum() <= PIECE_EDGES:
            yield slice(0, len(self)), self
            return
        for piece in cost_chunks(self.n_edges, PIECE_EDGES):
            yield piece, StageRows(self.codes[piece], self.unranked)


def _describe(shape: NDArray) -> str:
    fixed = shape[shape != FREE]
    tie = np.bincount(fixed[fixed < fixed.max()]).max(initial=0)
    open_parts = [f"{len(shape) - len(fixed)} unplaced items"] * (FREE in shape)
    open_parts += [f"a tie of {tie}"] * int(tie > 1)
    return (
        f"a row of {len(shape)} items with {' and '.join(open_parts)} has too many "
        "(any row of up to 14 items is fine)"
    )


def _offsets(lengths: list[int] | NDArray) -> NDArray:
    return np.r_[0, np.cumsum(lengths)].astype(np.intp)


def _distinct_sets(sets: NDArray, stages: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return the distinct sets by stage, their stages, and where each set went."""
    if sets.shape[1] == 8:
        words = sets.view("<u8").ravel()
        inverse = _numbered(words, int(words.max(initial=0)) + 1)[1]
    else:
        inverse = distinct_rows(sets)[1]
    examples = np.empty(inverse.max(initial=-1) + 1, dtype=np.intp)
    examples[inverse] = np.arange(len(inverse))
    order = np.argsort(stages[examples], kind="stable")
    examples = examples[order]
    return sets[examples], stages[examples], np.argsort(order)[inverse]


def _numbered(keys: NDArray, bound: int) -> tuple[NDArray, NDArray]:
    """Return the distinct keys, and the index of each key among them."""
    if bound > 4 * len(keys):
        distinct, inverse = np.unique(keys, return_inverse=True)
        return distinct, inverse.astype(np.intc)
    # Few items make few keys, which need no sorting.
    is_used = np.zeros(bound, dtype=bool)
    is_used[keys] = True
    return np.flatnonzero(is_used), (is_used.cumsum(dtype=np.intc) - 1)[keys]
