"""Mixtures of Mallows models."""

from dataclasses import dataclass
from typing import Any, Self

from numpy.typing import ArrayLike

from rankmix._estimators.given import check_centers, check_stages
from rankmix._estimators.ranking import RankingMixture
from rankmix._estimators.shared_text import with_shared_text
from rankmix._families.mallows import FAMILIES, MallowsFamily
from rankmix._families.ranking import RankingFamily
from rankmix._families.stages.kendall import StagewiseKendall
from rankmix._utils.checks import check_choice, check_flag
from rankmix._utils.public import public


@public("rankmix")
@with_shared_text
@dataclass(eq=False, repr=False, kw_only=True)
class MallowsMixture(RankingMixture):
    """Mixture of Mallows models, under one of six distances.

    Within a component, a ranking's probability is proportional to
    ``exp(-theta * d)``, where d is its distance from the component's centre. A ranking
    may have up to 1,000 items.

    Parameters
    ----------
    n_components : int, default=1
        The number of groups of judges.
    distance : str, default="kendall"
        What counts as straying from the centre:

        - "kendall": pairs of items in the other order;
        - "cayley": swaps of any two items;
        - "hamming": items in another position;
        - "footrule": the sum of the absolute differences of the ranks;
        - "spearman": the sum of their squares;
        - "ulam": items that must be taken out and put back elsewhere.
    stagewise : bool, default=False
        True, under "kendall", gives each position of the judge's list its own theta.
        Position t goes to an item with a chance in proportion to
        ``exp(-theta_t * V)``, where V counts the items left that the centre prefers
        to it. It is exact for complete and top-k rows of up to 250 items and for any
        row of up to 14. A longer row that leaves too much open is refused.
    %(ranking_keywords)s
    %(fitting_keywords)s

    Attributes
    ----------
    centers_ : ndarray of shape (n_components, n_features)
        Each component's consensus, as ranks from 1.
    concentrations_ : ndarray of shape (n_components, n_rankings)
        Theta, not scaled by the number of items: 0 is pure noise. It is capped at 20,
        so that every ranking has a finite score.
    stage_concentrations_ : ndarray of shape (n_components, n_features - n_rankings)
        With `stagewise`, in place of `concentrations_`: theta at each position but the
        last. A position that no row reaches has the value of the one before it.
    %(fitted_attributes)s

    See Also
    --------
    rankmix.metrics.rank_distance : The same distances, between two rankings.

    Notes
    -----
    The likelihood of complete rankings is exact, except beyond 20 items for "spearman"
    and 60 for "ulam", where the normaliser is estimated. That of top-k rows is exact
    at any size for "kendall", "cayley", "hamming" and "footrule". Other rows are
    summed exactly where that is affordable, and otherwise estimated.
    `log_likelihood_error_` reports the error of every estimate.

    Examples
    --------
    >>> import numpy as np
    >>> from rankmix import MallowsMixture
    >>> X = [[1, 2, 3, 4], [1, 2, 4, 3], [4, 3, 2, 1], [np.nan, np.nan, 1, 2]]
    >>> model = MallowsMixture(2, random_state=0).fit(X, sample_weight=[20, 5, 10, 4])
    >>> model.centers_
    array([[1, 2, 3, 4],
           [4, 3, 2, 1]])
    >>> model.predict([[np.nan, np.nan, np.nan, 1]])
    array([1])
    """

    distance: str = "kendall"
    stagewise: bool = False

    @classmethod
    def from_parameters(
        cls,
        weights: ArrayLike,
        centers: Any,
        concentrations: ArrayLike | None = None,
        *,
        stage_concentrations: ArrayLike | None = None,
        **keywords: Any,
    ) -> Self:
        """Build a fitted model from known parameters.

        Parameters
        ----------
        weights : array-like of shape (n_components,)
            The components' shares. They keep their order.
        centers : array-like of shape (n_components, n_features)
            Ranks from 1. A data frame gives item names.
        concentrations : array-like of shape (n_components, n_rankings)
            Values of theta, from 0 to 20.
        stage_concentrations : array-like, default=None
            In their place, for a `stagewise` model: theta at each position but the
            last, shaped (n_components, n_features - n_rankings).
        **keywords
            Keywords of the constructor, such as `distance` and `unranked`.

        Returns
        -------
        MallowsMixture
            A model that predicts, scores and samples.

        Examples
        --------
        >>> from rankmix import MallowsMixture
        >>> model = MallowsMixture.from_parameters([1], [[1, 2, 3]], [[0.5]])
        >>> round(model.score([[3, 1, 2]]), 3)
        -2.154
        """
        cap = MallowsFamily.max_theta
        stagewise = keywords.setdefault("stagewise", stage_concentrations is not None)
        wanted, other = concentrations, stage_concentrations
        if stagewise:
            wanted, other = other, wanted
        if wanted is None or other is not None:
            raise ValueError(
                "Give either concentrations, or stage_concentrations for a model with "
                "stagewise=True."
            )
        if not stagewise:
            spreads = "concentrations", wanted, 0, cap
            return cls._from_centers(weights, centers, spreads, keywords)
        model, layout, shares, ranks = cls._blank(weights, centers, "centers", keywords)
        name, sizes = "stage_concentrations", layout.rankings[0].sizes
        attributes = {
            "centers": check_centers(ranks, sizes, ties=False),
            name: check_stages(name, wanted, len(shares), sizes, cap),
        }
        return model._filled(layout, shares, layout.from_attributes({"": attributes}))

    def _ranking_families(
        self, sizes: tuple[int, ...], unranked: str
    ) -> list[RankingFamily]:
        check_choice(self.distance, "distance", tuple(FAMILIES))
        check_flag(self.stagewise, "stagewise")
        if self.stagewise and self.distance != "kendall":
            raise ValueError(
                "stagewise=True splits Kendall's distance by position, so it needs "
                f'distance="kendall"; got {self.distance!r}.'
            )
        family = StagewiseKendall if self.stagewise else FAMILIES[self.distance]
        return [family(m, unranked) for m in sizes]
