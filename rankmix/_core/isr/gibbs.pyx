"""Gibbs and Metropolis moves on what ISR hides: presentation orders and completions.

A chain's state is an ordering (the item at each position) and the time at which the
item at each position was presented. Every move is priced by what it changes.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport exp, log
from libc.stdint cimport int16_t, uint8_t, uint64_t
from libc.string cimport memcpy

from rankmix._core.random cimport below, pick, stream, uniform
from rankmix._core.threads cimport n_workers


def sweep(
    const int16_t[:, ::1] codes,
    const uint8_t[::1] fixed_order,
    int16_t[:, ::1] orderings,
    int16_t[:, ::1] times,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    const Py_ssize_t[::1] labels,
    bint anywhere,
    int n_sweeps,
    uint64_t seed,
):
    """Advance every chain in place, under the component that its label names."""
    cdef Py_ssize_t row, n = codes.shape[0]
    cdef int m = codes.shape[1], workers = n_workers(n, 5.0 * m * m * n_sweeps)
    if m > LIMIT - 2:
        raise ValueError(f"At most {LIMIT - 2} items fit; got {m}.")
    for row in prange(
        n, nogil=True, num_threads=workers, schedule="static", chunksize=8
    ):
        run_chain(
            &codes[row, 0],
            fixed_order[row],
            new_state(
                m,
                &orderings[row, 0],
                &times[row, 0],
                &centers[labels[row], 0],
                thetas[labels[row]],
                stream(seed, row),
            ),
            anywhere,
            n_sweeps,
        )


def draw_rankings(
    const int16_t[:, ::1] shown,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    const Py_ssize_t[::1] labels,
    uint64_t seed,
):
    """Run the sort on items presented at the times `shown`; return the orderings."""
    cdef Py_ssize_t row, n = shown.shape[0]
    cdef int m = shown.shape[1], position
    if m > LIMIT - 2:
        raise ValueError(f"At most {LIMIT - 2} items fit; got {m}.")
    result = np.tile(np.arange(m, dtype=np.int16), (n, 1))
    cdef int16_t[:, ::1] orderings = result
    cdef int16_t times[LIMIT]
    cdef State state
    with nogil:
        for row in range(n):
            for position in range(m):
                times[position] = shown[row, position]
            state = new_state(
                m,
                &orderings[row, 0],
                times,
                &centers[labels[row], 0],
                thetas[labels[row]],
                stream(seed, row),
            )
            sort_tail(&state)
    return result


cdef inline State new_state(
    int m,
    int16_t* items,
    int16_t* times,
    const int16_t* center,
    double theta,
    uint64_t random,
) noexcept nogil:
    cdef State state
    state.m, state.items, state.times = m, items, times
    state.center, state.random, state.tail = center, random, 0
    set_theta(&state, theta, False)
    set_theta(&state, theta, True)
    return state


cdef void set_theta(State* state, double theta, bint in_tail) noexcept nogil:
    cdef int wrong = 2 * in_tail, right = wrong + 1
    cdef double odds = exp(-theta)
    state.chance[right], state.chance[wrong] = 1 / (1 + odds), odds / (1 + odds)
    state.log_chance[right] = log(state.chance[right])
    state.log_chance[wrong] = state.log_chance[right] - theta


cdef inline double log_chance(const State* state, int first, int second) noexcept nogil:
    """Price a comparison that puts the item at `first` before the one at `second`."""
    cdef const int16_t* center = state.center
    cdef bint right = center[state.items[first]] < center[state.items[second]]
    return state.log_chance[2 * (min(first, second) >= state.tail) + right]


cdef void find_tail(State* state, const int16_t* codes, bint anywhere) noexcept nogil:
    cdef int item, tail = state.m - 1, last_code = codes[state.items[tail]]
    while tail and codes[state.items[tail - 1]] == last_code:
        tail -= 1
    # Items that may stand anywhere leave no block in place.
    for item in range(state.m):
        if anywhere and codes[item] == FREE:
            tail = state.m
    state.tail = tail


cdef void run_chain(
    const int16_t* codes, bint fixed_order, State state, bint anywhere, int n_sweeps
) noexcept nogil:
    find_tail(&state, codes, anywhere)
    for _ in range(n_sweeps):
        sweep_once(&state, codes, fixed_order, anywhere)


cdef void sweep_once(
    State* state, const int16_t* codes, bint fixed_order, bint anywhere
) noexcept nogil:
    cdef int position
    if not fixed_order:
        redraw_times(state)
    if state.tail < state.m - 1:
        redraw_tail(state)
    for position in range(state.tail):
        if codes[state.items[position]] != position:
            swap_open_items(state, codes, anywhere)
            swap_open_items(state, codes, anywhere)
            break


cdef void redraw_times(State* state) noexcept nogil:
    """Draw each position's time of presentation anew, given the order of the rest."""
    cdef int16_t schedule[LIMIT]
    cdef int16_t ranks[LIMIT]
    cdef double odds[LIMIT]
    cdef double inverse[4]
    cdef int m = state.m, position, time, drawn
    for time in range(4):
        inverse[time] = 1 / state.chance[time]
    for position in range(m):
        schedule[state.times[position]] = position
        ranks[position] = state.center[state.items[position]]
    for position in range(m):
        time = 0
        while schedule[time] != position:
            time += 1
        for time in range(time, m - 1):
            schedule[time] = schedule[time + 1]
        weigh_times(state, schedule, ranks, position, inverse, odds)
        drawn = pick(&state.random, odds, m)
        for time in range(m - 1, drawn, -1):
            schedule[time] = schedule[time - 1]
        schedule[drawn] = position
    for time in range(m):
        state.times[schedule[time]] = time


cdef inline void weigh_times(
    const State* state,
    const int16_t* schedule,
    const int16_t* ranks,
    int position,
    const double* inverse,
    double* odds,
) noexcept nogil:
    """Weigh each time for `position` by letting it fall behind the others in turn.

    Of two items presented one after the other, it costs one more comparison to show
    the one in front first: with the other, or with the next item if they are adjacent.
    """
    cdef double factors[LIMIT]
    cdef int m = state.m, before = -1, after = m, time, other, earlier, n_shifts = 0
    cdef int side = 2 * (position >= state.tail)
    cdef double ratio = 1
    for other in range(position):
        factors[other] = state.chance[
            2 * (other >= state.tail) + (ranks[other] < ranks[position])
        ]
    for other in range(position + 1, m):
        factors[other] = inverse[side + (ranks[position] < ranks[other])]
    odds[0] = 1
    for time in range(m - 1):
        other = schedule[time]
        # One unsigned comparison tests both ends, and is rarely mispredicted.
        if <unsigned>(other - before - 1) >= <unsigned>(after - before - 1):
            ratio *= factors[other]
        elif other < position:
            before = other
            if after < m:
                ratio *= state.chance[
                    2 * (other >= state.tail) + (ranks[other] < ranks[after])
                ]
        else:
            if after < m:
                ratio *= factors[after]
            after = other
        # The running product can leave the range of a double, and come back.
        if ratio < 1e-100:
            ratio, n_shifts = ratio * 1e100, n_shifts + 1
        elif n_shifts and ratio > 1:
            ratio, n_shifts = ratio * 1e-100, n_shifts - 1
        elif ratio > 1e100:
            for earlier in range(time + 1):
                odds[earlier] /= ratio
            ratio = 1
        odds[time + 1] = 0 if n_shifts else ratio


cdef void sort_tail(State* state) noexcept nogil:
    """Order the items of the last block by running the sort on them alone."""
    cdef int16_t item_at[LIMIT]
    cdef int time, position, place, item, tail = state.tail, end = tail
    for time in range(state.m):
        item_at[time] = FREE
    for position in range(tail, state.m):
        item_at[state.times[position]] = state.items[position]
    for time in range(state.m):
        item = item_at[time]
        if item == FREE:
            continue
        place = tail
        while place < end and uniform(&state.random) < state.chance[
            2 + (state.center[state.items[place]] < state.center[item])
        ]:
            place += 1
        for position in range(end, place, -1):
            state.items[position] = state.items[position - 1]
            state.times[position] = state.times[position - 1]
        state.items[place], state.times[place] = item, time
        end += 1


cdef double log_stops_at_tail(const State* state) noexcept nogil:
    """Price the comparisons with which earlier items stop in front of the tail."""
    cdef int position, head = state.tail, earliest = state.m
    cdef double total = 0
    for position in range(state.tail - 1, -1, -1):
        if state.times[position] < earliest:
            earliest = state.times[position]
            while head < state.m and state.times[head] > earliest:
                head += 1
            if head < state.m:
                total += log_chance(state, position, head)
    return total


cdef void redraw_tail(State* state) noexcept nogil:
    """Propose a fresh sort of the last block; only its heads concern the rest."""
    cdef int16_t items[LIMIT]
    cdef int16_t times[LIMIT]
    cdef size_t n_bytes = state.m * sizeof(int16_t)
    cdef double before = log_stops_at_tail(state)
    memcpy(items, state.items, n_bytes)
    memcpy(times, state.times, n_bytes)
    sort_tail(state)
    if uniform(&state.random) >= exp(log_stops_at_tail(state) - before):
        memcpy(state.items, items, n_bytes)
        memcpy(state.times, times, n_bytes)


cdef inline void exchange(State* state, int a, int b) noexcept nogil:
    state.items[a], state.items[b] = state.items[b], state.items[a]
    state.times[a], state.times[b] = state.times[b], state.times[a]


cdef double swap_neighbours(State* state, int first) noexcept nogil:
    """Swap the items at `first` and the next position; return the log-ratio."""
    cdef int second = first + 1, other, earliest = state.m
    cdef int later = second if state.times[second] > state.times[first] else first
    cdef int time = state.times[later]
    cdef double change = log_chance(state, second, first)
    change -= log_chance(state, first, second)
    # The later of the two makes one more comparison when it stands behind.
    for other in range(second + 1, state.m):
        if state.times[other] < time:
            change += log_chance(state, later, other) * (
                1 if later == first else -1
            )
            break
    # Still later items that stop just in front of the two meet another rival.
    for other in range(first - 1, -1, -1):
        if state.times[other] < time:
            break
        if state.times[other] < earliest:
            earliest = state.times[other]
            change += log_chance(state, other, second)
            change -= log_chance(state, other, first)
    exchange(state, first, second)
    return change


cdef void swap_open_items(
    State* state, const int16_t* codes, bint anywhere
) noexcept nogil:
    """Offer each item a swap with the next one that the row lets it trade with."""
    cdef int step, first, second, place, code, other, m = state.m
    cdef bint backwards = below(&state.random, 2)
    cdef double change
    for step in range(m - 1):
        first = m - 2 - step if backwards else step
        second = first + 1
        code = codes[state.items[first]]
        if code == FREE and not anywhere:
            while second < m - 1 and codes[state.items[second]] != FREE:
                second += 1
        other = codes[state.items[second]]
        if code != other and not (anywhere and FREE in (code, other)):
            continue
        change = 0
        for place in range(first, second):
            change += swap_neighbours(state, place)
        for place in range(second - 2, first - 1, -1):
            change += swap_neighbours(state, place)
        # Barker's rule, as Metropolis's would cycle where all orders are alike.
        if uniform(&state.random) * (1 + exp(min(-change, 700))) >= 1:
            exchange(state, first, second)
