"""Check and encode a table of rankings, as the estimators do."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array

from rankmix._data.record import RankingData
from rankmix._data.validation import (
    check_n_items,
    check_ranks,
    check_weights,
    refuse_names,
)
from rankmix._rankings.encoding import encode
from rankmix._utils.chunks import column_slices, row_chunks

# Ranks are held in 16 bits.
MAX_ITEMS = 30_000


class Table(NamedTuple):
    values: NDArray
    rankings: list[NDArray]  # the codes of each ranking of a row
    weights: NDArray
    unranked: str


def read_table(
    X: Any,
    sample_weight: ArrayLike | None = None,
    n_items: Any = None,
    unranked: str = "last",
) -> Table:
    """Take from a record whatever the arguments leave at its default."""
    if isinstance(X, RankingData):
        sample_weight = X.counts if sample_weight is None else sample_weight
        n_items = X.n_items if n_items is None else n_items
        unranked = X.unranked if unranked == "last" else unranked
        X = X.data
    refuse_names(X)
    values = check_array(X, dtype=np.float64, ensure_all_finite=False, input_name="X")
    sizes = check_n_items(n_items, values.shape[1])
    if max(sizes) > MAX_ITEMS:
        raise ValueError(
            f"A ranking may have at most {MAX_ITEMS} items; got {max(sizes)}."
        )
    check_ranks(values, sizes, unranked)
    chunks = list(row_chunks(*values.shape))
    rankings = [
        np.concatenate([encode(values[rows, columns], unranked) for rows in chunks])
        for columns in column_slices(sizes)
    ]
    return Table(values, rankings, check_weights(sample_weight, len(values)), unranked)
