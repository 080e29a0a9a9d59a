"""How far a judge's order of two items predicts that judge's order of two others.

For items a and b let r[a, b] be 1 if the row puts a first and -1 if it puts b first,
less the mean of that over the rows that order the two, and 0 if the row does not.
The *dependence* of a and c is the sum of ``r[a, b] * r[c, d]`` over all b and d that
make four different items. Its expectation is zero if items have independent utilities
of any distribution, and under Plackett-Luce also in top-k rows. Segments add about
``u[a] * u[c]`` to it, where u is how a segment's taste differs from the mean: a large
eigenvalue.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._rankings.encoding import FREE, block_sizes
from rankmix._utils.chunks import column_slices, row_chunks

# An item on which nearly all agree varies only through a few rows. Adding this share
# of the mean variance to each item's own keeps those rows from deciding the test.
VARIANCE_FLOOR = 0.25


class Dependence(NamedTuple):
    """Means over judges, with any leading axes."""

    products: NDArray  # (..., m, m) the dependence of each two items
    variances: NDArray  # (..., m) of each item's sum of residuals, floor included

    def scaled(self) -> NDArray:
        """Return the products on the scale of correlations."""
        spreads = np.sqrt(np.maximum(self.variances, 1e-12))
        return self.products / (spreads[..., :, None] * spreads[..., None, :])


def n_disjoint_pairs(codes: NDArray) -> NDArray:
    """Count in each row the most ordered pairs of which no two share an item."""
    placed = codes != FREE
    n_placed = placed.sum(axis=1)
    largest_tie = (block_sizes(codes) * placed).max(axis=1)
    return np.minimum(n_placed // 2, n_placed - largest_tie)


def count_wins(codes: NDArray, counts: NDArray | None = None) -> NDArray:
    """Return the number (m, m) of judges who put item a before item b."""
    n, m = codes.shape
    weights = np.ones(n, np.float32) if counts is None else counts
    wins = np.zeros((m, m))
    for chunk in row_chunks(n, m * m):
        wins += _precedes(codes[chunk]).astype(weights.dtype) @ weights[chunk]
    return wins


def mean_signs(wins: NDArray) -> NDArray:
    """Return the mean of +1 for a before b and -1 for b before a, where ordered."""
    return (wins - wins.T) / np.maximum(wins + wins.T, np.finfo(float).tiny)


def measure_dependence(
    codes: NDArray, signs: list[NDArray], counts: NDArray | None = None
) -> Dependence:
    """Measure rows of rankings side by side, given each ranking's `mean_signs`."""
    n, width = codes.shape
    sizes = tuple(map(len, signs))
    shares = np.full(n, 1 / n) if counts is None else counts / counts.sum()
    products, variances = np.zeros((width, width)), np.zeros(width)
    for chunk in row_chunks(n, sum(size**2 for size in sizes)):
        roots = np.sqrt(shares[chunk]).astype(np.float32)
        totals = np.empty((width, len(roots)), dtype=np.float32)
        for items, means in zip(column_slices(sizes), signs, strict=True):
            won = _precedes(codes[chunk, items]) * roots
            won *= (1 - means).astype(np.float32)[:, :, None]
            residuals = won - won.swapaxes(0, 1)
            totals[items] = residuals.sum(axis=1)
            products[items, items] -= _sharing_an_item(residuals, totals[items])
        moments = totals @ totals.T
        products += moments
        variances += moments.diagonal()
    np.fill_diagonal(products, 0)
    for items in column_slices(sizes):
        variances[items] += VARIANCE_FLOOR * variances[items].mean()
    return Dependence(products, variances)


def _precedes(codes: NDArray) -> NDArray:
    """Mark (m, m, n) where a is before b. Rows run along the last axis, for speed."""
    places = np.where(codes == FREE, np.float32(np.nan), codes).T.copy()
    return places[:, None] < places


def _sharing_an_item(residuals: NDArray, totals: NDArray) -> NDArray:
    """Sum ``r[a, b] * r[c, d]`` where b is c, or d is a, or b is d.

    Taking these from the product of the totals costs m**3 a row in place of m**4.
    """
    by_item = residuals.reshape(len(residuals), -1)
    d_is_a = -(residuals @ totals[:, :, None])[:, :, 0]
    both = -np.einsum("abn,abn->ab", residuals, residuals)
    return d_is_a + d_is_a.T - both + by_item @ by_item.T
