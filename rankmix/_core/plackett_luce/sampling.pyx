"""Simulation for the Plackett-Luce rows that have no exact answer."""

import numpy as np

from libc.math cimport exp, log
from libc.stdint cimport int16_t, uint64_t
from libc.string cimport memcpy

from rankmix._core.random cimport below, pick, row_stream, stream, uniform
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch


def estimate(
    const int16_t[::1] codes,
    const int16_t[::1] slots,
    const double[::1] worths,
    uint64_t seed,
    Py_ssize_t n_runs,
    Py_ssize_t n_particles,
):
    """Return the logs of independent unbiased estimates of one row's probability.

    Position p must hold an item whose code is ``slots[p]``. Each run is a particle
    filter: a particle is the worth that each item still has in the race.
    """
    cdef Py_ssize_t m = codes.shape[0], run, place, particle
    cdef uint64_t state = row_stream(seed, &codes[0], m)
    cdef double[:, :, ::1] swarms = np.empty((2, n_particles, m))
    cdef double[:, ::1] allowed = np.empty((n_particles, m))
    cdef double[::1] weights = np.empty(n_particles)
    cdef double mean
    logs = np.zeros(n_runs)
    cdef double[::1] out = logs
    with nogil:
        for run in range(n_runs):
            for particle in range(n_particles):
                memcpy(&swarms[0, particle, 0], &worths[0], m * sizeof(double))
            for place in range(m - 1):
                mean = weigh(swarms[place % 2], codes, slots[place], allowed, weights)
                out[run] += log(mean)
                breed(
                    swarms[place % 2], allowed, weights, mean, &state,
                    swarms[1 - place % 2],
                )
    return logs


cdef double weigh(
    const double[:, ::1] swarm,
    const int16_t[::1] codes,
    int16_t slot,
    double[:, ::1] allowed,
    double[::1] weights,
) noexcept nogil:
    """Find each particle's chance that an allowed item is next; return their mean."""
    cdef Py_ssize_t particle, item
    cdef double inside, running, total = 0
    for particle in range(swarm.shape[0]):
        inside = running = 0
        for item in range(swarm.shape[1]):
            allowed[particle, item] = swarm[particle, item] * (codes[item] == slot)
            inside += allowed[particle, item]
            running += swarm[particle, item]
        weights[particle] = inside / running
        total += weights[particle]
    return total / swarm.shape[0]


cdef void breed(
    const double[:, ::1] swarm,
    const double[:, ::1] allowed,
    const double[::1] weights,
    double mean,
    uint64_t* state,
    double[:, ::1] children,
) noexcept nogil:
    """Resample systematically, and let an allowed item finish in each child."""
    cdef Py_ssize_t n = swarm.shape[0], m = swarm.shape[1], child, parent = 0
    cdef double ahead = weights[0] - mean * uniform(state)
    for child in range(n):
        while ahead <= 0 and parent < n - 1:
            parent += 1
            ahead += weights[parent]
        ahead -= mean
        memcpy(&children[child, 0], &swarm[parent, 0], m * sizeof(double))
        children[child, pick(state, &allowed[parent, 0], m)] = 0


def swap_items(
    int16_t[:, ::1] order,
    const int16_t[:, ::1] codes,
    const Py_ssize_t[::1] n_head,
    const double[:, ::1] worths,
    uint64_t seed,
    Py_ssize_t n_sweeps,
):
    """Run Metropolis swaps between items of one code, in place.

    Only the first `n_head` places of each ordering count, and each row has its own
    `worths`, with 0 for an item that is out of the race.
    """
    cdef Py_ssize_t row, place, m = order.shape[1], n_mates, other
    cdef Py_ssize_t[::1] mates = np.empty(m, dtype=np.intp)
    cdef uint64_t state
    cdef bint is_open
    cdef Watch watch = start_watch()
    with nogil:
        for row in range(order.shape[0]):
            if interrupted(&watch):
                break
            state = stream(seed, row)
            for _ in range(n_sweeps):
                is_open = False
                for place in range(n_head[row]):
                    n_mates = 0
                    for other in range(m):
                        mates[n_mates] = other
                        n_mates += (
                            codes[row, order[row, other]]
                            == codes[row, order[row, place]]
                        )
                    if n_mates > 1:
                        is_open = True
                        other = mates[below(&state, n_mates)]
                        try_swap(
                            &order[row, 0], &worths[row, 0], m, n_head[row],
                            min(place, other), max(place, other), &state,
                        )
                if not is_open or interrupted(&watch):
                    break
    end_watch(&watch)


cdef void try_swap(
    int16_t* order,
    const double* worths,
    Py_ssize_t m,
    Py_ssize_t n_head,
    Py_ssize_t early,
    Py_ssize_t late,
    uint64_t* state,
) noexcept nogil:
    cdef Py_ssize_t place
    cdef double leaving = worths[order[early]], entering = worths[order[late]]
    cdef double others = 0, gain = log(entering / leaving) if late >= n_head else 0
    for place in range(m - 1, early, -1):
        if place != late:
            others += worths[order[place]]
        if place <= late and place < n_head:
            gain += log((others + entering) / (others + leaving))
    if uniform(state) < exp(gain):
        order[early], order[late] = order[late], order[early]
