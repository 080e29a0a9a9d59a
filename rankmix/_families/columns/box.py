"""Noise in numeric columns: uniform over the range of the training data."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# The probability beyond each end of a range. It falls with the square of the distance,
# so a new row far outside is noise, and not the nearest Gaussian's.
TAIL = 1e-7


class Box(NamedTuple):
    """An interval for each column. The methods take values in the same shape."""

    lows: NDArray
    highs: NDArray

    def log_density(self, values: NDArray) -> NDArray:
        z = self._standardize(values)
        beyond = np.maximum(-z, z - 1)
        tails = np.log(TAIL) - 2 * np.log1p(np.maximum(beyond, 0))
        inside = np.log1p(-2 * TAIL)
        return np.where(beyond > 0, tails, inside) - np.log(self.highs - self.lows)

    def mass(self, lower: NDArray, upper: NDArray) -> NDArray:
        """Return the probability of each interval, which is never quite zero."""
        a, b, _ = self._left_side(lower, upper)
        return np.maximum(_below(b) - _below(a), 1e-300)

    def quantile(self, lower: NDArray, upper: NDArray, q: NDArray | float) -> NDArray:
        """Return quantiles of the distribution cut to each interval."""
        a, b, mirrored = self._left_side(lower, upper)
        q = np.clip(np.where(mirrored, 1 - q, q), 1e-12, 1 - 1e-12)
        level = (1 - q) * _below(a) + q * _below(b)
        z = np.select(
            [level < TAIL, level > 1 - TAIL],
            [1 - TAIL / level, TAIL / (1 - level)],
            (level - TAIL) / (1 - 2 * TAIL),
        )
        values = self.lows + (self.highs - self.lows) * np.where(mirrored, 1 - z, z)
        return np.clip(values, lower, upper)

    def _standardize(self, values: NDArray) -> NDArray:
        return np.clip((values - self.lows) / (self.highs - self.lows), -1e100, 1e100)

    def _left_side(
        self, lower: NDArray, upper: NDArray
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Mirror intervals into the left half, where small masses keep their digits."""
        a, b = self._standardize(lower), self._standardize(upper)
        mirrored = a + b > 1
        return np.where(mirrored, 1 - b, a), np.where(mirrored, 1 - a, b), mirrored


def _below(z: NDArray) -> NDArray:
    """Return the distribution function of the box from 0 to 1."""
    left, right = TAIL / (1 - np.minimum(z, 0)), TAIL * (1 - 1 / np.maximum(z, 1))
    return left + (1 - 2 * TAIL) * np.clip(z, 0, 1) + right
