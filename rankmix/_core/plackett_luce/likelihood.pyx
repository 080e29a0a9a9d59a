"""Exact Plackett-Luce probabilities of rows, and the statistics of their M step.

A row lists its items block by block in `order`, the free ones last. For each place in
that list, `starts` is where its block begins and `holes` is the number of open
positions ahead of it. Think of a race in which item i finishes at an exponential time
of rate ``worths[i]``: its *wins* count the times it is seen to finish, its *exposure*
is the time it is seen running, and their ratio is its next worth.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, exp, expm1, log, log1p, sqrt
from libc.stdint cimport int16_t
from libc.stdlib cimport free, malloc
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch

cpdef enum:
    MAX_SUBSET_TIE = 8
    MAX_HOLES = 24

cdef enum:
    CHUNK = 512
    N_SUBSETS = 256

# Worths are at least 1e-100, so one more factor cannot make a product underflow.
cdef double SMALL = 1e-150
# Nodes this far below the peak, in logs, no longer change a sum of doubles.
cdef double NEGLIGIBLE = 38


cdef struct Race:
    const double* worths
    const int16_t* order
    const int16_t* starts
    const int16_t* holes
    Py_ssize_t m
    Py_ssize_t n_fixed
    double* wins
    double* exposure
    double* durations  # (m,): how long the block that ends at each place lasts
    double* values  # one for each set of free items
    double* visits


cdef struct Level:
    # The sets of `size` free items, and the blocks that come after so many holes.
    Py_ssize_t size
    Py_ssize_t offset
    Py_ssize_t n_sets
    Py_ssize_t first
    Py_ssize_t end
    double later  # the worth of all blocks after `end`


def log_prob(rows, const double[:, ::1] worths):
    """Return the log-probabilities (components, rows)."""
    out = np.empty((worths.shape[0], len(rows.order)))
    visit_rows(rows, worths, out, False)
    return out


def statistics(rows, const double[:, ::1] worths, resp):
    """Return the expected wins and exposure, each (components, items)."""
    return visit_rows(rows, worths, resp.copy(), True).sum(axis=1).swapaxes(0, 1)


cdef visit_rows(rows, const double[:, ::1] worths, double[:, ::1] cells, bint tally):
    """Read `resp` from `cells` if `tally`, else write log-probabilities to them."""
    cdef const int16_t[:, ::1] order = rows.order
    cdef const int16_t[:, ::1] starts = rows.starts
    cdef const int16_t[:, ::1] holes = rows.holes
    cdef const int16_t[::1] n_fixed = rows.n_fixed
    cdef Py_ssize_t n = order.shape[0], m = order.shape[1], n_sets = rows.max_sets
    cdef Py_ssize_t n_chunks = (n + CHUNK - 1) // CHUNK, task, k, first, failures = 0
    cdef bint _large = rows.cost * worths.shape[0] > 2e5
    totals = np.zeros((worths.shape[0], n_chunks, 2, worths.shape[1]))
    cdef double[:, :, :, ::1] total = totals
    cdef Watch watch = start_watch()
    for task in prange(
        worths.shape[0] * n_chunks, nogil=True, schedule="dynamic",
        use_threads_if=_large,
    ):
        if interrupted(&watch):
            continue
        k = task // n_chunks
        first = task % n_chunks * CHUNK
        failures += visit_chunk(
            Race(
                &worths[k, 0], &order[first, 0], &starts[first, 0], &holes[first, 0],
                m, 0, &total[k, task % n_chunks, 0, 0],
                &total[k, task % n_chunks, 1, 0], NULL, NULL, NULL,
            ),
            &n_fixed[first], min(CHUNK, n - first), n_sets, &cells[k, first], tally,
            &watch,
        )
    end_watch(&watch)
    if failures:
        raise MemoryError
    return totals


cdef int visit_chunk(
    Race race, const int16_t* n_fixed, Py_ssize_t n, Py_ssize_t n_sets, double* cells,
    bint tally, Watch* watch,
) noexcept nogil:
    cdef Py_ssize_t row
    cdef double row_resp, value
    race.durations = <double*>malloc((race.m + 2 * n_sets) * sizeof(double))
    if race.durations == NULL:
        return 1
    race.values = race.durations + race.m
    race.visits = race.values + n_sets
    for row in range(n):
        if n_sets > 1 and interrupted(watch):
            break
        row_resp = cells[row] if tally else 0
        if row_resp > 0 or not tally:
            race.n_fixed = n_fixed[row]
            if race.holes[race.n_fixed - 1]:
                value = fill_holes(&race, row_resp)
            else:
                value = run_blocks(&race, 0, race.n_fixed, 0, row_resp)
            cells[row] = value
        race.order += race.m
        race.starts += race.m
        race.holes += race.m
    free(race.durations)
    return 0


cdef inline double run_blocks(
    Race* race, Py_ssize_t first, Py_ssize_t end, double rest, double row_resp
) noexcept nogil:
    """Let these blocks finish in turn, ahead of other items of total worth `rest`.

    With a `row_resp` of 0 it returns their log-probability. Otherwise it tallies their
    items, and returns their expected duration times the responsibility.
    """
    cdef Py_ssize_t place, start, last = end - 1, seen = end
    cdef double product = 1, logs = 0, worth, elapsed = 0
    if rest == 0 and end > first:
        # Nothing is behind the last block, so its order tells nothing.
        seen = race.starts[last]
        rest = total_worth(race, seen, end)
        last = seen - 1
    while last >= first:
        start = race.starts[last]
        if start < last:
            logs += run_tie(race, start, last + 1, rest, row_resp)
            rest += total_worth(race, start, last + 1)
        else:
            worth = race.worths[race.order[last]]
            rest += worth
            if row_resp:
                race.durations[last] = row_resp / rest
                race.exposure[race.order[last]] += race.durations[last]
            else:
                product *= worth / rest
                if product < SMALL:
                    logs += log(product)
                    product = 1
        last = start - 1
    if not row_resp:
        return logs + log(product)
    for place in range(first, seen):
        race.wins[race.order[place]] += row_resp
        race.exposure[race.order[place]] += elapsed
        elapsed += race.durations[place]
    expose(race, seen, end, elapsed)
    return elapsed


cdef inline double total_worth(
    const Race* race, Py_ssize_t first, Py_ssize_t end
) noexcept nogil:
    cdef Py_ssize_t place
    cdef double total = 0
    for place in range(first, end):
        total += race.worths[race.order[place]]
    return total


cdef inline void expose(
    Race* race, Py_ssize_t first, Py_ssize_t end, double time
) noexcept nogil:
    cdef Py_ssize_t place
    for place in range(first, end):
        race.exposure[race.order[place]] += time


cdef double run_tie(
    Race* race, Py_ssize_t first, Py_ssize_t end, double rest, double row_resp
) noexcept nogil:
    """Return the log-probability that a tie finishes, in any order, before `rest`."""
    cdef Py_ssize_t place
    cdef double probability = 0
    for place in range(first, end):
        race.durations[place] = 0
    if end - first <= MAX_SUBSET_TIE:
        probability = tie_by_subsets(race, first, end, rest, row_resp)
    if probability > SMALL:
        return log(probability)
    return tie_by_integral(race, first, end, rest, row_resp)


cdef double tie_by_subsets(
    Race* race, Py_ssize_t first, Py_ssize_t end, double rest, double row_resp
) noexcept nogil:
    """Recur over the members still running. A result below SMALL is not tallied."""
    cdef double[N_SUBSETS] chance, running, visits
    cdef double[MAX_SUBSET_TIE] worths
    cdef Py_ssize_t size = end - first, everyone = (1 << size) - 1, subset, member
    cdef double time
    for member in range(size):
        worths[member] = race.worths[race.order[first + member]]
    chance[0] = 1
    for subset in range(1, everyone + 1):
        chance[subset], running[subset], visits[subset] = 0, rest, 0
        for member in range(size):
            if subset >> member & 1:
                running[subset] += worths[member]
                chance[subset] += worths[member] * chance[subset ^ (1 << member)]
        chance[subset] /= running[subset]
    if row_resp and chance[everyone] > SMALL:
        visits[0], visits[everyone] = 0, row_resp
        for subset in range(everyone, 0, -1):
            if chance[subset] == 0:
                continue
            time = visits[subset] / running[subset]
            race.durations[end - 1] += time
            for member in range(size):
                if subset >> member & 1:
                    race.exposure[race.order[first + member]] += time
                    visits[subset ^ (1 << member)] += time * (
                        worths[member] * chance[subset ^ (1 << member)] / chance[subset]
                    )
    return chance[everyone]


cdef double tie_by_integral(
    Race* race, Py_ssize_t first, Py_ssize_t end, double rest, double row_resp
) noexcept nogil:
    """Integrate over the log of the time at which the first of the rest finishes.

    The integrand is smooth and log-concave, so the trapezoid rule reaches rounding
    error, and the walk may stop at the first negligible node on each side.
    """
    cdef double step = 0.35 / sqrt(end - first + 1), value, weight, worth, used
    cdef double total = log_integrand(race, first, end, rest, 0)
    cdef Py_ssize_t[2] ends
    cdef Py_ssize_t side, node, place
    for side in range(2):
        ends[side], value = 0, total
        while value > total - NEGLIGIBLE:
            ends[side] += 2 * side - 1
            value = log_integrand(race, first, end, rest, ends[side] * step)
            total = max(total, value) + log1p(exp(-abs(total - value)))
    if row_resp:
        for node in range(ends[0], ends[1] + 1):
            value = log_integrand(race, first, end, rest, node * step)
            weight, value = row_resp * exp(value - total), exp(node * step) / rest
            for place in range(first, end):
                worth = race.worths[race.order[place]]
                used = truncated_mean(worth * value)
                race.exposure[race.order[place]] += weight * used / worth
                race.durations[end - 1] += weight * (1 - used) / rest
    return total + log(step)


cdef inline double log_integrand(
    const Race* race, Py_ssize_t first, Py_ssize_t end, double rest, double log_time
) noexcept nogil:
    cdef Py_ssize_t place
    cdef double time = exp(log_time), logs = log_time - time, product = 1
    for place in range(first, end):
        product *= -expm1(-time * race.worths[race.order[place]] / rest)
        if product < SMALL:
            logs += log(product)
            product = 1
    return logs + log(product)


cdef inline double truncated_mean(double limit) noexcept nogil:
    """Return the mean of a unit exponential that is known to be below `limit`."""
    if limit < 1e-4:
        return limit / 2 - limit * limit / 12
    return 1 - limit / expm1(limit) if limit < 100 else 1


cdef double fill_holes(Race* race, double row_resp) noexcept nogil:
    """Recur over the sets of free items that can fill the first so many holes.

    The holes after the last block need no filling. Sets of one size stand in
    colexicographic order, in which the index of a set is a sum of binomials.
    """
    cdef Level[MAX_HOLES + 1] levels
    cdef Py_ssize_t n_holes = race.holes[race.n_fixed - 1], size, index
    cdef Py_ssize_t offset = 0, last_offset = 0, n_sets = 1, first, end = 0
    cdef double logs = 0, total = 0
    for size in range(n_holes + 1):
        first = end
        while end < race.n_fixed and race.holes[end] == size:
            end += 1
        levels[size] = Level(
            size, offset, n_sets, first, end, total_worth(race, end, race.n_fixed)
        )
        logs += step_forward(race, &levels[size], size == n_holes)
        last_offset, offset = offset, offset + n_sets
        n_sets = n_sets * (race.m - race.n_fixed - size) // (size + 1)
    for index in range(last_offset, offset):
        total += race.values[index]
    if row_resp:
        for index in range(offset):
            race.visits[index] = 0
        for index in range(last_offset, offset):
            race.visits[index] = row_resp * race.values[index] / total
        for size in range(n_holes, -1, -1):
            step_back(race, &levels[size], size == n_holes)
    return logs + log(total)


cdef double step_forward(Race* race, const Level* level, bint is_last) noexcept nogil:
    """Fill one level's values, scaled to a largest of 1; return the log of the scale.

    A value is the probability of coming this far, over the worth then still running.
    """
    cdef Py_ssize_t[MAX_HOLES + 1] members, parents
    cdef double[MAX_HOLES] flows
    cdef Py_ssize_t index
    cdef double rest, value, largest = -INFINITY
    cdef double* values = race.values + level.offset
    for index in range(level.n_sets):
        next_set(members, level.size, index)
        rest = level.later + worth_outside(race, members, level.size)
        value = inflow(race, level, members, parents, flows)
        values[index] = log(value if is_last else value / rest)
        if level.end > level.first:
            values[index] += run_blocks(race, level.first, level.end, rest, 0)
        largest = max(largest, values[index])
    for index in range(level.n_sets):
        values[index] = exp(values[index] - largest)
    return largest


cdef void step_back(Race* race, const Level* level, bint is_last) noexcept nogil:
    """Tally one level, and hand its visits down to the sets with one item less."""
    cdef Py_ssize_t[MAX_HOLES + 1] members, parents
    cdef double[MAX_HOLES] flows
    cdef Py_ssize_t index, member, first
    cdef double rest, visits, time, total, elapsed = 0
    for index in range(level.n_sets):
        next_set(members, level.size, index)
        visits = race.visits[level.offset + index]
        if visits == 0:
            continue
        rest = level.later + worth_outside(race, members, level.size)
        time = run_blocks(race, level.first, level.end, rest, visits)
        if not is_last:
            time += visits / rest
        elapsed += time
        total = inflow(race, level, members, parents, flows)
        first = race.n_fixed
        for member in range(level.size):
            expose(race, first, race.n_fixed + members[member], time)
            first = race.n_fixed + members[member] + 1
            race.wins[race.order[first - 1]] += visits * (flows[member] / total)
            race.visits[parents[member]] += visits * (flows[member] / total)
        expose(race, first, race.m, time)
    expose(race, level.end, race.n_fixed, elapsed)


cdef inline void next_set(
    Py_ssize_t* members, Py_ssize_t size, Py_ssize_t index
) noexcept nogil:
    """Turn the set before `index` into the set at `index`."""
    cdef Py_ssize_t member = 0
    if index == 0:
        for member in range(size):
            members[member] = member
        return
    while member + 1 < size and members[member] + 1 == members[member + 1]:
        members[member] = member
        member += 1
    members[member] += 1


cdef inline double worth_outside(
    const Race* race, const Py_ssize_t* members, Py_ssize_t size
) noexcept nogil:
    # A subtraction from the total would lose the small worths.
    cdef Py_ssize_t member, first = race.n_fixed
    cdef double total = 0
    for member in range(size):
        total += total_worth(race, first, race.n_fixed + members[member])
        first = race.n_fixed + members[member] + 1
    return total + total_worth(race, first, race.m)


cdef inline double inflow(
    const Race* race, const Level* level, const Py_ssize_t* members,
    Py_ssize_t* parents, double* flows,
) noexcept nogil:
    """Sum the ways into a set; note for each member the set without it and its flow."""
    if level.size == 0:
        return 1
    cdef Py_ssize_t member, index = (level - 1).offset
    cdef double total = 0
    for member in range(1, level.size):
        index += binomial(members[member], member)
    for member in range(level.size):
        if member:
            index += binomial(members[member - 1], member)
            index -= binomial(members[member], member)
        parents[member] = index
        flows[member] = (
            race.values[index] * race.worths[race.order[race.n_fixed + members[member]]]
        )
        total += flows[member]
    return total


cdef enum:
    N_TABULATED = 128

cdef Py_ssize_t[N_TABULATED][MAX_HOLES + 1] PASCAL


cdef void fill_pascal() noexcept:
    cdef Py_ssize_t n, k
    for n in range(N_TABULATED):
        PASCAL[n][0] = 1
        for k in range(1, min(n, MAX_HOLES) + 1):
            # No affordable row comes near the cap, which only prevents overflow.
            PASCAL[n][k] = min(PASCAL[n - 1][k - 1] + PASCAL[n - 1][k], 1 << 29)


fill_pascal()


cdef inline Py_ssize_t binomial(Py_ssize_t n, Py_ssize_t k) noexcept nogil:
    if n < N_TABULATED:
        return PASCAL[n][k]
    cdef Py_ssize_t factor, value = 1
    for factor in range(k):
        value = value * (n - factor) // (factor + 1)
    return value
