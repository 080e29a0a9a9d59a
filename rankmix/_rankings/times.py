"""The order in which items were shown, packed into the cells of their codes."""

import numpy as np
from numpy.typing import NDArray

# A cell holds an item's code, plus this times the time, from 1, at which it was shown.
TIME_UNIT = 128


def with_times(codes: NDArray, times: NDArray) -> NDArray:
    """Add times of presentation, from 0 or -1 if unknown, to a ranking's codes."""
    return (codes + TIME_UNIT * (times + 1)).astype(np.int16)


def split_times(encoded: NDArray) -> tuple[NDArray, NDArray]:
    """Undo `with_times`."""
    cells = np.ascontiguousarray(encoded, dtype=np.int16)
    times = (cells + 1) // TIME_UNIT
    return cells - TIME_UNIT * times, times - 1
