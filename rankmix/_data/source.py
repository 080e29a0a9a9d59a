"""What each form of X says of itself. No other module asks which form X has."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._data.names import NamedArray, named_table
from rankmix._data.record import RankingData
from rankmix._data.tasks.record import RankingTasks
from rankmix._data.validation import READINGS, check_weights
from rankmix._rankings.tasks import Tasks
from rankmix._utils.checks import check_choice


class Source(NamedTuple):
    """A table, with all that came with it. A bare array or frame brings nothing."""

    table: Any
    # Names that a record or a transformer vouches for, so that columns may be moved.
    item_names: tuple[str, ...] = ()
    n_items: tuple[int, ...] = ()
    unranked: str | None = None
    counts: ArrayLike | None = None
    covariates: Any = None
    presentation: Any = None
    # With tasks, the table is blank, and only has the judges' index and the items.
    tasks: Tasks | None = None

    @property
    def is_record(self) -> bool:
        return self.unranked is not None

    @property
    def labels(self) -> tuple:
        """The labels of the columns, of any type, or none."""
        return tuple(getattr(self.table, "columns", self.item_names))

    def weights(self, sample_weight: ArrayLike | None, n_rows: int) -> NDArray:
        """Return the frequency of each row: as given, or the counts, or ones."""
        given = self.counts if sample_weight is None else sample_weight
        return check_weights(given, n_rows)

    def reading(self, keyword: str) -> str:
        """Return what NaN means: the keyword, or under "auto" what X says."""
        check_choice(keyword, "unranked", ("auto", *READINGS))
        reading = (self.unranked or "last") if keyword == "auto" else keyword
        check_choice(reading, "The record's unranked", READINGS)
        return reading


def open_table(X: Any, owner: str) -> Source:
    """Take X apart for code that reads the cells of its table, which tasks lack."""
    if (source := open_source(X)).tasks is not None:
        raise TypeError(
            f"{owner} takes a table with one ranking in each row, and a judge of "
            "RankingTasks has several. Pass tasks straight to an estimator."
        )
    return source


def open_source(X: Any, presentation: Any = None) -> Source:
    """Take X apart, and set beside it the order in which its items were shown."""
    if presentation is not None:
        return open_source(X)._replace(presentation=presentation)
    if isinstance(X, Source):
        return X
    if isinstance(X, RankingData):
        table, names = open_source(X.data).table, tuple(X.item_names)
        columns = tuple(getattr(table, "columns", [None]))
        names = columns if all(isinstance(c, str) for c in columns) else names
        sizes = tuple(np.ravel(X.n_items).tolist())
        return Source(table, names, sizes, X.unranked, X.counts, X.covariates)
    if isinstance(X, RankingTasks):
        names, blank = tuple(X.item_names), np.broadcast_to(np.float32("nan"), X.shape)
        table, sizes = named_table(blank, names, X.judges), (len(names),)
        source = Source(table, names, sizes, "anywhere", X.counts, X.covariates)
        return source._replace(tasks=X.__rankmix_tasks__())
    if isinstance(X, NamedArray):
        return Source(np.asarray(X), X.item_names, X.n_items)
    if np.ma.is_masked(X):
        X = X.astype(np.float64 if X.dtype.kind in "iuf" else object).filled(np.nan)
    return Source(X)
