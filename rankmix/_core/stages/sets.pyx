"""Sums over sets of items: rows of bytes, with item 8 j + i at bit i of byte j.

The sets stand in groups, each with its own value for every item. A table of all 256
sums for each byte then makes a set cost one look-up per eight items. Components come in
P packs, on the first and the last axis.
"""

import numpy as np

from libc.stdint cimport uint8_t
from libc.string cimport memset

from rankmix._core.stages.lanes cimport (
    WIDTH,
    add_lanes,
    clear_lanes,
    copy_lanes,
    multiply_lanes,
)

N_LANES = WIDTH


def member_sums(
    const uint8_t[:, ::1] sets,
    const Py_ssize_t[::1] starts,
    const double[:, :, :, ::1] values,
):
    """Sum `values` (P, groups, m, lanes) over each set; return (P, sets, lanes).

    Group g is the sets from ``starts[g]`` to ``starts[g + 1]``.
    """
    cdef Py_ssize_t m = values.shape[2], n_bytes = sets.shape[1], p, group, index, byte
    sums = np.empty((values.shape[0], sets.shape[0], WIDTH))
    cdef double[:, :, ::1] out = sums
    cdef double[:, :, ::1] table = np.zeros((n_bytes, 256, WIDTH))
    cdef double total[WIDTH]
    with nogil:
        for p in range(values.shape[0]):
            for group in range(starts.shape[0] - 1):
                for byte in range(n_bytes):
                    tabulate(
                        &values[p, group, 8 * byte, 0], m - 8 * byte, &table[byte, 0, 0]
                    )
                for index in range(starts[group], starts[group + 1]):
                    clear_lanes(total)
                    for byte in range(n_bytes):
                        add_lanes(total, &table[byte, sets[index, byte], 0])
                    copy_lanes(&out[p, index, 0], total)
    return sums


def member_totals(
    const uint8_t[:, ::1] sets,
    const Py_ssize_t[::1] starts,
    const double[:, :, ::1] weights,
    Py_ssize_t m,
):
    """Return the weight (P, groups, m, lanes) of a group's sets that hold each item."""
    cdef Py_ssize_t n_bytes = sets.shape[1], p, group, index, byte
    totals = np.empty((weights.shape[0], starts.shape[0] - 1, m, WIDTH))
    cdef double[:, :, :, ::1] out = totals
    cdef double[:, :, ::1] table = np.zeros((n_bytes, 256, WIDTH))
    cdef double weight[WIDTH]
    with nogil:
        for p in range(weights.shape[0]):
            for group in range(starts.shape[0] - 1):
                for index in range(starts[group], starts[group + 1]):
                    copy_lanes(weight, &weights[p, index, 0])
                    for byte in range(n_bytes):
                        add_lanes(&table[byte, sets[index, byte], 0], weight)
                for byte in range(n_bytes):
                    fold(&table[byte, 0, 0], m - 8 * byte, &out[p, group, 8 * byte, 0])
    return totals


def totals_by(
    const double[:, :, ::1] weights, const int[::1] cells, Py_ssize_t n_cells
):
    """Add up the `weights` (P, n, lanes) of each cell; return (P, n_cells, lanes)."""
    cdef Py_ssize_t p, index
    totals = np.zeros((weights.shape[0], n_cells, WIDTH))
    cdef double[:, :, ::1] out = totals
    with nogil:
        for p in range(weights.shape[0]):
            for index in range(weights.shape[1]):
                add_lanes(&out[p, cells[index], 0], &weights[p, index, 0])
    return totals


def add_by(
    double[:, :, ::1] values, const int[::1] cells, const double[:, :, ::1] terms
):
    """Add to `values` (P, n, lanes), in place, the term of each one's cell."""
    cdef Py_ssize_t p, index
    with nogil:
        for p in range(values.shape[0]):
            for index in range(values.shape[1]):
                add_lanes(&values[p, index, 0], &terms[p, cells[index], 0])


def scale_by(
    double[:, :, ::1] values, const int[::1] cells, const double[:, :, ::1] factors
):
    """Multiply likewise. Unlike indexing, these two make no array as long again."""
    cdef Py_ssize_t p, index
    with nogil:
        for p in range(values.shape[0]):
            for index in range(values.shape[1]):
                multiply_lanes(&values[p, index, 0], &factors[p, cells[index], 0])


cdef void tabulate(const double* values, Py_ssize_t n, double* table) noexcept nogil:
    """Fill in the sum of every subset of the first eight of `n` values."""
    cdef Py_ssize_t bit, lower
    cdef double total[WIDTH]
    for bit in range(min(n, 8)):
        for lower in range(1 << bit):
            copy_lanes(total, table + WIDTH * lower)
            add_lanes(total, values + WIDTH * bit)
            copy_lanes(table + WIDTH * ((1 << bit) + lower), total)


cdef void fold(double* table, Py_ssize_t n, double* totals) noexcept nogil:
    """Take the steps of `tabulate` backwards, and leave the table empty."""
    cdef Py_ssize_t bit, lower
    cdef double total[WIDTH]
    for bit in range(min(n, 8) - 1, -1, -1):
        clear_lanes(total)
        for lower in range(1 << bit):
            add_lanes(total, table + WIDTH * ((1 << bit) + lower))
            add_lanes(table + WIDTH * lower, table + WIDTH * ((1 << bit) + lower))
        copy_lanes(totals + WIDTH * bit, total)
    memset(table, 0, (WIDTH * sizeof(double)) << min(n, 8))
