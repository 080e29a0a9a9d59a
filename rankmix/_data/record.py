"""The record that readers and data sets return."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from rankmix._utils.public import public


@public("rankmix.datasets")
@dataclass(frozen=True, eq=False, repr=False)
class RankingData:
    """Rankings with all that an estimator needs to know about them.

    Every estimator takes the record in place of ``X``, and then uses its
    ``counts``, ``n_items`` and ``unranked``.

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
    >>> load_quiz().n_items
    (4, 4, 4)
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
