"""The covariates that `membership` names: where they are found, and how they are coded.

A number is one feature, and a category one for each level but the first. The features
end each encoded row, so they stay with their judge through every split and resample.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._data.cells import (
    ALL,
    Column,
    find_categories,
    infer_kind,
    is_pandas,
    learn_categories,
    locate,
    read_columns,
)
from rankmix._data.sections.base import exact_numbers
from rankmix._data.source import Source
from rankmix._rankings.collapse import collapsed, total_weights
from rankmix._utils.warning import Doubts

# The key of the covariates among a layout's states.
MEMBERSHIP = "__membership__"
# A Newton step of the logit grows with the square of the number of features.
MAX_LEVELS = 100


def covariate_names(membership: Any) -> tuple:
    """Check the keyword, and return the names that it lists."""
    if membership is None:
        return ()
    listed = [membership] if isinstance(membership, str) else membership
    is_list = np.iterable(listed) and not hasattr(listed, "iloc")
    if not is_list or not all(isinstance(n, str | int | np.integer) for n in listed):
        raise ValueError(
            "membership takes the names of columns of X, or of a record's covariates, "
            f'such as ["age", "region"]; got a {type(membership).__name__}.'
        )
    names = tuple(n.item() if isinstance(n, np.generic) else n for n in listed)
    if len(set(names)) < len(names):
        raise ValueError(f"membership names a covariate twice: {list(names)}.")
    return names


def set_aside(source: Source, names: Sequence) -> Source:
    """Move the named columns out of a frame of ranks, since they are no items."""
    found = [name for name in names if _holder(source, name) is source.table]
    if not found:
        return source
    if source.item_names or source.covariates is not None:
        raise ValueError(
            f"membership names {found[0]!r}, which is an item of X. Its covariates are "
            f"{_labels(source.covariates)}."
        )
    table = source.table
    ranks = table.drop(columns=found) if is_pandas(table) else table.drop(found)
    return source._replace(table=ranks, covariates=table[found])


class Covariate(NamedTuple):
    """What was learnt of one covariate. The arrays have an entry for each feature."""

    name: Hashable
    levels: NDArray | None  # of a category; the first is the reference
    means: NDArray  # over the training judges, and so what a missing cell counts as
    origins: NDArray
    scales: NDArray
    lone_levels: list  # those of a single judge

    @property
    def features(self) -> list[str]:
        if self.levels is None:
            return [str(self.name)]
        return [f"{self.name}_{level}" for level in self.levels[1:]]


class Covariates:
    """The coder. Its `state` holds only plain values."""

    def __init__(self, state: dict[str, Any]) -> None:
        self.each = [Covariate._make(values) for values in state["covariates"]]
        self.names = tuple(covariate.name for covariate in self.each)
        self.features = [name for covariate in self.each for name in covariate.features]
        self.origins = np.concatenate([covariate.origins for covariate in self.each])
        self.scales = np.concatenate([covariate.scales for covariate in self.each])

    @staticmethod
    def learn(source: Source, names: Sequence, sample_weight: Any) -> dict[str, Any]:
        """Return the state for these columns of the training data."""
        weights = source.weights(sample_weight, len(source.table))
        return {"covariates": [tuple(_learn(source, name, weights)) for name in names]}

    def append(
        self, pieces: Iterable[NDArray], source: Source, doubts: Doubts
    ) -> Iterator[NDArray]:
        """End each piece of the encoded rows with its features, in the user's units."""
        start = 0
        for piece in pieces:
            rows = slice(start, start := start + len(piece))
            parts = [
                _encode(_column(source, c.name, rows), c, doubts) for c in self.each
            ]
            yield np.hstack([piece, *parts])

    def of(self, encoded: NDArray) -> NDArray:
        """Return the columns that end encoded rows."""
        return encoded[:, encoded.shape[1] - len(self.features) :]

    def design(self, encoded: NDArray) -> NDArray:
        """Return ones and the features in standard units, (1 + d, n)."""
        standard = (self.of(encoded).astype(np.float64) - self.origins) / self.scales
        rows = np.c_[np.ones(len(encoded)), np.clip(standard, -1e100, 1e100)]
        return np.ascontiguousarray(rows.T)


def _labels(table: Any) -> list:
    return list(table if isinstance(table, dict) else getattr(table, "columns", ()))


def _holder(source: Source, name: Hashable) -> Any:
    for table in (source.covariates, source.table):
        if _labels(table).count(name) > 1:
            raise ValueError(f"X has several columns named {name!r}; rename one.")
        if name in _labels(table):
            return table
    offered = _labels(source.covariates) + _labels(source.table) * (
        not source.item_names
    )
    raise ValueError(
        f"membership names {name!r}, but X has no such column or covariate"
        + (f"; it has {offered}. " if offered else ". ")
        + "Pass a data frame or a record that holds it, as NaN where it is unknown."
    )


def _column(source: Source, name: Any, rows: slice = ALL) -> Column:
    table = _holder(source, name)
    if len(table[name]) != len(source.table):
        raise ValueError(
            f"The covariate {name!r} has {len(table[name])} values for "
            f"{len(source.table)} rows."
        )
    cells = table[name]
    cells = np.asarray(cells)[:, None] if isinstance(table, dict) else cells.to_frame()
    return read_columns(cells, [name], rows)[0]


def _numbers(column: Column) -> NDArray:
    reason = (
        "A covariate takes no interval. Give a number, or a category for each band."
    )
    values = exact_numbers(column, reason)[0]
    return np.where(np.isinf(values), np.nan, values)


def _learn(source: Source, name: Hashable, weights: NDArray) -> Covariate:
    column = _column(source, name)
    if infer_kind(column) == "categorical":
        return _learn_levels(column, _holder(source, name)[name], weights)
    values = _numbers(column)
    used = ~np.isnan(values) & (weights > 0)
    _refuse_blank(name, not used.any())
    distinct, counts = collapsed(values[used, None], weights[used])
    values = distinct[:, 0]
    # Unlike a standard deviation, this scale is not set by a few extreme judges.
    origin = _median(values, counts)
    others = values != origin
    scale = (
        _median(np.abs(values - origin)[others], counts[others]) if others.any() else 1
    )
    mean = origin + np.average(values - origin, weights=counts)
    means, origins, scales = np.array([[mean], [origin], [max(scale, 1e-290)]])
    return Covariate(name, None, means, origins, scales, [])


def _median(values: NDArray, counts: NDArray) -> float:
    order = np.argsort(values)
    passed = np.cumsum(counts[order])
    return values[order[np.searchsorted(passed, passed[-1] / 2)]]


def _learn_levels(column: Column, series: Any, weights: NDArray) -> Covariate:
    levels = learn_categories(column, weights > 0)
    _refuse_blank(column.label, not len(levels))
    if len(levels) > MAX_LEVELS:
        raise ValueError(
            f"The covariate {column.label!r} has {len(levels):,} levels, and at most "
            f"{MAX_LEVELS} are taken. Merge them, or leave it out if it is an id."
        )
    if hasattr(series, "iloc") and series.dtype == "category":
        # The order of a pandas category is how a user chooses the reference level.
        listed = Column(column.label, series.cat.categories.to_numpy(object), None)
        cells, inverse = find_categories(listed, levels)
        order = [i for cell in inverse for i in cells[cell] if i is not None]
        levels = levels[list(dict.fromkeys(order))]
    allowed, inverse, _ = _allowed_levels(column, levels)
    parts = allowed / np.maximum(allowed.sum(axis=1, keepdims=True), 1)
    sizes = np.sort(total_weights(inverse, weights)[:, None] * parts, axis=0).sum(
        axis=0
    )
    n_rows = np.bincount(inverse, weights > 0) @ allowed
    means, lone = sizes[1:] / sizes.sum(), levels[(n_rows == 1) & (sizes < 2)].tolist()
    return Covariate(column.label, levels, means, means, np.ones(len(means)), lone)


def _refuse_blank(name: Hashable, is_blank: bool) -> None:
    if is_blank:
        raise ValueError(
            f"The covariate {name!r} is missing in every row of positive weight. Leave "
            "it out of membership."
        )


def _allowed_levels(column: Column, levels: NDArray) -> tuple[NDArray, ...]:
    """Return each distinct cell's levels, each row's cell, and if that is unseen."""
    cells, inverse = find_categories(column, levels)
    allowed = np.zeros((len(cells), len(levels)))
    for marks, indices in zip(allowed, cells, strict=True):
        marks[[index for index in indices if index is not None]] = 1
    return allowed, inverse, np.array([None in indices for indices in cells])[inverse]


def _encode(column: Column, covariate: Covariate, doubts: Doubts) -> NDArray:
    if covariate.levels is None:
        values = _numbers(column)
        rule = f"the training mean, {covariate.means[0]:.4g},"
        _note(doubts, column, np.isnan(values), "The covariate is missing", rule)
        return np.where(np.isnan(values), covariate.means, values)[:, None]
    allowed, inverse, unseen = _allowed_levels(column, covariate.levels)
    is_open, rule = allowed.sum(axis=1) == 0, "the training judges' mix of levels"
    _note(doubts, column, is_open[inverse] & ~unseen, "The covariate is missing", rule)
    # Among training rows, only those of no weight can hold an unseen level.
    if not doubts.learning:
        _note(doubts, column, unseen, "That level was not seen in fit", rule)
    # A set of levels counts as its members, in their proportions.
    shares = np.maximum(np.r_[1 - covariate.means.sum(), covariate.means], 1e-300)
    chances = (allowed + is_open[:, None]) * shares
    return (chances / chances.sum(axis=1, keepdims=True))[inverse, 1:]


def _note(doubts: Doubts, column: Column, rows: NDArray, cause: str, rule: str) -> None:
    if rows.any():
        message = (
            f"{locate(column, int(rows.argmax()))} {cause}, so it counts as {rule} in "
            "{n} row(s). No row is dropped."
        )
        doubts.note(f"{cause} {column.label}", message, UserWarning, rows.sum())
