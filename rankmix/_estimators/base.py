"""Fitting, prediction and criteria, common to every mixture."""

from abc import ABCMeta, abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from rankmix._data.record import RankingData
from rankmix._data.validation import check_weights
from rankmix._estimators.keywords import check_settings
from rankmix._estimators.scoring import RowScores, Totals, add_up, join, score_rows
from rankmix._families.parameters import arrays, take
from rankmix._families.product import Product
from rankmix._fitting.problem import (
    Mixture,
    Problem,
    Run,
    Settings,
    by_weight,
    is_too_small,
)
from rankmix._fitting.search import fit_mixture
from rankmix._fitting.weights import Labels, WeightRule
from rankmix._rankings.collapse import distinct_rows, total_weights
from rankmix._utils.checks import check_count, make_generator
from rankmix._utils.chunks import row_chunks
from rankmix._utils.threads import single_threaded_blas
from rankmix._utils.warning import warn
from rankmix.exceptions import DegenerateComponentWarning

# Stored in every fitted model, so that a later release can tell what it is opening.
STATE_VERSION = 1
UNKNOWN = -1


class BaseMixture(DensityMixin, BaseEstimator, metaclass=ABCMeta):
    """A mixture of a product of families.

    A subclass turns X into encoded rows, names its family, and moves parameters in
    and out of plain attributes. Methods read those attributes on every call, so a
    fitted model holds no private object.
    """

    n_components: int
    min_component_size: float
    warm_start: bool
    random_state: Any
    n_features_in_: int

    @abstractmethod
    def _check_rows(self, X: Any, reset: bool) -> NDArray:
        """Validate X, or a record, as a whole; with `reset`, learn its layout."""

    @abstractmethod
    def _encode(self, rows: NDArray) -> NDArray:
        """Encode some of the validated rows for the family."""

    @abstractmethod
    def _family(self) -> Product:
        """Build the family from the keywords and the layout."""

    @abstractmethod
    def _get_parameters(self) -> tuple:
        """Read the family's parameters from the fitted attributes."""

    @abstractmethod
    def _set_parameters(self, parameters: tuple) -> None:
        """Write the family's parameters to the fitted attributes."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "weights_")

    def fit(
        self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Find the mixture of highest likelihood.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or RankingData
            One row per judge. For rankings, one column per item: the cell is the
            rank given, smaller is better, and NaN is "not ranked".
        y : ignored
            Present for the scikit-learn interface.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequencies: a row of weight 3 is three rows. The default is a record's
            counts, or else ones.

        Returns
        -------
        self
            The fitted model.
        """
        return self._fit(X, sample_weight)

    def fit_predict(
        self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> NDArray:
        """Fit as `fit` does, and return the component of each row."""
        return self._fit(X, sample_weight).labels_

    def predict(self, X: Any) -> NDArray:
        """Return the most probable component of each row, shaped (n_samples,)."""
        return join(s.memberships.argmax(axis=1) for s in self._stream(X))

    def predict_proba(self, X: Any) -> NDArray:
        """Return each row's membership probabilities, (n_samples, n_components)."""
        return join(scores.memberships for scores in self._stream(X))

    def score_samples(self, X: Any) -> NDArray:
        """Return the log-probability of each row, shaped (n_samples,).

        A partial row has the probability of all complete rankings that agree with
        it. Where that is too costly, it is the log of an unbiased estimate.
        """
        return join(scores.log_prob for scores in self._stream(X))

    def score(
        self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the weighted mean of `score_samples`."""
        log_prob = self.score_samples(X)
        return float(
            np.average(log_prob, weights=weights_of(X, sample_weight, len(log_prob)))
        )

    def aic(self, X: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return Akaike's criterion, ``-2 l + 2 v``. Lower is better.

        l is the log-likelihood of X and v is `n_parameters_`.
        """
        return self._criteria(self._totals(X, sample_weight))["aic"]

    def bic(self, X: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return the Bayesian criterion, ``-2 l + v log n``. Lower is better.

        n is the weight of the rows that say anything.
        """
        return self._criteria(self._totals(X, sample_weight))["bic"]

    def icl(self, X: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return `bic` plus a penalty for overlapping components. Lower is better.

        The penalty is -2 times the sum of each row's largest log-membership.
        """
        return self._criteria(self._totals(X, sample_weight))["icl"]

    def mdl(self, X: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return `bic` plus a penalty for choosing centres. Lower is better.

        The penalty is twice the log of the number of possible centres, for each
        component and ranking. Prefer it to `bic` with few rows and many items.
        """
        return self._criteria(self._totals(X, sample_weight))["mdl"]

    def _fit(
        self,
        X: Any,
        sample_weight: ArrayLike | None,
        known: NDArray | None = None,
        start: Mixture | None = None,
        explore: bool = True,
    ) -> Self:
        """Fit; on any error or interruption leave the model as it was.

        `known` gives rows' components (or UNKNOWN), which then keep their order.
        `start`, of at most `n_components`, joins the search, or replaces it.
        """
        before = dict(self.__dict__)
        try:
            with single_threaded_blas():
                self._search(X, sample_weight, known, start, explore)
        except BaseException:
            self.__dict__ = before
            raise
        return self

    def _search(
        self,
        X: Any,
        sample_weight: ArrayLike | None,
        known: NDArray | None,
        start: Mixture | None,
        explore: bool,
    ) -> None:
        settings = check_settings(self)
        warm = self.warm_start and self.__sklearn_is_fitted__() and start is None
        if warm:
            start, explore = self._mixture(), False
            if len(start.weights) != self.n_components:
                raise ValueError(
                    f"warm_start continues a fit of {len(start.weights)} components, "
                    f"so n_components cannot become {self.n_components}."
                )
        encoded = self._encode_all(self._check_rows(X, reset=not warm))
        weights = weights_of(X, sample_weight, len(encoded))
        rng = make_generator(self.random_state)
        self._scoring_seed = int(rng.integers(1 << 62))
        problem, distinct, counts, inverse = self._pose(encoded, weights, known)
        given = [] if start is None else [start]
        run, self.algorithm_ = self._find(problem, settings, rng, given, explore)
        run = by_weight(problem, run)
        self._set_mixture(run.mixture)
        self.history_, self.n_iter_ = run.history, len(run.history)
        self.converged_ = run.converged
        scores = self._score_encoded(distinct)
        totals = add_up(scores, counts)
        self.log_likelihood_ = totals.log_likelihood
        self.log_likelihood_error_ = totals.error
        self.labels_ = scores.memberships.argmax(axis=1)[inverse]
        self._warn_of_doubts(problem, run)

    def _find(
        self,
        problem: Problem,
        settings: Settings,
        rng: Generator,
        given: list[Mixture],
        explore: bool,
    ) -> tuple[Run, str]:
        """Return the best run and its algorithm; a model may search further."""
        return fit_mixture(problem, settings, rng, given, explore)

    def _pose(
        self, encoded: NDArray, weights: NDArray, known: NDArray | None = None
    ) -> tuple[Problem, NDArray, NDArray, NDArray]:
        """Return the problem, all distinct rows, their counts and each row's index."""
        family = self._family()
        distinct, inverse = distinct_rows(encoded)
        counts = total_weights(inverse, weights)
        rows, used, labels = distinct, counts, np.full(len(distinct), UNKNOWN)
        if known is not None:
            pairs, index = distinct_rows(np.column_stack([inverse, known]))
            rows, labels = distinct[pairs[:, 0]], pairs[:, 1]
            used = total_weights(index, weights)
        informative = family.informative(rows) & (used > 0)
        if not informative.any():
            raise ValueError(
                "No row of X with a positive weight says anything: each is empty, "
                "or ties all its items. There is nothing to fit."
            )
        kept = informative | ((labels != UNKNOWN) & (used > 0))
        if not kept.all():
            rows, used, labels = rows[kept], used[kept], labels[kept]
        allowed = np.vstack([np.eye(self.n_components), np.ones(self.n_components)]) > 0
        rule = WeightRule() if known is None else Labels(labels, allowed)
        problem = Problem(family, rows, used, rule, self._scoring_seed)
        return problem, distinct, counts, inverse

    @classmethod
    def _weighted(cls, weights: ArrayLike, keywords: dict[str, Any]) -> Self:
        """Begin `from_parameters`: return a model that has only its weights."""
        shares = np.asarray(weights, dtype=np.float64)
        # Published weights are rounded, so their sum may be a little off.
        if shares.ndim != 1 or not (shares >= 0).all() or abs(shares.sum() - 1) > 0.025:
            raise ValueError(
                f"weights must be one share per component, summing to 1; got {shares}."
            )
        if keywords.setdefault("n_components", len(shares)) != len(shares):
            raise ValueError(f"n_components must be {len(shares)}, one per weight.")
        model = cls(**keywords)
        model.weights_, model._scoring_seed = shares, 0
        return model

    def _generator(self, random_state: Any) -> Generator:
        """Start from the given seed, or else from the estimator's own."""
        return make_generator(
            self.random_state if random_state is None else random_state
        )

    def _draw_labels(
        self, n_samples: int, random_state: Any
    ) -> tuple[NDArray, Generator]:
        """Begin `sample`: return each row's component, and the generator."""
        check_is_fitted(self)
        check_count(n_samples, "n_samples")
        rng = self._generator(random_state)
        return rng.choice(len(self.weights_), n_samples, p=self.weights_), rng

    def _mixture(self) -> Mixture:
        return Mixture(self.weights_, self._get_parameters())

    def _set_mixture(self, mixture: Mixture) -> None:
        self._state_version = STATE_VERSION
        self._set_parameters(mixture.parameters)
        self.weights_: NDArray = mixture.weights / mixture.weights.sum()
        n_components = len(self.weights_)
        self.n_parameters_ = n_components * (self._family().n_parameters() + 1) - 1

    def _warn_of_doubts(self, problem: Problem, run: Run) -> None:
        if not run.converged:
            message = "The best run did not converge. Raise max_iter, or tol."
            warn(message, ConvergenceWarning)
        weights, parameters = run.mixture
        if len(weights) == 1 or problem.rule.names_components:
            return
        small = is_too_small(weights, problem.total, self.min_component_size)
        table = np.hstack([a.reshape(len(weights), -1) for a in arrays(parameters)])
        alike = np.isclose(table[:, None], table, rtol=1e-3, atol=1e-6).all(axis=2)
        if small.any():
            doubt = (
                f"Component {small.argmax()} holds fewer rows than min_component_size="
                f"{self.min_component_size}, and no fit without such a one was found."
            )
        elif np.triu(alike, 1).any():
            doubt = "Components {} and {} are the same.".format(
                *np.argwhere(np.triu(alike, 1))[0]
            )
        elif len(problem) < len(weights):
            doubt = f"X has only {len(problem)} distinct rows."
        else:
            return
        message = f"{doubt} The data may not support n_components={len(weights)}."
        warn(message, DegenerateComponentWarning)

    def _encode_all(self, rows: NDArray) -> NDArray:
        return np.concatenate([self._encode(rows[c]) for c in row_chunks(*rows.shape)])

    def _encoded(self, X: Any) -> NDArray:
        """Validate and encode new rows."""
        check_is_fitted(self)
        return self._encode_all(self._check_rows(X, reset=False))

    def _score_encoded(self, encoded: NDArray) -> RowScores:
        return score_rows(self._family(), self._mixture(), encoded, self._scoring_seed)

    def _encoded_chunks(self, X: Any) -> Iterator[NDArray]:
        rows = self._check_rows(X, reset=False)
        return (self._encode(rows[chunk]) for chunk in row_chunks(*rows.shape))

    def _stream(self, X: Any) -> Iterator[RowScores]:
        """Score X piece by piece, so that memory does not grow with its rows."""
        check_is_fitted(self)
        for encoded in self._encoded_chunks(X):
            distinct, inverse = distinct_rows(encoded)
            yield take(self._score_encoded(distinct), inverse)

    def _totals(self, X: Any, sample_weight: ArrayLike | None) -> Totals:
        distinct, inverse = distinct_rows(self._encoded(X))
        counts = total_weights(inverse, weights_of(X, sample_weight, len(inverse)))
        return add_up(self._score_encoded(distinct), counts)

    def _criteria(self, totals: Totals) -> dict[str, float]:
        if totals.n == 0:
            raise ValueError("No row of X says anything, so it has no criterion.")
        deviance = -2 * totals.log_likelihood
        bic = deviance + self.n_parameters_ * float(np.log(totals.n))
        choice = float(self._family().log_n_centers(self._get_parameters()).sum())
        return {
            "aic": deviance + 2 * self.n_parameters_,
            "bic": bic,
            "icl": bic - 2 * totals.log_certainty,
            "mdl": bic + 2 * choice,
        }


def weights_of(X: Any, sample_weight: ArrayLike | None, n_rows: int) -> NDArray:
    """Return the frequency of each row: as given, or a record's counts, or ones."""
    if sample_weight is None and isinstance(X, RankingData):
        sample_weight = X.counts
    return check_weights(sample_weight, n_rows)
