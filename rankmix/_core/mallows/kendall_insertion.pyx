"""Importance sampling for Kendall's distance, when free items may stand anywhere.

The ranked items are laid down first, and the free ones inserted one by one, each by the
pairs that it would turn round. So no step is blind to what the row has fixed.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport log
from libc.stdint cimport int16_t, uint64_t

from rankmix._core.mallows.block cimport shuffle
from rankmix._core.random cimport pick, row_stream
from rankmix._core.threads cimport n_workers
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch


cdef struct Draft:
    Py_ssize_t length
    int16_t* pattern  # the centre's ranks of the items placed so far
    int16_t* costs
    double* weights
    double theta
    const double* powers
    uint64_t state


def insertion_log_weights(
    const int16_t[:, ::1] codes,
    const int16_t[:, ::1] orders,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    uint64_t seed,
    Py_ssize_t n_paths,
):
    """Return the logs (C, n, n_paths) of unbiased estimates of each row's sum.

    `orders` lists each row's items by code, so the free ones come first.
    """
    cdef Py_ssize_t n = codes.shape[0], m = codes.shape[1], lane, task, path
    cdef Py_ssize_t n_tasks = n * centers.shape[0]
    cdef Py_ssize_t n_lanes = n_workers(n_tasks, n_paths * m * m)
    log_weights = np.empty((centers.shape[0], n, n_paths))
    cdef double[:, ::1] out = log_weights.reshape(-1, n_paths)
    cdef double[:, ::1] powers = np.exp(-np.outer(thetas, np.arange(m)))
    cdef int16_t[:, :, ::1] lists = np.empty((n_lanes, 3, m + 16), dtype=np.int16)
    cdef double[:, ::1] weights = np.empty((n_lanes, m + 8))
    cdef Draft draft
    cdef Watch watch = start_watch()
    for task in prange(n_tasks, nogil=True, num_threads=n_lanes):
        if interrupted(&watch):
            continue
        lane = threadid()
        draft = Draft(
            0, &lists[lane, 0, 0], &lists[lane, 1, 0], &weights[lane, 0],
            thetas[task // n], &powers[task // n, 0],
            row_stream(seed, &codes[task % n, 0], m),
        )
        for path in range(n_paths):
            out[task, path] = weigh_path(
                &draft, &codes[task % n, 0], &orders[task % n, 0],
                &centers[task // n, 0], m, &lists[lane, 2, 0],
            )
    end_watch(&watch)
    return log_weights


cdef double weigh_path(
    Draft* draft,
    const int16_t* codes,
    const int16_t* order,
    const int16_t* center,
    Py_ssize_t m,
    int16_t* free,
) noexcept nogil:
    cdef Py_ssize_t index, n_free = 0
    cdef double log_weight = 0
    draft.length = 0
    for index in range(m):
        if codes[order[index]] < 0:
            free[n_free] = center[order[index]]
            n_free += 1
        else:
            log_weight += insert(draft, center[order[index]], codes[order[index]])
    shuffle(free, n_free, &draft.state)
    for index in range(n_free):
        log_weight += insert(draft, free[index], 0)
    return log_weight


cdef double insert(Draft* draft, int16_t rank, Py_ssize_t first) noexcept nogil:
    """Draw a slot from `first` on; return the log of the total weight of the slots."""
    cdef Py_ssize_t slot, n = draft.length, chosen
    cdef int16_t cost = 0, least
    cdef double total = 0
    for slot in range(n):
        cost += draft.pattern[slot] > rank
    least = draft.costs[n] = cost
    for slot in range(n - 1, first - 1, -1):
        cost += 1 - 2 * (draft.pattern[slot] > rank)
        draft.costs[slot], least = cost, min(least, cost)
    for slot in range(first, n + 1):
        draft.weights[slot] = draft.powers[draft.costs[slot] - least]
        total += draft.weights[slot]
    chosen = first + pick(&draft.state, draft.weights + first, n + 1 - first)
    for slot in range(n, chosen, -1):
        draft.pattern[slot] = draft.pattern[slot - 1]
    draft.pattern[chosen], draft.length = rank, n + 1
    return log(total) - draft.theta * least
