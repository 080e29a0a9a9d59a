"""Draws and moves of the centre under Cayley's distance.

Each item with a position points to the item whose home that position is. The arrows
form closed cycles and open paths, and every cycle saves one transposition. Open items
are marked -1, and `orders` lists each centre's items, best first.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport exp
from libc.stdint cimport int16_t, uint64_t

from rankmix._core.random cimport below, stream, uniform


def draw_cycles(
    const int16_t[:, ::1] fixed,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    const uint64_t[::1] seeds,
):
    """Fill the open positions of each row exactly, under its own centre and theta."""
    cdef Py_ssize_t row, m = fixed.shape[1]
    ranks = np.array(fixed)
    cdef int16_t[:, ::1] out = ranks
    cdef int16_t[:, ::1] lists = np.empty((3, m), dtype=np.int16)
    with nogil:
        for row in range(fixed.shape[0]):
            join_paths(
                &out[row, 0], &centers[row, 0], m, exp(-thetas[row]),
                stream(seeds[row], 0), &lists[0, 0], &lists[1, 0], &lists[2, 0],
            )
    return ranks


cdef void join_paths(
    int16_t* ranks,
    const int16_t* center,
    Py_ssize_t m,
    double q,
    uint64_t state,
    int16_t* holder,
    int16_t* tails,
    int16_t* heads,
) noexcept nogil:
    """Let each path in turn close itself (weight 1) or lead into another (q each)."""
    cdef Py_ssize_t item, position, other, n_paths = 0
    for position in range(m):
        holder[position] = -1
    for item in range(m):
        if ranks[item] >= 0:
            holder[ranks[item]] = item
    for item in range(m):
        if ranks[item] < 0:
            position = center[item]
            while holder[position] >= 0:
                position = center[holder[position]]
            tails[n_paths], heads[n_paths] = item, position
            n_paths += 1
    while n_paths:
        n_paths -= 1
        other = n_paths
        if uniform(&state) * (1 + n_paths * q) >= 1:
            other = below(&state, n_paths)
        ranks[tails[n_paths]] = heads[other]
        heads[other] = heads[n_paths]


def swap_gains(
    const int16_t[:, ::1] fixed,
    const int16_t[:, ::1] orders,
    const double[:, ::1] weights,
):
    """Return how far (C, m, m) the total distance falls if two items trade homes."""
    cdef Py_ssize_t m = fixed.shape[1], n = fixed.shape[0], component, row
    gains = np.zeros((orders.shape[0], m, m))
    cdef double[:, :, ::1] out = gains
    cdef int16_t[:, ::1] parts = np.empty((orders.shape[0], m + 32), dtype=np.int16)
    for component in prange(orders.shape[0], nogil=True, use_threads_if=n * m > 20000):
        for row in range(n):
            if weights[component, row] != 0:
                name_parts(
                    &fixed[row, 0], &orders[component, 0], m, &parts[component, 0]
                )
                add_gains(
                    &parts[component, 0], m, weights[component, row],
                    &out[component, 0, 0],
                )
    return gains + gains.transpose(0, 2, 1)


cdef void name_parts(
    const int16_t* ranks, const int16_t* order, Py_ssize_t m, int16_t* parts
) noexcept nogil:
    """Name a cycle by 1 + an item in it, and a path by -1 - its last item."""
    cdef Py_ssize_t start, item
    cdef int16_t name
    for item in range(m):
        parts[item] = -1 - item if ranks[item] < 0 else 0
    for start in range(m):
        if parts[start]:
            continue
        item = order[ranks[start]]
        while item != start and not parts[item]:
            item = order[ranks[item]]
        name, item = 1 + start if item == start else parts[item], start
        while not parts[item]:
            parts[item] = name
            item = order[ranks[item]]


cdef void add_gains(
    const int16_t* parts, Py_ssize_t m, double weight, double* gains
) noexcept nogil:
    """A trade within a part makes a cycle; one between parts breaks any it touches."""
    cdef Py_ssize_t a, b
    cdef int16_t part
    for a in range(m):
        part = parts[a]
        for b in range(a):
            gains[a * m + b] += weight * (
                1 if parts[b] == part else -((part > 0) | (parts[b] > 0))
            )
