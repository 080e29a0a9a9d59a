"""Who is in each segment: the plain crosstab, and figures that allow for its blur.

Assigned members, like a mean weighted by membership, mix each segment with its
neighbours, which understates their differences. Regressing the covariate on the
memberships undoes that mixing, if the covariate bears on a judge's answers only through
the segment (the correction of Bolck, Croon and Hagenaars). A covariate that is in the
model needs no correction.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, fdtrc, xlogy

from rankmix._data.names import places_among
from rankmix._data.suspects import is_named_as_id, looks_like_id
from rankmix._utils.optional import import_extra
from rankmix.io._job import quote_some
from rankmix.report._subject import Subject

COLUMNS = [
    *("covariate", "level", "segment", "name"),
    *("estimate", "error", "weighted", "overall", "members", "pvalue", "label"),
]
# Rarer levels than these are shown together.
MAX_LEVELS = 12
# Text is free if it has more distinct values than that, in at least this share of its
# cells, or if it runs to this many characters on average.
FREE_SHARE, FREE_LENGTH = 0.3, 60
# Beyond this condition number, segments overlap too much to be taken apart.
MAX_CONDITION = 1e6
N_RAKINGS = 200


class Profiles(NamedTuple):
    table: Any
    left_out: list[str]
    # The share of each covariate's variation that lies between the segments.
    strengths: dict[str, float]


def chosen_covariates(known: Sequence, labels: dict, wanted: Any, keyword: str) -> list:
    """Return the covariates that are wanted, by their names or their labels."""
    wanted = (
        [wanted] if isinstance(wanted, str) or not np.iterable(wanted) else [*wanted]
    )
    by_name = places_among(wanted, known)
    by_label = places_among(wanted, [labels.get(name, name) for name in known])
    places = np.where(by_name >= 0, by_name, by_label)
    if (places < 0).any():
        raise ValueError(
            f"`{keyword}` names {wanted[int(places.argmin())]!r}, which is no "
            f"covariate. There are {quote_some(map(str, known), 30) or 'none'}."
        )
    return [known[place] for place in dict.fromkeys(places.tolist())]


def profile_table(subject: Subject, wanted: Any = None) -> Profiles:
    pd, covariates = import_extra("pandas", "report"), subject.covariates()
    labels = subject.reader_report.get("covariate_labels", {})
    names = list(covariates)
    if wanted is not None:
        names = chosen_covariates(names, labels, wanted, "profile")
    rows, left_out, strengths, pvalues = [], [], {}, {}
    for covariate in names:
        column, name = _typed(pd, covariates[covariate]), str(covariate)
        used = column.notna().to_numpy() & (subject.weights > 0)
        measures = dict(_measures(covariate, column[used], wanted is not None))
        if not measures:
            left_out.append(name)
            continue
        values, weights = np.array([*measures.values()]), subject.weights[used]
        memberships = subject.memberships[used]
        figures = _corrected(values, memberships, weights, name in subject.modelled)
        overall = values @ weights / weights.sum()
        members, strengths[name], pvalues[name] = _crosstab(
            values, memberships, weights
        )
        rows += [
            (name, level, k, segment, *figures[:, j, k], overall[j], members[j, k])
            for j, level in enumerate(measures)
            for k, segment in enumerate(subject.names)
        ]
    kinds = {"segment": int} | dict.fromkeys(COLUMNS[4:9], float)
    table = pd.DataFrame(rows, columns=COLUMNS[:9]).astype(kinds)
    table["pvalue"] = table["covariate"].map(_holm(pvalues)).astype(float)
    table["label"] = [labels.get(name, name) for name in table["covariate"]]
    return Profiles(table, left_out, strengths)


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


def _measures(name: Any, column: Any, is_wanted: bool) -> Iterator[tuple[str, NDArray]]:
    """Yield the number, or the indicator of each level; none for ids or free text."""
    is_number, n_levels = column.dtype.kind == "f", column.nunique()
    kind = "gaussian" if is_number else "categorical"
    is_unique = n_levels == len(column)
    if n_levels < 2 or column.dtype.kind in "mM" or (is_unique and not is_number):
        return
    is_declared = is_wanted or column.dtype == "category"
    is_id = is_named_as_id(name) or looks_like_id(name, column.to_numpy(), kind)
    if is_id and not (is_declared and (is_number or n_levels <= MAX_LEVELS)):
        return
    if is_number and n_levels > 2:
        yield "mean", column.to_numpy()
        return
    text = column.astype(object).map("{:g}".format if is_number else str).astype(object)
    counts = (
        text.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    )
    is_varied = n_levels > max(MAX_LEVELS, FREE_SHARE * len(column))
    if is_varied or (text.str.len().mean() > FREE_LENGTH and not is_declared):
        return
    shown = counts.index[: MAX_LEVELS - (n_levels > MAX_LEVELS)]
    has_order = column.dtype == "category"
    order = [str(c) for c in column.cat.categories] if has_order else sorted(shown)
    for level in (level for level in order if level in shown):
        yield level, (text == level).to_numpy(float)
    if n_levels > len(shown):
        yield f"({n_levels - len(shown)} others)", (~text.isin(shown)).to_numpy(float)


def _corrected(
    values: NDArray, memberships: NDArray, weights: NDArray, is_modelled: bool
) -> NDArray:
    """Return estimates, errors and weighted means (3, levels, K), all possible ones."""

    def by_level(is_plain: bool) -> NDArray:
        each = [_by_segment(row, memberships, weights, is_plain) for row in values]
        return np.stack(each, axis=1)

    figures, sizes = by_level(is_modelled), weights @ memberships
    if len(values) == 1:
        if _is_possible(figures[0, 0], values[0], weights, sizes):
            return figures
        # The covariate bears on the answers directly, or the segments are too small.
        return by_level(True)
    if (figures[0] < 0).any():
        # Raking restores both margins: each segment's size, and each level's.
        table = np.maximum(figures[0], 1e-6 * figures[2]) * sizes + 1e-300
        for _ in range(N_RAKINGS):
            table *= (values @ weights / table.sum(axis=1))[:, None]
            table *= sizes / table.sum(axis=0)
        figures[0] = table / sizes
    return figures


def _is_possible(
    means: NDArray, values: NDArray, weights: NDArray, sizes: NDArray
) -> bool:
    """Tell whether so many of these judges can have each of these means."""
    order = np.argsort(values)
    passed = np.r_[0, np.cumsum(weights[order])]
    sums = np.r_[0, np.cumsum((weights * values)[order])]
    least = np.interp(sizes, passed, sums)
    most = sums[-1] - np.interp(passed[-1] - sizes, passed, sums)
    return bool(((least <= means * sizes) & (means * sizes <= most)).all())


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
    return np.array([estimate, error, weighted])


def _crosstab(
    values: NDArray, memberships: NDArray, weights: NDArray
) -> tuple[NDArray, float, float]:
    """Return the means (levels, K) of assigned judges, their strength and p-value."""
    labels = memberships.argmax(axis=1)[:, None] == np.arange(memberships.shape[1])
    sums, sizes, n = (values * weights) @ labels, weights @ labels, weights.sum()
    is_held = sizes > 0
    means, n_free = sums / np.where(is_held, sizes, np.nan), is_held.sum() - 1
    if not n_free or n <= n_free + 1:
        return means, 0.0, 1.0
    if len(values) == 1:
        mean = sums.sum() / n
        between = sizes[is_held] @ np.square(means[0, is_held] - mean)
        share = min(between / (weights @ np.square(values[0] - mean)), 1 - 1e-15)
        ratio = share / (1 - share) * (n - n_free - 1) / n_free
        return means, share, fdtrc(n_free, n - n_free - 1, ratio)
    table = sums[:, is_held]
    expected = np.outer(table.sum(axis=1), sizes[is_held]) / n
    # Each of the two statistics overstates some sparse tables, but seldom the same.
    pearson = (np.square(table - expected) / expected).sum()
    statistic = min(pearson, max(2 * xlogy(table, table / expected).sum(), 0))
    n_cells = n_free * (len(values) - 1)
    share = max(statistic - n_cells, 0) / n / min(n_free, len(values) - 1)
    return means, share, chdtrc(n_cells, statistic)


def _holm(pvalues: dict[str, float]) -> dict[str, float]:
    """Allow for the number of covariates."""
    names = sorted(pvalues, key=pvalues.__getitem__)
    raised = [pvalues[name] * (len(names) - j) for j, name in enumerate(names)]
    return dict(zip(names, np.maximum.accumulate(raised).clip(max=1), strict=True))
