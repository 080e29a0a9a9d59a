# Filling the blocks of positions one by one with the items of a partial row.
# Items of one group and one tie are alike, so only their counts are kept.

from libc.stdint cimport int16_t, uint64_t
from libc.string cimport memset

from rankmix._core.clustered.model cimport FREE, MAX_ITEMS, Center


cdef struct Row:
    # The items tie by tie, which is the chain, and then the free ones.
    const int16_t* order
    const int16_t* codes
    Py_ssize_t n_chain


cdef struct Unplaced:
    int16_t left[MAX_ITEMS]  # by group: all of them,
    int16_t tie[MAX_ITEMS]  # those of the tie that comes next,
    int16_t free[MAX_ITEMS]  # and the free ones
    Py_ssize_t n_tie
    Py_ssize_t n_free
    Py_ssize_t rest  # where the chain goes on behind that tie


cdef inline void read_row(
    Row* row, const int16_t* codes, const int16_t* order, Py_ssize_t m
) noexcept nogil:
    row.codes, row.order, row.n_chain = codes, order, m
    while row.n_chain and codes[order[row.n_chain - 1]] == FREE:
        row.n_chain -= 1


cdef inline Py_ssize_t tie_end(const Row* row, Py_ssize_t index) noexcept nogil:
    cdef int16_t code = row.codes[row.order[index]]
    while index < row.n_chain and row.codes[row.order[index]] == code:
        index += 1
    return index


cdef inline void count_groups(
    const Center* center,
    const Row* row,
    Py_ssize_t start,
    Py_ssize_t stop,
    int16_t* counts,
) noexcept nogil:
    cdef Py_ssize_t index
    memset(counts, 0, center.n_groups * sizeof(int16_t))
    for index in range(start, stop):
        counts[center.group[row.order[index]]] += 1


cdef inline void open_tie(
    const Center* center, const Row* row, Py_ssize_t start, Unplaced* items
) noexcept nogil:
    items.rest = tie_end(row, start) if start < row.n_chain else start
    items.n_tie = items.rest - start
    count_groups(center, row, start, items.rest, items.tie)


cdef inline void begin_at(
    const Center* center, const Row* row, Py_ssize_t start, Unplaced* items
) noexcept nogil:
    """Describe the items from the tie at `start` on."""
    count_groups(center, row, start, center.m, items.left)
    count_groups(center, row, row.n_chain, center.m, items.free)
    items.n_free = center.m - row.n_chain
    open_tie(center, row, start, items)


cdef inline double take_whole_ties(
    const Center* center,
    const Row* row,
    const double* log_factorials,
    Unplaced* items,
    Py_ssize_t* room,
    int16_t* taken,
) noexcept nogil:
    """Move the ties that fit `room` into `taken`; return the log of their orders."""
    cdef Py_ssize_t group
    cdef double log_ways = 0
    memset(taken, 0, center.n_groups * sizeof(int16_t))
    while 0 < items.n_tie <= room[0]:
        room[0] -= items.n_tie
        log_ways += log_factorials[items.n_tie]
        for group in range(center.n_groups):
            taken[group] += items.tie[group]
        open_tie(center, row, items.rest, items)
    return log_ways


cdef inline void first_choice(
    const int16_t* pool, Py_ssize_t n_groups, Py_ssize_t n, int16_t* choice
) noexcept nogil:
    """Take n items from the earliest groups of `pool`."""
    cdef Py_ssize_t group
    for group in range(n_groups):
        choice[group] = min(n, pool[group])
        n -= choice[group]


cdef inline bint next_choice(
    const int16_t* pool, Py_ssize_t n_groups, int16_t* choice
) noexcept nogil:
    """Step to another way to take as many items; return False after the last."""
    cdef Py_ssize_t group, earlier = 0
    for group in range(n_groups):
        if earlier and choice[group] < pool[group]:
            choice[group] += 1
            first_choice(pool, group, earlier - 1, choice)
            return True
        earlier += choice[group]
    return False


cdef inline uint64_t fold(uint64_t key, uint64_t value) noexcept nogil:
    """Extend a 64-bit fingerprint. Among a million, two agree once in 4e7 times."""
    key = (key + value + 1) * 0x9E3779B97F4A7C15ULL
    key = (key ^ (key >> 32)) * 0xBF58476D1CE4E5B9ULL
    return key ^ (key >> 29)
