"""Classification with one component of a mixture for each class."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.utils import Tags, check_consistent_length, get_tags
from sklearn.utils.validation import check_is_fitted

from rankmix._data.labels import check_labels, encode_labels, learn_classes
from rankmix._data.source import open_source
from rankmix._estimators.base import BaseMixture
from rankmix._estimators.ranking import RankingMixture
from rankmix._utils.public import public


@public("rankmix")
class MixtureClassifier(ClassifierMixin, MetaEstimatorMixin, BaseEstimator):
    """Supervised or semi-supervised classifier with one component per class.

    A labelled row belongs to its class's component, and an unlabelled row is shared
    among the components as in clustering. Rows may be as incomplete as `estimator`
    allows, both in `fit` and in `predict`.

    Parameters
    ----------
    estimator : mixture
        Any mixture of this package. A clone is fitted, with `n_components` set to
        the number of classes.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, sorted.
    estimator_ : mixture
        The fitted clone. Its component k is ``classes_[k]``, so its `weights_` need
        not decrease. Its `log_likelihood_` and `labels_` take no account of y.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The column names, if X had any.

    Examples
    --------
    >>> from rankmix import MixtureClassifier, PlackettLuceMixture
    >>> X = [[1, 2, 3], [1, 3, 2], [2, 1, 3], [3, 2, 1], [3, 1, 2], [2, 3, 1]]
    >>> y = ["left", "left", -1, "right", "right", -1]
    >>> model = MixtureClassifier(PlackettLuceMixture(random_state=0)).fit(X, y)
    >>> model.predict([[1, 2, 3], [3, 2, 1]]).tolist()
    ['left', 'right']
    """

    def __init__(self, estimator: BaseMixture) -> None:
        self.estimator = estimator

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        # In pickle format 1 the mixture did not know that it stood for classes.
        if "classes_" in state:
            self.estimator_._classes = self.classes_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if isinstance(self.estimator, BaseMixture):
            tags.input_tags = get_tags(self.estimator).input_tags
        # The order of two measurements says little of the blobs in the common checks.
        tags.classifier_tags.poor_score = isinstance(self.estimator, RankingMixture)
        return tags

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Maximise the likelihood of the rows together with the labels known.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or RankingData
            The rows, as `estimator` takes them.
        y : array-like of shape (n_samples,)
            The class of each row. A set, or text such as ``"{a,b}"``, lists the classes
            that are possible. -1, ``""`` and ``"?"`` mean unknown, but if y holds only
            -1 and 1, these are two classes.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequencies. The default is a record's counts, or else ones.

        Returns
        -------
        self
            The fitted classifier.
        """
        if not isinstance(self.estimator, BaseMixture):
            raise TypeError(
                "estimator must be a mixture of rankmix, such as MixedMixture() or "
                f"PlackettLuceMixture(); got {self.estimator!r}."
            )
        if self.estimator.noise:
            raise ValueError(
                "A classifier gives every row a class, so its estimator cannot have "
                "noise=True. Label careless judges as a class of their own instead."
            )
        y, estimator = check_labels(y), clone(self.estimator).set_params(n_components=1)
        design, data = estimator.__rankmix_design__(X, sample_weight)
        check_consistent_length(data.inverse, y)
        classes = learn_classes(y, data.weights > 0)
        estimator.set_params(n_components=len(classes))
        design = replace(estimator._design(design.layout), classes=classes)
        data = replace(data, known=data.tally(*encode_labels(y, classes)))
        self.estimator_: Any = estimator._fit(design, data)
        self.classes_ = classes
        return self

    @property
    def n_features_in_(self) -> int:
        """The number of columns of X."""
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> NDArray:
        """The column names, if X had any."""
        return self.estimator_.feature_names_in_

    def predict(self, X: Any) -> NDArray:
        """Return the most probable class of each row, shaped (n_samples,)."""
        check_is_fitted(self)
        return self.classes_[self.estimator_.predict(X)]

    def predict_proba(self, X: Any) -> NDArray:
        """Return the probability of each class, shaped (n_samples, n_classes)."""
        check_is_fitted(self)
        return self.estimator_.predict_proba(X)

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the weighted accuracy on the rows of X that have a label.

        Where that is a set, any of its classes is right.
        """
        check_is_fitted(self)
        predicted, y = self.estimator_.predict(X), check_labels(y)
        check_consistent_length(predicted, y)
        codes, allowed = encode_labels(y, self.classes_)
        weights = open_source(X).weights(sample_weight, len(y)) * (codes >= 0)
        if not weights.any():
            raise ValueError("No row of positive weight has a class to score.")
        return float(np.average(allowed[codes, predicted], weights=weights))
