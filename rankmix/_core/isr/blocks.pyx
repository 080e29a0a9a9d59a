"""Exact ISR probabilities of rows that are lists of tied blocks.

A *run* is a set of items that share a block and follow each other in the centre. No
other item tells them apart, so a state only counts how many of each run are inserted,
and names the run at the head of each block. That makes long ties cheap.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport exp, log
from libc.stdint cimport int16_t
from libc.string cimport memset

from rankmix._core.threads cimport n_workers

cdef enum:
    LIMIT = 102  # the most items, and a margin

ctypedef struct Chances:
    double right[LIMIT]  # of so many right comparisons
    double wrong[LIMIT]
    double not_all_right[LIMIT]
    # Of passing so many items of one's own run, whatever one's rank among them.
    double mixed[LIMIT]

# Runs are numbered in the centre's order; a block goes by its code.
ctypedef struct Layout:
    int m, n_runs, last_block
    int block[LIMIT]
    int size[LIMIT]
    int index_in_block[LIMIT]
    int inserted[LIMIT]
    # By block:
    int first_member[LIMIT]
    int n_heads[LIMIT]
    int filled[LIMIT]
    Py_ssize_t head_stride[LIMIT]
    int members[LIMIT]
    Py_ssize_t n_head_states

# The inserted items that a new one meets: in earlier blocks and in its own, better or
# worse by the centre. `follower` is the next block that is not empty, or m.
ctypedef struct Rivals:
    int earlier_better, earlier_worse, tied_better, tied_worse, follower


def block_log_prob(
    const int16_t[:, ::1] codes,
    const int16_t[:, ::1] shown,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    Py_ssize_t max_states,
):
    """Return log-probabilities (C, n), given a bound on any row's number of states.

    `shown` has no columns, or gives the time at which each item was presented. Then
    free items are allowed, if they were presented last and may stand anywhere.
    """
    cdef Py_ssize_t n = codes.shape[0], n_pairs = centers.shape[0] * n, pair
    if codes.shape[1] > LIMIT - 2:
        raise ValueError(f"At most {LIMIT - 2} items fit; got {codes.shape[1]}.")
    cdef int worker, workers = n_workers(n_pairs, 10.0 * max_states + 1000)
    result = np.empty((centers.shape[0], n))
    cdef double[:, ::1] out = result
    cdef double[:, ::1] scratch = np.empty((workers, max_states))
    for worker in prange(workers, nogil=True, num_threads=workers):
        pair = worker
        while pair < n_pairs:
            out[pair // n, pair % n] = one_row(
                &codes[pair % n, 0],
                &shown[pair % n, 0] if shown.shape[1] else NULL,
                &centers[pair // n, 0],
                codes.shape[1],
                thetas[pair // n],
                &scratch[worker, 0],
                max_states,
            )
            pair = pair + workers
    if (result > 0.5).any():
        raise RuntimeError("A row has more states than its bound allows.")
    return result


cdef double one_row(
    const int16_t* codes,
    const int16_t* shown,
    const int16_t* center,
    int m,
    double theta,
    double* states,
    Py_ssize_t max_states,
) noexcept nogil:
    """Return the log-probability, or 1 if the states do not fit."""
    cdef Chances chances
    cdef Layout layout
    cdef int run_of[LIMIT]
    fill_chances(&chances, m, theta)
    lay_out(&layout, codes, center, m, shown == NULL, run_of)
    if shown == NULL:
        return over_all_orders(&layout, &chances, states, max_states)
    if 2 * layout.n_head_states > max_states:
        return 1
    return along_one_order(&layout, &chances, shown, run_of, m, states)


cdef void fill_chances(Chances* chances, int m, double theta) noexcept nogil:
    cdef double right = 1 / (1 + exp(-theta)), wrong = 1 / (1 + exp(theta)), ways = 1
    cdef int n
    chances.right[0] = chances.wrong[0] = chances.mixed[0] = 1
    chances.not_all_right[0] = 0
    for n in range(1, m + 1):
        chances.right[n] = chances.right[n - 1] * right
        chances.wrong[n] = chances.wrong[n - 1] * wrong
        chances.not_all_right[n] = (
            chances.not_all_right[n - 1] + chances.right[n - 1] * wrong
        )
        ways = ways * wrong + chances.right[n]
        chances.mixed[n] = ways / (n + 1)


cdef void lay_out(
    Layout* layout,
    const int16_t* codes,
    const int16_t* center,
    int m,
    bint merge,
    int* run_of,
) noexcept nogil:
    cdef int ordering[LIMIT]
    cdef int item, place, block, run = -1, used = 0
    for item in range(m):
        ordering[center[item]] = item
        layout.n_heads[item] = layout.filled[item] = 0
    layout.m, layout.last_block = m, 0
    for place in range(m):
        item = ordering[place]
        block = codes[item]
        run_of[item] = -1
        if block < 0:
            continue
        if run < 0 or not merge or layout.block[run] != block:
            run += 1
            layout.block[run], layout.size[run], layout.inserted[run] = block, 0, 0
            layout.index_in_block[run] = layout.n_heads[block]
            layout.n_heads[block] += 1
            layout.last_block = max(layout.last_block, block)
        layout.size[run] += 1
        run_of[item] = run
    layout.n_runs, layout.n_head_states = run + 1, 1
    for block in range(m):
        layout.first_member[block] = used
        used += layout.n_heads[block]
        # Nothing stands before the first block, so its head never matters.
        if block == 0 or layout.n_heads[block] == 0:
            layout.n_heads[block] = 1
        layout.head_stride[block] = layout.n_head_states
        layout.n_head_states *= layout.n_heads[block]
    for run in range(layout.n_runs):
        place = layout.first_member[layout.block[run]] + layout.index_in_block[run]
        layout.members[place] = run


cdef inline int head_index(
    const Layout* layout, Py_ssize_t heads, int block
) noexcept nogil:
    if layout.n_heads[block] == 1:
        return 0
    if layout.n_heads[block] == layout.n_head_states:
        return heads
    cdef unsigned stride = layout.head_stride[block]
    return <unsigned>heads // stride % layout.n_heads[block]


cdef inline double stops(
    const Chances* chances, int n_right, int n_wrong, int same
) noexcept nogil:
    """Return the chance of not losing every one of these comparisons."""
    if n_wrong == 0 and same == 0:
        return chances.not_all_right[n_right]
    return 1 - chances.right[n_right] * chances.wrong[n_wrong] * chances.mixed[same]


cdef inline Rivals rivals_of(const Layout* layout, int run) noexcept nogil:
    # Tests serve as multipliers here, as branches on them would be mispredicted.
    cdef Rivals rivals = Rivals(0, 0, 0, 0, layout.m)
    cdef int other, n, block = layout.block[run]
    for other in range(run):
        n = layout.inserted[other]
        rivals.earlier_better += n * (layout.block[other] < block)
        rivals.tied_better += n * (layout.block[other] == block)
    for other in range(run + 1, layout.n_runs):
        n = layout.inserted[other]
        rivals.earlier_worse += n * (layout.block[other] < block)
        rivals.tied_worse += n * (layout.block[other] == block)
    for other in range(block + 1, layout.last_block + 1):
        if layout.filled[other]:
            rivals.follower = other
            break
    return rivals


cdef inline void insert(
    const Layout* layout,
    const Chances* chances,
    int run,
    Rivals rivals,
    double arrives,
    const double* source,
    double* target,
) noexcept nogil:
    """Add to `target` what becomes of each head state when an item of `run` arrives
    at its block."""
    cdef int block = layout.block[run], same = layout.inserted[run]
    cdef int index, head, n_right, n_wrong, follower = rivals.follower
    cdef double value, lands
    cdef Py_ssize_t heads, renewed
    for heads in range(layout.n_head_states):
        value = source[heads] * arrives
        if value == 0:
            continue
        n_right, n_wrong, lands = rivals.tied_better, rivals.tied_worse, 1
        if follower < layout.m:
            index = layout.first_member[follower] + head_index(layout, heads, follower)
            n_right += layout.members[index] < run
            n_wrong += layout.members[index] > run
        index = head_index(layout, heads, block)
        head = layout.members[layout.first_member[block] + index]
        renewed = heads
        if block:
            renewed += (layout.index_in_block[run] - index) * layout.head_stride[block]
        if block == 0 or head == run or not layout.filled[block]:
            if follower < layout.m:
                lands = stops(chances, n_right, n_wrong, same)
            target[renewed] += value * lands
            continue
        if follower < layout.m:
            lands = stops(chances, n_right - (head < run), n_wrong - (head > run), same)
        if head < run:
            target[renewed] += value * chances.wrong[1]
            target[heads] += value * chances.right[1] * lands
        else:
            target[renewed] += value * chances.right[1]
            target[heads] += value * chances.wrong[1] * lands


cdef double over_all_orders(
    Layout* layout, const Chances* chances, double* states, Py_ssize_t max_states
) noexcept nogil:
    cdef Py_ssize_t strides[LIMIT]
    cdef Py_ssize_t width = layout.n_head_states, n_states = width, start = 0
    cdef int run, left, n_left = layout.m
    cdef double arrives, total = 0
    cdef double* here
    cdef Rivals rivals
    for run in range(layout.n_runs):
        strides[run] = n_states
        n_states *= layout.size[run] + 1
        if n_states > max_states:
            return 1
    memset(states, 0, n_states * sizeof(double))
    states[0] = 1
    while n_left:
        for run in range(layout.n_runs):
            left = layout.size[run] - layout.inserted[run]
            if left:
                rivals = rivals_of(layout, run)
                arrives = chances.right[rivals.earlier_better] * left / n_left
                arrives *= chances.wrong[rivals.earlier_worse]
                here = states + start
                insert(layout, chances, run, rivals, arrives, here, here + strides[run])
        # Count up like an odometer, to the state that is next in memory.
        run, start = 0, start + width
        while layout.inserted[run] == layout.size[run]:
            layout.filled[layout.block[run]] -= layout.size[run]
            layout.inserted[run], n_left = 0, n_left + layout.size[run]
            run += 1
        layout.inserted[run] += 1
        layout.filled[layout.block[run]] += 1
        n_left -= 1
    for run in range(width):
        total += states[start + run]
    return log(total)


cdef double along_one_order(
    Layout* layout,
    const Chances* chances,
    const int16_t* shown,
    const int* run_of,
    int m,
    double* states,
) noexcept nogil:
    cdef int runs[LIMIT]
    cdef Py_ssize_t width = layout.n_head_states, heads
    cdef int item, time, run
    cdef double total, log_prob = 0
    cdef Rivals rivals
    for item in range(m):
        runs[shown[item]] = run_of[item]
    memset(states, 0, width * sizeof(double))
    states[0] = 1
    for time in range(layout.n_runs):
        run = runs[time]
        rivals = rivals_of(layout, run)
        # One order can force so many mistakes that their product would underflow.
        log_prob += rivals.earlier_better * log(chances.right[1])
        log_prob += rivals.earlier_worse * log(chances.wrong[1])
        memset(states + width, 0, width * sizeof(double))
        insert(layout, chances, run, rivals, 1, states, states + width)
        total = 0
        for heads in range(width):
            total += states[width + heads]
        for heads in range(width):
            states[heads] = states[width + heads] / total
        log_prob += log(total)
        layout.inserted[run] = 1
        layout.filled[layout.block[run]] += 1
    return log_prob
