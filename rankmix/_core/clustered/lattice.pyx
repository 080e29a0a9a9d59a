"""One step of the Kendall recurrence: all ways to fill the next block.

A state is a row of counts still unplaced in each group, with the zeros moved to the
end, since the distance depends on the order of the groups alone.
"""

import numpy as np

from libc.stdint cimport int16_t, int32_t, uint8_t, uint64_t

from rankmix._core.clustered.filling cimport first_choice, fold, next_choice
from rankmix._core.clustered.model cimport MAX_ITEMS


def count_edges(const int16_t[:, ::1] states, Py_ssize_t size):
    """Count the ways to take `size` items from each state, without listing them."""
    cdef double ways[MAX_ITEMS + 1]
    cdef double total = 0
    cdef Py_ssize_t state, group, n, most
    for state in range(states.shape[0]):
        for n in range(size + 1):
            ways[n] = n == 0
        for group in range(states.shape[1]):
            most = states[state, group]
            for n in range(1, size + 1):
                ways[n] += ways[n - 1]
            for n in range(size, most, -1):
                ways[n] -= ways[n - most - 1]
        total += ways[size]
    return total


def expand(
    const int16_t[:, ::1] states,
    Py_ssize_t size,
    Py_ssize_t n_edges,
    const double[:, ::1] binomials,
):
    """List the edges: sources, targets, takes, sets of items that they stand for
    and distances; then an edge that leads to each target.
    """
    cdef Py_ssize_t n_groups = states.shape[1], state, group, edge = 0, earlier, slot
    cdef Py_ssize_t n_slots = 2 << int(n_edges).bit_length(), n_targets = 0
    cdef int16_t choice[MAX_ITEMS]
    cdef uint64_t key
    cdef bint more
    cdef uint64_t[::1] keys = np.empty(n_edges, dtype=np.uint64)
    cdef int32_t[::1] slots = np.full(n_slots, -1, dtype=np.int32)
    cdef int32_t[::1] sources = np.empty(n_edges, dtype=np.int32)
    cdef int32_t[::1] targets = np.empty(n_edges, dtype=np.int32)
    cdef int32_t[::1] arrivals = np.empty(n_edges, dtype=np.int32)
    cdef int32_t[::1] costs = np.zeros(n_edges, dtype=np.int32)
    cdef uint8_t[:, ::1] takes = np.empty((n_edges, n_groups), dtype=np.uint8)
    cdef double[::1] ways = np.ones(n_edges)
    with nogil:
        for state in range(states.shape[0]):
            first_choice(&states[state, 0], n_groups, size, choice)
            more = True
            while more:
                key = earlier = 0
                for group in range(n_groups):
                    takes[edge, group] = choice[group]
                    ways[edge] *= binomials[states[state, group], choice[group]]
                    earlier += states[state, group] - choice[group]
                    costs[edge] += choice[group] * earlier
                    if states[state, group] > choice[group]:
                        key = fold(key, earlier)
                slot = key & (n_slots - 1)
                while slots[slot] >= 0 and keys[slots[slot]] != key:
                    slot = (slot + 1) & (n_slots - 1)
                if slots[slot] < 0:
                    slots[slot], keys[n_targets] = n_targets, key
                    arrivals[n_targets] = edge
                    n_targets += 1
                sources[edge], targets[edge] = state, slots[slot]
                edge += 1
                more = next_choice(&states[state, 0], n_groups, choice)
    return (
        sources.base, targets.base, takes.base, ways.base, costs.base,
        arrivals.base[:n_targets],
    )


def pull_counts(
    const double[:, ::1] later,
    const int32_t[::1] sources,
    const int32_t[::1] targets,
    const double[::1] ways,
    const int32_t[::1] costs,
):
    """Turn the targets' counts of fillings by distance into the sources'."""
    cdef Py_ssize_t edge, d, width = later.shape[1]
    cdef const double* source
    cdef double* line
    cdef double factor
    result = np.zeros((sources[sources.shape[0] - 1] + 1, width + np.max(costs)))
    cdef double[:, ::1] out = result
    with nogil:
        for edge in range(sources.shape[0]):
            line, source = &out[sources[edge], costs[edge]], &later[targets[edge], 0]
            factor = ways[edge]
            for d in range(width):
                line[d] += factor * source[d]
    return result
