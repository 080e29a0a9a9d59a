"""Exact ISR probabilities of complete and top-k rows, several at a time."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport exp, log
from libc.stdint cimport int16_t, uintptr_t

from rankmix._core.threads cimport n_workers


cdef extern from "isr/lanes.h" nogil:
    enum: MAX_LANE_ITEMS
    size_t lattice_cells(int m, int k)
    int widest_lanes()
    void walk_lattice(int width, int m, int k, double* work, double* out)

WIDEST = widest_lanes()


def lane_log_prob(
    const int16_t[:, ::1] orderings,
    int k,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    int width=0,
):
    """Return log-probabilities (C, n) of rows that rank their first `k` items.

    Each row of `orderings` lists all items, best first. `width` is the number of
    lanes: a power of 2 up to WIDEST. By default it suits the machine and the work.
    """
    cdef int m = orderings.shape[1], worker
    cdef Py_ssize_t n_pairs = centers.shape[0] * orderings.shape[0], first, batch
    if width == 0:
        width = WIDEST
        while width >= 2 * max(n_pairs, 1):
            width //= 2
    if not 0 < k <= m <= MAX_LANE_ITEMS or width > WIDEST or width & (width - 1):
        raise ValueError(f"No lattice for {k} of {m} items in {width} lanes.")
    cdef Py_ssize_t n_batchs = (n_pairs + width - 1) // width
    cdef int workers = n_workers(n_batchs, m * lattice_cells(m, k))
    result = np.empty((centers.shape[0], orderings.shape[0]))
    cdef double[::1] out = result.reshape(-1)
    cdef double[:, ::1] scratch = np.empty((workers, lattice_cells(m, k) * width + 8))
    for worker in prange(workers, nogil=True, num_threads=workers):
        batch = worker
        while batch < n_batchs:
            first = batch * width
            walk_batch(
                orderings, k, centers, thetas, width, first, &scratch[worker, 0], out
            )
            batch = batch + workers
    return result


cdef void walk_batch(
    const int16_t[:, ::1] orderings,
    int k,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    int width,
    Py_ssize_t first,
    double* scratch,
    double[::1] out,
) noexcept nogil:
    cdef double* work = <double*>((<uintptr_t>scratch + 63) // 64 * 64)
    cdef int m = orderings.shape[1], lane, i, j
    cdef int ranks[MAX_LANE_ITEMS]
    cdef double chances[2]
    cdef double sums[8]
    cdef double n_orders = 1
    cdef Py_ssize_t pair, c, n = orderings.shape[0]
    for lane in range(width):
        # Spare lanes repeat the last pair.
        pair = min(first + lane, out.shape[0] - 1)
        c = pair // n
        chances[0], chances[1] = 1 / (1 + exp(thetas[c])), 1 / (1 + exp(-thetas[c]))
        for i in range(m):
            ranks[i] = centers[c, orderings[pair % n, i]]
        for i in range(m):
            for j in range(0 if i >= k else i + 1, m):
                work[(i * m + j) * width + lane] = chances[ranks[i] < ranks[j]]
    walk_lattice(width, m, k, work, sums)
    for i in range(2, m + 1):
        n_orders *= i
    for lane in range(min(width, out.shape[0] - first)):
        out[first + lane] = log(sums[lane] / n_orders)
