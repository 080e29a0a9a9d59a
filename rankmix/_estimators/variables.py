"""From the `variables` keyword to checked names, kinds and column positions."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from rankmix._data.cells import Column, infer_kind
from rankmix._data.covariates import covariate_names
from rankmix._data.sections.base import Variable
from rankmix._data.suspects import looks_like_id
from rankmix._estimators.ranking import RankingMixture
from rankmix._families.columns.multivariate_gaussian import COVARIANCE_TYPES
from rankmix._utils.checks import check_choice
from rankmix._utils.warning import warn
from rankmix.exceptions import RankCodingWarning

COLUMN_KINDS = ("gaussian", "multivariate_gaussian", "categorical", "poisson")
# The variable that the inferred Gaussian columns make, where they share a matrix.
INFERRED_BLOCK = "gaussian"
# The name of each kind's first parameter that no earlier kind here has.
_TELLTALES = {
    "variances": "gaussian",
    "probabilities": "categorical",
    "rates": "poisson",
}


def named_estimators(variables: Any) -> dict[str, RankingMixture]:
    """Return the ranking estimators by name; `variables` may be anything."""
    entries = variables if isinstance(variables, list | tuple) else ()
    return {
        entry[0]: entry[1]
        for entry in entries
        if _is_entry(entry) and isinstance(entry[1], RankingMixture)
    }


def _is_entry(entry: Any) -> bool:
    is_triple = isinstance(entry, list | tuple) and len(entry) == 3
    return is_triple and isinstance(entry[0], str)


def check_entries(variables: Any) -> None:
    if not isinstance(variables, list | tuple) or not all(map(_is_entry, variables)):
        raise ValueError(
            "variables must be None or a list of (name, kind, columns), such as "
            f'[("age", "gaussian", ["age"])]; got {variables!r}.'
        )


def declared_variables(variables: Any, labels: Sequence) -> list[Variable]:
    """Check the keyword against the labels of the columns of X."""
    check_entries(variables)
    found = []
    for name, kind, columns in variables:
        if isinstance(kind, RankingMixture):
            if kind.noise:
                raise ValueError(
                    f"The estimator of {name!r} only names a family, so it cannot have "
                    "noise=True: noise is a component of the MixedMixture."
                )
            if covariate_names(kind.membership):
                raise ValueError(
                    f"The estimator of {name!r} only names a family, so it cannot have "
                    "membership. Give that to the MixedMixture."
                )
            if getattr(kind, "n_factors", 0) != 0:
                raise ValueError(
                    f"The estimator of {name!r} cannot have n_factors: a MixedMixture "
                    "takes its variables to be independent within a component, and a "
                    "judge's factors would bear on them all. Fit the ranking alone, "
                    "with the other variables as its membership."
                )
            kind = "ranking"
        elif not isinstance(kind, str) or kind not in COLUMN_KINDS:
            raise ValueError(
                f"The kind of {name!r} must be one of {COLUMN_KINDS}, or a ranking "
                f"estimator such as PlackettLuceMixture(); got {kind!r}."
            )
        is_single = isinstance(columns, str | numbers.Integral) and kind in (
            _TELLTALES.values()
        )
        found.append(Variable(name, kind, _positions(name, columns, labels), is_single))
    return found


def inferred_variables(
    columns: Sequence[Column], declared: Sequence[Variable], covariates: set[int]
) -> list[Variable]:
    """Make a variable of each column that is not declared, named after it."""
    taken = covariates.union(*(variable.positions for variable in declared))
    found = []
    for position, column in enumerate(columns):
        if position not in taken:
            kind = infer_kind(column)
            found.append(Variable(column_name(column.label), kind, (position,), True))
            if looks_like_id(column.label, column.values, kind):
                warn(
                    f"Column {column.label!r} looks like an id, and is being modelled, "
                    "so it may decide the segments. Leave it out of X, or list it in "
                    "`variables` if it is a measurement.",
                    RankCodingWarning,
                )
    return found


def with_covariance_type(
    declared: list[Variable], inferred: list[Variable], covariance_type: str | None
) -> list[Variable]:
    """Return all variables, those that need a covariance matrix as blocks."""
    if covariance_type is not None:
        check_choice(covariance_type, "covariance_type", COVARIANCE_TYPES)
    if covariance_type in (None, "diag"):
        return declared + inferred
    numbers = tuple(v.positions[0] for v in inferred if v.kind == "gaussian")
    variables = declared + [v for v in inferred if v.kind != "gaussian"]
    if numbers:
        variables.append(Variable(INFERRED_BLOCK, "multivariate_gaussian", numbers))
    return [
        Variable(v.name, "multivariate_gaussian", v.positions)
        if v.kind == "gaussian" and (covariance_type == "tied" or v.positions[1:])
        else v
        for v in variables
    ]


def implied_variables(parameters: dict[str, dict]) -> list[tuple[str, str, int]]:
    """Return the keyword that the parameters of inferred variables stand for."""
    variables = []
    for position, (name, given) in enumerate(parameters.items()):
        kinds = [kind for key, kind in _TELLTALES.items() if key in given]
        if len(kinds) != 1:
            raise ValueError(f"Give `variables`, to say what kind {name!r} is.")
        variables.append((name, kinds[0], position))
    return variables


def column_name(label: str | int) -> str:
    return label if isinstance(label, str) else f"x{label}"


def column_labels(variables: Any, names: Sequence[str] | None) -> list:
    """Return the labels of the columns of X, where there is no X to read them from."""
    check_entries(variables)
    if names is None:
        listed = np.hstack([np.array(entry[2], dtype=object) for entry in variables])
        if all(isinstance(column, int | np.integer) for column in listed):
            return list(range(max(listed) + 1))
        if not all(isinstance(column, str) for column in listed):
            raise ValueError(
                "List the columns of each variable, or give feature_names."
            )
        names = list(listed)
    unnamed = list(range(len(names)))
    return unnamed if list(names) == list(map(column_name, unnamed)) else list(names)


def covariate_positions(
    membership: Any, labels: Sequence, declared: Sequence[Variable]
) -> set[int]:
    """Return the columns that predict the component, which no variable may model."""
    names = covariate_names(membership)
    positions = {j for j, label in enumerate(labels) if label in names}
    for variable in declared:
        if both := positions.intersection(variable.positions):
            raise ValueError(
                f"Column {labels[min(both)]!r} is in membership and in the variable "
                f"{variable.name!r}. It can predict the component or be modelled, not "
                "both."
            )
    return positions


def check_distinct(variables: Sequence[Variable], labels: Sequence) -> None:
    """Refuse an empty model, a repeated name, and a column that counts twice."""
    if not variables:
        raise ValueError("variables is empty; pass None to infer them from X.")
    names: set[str] = set()
    owners: dict[int, str] = {}
    for name, _, positions, _ in variables:
        if name in names:
            raise ValueError(f"Two variables are named {name!r}; rename one.")
        names.add(name)
        for position in positions:
            if position in owners:
                raise ValueError(
                    f"Column {labels[position]!r} is in {owners[position]!r} and again "
                    f"in {name!r}. A column can be modelled only once."
                )
            owners[position] = name


def _positions(name: str, columns: Any, labels: Sequence) -> tuple[int, ...]:
    """Resolve names, positions, a slice of either, or a mask."""
    everything = range(len(labels))
    if isinstance(columns, slice):
        start, stop = columns.start, columns.stop
        if isinstance(start, str):
            start = _position(name, start, labels)
        if isinstance(stop, str):
            stop = _position(name, stop, labels) + 1
        columns = everything[start : stop : columns.step]
    elif isinstance(columns, str) or not np.iterable(columns):
        columns = [columns]
    elif (mask := np.asarray(columns)).dtype == bool and len(mask) == len(labels):
        columns = np.flatnonzero(mask)
    positions = tuple(_position(name, column, labels) for column in columns)
    if not positions:
        raise ValueError(f"The variable {name!r} has no column.")
    return positions


def _position(name: str, column: Any, labels: Sequence) -> int:
    n = len(labels)
    if isinstance(column, str) and column in labels:
        return labels.index(column)
    is_index = isinstance(column, int | np.integer) and not isinstance(column, bool)
    if is_index and -n <= column < n:
        return int(column) % n
    names = [label for label in labels if isinstance(label, str)]
    raise ValueError(
        f"The variable {name!r} asks for column {column!r}, but X has {n} feature(s), "
        + (f"named {names}." if names else "with no names; give positions from 0.")
    )
