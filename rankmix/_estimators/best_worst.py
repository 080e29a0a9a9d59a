"""Latent class MaxDiff."""

from typing import Any, Self

from numpy.typing import ArrayLike

from rankmix._estimators.given import as_matrix, check_worths
from rankmix._estimators.shared_text import with_shared_text
from rankmix._estimators.worths import WorthMixture, given_loadings
from rankmix._families.best_worst.family import BestWorst
from rankmix._families.ranking import RankingFamily
from rankmix._utils.public import public


@public("rankmix")
@with_shared_text
class BestWorstMixture(WorthMixture):
    """Mixture of sequential best-worst models: latent class MaxDiff.

    Among the items shown, a judge picks the best in proportion to its worth, then the
    worst of the rest in proportion to 1 / worth, and so on inwards. It takes
    `RankingTasks`, and ordinary rows too: under ``unranked="anywhere"`` the ranked
    items were the ones shown, and otherwise all were. A prior of 0.01 best and 0.01
    worst picks for each item keeps every worth finite, even if an item always wins.

    Parameters
    ----------
    n_components : int, default=1
        The number of groups.
    %(factor_keywords)s
    %(ranking_keywords)s
    %(fitting_keywords)s

    Attributes
    ----------
    worths_ : ndarray of shape (n_components, n_features)
        Each item's probability of being picked as the best of all. They sum to 1 in
        each ranking, and their logs are the utilities of a MaxDiff study.
    centers_ : ndarray of shape (n_components, n_features)
        The most probable ranking, as ranks from 1: the items by decreasing worth.
    %(factor_attributes)s
    %(fitted_attributes)s

    See Also
    --------
    RankingTasks : Several tasks for each judge.

    Examples
    --------
    >>> from rankmix import BestWorstMixture, RankingTasks
    >>> tasks = RankingTasks.from_best_worst(
    ...     {
    ...         "judge": [1] * 6 + [2] * 6,
    ...         "task": [1, 1, 1, 2, 2, 2] * 2,
    ...         "item": list("abcbcd" * 2),
    ...         "choice": [1, 0, -1, 1, 0, -1, 0, 1, -1, 1, -1, 0],
    ...     }
    ... )
    >>> BestWorstMixture(random_state=0).fit(tasks).centers_
    array([[2, 1, 4, 3]])
    """

    @classmethod
    def from_parameters(
        cls,
        weights: ArrayLike,
        worths: ArrayLike,
        loadings: ArrayLike | None = None,
        **keywords: Any,
    ) -> Self:
        """Build a fitted model, as `PlackettLuceMixture.from_parameters` does.

        Examples
        --------
        >>> import numpy as np
        >>> from rankmix import BestWorstMixture
        >>> model = BestWorstMixture.from_parameters([1], [[6, 3, 1]])
        >>> np.exp(model.score_samples([[1, 2, 3]]))
        array([0.45])
        """
        attributes = given_loadings(loadings, as_matrix(worths, "worths"), keywords)
        model, layout, shares, values = cls._blank(weights, worths, "worths", keywords)
        attributes["worths"] = check_worths(values)
        return model._filled(layout, shares, layout.from_attributes({"": attributes}))

    def _ranking_families(
        self, sizes: tuple[int, ...], unranked: str
    ) -> list[RankingFamily]:
        return self._with_factors([BestWorst(size, unranked) for size in sizes])
