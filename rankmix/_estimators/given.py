"""Checks of the parameters that users give to `from_parameters`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._rankings.encoding import lowest_positions
from rankmix._utils.chunks import column_slices


def as_matrix(values: Any, name: str) -> NDArray:
    """Return a parameter with one row per component as a 2-D array."""
    matrix = np.asarray(values, dtype=np.float64, order="C")
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be 2-D, one row per component; got {values!r}.")
    return matrix


def check_centers(centers: NDArray, sizes: tuple[int, ...], ties: bool) -> NDArray:
    """Refuse centres that are not ranks from 1, with ties at their lowest position."""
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


def check_worths(worths: NDArray) -> NDArray:
    if not (np.isfinite(worths) & (worths > 0)).all():
        raise ValueError(f"worths must be positive and finite; got {worths.tolist()}.")
    return worths


def check_spreads(
    shape: tuple[int, int], name: str, values: ArrayLike, low: float, high: float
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


def check_stages(
    name: str, values: Any, n_components: int, sizes: tuple[int, ...], high: float
) -> NDArray:
    """Refuse what is not a value from 0 to `high` for each component and stage."""
    stages, n_stages = np.asarray(values, dtype=np.float64), sum(sizes) - len(sizes)
    if stages.shape != (n_components, n_stages):
        raise ValueError(
            f"{name} must give each component {n_stages} values, one for each position "
            f"but the last of a ranking; got {values!r}."
        )
    return check_spreads((n_components, n_stages), name, stages, 0, high)
