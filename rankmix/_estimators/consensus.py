"""Attributes of the models that have a centre and a spread for each ranking."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._families.consensus import Consensus
from rankmix._rankings.encoding import lowest_positions
from rankmix._utils.chunks import column_slices


def join_consensus(parameters: tuple[Consensus, ...]) -> tuple[NDArray, NDArray]:
    """Return centres as ranks from 1 (K, n_features), and thetas (K, p)."""
    centers = np.hstack([part.centers for part in parameters]).astype(np.int64) + 1
    return centers, np.column_stack([part.thetas for part in parameters])


def split_consensus(
    centers: NDArray, thetas: NDArray, sizes: tuple[int, ...]
) -> tuple[Consensus, ...]:
    """Undo `join_consensus`."""
    return tuple(
        Consensus((centers[:, columns] - 1).astype(np.int16), thetas[:, j].copy())
        for j, columns in enumerate(column_slices(sizes))
    )


def as_table(values: Any, name: str) -> NDArray:
    """Return a parameter with one row per component as a 2-D array."""
    table = np.asarray(values, dtype=np.float64, order="C")
    if table.ndim != 2:
        raise ValueError(f"{name} must be 2-D, one row per component; got {values!r}.")
    return table


def check_centers(
    centers: NDArray, n_components: int, sizes: tuple[int, ...], ties: bool = False
) -> NDArray:
    """Refuse centres that are not ranks from 1, with ties at their lowest position."""
    if len(centers) != n_components:
        raise ValueError(
            f"There are {len(centers)} centers for {n_components} weights."
        )
    for columns in column_slices(sizes):
        ranks = centers[:, columns]
        valid = (lowest_positions(ranks) + 1 == ranks).all(axis=1)
        if not ties:
            valid &= (np.diff(np.sort(ranks, axis=1)) > 0).all(axis=1)
        if not valid.all():
            rule = "a tie at its lowest position" if ties else "each once"
            raise ValueError(
                f"A center holds the rank of each item, from 1 to {ranks.shape[1]}, "
                f"{rule}; center {valid.argmin()} is {ranks[valid.argmin()]}."
            )
    return centers


def check_spreads(
    values: ArrayLike, name: str, shape: tuple[int, int], low: float, high: float
) -> NDArray:
    """Refuse spreads of the wrong shape or outside their range."""
    spreads = np.asarray(values, dtype=np.float64)
    if spreads.ndim == 1 and shape[1] == 1:
        spreads = spreads[:, None]
    if spreads.shape != shape:
        raise ValueError(
            f"{name} must have shape {shape}, a row per component and a column per "
            f"ranking; got {spreads.shape}."
        )
    if not ((spreads >= low) & (spreads <= high)).all():
        raise ValueError(
            f"{name} must lie from {low} to {high}; got {spreads.tolist()}."
        )
    return spreads
