"""Sums over the completions of rows with free items, by subsets.

A completion is built from the first position on. It interleaves two *tracks*: the
free items in any order, and the ranked items block by block. The price of the next
item depends only on how far each track has come, so that pair is the state.

A state's sum is kept as ``mass * exp(-theta * least)``, where `least` is the smallest
distance in it. The mass then lies between 1 and the number of completions.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport exp, log
from libc.stdint cimport int16_t, int32_t, uint64_t
from libc.string cimport memset

from rankmix._core.distances cimport KENDALL, item_cost
from rankmix._core.lanes cimport lane_start
from rankmix._core.random cimport pick, stream
from rankmix._core.threads cimport n_workers
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch

cdef enum:
    FREE = -1
    N_POWERS = 1024
    MAX_MOVES = 48  # more than the free items and one block can have together
    # The columns of `tracks`, which has a row for each of its states.
    N_PLACED = 0
    PARENT = 1  # an earlier state with one item fewer
    ADDED = 2  # that item
    BLOCK = 3  # where the unfinished block starts in `members`
    SIZE = 4  # its size
    BITS = 5  # which of its items are placed
    N_COLUMNS = 6


cdef struct Moves:
    Py_ssize_t n
    int32_t[MAX_MOVES] item
    int32_t[MAX_MOVES] target
    int32_t[MAX_MOVES] cost
    double[MAX_MOVES] mass
    int32_t least
    double total


cdef struct Lattice:
    int metric
    bint has_gaps
    Py_ssize_t m
    Py_ssize_t n_free  # states of the free track, which come first in `tracks`
    Py_ssize_t n_ranked
    double theta
    const int16_t* center
    int32_t* members  # the items: free ones first, then block by block
    int32_t* n_open  # under gaps, the open positions before each position
    int32_t* tracks
    int32_t* prices  # (track states, m): the placed items that belong behind each item
    int32_t* least
    double* mass
    double* chances
    double* flows  # (track states, m): the chance that each item comes next
    double* powers


@cython.final
cdef class Lattices:
    """Rows and components, with scratch memory for sums over their pairs.

    `limits` bounds a row's states, and the states of its two tracks together.
    """

    cdef int metric
    cdef bint has_gaps
    cdef Py_ssize_t n_tasks, n_lanes, max_states, max_track_states
    cdef const int16_t[:, ::1] codes
    cdef const int16_t[:, ::1] centers
    cdef const double[::1] thetas
    cdef int32_t[:, ::1] integers
    cdef double[:, ::1] reals

    def __init__(self, metric, has_gaps, codes, limits, centers, thetas):
        self.metric, self.has_gaps, self.codes = metric, has_gaps, codes
        self.centers, self.thetas = centers, thetas
        self.max_states, self.max_track_states = limits

    cdef allocate(self, Py_ssize_t n_tasks):
        self.n_tasks, self.n_lanes = n_tasks, n_workers(n_tasks, 10 * self.max_states)
        m, n_tracks = self.codes.shape[1], self.max_track_states
        n_integers = 2 * m + 2 + n_tracks * (N_COLUMNS + m) + self.max_states
        self.integers = np.empty((self.n_lanes, n_integers), dtype=np.int32)
        n_reals = N_POWERS + 2 * self.max_states + n_tracks * m
        self.reals = np.empty((self.n_lanes, n_reals))

    cdef Py_ssize_t start(self, Py_ssize_t lane) noexcept nogil:
        return lane_start(lane, self.n_lanes, self.n_tasks)

    cdef Lattice solve(
        self, Py_ssize_t lane, Py_ssize_t row, Py_ssize_t component
    ) noexcept nogil:
        """Sum, for every state of one row, over the ways to finish from it."""
        cdef Lattice lattice
        cdef Py_ssize_t m = self.codes.shape[1]
        lattice.metric, lattice.has_gaps, lattice.m = self.metric, self.has_gaps, m
        lattice.theta, lattice.n_free = self.thetas[component], 0
        lattice.center = &self.centers[component, 0]
        lattice.members = &self.integers[lane, 0]
        lattice.n_open = lattice.members + m
        lattice.tracks = lattice.n_open + m + 2
        lattice.prices = lattice.tracks + self.max_track_states * N_COLUMNS
        lattice.least = lattice.prices + self.max_track_states * m
        lattice.powers = &self.reals[lane, 0]
        lattice.mass = lattice.powers + N_POWERS
        lattice.chances = lattice.mass + self.max_states
        lattice.flows = lattice.chances + self.max_states
        lay_tracks(&lattice, &self.codes[row, 0])
        if self.metric == KENDALL:
            fill_prices(&lattice)
        sum_backwards(&lattice)
        return lattice


def lattice_log_sums(Lattices rows):
    """Return the log of the sum (C, n) of exp(-theta * d) over the completions."""
    cdef Py_ssize_t n = rows.codes.shape[0], lane, task
    log_sums = np.empty((rows.centers.shape[0], n))
    cdef double[::1] out = log_sums.reshape(-1)
    rows.allocate(log_sums.size)
    cdef Lattice lattice
    cdef Watch watch = start_watch()
    for lane in prange(rows.n_lanes, nogil=True, use_threads_if=rows.n_lanes > 1):
        for task in range(rows.start(lane), rows.start(lane + 1)):
            if interrupted(&watch):
                break
            lattice = rows.solve(lane, task % n, task // n)
            out[task] = log(lattice.mass[0]) - lattice.theta * lattice.least[0]
    end_watch(&watch)
    return log_sums


def lattice_counts(Lattices rows, const double[:, ::1] resp):
    """Return the expected weight (C, m, m) of the rows with item i in position j.

    Under KENDALL it is that of the rows with item i before item j.
    """
    rows.allocate(resp.shape[0])
    cdef Py_ssize_t lane, component, row, m = rows.codes.shape[1]
    counts = np.zeros((resp.shape[0], m, m))
    cdef double[:, :, ::1] out = counts
    cdef Lattice lattice
    cdef Watch watch = start_watch()
    for lane in prange(rows.n_lanes, nogil=True, use_threads_if=rows.n_lanes > 1):
        for component in range(rows.start(lane), rows.start(lane + 1)):
            for row in range(resp.shape[1]):
                if interrupted(&watch):
                    break
                if resp[component, row] != 0:
                    lattice = rows.solve(lane, row, component)
                    count(&lattice, resp[component, row], &out[component, 0, 0])
    end_watch(&watch)
    return counts


def draw_from_lattices(
    Lattices rows, const Py_ssize_t[:, ::1] tasks, const uint64_t[::1] seeds
):
    """Draw a completion exactly for each task: a row, a component and where it goes.

    Tasks that follow each other with the same row and component share their sums.
    """
    rows.allocate(tasks.shape[0])
    ranks = np.empty((tasks.shape[0], rows.codes.shape[1]), dtype=np.int16)
    cdef int16_t[:, ::1] out = ranks
    cdef Py_ssize_t lane
    cdef Watch watch = start_watch()
    for lane in prange(rows.n_lanes, nogil=True, use_threads_if=rows.n_lanes > 1):
        draw_lane(rows, lane, tasks, seeds, out, &watch)
    end_watch(&watch)
    return ranks


cdef void draw_lane(
    Lattices rows,
    Py_ssize_t lane,
    const Py_ssize_t[:, ::1] tasks,
    const uint64_t[::1] seeds,
    int16_t[:, ::1] ranks,
    Watch* watch,
) noexcept nogil:
    cdef Py_ssize_t task, position, move, state, row = -1, component = -1
    cdef uint64_t random
    cdef Lattice lattice
    cdef Moves moves
    memset(&lattice, 0, sizeof(Lattice))
    for task in range(rows.start(lane), rows.start(lane + 1)):
        if interrupted(watch):
            break
        if tasks[task, 0] != row or tasks[task, 1] != component:
            row, component = tasks[task, 0], tasks[task, 1]
            lattice = rows.solve(lane, row, component)
        state, random = 0, stream(seeds[tasks[task, 2]], 0)
        for position in range(lattice.m):
            list_moves(
                &lattice, state // lattice.n_free, state % lattice.n_free, &moves
            )
            move = pick(&random, moves.mass, moves.n)
            ranks[tasks[task, 2], moves.item[move]] = position
            state = moves.target[move]


cdef void lay_tracks(Lattice* lattice, const int16_t* codes) noexcept nogil:
    """List the states of the free track, then those of the ranked one."""
    cdef Py_ssize_t m = lattice.m, code, item, first, n = 0, state = 0, block_end = 0
    lattice.tracks[N_PLACED] = lattice.n_open[0] = 0
    for code in range(FREE, m):
        first = n
        for item in range(m):
            if codes[item] == code:
                lattice.members[n] = item
                n += 1
        if n > first:
            state = lay_block(lattice, state, first, n - first)
        if code == FREE:
            state += 1
            lattice.n_free = state
            lattice.tracks[state * N_COLUMNS + N_PLACED] = 0
        else:
            block_end = max(block_end, code + n - first)
            lattice.n_open[code + 1] = lattice.n_open[code] + (block_end <= code)
    lattice.n_ranked = state + 1 - lattice.n_free


cdef Py_ssize_t lay_block(
    Lattice* lattice, Py_ssize_t start, Py_ssize_t first, Py_ssize_t size
) noexcept nogil:
    """Add a state for each subset of a block. The last one starts the next block."""
    cdef Py_ssize_t bits, top = 0
    cdef int32_t* state
    for bits in range(1 << size):
        state = lattice.tracks + (start + bits) * N_COLUMNS
        state[BLOCK], state[SIZE], state[BITS] = first, size, bits
        if bits:
            top += bits >> top > 1
            state[PARENT] = start + bits - (1 << top)
            state[ADDED] = lattice.members[first + top]
            state[N_PLACED] = lattice.tracks[state[PARENT] * N_COLUMNS + N_PLACED] + 1
    return start + (1 << size) - 1


cdef void fill_prices(Lattice* lattice) noexcept nogil:
    cdef Py_ssize_t m = lattice.m, index, item
    cdef int32_t* state
    cdef int32_t* prices
    cdef int32_t* before
    cdef int16_t added
    for index in range(lattice.n_free + lattice.n_ranked):
        state, prices = lattice.tracks + index * N_COLUMNS, lattice.prices + index * m
        if not state[N_PLACED]:
            for item in range(m):
                prices[item] = 0
            continue
        before, added = lattice.prices + state[PARENT] * m, lattice.center[state[ADDED]]
        for item in range(m):
            prices[item] = before[item] + (added > lattice.center[item])


cdef void sum_backwards(Lattice* lattice) noexcept nogil:
    cdef Py_ssize_t ranked, free, state, last = lattice.n_ranked * lattice.n_free - 1
    cdef Moves moves
    lattice.powers[0], lattice.powers[1] = 1, exp(-lattice.theta)
    for state in range(2, min(<Py_ssize_t>N_POWERS, 2 * lattice.m**2)):
        lattice.powers[state] = lattice.powers[state - 1] * lattice.powers[1]
        if lattice.powers[state] < 1e-290:  # subnormal numbers are slow
            lattice.powers[state] = 0
    lattice.least[last], lattice.mass[last] = 0, 1
    for ranked in range(lattice.n_ranked - 1, -1, -1):
        for free in range(lattice.n_free - 1, -1, -1):
            state = ranked * lattice.n_free + free
            if state != last and list_moves(lattice, ranked, free, &moves):
                lattice.least[state], lattice.mass[state] = moves.least, moves.total


cdef inline bint list_moves(
    Lattice* lattice, Py_ssize_t ranked, Py_ssize_t free, Moves* moves
) noexcept nogil:
    """Weigh the items that may come next; return False if no completion gets here."""
    cdef Py_ssize_t m = lattice.m, state = ranked * lattice.n_free + free, move, gap
    cdef Py_ssize_t n_powers = min(<Py_ssize_t>N_POWERS, 2 * m * m)
    cdef int32_t* free_state = lattice.tracks + free * N_COLUMNS
    cdef int32_t* ranked_state = lattice.tracks + (lattice.n_free + ranked) * N_COLUMNS
    cdef int32_t position = free_state[N_PLACED] + ranked_state[N_PLACED], item, cost
    cdef int32_t least = 0x7FFFFFFF
    cdef double mass, total = 0
    cdef bint is_open = lattice.n_open[position + 1] > lattice.n_open[position]
    moves.n, moves.total = 0, 0
    if lattice.has_gaps and lattice.n_open[position] != free_state[N_PLACED]:
        return False
    if is_open or not lattice.has_gaps:
        add_moves(lattice, free_state, state, 1, moves)
    if not (is_open and lattice.has_gaps):
        add_moves(lattice, ranked_state, state, lattice.n_free, moves)
    for move in range(moves.n):
        item = moves.item[move]
        if lattice.metric == KENDALL:
            cost = lattice.prices[free * m + item]
            cost += lattice.prices[(lattice.n_free + ranked) * m + item]
        else:
            cost = item_cost(lattice.metric, lattice.center[item] - position)
        moves.cost[move] = cost + lattice.least[moves.target[move]]
        least = min(least, moves.cost[move])
    for move in range(moves.n):
        gap = moves.cost[move] - least
        mass = lattice.powers[gap] if gap < n_powers else exp(-lattice.theta * gap)
        moves.mass[move] = mass * lattice.mass[moves.target[move]]
        total += moves.mass[move]
    moves.least, moves.total = least, total
    return True


cdef inline void add_moves(
    Lattice* lattice,
    const int32_t* track_state,
    Py_ssize_t state,
    Py_ssize_t stride,
    Moves* moves,
) noexcept nogil:
    cdef Py_ssize_t bit, n = moves.n
    cdef int32_t bits = track_state[BITS]
    cdef const int32_t* members = lattice.members + track_state[BLOCK]
    # Every move is written, and only the count decides: a branch would mispredict.
    for bit in range(track_state[SIZE]):
        moves.item[n], moves.target[n] = members[bit], state + (stride << bit)
        n += ~bits >> bit & 1
    moves.n = n


cdef void count(Lattice* lattice, double row_resp, double* counts) noexcept nogil:
    """Send the row's responsibility through the lattice, and count where it flows."""
    cdef Py_ssize_t m = lattice.m, last = lattice.n_ranked * lattice.n_free - 1
    cdef Py_ssize_t state, free, ranked, move
    cdef double flow, scale
    cdef Moves moves
    for state in range(last + 1):
        lattice.chances[state] = 0 if state else row_resp
    for state in range((lattice.n_free + lattice.n_ranked) * m):
        lattice.flows[state] = 0
    for ranked in range(lattice.n_ranked):
        for free in range(lattice.n_free):
            state = ranked * lattice.n_free + free
            if state == last or lattice.chances[state] <= 1e-30 * row_resp:
                continue
            list_moves(lattice, ranked, free, &moves)
            scale = lattice.chances[state] / moves.total
            for move in range(moves.n):
                flow = scale * moves.mass[move]
                lattice.chances[moves.target[move]] += flow
                record(lattice, ranked, free, moves.item[move], flow, counts)
    if lattice.metric == KENDALL:
        count_pairs(lattice, counts)


cdef inline void record(
    Lattice* lattice,
    Py_ssize_t ranked,
    Py_ssize_t free,
    Py_ssize_t item,
    double flow,
    double* counts,
) noexcept nogil:
    cdef Py_ssize_t position
    ranked += lattice.n_free
    if lattice.metric == KENDALL:
        lattice.flows[free * lattice.m + item] += flow
        lattice.flows[ranked * lattice.m + item] += flow
    else:
        position = lattice.tracks[free * N_COLUMNS + N_PLACED]
        position += lattice.tracks[ranked * N_COLUMNS + N_PLACED]
        counts[item * lattice.m + position] += flow


cdef void count_pairs(Lattice* lattice, double* counts) noexcept nogil:
    """What comes next after a state comes after its added item, and its parent's."""
    cdef Py_ssize_t m = lattice.m, index, item
    cdef int32_t* state
    cdef double* flows = lattice.flows
    for index in range(lattice.n_free + lattice.n_ranked - 1, 0, -1):
        state = lattice.tracks + index * N_COLUMNS
        if state[N_PLACED]:
            for item in range(m):
                counts[state[ADDED] * m + item] += flows[index * m + item]
                flows[state[PARENT] * m + item] += flows[index * m + item]
