"""Count the comparisons in the state of ISR's chains; see gibbs.pyx.

An item loses to each item in front of it that was presented earlier, and then beats
the nearest such item behind it.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int16_t, uint8_t

from rankmix._core.threads cimport n_workers

cdef enum:
    LIMIT = 102  # the most items, and a margin
    N_CHUNKS = 8


def count_mistakes(
    const int16_t[:, ::1] codes,
    const uint8_t[::1] fixed_order,
    const int16_t[:, ::1] orderings,
    const int16_t[:, ::1] times,
    const int16_t[:, ::1] centers,
    const Py_ssize_t[::1] labels,
):
    """Return each chain's comparisons (n,), and its mistakes by each centre (K, n).

    For each centre the chain is renamed first, as `rename` would do.
    """
    cdef Py_ssize_t row, n = codes.shape[0]
    cdef int m = codes.shape[1], workers = n_workers(n, m * m * centers.shape[0])
    cdef const int16_t[:, ::1] best_first = np.argsort(centers).astype(np.int16)
    comparisons, mistakes = np.empty(n), np.empty((centers.shape[0], n))
    cdef double[::1] made = comparisons
    cdef double[:, ::1] wrong = mistakes
    for row in prange(n, nogil=True, num_threads=workers):
        made[row] = count_row(
            &codes[row, 0],
            fixed_order[row],
            &orderings[row, 0],
            &times[row, 0],
            centers,
            best_first,
            labels[row],
            wrong,
            row,
        )
    return comparisons, mistakes


def rename(
    const int16_t[:, ::1] codes,
    const uint8_t[::1] fixed_order,
    int16_t[:, ::1] orderings,
    const int16_t[:, ::1] centers,
    const Py_ssize_t[::1] old_labels,
    const Py_ssize_t[::1] new_labels,
):
    """Among items with one code, let the r-th by the new centre take the part of the
    r-th by the old. A known order of presentation pins the items."""
    cdef const int16_t[:, ::1] best_first = np.argsort(centers).astype(np.int16)
    cdef Py_ssize_t row
    with nogil:
        for row in range(codes.shape[0]):
            if old_labels[row] != new_labels[row] and not fixed_order[row]:
                rename_row(
                    &codes[row, 0],
                    codes.shape[1],
                    &best_first[old_labels[row], 0],
                    &best_first[new_labels[row], 0],
                    &orderings[row, 0],
                )


def count_wins(
    const int16_t[:, ::1] orderings,
    const int16_t[:, ::1] times,
    const double[:, ::1] resp,
):
    """Return the weight of comparisons that put item a before b, (K, m, m)."""
    cdef Py_ssize_t chunk, row, k, n = orderings.shape[0]
    cdef int m = orderings.shape[1], workers = n_workers(N_CHUNKS, n * m * m / 8.0)
    result = np.zeros((N_CHUNKS, resp.shape[0], m, m))
    cdef double[:, :, :, ::1] wins = result
    for chunk in prange(N_CHUNKS, nogil=True, num_threads=workers):
        for row in range(chunk * n // N_CHUNKS, (chunk + 1) * n // N_CHUNKS):
            for k in range(resp.shape[0]):
                if resp[k, row]:
                    add_wins(
                        &orderings[row, 0],
                        &times[row, 0],
                        m,
                        resp[k, row],
                        &wins[chunk, k, 0, 0],
                    )
    return result.sum(axis=0)


cdef inline int stopped_by(const int16_t* times, int m, int position) noexcept nogil:
    """Return the position of the item that this one beat, or m."""
    cdef int other = position + 1
    while other < m and times[other] > times[position]:
        other += 1
    return other


cdef void add_wins(
    const int16_t* items, const int16_t* times, int m, double weight, double* wins
) noexcept nogil:
    cdef int position, other
    cdef double* won
    for position in range(m):
        won = wins + items[position] * m
        for other in range(position + 1, m):  # a multiplier, to spare a branch
            won[items[other]] += weight * (times[other] > times[position])
        other = stopped_by(times, m, position)
        if other < m:
            won[items[other]] += weight


cdef void rename_row(
    const int16_t* codes,
    int m,
    const int16_t* old_ordering,
    const int16_t* new_ordering,
    int16_t* items,
) noexcept nogil:
    cdef int16_t first[LIMIT]
    cdef int16_t following[LIMIT]
    cdef int16_t stand_in[LIMIT]
    cdef int place, item
    for place in range(m + 1):
        first[place] = -1
    # Link the items of each code in the new order, then hand them out in the old.
    for place in range(m - 1, -1, -1):
        item = new_ordering[place]
        following[item], first[codes[item] + 1] = first[codes[item] + 1], item
    for place in range(m):
        item = old_ordering[place]
        stand_in[item] = first[codes[item] + 1]
        first[codes[item] + 1] = following[stand_in[item]]
    for place in range(m):
        items[place] = stand_in[items[place]]


cdef int count_row(
    const int16_t* codes,
    bint fixed_order,
    const int16_t* ordering,
    const int16_t* times,
    const int16_t[:, ::1] centers,
    const int16_t[:, ::1] best_first,
    Py_ssize_t label,
    double[:, ::1] wrong,
    Py_ssize_t row,
) noexcept nogil:
    cdef int16_t items[LIMIT]
    cdef int16_t ranks[LIMIT]
    cdef int16_t beaten[LIMIT]
    cdef int m = centers.shape[1], position, other
    cdef int16_t n_made = 0, n_wrong
    cdef Py_ssize_t k
    for position in range(m):
        beaten[position] = stopped_by(times, m, position)
        n_made += beaten[position] < m
        for other in range(position):
            n_made += times[other] < times[position]
    ranks[m] = m
    for k in range(centers.shape[0]):
        for position in range(m):
            items[position] = ordering[position]
        if k != label and not fixed_order:
            rename_row(codes, m, &best_first[label, 0], &best_first[k, 0], items)
        for position in range(m):
            ranks[position] = centers[k, items[position]]
        n_wrong = 0
        for position in range(m):
            n_wrong += ranks[position] > ranks[beaten[position]]
            for other in range(position):
                n_wrong += (times[other] < times[position]) & (
                    ranks[other] > ranks[position]
                )
        wrong[k, row] = n_wrong
    return n_made
