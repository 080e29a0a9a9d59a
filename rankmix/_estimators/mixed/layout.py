"""Which columns X has, and which block each variable belongs to."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rankmix._data.record import RankingData
from rankmix._estimators.mixed.blocks import Block, CategoricalBlock, RankingBlock
from rankmix._estimators.mixed.number_blocks import (
    GaussianBlock,
    MultivariateBlock,
    PoissonBlock,
)
from rankmix._estimators.mixed.variables import Variable, check_entries, column_name
from rankmix._utils.optional import import_extra

BLOCKS: dict[str, Any] = {
    "gaussian": GaussianBlock,
    "multivariate_gaussian": MultivariateBlock,
    "categorical": CategoricalBlock,
    "poisson": PoissonBlock,
    "ranking": RankingBlock,
}


def make_blocks(
    variables: Sequence[Variable], states: dict[str, dict], estimators: dict[str, Any]
) -> list[Block]:
    """Group the variables. A block's state is filed under its first variable's name."""
    groups: dict[tuple[str, str], list[Variable]] = {}
    for variable in variables:
        alone = variable.kind in ("ranking", "multivariate_gaussian")
        key = variable.kind, variable.name if alone else ""
        groups.setdefault(key, []).append(variable)
    blocks = []
    for (kind, _), group in groups.items():
        blocks.append(BLOCKS[kind](group, states.setdefault(group[0].name, {})))
        if kind == "ranking":
            blocks[-1].estimator = estimators[group[0].name]
    return blocks


def table_of(X: Any) -> Any:
    """Return X itself, or a record's data with its covariates to the right."""
    if not isinstance(X, RankingData):
        return X
    if X.covariates is None:
        return X.data
    pd = import_extra("pandas", "io")
    data = pd.DataFrame(X.data)
    return pd.concat([data, X.covariates.set_axis(data.index)], axis=1)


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
