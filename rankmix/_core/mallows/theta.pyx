"""The small steps of solving for theta, which every EM iteration repeats."""

import numpy as np

from libc.math cimport INFINITY, exp, expm1, fabs, log
from libc.stdint cimport uint8_t

# Newton's error is about the square of its last step.
cdef double LAST_STEP = 1e-4

cpdef enum:
    MAX_STEPS = 60


cdef struct Insertion:
    # The sums of passed**0, **1 and **2, weighted by q**passed, over a stage's slots.
    double total
    double first
    double second
    double weight  # of the next slot


cdef inline void add_slot(Insertion* sums, Py_ssize_t passed, double q) noexcept nogil:
    """Go on to the next stage. Unlike closed forms, this loses nothing near q = 1."""
    sums.total += sums.weight
    sums.first += sums.weight * passed
    sums.second += sums.weight * passed * passed
    sums.weight = sums.weight * q if sums.weight > 1e-200 else 0


def insertion_moments(const double[:] thetas, Py_ssize_t m):
    """Return log Z, mean and variance (3, C, m) of each stage of Kendall's distance."""
    moments = np.empty((3, thetas.shape[0], m))
    cdef double[:, :, ::1] out = moments
    cdef Py_ssize_t c, stage
    cdef Insertion sums
    cdef double q
    for c in range(thetas.shape[0]):
        q, sums = exp(-thetas[c]), Insertion(0, 0, 0, 1)
        for stage in range(m):
            add_slot(&sums, stage, q)
            out[0, c, stage] = log(sums.total)
            out[1, c, stage] = sums.first / sums.total
            out[2, c, stage] = sums.second / sums.total - out[1, c, stage] ** 2
    return moments


def solve_insertions(
    const double[:, ::1] weights, const double[:] totals, start, double max_theta
):
    """Do all of `Normalizer.solve` for Kendall's distance."""
    solved = np.minimum(start, max_theta)
    cdef double[::1] thetas = solved
    cdef Py_ssize_t c, stage, _
    cdef double[2] bracket
    cdef double q, mean, variance, part
    cdef Insertion sums
    for c in range(thetas.shape[0]):
        bracket[0], bracket[1] = -1, INFINITY
        for _ in range(MAX_STEPS):
            q, sums, mean, variance = exp(-thetas[c]), Insertion(0, 0, 0, 1), 0, 0
            for stage in range(weights.shape[1]):
                add_slot(&sums, stage, q)
                part = sums.first / sums.total
                mean += weights[c, stage] * part
                variance += weights[c, stage] * (sums.second / sums.total - part * part)
            if step(mean, variance, totals[c], max_theta, &thetas[c], bracket):
                break
    return solved


def step_thetas(
    const double[:, :] moments,
    const double[:] totals,
    double max_theta,
    double[::1] thetas,
    double[:, ::1] brackets,
    uint8_t[::1] settled,
):
    """Step each theta that has not settled, in place; tell whether all now have."""
    cdef Py_ssize_t c, n_settled = 0
    for c in range(thetas.shape[0]):
        settled[c] = settled[c] or step(
            moments[1, c], moments[2, c], totals[c], max_theta, &thetas[c],
            &brackets[c, 0],
        )
        n_settled += settled[c]
    return n_settled == thetas.shape[0]


cdef inline bint step(
    double mean,
    double variance,
    double total,
    double max_theta,
    double* theta,
    double* bracket,
) noexcept nogil:
    """Move theta towards where `mean` is `total`; tell whether it has settled.

    The log of the mean is nearly linear in theta, so Newton's method runs on that, and
    bisects if a step leaves the bracket.
    """
    cdef double excess, aimed, before = theta[0]
    if max(mean, total) <= 1e-200:
        return True
    mean = max(mean, 1e-250)
    excess = log(mean) - log(max(total, 1e-300))
    bracket[<int>(excess <= 0)] = before
    aimed = before + excess * mean / max(variance, 1e-9 * mean)
    theta[0] = min(max(aimed, 0.0), max_theta)
    if fabs(theta[0] - before) <= LAST_STEP * before:
        return True
    if bracket[0] < theta[0] < bracket[1]:
        return False
    theta[0] = (max(bracket[0], 0.0) + min(bracket[1], max_theta)) / 2
    return fabs(theta[0] - before) <= 1e-9 * theta[0]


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
