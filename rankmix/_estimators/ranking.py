"""What the mixtures of rankings add to every mixture."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from rankmix._data.record import RankingData
from rankmix._data.validation import (
    check_n_items,
    check_ranks,
    check_unranked,
    refuse_names,
)
from rankmix._estimators.base import BaseMixture
from rankmix._estimators.imputation import draw_completions, most_probable
from rankmix._estimators.summary import Summary, consensus_text, format_table
from rankmix._families.product import Product
from rankmix._families.ranking import RankingFamily
from rankmix._fitting.problem import Mixture
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.encoding import encode
from rankmix._utils.checks import check_count, check_index
from rankmix._utils.chunks import column_slices


class RankingMixture(BaseMixture):
    """A mixture whose rows hold one or more rankings.

    A model supplies its family, and converts between that family's parameters (one
    record for each ranking) and plain attributes (named without the underscore).
    """

    _max_items: ClassVar[int]
    _attribute_names: ClassVar[tuple[str, ...]]
    centers_: NDArray

    def __init__(
        self,
        n_components: int = 1,
        *,
        n_items: Sequence[int] | None = None,
        unranked: str = "last",
        algorithm: str = "auto",
        n_init: int = 10,
        patience: int | str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-8,
        min_component_size: float = 3,
        warm_start: bool = False,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.n_items = n_items
        self.unranked = unranked
        self.algorithm = algorithm
        self.n_init = n_init
        self.patience = patience
        self.max_iter = max_iter
        self.tol = tol
        self.min_component_size = min_component_size
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @abstractmethod
    def _ranking_families(
        self, sizes: tuple[int, ...], unranked: str
    ) -> list[RankingFamily]:
        """Check the model's own keywords, and return the family of each ranking."""

    @abstractmethod
    def _to_attributes(self, parameters: tuple) -> dict[str, Any]:
        """Convert to arrays and built-in values, with "centers" among them."""

    @abstractmethod
    def _from_attributes(
        self, attributes: dict[str, Any], sizes: tuple[int, ...]
    ) -> tuple:
        """Undo `_to_attributes`, trusting the values."""

    @abstractmethod
    def _spreads(self) -> tuple[str, NDArray]:
        """Return the heading and the values (K, p) of the spread in `summary`."""

    def impute(
        self, X: Any, n_draws: int | None = None, random_state: Any = None
    ) -> NDArray:
        """Complete partial and tied rankings.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or RankingData
            The rows to complete.
        n_draws : int, default=None
            None gives each row's most probable completion. It is exact where a
            ranking has up to 720 completions that can be scored exactly, and else a
            guess near the centres. A number gives that many draws from the model.
        random_state : int, RandomState, Generator or None, default=None
            The seed of the draws. The default is the estimator's own.

        Returns
        -------
        ndarray of shape (n_samples, n_features) or (n_draws, n_samples, n_features)
            Complete rankings, as ranks from 1.
        """
        if n_draws is not None:
            check_count(n_draws, "n_draws")
        distinct, inverse = distinct_rows(self._encoded(X))
        family, (weights, parameters) = self._family(), self._mixture()
        parts = list(
            zip(family.factors, family.split(distinct), parameters, strict=True)
        )
        if n_draws is None:
            prior = np.broadcast_to(weights, (len(distinct), len(weights)))
            return most_probable(parts, prior, self._scoring_seed)[inverse] + 1.0
        memberships = self._score_encoded(distinct).memberships
        rng = self._generator(random_state)
        ranks = draw_completions(parts, memberships, np.tile(inverse, n_draws), rng)
        return ranks.reshape(n_draws, len(inverse), -1) + 1.0

    def sample(
        self, n_samples: int = 1, random_state: Any = None
    ) -> tuple[NDArray, NDArray]:
        """Draw complete rankings from the mixture.

        Parameters
        ----------
        n_samples : int, default=1
            The number of rows.
        random_state : int, RandomState, Generator or None, default=None
            The seed. The default is the estimator's own.

        Returns
        -------
        X : ndarray of shape (n_samples, n_features)
            Ranks from 1.
        labels : ndarray of shape (n_samples,)
            The component that each row came from.
        """
        labels, rng = self._draw_labels(n_samples, random_state)
        return self._family().sample(self._get_parameters(), labels, rng) + 1.0, labels

    def rank_probabilities(self, ranking: int = 0) -> NDArray:
        """Return P(item i takes position j) in each component, shaped (K, m, m).

        `ranking` picks one of a row's rankings. The result is exact up to 8 items
        and wherever the model has a closed form. Otherwise it is a share of 100,000
        draws, with a standard error of at most 0.0016.
        """
        family, parameters = self._one_ranking(ranking)
        return family.rank_probabilities(parameters, self._scoring_seed)

    def preference_probabilities(self, ranking: int = 0) -> NDArray:
        """Return P(item i comes before item j) in each component, shaped (K, m, m).

        It is exact or simulated as `rank_probabilities` is.
        """
        family, parameters = self._one_ranking(ranking)
        return family.preference_probabilities(parameters, self._scoring_seed)

    def summary(self, item_names: Sequence[str] | None = None) -> Summary:
        """Describe each component: its share, spread and consensus.

        Parameters
        ----------
        item_names : sequence of str, default=None
            One name per column. The default is the column names seen in `fit`, or
            else numbers from 1.

        Returns
        -------
        str
            A table, which a notebook shows as HTML.
        """
        names = self._item_names(item_names)
        heading, spreads = self._spreads()
        rows = []
        for k, weight in enumerate(self.weights_):
            for j, columns in enumerate(column_slices(self._sizes)):
                lead = ["", ""] if j else [str(k), f"{weight:.1%}"]
                consensus = consensus_text(self.centers_[k, columns], names[columns])
                rows.append([*lead, f"{spreads[k, j]:.3f}", consensus])
        return format_table(self, ["component", "share", heading, "consensus"], rows)

    def _item_names(self, given: Sequence[str] | None = None) -> list[str]:
        check_is_fitted(self)
        if given is None:
            numbered = [item + 1 for m in self._sizes for item in range(m)]
            given = getattr(self, "feature_names_in_", self._given_names or numbered)
        if len(given) != self.n_features_in_:
            raise ValueError(
                f"item_names has {len(given)} names for {self.n_features_in_} columns."
            )
        return [str(name) for name in given]

    def _one_ranking(self, ranking: int) -> tuple[RankingFamily, Any]:
        check_is_fitted(self)
        check_index(ranking, "ranking", len(self._sizes))
        families = self._ranking_families(self._sizes, self._unranked)
        return families[ranking], self._get_parameters()[ranking]

    def _check_rows(self, X: Any, reset: bool) -> NDArray:
        n_items, unranked = self.n_items, self.unranked
        names = tuple(getattr(X, "item_names", ()))
        if reset:
            self._given_names = names
        if isinstance(X, RankingData):
            # A keyword that the user has set wins over what the record says.
            n_items = X.n_items if n_items is None else n_items
            unranked = X.unranked if unranked == "last" else unranked
            if not reset and unranked != self._unranked:
                raise ValueError(
                    f"The record reads unranked items as {unranked!r}, the model as "
                    f"{self._unranked!r}. Pass record.data to read it the model's way."
                )
            X = X.data
        refuse_names(X)
        options: dict[str, Any] = {
            "dtype": (np.float64, np.float32, np.int64, np.int32, np.int16, np.int8),
            "ensure_all_finite": False,
            "ensure_min_features": 2 if reset else 1,
        }
        if not reset and not hasattr(X, "columns") and self._knows_items(names):
            rows = check_array(X, **options)
        else:
            rows = validate_data(self, X, reset=reset, **options)
        if reset:
            self._set_layout(n_items, unranked, rows.shape[1])
        check_ranks(rows, self._sizes, self._unranked)
        return rows

    def _knows_items(self, names: tuple[str, ...]) -> bool:
        """Check the names that an array carries, if the model has names too."""
        known = tuple(getattr(self, "feature_names_in_", self._given_names))
        if names and known and names != known:
            raise ValueError(
                f"X holds the items {list(names)}, but the model was fitted to "
                f"{list(known)}. Encode new rows with the fitted RankTransformer, or "
                "with one whose `items` are the model's, in that order."
            )
        return bool(names and known)

    def _set_layout(self, n_items: Any, unranked: str, n_columns: int) -> None:
        check_unranked(unranked)
        self._sizes, self._unranked = check_n_items(n_items, n_columns), unranked
        self._check_sizes(self._sizes)

    def _check_sizes(self, sizes: tuple[int, ...]) -> None:
        if max(sizes) > self._max_items:
            raise ValueError(
                f"{type(self).__name__} takes at most {self._max_items} items in a "
                f"ranking; got {max(sizes)}. If a row holds several rankings, give "
                "n_items."
            )

    def _encode(self, rows: NDArray) -> NDArray:
        values = rows.astype(np.float64, copy=False)
        columns = column_slices(self._sizes)
        return np.hstack([encode(values[:, c], self._unranked) for c in columns])

    def _family(self) -> Product:
        return Product(self._ranking_families(self._sizes, self._unranked))

    def _get_parameters(self) -> tuple:
        attributes = {name: getattr(self, f"{name}_") for name in self._attribute_names}
        return self._from_attributes(attributes, self._sizes)

    def _set_parameters(self, parameters: tuple) -> None:
        for name, value in self._to_attributes(parameters).items():
            setattr(self, f"{name}_", value)

    @classmethod
    def _blank(
        cls, weights: ArrayLike, n_columns: int, keywords: dict[str, Any]
    ) -> Self:
        """Begin `from_parameters`: a model with its weights and layout, no more."""
        model = cls._weighted(weights, keywords)
        model._set_layout(model.n_items, model.unranked, n_columns)
        model.n_features_in_, model._given_names = n_columns, ()
        return model

    def _filled(self, attributes: dict[str, Any], given: Any) -> Self:
        """End `from_parameters` with checked attributes; a frame gives item names."""
        parameters = self._from_attributes(attributes, self._sizes)
        self._set_mixture(Mixture(self.weights_, parameters))
        if all(isinstance(name, str) for name in getattr(given, "columns", [None])):
            self.feature_names_in_ = np.asarray(given.columns, dtype=object)
        return self
