"""Pairs under any model that prices a step by its item, its stage and the set left."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int16_t, uint64_t

from rankmix._core.tasks.lattice cimport (
    MAX_SIZE,
    Lattice,
    Lattices,
    count_bits,
    lowest_bit,
)
from rankmix._core.threads cimport n_workers
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch


cdef struct Pricing:
    bint by_place, is_relative, inwards


def flow_pairs(
    Lattices lattices,
    const Py_ssize_t[::1] lattice_of,
    const int16_t[:, ::1] items,
    steps,
    const double[:, ::1] memberships,
):
    """Return P(a before b), (n, m, m), averaged by the rows' `memberships` (n, C).

    Row r has the lattice `lattice_of[r]`, whose item i is `items[r, i]`. `steps` is a
    `Steps`. Only under Plackett-Luce may a lattice stop early.
    """
    cdef Py_ssize_t n = items.shape[0], m = items.shape[1], row, k
    cdef const double[:, :, ::1] logs = steps.logs
    cdef const int16_t[:, ::1] centers = steps.centers
    cdef Pricing pricing = Pricing(steps.by_place, steps.is_relative, steps.inwards)
    cdef Py_ssize_t most = lattices.n_states.max(), n_steps = lattices.n_steps.max()
    cdef int n_lanes = n_workers(n, 20.0 * n_steps * logs.shape[0])
    chances = np.zeros((n, m, m))
    cdef double[:, :, ::1] out = chances
    cdef double[:, ::1] scratch = np.empty((n_lanes, most + n_steps))
    cdef Watch watch = start_watch()
    for row in prange(n, nogil=True, num_threads=n_lanes):
        for k in range(logs.shape[0]):
            if memberships[row, k] > 0 and not interrupted(&watch):
                add_pairs(
                    lattices.get(lattice_of[row]), &items[row, 0], &logs[k, 0, 0],
                    &centers[k, 0], pricing, memberships[row, k],
                    &scratch[threadid(), 0], &out[row, 0, 0],
                )
    end_watch(&watch)
    return chances


cdef void add_pairs(
    Lattice lattice,
    const int16_t* items,
    const double* logs,
    const int16_t* center,
    Pricing pricing,
    double weight,
    double* visits,
    double* sums,
) noexcept nogil:
    cdef Py_ssize_t m = lattice.size, state, step, a, b
    cdef double* chances = visits + lattice.n_states
    cdef double flow
    cdef uint64_t left, rest
    cdef bint is_worst
    condition(&lattice, items, logs, center, pricing, visits, chances)
    for state in range(lattice.n_states):
        visits[state] = weight if state == 0 else 0
    for state in range(lattice.n_states):
        left = lattice.left[state]
        is_worst = pricing.inwards & (m - count_bits(left))
        for step in range(lattice.firsts[state], lattice.firsts[state + 1]):
            flow, a = visits[state] * chances[step], items[lattice.taken[step]]
            visits[lattice.targets[step]] += flow
            rest = lattice.left[lattice.targets[step]]
            while rest:
                b, rest = items[lowest_bit(rest)], rest & (rest - 1)
                sums[b * m + a if is_worst else a * m + b] += flow
        if lattice.firsts[state] < lattice.firsts[state + 1]:
            continue
        while left:
            a, left = items[lowest_bit(left)], left & (left - 1)
            rest = left
            while rest:
                b, rest = items[lowest_bit(rest)], rest & (rest - 1)
                flow = visits[state] / (1 + exp(logs[b] - logs[a]))
                sums[a * m + b] += flow
                sums[b * m + a] += visits[state] - flow


cdef void condition(
    const Lattice* lattice,
    const int16_t* items,
    const double* logs,
    const int16_t* center,
    Pricing pricing,
    double* values,
    double* chances,
) noexcept nogil:
    """Find each step's chance, given its state and that the ranking ends well."""
    cdef uint64_t[MAX_SIZE] ahead
    cdef double[MAX_SIZE] prices
    cdef Py_ssize_t m = lattice.size, state, step, first, end, a, b
    cdef const double* stage
    cdef double dearest, largest, total
    cdef uint64_t left, rest
    for a in range(m if pricing.by_place else 0):
        ahead[a] = 0
        for b in range(m):
            ahead[a] |= <uint64_t>(center[items[b]] < center[items[a]]) << b
    for state in range(lattice.n_states - 1, -1, -1):
        first, end, values[state] = lattice.firsts[state], lattice.firsts[state + 1], 0
        if first == end:
            continue
        left = rest = lattice.left[state]
        stage = logs + (m - count_bits(left)) * m
        dearest = largest = -INFINITY
        while rest:
            a, rest = lowest_bit(rest), rest & (rest - 1)
            b = count_bits(left & ahead[a]) if pricing.by_place else items[a]
            prices[a] = stage[b]
            dearest = max(dearest, prices[a])
        for step in range(first, end):
            chances[step] = prices[lattice.taken[step]] + values[lattice.targets[step]]
            largest = max(largest, chances[step])
        total = 0
        for step in range(first, end):
            chances[step] = exp(chances[step] - largest)
            total += chances[step]
        for step in range(first, end):
            chances[step] /= total
        values[state], total = largest + log(total), 0
        if pricing.is_relative:
            while left:
                total += exp(prices[lowest_bit(left)] - dearest)
                left &= left - 1
            values[state] -= dearest + log(total)
