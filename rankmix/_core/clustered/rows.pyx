"""Exact sums of exp(-theta * distance) over the completions of partial rows."""

import numpy as np
from scipy.special import gammaln

from cython.parallel cimport prange
from libc.math cimport INFINITY, NAN, exp, expm1, log
from libc.stdint cimport int16_t, int64_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

from rankmix._core.clustered.filling cimport (
    Row,
    Unplaced,
    begin_at,
    count_groups,
    first_choice,
    fold,
    next_choice,
    read_row,
    take_whole_ties,
    tie_end,
)
from rankmix._core.clustered.model cimport (
    FREE,
    MAX_ITEMS,
    Center,
    block_distance,
    read_center,
)
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch

cdef enum:
    FIRST_SLOTS = 256
    # Beyond this, what earlier rows left in the memory is dropped.
    KEPT_STATES = 1 << 17

cdef double LOG_FACTORIALS[MAX_ITEMS + 1]
LOG_FACTORIALS[:] = gammaln(np.arange(1, MAX_ITEMS + 2)).tolist()


cdef struct Sum:
    double log_mass
    double mean  # of the distance
    double variance


cdef struct Slot:
    uint64_t key  # 0 while empty
    Sum value


cdef struct Level:
    Unplaced before  # at the start of the block
    Unplaced after  # once the whole ties have gone in
    int16_t taken[MAX_ITEMS]
    int16_t from_tie[MAX_ITEMS]
    int16_t from_free[MAX_ITEMS]


cdef struct Walk:
    Center center
    Row row
    double theta
    bint anywhere
    bint out_of_memory
    int64_t budget
    int16_t n_open[MAX_ITEMS]  # under "gaps", the positions of free items by block
    Level levels[MAX_ITEMS + 1]
    Slot* slots
    Py_ssize_t n_slots
    Py_ssize_t n_states


def row_sums(
    const int16_t[:, ::1] codes,
    const int16_t[:, ::1] orders,
    bint anywhere,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    bint kendall,
    int64_t budget=0,
):
    """Return (3, C, n): the log of each sum, and the distance's mean and variance.

    `orders` lists each row's items tie by tie, the free ones last. With a `budget`,
    rows share no work, and one that needs more steps than that gets NaN.
    """
    cdef Py_ssize_t c, n_centers = centers.shape[0], n = codes.shape[0]
    cdef int failures = 0
    result = np.empty((3, n_centers, n))
    cdef double[:, :, ::1] out = result
    cdef Watch watch = start_watch()
    for c in prange(
        n_centers, nogil=True, schedule="dynamic", use_threads_if=n_centers * n > 2000
    ):
        failures += sum_rows(
            codes, orders, anywhere, &centers[c, 0], thetas[c], kendall, budget, out,
            c, &watch,
        )
    end_watch(&watch)
    if failures:
        raise MemoryError("There is no memory left to sum over completions.")
    return result


cdef int sum_rows(
    const int16_t[:, ::1] codes,
    const int16_t[:, ::1] orders,
    bint anywhere,
    const int16_t* center,
    double theta,
    bint kendall,
    int64_t budget,
    double[:, :, ::1] out,
    Py_ssize_t c,
    Watch* watch,
) noexcept nogil:
    cdef Py_ssize_t index, m = codes.shape[1]
    cdef Sum total
    cdef Walk* walk = <Walk*>malloc(sizeof(Walk))
    if walk == NULL:
        return 1
    read_center(&walk.center, center, m, kendall)
    walk.theta, walk.anywhere = theta, anywhere
    walk.slots, walk.out_of_memory = NULL, False
    for index in range(codes.shape[0]):
        if index == 0 or budget or walk.n_states > KEPT_STATES:
            free(walk.slots)
            walk.slots = <Slot*>calloc(FIRST_SLOTS, sizeof(Slot))
            walk.n_slots, walk.n_states = FIRST_SLOTS, 0
        if walk.slots == NULL or walk.out_of_memory or interrupted(watch):
            break
        walk.budget = budget if budget else 1LL << 62
        read_row(&walk.row, &codes[index, 0], &orders[index, 0], m)
        if kendall or (anywhere and walk.row.n_chain < m):
            total = sum_by_blocks(walk)
        else:
            total = sum_by_rooks(walk)
        out[0, c, index] = total.log_mass if walk.budget >= 0 else NAN
        out[1, c, index], out[2, c, index] = total.mean, total.variance
    cdef int failed = walk.out_of_memory or (walk.slots == NULL and codes.shape[0] > 0)
    free(walk.slots)
    free(walk)
    return failed


cdef void count_open_positions(Walk* walk) noexcept nogil:
    cdef Py_ssize_t position, start = 0, stop, code
    memcpy(walk.n_open, walk.center.size, walk.center.n_groups * sizeof(int16_t))
    while start < walk.row.n_chain:
        stop, code = tie_end(&walk.row, start), walk.row.codes[walk.row.order[start]]
        for position in range(code, code + stop - start):
            walk.n_open[walk.center.block[position]] -= 1
        start = stop


cdef Sum sum_by_rooks(Walk* walk) noexcept nogil:
    """Hamming's distance is a sum over items, so each tie is a factor."""
    cdef const Center* center = &walk.center
    cdef const Row* row = &walk.row
    cdef int16_t items[MAX_ITEMS]
    cdef int16_t places[MAX_ITEMS]
    cdef Py_ssize_t position, start = 0, stop, code, misses = 0
    cdef Sum total = Sum(0, 0, 0)
    while start < row.n_chain:
        stop, code = tie_end(row, start), row.codes[row.order[start]]
        if center.block[code] == center.block[code + stop - start - 1]:
            total.log_mass += LOG_FACTORIALS[stop - start]
            for position in range(start, stop):
                misses += center.group[row.order[position]] != center.block[code]
        else:
            count_groups(center, row, start, stop, items)
            memset(places, 0, center.n_groups * sizeof(int16_t))
            for position in range(code, code + stop - start):
                places[center.block[position]] += 1
            add_rooks(walk, items, places, stop - start, &total)
        start = stop
    if row.n_chain < center.m:
        count_open_positions(walk)
        count_groups(center, row, row.n_chain, center.m, items)
        add_rooks(walk, items, walk.n_open, center.m - row.n_chain, &total)
    total.log_mass -= walk.theta * misses
    total.mean += misses
    return total


cdef void add_rooks(
    Walk* walk, const int16_t* items, const int16_t* places, Py_ssize_t n, Sum* total
) noexcept nogil:
    """Add the factor of n items that share n places, both counted by group."""
    cdef double rooks[MAX_ITEMS + 1]
    cdef double ways[MAX_ITEMS + 1]
    cdef Py_ssize_t group, most, k, j, degree = 0
    cdef double value, scale = 1, mass = 0, slope = 0, bend = 0
    rooks[0] = ways[0] = 1
    for group in range(walk.center.n_groups):
        most = min(items[group], places[group])
        if most == 0:
            continue
        for j in range(most):
            ways[j + 1] = ways[j] * (items[group] - j) * (places[group] - j) / (j + 1)
        for k in range(degree + most, 0, -1):
            value = 0
            for j in range(max(0, k - degree), min(most, k) + 1):
                value += ways[j] * rooks[k - j]
            rooks[k] = value
        degree += most
    for k in range(1, degree + 1):
        scale /= n - k + 1
        rooks[k] *= scale
    # Horner's rule with two derivatives, scaled by q^degree so that nothing overflows.
    cdef double u = -expm1(-walk.theta), q = 1 - u, power = 1
    if walk.theta > 1:
        q = exp(-walk.theta)
    for k in range(degree, -1, -1):
        bend = bend * u + 2 * slope
        slope = slope * u + mass
        mass = mass * u + rooks[k] * power
        power *= q
    cdef double hits = slope / mass
    total.log_mass += LOG_FACTORIALS[n] + log(mass) - walk.theta * (n - degree)
    total.mean += n - hits
    total.variance += bend / mass + hits - hits * hits


cdef Sum sum_by_blocks(Walk* walk) noexcept nogil:
    """Price the leading blocks whose items are known, and sum over the others."""
    cdef const Center* center = &walk.center
    cdef const Row* row = &walk.row
    cdef int16_t left[MAX_ITEMS + 8]
    cdef Py_ssize_t block = 0, start = 0, stop, index, code
    cdef int known = 0
    cdef Sum total = Sum(0, 0, 0)
    memcpy(left, center.start + 1, center.n_groups * sizeof(int16_t))
    while row.n_chain == center.m and block < center.n_groups:
        stop = center.start[block + 1]
        if stop < center.m and row.codes[row.order[stop]] != stop:
            break
        known += block_distance(center, row.order, block, left)
        block, start = block + 1, stop
    if block < center.n_groups:
        total = sum_from(walk, block)
    for index in range(start):
        code = index - row.codes[row.order[index]]
        total.log_mass += LOG_FACTORIALS[code + 1] - LOG_FACTORIALS[code]
    total.log_mass -= walk.theta * known
    total.mean += known
    return total


cdef inline uint64_t item_key(
    const Walk* walk, Py_ssize_t item, Py_ssize_t group
) noexcept nogil:
    cdef Py_ssize_t code = walk.row.codes[item]
    if walk.anywhere and code != FREE:
        code = walk.row.n_chain - code
    return fold(0, (code + 1) * MAX_ITEMS + group)


cdef Sum sum_from(Walk* walk, Py_ssize_t block) noexcept nogil:
    """Sum over the blocks from the first one whose items are not known."""
    cdef const Center* center = &walk.center
    cdef const Row* row = &walk.row
    cdef Py_ssize_t index, start = center.start[block]
    cdef uint64_t key = 0
    # Many rows end alike, and this key spares them the counting of their items.
    for index in range(start, center.m):
        key += item_key(walk, row.order[index], center.group[row.order[index]])
    key = key if key else 1
    cdef Slot* slot = find(walk.slots, walk.n_slots, key)
    if slot.key:
        return slot.value
    if row.n_chain < center.m and not walk.anywhere:
        count_open_positions(walk)
    begin_at(center, row, start, &walk.levels[block].before)
    return keep(walk, key, remembered(walk, block))


cdef uint64_t state_key(const Walk* walk, Py_ssize_t block) noexcept nogil:
    """Fingerprint all that the remaining sum depends on, so that rows share it."""
    cdef const Unplaced* items = &walk.levels[block].before
    cdef int16_t labels[MAX_ITEMS]
    cdef uint64_t key = fold(1ULL << 32, block), chain = 0
    cdef Py_ssize_t group, index, item, n_labels = 0
    for group in range(walk.center.n_groups):
        # Kendall's distance cannot see which groups have run out.
        if items.left[group] or not walk.center.kendall:
            key = fold(key, items.tie[group] * (MAX_ITEMS + 1) + items.free[group])
            labels[group] = n_labels
            n_labels += 1
    for index in range(items.rest, walk.row.n_chain):
        item = walk.row.order[index]
        chain += item_key(walk, item, labels[walk.center.group[item]])
    if items.n_free and items.n_tie and not walk.anywhere:
        key = fold(key, walk.row.codes[walk.row.order[items.rest - 1]])
    key += chain
    return key if key else 1


cdef inline Slot* find(Slot* slots, Py_ssize_t n_slots, uint64_t key) noexcept nogil:
    cdef Py_ssize_t index = key & (n_slots - 1)
    while slots[index].key and slots[index].key != key:
        index = (index + 1) & (n_slots - 1)
    return slots + index


cdef void grow(Walk* walk) noexcept nogil:
    cdef Py_ssize_t index
    cdef Slot* slots = <Slot*>calloc(4 * walk.n_slots, sizeof(Slot))
    if slots == NULL:
        walk.out_of_memory, walk.budget = True, -1
        return
    for index in range(walk.n_slots):
        if walk.slots[index].key:
            find(slots, 4 * walk.n_slots, walk.slots[index].key)[0] = walk.slots[index]
    free(walk.slots)
    walk.slots, walk.n_slots = slots, 4 * walk.n_slots


cdef Sum remembered(Walk* walk, Py_ssize_t block) noexcept nogil:
    """Sum over all ways to fill this block and the later ones."""
    if block == walk.center.n_groups:
        return Sum(0, 0, 0)
    cdef uint64_t key = state_key(walk, block)
    cdef Slot* slot = find(walk.slots, walk.n_slots, key)
    return slot.value if slot.key else keep(walk, key, fill_block(walk, block))


cdef Sum keep(Walk* walk, uint64_t key, Sum total) noexcept nogil:
    if walk.budget >= 0:
        find(walk.slots, walk.n_slots, key)[0] = Slot(key, total)
        walk.n_states += 1
        if 2 * walk.n_states > walk.n_slots:
            grow(walk)
    return total


cdef inline double log_binomial(Py_ssize_t n, Py_ssize_t k) noexcept nogil:
    return LOG_FACTORIALS[n] - LOG_FACTORIALS[k] - LOG_FACTORIALS[n - k]


cdef Sum fill_block(Walk* walk, Py_ssize_t block) noexcept nogil:
    cdef Level* level = &walk.levels[block]
    cdef Unplaced* after = &level.after
    cdef Py_ssize_t n_groups = walk.center.n_groups, size = walk.center.size[block]
    cdef Py_ssize_t n_free, room, fewest = 0, most = 0
    cdef double log_ways
    # The largest log term, then the sums of 1, d and d^2 relative to it.
    cdef double running[4]
    running[:] = [-INFINITY, 0, 0, 0]
    if level.before.n_free and walk.anywhere:
        most = min(size, level.before.n_free)
        fewest = walk.center.start[block + 1] + level.before.n_free - walk.center.m
    elif level.before.n_free:
        fewest = most = walk.n_open[block]
    for n_free in range(max(fewest, 0), most + 1):
        memcpy(after.tie, level.before.tie, n_groups * sizeof(int16_t))
        after.n_tie, after.rest = level.before.n_tie, level.before.rest
        room = size - n_free
        log_ways = take_whole_ties(
            &walk.center, &walk.row, LOG_FACTORIALS, after, &room, level.taken
        )
        if room > after.n_tie:
            continue
        log_ways += LOG_FACTORIALS[room] + LOG_FACTORIALS[n_free]
        if walk.anywhere:
            log_ways += log_binomial(size, n_free)
        first_choice(after.tie, n_groups, room, level.from_tie)
        first_choice(level.before.free, n_groups, n_free, level.from_free)
        while walk.budget >= 0:
            add_choice(walk, block, room, n_free, log_ways, running)
            if n_free and next_choice(level.before.free, n_groups, level.from_free):
                continue
            if not next_choice(after.tie, n_groups, level.from_tie):
                break
            first_choice(level.before.free, n_groups, n_free, level.from_free)
    cdef double mean = running[2] / running[1]
    return Sum(
        running[0] + log(running[1]), mean, running[3] / running[1] - mean * mean
    )


cdef void add_choice(
    Walk* walk,
    Py_ssize_t block,
    Py_ssize_t n_tied,
    Py_ssize_t n_free,
    double log_ways,
    double* running,
) noexcept nogil:
    cdef const Level* level = &walk.levels[block]
    cdef Unplaced* later = &walk.levels[block + 1].before
    cdef Py_ssize_t group, taken, earlier = 0, cost = 0
    for group in range(walk.center.n_groups):
        taken = level.taken[group] + level.from_tie[group] + level.from_free[group]
        later.left[group] = level.before.left[group] - taken
        later.tie[group] = level.after.tie[group] - level.from_tie[group]
        later.free[group] = level.before.free[group] - level.from_free[group]
        earlier += later.left[group]
        if taken:
            cost += taken * (earlier if walk.center.kendall else <int>(group != block))
            log_ways += log_binomial(level.after.tie[group], level.from_tie[group])
            log_ways += log_binomial(level.before.free[group], level.from_free[group])
    later.n_tie, later.rest = level.after.n_tie - n_tied, level.after.rest
    later.n_free = level.before.n_free - n_free
    walk.budget -= 1
    cdef Sum rest = remembered(walk, block + 1)
    cdef double term = log_ways - walk.theta * cost + rest.log_mass, weight = 1
    cdef double mean = cost + rest.mean
    if term > running[0]:
        weight = exp(running[0] - term) if running[1] else 0
        running[0] = term
        for group in range(1, 4):
            running[group] *= weight
        weight = 1
    else:
        weight = exp(term - running[0])
    running[1] += weight
    running[2] += weight * mean
    running[3] += weight * (rest.variance + mean * mean)
