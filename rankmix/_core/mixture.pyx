"""The E step, for several mixtures at once."""

import numpy as np

from cython.parallel cimport prange

cdef extern from "mixture_rows.h" nogil:
    enum:
        TILE_ROWS
    double share_tile(
        const double* log_prob,
        const double* log_weights,
        const double* counts,
        double* claims,
        Py_ssize_t n_components,
        Py_ssize_t stride,
        Py_ssize_t n,
    )


def expectation(
    const double[:, :, ::1] log_prob,
    const double[:, ::1] log_weights,
    const double[::1] counts,
):
    """Share each row's count among the components of each mixture.

    `log_prob` is (mixtures, components, rows). Returns the claims in that shape, and
    each mixture's log-likelihood.
    """
    cdef Py_ssize_t n_mixtures = log_prob.shape[0], n = log_prob.shape[2]
    cdef Py_ssize_t n_tiles = (n + TILE_ROWS - 1) // TILE_ROWS, task, mixture, first
    claims = np.empty((n_mixtures, log_prob.shape[1], n))
    totals = np.empty((n_mixtures, n_tiles))
    cdef double[:, :, ::1] out = claims
    cdef double[:, ::1] total = totals
    for task in prange(
        n_mixtures * n_tiles, nogil=True, use_threads_if=n_mixtures * n > 50000
    ):
        mixture, first = task // n_tiles, task % n_tiles * TILE_ROWS
        total[mixture, task % n_tiles] = share_tile(
            &log_prob[mixture, 0, first], &log_weights[mixture, 0], &counts[first],
            &out[mixture, 0, first], log_prob.shape[1], n,
            min(n - first, <Py_ssize_t>TILE_ROWS),
        )
    return claims, totals.sum(axis=1)
