"""An unbiased estimate of a row's ISR probability, by annealed importance sampling.

At theta = 0 all rankings are equally likely, so a row's probability is known and its
hidden state can be drawn exactly. A chain then follows theta up to its real value, and
its weight collects the ratios on the way (Neal, 2001). The last block is sorted at the
real theta throughout: its own comparisons sum to 1, and would only add noise.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport M_PI, atan, exp, log, tan
from libc.stdint cimport int16_t, uint64_t

from rankmix._core.isr.gibbs cimport (
    FREE,
    LIMIT,
    State,
    find_tail,
    set_theta,
    sort_tail,
    sweep_once,
)
from rankmix._core.random cimport below, row_stream, stream
from rankmix._core.threads cimport n_workers


def annealed_log_ratio(
    const int16_t[:, ::1] codes,
    const int16_t[:, ::1] orderings,
    const int16_t[::1] center,
    double theta,
    bint anywhere,
    int n_replicates,
    int n_steps,
    uint64_t seed,
):
    """Estimate each row's probability over its probability at theta = 0.

    `orderings` holds any one completion of each row. Returns the logs of independent
    unbiased estimates, (n, n_replicates).
    """
    cdef Py_ssize_t task, row, n_tasks = codes.shape[0] * n_replicates
    cdef int m = codes.shape[1], step, workers = n_workers(n_tasks, m * m * n_steps)
    if m > LIMIT - 2:
        raise ValueError(f"At most {LIMIT - 2} items fit; got {m}.")
    # Equal steps in this angle change one comparison's distribution by equal amounts.
    cdef double turn = (M_PI / 4 - atan(exp(-theta / 2))) / n_steps
    cdef double[::1] path = np.full(n_steps + 1, theta)
    for step in range(n_steps):
        path[step] = -2 * log(tan(M_PI / 4 - step * turn)) if step else 0
    result = np.empty((codes.shape[0], n_replicates))
    cdef double[:, ::1] out = result
    for task in prange(n_tasks, nogil=True, num_threads=workers, schedule="dynamic"):
        row = task // n_replicates
        out[row, task % n_replicates] = anneal(
            &codes[row, 0],
            &orderings[row, 0],
            &center[0],
            m,
            anywhere,
            &path[0],
            n_steps,
            stream(row_stream(seed, &codes[row, 0], m), task % n_replicates),
        )
    return result


cdef double anneal(
    const int16_t* codes,
    const int16_t* ordering,
    const int16_t* center,
    int m,
    bint anywhere,
    const double* path,
    int n_steps,
    uint64_t random,
) noexcept nogil:
    cdef int16_t items[LIMIT]
    cdef int16_t times[LIMIT]
    cdef int n_made, n_wrong, step, position, other
    cdef double log_weight = 0
    cdef State state
    state.m, state.items, state.times = m, items, times
    state.center, state.random, state.tail = center, random, 0
    # At theta = 0 the times of presentation do not depend on which items stand where.
    for position in range(m):
        other = below(&state.random, position + 1)
        items[position] = times[position] = position
        times[position], times[other] = times[other], times[position]
    set_theta(&state, 0, False)
    set_theta(&state, 0, True)
    sort_tail(&state)
    draw_completion(&state, codes, ordering, anywhere)
    find_tail(&state, codes, anywhere)
    # A last hole trades items with the other holes, so it cannot be set apart.
    if codes[items[m - 1]] == FREE:
        state.tail = m
    set_theta(&state, path[n_steps], True)
    sort_tail(&state)
    for step in range(1, n_steps + 1):
        if step > 1:
            sweep_once(&state, codes, False, anywhere)
        count_outside_tail(&state, &n_made, &n_wrong)
        log_weight -= n_made * state.log_chance[1] - n_wrong * path[step - 1]
        set_theta(&state, path[step], False)
        log_weight += n_made * state.log_chance[1] - n_wrong * path[step]
    return log_weight


cdef void draw_completion(
    State* state, const int16_t* codes, const int16_t* ordering, bint anywhere
) noexcept nogil:
    """Draw the items' order uniformly from those that the row allows."""
    cdef int peers[LIMIT]
    cdef int m = state.m, position, other, n_peers, n_free = 0
    cdef int ranked = 0, free = 0
    for position in range(m):
        state.items[position] = ordering[position]
        n_free += anywhere and codes[position] == FREE
    if n_free:
        for position in range(m):
            if below(&state.random, m - position) < n_free:
                while codes[ordering[free]] != FREE:
                    free += 1
                state.items[position], free = ordering[free], free + 1
                n_free -= 1
            else:
                while codes[ordering[ranked]] == FREE:
                    ranked += 1
                state.items[position], ranked = ordering[ranked], ranked + 1
    for position in range(m):
        n_peers = 0
        for other in range(position, m):
            peers[n_peers] = other
            n_peers += codes[state.items[other]] == codes[state.items[position]]
        other = peers[below(&state.random, n_peers)]
        state.items[position], state.items[other] = (
            state.items[other], state.items[position]
        )


cdef void count_outside_tail(
    const State* state, int* n_made, int* n_wrong
) noexcept nogil:
    cdef int16_t ranks[LIMIT]
    cdef const int16_t* times = state.times
    cdef int m = state.m, position, other
    cdef int16_t made = 0, wrong = 0
    for position in range(m):
        ranks[position] = state.center[state.items[position]]
    for position in range(state.tail):
        for other in range(position + 1, m):
            made += times[other] > times[position]
            wrong += (times[other] > times[position]) & (ranks[position] > ranks[other])
        for other in range(position + 1, m):
            if times[other] < times[position]:
                made += 1
                wrong += ranks[position] > ranks[other]
                break
    n_made[0], n_wrong[0] = made, wrong
