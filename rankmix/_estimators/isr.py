"""Mixtures of insertion sorting rank models."""

from typing import Any, Self

from numpy.typing import ArrayLike, NDArray

from rankmix._data.source import open_source
from rankmix._estimators.ranking import RankingMixture
from rankmix._estimators.shared_text import with_shared_text
from rankmix._families.isr import ISR
from rankmix._families.ranking import RankingFamily
from rankmix._utils.public import public


@public("rankmix")
@with_shared_text
class ISRMixture(RankingMixture):
    """Mixture of insertion sorting rank (ISR) models.

    A judge takes the items in some order and inserts each into a growing list by
    paired comparisons. Each comparison agrees with the component's centre with a
    probability called its reliability [1]_ [2]_. A ranking may have up to 100 items.

    Parameters
    ----------
    n_components : int, default=1
        The number of groups of judges.
    %(ranking_keywords)s
    %(fitting_keywords)s

    Attributes
    ----------
    centers_ : ndarray of shape (n_components, n_features)
        Each component's consensus, as ranks from 1.
    reliabilities_ : ndarray of shape (n_components, n_rankings)
        The probability of a right comparison: 0.5 is pure noise. It is capped at
        1 - 2e-9, so that every ranking has a finite score.
    %(fitted_attributes)s

    Notes
    -----
    Every method that takes X also takes ``presentation``, shaped as X: the position
    at which each item was shown. Without it, all orders of presentation are equally
    likely. It may be NaN for a whole ranking whose order is unknown, and under
    ``unranked="anywhere"`` for items that were not shown.

    References
    ----------
    .. [1] C. Biernacki and J. Jacques, "A generative model for rank data based on
       insertion sort algorithm", Computational Statistics & Data Analysis, 2013.
    .. [2] J. Jacques and C. Biernacki, "Model-based clustering for multivariate
       partial ranking data", Journal of Statistical Planning and Inference, 2014.

    Examples
    --------
    >>> import numpy as np
    >>> from rankmix import ISRMixture
    >>> X = [[1, 2, 3, 4], [1, 2, 4, 3], [4, 3, 2, 1], [np.nan, np.nan, 2, 1]]
    >>> model = ISRMixture(2, random_state=0).fit(X, sample_weight=[20, 5, 10, 4])
    >>> model.centers_
    array([[1, 2, 3, 4],
           [4, 3, 2, 1]])
    >>> model.predict([[np.nan, np.nan, np.nan, 1]])
    array([1])
    """

    centers_: NDArray
    reliabilities_: NDArray

    @classmethod
    def from_parameters(
        cls, weights: ArrayLike, centers: Any, reliabilities: ArrayLike, **keywords: Any
    ) -> Self:
        """Build a fitted model from known parameters.

        Parameters
        ----------
        weights : array-like of shape (n_components,)
            The components' shares. They keep their order.
        centers : array-like of shape (n_components, n_features)
            Ranks from 1. A data frame gives item names.
        reliabilities : array-like of shape (n_components, n_rankings)
            Values from 0.5 to 1.
        **keywords
            Keywords of the constructor, such as `n_items` and `unranked`.

        Returns
        -------
        ISRMixture
            A model that predicts, scores and samples.

        Examples
        --------
        >>> from rankmix import ISRMixture
        >>> model = ISRMixture.from_parameters([1], [[1, 2, 3]], [[0.8]])
        >>> round(model.score([[3, 1, 2]]), 3)
        -2.595
        """
        spreads = "reliabilities", reliabilities, 0.5, 1
        return cls._from_centers(weights, centers, spreads, keywords)

    # Metadata routing reads signatures, so each method must name `presentation`.

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        presentation: Any = None,
    ) -> Self:
        return super().fit(open_source(X, presentation), y, sample_weight)

    def fit_predict(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        presentation: Any = None,
    ) -> NDArray:
        return super().fit_predict(open_source(X, presentation), y, sample_weight)

    def score(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        presentation: Any = None,
    ) -> float:
        return super().score(open_source(X, presentation), y, sample_weight)

    def fit_transform(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        presentation: Any = None,
    ) -> NDArray:
        source = open_source(X, presentation)
        return super().fit(source, y, sample_weight).predict_proba(source)

    def predict(self, X: Any, *, presentation: Any = None) -> NDArray:
        return super().predict(open_source(X, presentation))

    def predict_proba(self, X: Any, *, presentation: Any = None) -> NDArray:
        return super().predict_proba(open_source(X, presentation))

    def transform(self, X: Any, *, presentation: Any = None) -> NDArray:
        return super().predict_proba(open_source(X, presentation))

    def score_samples(self, X: Any, *, presentation: Any = None) -> NDArray:
        return super().score_samples(open_source(X, presentation))

    def aic(
        self, X: Any, sample_weight: Any = None, *, presentation: Any = None
    ) -> float:
        return super().aic(open_source(X, presentation), sample_weight)

    def bic(
        self, X: Any, sample_weight: Any = None, *, presentation: Any = None
    ) -> float:
        return super().bic(open_source(X, presentation), sample_weight)

    def icl(
        self, X: Any, sample_weight: Any = None, *, presentation: Any = None
    ) -> float:
        return super().icl(open_source(X, presentation), sample_weight)

    def mdl(
        self, X: Any, sample_weight: Any = None, *, presentation: Any = None
    ) -> float:
        return super().mdl(open_source(X, presentation), sample_weight)

    def impute(
        self,
        X: Any,
        n_draws: int | None = None,
        random_state: Any = None,
        *,
        component: int | str | None = None,
        presentation: Any = None,
    ) -> NDArray:
        source = open_source(X, presentation)
        return super().impute(source, n_draws, random_state, component=component)

    def _ranking_families(
        self, sizes: tuple[int, ...], unranked: str
    ) -> list[RankingFamily]:
        return [ISR(m, unranked) for m in sizes]
