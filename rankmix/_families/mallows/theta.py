"""The concentration at which the expected distance equals the observed one."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

# From thetas (C,) to the log-normaliser, and the mean and variance of the distance.
Moments = Callable[[NDArray], NDArray | tuple[NDArray, NDArray, NDArray]]

MAX_STEPS = 60
# Newton's error is about the square of its last step.
LAST_STEP = 1e-4


def solve_thetas(
    moments: Moments, totals: NDArray, start: NDArray, max_theta: float
) -> NDArray:
    """Maximise ``-theta * totals - log Z(theta)`` over theta from 0 to `max_theta`.

    `totals` are weighted sums of distances, and `moments` carries the same weights.
    The log of the mean is nearly linear in theta, so Newton's method runs on that, and
    bisects if a step leaves the bracket. A component of no weight keeps its start.
    """
    log_totals = np.log(np.maximum(totals, 1e-300))
    # Beyond the range, so that a step may land on either of its ends.
    low, high = np.full(len(start), -1e-300), np.full(len(start), max_theta + 1e-9)
    thetas = np.minimum(start, max_theta)
    pending = np.ones(len(start), dtype=bool)
    for _ in range(MAX_STEPS):
        _, mean, variance = moments(thetas)
        pending &= (mean > 1e-200) | (totals > 1e-200)
        mean = np.maximum(mean, 1e-250)
        excess = np.log(mean) - log_totals
        step = excess * mean / np.maximum(variance, 1e-9 * mean)
        aimed = np.minimum(np.maximum(thetas + step, 0), max_theta)
        arrived = np.abs(aimed - thetas) <= LAST_STEP * thetas
        if not arrived.all():
            low, high = np.where(excess > 0, (thetas, high), (low, thetas))
            inside = arrived | ((low < aimed) & (aimed < high))
            aimed = np.where(inside, aimed, (np.maximum(low, 0) + high) / 2)
            arrived |= high - low <= 1e-9 * high
        thetas = np.where(pending, aimed, thetas)
        pending &= ~arrived
        if not pending.any():
            break
    return np.minimum(thetas, max_theta)
