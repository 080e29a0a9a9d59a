"""Ordered-cluster distances of complete rankings, and the moment equation."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport exp, fabs, log
from libc.stdint cimport int16_t

from rankmix._core.clustered.model cimport MAX_ITEMS, Center, read_center

cdef enum:
    LANES = 64

MOST_ITEMS = MAX_ITEMS


def table_of(center):
    """Return the sizes of a centre's groups, best group first."""
    cdef Py_ssize_t code
    cdef list sizes = [0] * (len(center) + 1)
    for code in center.tolist():
        if not 0 <= code < len(sizes):
            raise ValueError(f"No centre of {len(center)} items has the code {code}.")
        sizes[code] += 1
    return tuple([size for size in sizes if size])


def tables_of(const int16_t[:, ::1] centers):
    """Return the table of each centre; they are trusted."""
    cdef Center center
    cdef Py_ssize_t c, group
    cdef list tables = []
    for c in range(centers.shape[0]):
        read_center(&center, &centers[c, 0], centers.shape[1], True)
        tables.append(tuple([center.size[group] for group in range(center.n_groups)]))
    return tables


def distances(
    const int16_t[:, ::1] ranks_by_item, const int16_t[:, ::1] centers, bint kendall
):
    """Return the distance (C, n) from each centre to each column of ranks (m, n)."""
    cdef Py_ssize_t c, n_centers = centers.shape[0], n = ranks_by_item.shape[1]
    result = np.empty((n_centers, n))
    cdef double[:, ::1] out = result
    if n:
        for c in prange(n_centers, nogil=True, use_threads_if=n_centers * n > 20000):
            measure(ranks_by_item, &centers[c, 0], kendall, &out[c, 0])
    return result


cdef void measure(
    const int16_t[:, ::1] ranks, const int16_t* codes, bint kendall, double* out
) noexcept nogil:
    cdef Center center
    cdef int16_t blocks[MAX_ITEMS][LANES]
    cdef int16_t total[LANES]
    cdef Py_ssize_t m = ranks.shape[0], n = ranks.shape[1], start = 0, width, a, b, i
    read_center(&center, codes, m, kendall)
    while start < n:
        width = min(<Py_ssize_t>LANES, n - start)
        for a in range(m):
            for i in range(width):
                blocks[a][i] = center.block[ranks[a, start + i]]
        for i in range(width):
            total[i] = 0
        for a in range(m):
            if not kendall:
                for i in range(width):
                    total[i] += blocks[a][i] != center.group[a]
                continue
            for b in range(m):
                if a != b and center.group[a] >= center.group[b]:
                    for i in range(width):
                        total[i] += blocks[a][i] < blocks[b][i]
        for i in range(width):
            out[start + i] = total[i]
        start += width


def pairs_within(
    const int16_t[:, ::1] orders,
    const double[::1] weights,
    Py_ssize_t start,
    Py_ssize_t stop,
):
    """Weigh the rows that have a before b, both at positions from start to stop."""
    cdef Py_ssize_t row, first, second
    cdef double* line
    result = np.zeros((orders.shape[1], orders.shape[1]))
    cdef double[:, ::1] out = result
    with nogil:
        for row in range(orders.shape[0]):
            for first in range(start, stop - 1):
                line = &out[orders[row, first], 0]
                for second in range(first + 1, stop):
                    line[orders[row, second]] += weights[row]
    return result


cdef class DistanceCounts:
    """The number of rankings at each distance, and their distribution under theta."""

    cdef const double[::1] by_distance
    cdef double max_theta
    cdef readonly object counts

    def __init__(self, counts, double max_theta):
        self.counts, self.by_distance, self.max_theta = counts, counts, max_theta

    def moments(self, double theta):
        """Return log Psi, and the mean and variance of the distance."""
        cdef double out[3]
        evaluate(self.by_distance, theta, out)
        return out[0], out[1], out[2]

    def solve(self, double mean, double theta):
        """Return the most likely theta for a mean distance, starting from `theta`."""
        cdef double out[3]
        cdef double low = 0, high = self.max_theta, step
        cdef Py_ssize_t _
        evaluate(self.by_distance, low, out)
        if out[1] <= mean:
            return low
        evaluate(self.by_distance, high, out)
        if out[1] >= mean:
            return high
        # Newton steps on the log of the mean, which is nearly linear in a large theta.
        for _ in range(100):
            evaluate(self.by_distance, theta, out)
            if out[1] > mean:
                low = theta
            else:
                high = theta
            step = log(out[1] / mean) * out[1] / out[2]
            if fabs(step) < 1e-13 * (1 + theta):
                break
            theta = theta + step if low < theta + step < high else (low + high) / 2
        return theta


cdef void evaluate(const double[::1] counts, double theta, double* out) noexcept nogil:
    cdef double q = exp(-theta), mass = 0, first = 0, second = 0
    cdef Py_ssize_t d
    for d in range(counts.shape[0] - 1, -1, -1):
        mass = mass * q + counts[d]
        first = first * q + counts[d] * d
        second = second * q + counts[d] * d * d
    out[0] = log(mass)
    out[1] = first / mass
    out[2] = max(second / mass - out[1] * out[1], 0.0)
