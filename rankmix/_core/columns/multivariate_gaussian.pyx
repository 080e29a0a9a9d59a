"""Multivariate normal rows with missing cells, one factorisation for each pattern.

`data.rows` lists the rows pattern by pattern, and `data.starts` cuts that list. Each
pattern has its `n_known` columns first in its row of `data.orders`. With the Cholesky
factor L of the covariance in that order, a row is ``mean + L @ scores``: its known
cells fix the first scores, and the others are free standard normal numbers.
"""

import numpy as np

from libc.math cimport log, sqrt


def condition(
    data,
    const double[:, ::1] means,
    const double[:, :, ::1] covariances,
    const double[:, ::1] resp=None,
    const double[:, ::1] noise=None,
):
    """Return four arrays, of which all but the first need `resp` (C, n).

    - (C, n): the log-density of the known cells, without the term in 2 pi;
    - (C, n, d): the rows, filled with their expectations, or with draws from `noise`;
    - (C, patterns, d): the variance left in each cell;
    - (C, d, d): the covariance left, summed over the rows with their responsibilities.
    """
    cdef const double[:, ::1] values = data.guesses
    cdef const Py_ssize_t[:, ::1] orders = data.orders
    cdef const Py_ssize_t[::1] rows = data.rows, starts = data.starts
    cdef const Py_ssize_t[::1] n_known = data.n_known
    cdef Py_ssize_t n_components = means.shape[0], d = means.shape[1]
    cdef Py_ssize_t k, pattern, place, row, size
    cdef bint fill = resp is not None
    results = (
        np.empty((n_components, len(rows))),
        np.empty((n_components, len(rows) * fill, d)),
        np.zeros((n_components, len(orders) * fill, d)),
        np.zeros((n_components, d, d)),
    )
    cdef double[:, ::1] log_prob = results[0]
    cdef double[:, :, ::1] filled = results[1], variances = results[2]
    cdef double[:, :, ::1] hidden = results[3]
    cdef double[:, ::1] work = np.empty((d + 2, d))
    cdef double* scores = &work[d, 0]
    cdef Factor factor = Factor(&work[0, 0], &work[d + 1, 0], NULL, d, 0)
    cdef double log_scale, weight
    with nogil:
        for k in range(n_components):
            for pattern in range(orders.shape[0]):
                factor.order, factor.n_known = &orders[pattern, 0], n_known[pattern]
                size = d if fill else factor.n_known
                log_scale = factorize(&factor, &covariances[k, 0, 0], size)
                weight = 0
                for place in range(starts[pattern], starts[pattern + 1]):
                    row = rows[place]
                    log_prob[k, row] = -log_scale - 0.5 * whiten(
                        &factor, &values[row, 0], &means[k, 0], scores
                    )
                    if fill:
                        weight += resp[k, row]
                        fill_row(
                            &factor, &values[row, 0], &means[k, 0], scores,
                            NULL if noise is None else <double*>&noise[row, 0],
                            &filled[k, row, 0],
                        )
                if fill:
                    add_hidden(
                        &factor, weight, &variances[k, pattern, 0], &hidden[k, 0, 0]
                    )
    return results


cdef struct Factor:
    double* lower  # (d, d)
    double* reciprocals  # of its diagonal
    const Py_ssize_t* order
    Py_ssize_t d
    Py_ssize_t n_known


cdef inline double dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(n):
        total += a[i] * b[i]
    return total


cdef double factorize(
    Factor* f, const double* covariance, Py_ssize_t size
) noexcept nogil:
    """Fill `size` rows of the factor; return the log of the known cells' volume."""
    cdef Py_ssize_t i, j
    cdef double variance, log_scale = 0
    cdef double* line
    cdef const double* given
    for i in range(size):
        line, given = f.lower + i * f.d, covariance + f.order[i] * f.d
        for j in range(i):
            line[j] = given[f.order[j]] - dot(line, f.lower + j * f.d, j)
            line[j] *= f.reciprocals[j]
        variance = given[f.order[i]]
        # Rounding must not take a nearly singular matrix below zero.
        line[i] = sqrt(max(variance - dot(line, line, i), 1e-15 * variance))
        f.reciprocals[i] = 1 / line[i]
        if i < f.n_known:
            log_scale += log(line[i])
    return log_scale


cdef inline double whiten(
    const Factor* f, const double* row, const double* mean, double* scores
) noexcept nogil:
    """Find the scores of the known cells, and return their sum of squares."""
    cdef Py_ssize_t i
    for i in range(f.n_known):
        scores[i] = f.reciprocals[i] * (
            row[f.order[i]] - mean[f.order[i]] - dot(f.lower + i * f.d, scores, i)
        )
    return dot(scores, scores, f.n_known)


cdef inline void fill_row(
    const Factor* f, const double* row, const double* mean, double* scores,
    const double* noise, double* out,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(f.n_known):
        out[f.order[i]] = row[f.order[i]]
    for i in range(f.n_known, f.d):
        scores[i] = noise[i] if noise else 0
        out[f.order[i]] = mean[f.order[i]] + dot(f.lower + i * f.d, scores, i + 1)


cdef void add_hidden(
    const Factor* f, double weight, double* variances, double* hidden
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double covariance
    cdef const double* free = f.lower + f.n_known
    for i in range(f.n_known, f.d):
        for j in range(f.n_known, f.d):
            covariance = dot(free + i * f.d, free + j * f.d, min(i, j) - f.n_known + 1)
            hidden[f.order[i] * f.d + f.order[j]] += weight * covariance
            if i == j:
                variances[f.order[i]] = covariance
