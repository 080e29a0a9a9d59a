"""Total unduplicated reach: the few items that between them please most judges."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._families.tasks.orders import PartialOrders
from rankmix._model.fitted import Ranking
from rankmix._model.prediction import Judges
from rankmix._model.unwrapping import fitted_mixture
from rankmix._rankings.collapse import distinct_rows, total_weights
from rankmix._rankings.completions import complete_by
from rankmix._utils.checks import check_count

# In nanoseconds: the whole search, a set that it extends, and a like that it counts.
BUDGET, SET_COST, LIKE_COST = 3e9, 3e4, 8


def best_reach(
    model: Any,
    X: Any,
    size: int,
    *,
    top: int = 1,
    sample_weight: ArrayLike | None = None,
    ranking: int = 0,
) -> SimpleNamespace:
    """Find the `size` items that give most judges one that they like (TURF).

    A judge likes the first `top` items of their own order. That is their ranking, with
    whatever it leaves open settled by the model; for separate tasks it is the order of
    their utilities. Those are truly the judge's own only with `n_factors`.

    The search is branch and bound. It is exact if it ends within a few seconds' work,
    which it always does for ``top=1``.

    Parameters
    ----------
    model : estimator or Segmentation
        Any fitted mixture or whatever holds one. Of what `find_segments` returned, the
        ``predictor_`` is used.
    X : array-like of shape (n_samples, n_features), RankingData or RankingTasks
        The judges. Those who said nothing are left out.
    size : int
        The number of items to choose.
    top : int, default=1
        The number of items that each judge likes.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequencies. The default is a record's counts, or else ones.
    ranking : int, default=0
        Which of a row's rankings to choose from.

    Returns
    -------
    SimpleNamespace
        ``items`` are the names, or without any the columns from 0, the most liked
        first. ``reach`` is the share of the judges who like one of them. ``is_exact``
        says that no set reaches more; in any case none reaches more than ``bound``.

    Examples
    --------
    >>> from rankmix import PlackettLuceMixture
    >>> from rankmix.metrics import best_reach
    >>> X = [[1, 2, 3, 4]] * 5 + [[2, 1, 3, 4]] * 3 + [[3, 4, 2, 1]] * 2
    >>> model = PlackettLuceMixture(random_state=0).fit(X)
    >>> best_reach(model, X, 2)
    namespace(items=[0, 1], reach=0.8, is_exact=True, bound=0.8)
    >>> best_reach(model, X, 2, top=2).items
    [0, 2]
    """
    fitted = fitted_mixture(getattr(model, "predictor_", None) or model)
    chosen, header = fitted.ranking(ranking), fitted.layout.header
    for value, name in ((size, "size"), (top, "top")):
        check_count(value, name, maximum=len(chosen.positions))
    judges = Judges(fitted, X)
    weights = judges.source.weights(sample_weight, len(judges.inverse))
    found = search(*likes_of(judges, chosen, weights, top), len(chosen.positions), size)
    columns = [chosen.positions[item] for item in found.items]
    found.items = [header.labels[p] if header.names else p for p in columns]
    return found


def likes_of(
    judges: Judges, ranking: Ranking, weights: NDArray, top: int
) -> tuple[NDArray, NDArray]:
    """Return the distinct sets (n, top) of liked items, and the judges of each."""
    family: Any = judges.family.factors[ranking.factor]
    part = judges.parts[ranking.factor]
    counts = total_weights(judges.inverse, weights) * family.informative(part)
    if not counts.any():
        raise ValueError("No row of X says anything about this ranking.")
    if isinstance(family, PartialOrders):
        keys = judges.ranks(ranking)[np.unique(judges.inverse, return_index=True)[1]]
    else:
        keys = -judges.distinct_utilities(ranking)
    # Rounding must not choose between items that the model holds equal.
    keys = keys.round(9)
    if family.of_rankings is family:
        keys = complete_by(family.codes(part), keys, family.unranked)
    liked = np.sort(np.argsort(keys, axis=1, kind="stable")[:, :top], axis=1)
    likes, inverse = distinct_rows(liked[counts > 0])
    return likes, np.bincount(inverse, counts[counts > 0])


def search(
    likes: NDArray, counts: NDArray, n_items: int, size: int, budget: float = BUDGET
) -> SimpleNamespace:
    """Go depth first, the greatest gain first, so that the first set is the greedy one.

    An item's gain only shrinks as a set grows, which bounds what a branch can reach.
    """
    total = counts.sum()
    slack, best, best_items = 1e-12 * total, -np.inf, list[int]()

    def gains_in(rows: NDArray) -> NDArray:
        weights = np.repeat(counts[rows], likes.shape[1])
        return np.bincount(likes[rows].ravel(), weights, n_items)

    def branches(items: list, left: NDArray, pool: NDArray, reach: float) -> Iterator:
        """Yield each way on: its bound, items, unreached rows, pool and reach."""
        gains, n_more = gains_in(left), size - len(items)
        pool = pool[np.argsort(-gains[pool], kind="stable")]
        for j, item in enumerate(pool[: len(pool) - n_more + 1]):
            bound = min(reach + gains[pool[j : j + n_more]].sum(), total)
            yield bound, [*items, int(item)], left, pool[j + 1 :], reach + gains[item]

    everyone = np.arange(len(likes))
    stack = [branches([], everyone, np.arange(n_items), 0.0)]
    while stack and (budget > 0 or not best_items):
        bound, *branch = next(stack[-1], (-np.inf,))
        if bound <= best + slack:
            stack.pop()
            continue
        items, left, pool, reach = branch
        if len(items) == size:
            best, best_items = reach, items
            continue
        budget -= SET_COST + LIKE_COST * likes.shape[1] * len(left)
        left = left[(likes[left] != items[-1]).all(axis=1)]
        stack.append(branches(items, left, pool, reach))
    bound = max([best, *(next(level, (-np.inf,))[0] for level in stack)])
    popularity = gains_in(everyone)
    return SimpleNamespace(
        items=sorted(best_items, key=lambda item: (-popularity[item], item)),
        reach=min(float(best / total), 1.0),
        is_exact=bool(bound <= best + slack),
        bound=min(float(bound / total), 1.0),
    )
