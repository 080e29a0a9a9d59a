"""What a table of rankings says, before any model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.stats import nhypergeom

from rankmix._core.ordering import pair_counts
from rankmix._data.ranks import Ranks, read_ranks
from rankmix._rankings.collapse import distinct_rows, total_weights
from rankmix._rankings.encoding import FREE, block_sizes, open_positions
from rankmix._utils.checks import check_index
from rankmix._utils.chunks import row_chunks


def pairwise_preferences(
    X: Any,
    *,
    sample_weight: ArrayLike | None = None,
    n_items: Sequence[int] | None = None,
    unranked: str = "auto",
    ranking: int = 0,
    normalize: bool = False,
) -> NDArray:
    """Count the judges who put item i before item j.

    A row counts for a pair only if it settles that pair: ties count for neither item.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features), or RankingData
        One column per item: the rank given, or NaN.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequencies. The default is a record's counts, or else ones.
    n_items : tuple of int, default=None
        The number of items in each ranking of a row; None means one ranking.
    unranked : {"auto", "last", "gaps", "anywhere"}, default="auto"
        Where the items marked NaN stand, as in the estimators.
    ranking : int, default=0
        Which of a row's rankings to count.
    normalize : bool, default=False
        Give shares of the judges who settle each pair, and NaN where none does.

    Returns
    -------
    ndarray of shape (n_items, n_items)

    Examples
    --------
    >>> import numpy as np
    >>> from rankmix.metrics import pairwise_preferences
    >>> pairwise_preferences([[1, 2, 3], [np.nan, 1, np.nan]], sample_weight=[2, 1])
    array([[0., 2., 2.],
           [1., 0., 3.],
           [0., 0., 0.]])
    """
    given = read_ranks(X, sample_weight, n_items, unranked)
    codes, weights = _one_ranking(given, ranking)
    counts = pair_counts(codes, weights[None])[0]
    if given.unranked == "gaps":
        for chunk in row_chunks(*codes.shape):
            counts += _pairs_with_gaps(codes[chunk], weights[chunk])
    if not normalize:
        return counts
    with np.errstate(invalid="ignore"):
        shares = counts / (counts + counts.T)
    np.fill_diagonal(shares, 0)
    return shares


def rank_frequencies(
    X: Any,
    *,
    sample_weight: ArrayLike | None = None,
    n_items: Sequence[int] | None = None,
    unranked: str = "auto",
    ranking: int = 0,
    normalize: bool = False,
) -> NDArray:
    """Count the judges who put item i in position j.

    A partial or tied row is shared evenly among the complete rankings that agree with
    it. A row that says nothing is left out.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features), or RankingData
        One column per item: the rank given, or NaN.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequencies. The default is a record's counts, or else ones.
    n_items : tuple of int, default=None
        The number of items in each ranking of a row; None means one ranking.
    unranked : {"auto", "last", "gaps", "anywhere"}, default="auto"
        Where the items marked NaN stand, as in the estimators.
    ranking : int, default=0
        Which of a row's rankings to count.
    normalize : bool, default=False
        Give shares, so that every row and column sums to 1.

    Returns
    -------
    ndarray of shape (n_items, n_items)

    Examples
    --------
    >>> import numpy as np
    >>> from rankmix.metrics import rank_frequencies
    >>> rank_frequencies([[1, 2, 3], [np.nan, 1, np.nan]])
    array([[1. , 0.5, 0.5],
           [1. , 1. , 0. ],
           [0. , 0.5, 1.5]])
    """
    given = read_ranks(X, sample_weight, n_items, unranked)
    codes, weights = _one_ranking(given, ranking)
    weights = weights * codes.any(axis=1)
    if normalize and not weights.any():
        raise ValueError("No row of X says anything, so there are no shares.")
    count = _count_anywhere if given.unranked == "anywhere" else _count_in_place
    counts = np.zeros((codes.shape[1],) * 2)
    for chunk in row_chunks(*codes.shape):
        counts += count(codes[chunk], weights[chunk])
    return counts / weights.sum() if normalize else counts


def collapse(
    X: Any,
    *,
    sample_weight: ArrayLike | None = None,
    n_items: Sequence[int] | None = None,
    unranked: str = "auto",
) -> tuple[NDArray, NDArray]:
    """Merge the rows that say the same, and count them.

    Fitting the result with its counts as `sample_weight` is fitting X. Results for the
    parts of a large table can be stacked and collapsed again.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features), or RankingData
        One column per item: the rank given, or NaN.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequencies. The default is a record's counts, or else ones.
    n_items : tuple of int, default=None
        The number of items in each ranking of a row; None means one ranking.
    unranked : {"auto", "last", "gaps", "anywhere"}, default="auto"
        Where the items marked NaN stand, as in the estimators.

    Returns
    -------
    rows : ndarray of shape (n_distinct, n_features)
        The first row of X of each kind, as it was written. Their order does not
        depend on the order of X.
    counts : ndarray of shape (n_distinct,)
        The total weight of each.

    Examples
    --------
    >>> import numpy as np
    >>> from rankmix.metrics import collapse
    >>> rows, counts = collapse([[1, 2, 3], [2, 1, 3], [1, 2, np.nan]])
    >>> rows
    array([[1., 2., 3.],
           [2., 1., 3.]])
    >>> counts
    array([2., 1.])
    """
    given = read_ranks(X, sample_weight, n_items, unranked)
    inverse = distinct_rows(np.hstack(given.rankings))[1]
    first = np.unique(inverse, return_index=True)[1]
    return given.values[first].astype(np.float64), total_weights(inverse, given.weights)


def _one_ranking(given: Ranks, ranking: int) -> tuple[NDArray, NDArray]:
    check_index(ranking, "ranking", len(given.rankings))
    return given.rankings[ranking], np.ascontiguousarray(given.weights)


def _pairs_with_gaps(codes: NDArray, weights: NDArray) -> NDArray:
    """Set the free items against those that lie before, or behind, every gap."""
    free, gaps = codes == FREE, open_positions(codes)
    first = gaps.argmax(axis=1)[:, None]
    last = codes.shape[1] - 1 - gaps[:, ::-1].argmax(axis=1)[:, None]
    weighted = free * weights[:, None]
    return (~free & (codes < first)).T @ weighted + weighted.T @ (codes > last)


def _count_blocks(codes: NDArray, weights: NDArray) -> NDArray:
    """Spread each item that is not free over the positions of its block."""
    m, sizes = codes.shape[1], block_sizes(codes)
    rows, items = np.nonzero(codes != FREE)
    cells, sizes = items * m + codes[rows, items], sizes[rows, items]
    shares, counts = weights[rows] / sizes, np.zeros(m * m)
    while cells.size:
        np.add.at(counts, cells, shares)
        wider = sizes > 1
        cells, sizes, shares = cells[wider] + 1, sizes[wider] - 1, shares[wider]
    return counts.reshape(m, m)


def _count_in_place(codes: NDArray, weights: NDArray) -> NDArray:
    free = codes == FREE
    shares = free * (weights / np.maximum(free.sum(axis=1), 1))[:, None]
    return _count_blocks(codes, weights) + shares.T @ open_positions(codes)


def _count_anywhere(codes: NDArray, weights: NDArray) -> NDArray:
    m, free = codes.shape[1], codes == FREE
    counts = np.outer(weights @ free, np.full(m, 1 / m))
    n_free, positions = free.sum(axis=1), np.arange(m)
    for n in np.unique(n_free):
        among_ranked = _count_blocks(codes[n_free == n], weights[n_free == n])
        # The chance that so many free items come before the ranked one in each place.
        places = positions[: m - n, None]
        spread = (
            nhypergeom.pmf(positions - places, m, n, places + 1) if n else np.eye(m)
        )
        counts += among_ranked[:, : m - n] @ spread
    return counts
