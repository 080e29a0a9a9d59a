"""The E step for several mixtures at once, and the worth of moves within one."""

import numpy as np

from cython.parallel cimport prange

cdef extern from "mixture_rows.h" nogil:
    enum:
        TILE_ROWS
        N_MOVE_SUMS
    double share_tile(
        const double* log_prob,
        const double* log_weights,
        const double* counts,
        double* resp,
        Py_ssize_t n_components,
        Py_ssize_t stride,
        Py_ssize_t n,
    )
    void weigh_move(
        const double* before,
        const double* after,
        const double* memberships,
        const double* counts,
        double* shifts,
        double* sums,
        Py_ssize_t n,
    )


def expectation(
    const double[:, :, ::1] log_prob,
    const double[:, ::1] log_weights,
    const double[::1] counts,
):
    """Share each row's count among the components of each mixture.

    `log_prob` is (mixtures, components, rows). Returns `resp` in that shape, and
    each mixture's log-likelihood.
    """
    cdef Py_ssize_t n_mixtures = log_prob.shape[0], n = log_prob.shape[2]
    cdef Py_ssize_t n_tiles = (n + TILE_ROWS - 1) // TILE_ROWS, task, mixture, first
    resp = np.empty((n_mixtures, log_prob.shape[1], n))
    totals = np.empty((n_mixtures, n_tiles))
    cdef double[:, :, ::1] out = resp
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
    return resp, totals.sum(axis=1)


def weigh_moves(
    const double[:, ::1] before,
    const double[:, ::1] memberships,
    const double[::1] counts,
    const double[:, ::1] after,
    const Py_ssize_t[::1] owners,
):
    """Say what M moves do to a mixture whose weights stay as they are.

    Move i replaces the log-probabilities `before[owners[i]]` by `after[i]`; `before`
    has the K components of one factor, then those of the next. That multiplies each
    row's probability by some r. Returns 1 - 1/r, shaped (M, n), and four weighted sums
    (4, M): of log r, its square, its fourth power, and the change in the component's
    log-probability times the row's new membership.
    """
    cdef Py_ssize_t move, n_moves = after.shape[0], n = after.shape[1]
    shifts, sums = np.empty((n_moves, n)), np.empty((n_moves, N_MOVE_SUMS))
    cdef double[:, ::1] shift = shifts, total = sums
    for move in prange(n_moves, nogil=True, use_threads_if=n_moves * n > 50000):
        weigh_move(
            &before[owners[move], 0], &after[move, 0],
            &memberships[owners[move] % memberships.shape[0], 0],
            &counts[0], &shift[move, 0], &total[move, 0], n,
        )
    return shifts, sums.T
