"""The ways to fill a row's positions from the front, as a graph of sets of items.

A row's *shape* is its codes listed block by block, the free ones last. Its graph speaks
of places in that list, so all rows of one shape share it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.encoding import FREE, open_positions

# This admits any row of 14 items.
MAX_ROW_EDGES = 14 << 13


class Graph(NamedTuple):
    """A walk ends once the row says nothing about the order of the items left."""

    edge_starts: NDArray  # (nodes + 1,)
    targets: NDArray  # (edges,); the end is one past the last node
    places: NDArray  # (edges,): what each edge chooses

    @property
    def is_path(self) -> bool:
        return len(self.targets) == len(self.edge_starts) - 1


def graph_of(shape: NDArray, unranked: str) -> Graph | None:
    """Return the graph of a shape, or None if it is too large."""
    depth = int(shape[-1])
    if depth != FREE and (shape[:depth] == np.arange(depth)).all():
        steps = np.arange(depth + 1)
        return Graph(steps, steps[1:], steps[:-1])
    return _explore(tuple(shape.tolist()), unranked)


@lru_cache(maxsize=64)
def _explore(codes: tuple[int, ...], unranked: str) -> Graph | None:
    """List the sets stage by stage."""
    shape = np.array(codes, dtype=np.int16)
    is_free, is_open = shape == FREE, open_positions(shape[None])[0]
    left = np.ones((1, len(shape)), dtype=bool)
    degrees: list[NDArray] = []
    targets, places = [], []
    n_nodes = n_edges = 0
    while len(left):
        first_block = shape[(left & ~is_free).argmax(axis=1), None]
        allowed = left & (shape == first_block)
        if unranked == "anywhere":
            allowed |= left & is_free
        elif is_open[len(degrees)]:
            allowed = left & is_free
        nodes, chosen = np.nonzero(allowed)
        n_nodes, n_edges = n_nodes + len(left), n_edges + len(nodes)
        if n_edges > MAX_ROW_EDGES:
            return None
        children = left[nodes]
        children[np.arange(len(nodes)), chosen] = False
        # Under "anywhere" the free items can stand in no wrong position.
        bound = children & ~is_free if unranked == "anywhere" else children
        goes_on = (bound & (shape != shape[bound.argmax(axis=1), None])).any(axis=1)
        left, index = distinct_rows(children[goes_on])
        target = np.full(len(nodes), -1)
        target[goes_on] = n_nodes + index
        degrees.append(allowed.sum(axis=1))
        targets.append(target)
        places.append(chosen)
    return Graph(
        np.r_[0, np.concatenate(degrees).cumsum()],
        np.concatenate(targets) % (n_nodes + 1),
        np.concatenate(places),
    )
