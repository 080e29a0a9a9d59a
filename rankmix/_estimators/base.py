"""scikit-learn's surface, common to every mixture."""

from abc import ABCMeta, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    DensityMixin,
    TransformerMixin,
    clone,
)
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from rankmix._data.covariates import MEMBERSHIP, Covariates, covariate_names
from rankmix._data.header import Header
from rankmix._data.layout import Layout
from rankmix._data.observations import Known, Observations
from rankmix._data.sections.base import Attributes, Variable
from rankmix._data.source import Source, open_source
from rankmix._estimators.migration import STATE_VERSION, migrate
from rankmix._estimators.prediction import PredictionMixin
from rankmix._estimators.recent import recent_model
from rankmix._families.parameters import take
from rankmix._fitting.problem import Mixture, Problem, Run, Settings
from rankmix._fitting.weights import FIRST_NOISE
from rankmix._model.evidence import warn_of_blank_rows, warn_of_weak_evidence
from rankmix._model.fitted import Design, FittedMixture
from rankmix._model.fitting import check_settings, fit, warn_of_doubts
from rankmix._model.membership import Membership
from rankmix._model.scoring import RowScores, join
from rankmix._utils.checks import check_flag

# What the tools may want to know of a fit. It leaves out what grows with the rows.
OUTCOME = (
    "converged",
    "log_likelihood",
    "log_likelihood_error",
    "algorithm",
    "history",
    "trace",
    "n_agreeing",
)


@dataclass(eq=False, repr=False, kw_only=True)
class BaseMixture(
    PredictionMixin,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
    DensityMixin,
    BaseEstimator,
    metaclass=ABCMeta,
):
    """Keywords in, attributes out; a `FittedMixture` does the work.

    That object is built from plain attributes and kept elsewhere, so a pickle holds
    nothing private. The fields, here and in subclasses, are the constructor's keywords.
    """

    noise: bool = False
    membership: Sequence[str] | None = None
    algorithm: str = "auto"
    n_init: int = 10
    patience: int | str = "auto"
    max_iter: int = 1000
    tol: float = 1e-8
    min_component_size: float = 3
    warm_start: bool = False
    random_state: Any = None
    n_jobs: int | None = None
    verbose: int = 0

    @abstractmethod
    def _learn(self, X: Any, sample_weight: ArrayLike | None) -> tuple[Layout, Source]:
        """Learn the layout of X from the keywords, and return X ready for it."""

    @abstractmethod
    def _layout(self, header: Header, variables: list, states: dict) -> Layout:
        """Build the layout again from its plain values."""

    @abstractmethod
    def _ranking_estimators(self) -> Mapping[str, Any]:
        """Return the estimator whose keywords name each ranking variable's families."""

    @abstractmethod
    def _get_attributes(self) -> dict[str, Attributes]:
        """Return the fitted parameters of each variable."""

    @abstractmethod
    def _set_attributes(self, attributes: Mapping[str, Attributes]) -> None:
        """Store them where users look for them."""

    def __rankmix_design__(
        self, X: Any, sample_weight: ArrayLike | None
    ) -> tuple[Design, Observations]:
        """Check the keywords and read X, changing nothing in the estimator."""
        self._check_keywords()
        layout, source = self._learn(X, sample_weight)
        if names := covariate_names(self.membership):
            layout.states[MEMBERSHIP] = Covariates.learn(source, names, sample_weight)
        data = layout.observe(source, sample_weight, learning=True)
        warn_of_weak_evidence(layout, data)
        return self._design(layout), data

    def __rankmix_fitted__(self) -> FittedMixture:
        return recent_model(self, self._frozen)

    def _frozen(self) -> FittedMixture:
        check_is_fitted(self)
        features = getattr(self, "feature_names_in_", None)
        labels = self._labels if features is None else tuple(features)
        owner = type(self).__name__
        header = Header(owner, self.n_features_in_, labels, features is not None)
        variables = [Variable._make(variable) for variable in self._variables]
        layout, membership = self._layout(header, variables, self._states), None
        if covariates := layout.covariates:
            logit = self.membership_intercept_, self.membership_coef_
            membership = Membership(covariates, *logit)
        return FittedMixture(
            layout=layout,
            membership=membership,
            settings=self._settings(),
            random_state=self.random_state,
            classes=self._classes,
            noise=self._noise,
            n_unreached=self._n_unreached,
            known=self._known and Known._make(self._known),
            weights=self.weights_,
            attributes=self._get_attributes(),
            seed=self._scoring_seed,
            outcome={n: vars(self)[f"{n}_"] for n in OUTCOME if f"{n}_" in vars(self)},
        )

    def __rankmix_adopt__(self, model: FittedMixture) -> Self:
        """Become this fitted model."""
        header = model.layout.header
        self._scoring_seed: int = model.seed
        self._variables: list = [tuple(v) for v in model.layout.variables]
        self._states: dict = model.layout.states
        self._labels: tuple = header.labels
        self._classes: NDArray | None = model.classes
        self._noise: bool = model.noise
        self._n_unreached: int = model.n_unreached
        self._known: Any = model.known and tuple(model.known)
        self.n_features_in_: int = header.width
        self.__dict__.pop("feature_names_in_", None)
        if header.has_features:
            self.feature_names_in_ = np.array(header.labels, dtype=object)
        self.weights_: NDArray = model.weights
        self.noise_weight_ = model.noise_weight
        self.n_parameters_ = model.n_parameters
        for name in ("intercept", "coef", "features"):
            self.__dict__.pop(f"membership_{name}_", None)
        if model.membership:
            self.membership_intercept_: NDArray = model.membership.intercepts
            self.membership_coef_: NDArray = model.membership.slopes
            features = model.membership.covariates.features
            self.membership_features_ = np.array(features, dtype=object)
        self.__dict__.update(
            {f"{name}_": value for name, value in model.outcome.items()}
        )
        self._set_attributes(model.attributes)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        migrate(self, self._ranking_estimators())

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_state_version": STATE_VERSION}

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
            counts, or else ones. Pass survey weights through `effective_weights`.

        Returns
        -------
        self
            The fitted model.
        """
        if self.warm_start and self.__sklearn_is_fitted__():
            self._check_keywords()
            return self._continue(X, sample_weight)
        return self._fit(*self.__rankmix_design__(X, sample_weight))

    def fit_predict(
        self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> NDArray:
        """Fit as `fit` does, and return the component of each row."""
        return vars(self.fit(X, y, sample_weight))["labels_"]

    def fit_transform(
        self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> NDArray:
        """Fit as `fit` does, and return the memberships of each row."""
        return self.fit(X, y, sample_weight).predict_proba(X)

    def transform(self, X: Any) -> NDArray:
        """Return `predict_proba`, as features for a next step."""
        return self.predict_proba(X)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray:
        """Name the columns of `transform`, after checking any names of those of X."""
        membership = self.__rankmix_fitted__().membership
        if membership and input_features is not None:
            aside = set(membership.covariates.names) - set(self._labels)
            input_features = [name for name in input_features if name not in aside]
        return super().get_feature_names_out(input_features)

    def predict(self, X: Any) -> NDArray:
        """Return the most probable component of each row, or -1 for noise."""
        model, n_blank = self.__rankmix_fitted__(), 0

        def labels(scores: RowScores) -> NDArray:
            nonlocal n_blank
            n_blank += int((~scores.informative).sum())
            return model.labels(scores.memberships.argmax(axis=1))

        found = join(map(labels, model.stream(X)))
        # With covariates, a judge who has not answered is a question worth asking.
        warn_of_blank_rows(0 if model.membership else n_blank, len(found))
        return found

    def predict_proba(self, X: Any) -> NDArray:
        """Return each row's membership probabilities, (n_samples, n_components).

        With `noise` there is one more column, the last.
        """
        return join(s.memberships for s in self.__rankmix_fitted__().stream(X))

    def score_samples(self, X: Any) -> NDArray:
        """Return the log-probability of each row, shaped (n_samples,).

        A partial row has the probability of all complete rankings that agree with
        it. Where that is too costly, it is the log of an unbiased estimate.
        """
        return join(s.log_prob for s in self.__rankmix_fitted__().stream(X))

    def score(
        self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the weighted mean of `score_samples`."""
        log_prob = self.score_samples(X)
        weights = open_source(X).weights(sample_weight, len(log_prob))
        return float(np.average(log_prob, weights=weights))

    def aic(self, X: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return Akaike's criterion, ``-2 l + 2 v``. Lower is better.

        l is the log-likelihood of X and v is `n_parameters_`.
        """
        return self._criteria(X, sample_weight)["aic"]

    def bic(self, X: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return the Bayesian criterion, ``-2 l + v log n``. Lower is better.

        n is the weight of the rows that say anything.
        """
        return self._criteria(X, sample_weight)["bic"]

    def icl(self, X: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return `bic` plus a penalty for overlapping components. Lower is better.

        The penalty is -2 times the sum of each row's largest log-membership.
        """
        return self._criteria(X, sample_weight)["icl"]

    def mdl(self, X: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return `bic` plus a penalty for choosing centres. Lower is better.

        The penalty is twice the log of the number of possible centres, for each
        component and ranking. Prefer it to `bic` with few rows and many items.
        """
        return self._criteria(X, sample_weight)["mdl"]

    def sample(
        self, n_samples: int = 1, random_state: Any = None
    ) -> tuple[NDArray, NDArray]:
        """Draw complete rows from the mixture.

        Parameters
        ----------
        n_samples : int, default=1
            The number of rows.
        random_state : int, RandomState, Generator or None, default=None
            The seed. The default is the estimator's own.

        Returns
        -------
        X : ndarray of shape (n_samples, n_features)
            Ranks count from 1. Cells are floats, or objects if a category is text.
            Columns outside the model are NaN. With `membership`, the components are
            drawn by their mean shares, and no covariates are.
        labels : ndarray of shape (n_samples,)
            The component that each row came from, or -1 for noise.
        """
        return self.__rankmix_fitted__().sample(n_samples, random_state)

    @property
    def _n_features_out(self) -> int:
        return len(self.weights_) + self._noise

    def _settings(self) -> Settings:
        return Settings(*(getattr(self, f) for f in Settings.__dataclass_fields__))

    def _check_keywords(self) -> None:
        check_settings(self._settings())
        for name in ("warm_start", "noise"):
            check_flag(getattr(self, name), name)

    def _design(self, layout: Layout) -> Design:
        return Design(
            layout=layout,
            settings=self._settings(),
            random_state=self.random_state,
            noise=bool(self.noise),
        )

    def _fit(self, design: Design, data: Observations, **how: Any) -> Self:
        # Nothing is stored until all is known, so an error leaves the model as it was.
        model = fit(design, data, **how)
        warn_of_doubts(model, data)
        return self.__rankmix_adopt__(model)

    def _continue(self, X: Any, sample_weight: ArrayLike | None) -> Self:
        """Refine the present fit, under the present keywords."""
        model, n_components = self.__rankmix_fitted__(), self._settings().n_components
        if len(model.weights) != n_components:
            raise ValueError(
                f"warm_start continues a fit of {len(model.weights)} components, so "
                f"n_components cannot become {n_components}."
            )
        names = model.membership.covariates.names if model.membership else ()
        if covariate_names(self.membership) != names:
            raise ValueError(
                f"warm_start continues a fit with membership={list(names) or None}, "
                "which cannot change."
            )
        states = {name: dict(state) for name, state in self._states.items()}
        for name, estimator in self._ranking_estimators().items():
            if name in states:
                states[name]["model"] = clone(estimator)
        layout = self._layout(model.layout.header, [*model.layout.variables], states)
        if _ranking_axes(layout) != _ranking_axes(model.layout):
            raise ValueError(
                "warm_start continues the present fit, and the new keywords name a "
                "model with other parameters. Set warm_start=False."
            )
        # The new families refuse parameters that their keywords rule out.
        layout.from_attributes(dict(model.attributes))
        data = layout.read(X, sample_weight)
        design, (weights, parameters) = self._design(layout), model.start
        if design.noise != model.noise:
            weights = weights / weights.sum() * (1 - FIRST_NOISE * design.noise)
        start, numbering = Mixture(weights, parameters), partial(_numbered_like, model)
        return self._fit(design, data, start=start, explore=False, numbering=numbering)

    def _criteria(self, X: Any, sample_weight: ArrayLike | None) -> dict[str, float]:
        model = self.__rankmix_fitted__()
        data = model.read(X, sample_weight)
        return model.criteria(model.totals(data.encoded, data.counts))

    @classmethod
    def _weighted(cls, weights: ArrayLike, keywords: dict) -> tuple[Self, NDArray]:
        """Begin `from_parameters`: return an unfitted model and checked weights."""
        shares = np.asarray(weights, dtype=np.float64)
        # Published weights are rounded, so their sum may be a little off.
        least = 0 if keywords.get("noise") else 0.975
        if shares.ndim != 1 or not (
            (shares >= 0).all() and least <= shares.sum() <= 1.025
        ):
            raise ValueError(
                "weights must be one share per component, summing to 1, or with "
                f"noise=True to what the noise leaves; got {shares}."
            )
        if keywords.setdefault("n_components", len(shares)) != len(shares):
            raise ValueError(f"n_components must be {len(shares)}, one per weight.")
        if covariate_names(keywords.get("membership")):
            raise ValueError(
                "from_parameters takes no membership: its coefficients come from fit."
            )
        return cls(**keywords), shares

    def _filled(self, layout: Layout, weights: NDArray, parameters: tuple) -> Self:
        """End `from_parameters`."""
        model = self._design(layout).filled(Mixture(weights, parameters), seed=0)
        return self.__rankmix_adopt__(model)


def _numbered_like(earlier: FittedMixture, problem: Problem, run: Run) -> Run:
    """Number the components so that most judges keep the label that they had."""
    before = earlier.score(problem.encoded).memberships[:, : len(earlier.weights)]
    order = linear_sum_assignment(before.T @ run.resp.T, maximize=True)[1]
    return run._replace(mixture=take(run.mixture, order), resp=run.resp[order])


def _ranking_axes(layout: Layout) -> list:
    return [section.families()[0].axes for section in layout.rankings]
