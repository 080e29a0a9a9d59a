"""Put ranks and their names into a record."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def qualified_names(rankings: Mapping[Any, Sequence[str]]) -> list[str]:
    """Return "ranking: item" for each column, so that no two are named alike."""
    return [f"{name}: {item}" for name, items in rankings.items() for item in items]


def named_table(ranks: NDArray, names: Sequence[str]) -> Any:
    """Return a data frame, or the bare array where pandas is not installed."""
    ranks = ranks.astype(np.float64, copy=False)
    try:
        import pandas as pd
    except ImportError:
        return ranks
    return pd.DataFrame(ranks, columns=list(names))
