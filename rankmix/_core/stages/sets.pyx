"""Sums over sets of items: rows of bytes, with item 8 j + i at bit i of byte j.

The sets stand in groups, each with its own value for every item. A table of all 256
sums for each byte then makes a set cost one look-up per eight items.
"""

import numpy as np

from libc.stdint cimport uint8_t
from libc.string cimport memset


def member_sums(
    const uint8_t[:, ::1] sets,
    const Py_ssize_t[::1] starts,
    const double[:, :, ::1] values,
):
    """Sum `values` (C, groups, m) over the members of each set; return (C, sets).

    Group g is the sets from ``starts[g]`` to ``starts[g + 1]``.
    """
    cdef Py_ssize_t m = values.shape[2], width = sets.shape[1], k, group, index, byte
    sums = np.empty((values.shape[0], sets.shape[0]))
    cdef double[:, ::1] out = sums
    cdef double[:, ::1] table = np.zeros((width, 256))
    cdef double total
    with nogil:
        for k in range(values.shape[0]):
            for group in range(starts.shape[0] - 1):
                for byte in range(width):
                    tabulate(&values[k, group, 8 * byte], m - 8 * byte, &table[byte, 0])
                for index in range(starts[group], starts[group + 1]):
                    total = 0
                    for byte in range(width):
                        total += table[byte, sets[index, byte]]
                    out[k, index] = total
    return sums


def member_totals(
    const uint8_t[:, ::1] sets,
    const Py_ssize_t[::1] starts,
    const double[:, ::1] weights,
    Py_ssize_t m,
):
    """Return the weight (C, groups, m) of each group's sets that hold each item."""
    cdef Py_ssize_t width = sets.shape[1], k, group, index, byte
    totals = np.empty((weights.shape[0], starts.shape[0] - 1, m))
    cdef double[:, :, ::1] out = totals
    cdef double[:, ::1] table = np.empty((width, 256))
    with nogil:
        for k in range(weights.shape[0]):
            for group in range(starts.shape[0] - 1):
                memset(&table[0, 0], 0, width * 256 * sizeof(double))
                for index in range(starts[group], starts[group + 1]):
                    for byte in range(width):
                        table[byte, sets[index, byte]] += weights[k, index]
                for byte in range(width):
                    fold(&table[byte, 0], m - 8 * byte, &out[k, group, 8 * byte])
    return totals


def totals_by(const double[:, ::1] weights, const int[::1] cells, Py_ssize_t n_cells):
    """Add up the columns of `weights` (C, n) that share a cell; return (C, n_cells)."""
    cdef Py_ssize_t k, index
    totals = np.zeros((weights.shape[0], n_cells))
    cdef double[:, ::1] out = totals
    with nogil:
        for k in range(weights.shape[0]):
            for index in range(weights.shape[1]):
                out[k, cells[index]] += weights[k, index]
    return totals


cdef void tabulate(const double* values, Py_ssize_t n, double* table) noexcept nogil:
    """Fill in the sum of every subset of the first eight of `n` values."""
    cdef Py_ssize_t bit, lower
    for bit in range(min(n, 8)):
        for lower in range(1 << bit):
            table[(1 << bit) + lower] = table[lower] + values[bit]


cdef void fold(double* table, Py_ssize_t n, double* totals) noexcept nogil:
    """Take the steps of `tabulate` backwards, which uses up the table."""
    cdef Py_ssize_t bit, lower
    cdef double total
    for bit in range(min(n, 8) - 1, -1, -1):
        total = 0
        for lower in range(1 << bit):
            total += table[(1 << bit) + lower]
            table[lower] += table[(1 << bit) + lower]
        totals[bit] = total
