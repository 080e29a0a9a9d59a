"""The geometry of the permutation polytope, flattened for the page."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import helmert
from scipy.spatial.transform import Rotation

# Of all views of the solid, this is among those whose corners lie farthest from each
# other and from the edges that pass them.
_VIEW = Rotation.from_euler("zx", [190, 76], degrees=True).as_matrix()


class Drawing(NamedTuple):
    corners: NDArray  # (m!, 2)
    edges: NDArray  # (n_edges, 2), indices of corners
    is_visible: NDArray  # (n_edges,)
    in_front: NDArray  # (m!,)


def draw_polytope(rankings: NDArray) -> Drawing:
    """Lay out all rankings of 3 or 4 items, from 1, with ``[1, 2, ...]`` on top."""
    m = rankings.shape[1]
    basis = helmert(m) if m == 3 else _VIEW @ helmert(m)
    flat = rankings @ basis[:2].T
    x, y = np.arange(m) @ basis[:2].T
    corners = flat @ np.array([[y, x], [-x, y]]) / np.hypot(x, y)
    squares = ((rankings[:, None] - rankings) ** 2).sum(axis=2)
    edges = np.argwhere(np.triu(squares == 2))
    is_visible = np.ones(len(edges), dtype=bool)
    if m == 4:
        # A face holds the rankings that begin with one set of items, and looks away
        # from that set's axes. An edge is seen if one of its two faces is.
        leading = rankings[edges, None] <= np.arange(1, m)[:, None]
        on_face = (leading[:, 0] == leading[:, 1]).all(axis=2)
        is_visible = (on_face & (leading[:, 0] @ basis[2] < 0)).any(axis=1)
    in_front = np.isin(np.arange(len(rankings)), edges[is_visible])
    return Drawing(corners, edges, is_visible, in_front)


def label_places(drawing: Drawing, radii: NDArray, box: NDArray) -> NDArray:
    """Put a label of size `box` beside each circle, where it has the most room."""
    corners = drawing.corners
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    ends, along = corners[drawing.edges], np.linspace(0, 1, 20)[:, None, None]
    on_edges = (ends[:, 0] * along + ends[:, 1] * (1 - along)).reshape(-1, 2)
    # Far enough along each direction for the box to clear the circle's tangent.
    offsets = np.abs(directions) @ box / 2 + 0.03
    places = np.full(corners.shape, np.inf)
    for corner in np.argsort(-radii, kind="stable"):
        tried = corners[corner] + directions * (radii[corner] + offsets)[:, None]
        others = np.arange(len(corners)) != corner
        clearances = [
            # Crossing a line does less harm than covering a circle or a label.
            _gaps(tried, on_edges, box).min(axis=1) + 0.06,
            (_gaps(tried, corners[others], box) - radii[others]).min(axis=1) - 0.04,
            _gaps(tried, places, 2 * box).min(axis=1),
        ]
        places[corner] = tried[np.min(clearances, axis=0).argmax()]
    return places


def _gaps(centers: NDArray, points: NDArray, box: NDArray) -> NDArray:
    """Return how far each point is outside a box at each centre; inside is below 0."""
    return (np.abs(centers[:, None] - points) - box / 2).max(axis=2)
