"""Kendall's probability of the order of a few items shown among many.

The ranking is built from the front. Of n items left, the one with r others ahead of it
in the centre is next with probability q**r / [n], where [n] = 1 + q + ... + q**(n-1).
Items outside the span of the shown ones do not matter. So a row and a centre meet in a
*query*: the row's codes in the centre's order (its *pattern*), and the number of
unshown items in each *gap* between shown ones.

A *stage* is a set of shown items still to come, with one cell for each vector of gaps
up to some bounds. An unshown item shrinks its gap. A shown item that is due leads to
the next stage, and joins two gaps or drops an outer one. Any other ends the path.

A cell holds its probability over q**least, where `least` is the distance of the
nearest completion, so that nothing underflows. That distance is linear in the gaps.
A cell does not depend on the bounds, so the queries of one pattern may share stages.
"""

from math import factorial

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport exp, log
from libc.stdint cimport int16_t, int32_t, uint64_t

from rankmix._core.random cimport scramble
from rankmix._core.threads cimport n_workers
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch

cpdef enum:
    MAX_SHOWN = 15  # a pattern takes four bits an item, and fits one word

cdef enum:
    END = -1  # of a list of queries
    UNMOVED = -2  # a query that is in no list, as the first centre's answers it
    STAGE_CELLS = 15  # laying out a stage takes about as long as filling so many cells


cdef struct Stage:
    Py_ssize_t size
    double* cells
    int32_t[MAX_SHOWN] items  # ascending, as indices in the pattern
    # For each gap. Its price is what one item in it adds to the least distance.
    int32_t[MAX_SHOWN] bounds
    int32_t[MAX_SHOWN] strides
    int32_t[MAX_SHOWN] prices


cdef struct Exit:
    # A due item's step: the target's cell and the power of q are linear in the gaps.
    const double* cells
    int32_t power
    int32_t[MAX_SHOWN] strides
    int32_t[MAX_SHOWN] slopes


cdef struct Work:
    # The queries, row by row and within a row centre by centre.
    Py_ssize_t n_centers
    Py_ssize_t width
    int16_t* gaps  # (queries, width)
    int32_t* following  # the next query of the same pattern
    double* log_probs  # (centres, rows)
    Py_ssize_t n_rows
    # A hash table from each pattern to its first query.
    Py_ssize_t n_slots
    uint64_t* patterns
    int32_t* firsts
    # Functions of theta.
    double theta
    double* powers
    double* sums  # [n]
    double* inverses
    # The pattern at hand.
    Py_ssize_t size
    int32_t[MAX_SHOWN] codes
    int32_t[MAX_SHOWN] order  # its items by code, and within a block by the centre
    int32_t[MAX_SHOWN] bounds
    Py_ssize_t max_total  # of the gaps
    Stage* stages
    double* cells
    Py_ssize_t max_cells


def shown_log_probs(
    const int16_t[:, ::1] items,
    const int16_t[:, ::1] codes,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    const Py_ssize_t[::1] edges,
    Py_ssize_t max_stages,
    Py_ssize_t max_cells,
):
    """Return the log-probability (C, n) of each row's order of its shown items.

    `items` and `codes` are (n, most shown), padded with negative codes. The centres
    between two `edges` have one theta, and share their work. The limits must admit
    any single row.
    """
    cdef Py_ssize_t n = items.shape[0], width = items.shape[1], m = centers.shape[1]
    cdef Py_ssize_t n_queries = n * np.diff(edges).max(initial=0), run, lane
    cdef Py_ssize_t n_lanes = n_workers(edges.shape[0] - 1, 100 * n)
    most_patterns = min(int(n_queries), factorial(width) << width)
    cdef Py_ssize_t n_slots = 2 << most_patterns.bit_length()
    cdef Py_ssize_t n_powers = (width + 1) * m
    log_probs = np.empty((centers.shape[0], n))
    cdef double[:, ::1] out = log_probs
    cdef int16_t[:, ::1] gaps = np.empty((n_lanes, n_queries * width), np.int16)
    cdef int32_t[:, ::1] links = np.empty((n_lanes, n_slots + n_queries), np.int32)
    cdef uint64_t[:, ::1] patterns = np.empty((n_lanes, n_slots), np.uint64)
    cdef double[:, ::1] reals = np.empty((n_lanes, 3 * n_powers + max_cells))
    cdef double[:, ::1] stages = np.empty((n_lanes, max_stages * (sizeof(Stage) // 8)))
    cdef Work* work
    cdef uint64_t[:, ::1] works = np.empty((n_lanes, sizeof(Work) // 8), np.uint64)
    cdef Watch watch = start_watch()
    for run in prange(
        edges.shape[0] - 1, nogil=True, num_threads=n_lanes, schedule="dynamic"
    ):
        if interrupted(&watch):
            continue
        lane = threadid()
        work = <Work*>&works[lane, 0]
        work.n_centers, work.n_rows = edges[run + 1] - edges[run], n
        work.width, work.gaps = width, &gaps[lane, 0]
        work.firsts, work.following = &links[lane, 0], &links[lane, n_slots]
        work.n_slots, work.patterns = n_slots, &patterns[lane, 0]
        work.powers, work.sums = &reals[lane, 0], &reals[lane, n_powers]
        work.inverses, work.cells = work.sums + n_powers, work.sums + 2 * n_powers
        work.stages, work.max_cells = <Stage*>&stages[lane, 0], max_cells
        work.log_probs = &out[edges[run], 0]
        set_theta(work, thetas[edges[run]], n_powers)
        list_queries(work, &items[0, 0], &codes[0, 0], &centers[edges[run], 0], m)
        answer_queries(work)
    end_watch(&watch)
    return log_probs


cdef void set_theta(Work* work, double theta, Py_ssize_t n_powers) noexcept nogil:
    cdef Py_ssize_t n
    cdef double q = exp(-theta)
    work.theta, work.powers[0], work.sums[0] = theta, 1, 0
    for n in range(1, n_powers):
        # Smaller terms change no sum, and subnormal ones would be slow.
        work.powers[n] = work.powers[n - 1] * q if work.powers[n - 1] > 1e-150 else 0
        work.sums[n] = work.sums[n - 1] + work.powers[n - 1]
        work.inverses[n] = 1 / work.sums[n]


cdef void list_queries(
    Work* work,
    const int16_t* items,
    const int16_t* codes,
    const int16_t* centers,
    Py_ssize_t m,
) noexcept nogil:
    """Find every query's gaps, and link those of each pattern."""
    cdef Py_ssize_t _row, center, size, a, b, place, slot, query = 0
    cdef int32_t[MAX_SHOWN] ranks, ascending
    cdef int32_t moved
    cdef uint64_t pattern
    for slot in range(work.n_slots):
        work.firsts[slot] = END
    for _row in range(work.n_rows):
        size = work.width
        while codes[size - 1] < 0:
            size -= 1
        for center in range(work.n_centers):
            moved, work.following[query] = center == 0, UNMOVED
            for a in range(size):
                ranks[a] = centers[center * m + items[a]]
                moved |= ranks[a] ^ centers[items[a]]
            if moved:
                pattern = 0
                for a in range(size):
                    place = 0
                    for b in range(size):
                        place += ranks[b] < ranks[a]
                    ascending[place] = ranks[a]
                    pattern |= <uint64_t>(codes[a] + 1) << 4 * place
                for a in range(size - 1):
                    place = ascending[a + 1] - ascending[a] - 1
                    work.gaps[query * work.width + a] = place
                slot = scramble(pattern) & (work.n_slots - 1)
                while work.firsts[slot] != END and work.patterns[slot] != pattern:
                    slot = (slot + 1) & (work.n_slots - 1)
                work.following[query] = work.firsts[slot]
                work.patterns[slot], work.firsts[slot] = pattern, query
            query += 1
        items, codes = items + work.width, codes + work.width


cdef void answer_queries(Work* work) noexcept nogil:
    """Share stages among all queries of a pattern if that pays, or else of a row."""
    cdef Py_ssize_t slot, row, center
    cdef int32_t first, end, n_centers = work.n_centers
    for slot in range(work.n_slots):
        first = work.firsts[slot]
        if first == END:
            continue
        read_pattern(work, work.patterns[slot])
        if answer_together(work, first, END, True):
            continue
        while first != END:
            end = work.following[first]
            while end != END and end // n_centers == first // n_centers:
                end = work.following[end]
            if not answer_together(work, first, end, False):
                while first != end:
                    answer_together(work, first, work.following[first], False)
                    first = work.following[first]
            first = end
    for row in range(work.n_rows):
        for center in range(1, n_centers):
            if work.following[row * n_centers + center] == UNMOVED:
                work.log_probs[center * work.n_rows + row] = work.log_probs[row]


cdef void read_pattern(Work* work, uint64_t pattern) noexcept nogil:
    cdef int32_t[MAX_SHOWN] n_listed
    cdef int32_t item, code
    work.size = 0
    while pattern:
        work.codes[work.size], n_listed[work.size] = (pattern & 15) - 1, 0
        work.size, pattern = work.size + 1, pattern >> 4
    for item in range(work.size):
        code = work.codes[item]
        work.order[code + n_listed[code]] = item
        n_listed[code] += 1


cdef bint answer_together(
    Work* work, int32_t first, int32_t end, bint once_a_row
) noexcept nogil:
    """Answer some queries from one set of stages; return False if apart is cheaper.

    With `once_a_row`, apart means that only the queries of one row share stages.
    """
    cdef int32_t query = first, n_centers = work.n_centers, row
    cdef Py_ssize_t gap, cell, least, n_turned = 0, a, b
    cdef const int16_t* gaps
    cdef const Stage* top
    if first == end or not pays_to_share(work, first, end, once_a_row):
        return False
    top = solve(work)
    if top == NULL:
        return False
    for a in range(work.size):
        for b in range(a):
            n_turned += work.codes[b] > work.codes[a]
    while query != end:
        gaps, cell, least = work.gaps + query * work.width, 0, n_turned
        for gap in range(work.size - 1):
            cell += gaps[gap] * top.strides[gap]
            least += gaps[gap] * top.prices[gap]
        row = query // n_centers
        work.log_probs[(query - row * n_centers) * work.n_rows + row] = (
            log(top.cells[cell]) - work.theta * least
        )
        query = work.following[query]
    return True


cdef bint pays_to_share(
    Work* work, int32_t query, int32_t end, bint once_a_row
) noexcept nogil:
    """Set the bounds that cover some queries, and compare the numbers of cells."""
    cdef int32_t n_centers = work.n_centers, row = -1
    cdef Py_ssize_t gap, total, n_gaps = work.size - 1
    cdef double cells, apart = 0, box = 1, simplex = 1
    cdef const int16_t* gaps
    work.max_total = 0
    for gap in range(n_gaps):
        work.bounds[gap] = 0
    while query != end:
        gaps, total, cells = work.gaps + query * work.width, 0, 1
        for gap in range(n_gaps):
            work.bounds[gap] = max(work.bounds[gap], gaps[gap])
            total, cells = total + gaps[gap], cells * (gaps[gap] + 1)
        work.max_total = max(work.max_total, total)
        if not once_a_row or query // n_centers != row:
            apart += cells + STAGE_CELLS * n_gaps
        row, query = query // n_centers, work.following[query]
    for gap in range(n_gaps):
        box *= work.bounds[gap] + 1
        simplex *= (work.max_total + gap + 1.0) / (gap + 1)
    return box <= work.max_cells and min(box, simplex) < apart


cdef const Stage* solve(Work* work) noexcept nogil:
    """Fill all stages and return the first, or NULL if their cells are too many.

    They are listed from the end: for each block, one for each subset still to come.
    """
    cdef Stage* later = work.stages  # the stage at which the next block is due
    cdef Py_ssize_t end = work.codes[work.order[work.size - 1]], start, subset, index
    cdef Py_ssize_t n_cells = 1
    cdef int32_t members = 0, later_members = 0
    # Once only the last block is left, the row has come true whatever the gaps.
    for index in range(end, work.size):
        later_members |= 1 << work.order[index]
    later.size, later.cells = 0, work.cells
    later.cells[0] = 1
    while end:
        start = work.codes[work.order[end - 1]]
        for subset in range(1, 1 << (end - start)):
            members = later_members
            for index in range(end - start):
                members |= (subset >> index & 1) << work.order[start + index]
            later[subset].cells = work.cells + n_cells
            n_cells += lay_out(work, later + subset, members)
            if n_cells > work.max_cells:
                return NULL
            fill(work, later, subset, start)
        later, later_members, end = later + (1 << (end - start)) - 1, members, start
    return later


cdef Py_ssize_t lay_out(const Work* work, Stage* stage, int32_t members) noexcept nogil:
    """Find the items, bounds and prices of a stage; return its number of cells."""
    cdef Py_ssize_t item, gap, index, n_cells = 1
    cdef int32_t bound, price
    stage.size = 0
    for item in range(work.size):
        stage.items[stage.size] = item
        stage.size += members >> item & 1
    for gap in range(stage.size - 2, -1, -1):
        bound = 0
        for index in range(stage.items[gap], stage.items[gap + 1]):
            bound += work.bounds[index]
        stage.bounds[gap], stage.strides[gap] = min(bound, work.max_total), n_cells
        n_cells *= stage.bounds[gap] + 1
        # An item of this gap starts at the front and passes the shown ones in turn.
        stage.prices[gap] = price = gap + 1
        for index in range(work.size):
            item = work.order[index]
            price += (members >> item & 1) * (1 if item > stage.items[gap] else -1)
            stage.prices[gap] = min(stage.prices[gap], price)
    return n_cells


cdef void link(
    const Stage* stage, const Stage* target, Py_ssize_t due, Exit* step
) noexcept nogil:
    """Describe the step that takes the stage's item number `due`."""
    cdef Py_ssize_t gap, joined
    step.cells = target.cells
    for gap in range(stage.size - 1):
        joined = gap if gap < due else gap - 1
        step.strides[gap], step.slopes[gap] = 0, (gap < due) - stage.prices[gap]
        if 0 <= joined < target.size - 1:
            step.strides[gap] = target.strides[joined]
            step.slopes[gap] += target.prices[joined]


cdef void fill(
    const Work* work, const Stage* later, Py_ssize_t subset, Py_ssize_t start
) noexcept nogil:
    """Fill the stage `later[subset]`, whose due items have the code `start`."""
    cdef const Stage* stage = later + subset
    cdef Exit[MAX_SHOWN] exits
    cdef Py_ssize_t due, index = 0, n_exits = 0, last = stage.size - 2
    for due in range(stage.size):
        if work.codes[stage.items[due]] == start:
            while work.order[start + index] != stage.items[due]:
                index += 1
            link(stage, later + (subset ^ 1 << index), due, &exits[n_exits])
            # Of the pairs that it turns round, `least` lacks those within its block.
            exits[n_exits].power = n_exits
            n_exits += 1
    # Constant arguments let the compiler unroll the loops over gaps and exits.
    if n_exits == 1 and last == 2:
        fill_lines(work, stage, exits, 1, 2)
    elif n_exits == 1 and last == 3:
        fill_lines(work, stage, exits, 1, 3)
    elif n_exits == 1 and last == 4:
        fill_lines(work, stage, exits, 1, 4)
    else:
        fill_lines(work, stage, exits, n_exits, last)


cdef inline void fill_lines(
    const Work* work,
    const Stage* stage,
    const Exit* exits,
    Py_ssize_t n_exits,
    Py_ssize_t last,
) noexcept nogil:
    """Visit the vectors of gaps like an odometer, the `last` gap in an inner loop."""
    cdef Py_ssize_t[MAX_SHOWN] gaps, cells, powers
    cdef double[MAX_SHOWN] weights
    cdef const double* sources[MAX_SHOWN]
    cdef Py_ssize_t gap, index, h, ahead, total = 0, step
    cdef double* line = stage.cells
    cdef double value, weight, inverse, before
    for gap in range(MAX_SHOWN):
        gaps[gap] = 0
    for index in range(n_exits):
        cells[index], powers[index] = 0, exits[index].power
    while True:
        ahead = 1
        for gap in range(last):
            weights[gap] = work.powers[ahead - stage.prices[gap]] * work.sums[gaps[gap]]
            # An empty gap has no weight, so any finite numbers will do for it.
            sources[gap] = line - stage.strides[gap] if gaps[gap] else work.sums
            ahead += gaps[gap] + 1
        weight, before = work.powers[ahead - stage.prices[last]], 0
        for h in range(min(stage.bounds[last], work.max_total - total) + 1):
            value = 0
            for index in range(n_exits):
                value += (
                    work.powers[powers[index] + h * exits[index].slopes[last]]
                    * exits[index].cells[cells[index] + h * exits[index].strides[last]]
                )
            for gap in range(last):
                value += weights[gap] * sources[gap][h]
            # Grouped so that only one product and one sum wait for the cell before.
            inverse = work.inverses[ahead + 1 + h]
            before = value * inverse + weight * work.sums[h] * inverse * before
            line[h] = before
        gap, step = last, 0
        while step != 1:
            gap -= 1
            if gap < 0:
                return
            step = 1
            if gaps[gap] == stage.bounds[gap] or total == work.max_total:
                step = -gaps[gap]
            gaps[gap] += step
            total, line = total + step, line + step * stage.strides[gap]
            for index in range(n_exits):
                cells[index] += step * exits[index].strides[gap]
                powers[index] += step * exits[index].slopes[gap]
