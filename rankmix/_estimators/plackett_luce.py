"""The mixture of Plackett-Luce models."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._estimators.ranking import RankingMixture
from rankmix._estimators.shared_text import with_shared_text
from rankmix._families.plackett_luce.family import PlackettLuce
from rankmix._families.ranking import RankingFamily
from rankmix._utils.public import public


@public("rankmix")
@with_shared_text
class PlackettLuceMixture(RankingMixture):
    """Mixture of Plackett-Luce models.

    A judge fills the places from first to last, each time choosing among the items
    left in proportion to their worths. Complete rows, top-k rows, ties and subsets
    have exact probabilities at any size, and rows with gaps up to 19 items at least.
    A prior of 0.01 first places for each item keeps every worth positive.

    Parameters
    ----------
    n_components : int, default=1
        The number of groups.
    %(ranking_keywords)s
    %(fitting_keywords)s

    Attributes
    ----------
    worths_ : ndarray of shape (n_components, n_features)
        Each item's probability of coming first. They sum to 1 in each ranking.
    centers_ : ndarray of shape (n_components, n_features)
        The most probable ranking, as ranks from 1: the items by decreasing worth.
    %(fitted_attributes)s

    Examples
    --------
    >>> from numpy import nan
    >>> from rankmix import PlackettLuceMixture
    >>> X = [[1, 2, 3], [1, nan, nan], [2, 1, 3], [nan, nan, 1]]
    >>> model = PlackettLuceMixture(random_state=0).fit(X, sample_weight=[5, 3, 2, 1])
    >>> model.worths_.round(2)
    array([[0.73, 0.24, 0.03]])
    """

    centers_: NDArray
    worths_: NDArray

    @classmethod
    def from_parameters(
        cls, weights: ArrayLike, worths: ArrayLike, **keywords: Any
    ) -> Self:
        """Build a fitted model from its parameters.

        Parameters
        ----------
        weights : array-like of shape (n_components,)
            The share of each component.
        worths : array-like of shape (n_components, n_features)
            Positive numbers, which are scaled to sum to 1 in each ranking. The
            columns of a data frame give the item names.
        **keywords
            Passed to the constructor.

        Returns
        -------
        PlackettLuceMixture
            The fitted model.

        Examples
        --------
        >>> from rankmix import PlackettLuceMixture
        >>> PlackettLuceMixture.from_parameters([1], [[1, 6, 3]]).centers_
        array([[3, 1, 2]])
        """
        model, layout, shares, values = cls._blank(weights, worths, "worths", keywords)
        if not (np.isfinite(values) & (values > 0)).all():
            raise ValueError(f"worths must be positive and finite; got {worths!r}.")
        parameters = layout.from_attributes({"": {"worths": values}})
        return model._filled(layout, shares, parameters)

    def _ranking_families(
        self, sizes: tuple[int, ...], unranked: str
    ) -> list[RankingFamily]:
        return [PlackettLuce(size, unranked) for size in sizes]
