"""The E step, for several mixtures at once."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport exp, log

cdef enum:
    CHUNK = 2048


def expectation(
    const double[:, :, ::1] log_prob,
    const double[:, ::1] log_weights,
    const double[::1] counts,
):
    """Share each row's count among the components of each mixture.

    `log_prob` is (mixtures, components, rows). Returns the shares in that shape, and
    each mixture's log-likelihood.
    """
    cdef Py_ssize_t n_mixtures = log_prob.shape[0], n = log_prob.shape[2]
    cdef Py_ssize_t n_chunks = (n + CHUNK - 1) // CHUNK, task
    shares = np.empty((n_mixtures, log_prob.shape[1], n))
    totals = np.empty((n_mixtures, n_chunks))
    cdef double[:, :, ::1] out = shares
    cdef double[:, ::1] total = totals
    for task in prange(
        n_mixtures * n_chunks, nogil=True, use_threads_if=n_mixtures * n > 20000
    ):
        total[task // n_chunks, task % n_chunks] = share_rows(
            log_prob, log_weights, counts, task // n_chunks, task % n_chunks, out
        )
    return shares, totals.sum(axis=1)


cdef double share_rows(
    const double[:, :, ::1] log_prob,
    const double[:, ::1] log_weights,
    const double[::1] counts,
    Py_ssize_t mixture,
    Py_ssize_t chunk,
    double[:, :, ::1] out,
) noexcept nogil:
    cdef Py_ssize_t row, k, n_components = log_prob.shape[1]
    cdef double largest, gap, mass, total = 0
    for row in range(chunk * CHUNK, min((chunk + 1) * CHUNK, log_prob.shape[2])):
        largest = log_prob[mixture, 0, row] + log_weights[mixture, 0]
        for k in range(1, n_components):
            largest = max(largest, log_prob[mixture, k, row] + log_weights[mixture, k])
        mass = 0
        for k in range(n_components):
            gap = log_prob[mixture, k, row] + log_weights[mixture, k] - largest
            # Subnormal shares would slow every later product.
            out[mixture, k, row] = 1 if gap == 0 else 0 if gap < -300 else exp(gap)
            mass += out[mixture, k, row]
        total += counts[row] * (largest + log(mass))
        mass = counts[row] / mass
        for k in range(n_components):
            out[mixture, k, row] *= mass
    return total
