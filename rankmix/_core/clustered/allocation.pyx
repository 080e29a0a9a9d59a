"""Deal items into groups of given sizes, under Kendall's ordered-cluster distance.

`pairs[a, b]` is the weight of the rows with a in an earlier block than b. The total
distance is the sum of that over all a and b with group(a) >= group(b).
"""

import numpy as np

from libc.math cimport pow
from libc.stdint cimport int16_t, int32_t, uint64_t
from libc.string cimport memcpy

from rankmix._core.clustered.model cimport MAX_ITEMS, Center, accepts, read_center
from rankmix._core.random cimport below, stream


cdef struct Subsets:
    Center table
    const double* pairs
    const double* inner  # by set: the sum of the pairs within it
    double* best  # by set still to deal: the most weight that its groups can agree with
    int32_t* first  # and the first of those groups, or 0 while unknown


def best_allocation(const double[:, ::1] pairs, const int16_t[::1] center):
    """Return the best of all centres with the table of `center`."""
    cdef Subsets subsets
    cdef Py_ssize_t m = center.shape[0], a, b, group
    cdef int32_t members, rest = (1 << m) - 1
    cdef double[::1] inner = np.zeros(1 << m), best = np.empty(1 << m)
    cdef int32_t[::1] first = np.zeros(1 << m, dtype=np.int32)
    cdef int16_t[::1] codes = np.empty(m, dtype=np.int16)
    read_center(&subsets.table, &center[0], m, True)
    subsets.pairs, subsets.inner = &pairs[0, 0], &inner[0]
    subsets.best, subsets.first = &best[0], &first[0]
    with nogil:
        for a in range(m):
            for b in range(a):
                for members in range(1 << b):
                    inner[1 << a | 1 << b | members] = (
                        inner[1 << a | members] + pairs[a, b] + pairs[b, a]
                    )
            for members in range(1 << a):
                inner[1 << a | members] += inner[members]
        deal(&subsets, rest, 0)
        for group in range(subsets.table.n_groups):
            for a in range(m):
                if first[rest] >> a & 1:
                    codes[a] = subsets.table.start[group]
            rest ^= first[rest]
    return codes.base


cdef double deal(Subsets* subsets, int32_t rest, Py_ssize_t group) noexcept nogil:
    cdef double leads[32]
    cdef int items[32]
    cdef Py_ssize_t m = subsets.table.m, n = 0, a, b
    if subsets.first[rest]:
        return subsets.best[rest]
    if group == subsets.table.n_groups - 1:
        subsets.first[rest], subsets.best[rest] = rest, 0
        return 0
    for a in range(m):
        items[n] = a
        n += rest >> a & 1
    for a in range(n):
        leads[a] = 0
        for b in range(n):
            leads[a] += subsets.pairs[items[a] * m + items[b]]
    try_groups(subsets, rest, group, items, leads, n, subsets.table.size[group], 0, 0)
    return subsets.best[rest]


cdef void try_groups(
    Subsets* subsets,
    int32_t rest,
    Py_ssize_t group,
    const int* items,
    const double* leads,
    Py_ssize_t n,
    Py_ssize_t room,
    int32_t members,
    double lead,
) noexcept nogil:
    """Fill the group's `room` in every way from the first n `items`."""
    cdef Py_ssize_t a
    if room == 0:
        lead += deal(subsets, rest ^ members, group + 1) - subsets.inner[members]
        if subsets.first[rest] == 0 or lead > subsets.best[rest]:
            subsets.first[rest], subsets.best[rest] = members, lead
        return
    for a in range(room - 1, n):
        try_groups(
            subsets, rest, group, items, leads, a, room - 1,
            members | 1 << items[a], lead + leads[a],
        )


def anneal(
    const double[:, ::1] pairs,
    const int16_t[::1] center,
    Py_ssize_t n_steps,
    double hottest,
    uint64_t seed,
):
    """Swap items under geometric cooling, then until no swap gains. Never loses."""
    cdef Py_ssize_t m = center.shape[0], _, a, b
    cdef int16_t codes[MAX_ITEMS]
    cdef uint64_t state = stream(seed, 0)
    cdef double change, now = 0, lowest = 0, temperature = hottest
    cdef double cooling = pow(1e-3, 1.0 / max(n_steps, 1))
    cdef int16_t[::1] best = np.array(center)
    memcpy(codes, &center[0], m * sizeof(int16_t))
    with nogil:
        for _ in range(n_steps):
            a, b = below(&state, m), below(&state, m)
            change = swap_loss(pairs, codes, a, b)
            temperature *= cooling
            if accepts(&state, -change / temperature):
                codes[a], codes[b] = codes[b], codes[a]
                now += change
                if now < lowest - 1e-9 * hottest:
                    lowest = now
                    memcpy(&best[0], codes, m * sizeof(int16_t))
        descend(pairs, &best[0], 1e-9 * hottest)
    return best.base


cdef void descend(
    const double[:, ::1] pairs, int16_t* codes, double tolerance
) noexcept nogil:
    cdef Py_ssize_t a, b
    cdef bint moved = True
    while moved:
        moved = False
        for a in range(pairs.shape[0]):
            for b in range(a):
                if swap_loss(pairs, codes, a, b) < -tolerance:
                    codes[a], codes[b] = codes[b], codes[a]
                    moved = True


cdef inline double swap_loss(
    const double[:, ::1] pairs, const int16_t* codes, Py_ssize_t a, Py_ssize_t b
) noexcept nogil:
    cdef Py_ssize_t c
    if codes[a] == codes[b]:
        return 0
    if codes[a] > codes[b]:
        a, b = b, a
    cdef double loss = pairs[a, b] - pairs[b, a]
    for c in range(pairs.shape[0]):
        if codes[a] <= codes[c] <= codes[b] and c != a and c != b:
            if codes[c] > codes[a]:
                loss += pairs[a, c] - pairs[b, c]
            if codes[c] < codes[b]:
                loss += pairs[c, b] - pairs[c, a]
    return loss
