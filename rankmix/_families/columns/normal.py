"""The truncated normal distribution, accurate in far tails and narrow intervals."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri_exp

from rankmix._families.columns.base import Cells
from rankmix._families.columns.numbers import Conditionals

LOG_SQRT_2PI = np.log(2 * np.pi) / 2
# Standard scores are cut off here, so that their squares stay finite.
FAR = 1e100


def log_density(z: NDArray) -> NDArray:
    return -z * z / 2 - LOG_SQRT_2PI


def standard_scores(values: NDArray, means: NDArray, deviations: NDArray) -> NDArray:
    return np.clip((values - means) / deviations, -FAR, FAR)


def _left_side(a: NDArray, b: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Mirror intervals to the left of zero, where the distribution function is fine."""
    mirrored = a + b > 0
    return np.where(mirrored, -b, a), np.where(mirrored, -a, b), mirrored


def log_mass(a: NDArray, b: NDArray) -> NDArray:
    """Return the finite log-probability of [a, b] under the standard normal."""
    a, b, _ = _left_side(a, b)
    below_b = log_ndtr(b)
    wide = below_b + np.log(np.maximum(-np.expm1(log_ndtr(a) - below_b), 1e-300))
    narrow = log_density((a + b) / 2) + np.log(np.maximum(b - a, 1e-300))
    return np.where(_is_narrow(a, b), narrow, wide)


def _is_narrow(a: NDArray, b: NDArray) -> NDArray:
    return (b - a) * (1 + np.abs(a + b)) < 1e-5


def moments(a: NDArray, b: NDArray) -> tuple[NDArray, NDArray]:
    """Return the mean and variance of a standard normal number within [a, b]."""
    mass = log_mass(a, b)
    at_a, at_b = (np.exp(np.minimum(log_density(z) - mass, 30)) for z in (a, b))
    nearest = np.clip(0, a, b)
    # Here the ratios above are all rounding error, and the mass is nearly a point.
    pointlike = _is_narrow(a, b) | (np.abs(nearest) > 1e3)
    mean = np.where(pointlike, nearest, np.clip(at_a - at_b, a, b))
    variance = 1 + (a - mean) * at_a - (b - mean) * at_b
    return mean, np.where(pointlike, 0, np.clip(variance, 0, 1))


def quantile(
    cells: Cells, means: NDArray, deviations: NDArray, q: NDArray | float
) -> NDArray:
    """Return quantiles of normal distributions cut to the cells' bounds."""
    a, b, mirrored = _left_side(
        standard_scores(cells.lower, means, deviations),
        standard_scores(cells.upper, means, deviations),
    )
    q = np.clip(np.where(mirrored, 1 - q, q), 1e-16, 1 - 1e-16)
    z = ndtri_exp(np.logaddexp(np.log1p(-q) + log_ndtr(a), np.log(q) + log_ndtr(b)))
    values = means + deviations * np.where(mirrored, -z, z)
    return np.clip(values, cells.lower, cells.upper)


def conditionals(
    cells: Cells, means: NDArray, deviations: NDArray, q: float
) -> Conditionals:
    """Describe normal distributions (C, cells) cut to the cells' bounds."""
    a = standard_scores(cells.lower, means, deviations)
    whole = log_mass(a, standard_scores(cells.upper, means, deviations))

    def cdf(values: NDArray) -> NDArray:
        part = log_mass(a, standard_scores(values, means, deviations))
        return np.exp(np.minimum(part - whole, 0))

    each = quantile(cells, means, deviations, q)
    return Conditionals(cdf, each.min(axis=0), each.max(axis=0))
