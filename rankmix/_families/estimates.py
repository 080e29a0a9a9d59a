"""Average unbiased estimates that are given as logarithms."""

from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Estimate(NamedTuple):
    log_sum: float  # the log of an unbiased estimate
    error: float  # its standard error


def average(log_weights: NDArray) -> Estimate:
    """Return the log of the mean weight, with its error by the delta method."""
    weights = np.exp(log_weights - log_weights.max())
    error = weights.std(ddof=1) / weights.mean() / len(weights) ** 0.5
    return Estimate(float(log_weights.max() + log(weights.mean())), float(error))


def log_mean(log_weights: NDArray) -> NDArray:
    """Average independent estimates along the last axis, in log space."""
    return np.logaddexp.reduce(log_weights, axis=-1) - np.log(log_weights.shape[-1])


def log_mean_error(log_weights: NDArray) -> NDArray:
    """Return the jackknife standard error of `log_mean`.

    Unlike the delta method, it grows without bound when one weight dominates.
    """
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    without = np.maximum(weights.sum(axis=-1, keepdims=True) - weights, 1e-16)
    return np.log(without).std(axis=-1) * np.sqrt(log_weights.shape[-1] - 1)
