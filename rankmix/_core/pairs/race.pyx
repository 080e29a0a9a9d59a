"""Pairs under Plackett-Luce, where an answer is a top-k list of some of the items."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int16_t

from rankmix._core.threads cimport n_workers
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch

cdef extern from *:
    """
    #include "vectors.h"

    /* Add to the upper triangle of `sums`, for items in the order in which they are
       listed. The race has no memory, so an item that was not shown has only to
       outlast each wait for a chosen one, and then races on equal terms. */
    WIDEST_VECTORS static void add_race(
        const double* __restrict worths, double* __restrict running,
        double* __restrict outlasts, double* __restrict sums, double weight,
        ptrdiff_t n_chosen, ptrdiff_t n_shown, ptrdiff_t m
    ) {
        double rate = 0;
        for (ptrdiff_t a = n_shown - 1; a >= 0; a--) running[a] = rate += worths[a];
        for (ptrdiff_t b = 0; b < m; b++) outlasts[b] = weight;
        for (ptrdiff_t a = 0; a < m; a++, sums += m) {
            if (a == n_shown) for (ptrdiff_t b = a; b < m; b++) outlasts[b] = weight;
            if (a < n_chosen) {
                for (ptrdiff_t b = n_shown; b < m; b++) {
                    sums[b] += outlasts[b] *= running[a] / (running[a] + worths[b]);
                }
                continue;
            }
            for (ptrdiff_t b = a + 1; b < m; b++) {
                sums[b] += outlasts[b] * worths[a] / (worths[a] + worths[b]);
            }
        }
    }
    """
    void add_race(
        const double* worths, double* running, double* outlasts, double* sums,
        double weight, Py_ssize_t n_chosen, Py_ssize_t n_shown, Py_ssize_t m,
    ) nogil


def race_pairs(
    const int16_t[:, ::1] order,
    const int16_t[::1] n_chosen,
    const int16_t[::1] n_shown,
    const double[:, ::1] worths,
    const double[:, ::1] memberships,
):
    """Return P(a before b), (n, m, m), averaged by the rows' `memberships` (n, C).

    A row of `order` lists the items chosen, the others shown, and then the rest.
    """
    cdef Py_ssize_t n = order.shape[0], m = order.shape[1], row, k, a, b
    cdef int n_lanes = n_workers(n, 1.0 * worths.shape[0] * m * m)
    chances = np.zeros((n, m, m))
    cdef double[:, :, ::1] out = chances
    cdef double[:, ::1] scratch = np.empty((n_lanes, m * (m + 3)))
    cdef double* own
    cdef double chance
    cdef Watch watch = start_watch()
    for row in prange(n, nogil=True, num_threads=n_lanes):
        if interrupted(&watch):
            continue
        own = &scratch[threadid(), 0]
        for a in range(m * m):
            own[3 * m + a] = 0
        for k in range(worths.shape[0]):
            for a in range(m):
                own[a] = worths[k, order[row, a]]
            add_race(
                own, own + m, own + 2 * m, own + 3 * m, memberships[row, k],
                n_chosen[row], n_shown[row], m,
            )
        for a in range(m):
            for b in range(a + 1, m):
                chance = min(own[(3 + a) * m + b], 1)
                if a < n_chosen[row] and b < n_shown[row]:
                    chance = 1
                out[row, order[row, a], order[row, b]] = chance
                out[row, order[row, b], order[row, a]] = 1 - chance
    end_watch(&watch)
    return chances
