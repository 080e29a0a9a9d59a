"""Distances between many rankings, and counts of the positions that items take."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int16_t

from rankmix._core.threads cimport n_workers
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch

cdef extern from "distance_tiles.h" nogil:
    enum:
        TILE
        WIDTH
        MAX_CYCLE_TILE_ITEMS
    void fill_tile(const int16_t* ranks, Py_ssize_t n, Py_ssize_t m, int16_t* tile)
    void shift_tile(
        const int16_t* tile, const int16_t* center, Py_ssize_t m, int power,
        double* out, Py_ssize_t n,
    )
    void cycle_tile(
        const int16_t* tile, const int16_t* center, Py_ssize_t m, int16_t* arrows,
        double* out, Py_ssize_t n,
    )
    void add_positions(
        const int16_t* ranks, Py_ssize_t n, Py_ssize_t m, const double** resp,
        double* sums,
    )

cdef enum:
    # Spearman's distance of more items may not fit the 32 bits of a tile's sums.
    MAX_SHIFT_TILE_ITEMS = 1000


def cross_distances(
    int metric, const int16_t[:, ::1] ranks, const int16_t[:, ::1] centers
):
    """Return the distance (C, n) of each row of `ranks` from each centre.

    Open items are allowed as in `distance`.
    """
    cdef Py_ssize_t n = ranks.shape[0], m = ranks.shape[1], first
    cdef int n_threads = n_workers((n + TILE - 1) // TILE, TILE * centers.shape[0] * m)
    distances = np.empty((centers.shape[0], n))
    cdef double[:, ::1] out = distances
    cdef int16_t[:, ::1] work = np.empty((n_threads, 2 * m * TILE + 32), np.int16)
    cdef Watch watch = start_watch()
    for first in prange(
        0, n, <Py_ssize_t>TILE, nogil=True, num_threads=n_threads, schedule="static"
    ):
        measure_tile(metric, ranks, centers, first, &work[threadid(), 0], out, &watch)
    end_watch(&watch)
    return distances


cdef void measure_tile(
    int metric,
    const int16_t[:, ::1] ranks,
    const int16_t[:, ::1] centers,
    Py_ssize_t first,
    int16_t* work,
    double[:, ::1] out,
    Watch* watch,
) noexcept nogil:
    cdef Py_ssize_t n = min(ranks.shape[0] - first, <Py_ssize_t>TILE), center, row
    cdef Py_ssize_t m = ranks.shape[1]
    cdef bint by_cycles = metric == CAYLEY and m <= MAX_CYCLE_TILE_ITEMS
    cdef bint by_shifts = is_itemwise(metric) and m <= MAX_SHIFT_TILE_ITEMS
    cdef int power = 0 if metric == HAMMING else 1 if metric == FOOTRULE else 2
    if by_cycles or by_shifts:
        fill_tile(&ranks[first, 0], n, m, work)
    for center in range(centers.shape[0]):
        if center % 64 == 0 and interrupted(watch):
            return
        if by_cycles:
            cycle_tile(
                work, &centers[center, 0], m, work + m * TILE, &out[center, first], n
            )
        elif by_shifts:
            shift_tile(work, &centers[center, 0], m, power, &out[center, first], n)
        else:
            for row in range(first, first + n):
                out[center, row] = distance(
                    metric, &ranks[row, 0], &centers[center, 0], m, work
                )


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


def position_counts(const int16_t[:, ::1] ranks, const double[:, ::1] resp):
    """Return the weight (C, m, m) of the rows that give item i position j.

    Items marked -1 count nowhere.
    """
    cdef Py_ssize_t n = ranks.shape[0], m = ranks.shape[1], vector
    cdef Py_ssize_t n_vectors = (resp.shape[0] + WIDTH - 1) // WIDTH
    sums = np.zeros((n_vectors, m, m + 1, WIDTH))
    cdef double[:, :, :, ::1] out = sums
    for vector in prange(
        n_vectors if n else 0, nogil=True, use_threads_if=n * m > 50000
    ):
        count_vector(ranks, resp, vector * WIDTH, &out[vector, 0, 0, 0])
    counts = sums[:, :, 1:].transpose(0, 3, 1, 2).copy().reshape(-1, m, m)
    return counts[: resp.shape[0]]


cdef void count_vector(
    const int16_t[:, ::1] ranks,
    const double[:, ::1] resp,
    Py_ssize_t component,
    double* sums,
) noexcept nogil:
    cdef const double* rows[WIDTH]
    cdef Py_ssize_t index
    for index in range(WIDTH):
        rows[index] = &resp[min(component + index, resp.shape[0] - 1), 0]
    add_positions(&ranks[0, 0], ranks.shape[0], ranks.shape[1], rows, sums)
