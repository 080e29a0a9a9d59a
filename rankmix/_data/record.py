"""The record that readers and data sets return."""

import inspect
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import NDArray

from rankmix._utils.public import public
from rankmix._utils.warning import warn


@public("rankmix.datasets")
@dataclass(frozen=True, eq=False, repr=False)
class RankingData:
    """Rankings with all that an estimator needs to know about them.

    Every estimator takes the record in place of ``X``, and then uses its
    ``counts``, ``n_items`` and ``unranked``, and matches items by name.
    ``len(record)`` counts its rows, and ``record[rows]`` is a record of some of them.

    Attributes
    ----------
    data : dataframe or ndarray of shape (n_rows, n_features)
        One column per item; a cell is the rank given, and NaN is "not ranked". It
        is an array only where pandas is not installed.
    counts : ndarray of shape (n_rows,)
        The number of judges behind each row.
    n_items : tuple of int
        The number of items in each ranking of a row.
    unranked : {"last", "gaps", "anywhere"}
        The reading of NaN that the source implies.
    covariates : dataframe or None
        The columns that are not part of a ranking, row by row.
    report : dict
        What was recognised, and what was repaired in how many rows.
    item_names : tuple of str
        The name of each column of ``data``.
    DESCR : str
        Where the data comes from, and whom to credit.

    Examples
    --------
    >>> from rankmix.datasets import load_quiz
    >>> record = load_quiz()
    >>> record.n_items, len(record[:10])
    ((4, 4, 4), 10)
    """

    data: Any
    counts: NDArray
    n_items: tuple[int, ...]
    unranked: str = "last"
    covariates: Any = None
    report: dict[str, Any] = field(default_factory=dict)
    item_names: tuple[str, ...] = ()
    DESCR: str = ""

    def __repr__(self) -> str:
        return (
            f"RankingData({len(self.counts):,} rows for {self.counts.sum():,.10g} "
            f"judges, n_items={self.n_items}, unranked={self.unranked!r})"
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of rows and of columns of ``data``."""
        return np.shape(self.data)

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, rows: Any) -> Self:
        counts = np.asarray(self.counts)
        rows = split_rows(rows, counts)
        data, covariates = take_rows(self.data, rows), take_rows(self.covariates, rows)
        return replace(self, data=data, counts=counts[rows], covariates=covariates)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "A RankingData is no array, since that would lose its counts. Pass it to "
            "rankmix as it is, or use its data."
        )


def split_rows(key: Any, counts: NDArray) -> NDArray:
    """Return the rows that a key selects, for a record's ``__getitem__``."""
    rows, frame = np.atleast_1d(np.arange(len(counts))[key]), inspect.currentframe()
    frame = frame and frame.f_back and frame.f_back.f_back
    # Choosing rows is harmless. Only a splitter takes them for single judges.
    is_split = frame and frame.f_globals.get("__name__", "").startswith("sklearn.")
    is_collapsed = (counts > 1).any() and not (counts % 1).any()
    if is_split and is_collapsed and len(rows) < len(counts):
        warn(_SPLIT, UserWarning)
    return rows


def take_rows(table: Any, rows: NDArray) -> Any:
    if isinstance(table, dict):
        return {name: take_rows(column, rows) for name, column in table.items()}
    if isinstance(table, list):
        return [table[row] for row in rows]
    return None if table is None else getattr(table, "iloc", table)[rows]


_SPLIT = (
    "Some rows of this record stand for several judges, and a split by rows keeps "
    "those together: held-out rows are then rankings that the fit never saw, which "
    "misstates its score. First give each judge a row: "
    "rows = record[np.repeat(np.arange(len(record)), record.counts.astype(int))]; "
    "record = dataclasses.replace(rows, counts=np.ones(len(rows)))."
)
