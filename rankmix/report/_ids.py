"""The covariates that name a judge, and so join a table back to the input."""

import re
from typing import Any

from rankmix._data.source import open_source
from rankmix._data.suspects import is_named_as_id
from rankmix._utils.optional import import_extra
from rankmix.io._names import make_unique
from rankmix.io._tables.covariates import JUDGE
from rankmix.report._profiles import FREE_LENGTH


def id_columns(covariates: Any) -> Any:
    return covariates.loc[:, [_is_id(*column) for column in covariates.items()]]


def record_ids(X: Any) -> Any:
    """Return the ids among a record's covariates, with rows numbered from 0."""
    covariates = open_source(X).covariates
    table = import_extra("pandas", "report").DataFrame(covariates)
    return id_columns(table).reset_index(drop=True)


def with_scores(keys: Any, scores: Any) -> Any:
    """Put the judges' scores after other columns, whose names no item may take."""
    names = make_unique(map(str, [*keys.columns, *scores.columns]))
    return keys.join(scores.set_axis(names[keys.shape[1] :], axis=1))


def beside(ids: Any, table: Any) -> Any:
    """Put ids before a table that has the same index, and whose names stay."""
    clashes = {name: f"{name} (input)" for name in ids if name in table}
    return import_extra("pandas", "report").concat(
        [ids.rename(columns=clashes), table], axis=1
    )


def _is_id(name: Any, column: Any) -> bool:
    if is_named_as_id(name) or re.fullmatch(JUDGE, str(name).lower().replace("_", " ")):
        return True
    if not column.is_unique or column.isna().any():
        return False
    if column.dtype.kind == "f":
        return not (column % 1).any()
    return column.astype(str).str.len().mean() < FREE_LENGTH
