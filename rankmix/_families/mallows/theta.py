"""The concentration at which the expected distance equals the observed one."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rankmix._core.mallows.theta import step_thetas

# From thetas (C,) to the log-normaliser, and the mean and variance of the distance.
Moments = Callable[[NDArray], NDArray | tuple[NDArray, NDArray, NDArray]]

MAX_STEPS = 60


def solve_thetas(
    moments: Moments, totals: NDArray, start: NDArray, max_theta: float
) -> NDArray:
    """Maximise ``-theta * totals - log Z(theta)`` over theta from 0 to `max_theta`.

    `totals` are weighted sums of distances, and `moments` carries the same weights.
    The log of the mean is nearly linear in theta, so Newton's method runs on that, and
    bisects if a step leaves the bracket. A component of no weight keeps its start.
    """
    thetas = np.minimum(start, max_theta)
    # Wider than the range, so that a step may land on either of its ends.
    brackets = np.full((len(start), 2), (-1.0, np.inf))
    settled = np.zeros(len(start), dtype=np.uint8)
    for _ in range(MAX_STEPS):
        _, means, variances = moments(thetas)
        if step_thetas(means, variances, totals, max_theta, thetas, brackets, settled):
            break
    return thetas
