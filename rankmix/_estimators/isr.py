"""Mixtures of insertion sorting rank models."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit

from rankmix._estimators.consensus import (
    as_table,
    check_centers,
    check_spreads,
    join_consensus,
    split_consensus,
)
from rankmix._estimators.keywords import with_shared_text
from rankmix._estimators.presentation import attach, check_presentation, detach
from rankmix._estimators.ranking import RankingMixture
from rankmix._families.isr import ISR
from rankmix._families.isr.rows import MAX_ITEMS
from rankmix._families.ranking import RankingFamily
from rankmix._rankings.times import with_times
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

    _max_items = MAX_ITEMS
    _attribute_names = ("centers", "reliabilities")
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
        table = as_table(centers, "centers")
        model = cls._blank(weights, table.shape[1], keywords)
        shape = model.n_components, len(model._sizes)
        attributes = {
            "centers": check_centers(table, model.n_components, model._sizes),
            "reliabilities": check_spreads(
                reliabilities, "reliabilities", shape, 0.5, 1
            ),
        }
        return model._filled(attributes, centers)

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        presentation: Any = None,
    ) -> Self:
        return self._fit(attach(X, presentation), sample_weight)

    def fit_predict(
        self,
        X: Any,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        presentation: Any = None,
    ) -> NDArray:
        return super().fit_predict(attach(X, presentation), y, sample_weight)

    def predict(self, X: Any, *, presentation: Any = None) -> NDArray:
        return super().predict(attach(X, presentation))

    def predict_proba(self, X: Any, *, presentation: Any = None) -> NDArray:
        return super().predict_proba(attach(X, presentation))

    def score_samples(self, X: Any, *, presentation: Any = None) -> NDArray:
        return super().score_samples(attach(X, presentation))

    def score(
        self,
        X: Any,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        presentation: Any = None,
    ) -> float:
        return super().score(attach(X, presentation), y, sample_weight)

    def aic(
        self,
        X: Any,
        sample_weight: ArrayLike | None = None,
        *,
        presentation: Any = None,
    ) -> float:
        return super().aic(attach(X, presentation), sample_weight)

    def bic(
        self,
        X: Any,
        sample_weight: ArrayLike | None = None,
        *,
        presentation: Any = None,
    ) -> float:
        return super().bic(attach(X, presentation), sample_weight)

    def icl(
        self,
        X: Any,
        sample_weight: ArrayLike | None = None,
        *,
        presentation: Any = None,
    ) -> float:
        return super().icl(attach(X, presentation), sample_weight)

    def mdl(
        self,
        X: Any,
        sample_weight: ArrayLike | None = None,
        *,
        presentation: Any = None,
    ) -> float:
        return super().mdl(attach(X, presentation), sample_weight)

    def impute(
        self,
        X: Any,
        n_draws: int | None = None,
        random_state: Any = None,
        *,
        presentation: Any = None,
    ) -> NDArray:
        return super().impute(attach(X, presentation), n_draws, random_state)

    def _check_rows(self, X: Any, reset: bool) -> NDArray:
        """Return the ranks, followed by as many columns of times if there are any."""
        X, presentation = detach(X)
        rows = super()._check_rows(X, reset)
        if presentation is None:
            return rows
        names = getattr(self, "feature_names_in_", ())
        times = check_presentation(
            presentation, rows, self._sizes, self._unranked, names
        )
        return np.hstack([rows, times])

    def _encode(self, rows: NDArray) -> NDArray:
        ranks, times = np.hsplit(rows, [self.n_features_in_])
        codes = super()._encode(ranks)
        return with_times(codes, times) if times.size else codes

    def _ranking_families(
        self, sizes: tuple[int, ...], unranked: str
    ) -> list[RankingFamily]:
        return [ISR(m, unranked) for m in sizes]

    def _to_attributes(self, parameters: tuple) -> dict[str, Any]:
        centers, thetas = join_consensus(parameters)
        return {"centers": centers, "reliabilities": expit(thetas)}

    def _from_attributes(
        self, attributes: dict[str, Any], sizes: tuple[int, ...]
    ) -> tuple:
        thetas = np.minimum(logit(attributes["reliabilities"]), ISR.max_theta)
        return split_consensus(attributes["centers"], thetas, sizes)

    def _spreads(self) -> tuple[str, NDArray]:
        return "reliability", self.reliabilities_
