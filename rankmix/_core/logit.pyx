"""The multinomial logit, for several mixtures at once.

`coefficients` is (mixtures, components, width), and `design` is (width, rows).
"""

import numpy as np

from libc.string cimport memcpy, memset

from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch

cdef extern from "logit_rows.h" nogil:
    enum:
        LOGIT_ROWS
        LOGIT_STEP
    void chances_of_tile(
        const double* coefficients, const double* design, double* logs, double* chances,
        Py_ssize_t n_components, Py_ssize_t width, Py_ssize_t n,
    )
    double add_tile_sums(
        const double* design, const double* resp, const double* logs,
        const double* chances, double* gradient, double* curvature,
        Py_ssize_t n_components, Py_ssize_t width, Py_ssize_t n,
    )


def log_chances(
    const double[:, :, ::1] coefficients,
    const double[:, ::1] design,
    const double[:, ::1] offsets,
):
    """Return the logs (mixtures, components, rows), each plus an offset."""
    cdef Py_ssize_t n_components = coefficients.shape[1], width = design.shape[0]
    cdef Py_ssize_t n_rows = design.shape[1], tile, first, n, padded, mixture, k, row
    result = np.empty((len(coefficients), n_components, n_rows))
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] features = np.empty((width, LOGIT_ROWS))
    cdef double[:, :, ::1] work = np.empty((2, n_components, LOGIT_ROWS))
    with nogil:
        for tile in range((n_rows + LOGIT_ROWS - 1) // LOGIT_ROWS):
            first = tile * LOGIT_ROWS
            n = min(n_rows - first, <Py_ssize_t>LOGIT_ROWS)
            padded = copy_tile(&design[0, first], n_rows, width, n, &features[0, 0])
            for mixture in range(coefficients.shape[0]):
                chances_of_tile(
                    &coefficients[mixture, 0, 0], &features[0, 0], &work[0, 0, 0],
                    &work[1, 0, 0], n_components, width, padded,
                )
                for k in range(n_components):
                    for row in range(n):
                        out[mixture, k, first + row] = (
                            work[0, k, row] + offsets[mixture, k]
                        )
    return result


def logit_sums(
    const double[:, :, ::1] coefficients,
    const double[:, ::1] design,
    const double[:, :, ::1] resp,
    bint with_curvature=True,
):
    """Return each mixture's log-likelihood of its `resp`, with its derivatives.

    The gradients are shaped as `coefficients`, and the curvatures, which are minus the
    Hessians, (mixtures, components, width, components, width).
    """
    cdef Py_ssize_t n_mixtures = coefficients.shape[0], n_rows = design.shape[1]
    cdef Py_ssize_t n_components = coefficients.shape[1], width = design.shape[0]
    cdef Py_ssize_t first = 0, n, padded, mixture
    results = (
        np.zeros(n_mixtures),
        np.zeros((n_mixtures, n_components, width)),
        np.zeros((n_mixtures * with_curvature, *(n_components, width) * 2)),
    )
    cdef double[::1] totals = results[0]
    cdef double[:, :, ::1] gradients = results[1]
    cdef double[:, :, :, :, ::1] curvatures = results[2]
    cdef double[:, ::1] features = np.empty((width, LOGIT_ROWS))
    cdef double[:, :, ::1] work = np.empty((3, n_components, LOGIT_ROWS))
    cdef Watch watch = start_watch()
    with nogil:
        while first < n_rows and not interrupted(&watch):
            n = min(n_rows - first, <Py_ssize_t>LOGIT_ROWS)
            padded = copy_tile(&design[0, first], n_rows, width, n, &features[0, 0])
            for mixture in range(n_mixtures):
                chances_of_tile(
                    &coefficients[mixture, 0, 0], &features[0, 0], &work[0, 0, 0],
                    &work[1, 0, 0], n_components, width, padded,
                )
                copy_tile(
                    &resp[mixture, 0, first], n_rows, n_components, n,
                    &work[2, 0, 0],
                )
                totals[mixture] += add_tile_sums(
                    &features[0, 0], &work[2, 0, 0], &work[0, 0, 0], &work[1, 0, 0],
                    &gradients[mixture, 0, 0],
                    &curvatures[mixture, 0, 0, 0, 0] if with_curvature else NULL,
                    n_components, width, padded,
                )
            first += n
    end_watch(&watch)
    for mixture in range(curvatures.shape[0]):
        complete_curvature(curvatures[mixture])
    return results


cdef Py_ssize_t copy_tile(
    const double* lines, Py_ssize_t stride, Py_ssize_t n_lines, Py_ssize_t n,
    double* tile,
) noexcept nogil:
    """Copy n numbers of each line, pad them with zeros, and return their new length."""
    cdef Py_ssize_t line, padded = (n + LOGIT_STEP - 1) // LOGIT_STEP * LOGIT_STEP
    for line in range(n_lines):
        memcpy(tile + line * LOGIT_ROWS, lines + line * stride, n * sizeof(double))
        memset(tile + line * LOGIT_ROWS + n, 0, (padded - n) * sizeof(double))
    return padded


cdef void complete_curvature(double[:, :, :, ::1] sums) noexcept nogil:
    """Spread the sums of each pair of components over the four blocks of the two."""
    cdef Py_ssize_t k, other, i, j
    cdef double value
    for k in range(sums.shape[0]):
        for other in range(k + 1, sums.shape[0]):
            for i in range(sums.shape[1]):
                for j in range(i, sums.shape[1]):
                    value = sums[k, i, other, j]
                    sums[k, i, other, j] = sums[k, j, other, i] = -value
                    sums[other, i, k, j] = sums[other, j, k, i] = -value
                    sums[k, i, k, j] += value
                    sums[other, i, other, j] += value
                    sums[k, j, k, i] = sums[k, i, k, j]
                    sums[other, j, other, i] = sums[other, i, other, j]
