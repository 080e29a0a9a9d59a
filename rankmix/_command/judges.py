"""The tables of judges, in a form that joins back to the input file."""

from typing import Any

import numpy as np

from rankmix._utils.optional import import_extra
from rankmix.report._ids import beside, id_columns, with_scores

DROPPED, EMPTY = "Dropped as invalid", "Empty row"


def judge_files(judges: Any, scores: Any, X: Any) -> tuple[Any, Any]:
    """Return who is in each segment, and each judge's own scores, row for row."""
    ids, table, kept = _joinable(judges, X)
    keys = table.loc[:, :"segment_name"]
    return beside(ids, table), beside(ids, with_scores(keys, scores.set_axis(kept)))


def _joinable(judges: Any, X: Any) -> tuple[Any, Any, Any]:
    """Return the ids, the table with every row of the input, and the record's rows."""
    pd, report = import_extra("pandas", "report"), getattr(X, "report", {})
    table, others = judges.reset_index(drop=True), X.covariates
    weights = report.get("typed_weights")
    if hasattr(X, "judges"):
        if weights or (np.asarray(X.counts) != 1).any():
            table.insert(0, "weight", weights or X.counts)
        return pd.DataFrame({"judge": judges.index}), table, table.index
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
        ids = id_columns(ids)
        ids = ids.astype(object).reindex(rows)
    return ids, table.assign(row=rows + 1)[["row", *table]], kept
