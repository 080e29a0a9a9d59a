"""Handle parameters without knowing their family.

Parameters are arrays with components on axis 0, held in named tuples or tuples.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Parameters = Any


def map_arrays(function: Callable[..., NDArray], *records: Parameters) -> Parameters:
    """Apply `function` to the matching arrays of records of one shape."""
    first = records[0]
    if not isinstance(first, tuple):
        return function(*records)
    parts = [
        map_arrays(function, *part) if isinstance(part[0], tuple) else function(*part)
        for part in zip(*records, strict=True)
    ]
    # This serves named tuples too, and is on the path of every EM step.
    return tuple.__new__(type(first), parts)


def arrays(parameters: Parameters) -> list[NDArray]:
    if not isinstance(parameters, tuple):
        return [parameters]
    return [array for part in parameters for array in arrays(part)]


def count(parameters: Parameters) -> int:
    """Return the number of components."""
    return len(arrays(parameters)[0])


def take(parameters: Parameters, components: Any) -> Parameters:
    """Select components by a slice, a mask or an array of indices."""
    return map_arrays(lambda array: array[components], parameters)


def put(parameters: Parameters, components: Any, new: Parameters) -> Parameters:
    """Return a copy in which the given components are replaced."""

    def replace(array: NDArray, values: NDArray) -> NDArray:
        array = array.copy()
        array[components] = values
        return array

    return map_arrays(replace, parameters, new)


def concatenate(records: Sequence[Parameters]) -> Parameters:
    return map_arrays(lambda *parts: np.concatenate(parts), *records)


def discrete_part(parameters: Parameters) -> NDArray:
    """Return each component's integer parameters, such as centres, as one row."""
    n = count(parameters)
    parts = [a.reshape(n, -1) for a in arrays(parameters) if a.dtype.kind in "iub"]
    return np.concatenate([np.zeros((n, 1), dtype=np.int16), *parts], axis=1)
