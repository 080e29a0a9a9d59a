"""The table of judges, in a form that joins back to the input file."""

import re
from typing import Any

import numpy as np

from rankmix._data.suspects import is_named_as_id
from rankmix._utils.optional import import_extra
from rankmix.io._tables.covariates import JUDGE
from rankmix.report._profiles import FREE_LENGTH

ROW_BY_ROW = ("empty_rows", "typed_weights")
DROPPED, EMPTY = "Dropped as invalid", "Empty row"


def joinable(judges: Any, X: Any) -> Any:
    """Put the ids first, and give the rows that a reader dropped their place again."""
    pd, report = import_extra("pandas", "report"), getattr(X, "report", {})
    table, others = judges.reset_index(drop=True), X.covariates
    weights = report.get("typed_weights")
    if hasattr(X, "judges"):
        if weights or (np.asarray(X.counts) != 1).any():
            table.insert(0, "weight", weights or X.counts)
        return _with(pd.DataFrame({"judge": judges.index}), table)
    # The record lacks the empty rows of the input, and then the dropped ones.
    empty = report.get("empty_rows", [])
    rows = np.arange(len(table) + len(report.get("dropped_rows", [])) + len(empty))
    read = np.setdiff1d(rows, empty)
    dropped = read[report.get("dropped_rows", [])]
    kept = np.setdiff1d(read, dropped)
    table = table.set_axis(kept).reindex(rows)
    table.loc[dropped, "segment_name"] = DROPPED
    table.loc[empty, "segment_name"] = EMPTY
    # As objects, whole numbers stay whole beside the blanks.
    if weights:
        table.insert(0, "weight", pd.Series(weights, read, object))
    elif (np.asarray(X.counts) != 1).any():
        table.insert(0, "weight", pd.Series(X.counts, kept, object))
    ids = pd.DataFrame(index=rows)
    if others is not None:
        ids = others.set_axis(kept)
        if len(dropped):
            lost = pd.DataFrame(report["dropped_covariates"]).set_axis(dropped)
            ids = pd.concat([ids, lost]).sort_index()
        ids = ids.loc[:, [_is_id(name, column) for name, column in ids.items()]]
        ids = ids.astype(object).reindex(rows)
    return _with(ids, table.assign(row=rows + 1)[["row", *table]])


def _with(ids: Any, table: Any) -> Any:
    clashes = {name: f"{name} (input)" for name in ids if name in table}
    return ids.rename(columns=clashes).join(table)


def _is_id(name: Any, column: Any) -> bool:
    if is_named_as_id(name) or re.fullmatch(JUDGE, str(name).lower().replace("_", " ")):
        return True
    if not column.is_unique or column.isna().any():
        return False
    if column.dtype.kind == "f":
        return not (column % 1).any()
    return column.astype(str).str.len().mean() < FREE_LENGTH
