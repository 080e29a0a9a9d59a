"""Classification with one component of a mixture for each class."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags, assert_all_finite, check_consistent_length, get_tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from rankmix._data.record import RankingData
from rankmix._estimators.base import UNKNOWN, BaseMixture, weights_of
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
            The class of each row, or -1 if it is not known. If y holds only -1 and
            1, these are two classes.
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
        y = _check_labels(X, y)
        labelled = ~_is_unlabelled(y)
        if y.dtype.kind in "if" and set(np.unique(y)) == {-1, 1}:
            labelled[:] = True
        if len(y):
            labelled &= weights_of(X, sample_weight, len(y)) > 0
        if not labelled.any():
            raise ValueError(
                "No row of positive weight has a class: y is empty or all -1. To "
                "cluster rows without labels, fit the estimator itself."
            )
        labels = _narrowed(y[labelled])
        check_classification_targets(labels)
        known = np.full(len(y), UNKNOWN)
        classes, known[labelled] = np.unique(labels, return_inverse=True)
        estimator = clone(self.estimator).set_params(n_components=len(classes))
        self.estimator_ = estimator._fit(X, sample_weight, known)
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
        """Return the weighted accuracy on the rows of X that have a label."""
        predicted, y = self.predict(X), _check_labels(X, y)
        weights = weights_of(X, sample_weight, len(y))
        labelled = ~_is_unlabelled(y) | _is_unlabelled(self.classes_).any()
        if not weights[labelled].any():
            raise ValueError("No row of positive weight has a class to score.")
        return accuracy_score(
            _narrowed(y[labelled]), predicted[labelled], sample_weight=weights[labelled]
        )


def _check_labels(X: Any, y: Any) -> NDArray:
    if y is None:
        raise ValueError(
            "MixtureClassifier requires y to be passed, but the target y is None."
        )
    y = column_or_1d(y, warn=True)
    if y.dtype == object and not all(
        np.isscalar(label) and label == label for label in y
    ):
        raise ValueError("Input y contains NaN or None; mark an unknown class with -1.")
    assert_all_finite(y, input_name="y")
    check_consistent_length(X.data if isinstance(X, RankingData) else X, y)
    return y


def _is_unlabelled(y: NDArray) -> NDArray:
    # NumPy turns the -1 in a list of names into text.
    return np.array([label in (-1, "-1") for label in y.tolist()], dtype=bool)


def _narrowed(labels: NDArray) -> NDArray:
    """Let labels that were objects only for the sake of -1 be of their own type."""
    if labels.dtype == object and not any(isinstance(label, str) for label in labels):
        return np.array(labels.tolist())
    return labels
