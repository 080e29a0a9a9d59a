"""The columns that a model knows, and how those of new data are matched to them."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from rankmix._data.names import places_among
from rankmix._data.source import Source


class Header(NamedTuple):
    owner: str  # the estimator's class, for messages
    width: int
    labels: tuple = ()  # as `Source.labels`
    # Whether the labels are what scikit-learn calls feature names: a frame's, all text.
    has_features: bool = False

    @classmethod
    def learn(cls, owner: str, source: Source, width: int) -> Self:
        stand_in = _stand_in(owner)()
        validate_data(stand_in, source.table, skip_check_array=True)
        has_features = hasattr(stand_in, "feature_names_in_")
        labels = source.labels
        if source.item_names and not has_features:
            labels = source.item_names + labels[len(source.item_names) :]
        return cls(owner, width, labels if len(labels) == width else (), has_features)

    @property
    def names(self) -> tuple[str, ...]:
        """The labels as text, unless they only count the columns from 0."""
        return () if _only_count(self.labels) else tuple(map(str, self.labels))

    @property
    def keys(self) -> list[str | int]:
        """How `variables` and messages call each column: by text or by position."""
        labels = self.labels or range(self.width)
        return [x if isinstance(x, str) else j for j, x in enumerate(labels)]

    def arrange(self, table: Any, places: NDArray) -> Any:
        """Return `moved` columns, under their labels if the table has any."""
        table = moved(table, places, self.width)
        return table.set_axis(self.labels, axis=1) if hasattr(table, "iloc") else table

    def check(self, source: Source) -> None:
        """Raise scikit-learn's errors, also for labels that are not text."""
        is_bare = type(source.table) is np.ndarray and not self.has_features
        if is_bare and source.table.shape[1:] == (self.width,):
            return
        stand_in, table, labels = _stand_in(self.owner)(), source.table, source.labels
        stand_in.n_features_in_ = self.width
        compare = bool(self.labels and labels) and hasattr(table, "columns")
        if _only_count(labels) or _only_count(self.labels):
            # Positions are no names, so they can only be held against other numbers.
            compare &= not any(isinstance(x, str) for x in (*labels, *self.labels))
        if compare or self.has_features:
            stand_in.feature_names_in_ = np.array(list(map(str, self.labels)), object)
        if compare and not all(isinstance(label, str) for label in labels):
            table = table.set_axis(list(map(str, labels)), axis=1)
        validate_data(stand_in, table, reset=False, skip_check_array=True)


def places_of_items(names: Sequence[str], known: Sequence[Any], owner: str) -> NDArray:
    """Return the column that each named item has among `known`; refuse strangers."""
    if list(names) == list(map(str, known[: len(names)])):
        return np.arange(len(names))
    places = places_among(names, known)
    if (places < 0).any():
        raise ValueError(
            f"X holds the item {names[int(places.argmin())]!r}, but {owner} was fitted "
            f"to {list(known)}. RankTransformer(handle_unknown='ignore') leaves it out "
            "if its `items` are the model's."
        )
    if len(set(places)) < len(places) or len(set(known)) < len(known):
        raise ValueError(
            f"Some items share a name, so those of X, {list(names)}, cannot be matched "
            f"to {list(known)}. Give them in that order."
        )
    return places


def moved(table: Any, places: NDArray, width: int) -> Any:
    """Return a table of this width with each column in its place, and NaN elsewhere."""
    if len(places) == width and (places == np.arange(width)).all():
        return table
    if hasattr(table, "iloc"):
        return table.set_axis(places, axis=1).reindex(columns=range(width))
    cells = np.asarray(table)
    wide = np.full((len(cells), width), np.nan, np.result_type(cells, np.float32))
    wide[:, places] = cells
    return wide


def _only_count(labels: tuple) -> bool:
    return labels == tuple(range(len(labels)))


@cache
def _stand_in(owner: str) -> type:
    """Return a class on which `validate_data` works, named as its messages should."""
    return type(owner, (BaseEstimator,), {})
