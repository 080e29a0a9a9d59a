"""The six distances between complete rankings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._core.distances import Metric, cross_distances, paired_distances
from rankmix._core.mallows.kendall_pairs import kendall_distances
from rankmix._data.ranks import read_ranks
from rankmix._rankings.encoding import Rows
from rankmix._utils.checks import check_cells, check_choice
from rankmix._utils.chunks import row_chunks

METRICS = {metric.name.lower(): metric for metric in Metric}
# Up to here a product over all pairs of items beats counting in m log m steps.
MAX_PAIRED_ITEMS = 64


def rank_distance(a: Any, b: Any, metric: str = "kendall") -> int | NDArray:
    """Return the distance between two complete rankings.

    Parameters
    ----------
    a, b : array-like of shape (n_items,) or (n_samples, n_items)
        The rank of each item; only the order of the values counts. Tables are compared
        row by row, or each row with a single ranking.
    metric : str, default="kendall"
        - "kendall": the pairs of items that stand in opposite orders;
        - "cayley": the fewest swaps of any two items;
        - "hamming": the items whose ranks differ;
        - "footrule": the sum of the absolute differences of the ranks;
        - "spearman": the sum of their squares (its square root is a metric);
        - "ulam": the fewest items to take out and put back elsewhere.

    Returns
    -------
    int or ndarray of shape (n_samples,)
        An int if `a` and `b` are both single rankings.

    Examples
    --------
    >>> from rankmix.metrics import rank_distance
    >>> rank_distance([3, 1, 2], [2, 1, 3])
    1
    >>> rank_distance([[1, 2, 3], [3, 2, 1]], [1, 2, 3], metric="footrule")
    array([0, 4])
    """
    check_choice(metric, "metric", tuple(METRICS))
    _check_same_names(a, b)
    singles = [_is_single(ranks) for ranks in (a, b)]
    first, second = (
        _complete_rankings([list(ranks)] if single else ranks, name, None)
        for ranks, name, single in zip((a, b), "ab", singles, strict=True)
    )
    _check_same_sizes(first, second)
    lengths = len(first[0]), len(second[0])
    if lengths[0] != lengths[1] and 1 not in lengths:
        raise ValueError(
            f"a has {lengths[0]} rows and b has {lengths[1]}. To compare every row "
            "with every other, use pairwise_rank_distances."
        )
    distances = np.zeros(max(lengths), dtype=np.int64)
    for pair in zip(first, second, strict=True):
        rows = [np.repeat(ranks, max(lengths) // len(ranks), axis=0) for ranks in pair]
        distances += paired_distances(METRICS[metric], *rows).astype(np.int64)
    return int(distances[0]) if all(singles) else distances


def pairwise_rank_distances(
    X: Any,
    Y: Any = None,
    metric: str = "kendall",
    *,
    n_items: Sequence[int] | None = None,
) -> NDArray:
    """Return the distance between every row of X and every row of Y.

    The result suits any scikit-learn estimator with ``metric="precomputed"``.

    Parameters
    ----------
    X : array-like of shape (n_samples_X, n_features), or RankingData
        Complete rankings. A model's ``impute`` completes partial ones.
    Y : array-like of shape (n_samples_Y, n_features), or RankingData, default=None
        The default is X.
    metric : str, default="kendall"
        One of the distances of `rank_distance`.
    n_items : tuple of int, default=None
        The number of items in each ranking of a row. Their distances are added.

    Returns
    -------
    ndarray of shape (n_samples_X, n_samples_Y)

    Examples
    --------
    >>> from rankmix.metrics import pairwise_rank_distances
    >>> pairwise_rank_distances([[1, 2, 3], [2, 1, 3], [3, 2, 1]])
    array([[0., 1., 3.],
           [1., 0., 2.],
           [3., 2., 0.]])
    """
    check_choice(metric, "metric", tuple(METRICS))
    first = second = _complete_rankings(X, "X", n_items)
    if Y is not None:
        _check_same_names(X, Y)
        if n_items is None and len(first) > 1:
            n_items = [ranks.shape[1] for ranks in first]
        second = _complete_rankings(Y, "Y", n_items)
        _check_same_sizes(first, second)
    check_cells("The distances", len(first[0]), len(second[0]))
    distances = np.zeros((len(first[0]), len(second[0])))
    for rows, others in zip(first, second, strict=True):
        for chunk in row_chunks(len(rows), len(others) + MAX_PAIRED_ITEMS**2 // 2):
            distances[chunk] += _cross(METRICS[metric], rows[chunk], others)
    return distances


def _cross(metric: int, rows: NDArray, others: NDArray) -> NDArray:
    m = rows.shape[1]
    if metric == Metric.KENDALL and m <= MAX_PAIRED_ITEMS:
        return kendall_distances(others, rows)
    return cross_distances(metric, others, rows)


def _is_single(ranks: Any) -> bool:
    if hasattr(ranks, "shape"):
        return len(ranks.shape) == 1
    return isinstance(ranks, Sequence) and not any(np.ndim(cell) for cell in ranks)


def _complete_rankings(X: Any, name: str, n_items: Any) -> list[NDArray]:
    table = read_ranks(X, n_items=n_items)
    for codes in table.rankings:
        complete = Rows(codes, table.unranked).is_complete
        if not complete.all():
            raise ValueError(
                f"Row {complete.argmin()} of {name} has ties or unranked items, and a "
                "distance needs complete rankings. Complete them with a fitted "
                "model's impute, or compare them by its score_samples."
            )
    return table.rankings


def _check_same_sizes(first: list[NDArray], second: list[NDArray]) -> None:
    sizes = [tuple(ranks.shape[1] for ranks in table) for table in (first, second)]
    if sizes[0] != sizes[1]:
        raise ValueError(
            "Both sides must rank the same items, but their numbers of items are "
            f"{sizes[0]} and {sizes[1]}."
        )


def _check_same_names(*tables: Any) -> None:
    """Refuse to compare columns by position when their names say otherwise."""
    first, second = map(_item_names, tables)
    if first and second and first != second:
        raise ValueError(
            f"Both sides must have the same items in the same order; got {first} and "
            f"{second}."
        )


def _item_names(X: Any) -> list[str]:
    """Return the names in a record, a frame or a series, if it has any."""
    for attribute in ("item_names", "columns", "index"):
        names = getattr(X, attribute, None)
        if np.iterable(names):
            return list(names) if all(isinstance(name, str) for name in names) else []
    return []
