"""Blocks that fill the first places, summed all at once.

The tails of many top-k rows are such blocks, seen from the back. Each is a set of items
whose sum is a permanent, and one recurrence over all sets gives them all.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport uint32_t

cdef extern from "end_blocks.h" nogil:
    enum:
        WIDTH
    void fill_places(const double* weights, Py_ssize_t m, double* sums)
    void count_places(
        const double* weights, Py_ssize_t m, const double* sums, double* slopes,
        double* counts,
    )

# A smaller sum may have lost terms to underflow.
cdef double SMALLEST_SUM = 1e-250


def sum_sets(weights, const uint32_t[::1] sets, const double[:, :] resp=None):
    """Sum each set's orders, where `weights` (C, place, item) are at most 1.

    Returns the sums (C, sets), which are 0 where they are too small to trust. With
    `resp`, the trusted sets' expected counts (C, place, item) follow.
    """
    cdef Py_ssize_t n = len(weights), m = weights.shape[1], first, c, index
    cdef bint counting = resp is not None
    padded = np.zeros(((n + WIDTH - 1) // WIDTH * WIDTH, m, m))
    padded[:n] = weights
    lanes = padded.reshape(-1, WIDTH, m * m).swapaxes(1, 2).copy()
    results, totals = np.empty((n, sets.shape[0])), np.zeros(lanes.shape)
    cdef double[:, :, ::1] own = lanes, counts = totals
    cdef double[:, ::1] out = results, sums = np.empty((1 << m, WIDTH))
    cdef double[:, ::1] slopes = np.empty((counting << m, WIDTH))
    cdef double value
    for first in range(own.shape[0]):
        PyErr_CheckSignals()
        with nogil:
            fill_places(&own[first, 0, 0], m, &sums[0, 0])
            slopes[:, :] = 0
            for c in range(first * WIDTH, min(first * WIDTH + WIDTH, n)):
                for index in range(sets.shape[0]):
                    value = sums[sets[index], c % WIDTH]
                    out[c, index] = value if value > SMALLEST_SUM else 0
                    if counting and value > SMALLEST_SUM:
                        slopes[sets[index], c % WIDTH] = resp[c, index] / value
            if counting:
                count_places(
                    &own[first, 0, 0], m, &sums[0, 0], &slopes[0, 0],
                    &counts[first, 0, 0],
                )
    return results, totals.swapaxes(1, 2).reshape(-1, m, m)[:n]
