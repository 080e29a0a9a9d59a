"""The mixture of rankings and other variables."""

import numbers
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted, validate_data

from rankmix._data.record import RankingData
from rankmix._estimators.base import BaseMixture, weights_of
from rankmix._estimators.keywords import with_shared_text
from rankmix._estimators.mixed.blocks import Block, RankingBlock
from rankmix._estimators.mixed.cells import Column, read_column_chunks, read_columns
from rankmix._estimators.mixed.imputation import (
    Imputer,
    as_array,
    sample_columns,
    shaped_as,
)
from rankmix._estimators.mixed.layout import column_labels, make_blocks, table_of
from rankmix._estimators.mixed.variables import (
    Variable,
    check_distinct,
    column_name,
    declared_variables,
    implied_variables,
    inferred_variables,
    named_estimators,
)
from rankmix._estimators.summary import Summary, format_table
from rankmix._estimators.table_search import settle_tables
from rankmix._families.columns.gaussian import MIN_FLOOR
from rankmix._families.product import Product
from rankmix._fitting.problem import Mixture, Problem, Run, Settings
from rankmix._fitting.starts import draw_rows
from rankmix._utils.checks import check_choice, check_count
from rankmix._utils.public import public


@public("rankmix")
@with_shared_text
class MixedMixture(BaseMixture):
    """Mixture of rankings, numbers, counts and categories.

    The variables are independent given the component. Any cell may be missing (NaN,
    None or ``"?"``). A number may be an interval (``pd.Interval``, ``"[70:80]"``,
    ``"[-inf:3]"``), and a category a set (``{"a", "b"}``, ``"{4,5}"``).

    Parameters
    ----------
    variables : list of (name, kind, columns), default=None
        A kind is ``"gaussian"``, ``"multivariate_gaussian"`` (which takes no
        intervals), ``"categorical"``, ``"poisson"``, or an unfitted ranking estimator,
        which supplies the model and its options. Columns are names, positions, a
        slice or a mask. None makes a variable of each column: floats are Gaussian,
        integers Poisson unless one is negative, text and objects Gaussian if every
        cell reads as a number or an interval, and all else categorical.
    n_components : int, default=1
        The number of groups.
    remainder : {"drop", "infer"}, default="drop"
        What becomes of the columns that a list of `variables` leaves out.
    variance_floor : float or "auto", default="auto"
        The least variance in a component, as a share of the column's variance.
        "auto" follows the step to which the column is rounded, so that no component
        gains by sitting on one repeated value. It lies from 1e-8 to 0.1.
    %(fitting_keywords)s

    Attributes
    ----------
    parameters_ : dict of dict
        For each variable of d columns: ``"means"`` and ``"variances"`` (K, d) or
        ``"covariances"`` (K, d, d); ``"rates"`` (K, d); lists of d ``"categories"``
        and ``"probabilities"`` (K, n_categories); or the ranking estimator's
        attributes without the underscore. An inferred column, or one given alone and
        not in a list, has no axis or list of length d.
    %(fitted_attributes)s

    Examples
    --------
    >>> from rankmix import MixedMixture, PlackettLuceMixture
    >>> X = [[1, 2, 3, 21], [1, 3, 2, 25], [1, "?", "?", 23], [1, 2, 3, "[20:30]"],
    ...      [3, 2, 1, 64], [2, 3, 1, 70], [3, 2, 1, "?"]]
    >>> variables = [("vote", PlackettLuceMixture(), [0, 1, 2]), ("age", "gaussian", 3)]
    >>> model = MixedMixture(variables, n_components=2, random_state=0).fit(X)
    >>> model.parameters_["age"]["means"].round()
    array([23., 67.])
    >>> model.impute([[3, 2, 1, "?"]]).round()
    array([[ 3.,  2.,  1., 67.]])
    """

    def __init__(
        self,
        variables: Sequence[tuple[str, Any, Any]] | None = None,
        n_components: int = 1,
        *,
        remainder: str = "drop",
        variance_floor: float | str = "auto",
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
        self.variables = variables
        self.remainder = remainder
        self.variance_floor = variance_floor
        self.n_components = n_components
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

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the keywords; `deep` adds each ranking's, as ``name__keyword``."""
        keywords = super().get_params(deep=deep)
        if deep:
            for name, estimator in named_estimators(self.variables).items():
                keywords.setdefault(name, estimator)
                for key, value in estimator.get_params().items():
                    keywords[f"{name}__{key}"] = value
        return keywords

    def set_params(self, **params: Any) -> Self:
        """Set keywords, a ranking's estimator by its name, or ``name__keyword``."""
        self.variables = params.pop("variables", self.variables)
        own = super().get_params(deep=False)
        for name in named_estimators(self.variables).keys() & params.keys() - set(own):
            kind = params.pop(name)
            self.variables = [
                (name, kind, entry[2]) if entry[0] == name else entry
                for entry in self.variables or ()
            ]
        return super().set_params(**params)

    @classmethod
    def from_parameters(
        cls,
        weights: ArrayLike,
        parameters: dict[str, dict[str, Any]],
        feature_names: Sequence[str] | None = None,
        **keywords: Any,
    ) -> Self:
        """Build a fitted model from its parameters.

        Parameters
        ----------
        weights : array-like of shape (n_components,)
            The share of each component.
        parameters : dict of dict
            As in `parameters_`. Without `variables`, each entry is one column of X,
            in order, under its name ("x0", "x1", ... for an array).
        feature_names : sequence of str, default=None
            The columns of X. The default is the columns that `variables` lists.
        **keywords
            Passed to the constructor.

        Returns
        -------
        MixedMixture
            The fitted model.

        Examples
        --------
        >>> from rankmix import MixedMixture
        >>> pet = {"categories": ["cat", "dog"], "probabilities": [[1, 0], [0.2, 0.8]]}
        >>> model = MixedMixture.from_parameters([0.5, 0.5], {"x0": pet})
        >>> model.predict_proba([["cat"]]).round(2)
        array([[0.83, 0.17]])
        """
        model = cls._weighted(weights, keywords)
        variables = model.variables
        if variables is None:
            variables = implied_variables(parameters)
            if feature_names is None:
                feature_names = list(parameters)
        labels = column_labels(variables, feature_names)
        model._lay_out(declared_variables(variables, labels), labels)
        model.n_features_in_ = len(labels)
        if isinstance(labels[0], str):
            model.feature_names_in_ = np.array(labels, dtype=object)
        found: tuple = ()
        for block in model._blocks():
            for variable in block.variables:
                if not set(block.keys) <= set(parameters.get(variable.name, ())):
                    raise ValueError(
                        f"parameters[{variable.name!r}] needs the keys {block.keys}."
                    )
            given = block.adopt(block.join(parameters), len(model.weights_))
            found += block.from_attributes(given)
        model._set_mixture(Mixture(model.weights_, found))
        return model

    def impute(
        self,
        X: Any,
        n_draws: int | None = None,
        random_state: Any = None,
        *,
        interval: float | None = None,
    ) -> Any:
        """Fill the missing and uncertain cells, given the rest of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or RankingData
            The rows to complete. Columns outside the model are passed through.
        n_draws : int, default=None
            None gives the median of a number, the most probable category, and the
            most probable completion of the rankings. A number gives that many draws.
        random_state : int, RandomState, Generator or None, default=None
            The seed of the draws. The default is the estimator's own.
        interval : float, default=None
            A probability, such as 0.95, asks for central intervals instead. They are
            exact at the fitted parameters, except that those of ranks are read from
            1,000 draws. For a category, both ends are the smallest set that has this
            probability.

        Returns
        -------
        table, ndarray of shape (n_draws, n_samples, n_features), or two tables
            The completed rows, the draws, or ``(lower, upper)``. A table is a pandas
            frame if X is one, and else an array.
        """
        if n_draws is not None:
            check_count(n_draws, "n_draws")
        if interval is not None:
            limits = {"min_val": 0, "max_val": 1, "include_boundaries": "neither"}
            check_scalar(interval, "interval", numbers.Real, **limits)
            if n_draws is not None or np.isnan(interval):
                raise ValueError("Give interval a probability, and no n_draws with it.")
        encoded, table = self._encoded(X), table_of(X)
        columns = read_columns(table)
        memberships = self._score_encoded(encoded).memberships
        imputer = Imputer(self._blocks(), self._mixture(), encoded)
        if n_draws is None and interval is None:
            filled = imputer.best(memberships, self._scoring_seed)
            return shaped_as(table, columns, filled)
        rng = self._generator(random_state)
        if interval is not None:
            ends = imputer.intervals(memberships, interval, rng)
            return tuple(shaped_as(table, columns, end) for end in ends)
        rows = np.tile(np.arange(len(encoded)), n_draws or 1)
        filled = imputer.draw(rows, draw_rows(memberships[rows], rng), rng)
        draws = as_array([filled.get(j, c.values[rows]) for j, c in enumerate(columns)])
        return draws.reshape(-1, len(encoded), len(columns))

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
            Floats, or objects if a category is text. Columns outside the model are NaN.
        labels : ndarray of shape (n_samples,)
            The component that each row came from.
        """
        labels, rng = self._draw_labels(n_samples, random_state)
        filled = sample_columns(self._blocks(), self._get_parameters(), labels, rng)
        absent = np.full(n_samples, np.nan)
        X = as_array([filled.get(j, absent) for j in range(self.n_features_in_)])
        return X, labels

    def summary(self) -> Summary:
        """Describe each component: its share, and where each variable lies.

        Returns
        -------
        str
            A table, which a notebook shows as HTML.
        """
        check_is_fitted(self)
        labels = getattr(self, "feature_names_in_", range(self.n_features_in_))
        rows = []
        for k, weight in enumerate(self.weights_):
            lead = [str(k), f"{weight:.1%}"]
            for block in self._blocks():
                names = [column_name(labels[position]) for position in block.positions]
                for line in block.describe(block.join(self.parameters_), k, names):
                    rows.append([*lead, line])
                    lead = ["", ""]
        return format_table(self, ["component", "share", "variables"], rows)

    def _search(self, X: Any, sample_weight: Any, *arguments: Any) -> None:
        # Categories and units are learnt with the weights, which a record carries.
        if not isinstance(X, RankingData):
            X = RankingData(X, sample_weight, n_items=())
        elif sample_weight is not None:
            X = replace(X, counts=sample_weight)
        super()._search(X, None, *arguments)

    def _find(
        self,
        problem: Problem,
        settings: Settings,
        rng: np.random.Generator,
        given: list[Mixture],
        explore: bool,
    ) -> tuple[Run, str]:
        run, algorithm = super()._find(problem, settings, rng, given, explore)
        # A Clustered Mallows variable ends with its own search; others are left alone.
        return settle_tables(problem, settings, rng, run)[0], algorithm

    def _check_rows(self, X: Any, reset: bool) -> NDArray:
        table = table_of(X)
        columns = read_columns(table)
        validate_data(self, table, reset=reset, skip_check_array=True)
        if reset:
            self._learn(X, columns)
        else:
            self._check_reading(X)
        (encoded,) = self._encode_chunks([columns], learning=reset)
        return encoded

    def _encoded_chunks(self, X: Any) -> Iterator[NDArray]:
        # Cells are checked as they are encoded, so `_check_rows` would hold them all.
        table = table_of(X)
        chunks = read_column_chunks(table)
        validate_data(self, table, reset=False, skip_check_array=True)
        self._check_reading(X)
        yield from self._encode_chunks(chunks, learning=False)

    def _check_reading(self, X: Any) -> None:
        if isinstance(X, RankingData) and X.n_items:
            for block in self._blocks():
                if isinstance(block, RankingBlock):
                    block.check_reading(X)

    def _encode_chunks(
        self, chunks: Iterable[list[Column]], learning: bool
    ) -> Iterator[NDArray]:
        """Encode each piece of a table, and then warn once of each doubt."""
        blocks = self._blocks()
        for columns in chunks:
            parts = [b.encode([columns[p] for p in b.positions]) for b in blocks]
            yield np.hstack(parts, dtype=np.float64)
        for block in blocks:
            block.warn_of_doubts(learning)

    def _learn(self, X: Any, columns: list[Column]) -> None:
        """Settle the variables, and what their families need to know of the data."""
        check_choice(self.remainder, "remainder", ("drop", "infer"))
        labels = [column.label for column in columns]
        declared = self.variables is not None
        variables = declared_variables(self.variables, labels) if declared else []
        if not declared or self.remainder == "infer":
            inferred = inferred_variables(columns, variables)
            n_ranks = sum(X.n_items) if isinstance(X, RankingData) else 0
            if inferred and inferred[0].positions[0] < n_ranks:
                raise ValueError(
                    "The model of a ranking is never inferred. Name it, as in "
                    f'variables=[("vote", PlackettLuceMixture(), slice({n_ranks}))]; '
                    'remainder="infer" then adds the covariates.'
                )
            variables += inferred
        self._lay_out(variables, labels)
        weights, floor = weights_of(X, None, len(columns[0].values)), self._floor()
        for block in self._blocks():
            if isinstance(block, RankingBlock) and isinstance(X, RankingData):
                block.lay_out(*block.layout_of(X))
            block.learn([columns[p] for p in block.positions], weights, floor)

    def _floor(self) -> float | None:
        floor = self.variance_floor
        if isinstance(floor, str) and floor == "auto":
            return None
        if isinstance(floor, int | float | np.floating) and MIN_FLOOR <= floor <= 1:
            return float(floor)
        raise ValueError(
            f'variance_floor must be "auto" or a share from {MIN_FLOOR:g} to 1; got '
            f"{floor!r}."
        )

    def _lay_out(self, variables: list[Variable], labels: Sequence) -> None:
        check_distinct(variables, labels)
        self._variables: list[tuple] = [tuple(variable) for variable in variables]
        self._states: dict[str, dict] = {}

    def _blocks(self) -> list[Block]:
        variables = [Variable._make(variable) for variable in self._variables]
        return make_blocks(variables, self._states, named_estimators(self.variables))

    def _encode(self, rows: NDArray) -> NDArray:
        return rows

    def _family(self) -> Product:
        return Product([f for block in self._blocks() for f in block.families()])

    def _get_parameters(self) -> tuple:
        parts = (b.from_attributes(b.join(self.parameters_)) for b in self._blocks())
        return sum(parts, ())

    def _set_parameters(self, parameters: tuple) -> None:
        remaining, found = iter(parameters), {}
        for block in self._blocks():
            own = tuple(next(remaining) for _ in block.families())
            found.update(block.split(block.to_attributes(own)))
        self.parameters_: dict = {name: found[name] for name, *_ in self._variables}
