"""The most likely weights on a row of cells: free ones, and those with one peak."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

# The weights are fitted to within this much log-likelihood, in at most so many steps.
WEIGHTS_TOL, WEIGHTS_ITER = 0.05, 50
# No cell makes a row less likely than this, beside the row's best cell.
LEAST_RATIO = 1e-12


def free_and_one_peak(
    log_prob: NDArray, counts: NDArray, widths: NDArray
) -> tuple[float, float]:
    """Return both log-likelihoods, given that of each row in each cell (n, cells).

    A density with its peak in a given cell is a mixture of even ones, each on a stretch
    of cells that ends there. So every fit is concave, and has no local optimum.
    """
    largest = log_prob.max(axis=1)
    prob = np.exp(log_prob - largest[:, None]) + LEAST_RATIO
    free, weights = _best_mixture(prob, counts)
    masses, best = prob * widths, -np.inf
    for peak in np.argsort(-weights / widths, kind="stable"):
        left, right = (
            masses[:, side].cumsum(axis=1) / widths[side].cumsum()
            for side in (slice(peak, None, -1), slice(peak, None))
        )
        best = max(best, _best_mixture(np.c_[left, right[:, 1:]], counts, best)[0])
    return max(free, best) + counts @ largest, best + counts @ largest


def _best_mixture(
    prob: NDArray, counts: NDArray, bar: float = -np.inf
) -> tuple[float, NDArray]:
    """Fit weights on the columns of `prob` by Newton's method, unless below `bar`."""
    total, size = counts.sum(), prob.shape[1]
    weights, roots = np.full(size, 1 / size), np.sqrt(counts)[:, None]
    value = counts @ np.log(mixed := prob @ weights)
    for _ in range(WEIGHTS_ITER):
        ratios = prob / mixed[:, None]
        slopes = counts @ ratios
        # By concavity, no weights gain more than this.
        room = total * np.log(slopes.max() / total)
        if room < WEIGHTS_TOL or value + room < bar:
            break
        ratios *= roots
        curvature = ratios.T @ ratios
        curvature[np.diag_indices(size)] *= 1 + 1e-8
        lower = np.linalg.cholesky(curvature + 1e-9 * total * np.eye(size))
        target = np.linalg.solve(lower, 2 * slopes - total)
        aim = nnls(lower.T, target, maxiter=50 * size)[0]
        step = aim / aim.sum() - weights
        for length in 0.95 / 3.0 ** np.arange(8):
            mixed = prob @ (weights + length * step)
            if (reached := counts @ np.log(mixed)) > value:
                break
        else:
            break
        weights, value = weights + length * step, reached
    return float(value), weights
