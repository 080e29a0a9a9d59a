"""Cut arrays into pieces."""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

# 4 MB of doubles, so that a few temporary copies stay near the cache.
CHUNK_CELLS = 1 << 19


def column_slices(sizes: tuple[int, ...]) -> list[slice]:
    """Return the columns of each of several blocks that stand side by side."""
    ends = accumulate(sizes)
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]


def row_chunks(n_rows: int, n_columns: int) -> Iterator[slice]:
    """Cut a table into pieces small enough for a few temporary copies of each."""
    step = max(1, CHUNK_CELLS // n_columns)
    return (slice(start, start + step) for start in range(0, n_rows, step))


def cost_chunks(costs: NDArray, limit: float) -> Iterator[slice]:
    """Cut rows of unequal cost into runs that each cost about `limit`."""
    if len(costs) == 1:
        return iter([slice(0, 1)])
    starts = np.flatnonzero(np.diff(costs.cumsum() // limit, prepend=-1))
    return map(slice, starts, [*starts[1:], len(costs)])
