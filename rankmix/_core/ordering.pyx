"""Counts of ordered pairs, and the rankings that agree with most of them."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int16_t
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch

cdef enum:
    TILE = 512

# A move must gain this fraction of all margins, so that rounding cannot cycle.
cdef double MIN_GAIN = 1e-13


def pair_counts(const int16_t[:, ::1] codes, const double[:, ::1] resp):
    """Return the weight (C, m, m) of the rows that put item a strictly before b.

    `codes` is (n, m) and `resp` is (C, n). Ties and free items count for neither.
    """
    cdef Py_ssize_t n = codes.shape[0], m = codes.shape[1], item, tile
    counts = np.zeros((resp.shape[0], m, m))
    cdef double[:, :, ::1] out = counts
    cdef double[:, ::1] behind = np.empty((m, m + 8))
    cdef Watch watch = start_watch()
    for tile in range((n + TILE - 1) // TILE):
        if interrupted(&watch):
            break
        for item in prange(m, nogil=True, use_threads_if=m >= 32):
            count_behind(codes, resp, tile * TILE, item, &behind[item, 0], out)
    end_watch(&watch)
    return counts


cdef void count_behind(
    const int16_t[:, ::1] codes,
    const double[:, ::1] resp,
    Py_ssize_t first,
    Py_ssize_t item,
    double* behind,
    double[:, :, ::1] out,
) noexcept nogil:
    cdef Py_ssize_t row, other, component, m = codes.shape[1]
    cdef int16_t code
    cdef double row_resp
    cdef double* total
    for row in range(first, min(first + TILE, codes.shape[0])):
        code = codes[row, item]
        if code < 0:
            continue
        for other in range(m):
            behind[other] = codes[row, other] > code
        for component in range(resp.shape[0]):
            row_resp = resp[component, row]
            if row_resp != 0:
                total = &out[component, item, 0]
                for other in range(m):
                    total[other] += row_resp * behind[other]


def best_orderings(
    const double[:, :, ::1] counts,
    const int16_t[:, ::1] start,
    Py_ssize_t exact_up_to=10,
):
    """Return ranks (C, m) that maximise the sum of counts[a, b] with a before b.

    Single items are moved while that gains. The order is then cut wherever no
    majority points back across the cut, which some optimum respects, and each piece
    of at most `exact_up_to` items (22 at most) is solved by subsets. So the result is
    exact if m is that small, and mostly far beyond. It is never worse than `start`,
    and is `start` itself unless it is better.
    """
    cdef Py_ssize_t component, position, m = counts.shape[1]
    cdef Py_ssize_t limit = max(0, min(exact_up_to, m, 22))
    ranks = np.empty((counts.shape[0], m), dtype=np.int16)
    cdef int16_t[:, ::1] out = ranks
    cdef int16_t[::1] order = np.empty(m, dtype=np.int16)
    cdef double[:, ::1] margins = np.empty((m, m))
    cdef double[::1] best = np.empty(1 << limit)
    cdef double[:, :, ::1] halves = np.empty((2, 1 << (limit + 1) // 2, limit + 1))
    cdef double tolerance
    with nogil:
        for component in range(counts.shape[0]):
            tolerance = MIN_GAIN * fill_margins(counts, component, margins)
            for position in range(m):
                order[start[component, position]] = position
            while move_items(margins, &order[0], tolerance):
                pass
            solve_pieces(margins, &order[0], limit, tolerance, &best[0], halves)
            for position in range(m):
                out[component, order[position]] = position
    return ranks


cdef double fill_margins(
    const double[:, :, ::1] counts, Py_ssize_t component, double[:, ::1] margins
) noexcept nogil:
    """Store by how much a beats b, and return the total size of the margins."""
    cdef Py_ssize_t a, b
    cdef double total = 0
    for a in range(margins.shape[0]):
        for b in range(margins.shape[0]):
            margins[a, b] = counts[component, a, b] - counts[component, b, a]
            total += fabs(margins[a, b])
    return total


cdef bint move_items(
    const double[:, ::1] margins, int16_t* order, double tolerance
) noexcept nogil:
    """Give the item at each position its best place; tell whether any moved."""
    cdef Py_ssize_t source, target, place, step, m = margins.shape[0]
    cdef int16_t item
    cdef double gain, largest
    cdef bint moved = False
    for source in range(m):
        item, target, largest, gain = order[source], source, tolerance, 0
        for place in range(source - 1, -1, -1):
            gain += margins[item, order[place]]
            if gain > largest:
                target, largest = place, gain
        gain = 0
        for place in range(source + 1, m):
            gain -= margins[item, order[place]]
            if gain > largest:
                target, largest = place, gain
        place, step = source, 1 if target > source else -1
        while place != target:
            order[place] = order[place + step]
            place += step
            moved = True
        order[target] = item
    return moved


cdef void solve_pieces(
    const double[:, ::1] margins,
    int16_t* order,
    Py_ssize_t limit,
    double tolerance,
    double* best,
    double[:, :, ::1] halves,
) noexcept nogil:
    cdef Py_ssize_t position, later, first = 0, reach = 0, m = margins.shape[0]
    for position in range(m):
        reach = max(reach, position)
        for later in range(m - 1, reach, -1):
            if margins[order[position], order[later]] < 0:
                reach = later
                break
        if reach == position:
            if 3 <= position + 1 - first <= limit:
                solve(
                    margins, order + first, reach + 1 - first, tolerance, best, halves
                )
            first = position + 1


cdef void solve(
    const double[:, ::1] margins,
    int16_t* order,
    Py_ssize_t size,
    double tolerance,
    double* best,
    double[:, :, ::1] halves,
) noexcept nogil:
    """Reorder `size` items by the best value of every subset that could come first."""
    cdef Py_ssize_t subset, last, position, split = (size + 1) // 2
    cdef int16_t[22] items
    cdef double present = 0
    tabulate_margins(margins, order, size, 0, split, halves[0])
    tabulate_margins(margins, order, size, split, size - split, halves[1])
    best[0] = 0
    for subset in range(1, 1 << size):
        best[subset] = best_last(best, halves, subset, size, split, &last)
    for position in range(size):
        items[position] = order[position]
        for last in range(position):
            present += margins[order[last], order[position]]
    subset = (1 << size) - 1
    if best[subset] > present + tolerance:
        for position in range(size - 1, -1, -1):
            best_last(best, halves, subset, size, split, &last)
            order[position] = items[last]
            subset ^= 1 << last


cdef void tabulate_margins(
    const double[:, ::1] margins,
    const int16_t* order,
    Py_ssize_t size,
    Py_ssize_t first,
    Py_ssize_t n_bits,
    double[:, ::1] sums,
) noexcept nogil:
    """Sum the margins over each item of every subset of one half of the items."""
    cdef Py_ssize_t bit, subset, item
    for item in range(size):
        sums[0, item] = 0
    for bit in range(n_bits):
        for subset in range(1 << bit):
            for item in range(size):
                sums[subset + (1 << bit), item] = (
                    sums[subset, item] + margins[order[first + bit], order[item]]
                )


cdef inline double best_last(
    const double* best,
    double[:, :, ::1] halves,
    Py_ssize_t subset,
    Py_ssize_t size,
    Py_ssize_t split,
    Py_ssize_t* last,
) noexcept nogil:
    cdef const double* low = &halves[0, subset & ((1 << split) - 1), 0]
    cdef const double* high = &halves[1, subset >> split, 0]
    cdef Py_ssize_t item
    cdef double value, largest = -INFINITY
    last[0] = 0
    for item in range(size):
        if subset >> item & 1:
            value = best[subset ^ (1 << item)] + low[item] + high[item]
            if value > largest:
                largest, last[0] = value, item
    return largest
