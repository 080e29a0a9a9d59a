"""Distances between complete rankings, and to a consensus with ties."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from rankmix._core.clustered.distances import MOST_ITEMS
from rankmix._core.clustered.distances import distances as distances_to_tiers
from rankmix._core.distances import Metric, cross_distances, paired_distances
from rankmix._core.mallows.kendall_pairs import kendall_distances
from rankmix._data.ranks import read_ranks
from rankmix._rankings.encoding import Rows, invert, lowest_positions
from rankmix._utils.checks import check_cells, check_choice
from rankmix._utils.chunks import column_slices, row_chunks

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


def cluster_distance(X: Any, center: Any, metric: str = "kendall") -> int | NDArray:
    """Return the distance from complete rankings to a consensus with ties.

    These are the distances of `ClusteredMallows`. The consensus has groups of tied
    items, and a ranking's positions are cut into blocks of the same sizes. Without
    ties they are those of `rank_distance`.

    Parameters
    ----------
    X : array-like of shape (n_items,) or (n_samples, n_features), or RankingData
        Complete rankings. The distances of a record's several rankings are added.
    center : array-like of shape (n_features,)
        The rank of each item, such as a row of ``centers_``. Equal values are a group,
        and only the order of the values counts.
    metric : {"kendall", "hamming"}, default="kendall"
        - "kendall": the pairs in which one item has an earlier block than the other,
          though its group is not an earlier one;
        - "hamming": the items outside their group's block.

    Returns
    -------
    int or ndarray of shape (n_samples,)
        An int if X is a single ranking.

    Examples
    --------
    >>> from rankmix.metrics import cluster_distance
    >>> cluster_distance([[2, 1, 3, 4, 5], [3, 2, 1, 4, 5]], [2, 1, 1, 2, 3])
    array([3, 0])
    >>> cluster_distance([2, 1, 3, 4, 5], [2, 1, 1, 2, 3], metric="hamming")
    2
    """
    parts = _beside_center(X, center, metric)
    found = [
        distances_to_tiers(r.T.copy(), c, metric == "kendall")[0] for r, c in parts
    ]
    distances = np.sum(found, axis=0).astype(np.int64)
    return int(distances[0]) if _is_single(X) else distances


def cluster_pseudo_log_likelihood(
    X: Any, center: Any, concentration: float, metric: str = "kendall"
) -> float | NDArray:
    """Return the log of the pseudo-likelihood of Clustered Mallows for each ranking.

    This is equation 8 of Piancastelli and Friel (2024). Each position in turn goes to
    a group that has items left, and to one of those at random. The best such group has
    weight 1, and another with n items left has ``exp(-concentration * n)``.

    It is an approximation with no bound on its error, for comparison with the paper.
    `ClusteredMallows.score_samples` gives the exact value.

    Parameters
    ----------
    X : array-like of shape (n_items,) or (n_samples, n_features), or RankingData
        Complete rankings. The values of a record's several rankings are added.
    center : array-like of shape (n_features,)
        The consensus, as in `cluster_distance`.
    concentration : float
        Theta, at least 0.
    metric : {"kendall", "hamming"}, default="kendall"
        The distance of the model that is approximated. The paper has one formula for
        both, so the value is the same.

    Returns
    -------
    float or ndarray of shape (n_samples,)
        A float if X is a single ranking.

    Examples
    --------
    The paper's example, beside the exact value:

    >>> from rankmix import ClusteredMallows
    >>> from rankmix.metrics import cluster_pseudo_log_likelihood
    >>> round(cluster_pseudo_log_likelihood([1, 3, 2, 4], [1, 1, 2, 2], 0.5), 3)
    -3.487
    >>> model = ClusteredMallows.from_parameters([1], [[1, 1, 3, 3]], [[0.5]])
    >>> model.score_samples([[1, 3, 2, 4]]).round(3)
    array([-3.593])
    """
    if not (isinstance(concentration, Real) and 0 <= float(concentration) < np.inf):
        raise ValueError(
            f"concentration must be one finite number from 0; got {concentration!r}."
        )
    parts = _beside_center(X, center, metric)
    logs = np.sum([_pseudo_logs(*part, float(concentration)) for part in parts], axis=0)
    return float(logs[0]) if _is_single(X) else logs


def _pseudo_logs(ranks: NDArray, codes: NDArray, theta: float) -> NDArray:
    _, groups, sizes = np.unique(codes[0], return_inverse=True, return_counts=True)
    rows, left = np.arange(len(ranks)), np.tile(sizes, (len(ranks), 1))
    logs = np.zeros(len(ranks))
    for chosen in groups[invert(ranks).T]:
        log_weights = np.where(left > 0, -theta * left, -np.inf)
        log_weights[rows, (left > 0).argmax(axis=1)] = 0
        logs += log_weights[rows, chosen] - logsumexp(log_weights, axis=1)
        logs -= np.log(left[rows, chosen])
        left[rows, chosen] -= 1
    return logs


def _beside_center(X: Any, center: Any, metric: str) -> list[tuple[NDArray, NDArray]]:
    """Check the arguments; return each ranking's ranks and its centre's codes."""
    check_choice(metric, "metric", ("kendall", "hamming"))
    _check_same_names(X, center)
    rankings = _complete_rankings([list(X)] if _is_single(X) else X, "X", None)
    sizes = tuple(ranks.shape[1] for ranks in rankings)
    values = np.atleast_2d(np.asarray(center, dtype=np.float64))
    if values.shape != (1, sum(sizes)) or not np.isfinite(values).all():
        raise ValueError(
            f"center must be one consensus, with a rank for each of the {sum(sizes)} "
            f"items of X; got {center!r}."
        )
    if max(sizes) > MOST_ITEMS:
        raise ValueError(f"X may rank at most {MOST_ITEMS} items; got {max(sizes)}.")
    codes = (lowest_positions(values[:, columns]) for columns in column_slices(sizes))
    return list(zip(rankings, codes, strict=True))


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
