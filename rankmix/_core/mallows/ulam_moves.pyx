"""Moves of the centre under Ulam's distance."""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int16_t

from rankmix._core.distances cimport add_to_piles
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch


def slot_lengths(
    const int16_t[:, ::1] ranks,
    const int16_t[:, ::1] others,
    const double[:, ::1] weights,
    Py_ssize_t item,
):
    """Weigh, for each slot (C, m) of `item`, the rows' longest common subsequences.

    `others` is (C, m - 1): each centre's other items, best first.
    """
    cdef Py_ssize_t n = ranks.shape[0], m = ranks.shape[1], component, row
    lengths = np.zeros((others.shape[0], m))
    cdef double[:, ::1] out = lengths
    cdef int16_t[:, ::1] work = np.empty((len(lengths), 2 * m + 32), dtype=np.int16)
    cdef Watch watch = start_watch()
    for component in prange(others.shape[0], nogil=True, use_threads_if=n * m > 20000):
        for row in range(n):
            if interrupted(&watch):
                break
            if weights[component, row] != 0:
                add_lengths(
                    &ranks[row, 0], &others[component, 0], m, ranks[row, item],
                    weights[component, row], &work[component, 0], &out[component, 0],
                )
    end_watch(&watch)
    return lengths


cdef void add_lengths(
    const int16_t* ranks,
    const int16_t* others,
    Py_ssize_t m,
    int16_t item_rank,
    double weight,
    int16_t* tops,
    double* lengths,
) noexcept nogil:
    """The longest skips the item, or joins the longest before it to that after it."""
    cdef int16_t* before = tops + m
    cdef Py_ssize_t slot, without = 0, n_below = 0, after = 0
    cdef int16_t rank
    for slot in range(m - 1):
        before[slot] = n_below
        without = add_to_piles(tops, without, ranks[others[slot]])
        n_below += n_below < without and tops[n_below] < item_rank
    before[m - 1] = n_below
    for slot in range(m - 1, -1, -1):
        lengths[slot] += weight * max(without, before[slot] + 1 + after)
        if slot:
            rank = ranks[others[slot - 1]]
            if rank > item_rank:
                after = add_to_piles(tops, after, -rank)
