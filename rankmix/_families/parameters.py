"""Handle parameters without knowing their family.

Parameters are arrays with components on axis 0, held in named tuples or tuples.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._core.records import arrays, map_arrays, put, take

__all__ = [
    "arrays",
    "concatenate",
    "count",
    "discrete_part",
    "map_arrays",
    "put",
    "take",
]

Parameters = Any


def count(parameters: Parameters) -> int:
    """Return the number of components."""
    return len(arrays(parameters)[0])


def concatenate(records: Sequence[Parameters]) -> Parameters:
    return map_arrays(lambda *parts: np.concatenate(parts), *records)


def discrete_part(parameters: Parameters) -> NDArray:
    """Return each component's integer parameters, such as centres, as one row."""
    found = arrays(parameters)
    n = len(found[0])
    parts = [a.reshape(n, -1) for a in found if a.dtype.kind in "iub"]
    if len(parts) == 1:
        return parts[0]
    return np.concatenate(parts or [np.zeros((n, 1), dtype=np.int16)], axis=1)
