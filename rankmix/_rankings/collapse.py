"""Equal rows become one row with a count."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray


def distinct_rows(rows: NDArray) -> tuple[NDArray, NDArray]:
    """Return the distinct rows in a fixed order, and the index of each row among them.

    Rows are compared byte by byte, so NaN equals NaN if it is written one way.
    """
    rows = np.ascontiguousarray(rows)
    if len(rows) <= 1:
        return rows, np.zeros(len(rows), dtype=np.intp)
    keys = _numbered(rows) if rows.dtype == object else rows
    whole_rows = keys.view(f"V{keys.itemsize * keys.shape[1]}").ravel()
    _, first, inverse = np.unique(whole_rows, return_index=True, return_inverse=True)
    return rows[first], inverse


def _numbered(rows: NDArray) -> NDArray:
    """Put in place of each judge's packed tasks their number in sorted order."""
    columns = [
        np.unique(column, return_inverse=True)[1]
        if isinstance(column[0], bytes)
        else column
        for column in rows.T
    ]
    return np.ascontiguousarray(np.array(columns, dtype=np.float64).T)


def total_weights(inverse: NDArray, weights: NDArray) -> NDArray:
    """Sum the weights of each distinct row, with the same rounding in any row order."""
    order = np.argsort(weights, kind="stable")
    return np.bincount(inverse[order], weights[order])


def collapsed(rows: NDArray, weights: NDArray) -> tuple[NDArray, NDArray]:
    """Return the distinct rows and the total weight of each."""
    distinct, inverse = distinct_rows(rows)
    return distinct, total_weights(inverse, weights)


def rounded(counts: NDArray, rng: Generator) -> NDArray:
    """Round each count up or down without bias, keeping every running sum within 1."""
    nearest = counts.round()
    if np.allclose(counts, nearest, rtol=1e-9, atol=0):
        return nearest
    return np.diff(np.floor(np.cumsum(counts) + rng.random()), prepend=0)
