"""The mixture of rankings and other variables."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from inspect import signature
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import check_scalar

from rankmix._data.cells import as_array, as_cells, read_columns
from rankmix._data.header import Header
from rankmix._data.layout import Layout, TableLayout, with_covariates
from rankmix._data.sections.base import Attributes, Variable
from rankmix._data.sections.numbers import NumberSection
from rankmix._data.source import Source, open_source
from rankmix._estimators.base import BaseMixture
from rankmix._estimators.shared_text import with_shared_text
from rankmix._estimators.variables import (
    check_distinct,
    column_labels,
    covariate_positions,
    declared_variables,
    implied_variables,
    inferred_variables,
    named_estimators,
    with_covariance_type,
)
from rankmix._families.columns.gaussian import MIN_FLOOR
from rankmix._model.imputation import Imputer, repeated, shaped_as
from rankmix._model.summary import Summary, summarize
from rankmix._utils.checks import check_choice, check_count
from rankmix._utils.public import public


@public("rankmix")
@with_shared_text
@dataclass(eq=False, repr=False)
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
    covariance_type : {"full", "tied", "diag", "spherical"}, default=None
        The covariance matrix of each Gaussian variable, as in `GaussianMixture`: free,
        one for all components, diagonal, or one variance for all its columns. None is
        "diag" for ``"gaussian"`` and "full" for ``"multivariate_gaussian"``. The other
        values but "diag" join the inferred Gaussian columns in one variable, named
        "gaussian".
    variance_floor : float or "auto", default="auto"
        The least variance in a component, as a share of the column's variance.
        "auto" follows the step to which the column is rounded, so that no component
        gains by sitting on one repeated value. It lies from 1e-8 to 0.1.
    noise : bool, default=False
        Add a component that is uniform over the rankings, the categories and the range
        of each number in the training data. Its label is -1, and it is the last column
        of `predict_proba`.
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

    variables: Sequence[tuple[str, Any, Any]] | None = None
    n_components: int = 1
    _: KW_ONLY
    remainder: str = "drop"
    covariance_type: str | None = None
    variance_floor: float | str = "auto"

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
        plain = super().get_params(deep=False)
        for name in named_estimators(self.variables).keys() & params.keys() - set(
            plain
        ):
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
        model, shares = cls._weighted(weights, keywords)
        variables = model.variables
        if variables is None:
            variables = implied_variables(parameters)
            if feature_names is None:
                feature_names = list(parameters)
        labels = column_labels(variables, feature_names)
        is_named = isinstance(labels[0], str)
        header = Header(
            cls.__name__, len(labels), (*labels,) if is_named else (), is_named
        )
        declared = declared_variables(variables, labels)
        layout = model._lay_out(header, declared, [], Source(None))
        if model.noise and any(isinstance(s, NumberSection) for s in layout.sections):
            raise ValueError(
                "Noise is uniform over the range of the training data, so a model of "
                "numbers or counts with noise=True can only come from fit."
            )
        found: tuple = ()
        for section in layout.sections:
            for name, *_ in section.variables:
                if name not in parameters or set(section.keys) - set(parameters[name]):
                    raise ValueError(
                        f"parameters[{name!r}] needs the keys {section.keys}."
                    )
            given = section.adopt(section.join(parameters), len(shares))
            if section in layout.rankings:
                given = checked_rankings(section, given, shares)
            found += section.from_attributes(given)
        return model._filled(layout, shares, found)

    def impute(
        self,
        X: Any,
        n_draws: int | None = None,
        random_state: Any = None,
        *,
        interval: float | None = None,
        component: int | str | None = None,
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
        component : int or "assigned", default=None
            Complete every row as a judge of this component would, or of the row's own
            under `predict`. None weighs the components by the row's memberships.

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
        model = self.__rankmix_fitted__()
        source = model.layout.open(X)
        data, table = model.layout.observe(source, None), source.table
        columns, rows = read_columns(table, model.layout.header.keys), data.inverse
        imputer = Imputer(model, data.encoded, component)
        if n_draws is None and interval is None:
            return shaped_as(table, columns, imputer.best(rows))
        rng = model.generator(random_state)
        if interval is not None:
            ends = imputer.intervals(rows, interval, rng)
            return tuple(shaped_as(table, columns, end) for end in ends)
        copies = repeated(np.arange(len(rows)), n_draws or 1, len(columns))
        filled = imputer.draw(rows[copies], rng)
        draws = [
            filled.get(j, column.values[copies]) for j, column in enumerate(columns)
        ]
        return as_array(draws).reshape(-1, len(rows), len(columns))

    def summary(self) -> Summary:
        """Describe each component: its share, and where each variable lies.

        Returns
        -------
        str
            A table, which a notebook shows as HTML.
        """
        model = self.__rankmix_fitted__()
        names, lines = model.column_names(), []
        for k in range(len(model.weights)):
            described = (
                s.describe(s.join(self.parameters_), k, [names[p] for p in s.positions])
                for s in model.layout.sections
            )
            lines.append([[line] for texts in described for line in texts])
        return summarize(model, ["variables"], lines)

    def _learn(self, X: Any, sample_weight: ArrayLike | None) -> tuple[Layout, Source]:
        """Settle the variables, and what their families need to know of the data."""
        check_choice(self.remainder, "remainder", ("drop", "infer"))
        source = with_covariates(open_source(X))
        table = as_cells(source.table)
        header = Header.learn(type(self).__name__, source, table.shape[1])
        columns, declared = read_columns(table, header.keys), self.variables is not None
        variables = declared_variables(self.variables, header.keys) if declared else []
        covariates = covariate_positions(self.membership, header.labels, variables)
        inferred, n_ranks = [], sum(source.n_items)
        if not declared or self.remainder == "infer":
            inferred = inferred_variables(columns, variables, covariates)
            if source.is_record and inferred and inferred[0].positions[0] < n_ranks:
                raise ValueError(
                    "The model of a ranking is never inferred. Name it, as in "
                    f'variables=[("vote", PlackettLuceMixture(), slice({n_ranks}))]; '
                    'remainder="infer" then adds the covariates.'
                )
        layout = self._lay_out(header, variables, inferred, source)
        weights, floor = source.weights(sample_weight, len(table)), self._floor()
        for section in layout.sections:
            section.learn([columns[p] for p in section.positions], weights, floor)
        return layout, source._replace(table=table)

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

    def _lay_out(
        self,
        header: Header,
        declared: list[Variable],
        inferred: list[Variable],
        source: Source,
    ) -> Layout:
        variables = with_covariance_type(declared, inferred, self.covariance_type)
        check_distinct(variables, header.keys)
        states = {n: {"model": clone(e)} for n, e in self._ranking_estimators().items()}
        for name, kind, *_ in variables:
            if kind == "multivariate_gaussian":
                states[name] = {"covariance_type": self.covariance_type or "full"}
        layout = TableLayout(header, variables, states)
        for section in layout.rankings:
            estimator = section.state["model"]
            section.lay_out(source, estimator.n_items, estimator.unranked)
        return layout

    def _layout(self, header: Header, variables: list, states: dict) -> Layout:
        return TableLayout(header, variables, states)

    def _ranking_estimators(self) -> Mapping[str, Any]:
        return named_estimators(self.variables)

    def _get_attributes(self) -> dict[str, Attributes]:
        return self.parameters_

    def _set_attributes(self, attributes: Mapping[str, Attributes]) -> None:
        self.parameters_ = dict(attributes)
        # The search of group sizes is reported by ClusteredMallows alone.
        self.__dict__.pop("search_results_", None)


def checked_rankings(section: Any, given: Attributes, weights: Any) -> Attributes:
    """Let a ranking's estimator check the parameters that a user gave for it."""
    estimator = section.state["model"]
    wanted = signature(estimator.from_parameters).parameters
    keywords = estimator.get_params() | {k: v for k, v in given.items() if k in wanted}
    keywords |= {"n_components": len(weights), "noise": False, "membership": None}
    keywords |= {"n_items": section.sizes, "unranked": section.unranked}
    built = estimator.from_parameters(
        np.full(len(weights), 1 / len(weights)), **keywords
    )
    if built.n_features_in_ != len(section.positions):
        raise ValueError(
            f"{section.variables[0].name!r} has {len(section.positions)} columns, but "
            f"parameters for {built.n_features_in_}."
        )
    return built.__rankmix_fitted__().attributes[""]
