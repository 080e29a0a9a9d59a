"""Sum a model over all the rankings in a lattice.

Each model here prices a step by the item placed and the set that is left. Row r has the
lattice `lattice_of[r]`, whose item i is `items[r, i]`. A walk first multiplies plain
numbers, and is repeated in logs if its result is small enough to have lost terms.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, exp, fabs, log, log1p
from libc.stdint cimport int16_t, int32_t, uint64_t
from libc.stdlib cimport qsort

from rankmix._core.distances cimport KENDALL, item_cost
from rankmix._core.tasks.lattice cimport (
    MAX_SIZE,
    Lattice,
    Lattices,
    count_bits,
    lowest_bit,
)
from rankmix._core.tasks.kinds cimport GROUPED_HAMMING, GROUPED_KENDALL, INWARDS
from rankmix._core.threads cimport n_workers
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch

cdef double SMALL = 1e-200

cdef enum:
    MAX_COST = MAX_SIZE * MAX_SIZE


cdef struct Keyed:
    uint64_t key
    Py_ssize_t state


cdef struct Work:
    double* values  # (states,)
    double* spare  # (states,)
    int32_t* frontier  # (states,)
    Keyed* keyed  # (states,)
    bint in_logs
    # What a step of each whole cost adds to a log, or multiplies by.
    double theta
    double[MAX_COST] powers


cdef inline double times(bint in_logs, double a, double b) noexcept nogil:
    return a + b if in_logs else a * b


cdef inline double plus(bint in_logs, double a, double b) noexcept nogil:
    if not in_logs:
        return a + b
    return b if a == -INFINITY else max(a, b) + log1p(exp(-fabs(a - b)))


cdef inline double price_of(const Work* work, Py_ssize_t cost) noexcept nogil:
    return -work.theta * cost if work.in_logs else work.powers[cost]


def worth_walk(
    Lattices lattices,
    const Py_ssize_t[::1] lattice_of,
    const int16_t[:, ::1] items,
    int kind,
    const double[:, ::1] worths,
    const double[:, ::1] resp=None,
):
    """Return log-probabilities (C, n), or with `resp` what `picks_exposure` does."""
    cdef Py_ssize_t n = items.shape[0], n_components = worths.shape[0], k, row, lane
    cdef Py_ssize_t most = lattices.n_states.max(initial=1)
    cdef int _n_lanes = n_workers(n_components, 10.0 * n * most)
    cdef bint tallies = resp is not None
    log_prob = np.empty((n_components, n))
    totals = np.zeros((n_components, worths.shape[1], 3))
    cdef double[:, ::1] out = log_prob
    cdef double[:, :, ::1] total = totals
    cdef double[:, :, ::1] scratch = np.empty((_n_lanes, 3, most))
    for k in prange(n_components, nogil=True, num_threads=_n_lanes):
        lane = threadid()
        for row in range(n):
            if not tallies or resp[k, row] > 0:
                out[k, row] = walk_worths(
                    lattices.get(lattice_of[row]), &items[row, 0], &worths[k, 0],
                    kind == INWARDS, resp[k, row] if tallies else 0,
                    &scratch[lane, 0, 0], most, &total[k, 0, 0],
                )
    return totals if tallies else log_prob


cdef double walk_worths(
    Lattice lattice,
    const int16_t* items,
    const double* worths,
    bint inwards,
    double row_resp,
    double* values,
    Py_ssize_t stride,
    double* totals,
) noexcept nogil:
    """Find each state's chance of ending well, and then tally the visits to it."""
    cdef double[2][MAX_SIZE] prices
    cdef double* offers = values + stride
    cdef double* visits = offers + stride
    cdef Py_ssize_t item, state, step, side
    cdef double flow
    cdef uint64_t left
    for item in range(lattice.size):
        prices[0][item], prices[1][item] = worths[items[item]], 1 / worths[items[item]]
    walk_back(&lattice, prices, inwards, False, values, offers)
    cdef bint in_logs = values[0] < SMALL
    if in_logs:
        walk_back(&lattice, prices, inwards, True, values, offers)
    for state in range(lattice.n_states if row_resp else 0):
        visits[state] = row_resp if state == 0 else 0
    for state in range(lattice.n_states if row_resp else 0):
        if lattice.firsts[state] == lattice.firsts[state + 1] or visits[state] == 0:
            continue
        left = lattice.left[state]
        side = inwards & (lattice.size - count_bits(left))
        while left:
            item, left = lowest_bit(left), left & (left - 1)
            totals[3 * items[item] + 1 + side] += visits[state] / offers[state]
        for step in range(lattice.firsts[state], lattice.firsts[state + 1]):
            item, flow = lattice.taken[step], values[lattice.targets[step]]
            flow = exp(flow - values[state]) if in_logs else flow / values[state]
            flow *= prices[side][item] / offers[state] * visits[state]
            visits[lattice.targets[step]] += flow
            totals[3 * items[item]] += -flow if side else flow
    return values[0] if in_logs else log(values[0])


cdef inline void walk_back(
    const Lattice* lattice,
    const double[2][MAX_SIZE] prices,
    bint inwards,
    bint in_logs,
    double* values,
    double* offers,
) noexcept nogil:
    cdef Py_ssize_t state, step
    cdef const double* own
    cdef double offer, value, chance
    cdef uint64_t left
    for state in range(lattice.n_states - 1, -1, -1):
        if lattice.firsts[state] == lattice.firsts[state + 1]:
            values[state] = 0 if in_logs else 1
            continue
        left, offer, value = lattice.left[state], 0, -INFINITY if in_logs else 0
        own = prices[inwards & (lattice.size - count_bits(left))]
        # A subtraction from the total would lose the small prices.
        while left:
            offer, left = offer + own[lowest_bit(left)], left & (left - 1)
        offers[state] = offer
        for step in range(lattice.firsts[state], lattice.firsts[state + 1]):
            chance = own[lattice.taken[step]] / offer
            value = plus(in_logs, value, times(
                in_logs, log(chance) if in_logs else chance,
                values[lattice.targets[step]],
            ))
        values[state] = value


def distance_walk(
    Lattices lattices,
    const Py_ssize_t[::1] rows,
    int kind,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
):
    """Return the log of the sum of exp(-theta * distance), (C, len(rows)).

    The lattices hold all items, and do not stop early.
    """
    cdef Py_ssize_t n = rows.shape[0], m = centers.shape[1], k, row, lane, cost
    cdef Py_ssize_t most = lattices.n_states.max(initial=1)
    cdef int n_lanes = n_workers(centers.shape[0], 10.0 * n * most)
    log_sums = np.empty((centers.shape[0], n))
    cdef double[:, ::1] out = log_sums
    cdef double[:, :, ::1] scratch = np.empty((n_lanes, 5, most))
    cdef double[:, ::1] works = np.empty((n_lanes, sizeof(Work) // 8 + 1))
    cdef Work* work
    cdef Watch watch = start_watch()
    for k in prange(centers.shape[0], nogil=True, num_threads=n_lanes):
        lane = threadid()
        work = <Work*>&works[lane, 0]
        work.values, work.spare = &scratch[lane, 0, 0], &scratch[lane, 1, 0]
        work.frontier = <int32_t*>&scratch[lane, 2, 0]
        work.keyed, work.theta = <Keyed*>&scratch[lane, 3, 0], thetas[k]
        for cost in range(m * m):
            # Smaller terms change no sum that is kept, and subnormal ones are slow.
            work.powers[cost] = exp(-thetas[k] * cost) if thetas[k] * cost < 700 else 0
        for row in range(n):
            if interrupted(&watch):
                break
            out[k, row] = walk_distances(
                lattices.get(rows[row]), kind, &centers[k, 0], work
            )
    end_watch(&watch)
    return log_sums


cdef double walk_distances(
    Lattice lattice, int kind, const int16_t* center, Work* work
) noexcept nogil:
    cdef double total = 0
    work.in_logs = False
    while True:
        if kind == GROUPED_KENDALL:
            total = walk_blocks(&lattice, center, work)
        else:
            total = walk_items(&lattice, kind, center, work)
        if work.in_logs:
            return total
        if total >= SMALL:
            return log(total)
        work.in_logs = True


cdef double walk_items(
    const Lattice* lattice, int kind, const int16_t* center, Work* work
) noexcept nogil:
    cdef uint64_t[MAX_SIZE] ahead
    cdef int16_t[MAX_SIZE] block  # the code of the group that each position belongs to
    cdef Py_ssize_t m = lattice.size, state, step, item, other, position, cost
    cdef double value
    cdef uint64_t left
    cdef bint in_logs = work.in_logs
    for item in range(m):
        ahead[item], block[item] = 0, 0
        for other in range(m):
            ahead[item] |= <uint64_t>(center[other] < center[item]) << other
            if center[other] <= item:
                block[item] = max(block[item], center[other])
    work.values[lattice.n_states - 1] = 0 if in_logs else 1
    for state in range(lattice.n_states - 2, -1, -1):
        left, value = lattice.left[state], -INFINITY if in_logs else 0
        position = m - count_bits(left) if kind != KENDALL else 0
        for step in range(lattice.firsts[state], lattice.firsts[state + 1]):
            item = lattice.taken[step]
            if kind == KENDALL:
                cost = count_bits(left & ahead[item])
            elif kind == GROUPED_HAMMING:
                cost = center[item] != block[position]
            else:
                cost = item_cost(kind, center[item] - position)
            value = plus(in_logs, value, times(
                in_logs, price_of(work, cost), work.values[lattice.targets[step]]
            ))
        work.values[state] = value
    return work.values[0]


cdef int by_key(const void* one, const void* other) noexcept nogil:
    cdef const Keyed* a = <const Keyed*>one
    cdef const Keyed* b = <const Keyed*>other
    if a.key != b.key:
        return 1 if a.key > b.key else -1
    return (a.state > b.state) - (a.state < b.state)


cdef double walk_blocks(
    const Lattice* lattice, const int16_t* center, Work* work
) noexcept nogil:
    """Sum Kendall's distance to a centre with ties, one block of positions at a time.

    An item costs as many as stand in earlier blocks and not in an earlier group. So
    the states at which a block begins share a walk if they hold as many of each group.
    """
    cdef uint64_t[MAX_SIZE] groups, not_ahead
    cdef double[MAX_SIZE] prices
    cdef Py_ssize_t m = lattice.size, start = 0, first = 0, end, item, other, state, run
    cdef Py_ssize_t n_keyed, size, index
    cdef uint64_t key, placed
    for item in range(m):
        groups[item], not_ahead[item] = 0, 0
    for item in range(m):
        groups[center[item]] |= <uint64_t>1 << item
        for other in range(m):
            not_ahead[item] |= <uint64_t>(center[other] >= center[item]) << other
    for state in range(lattice.n_states):
        work.values[state] = work.spare[state] = -INFINITY if work.in_logs else 0
    work.values[0] = 0 if work.in_logs else 1
    while start < m:
        while count_bits(lattice.left[first]) > m - start:
            first += 1
        size, end = count_bits(groups[start]), first
        while count_bits(lattice.left[end]) == m - start:
            # Each group's count is written in unary, at the group's own positions.
            key = 0
            for item in range(m if size > 1 else 0):
                index = count_bits(groups[item] & lattice.left[end])
                key |= (~<uint64_t>0 >> (MAX_SIZE - index)) << item if index else 0
            work.keyed[end - first] = Keyed(key if size > 1 else end, end)
            end += 1
        n_keyed, run = end - first, 0
        if size > 1:
            qsort(work.keyed, n_keyed, sizeof(Keyed), by_key)
        while run < n_keyed:
            placed, index = ~lattice.left[work.keyed[run].state], run
            for item in range(m):
                prices[item] = price_of(work, count_bits(placed & not_ahead[item]))
            while run < n_keyed and work.keyed[run].key == work.keyed[index].key:
                state = work.frontier[run - index] = work.keyed[run].state
                work.spare[state] = work.values[state]
                run += 1
            cross_block(lattice, prices, run - index, size, work)
        start += size
    return work.values[lattice.n_states - 1]


cdef void cross_block(
    const Lattice* lattice,
    const double* prices,
    Py_ssize_t end,
    Py_ssize_t size,
    Work* work,
) noexcept nogil:
    """Take `size` steps from the states in the frontier, and add what arrives."""
    cdef double nothing = -INFINITY if work.in_logs else 0, value, flow
    cdef Py_ssize_t depth, index = 0, level_end, state, step, target
    cdef double* sums
    for depth in range(size):
        level_end, sums = end, work.values if depth == size - 1 else work.spare
        while index < level_end:
            state = work.frontier[index]
            value, work.spare[state], index = work.spare[state], nothing, index + 1
            for step in range(lattice.firsts[state], lattice.firsts[state + 1]):
                target = lattice.targets[step]
                flow = times(work.in_logs, value, prices[lattice.taken[step]])
                if flow == nothing:
                    continue
                if depth < size - 1 and sums[target] == nothing:
                    work.frontier[end], end = target, end + 1
                sums[target] = plus(work.in_logs, sums[target], flow)
