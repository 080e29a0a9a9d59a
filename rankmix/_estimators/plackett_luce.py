"""The mixture of Plackett-Luce models."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._estimators.given import as_matrix, check_stages, check_worths
from rankmix._estimators.shared_text import with_shared_text
from rankmix._estimators.worths import WorthMixture, given_loadings
from rankmix._families.plackett_luce.family import PlackettLuce
from rankmix._families.ranking import RankingFamily
from rankmix._families.stages.benter import MAX_DAMPENING, Benter
from rankmix._utils.checks import check_flag
from rankmix._utils.chunks import column_slices
from rankmix._utils.public import public


@public("rankmix")
@with_shared_text
@dataclass(eq=False, repr=False, kw_only=True)
class PlackettLuceMixture(WorthMixture):
    """Mixture of Plackett-Luce models.

    A judge fills the places from first to last, each time choosing among the items
    left in proportion to their worths. Complete rows, top-k rows, ties and subsets
    have exact probabilities at any size, and rows with gaps up to 19 items at least.
    A prior of 0.01 first places for each item keeps every worth positive.

    Parameters
    ----------
    n_components : int, default=1
        The number of groups.
    dampening : bool, default=False
        True is Benter's model, in which judges may choose later places with less
        care: position t goes in proportion to ``worths_ ** dampening_[t]``. It is
        exact for complete and top-k rows of up to 250 items and for any row of up to
        14. A longer row that leaves too much open is refused.
    %(factor_keywords)s
    %(ranking_keywords)s
    %(fitting_keywords)s

    Attributes
    ----------
    worths_ : ndarray of shape (n_components, n_features)
        Each item's probability of coming first. They sum to 1 in each ranking.
    centers_ : ndarray of shape (n_components, n_features)
        The items by decreasing worth, as ranks from 1. Without `dampening` it is the
        most probable ranking.
    dampening_ : ndarray of shape (n_features - n_rankings,)
        Only with `dampening`: the power at each position but the last, which all
        components share. The first is 1, 0 is a blind choice, and the cap is 5. A
        position that no row reaches has the value of the one before it.
    %(factor_attributes)s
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

    dampening: bool = False

    @classmethod
    def from_parameters(
        cls,
        weights: ArrayLike,
        worths: ArrayLike,
        dampening: ArrayLike = False,
        loadings: ArrayLike | None = None,
        **keywords: Any,
    ) -> Self:
        """Build a fitted model from its parameters.

        Parameters
        ----------
        weights : array-like of shape (n_components,)
            The share of each component.
        worths : array-like of shape (n_components, n_features)
            Positive numbers, which are scaled to sum to 1 in each ranking. The
            columns of a data frame give the item names.
        dampening : array-like of shape (n_features - n_rankings,), default=False
            The powers of Benter's model, from 0 to 5. Each ranking's first is 1.
        loadings : array-like of shape (n_factors, n_features), default=None
            The factors along which judges vary. `loadings_` has their principal axes.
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
        keywords["dampening"] = dampening is not False
        attributes = given_loadings(loadings, as_matrix(worths, "worths"), keywords)
        model, layout, shares, values = cls._blank(weights, worths, "worths", keywords)
        attributes["worths"] = check_worths(values)
        if model.dampening:
            sizes = layout.rankings[0].sizes
            attributes["dampening"] = _check_dampening(dampening, len(shares), sizes)
        return model._filled(layout, shares, layout.from_attributes({"": attributes}))

    def _ranking_families(
        self, sizes: tuple[int, ...], unranked: str
    ) -> list[RankingFamily]:
        check_flag(self.dampening, "dampening")
        family = Benter if self.dampening else PlackettLuce
        if self.dampening and self.n_factors != 0:
            raise ValueError(
                "dampening and n_factors cannot be combined: the integral over the "
                "factors takes the same worths at every position. Choose one."
            )
        return self._with_factors([family(size, unranked) for size in sizes])


def _check_dampening(given: Any, n_components: int, sizes: tuple[int, ...]) -> NDArray:
    """Return a copy for each component; `MixedMixture` gives them so already."""
    rows = np.tile(given, (n_components, 1)) if np.ndim(given) == 1 else given
    rows = check_stages("dampening", rows, n_components, sizes, MAX_DAMPENING)
    firsts = [cut.start for cut in column_slices(tuple(size - 1 for size in sizes))]
    if (rows != rows[0]).any() or (rows[0, firsts] != 1).any():
        raise ValueError(
            "dampening must be the same for all components, and 1 at the first "
            f"position of each ranking; got {given!r}."
        )
    return rows
