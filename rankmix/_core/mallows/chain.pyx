"""Metropolis moves among the completions of a row, under any of the distances.

One move swaps two items with the same code. The other shifts an item past its
neighbours, where the row allows that. Both are symmetric, and reach is drawn on a
logarithmic scale, so that they suit any theta.

A clustered centre comes with its ties broken, and with `blocks`: its codes, sorted.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport exp, expm1, log1p
from libc.stdint cimport int16_t, int64_t, uint64_t
from libc.string cimport memcpy

from rankmix._core.clustered.model cimport distance, read_center, swap_change
from rankmix._core.distances cimport (
    CAYLEY, HAMMING, KENDALL, ULAM, is_itemwise, item_cost, pattern_distance
)
from rankmix._core.random cimport below, next_word, row_stream, stream, uniform
from rankmix._core.threads cimport n_workers
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch

cdef enum:
    FREE = -1


def move_completions(
    int metric,
    bint anywhere,
    const int16_t[:, ::1] codes,
    const int16_t[:, ::1] start,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    const uint64_t[::1] seeds,
    Py_ssize_t n_sweeps,
    bint optimize=False,
    const int16_t[:, ::1] blocks=None,
):
    """Move each row's completion under that row's own centre and theta.

    With `optimize`, theta rises from a quarter to four times its value, and the result
    is the nearest completion seen.
    """
    cdef Py_ssize_t n = codes.shape[0], m = codes.shape[1], lane, row, item
    cdef Py_ssize_t n_lanes = n_workers(n, 20 * n_sweeps * m)
    ranks = np.empty((n, m), dtype=np.int16)
    cdef int16_t[:, ::1] out = ranks
    cdef int16_t[:, ::1] lists = np.empty((n_lanes, N_LISTS * (m + 4)), dtype=np.int16)
    cdef double[:, ::1] groups = np.empty((n_lanes, sizeof(Center) // 8 + 1))
    cdef Walker walker
    cdef Watch watch = start_watch()
    for row in prange(n, nogil=True, num_threads=n_lanes):
        if interrupted(&watch):
            continue
        lane = threadid()
        walker = set_up(
            metric, anywhere, &codes[row, 0], &centers[row, 0], m, &lists[lane, 0]
        )
        if blocks is not None:
            cluster(&walker, &blocks[row, 0], <Center*>&groups[lane, 0])
        walker.state = stream(seeds[row], 0)
        place(&walker, &start[row, 0], &centers[row, 0])
        if optimize:
            descend(&walker, thetas[row], n_sweeps)
        else:
            walk(&walker, thetas[row], n_sweeps * walker.n_movable)
        for item in range(m):
            out[row, item] = walker.position[centers[row, item]]
    end_watch(&watch)
    return ranks


def annealed_log_weights(
    int metric,
    bint anywhere,
    const int16_t[:, ::1] codes,
    const int16_t[:, ::1] start,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    double unit,
    uint64_t seed,
    Py_ssize_t n_paths,
    Py_ssize_t n_sweeps,
    const int16_t[:, ::1] blocks=None,
):
    """Estimate each row's mean of exp(-theta * d) by annealed importance sampling.

    Returns the logs (C, n, n_paths) of independent, unbiased estimates. `start` holds
    any completions. Theta grows from 0 evenly up to `unit`, and geometrically beyond.
    """
    cdef Py_ssize_t n = codes.shape[0], m = codes.shape[1], lane, task, row, path
    cdef Py_ssize_t n_tasks = n * centers.shape[0]
    cdef Py_ssize_t n_lanes = n_workers(n_tasks, 20 * n_paths * n_sweeps * m)
    log_weights = np.empty((centers.shape[0], n, n_paths))
    cdef double[:, ::1] out = log_weights.reshape(-1, n_paths)
    cdef int16_t[:, ::1] lists = np.empty((n_lanes, N_LISTS * (m + 4)), dtype=np.int16)
    cdef const int16_t* center
    cdef double[:, ::1] groups = np.empty((n_lanes, sizeof(Center) // 8 + 1))
    cdef Walker walker
    cdef Watch watch = start_watch()
    for task in prange(n_tasks, nogil=True, num_threads=n_lanes):
        if interrupted(&watch):
            continue
        lane = threadid()
        row, center = task % n, &centers[task // n, 0]
        walker = set_up(metric, anywhere, &codes[row, 0], center, m, &lists[lane, 0])
        if blocks is not None:
            cluster(&walker, &blocks[task // n, 0], <Center*>&groups[lane, 0])
        walker.state = row_stream(seed, &codes[row, 0], m)
        place(&walker, &start[row, 0], center)
        for path in range(n_paths):
            out[task, path] = anneal(&walker, thetas[task // n], unit, n_sweeps)
    end_watch(&watch)
    return log_weights


cdef Walker set_up(
    int metric,
    bint anywhere,
    const int16_t* codes,
    const int16_t* center,
    Py_ssize_t m,
    int16_t* lists,
) noexcept nogil:
    cdef Walker walker
    cdef Py_ssize_t item, index, code
    walker.metric, walker.anywhere, walker.m = metric, anywhere, m
    walker.groups = NULL
    walker.pattern, walker.position, walker.code = lists, lists + m, lists + 2 * m
    walker.members, walker.movable = lists + 3 * m, lists + 4 * m
    walker.work, walker.best = lists + 5 * m, lists + 6 * m
    walker.first = lists + 7 * m + 1
    for code in range(FREE, m + 1):
        walker.first[code] = 0
    for item in range(m):
        walker.code[center[item]] = codes[item]
        walker.first[codes[item]] += 1
    for code in range(m + 1):
        walker.first[code] += walker.first[code - 1]
    for item in range(m - 1, -1, -1):
        walker.first[walker.code[item]] -= 1
        walker.members[walker.first[walker.code[item]]] = item
    walker.n_movable = walker.distance = walker.state = 0
    for index in range(m):
        code = walker.code[walker.members[index]]
        if (anywhere and walker.first[0]) or block_size(&walker, code) > 1:
            walker.movable[walker.n_movable] = index
            walker.n_movable += 1
    return walker


cdef void cluster(Walker* walker, const int16_t* blocks, Center* room) noexcept nogil:
    read_center(room, blocks, walker.m, walker.metric == KENDALL)
    walker.groups = room


cdef inline Py_ssize_t block_size(Walker* walker, Py_ssize_t code) noexcept nogil:
    return walker.first[code + 1] - walker.first[code]


cdef inline void put(Walker* walker, int16_t item, Py_ssize_t position) noexcept nogil:
    walker.pattern[position], walker.position[item] = item, position


cdef inline int64_t measure(Walker* walker) noexcept nogil:
    if walker.groups:
        return distance(walker.groups, walker.pattern)
    return pattern_distance(walker.metric, walker.pattern, walker.m, walker.work)


cdef void place(
    Walker* walker, const int16_t* ranks, const int16_t* center
) noexcept nogil:
    cdef Py_ssize_t item
    for item in range(walker.m):
        put(walker, center[item], ranks[item])
    walker.distance = measure(walker)


cdef void descend(Walker* walker, double theta, Py_ssize_t n_sweeps) noexcept nogil:
    cdef Py_ssize_t sweep, _move, n_bytes = walker.m * sizeof(int16_t)
    cdef int64_t least = walker.distance
    cdef double now
    memcpy(walker.best, walker.position, n_bytes)
    for sweep in range(n_sweeps):
        now = theta * 16.0 ** (<double>sweep / n_sweeps - 0.5)
        for _move in range(walker.n_movable):
            walk(walker, now, 1)
            if walker.distance < least:
                least = walker.distance
                memcpy(walker.best, walker.position, n_bytes)
    memcpy(walker.position, walker.best, n_bytes)


cdef double anneal(
    Walker* walker, double theta, double unit, Py_ssize_t n_sweeps
) noexcept nogil:
    cdef Py_ssize_t step, n_moves = max(1, walker.n_movable // 4)
    cdef double span = log1p(theta / unit), before = 0, now, log_weight = 0
    scatter(walker)
    for step in range(1, 4 * n_sweeps + 1):
        now = unit * expm1(span * step / (4 * n_sweeps))
        log_weight -= (now - before) * walker.distance
        walk(walker, now, n_moves)
        before = now
    return log_weight


cdef void scatter(Walker* walker) noexcept nogil:
    """Jump to a uniformly random completion."""
    cdef Py_ssize_t m = walker.m, index, start, position, n_free = walker.first[0]
    cdef Py_ssize_t next_free = 0, next_ranked = n_free
    cdef int16_t other
    if walker.anywhere:
        for position in range(m):
            if below(&walker.state, m - position) < n_free - next_free:
                put(walker, walker.members[next_free], position)
                next_free += 1
            else:
                put(walker, walker.members[next_ranked], position)
                next_ranked += 1
    for index in range(m):
        start = walker.first[walker.code[walker.members[index]]]
        other = walker.members[start + below(&walker.state, index - start + 1)]
        swap(walker, walker.members[index], other)
    walker.distance = measure(walker)


cdef void walk(Walker* walker, double theta, Py_ssize_t n_moves) noexcept nogil:
    cdef Py_ssize_t _move, index, item, code, source, target
    cdef bint shifts
    for _move in range(n_moves if walker.n_movable else 0):
        index = walker.movable[below(&walker.state, walker.n_movable)]
        item = walker.members[index]
        code, source = walker.code[item], walker.position[item]
        # Within a block, a shift is one step only for Ulam's distance.
        shifts = walker.metric == ULAM or (walker.anywhere and walker.first[0])
        if shifts and uniform(&walker.state) < (0.5 if walker.groups else 0.7):
            # Within a group's block, a short shift would change nothing.
            if walker.groups:
                target = below(&walker.state, walker.m)
            else:
                target = source + reach(walker, walker.m)
            if 0 <= target < walker.m and may_shift(walker, source, target):
                try_shift(walker, source, target, theta)
        elif block_size(walker, code) > 1:
            index = partner(walker, index, code)
            if index >= 0:
                try_swap(walker, item, walker.members[index], theta)


cdef inline Py_ssize_t reach(Walker* walker, Py_ssize_t size) noexcept nogil:
    """Draw an offset of either sign and below `size`, small ones more often."""
    cdef Py_ssize_t n_scales = 1, limit
    while size >> (n_scales + 1):
        n_scales += 1
    limit = (size - 1) >> below(&walker.state, n_scales)
    limit = 1 + below(&walker.state, limit)
    return limit if next_word(&walker.state) & 1 else -limit


cdef inline Py_ssize_t partner(
    Walker* walker, Py_ssize_t index, Py_ssize_t code
) noexcept nogil:
    """Choose another index within the same block, or return -1."""
    cdef Py_ssize_t start = walker.first[code], size = block_size(walker, code), other
    if walker.metric == CAYLEY or walker.metric == HAMMING or walker.groups != NULL:
        other = start + below(&walker.state, size)
    else:
        other = index + reach(walker, size)
    return other if start <= other < start + size and other != index else -1


cdef inline bint commits(Walker* walker, int64_t change, double theta) noexcept nogil:
    """Take Metropolis's decision, and if it is yes add `change` to the distance."""
    if change > 0 and uniform(&walker.state) >= exp(-theta * change):
        return False
    walker.distance += change
    return True


cdef inline void swap(Walker* walker, int16_t a, int16_t b) noexcept nogil:
    cdef Py_ssize_t position = walker.position[a]
    put(walker, a, walker.position[b])
    put(walker, b, position)


cdef void try_swap(Walker* walker, int16_t a, int16_t b, double theta) noexcept nogil:
    cdef Py_ssize_t low = min(walker.position[a], walker.position[b]), position
    cdef Py_ssize_t high = max(walker.position[a], walker.position[b])
    cdef int64_t change
    cdef int metric = walker.metric
    a, b = walker.pattern[low], walker.pattern[high]
    if walker.groups:
        change = swap_change(walker.groups, walker.pattern, low, high)
    elif is_itemwise(metric):
        change = item_cost(metric, a - high) + item_cost(metric, b - low)
        change -= item_cost(metric, a - low) + item_cost(metric, b - high)
    elif metric == KENDALL:
        change = 1 if a < b else -1
        for position in range(low + 1, high):
            change += 2 * (walker.pattern[position] < b)
            change -= 2 * (walker.pattern[position] < a)
    elif metric == CAYLEY:
        # A swap within a cycle splits it; any other joins two cycles.
        position = a
        while position != low and position != high:
            position = walker.pattern[position]
        change = -1 if position == high else 1
    else:
        swap(walker, a, b)
        change = measure(walker) - walker.distance
        swap(walker, a, b)
    if commits(walker, change, theta):
        swap(walker, a, b)


cdef bint may_shift(
    Walker* walker, Py_ssize_t source, Py_ssize_t target
) noexcept nogil:
    cdef int16_t moving = walker.code[walker.pattern[source]], code
    cdef Py_ssize_t position
    if walker.anywhere and moving == FREE:
        return True
    for position in range(min(source, target), max(source, target) + 1):
        code = walker.code[walker.pattern[position]]
        if code != moving and not (walker.anywhere and code == FREE):
            return False
    return True


cdef void shift(Walker* walker, Py_ssize_t source, Py_ssize_t target) noexcept nogil:
    cdef int16_t item = walker.pattern[source]
    cdef Py_ssize_t step = 1 if target > source else -1
    while source != target:
        put(walker, walker.pattern[source + step], source)
        source += step
    put(walker, item, target)


cdef void try_shift(
    Walker* walker, Py_ssize_t source, Py_ssize_t target, double theta
) noexcept nogil:
    cdef Py_ssize_t step = 1 if target > source else -1, position = source
    cdef int metric = walker.metric, item = walker.pattern[source], other
    cdef int64_t change = 0
    if metric == CAYLEY or metric == ULAM or walker.groups != NULL:
        shift(walker, source, target)
        if not commits(walker, measure(walker) - walker.distance, theta):
            shift(walker, target, source)
        return
    if metric != KENDALL:
        change = item_cost(metric, item - target) - item_cost(metric, item - source)
    while position != target:
        position += step
        other = walker.pattern[position]
        if metric == KENDALL:
            change += step if item < other else -step
        else:
            change += item_cost(metric, other - position + step)
            change -= item_cost(metric, other - position)
    if commits(walker, change, theta):
        shift(walker, source, target)
