"""Average unbiased estimates that are given as logarithms."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Estimate(NamedTuple):
    """Numbers, or arrays of one shape."""

    log_sum: Any  # the log of an unbiased estimate
    error: Any  # its standard error


def average(log_weights: NDArray) -> Estimate:
    """Average independent estimates along the last axis.

    The error is the jackknife's, which unlike the delta method's grows without bound
    when one weight dominates.
    """
    n, largest = log_weights.shape[-1], log_weights.max(axis=-1)
    weights = np.exp(log_weights - largest[..., None])
    total = weights.sum(axis=-1)
    without = np.log(np.maximum(total[..., None] - weights, 1e-16))
    return Estimate(largest + np.log(total / n), without.std(axis=-1) * np.sqrt(n - 1))
