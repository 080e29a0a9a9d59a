"""Who is in each segment: the covariates, allowing for uncertain membership.

A mean weighted by membership mixes each segment with its neighbours, so it understates
their differences. Regressing the covariate on the memberships undoes that mixing, if
the covariate bears on a judge's answers only through the segment (the correction of
Bolck, Croon and Hagenaars). A covariate that is in the model needs no correction.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.suspects import is_named_as_id, looks_like_id
from rankmix._utils.optional import import_extra
from rankmix.report._subject import Subject

COLUMNS = [
    *("covariate", "level", "segment", "name"),
    *("estimate", "error", "weighted", "overall"),
]
# Rarer levels than these are shown together.
MAX_LEVELS = 12
# Text is free if it has more distinct values than that, in at least this share of its
# cells, or if it runs to this many characters on average.
FREE_SHARE, FREE_LENGTH = 0.3, 60
# Beyond this condition number, segments overlap too much to be taken apart.
MAX_CONDITION = 1e6


def profile_table(subject: Subject) -> tuple[Any, list[str]]:
    """Return the table, and the covariates that were left out."""
    pd, rows, left_out = import_extra("pandas", "report"), [], []
    for covariate, cells in subject.covariates().items():
        column = _typed(pd, cells)
        used = column.notna().to_numpy() & (subject.weights > 0)
        measures = list(_measures(covariate, column[used]))
        if not measures:
            left_out.append(str(covariate))
        memberships, weights = subject.memberships[used], subject.weights[used]
        for level, values in measures:
            is_modelled = str(covariate) in subject.modelled
            figures = _by_segment(values, memberships, weights, is_modelled)
            overall = np.average(values, weights=weights)
            rows += [
                (str(covariate), level, k, name, *figures[:, k], overall)
                for k, name in enumerate(subject.names)
            ]
    kinds = {"segment": int} | dict.fromkeys(COLUMNS[4:], float)
    return pd.DataFrame(rows, columns=COLUMNS).astype(kinds), left_out


def _typed(pd: Any, cells: Any) -> Any:
    """Return a Series of numbers, if that is what the cells hold, or else of text."""
    column = pd.Series(cells.to_numpy() if hasattr(cells, "to_dummies") else cells)
    column = column.reset_index(drop=True)
    if column.dtype.kind in "mMb" or column.dtype == "category":
        return column
    if column.dtype.kind not in "iuf":
        text = (
            column.map(str, na_action="ignore").astype(object).str.strip()
            if column.notna().any()
            else column
        )
        column = text.mask(text.isin(["", "?"]))
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    is_numeric = numbers.notna().sum() == column.notna().sum()
    return numbers.mask(np.isinf(numbers)) if is_numeric else column


def _measures(name: Any, column: Any) -> Iterator[tuple[str, NDArray]]:
    """Yield the number, or the indicator of each level; none for ids or free text."""
    is_number, n_levels = column.dtype.kind == "f", column.nunique()
    kind = "gaussian" if is_number else "categorical"
    is_unique = n_levels == len(column)
    if n_levels < 2 or column.dtype.kind in "mM" or (is_unique and not is_number):
        return
    if is_named_as_id(name) or looks_like_id(name, column.to_numpy(), kind):
        return
    if is_number and n_levels > 2:
        yield "mean", column.to_numpy()
        return
    text = column.map("{:g}".format if is_number else str).astype(object)
    counts = (
        text.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    )
    is_varied = n_levels > max(MAX_LEVELS, FREE_SHARE * len(column))
    if is_varied or text.str.len().mean() > FREE_LENGTH:
        return
    shown = counts.index[: MAX_LEVELS - (n_levels > MAX_LEVELS)]
    is_ordered = getattr(column.dtype, "ordered", False)
    order = [str(c) for c in column.cat.categories] if is_ordered else sorted(shown)
    for level in (level for level in order if level in shown):
        yield level, (text == level).to_numpy(float)
    if n_levels > len(shown):
        yield f"({n_levels - len(shown)} others)", (~text.isin(shown)).to_numpy(float)


def _by_segment(
    values: NDArray, memberships: NDArray, weights: NDArray, is_modelled: bool
) -> NDArray:
    """Return the estimate, its standard error and the weighted mean, each (K,)."""
    resp = memberships.T * weights
    totals = resp.sum(axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        plain = memberships.T / totals
    weighted, overlap = plain @ (weights * values), resp @ memberships
    if is_modelled or np.linalg.cond(overlap) > MAX_CONDITION:
        influence, estimate = plain, weighted
        residuals = values - estimate[:, None]
    else:
        influence = np.linalg.solve(overlap, memberships.T)
        estimate = influence @ (weights * values)
        residuals = values - memberships @ estimate
    error = np.sqrt(np.square(influence * residuals) @ weights)
    return np.array([estimate.clip(values.min(), values.max()), error, weighted])
