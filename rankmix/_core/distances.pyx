"""Distances between many rankings, and counts of the positions that items take."""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int16_t

from rankmix._core.lanes cimport lane_start
from rankmix._core.threads cimport n_workers
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch


def cross_distances(
    int metric, const int16_t[:, ::1] ranks, const int16_t[:, ::1] centers
):
    """Return the distance (C, n) of each row of `ranks` from each centre.

    Open items are allowed as in `distance`.
    """
    cdef Py_ssize_t n = ranks.shape[0], m = ranks.shape[1], lane, center, row
    cdef Py_ssize_t n_lanes = n_workers(n, centers.shape[0] * m)
    distances = np.empty((centers.shape[0], n))
    cdef double[:, ::1] out = distances
    cdef int16_t[:, ::1] work = np.empty((n_lanes, 2 * m + 32), dtype=np.int16)
    cdef Watch watch = start_watch()
    for lane in prange(n_lanes, nogil=True, use_threads_if=n_lanes > 1):
        for center in range(centers.shape[0]):
            if interrupted(&watch):
                break
            for row in range(
                lane_start(lane, n_lanes, n), lane_start(lane + 1, n_lanes, n)
            ):
                out[center, row] = distance(
                    metric, &ranks[row, 0], &centers[center, 0], m, &work[lane, 0]
                )
    end_watch(&watch)
    return distances


def paired_distances(int metric, const int16_t[:, ::1] a, const int16_t[:, ::1] b):
    """Return the distance (n,) between each row of `a` and the same row of `b`."""
    cdef Py_ssize_t row, m = a.shape[1]
    distances = np.empty(a.shape[0])
    cdef double[::1] out = distances
    cdef int16_t[::1] work = np.empty(2 * m, dtype=np.int16)
    with nogil:
        for row in range(a.shape[0]):
            out[row] = distance(metric, &a[row, 0], &b[row, 0], m, &work[0])
    return distances


def position_counts(const int16_t[:, ::1] ranks, const double[:, ::1] claims):
    """Return the weight (C, m, m) of the rows that give item i position j.

    Items marked -1 count nowhere.
    """
    cdef Py_ssize_t n = ranks.shape[0], m = ranks.shape[1], component, row, item
    counts = np.zeros((claims.shape[0], m, m))
    cdef double[:, :, ::1] out = counts
    for component in prange(claims.shape[0], nogil=True, use_threads_if=n * m > 50000):
        for row in range(n):
            if claims[component, row] != 0:
                for item in range(m):
                    if ranks[row, item] >= 0:
                        out[component, item, ranks[row, item]] += claims[component, row]
    return counts
