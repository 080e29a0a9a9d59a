"""Metropolis chains over the completions of rows."""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int16_t, uint64_t
from libc.string cimport memcpy, memmove

from rankmix._core.clustered.model cimport (
    FREE,
    MAX_ITEMS,
    Center,
    accepts,
    distance,
    metropolis,
    read_center,
    try_swap,
)
from rankmix._core.random cimport below, stream
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch


def run_chains(
    const int16_t[:, ::1] codes,
    const int16_t[:, ::1] orders,
    bint anywhere,
    int16_t[:, ::1] ranks,
    const int16_t[:, ::1] centers,
    const double[:, :] thetas,
    bint kendall,
    uint64_t seed,
):
    """Move the completions `ranks` in place, by one sweep at each of `thetas` (n, T).

    Each row has its own centre, and `orders` lists its items tie by tie, the free
    ones last. Returns the log weights of annealed importance sampling from theta = 0.
    """
    cdef Py_ssize_t row, n = codes.shape[0], m = codes.shape[1]
    cdef double[::1] log_weights = np.empty(n)
    cdef Watch watch = start_watch()
    for row in prange(n, nogil=True, use_threads_if=n * m * thetas.shape[1] > 20000):
        if interrupted(&watch):
            continue
        log_weights[row] = run_chain(
            &codes[row, 0], &orders[row, 0], m, anywhere, &ranks[row, 0],
            &centers[row, 0], thetas, row, kendall, stream(seed, row),
        )
    end_watch(&watch)
    return log_weights.base


cdef double run_chain(
    const int16_t* codes,
    const int16_t* items,
    Py_ssize_t m,
    bint anywhere,
    int16_t* ranks,
    const int16_t* center_codes,
    const double[:, :] thetas,
    Py_ssize_t row,
    bint kendall,
    uint64_t state,
) noexcept nogil:
    cdef Center center
    cdef Ties ties
    cdef int16_t order[MAX_ITEMS]
    cdef Py_ssize_t item, step
    cdef double theta, previous = 0, log_weight = 0
    read_center(&center, center_codes, m, kendall)
    read_ties(&ties, codes, items, m, anywhere)
    for item in range(m):
        order[ranks[item]] = item
    cdef int now = distance(&center, order)
    for step in range(thetas.shape[1]):
        theta = thetas[row, step]
        log_weight -= (theta - previous) * now
        previous = theta
        if ties.high[0] == m:
            now += metropolis(&center, order, theta, m, &state)
        else:
            now = sweep(&center, &ties, order, ranks, now, theta, &state)
    for item in range(m):
        ranks[order[item]] = item
    return log_weight


cdef void read_ties(
    Ties* ties, const int16_t* codes, const int16_t* items, Py_ssize_t m, bint anywhere
) noexcept nogil:
    cdef Py_ssize_t slot, start = 0, stop
    memcpy(ties.items, items, m * sizeof(int16_t))
    ties.first_roaming = m
    for stop in range(1, m + 1):
        if stop == m or codes[items[stop]] != codes[items[start]]:
            for slot in range(start, stop):
                ties.low[slot], ties.high[slot] = start, stop
            if anywhere and codes[items[start]] == FREE:
                ties.first_roaming = start
            start = stop


cdef int sweep(
    const Center* center,
    const Ties* ties,
    int16_t* order,
    int16_t* ranks,
    int now,
    double theta,
    uint64_t* state,
) noexcept nogil:
    cdef Py_ssize_t slot, width, one, other, position
    cdef int moved
    for slot in range(center.m):
        width = ties.high[slot] - ties.low[slot]
        if width > 1:
            one = ranks[ties.items[slot]]
            other = ranks[ties.items[ties.low[slot] + below(state, width)]]
            now += try_swap(center, order, one, other, theta, state)
            ranks[order[one]], ranks[order[other]] = one, other
        if slot >= ties.first_roaming:
            one, other = ranks[ties.items[slot]], below(state, center.m)
            reinsert(order, one, other)
            moved = distance(center, order)
            if accepts(state, -theta * (moved - now)):
                now = moved
                for position in range(min(one, other), max(one, other) + 1):
                    ranks[order[position]] = position
            else:
                reinsert(order, other, one)
    return now


cdef inline void reinsert(
    int16_t* order, Py_ssize_t source, Py_ssize_t target
) noexcept nogil:
    cdef int16_t item = order[source]
    if source < target:
        memmove(order + source, order + source + 1, (target - source) * sizeof(int16_t))
    else:
        memmove(order + target + 1, order + target, (source - target) * sizeof(int16_t))
    order[target] = item
