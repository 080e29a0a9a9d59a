"""Distances, completions and sufficient statistics for the posterior sampler."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int16_t, int64_t, uint64_t

from rankmix._core.clustered cimport model as clustered_model
from rankmix._core.clustered.model cimport FREE, read_center
from rankmix._core.distances cimport (
    KENDALL, is_itemwise, item_cost, pattern_distance
)
from rankmix._core.mallows.chain cimport N_LISTS, place, set_up, walk


def simulated_distances(
    int metric,
    bint clustered,
    const int16_t[::1] block,
    double theta,
    Py_ssize_t n_draws,
    Py_ssize_t n_steps,
    uint64_t state,
):
    """Return the distances (n_draws,) of auxiliary rankings, `n_steps` moves apart."""
    cdef Model model
    cdef Py_ssize_t index
    cdef double[::1] distances = np.empty(n_draws)
    _memory = set_up_model(&model, metric, clustered, False, block)
    for index in range(n_draws):
        with nogil:
            distances[index] = simulate(&model, theta, n_steps, &state)
        PyErr_CheckSignals()
    return distances.base


cdef object set_up_model(
    Model* model, int metric, bint clustered, bint anywhere, const int16_t[::1] block
):
    """Fill in `model`. The caller keeps `block` and the returned memory alive."""
    cdef Py_ssize_t m = block.shape[0]
    cdef int16_t[:, ::1] memory = np.zeros((4, N_LISTS * (m + 4)), dtype=np.int16)
    cdef int16_t[::1] identity = np.arange(m, dtype=np.int16)
    cdef double[::1] blocks = np.empty(m)
    model.metric, model.clustered = metric, clustered
    model.anywhere, model.m = anywhere, m
    model.block, model.pattern = &block[0], &memory[0, 0]
    model.work, model.lists, model.blocks = &memory[1, 0], &memory[2, 0], &blocks[0]
    if clustered:
        read_center(&model.groups, model.block, m, metric == KENDALL)
    # A row of zeros says nothing, so its completions are all rankings.
    model.auxiliary = set_up(
        metric, False, model.pattern, &identity[0], m, &memory[3, 0]
    )
    model.auxiliary.groups = groups_of(model)
    place(&model.auxiliary, &identity[0], &identity[0])
    return memory, blocks


cdef inline const Center* groups_of(Model* model) noexcept nogil:
    return &model.groups if model.clustered else NULL


cdef int64_t measure(Model* model, const int16_t* pattern) noexcept nogil:
    if model.clustered:
        return clustered_model.distance(&model.groups, pattern)
    return pattern_distance(model.metric, pattern, model.m, model.work)


cdef int64_t row_distance(
    Model* model, const int16_t* ranks, const int16_t* order
) noexcept nogil:
    """Return the distance of a ranking from a centre.

    Kendall's also takes ties, and Cayley's open items marked -1. The result is then
    the part of the distance that the row settles.
    """
    cdef Py_ssize_t rank
    cdef int16_t position
    cdef int16_t* pattern = model.pattern
    cdef int16_t* filled = model.work
    for rank in range(model.m):
        pattern[rank], filled[rank] = -1, 0
    for rank in range(model.m):
        position = ranks[order[rank]]
        if position >= 0:
            pattern[position + filled[position]] = rank
            filled[position] += 1
    return measure(model, pattern)


cdef void rename(
    Model* model,
    const int16_t* codes,
    const int16_t* ranks,
    const int16_t* source,
    const int16_t* target,
    int16_t* renamed,
) noexcept nogil:
    """Carry a completion from one centre to another; `renamed` may be `ranks`.

    Among items with one code, the r-th by `target` takes the position of the r-th by
    `source`. The way back undoes it, so a move that includes it stays reversible.
    """
    cdef Py_ssize_t m = model.m, rank
    cdef int16_t item
    cdef int16_t* queue = model.lists
    cdef int16_t* ends = model.work + 1
    cdef int16_t* ahead = model.work + m + 2
    for rank in range(m):
        ends[rank] = ahead[rank] = rank
    ends[FREE] = ahead[FREE] = m
    for rank in range(m):
        item = source[rank]
        queue[ends[codes[item]]] = ranks[item]
        ends[codes[item]] += 1
    for rank in range(m):
        item = target[rank]
        renamed[item] = queue[ahead[codes[item]]]
        ahead[codes[item]] += 1


cdef int64_t move_completion(
    Model* model,
    const int16_t* codes,
    int16_t* ranks,
    const int16_t* center,
    double theta,
    uint64_t* state,
) noexcept nogil:
    """Give each open item about one Metropolis move; return the change in distance."""
    cdef Py_ssize_t item
    cdef Walker walker = set_up(
        model.metric, model.anywhere, codes, center, model.m, model.lists
    )
    walker.groups, walker.state = groups_of(model), state[0]
    place(&walker, ranks, center)
    cdef int64_t before = walker.distance
    walk(&walker, theta, walker.n_movable)
    state[0] = walker.state
    for item in range(model.m):
        ranks[item] = walker.position[center[item]]
    return walker.distance - before


cdef int64_t simulate(
    Model* model, double theta, Py_ssize_t n_steps, uint64_t* state
) noexcept nogil:
    """Move the auxiliary ranking on by Metropolis steps, and return its distance."""
    cdef Walker* walker = &model.auxiliary
    # A model may have been moved since it was set up.
    walker.groups, walker.state = groups_of(model), state[0]
    walk(walker, theta, n_steps)
    state[0] = walker.state
    return walker.distance


cdef void summarize(
    Model* model, double* summary, const int16_t* ranks, double weight
) noexcept nogil:
    """Add a row to the summary (m, m) from which any centre's total distance follows.

    Kendall's weighs the rows with item a in an earlier block than b. The others hold
    what it costs to give item a the rank b.
    """
    cdef Py_ssize_t m = model.m, a, b
    cdef int16_t got
    cdef double* values = model.blocks
    cdef double value
    if is_itemwise(model.metric):
        for a in range(m):
            got = model.block[ranks[a]]
            for b in range(m):
                summary[a * m + b] += weight * item_cost(
                    model.metric, got - model.block[b]
                )
        return
    # As doubles, the comparisons share vector lanes with the sums.
    for a in range(m):
        values[a] = model.block[ranks[a]]
    for a in range(m):
        value = values[a]
        for b in range(m):
            summary[a * m + b] += weight if value < values[b] else 0


cdef double swap_in_center(
    Model* model,
    const double* summary,
    int16_t* order,
    Py_ssize_t one,
    Py_ssize_t other,
) noexcept nogil:
    """Swap two ranks; return what the total distance of the counted rows gains."""
    cdef Py_ssize_t m = model.m, first = min(one, other), second = max(one, other)
    cdef Py_ssize_t a = order[first], b = order[second], c, rank
    cdef int16_t early = model.block[first], late = model.block[second]
    cdef double change
    order[first], order[second] = b, a
    if summary == NULL or early == late:
        return 0
    if is_itemwise(model.metric):
        change = summary[a * m + second] - summary[a * m + first]
        return change + summary[b * m + first] - summary[b * m + second]
    change, rank = summary[a * m + b] - summary[b * m + a], early
    while rank < m and model.block[rank] <= late:
        if rank != first and rank != second:
            c = order[rank]
            if model.block[rank] > early:
                change += summary[a * m + c] - summary[b * m + c]
            if model.block[rank] < late:
                change += summary[c * m + b] - summary[c * m + a]
        rank += 1
    return change
