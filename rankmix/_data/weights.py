"""Survey weights, which say who counts for more but not how many judges there are."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._data.validation import check_weights
from rankmix._utils.warning import warn

# A sample that is off its effective size by less than this gives the same answers.
SIZE_TOLERANCE = 0.02
# Part of a rescaled sample, such as a training fold, is off by chance: allow this many
# standard errors.
N_ERRORS = 3
# Whole weights are taken for counts, unless this many rows all weigh this much.
MANY_ROWS, HEAVY_ROW = 30, 50


def effective_weights(w: ArrayLike) -> NDArray:
    """Rescale survey weights to sum to Kish's effective sample size.

    Everywhere in rankmix a weight is a number of judges. Survey weights have an
    arbitrary scale, which would decide how many segments are found and how sure they
    look. Rescaled to sum to ``sum(w)**2 / sum(w**2)``, they give a weighted mean the
    standard error that it really has. That allows for unequal weights, but not for
    strata or clusters.

    Parameters
    ----------
    w : array-like of shape (n_samples,)
        One weight for each judge, on any scale. Do not pass counts of equal rows.

    Returns
    -------
    ndarray of shape (n_samples,)
        For use as ``sample_weight``.

    Examples
    --------
    >>> from rankmix.metrics import effective_weights
    >>> effective_weights([1000, 1000, 2000]).round(2)
    array([0.67, 0.67, 1.33])
    """
    if np.ndim(w) != 1:
        raise ValueError(f"w must hold one weight per judge; got shape {np.shape(w)}.")
    weights = np.asarray(w, dtype=np.float64)
    # Scaled first, so that neither huge nor tiny weights overflow when squared.
    weights = check_weights(weights / _largest(weights), len(weights))
    return weights * (weights.sum() / np.square(weights).sum())


def _largest(weights: NDArray) -> float:
    return weights.max(initial=0, where=np.isfinite(weights)) or 1.0


def warn_of_survey_weights(weights: NDArray, n_distinct: int) -> None:
    """Warn of weights that seem to count neither judges nor effective judges."""
    used = weights[weights > 0]
    if not (used % 1).any():
        # Counts of equal rows would include some small ones, and no row would repeat.
        is_heavy = len(used) >= MANY_ROWS and used.min() >= HEAVY_ROW
        if not is_heavy or n_distinct > 0.9 * len(weights):
            return
    size = effective_weights(used).sum()
    scaled = used * (size / used.sum())
    error = np.sqrt(np.square(scaled**2 - scaled).sum()) / size
    if abs(np.log(used.sum() / size)) > max(SIZE_TOLERANCE, N_ERRORS * error):
        warn(
            f"The weights count as {used.sum():,.4g} judges, which decides how many "
            "segments are found and how sure they look. If they are survey weights, "
            f"the sample is worth {size:,.4g}: pass "
            "rankmix.metrics.effective_weights(sample_weight).",
            UserWarning,
        )
