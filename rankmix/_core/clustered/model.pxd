# The ordered-cluster distances, and what a swap does to them.
# An `order` lists the items by position. Everything counts from 0.

from libc.math cimport exp
from libc.stdint cimport int16_t, uint64_t
from libc.string cimport memcpy, memset

from rankmix._core.random cimport uniform

cdef enum:
    FREE = -1
    # Counts of rankings, times a squared distance, must fit a double.
    MAX_ITEMS = 150


cdef struct Center:
    Py_ssize_t m
    Py_ssize_t n_groups
    bint kendall
    int16_t group[MAX_ITEMS]  # of each item
    int16_t block[MAX_ITEMS]  # of each position
    int16_t size[MAX_ITEMS]
    int16_t start[MAX_ITEMS + 1]  # the first position of each block, then m


cdef inline void read_center(
    Center* center, const int16_t* codes, Py_ssize_t m, bint kendall
) noexcept nogil:
    cdef int16_t members[MAX_ITEMS]
    cdef Py_ssize_t item, position, n_groups = 0
    memset(members, 0, m * sizeof(int16_t))
    for item in range(m):
        members[codes[item]] += 1
    for position in range(m):
        if members[position]:
            center.start[n_groups] = position
            center.size[n_groups] = members[position]
            n_groups += 1
        center.block[position] = n_groups - 1
    for item in range(m):
        center.group[item] = center.block[codes[item]]
    center.start[n_groups] = m
    center.m, center.n_groups, center.kendall = m, n_groups, kendall


cdef inline int block_distance(
    const Center* center, const int16_t* order, Py_ssize_t block, int16_t* left
) noexcept nogil:
    """Price one block, and take its items from those `left` up to each group.

    `left` is padded to a multiple of 8, so that the compiler can update it in vectors.
    """
    cdef Py_ssize_t position, start, lane
    cdef int16_t group, lowest
    cdef int total = 0
    if not center.kendall:
        for position in range(center.start[block], center.start[block + 1]):
            total += center.group[order[position]] != block
        return total
    for position in range(center.start[block], center.start[block + 1]):
        group = center.group[order[position]]
        for start in range(0, center.n_groups, 8):
            lowest = group - start
            for lane in range(8):
                left[start + lane] -= <int16_t>lane >= lowest
    for position in range(center.start[block], center.start[block + 1]):
        total += left[center.group[order[position]]]
    return total


cdef inline int distance(const Center* center, const int16_t* order) noexcept nogil:
    cdef int16_t left[MAX_ITEMS + 8]
    cdef Py_ssize_t block
    cdef int total = 0
    memcpy(left, center.start + 1, center.n_groups * sizeof(int16_t))
    for block in range(center.n_groups):
        total += block_distance(center, order, block, left)
    return total


cdef inline int swap_change(
    const Center* center, const int16_t* order, Py_ssize_t one, Py_ssize_t other
) noexcept nogil:
    """Return what the distance gains if the items at two positions trade places."""
    cdef Py_ssize_t position, first = min(one, other), second = max(one, other)
    cdef int early = center.block[first], late = center.block[second]
    cdef int a = center.group[order[first]], b = center.group[order[second]]
    cdef int c, change
    if early == late or a == b:
        return 0
    if not center.kendall:
        return (a == early) + (b == late) - (b == early) - (a == late)
    change = (b >= a) - (a >= b)
    for position in range(center.start[early], center.start[late + 1]):
        if position != first and position != second:
            c = center.group[order[position]]
            if center.block[position] > early:
                change += (b >= c) - (a >= c)
            if center.block[position] < late:
                change += (c >= a) - (c >= b)
    return change


cdef inline bint accepts(uint64_t* state, double log_ratio) noexcept nogil:
    return log_ratio >= 0 or (log_ratio > -40 and uniform(state) < exp(log_ratio))
