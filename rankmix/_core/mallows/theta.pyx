"""The small steps of solving for theta, which every EM iteration repeats."""

import numpy as np

from libc.math cimport exp, expm1, fabs, log
from libc.stdint cimport uint8_t

# Newton's error is about the square of its last step.
cdef double LAST_STEP = 1e-4


def insertion_moments(const double[:] thetas, Py_ssize_t m):
    """Return log Z, mean and variance (3, C, m) of each stage of Kendall's distance.

    Unlike the closed forms, running sums lose nothing near theta = 0.
    """
    moments = np.empty((3, thetas.shape[0], m))
    cdef double[:, :, ::1] out = moments
    cdef Py_ssize_t component, passed
    cdef double q, weight, total, first, second
    for component in range(thetas.shape[0]):
        q, weight, total, first, second = exp(-thetas[component]), 1, 0, 0, 0
        for passed in range(m):
            total += weight
            first += weight * passed
            second += weight * passed * passed
            weight = weight * q if weight > 1e-200 else 0
            out[0, component, passed] = log(total)
            out[1, component, passed] = first / total
            out[2, component, passed] = second / total - (first / total) ** 2
    return moments


def step_thetas(
    const double[:] means,
    const double[:] variances,
    const double[:] totals,
    double max_theta,
    double[::1] thetas,
    double[:, ::1] brackets,
    uint8_t[::1] settled,
):
    """Step each theta that has not settled, in place; tell whether all now have."""
    cdef Py_ssize_t c, n_settled = 0
    cdef double mean, excess, aimed
    for c in range(thetas.shape[0]):
        if not settled[c] and max(means[c], totals[c]) > 1e-200:
            mean = max(means[c], 1e-250)
            excess = log(mean) - log(max(totals[c], 1e-300))
            brackets[c, <int>(excess <= 0)] = thetas[c]
            aimed = thetas[c] + excess * mean / max(variances[c], 1e-9 * mean)
            aimed = min(max(aimed, 0.0), max_theta)
            if fabs(aimed - thetas[c]) <= LAST_STEP * thetas[c]:
                settled[c] = True
            elif not brackets[c, 0] < aimed < brackets[c, 1]:
                aimed = (max(brackets[c, 0], 0.0) + min(brackets[c, 1], max_theta)) / 2
                settled[c] = fabs(aimed - thetas[c]) <= 1e-9 * aimed
            thetas[c] = aimed
        else:
            settled[c] = True
        n_settled += settled[c]
    return n_settled == thetas.shape[0]


def chebyshev_moments(
    const double[:] thetas, const double[::1] edges, const double[:, :, ::1] series
):
    """Evaluate log Z, mean, variance and error (4, C) from Chebyshev series.

    `series` is (ranges, terms, 4) over the ranges of x = 1 - exp(-2 theta) that `edges`
    cut: log Z, its first two derivatives in x, and its error.
    """
    moments = np.empty((4, thetas.shape[0]))
    cdef double[:, ::1] out = moments
    cdef Py_ssize_t c, index, term, kind
    cdef double x, rate, before, now
    cdef double[4] sums
    for c in range(thetas.shape[0]):
        x, rate, index = -expm1(-2 * thetas[c]), 2 * exp(-2 * thetas[c]), 0
        while index + 1 < series.shape[0] and x > edges[index + 1]:
            index += 1
        x = 2 * (x - edges[index]) / (edges[index + 1] - edges[index]) - 1
        sums[:] = [0, 0, 0, 0]
        before, now = x, 1
        for term in range(series.shape[1]):
            for kind in range(4):
                sums[kind] += series[index, term, kind] * now
            before, now = now, 2 * x * now - before
        out[0, c], out[1, c] = sums[0], -rate * sums[1]
        out[2, c], out[3, c] = rate * (rate * sums[2] - 2 * sums[1]), fabs(sums[3])
    return moments
