"""Simulate the rankings that agree with a partial order, where they are too many.

A move takes one item to any place between its last predecessor and its first successor.
That range is the same after the move, so the proposal is symmetric. Under ISR the state
also holds the time at which each item was presented.

Row r holds the items `items[r, :sizes[r]]`, and its pairs (winner, loser), which number
them from 0, are those from `firsts[r]` to `firsts[r + 1]`.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport exp, log, log1p
from libc.stdint cimport int16_t, uint8_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from rankmix._core.clustered.model cimport Center, accepts, distance, read_center
from rankmix._core.distances cimport KENDALL, pattern_distance
from rankmix._core.random cimport below, stream, uniform
from rankmix._core.tasks.kinds cimport (
    FROM_FRONT,
    GROUPED_HAMMING,
    GROUPED_KENDALL,
    INSERTION,
    INWARDS,
)
from rankmix._core.threads cimport n_workers
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch

cdef enum:
    N_PARTICLES = 8
    # A run of more items than this takes no more steps, each of which is slower.
    MAX_PACE = 60


cdef struct Chain:
    int kind
    Py_ssize_t m
    double theta
    int16_t* center
    double* worths
    Center groups
    uint8_t* ahead  # (m, m): whether one item must stand before another
    int16_t* work  # (2 m,)
    int16_t* particles  # (2, N_PARTICLES, 2 m): the items by place, then their times
    uint64_t state


cdef class Orders:
    """Rows under the components of one model, with scratch space for each thread."""

    cdef const int16_t[:, ::1] items, pairs, centers
    cdef const Py_ssize_t[::1] sizes, firsts
    cdef const double[::1] thetas
    cdef const double[:, ::1] worths
    cdef int kind, n_lanes
    cdef double[:, ::1] chains, reals
    cdef int16_t[:, ::1] shorts
    cdef uint8_t[:, ::1] matrices

    def __init__(self, rows, model):
        self.items, self.sizes, self.firsts, self.pairs = rows
        self.kind, self.centers, self.thetas, self.worths = model
        cdef Py_ssize_t m = self.items.shape[1]
        self.n_lanes = n_workers(self.items.shape[0], 20.0 * m * m)
        self.chains = np.empty((self.n_lanes, sizeof(Chain) // 8 + 1))
        self.reals = np.empty((self.n_lanes, m))
        self.shorts = np.empty((self.n_lanes, (3 + 4 * N_PARTICLES) * m), np.int16)
        self.matrices = np.empty((self.n_lanes, m * m), np.uint8)

    cdef Chain* start(
        self, Py_ssize_t lane, Py_ssize_t row, Py_ssize_t k, uint64_t seed
    ) noexcept nogil:
        cdef Chain* chain = <Chain*>&self.chains[lane, 0]
        cdef Py_ssize_t m = self.sizes[row], item, pair
        chain.kind, chain.m, chain.state = self.kind, m, seed
        chain.theta, chain.center = self.thetas[k], &self.shorts[lane, 0]
        chain.work, chain.particles = chain.center + m, chain.center + 3 * m
        chain.worths, chain.ahead = &self.reals[lane, 0], &self.matrices[lane, 0]
        for item in range(m):
            chain.center[item] = self.centers[k, self.items[row, item]]
            chain.worths[item] = self.worths[k, self.items[row, item]]
        if self.kind == GROUPED_KENDALL or self.kind == GROUPED_HAMMING:
            read_center(&chain.groups, chain.center, m, self.kind == GROUPED_KENDALL)
        memset(chain.ahead, 0, m * m)
        for pair in range(self.firsts[row], self.firsts[row + 1]):
            chain.ahead[self.pairs[pair, 0] * m + self.pairs[pair, 1]] = True
        return chain

    def log_weights(self, const int16_t[::1] order):
        """Return the log-weight (C,) of one order of the first row's items."""
        cdef Py_ssize_t k
        cdef double[::1] weights = np.empty(self.thetas.shape[0])
        for k in range(weights.shape[0]):
            weights[k] = log_weight(self.start(0, 0, k, 0), &order[0])
        return np.asarray(weights)

    def move(
        self,
        int16_t[:, :, ::1] states,
        const Py_ssize_t[::1] labels,
        double coldness,
        Py_ssize_t n_sweeps,
        uint64_t seed,
    ):
        """Advance `states` (n, 2, m) in place; return their log-weights (n,).

        The weights are raised to `coldness`. All rows must hold m items.
        """
        cdef Py_ssize_t row, n = states.shape[0]
        cdef double[::1] weights = np.empty(n)
        cdef Chain* chain
        for row in prange(n, nogil=True, num_threads=self.n_lanes):
            chain = self.start(threadid(), row, labels[row], stream(seed, row))
            weights[row] = sweep(
                chain, &states[row, 0, 0], log_weight(chain, &states[row, 0, 0]),
                coldness, n_sweeps,
            )
        return np.asarray(weights)

    def draw(self, const uint64_t[::1] seeds):
        """Return a state (n, 2, m) for each row, which agrees with it."""
        cdef Py_ssize_t row, n = seeds.shape[0]
        states = np.empty((n, 2, self.items.shape[1]), dtype=np.int16)
        cdef int16_t[:, :, ::1] out = states
        cdef Chain* chain
        for row in prange(n, nogil=True, num_threads=self.n_lanes):
            chain = self.start(threadid(), row, 0, seeds[row])
            close(chain)
            insert_all(chain, &out[row, 0, 0])
        return states

    def estimate(
        self, const uint64_t[::1] seeds, Py_ssize_t n_runs, Py_ssize_t n_steps
    ):
        """Return logs (C, n, n_runs) of unbiased estimates of the sums of weights.

        A run takes about `n_steps` for each item.
        """
        cdef Py_ssize_t n = seeds.shape[0], job, run
        logs = np.empty((self.thetas.shape[0], n, n_runs))
        cdef double[:, :, ::1] out = logs
        cdef Chain* chain
        cdef Watch watch = start_watch()
        for job in prange(
            self.thetas.shape[0] * n, nogil=True, num_threads=self.n_lanes,
            schedule="dynamic",
        ):
            chain = self.start(threadid(), job % n, job // n, seeds[job % n])
            close(chain)
            for run in range(n_runs):
                out[job // n, job % n, run] = anneal(
                    chain, n_steps * min(chain.m + 2, MAX_PACE), &watch
                )
        end_watch(&watch)
        return logs


cdef double log_weight(const Chain* chain, const int16_t* order) noexcept nogil:
    """Weigh an order, up to a constant only if the model is a distance's."""
    cdef Py_ssize_t place
    if chain.kind == FROM_FRONT or chain.kind == INWARDS:
        return log_choices(chain, order)
    if chain.kind == INSERTION:
        return log_insertions(chain, order, order + chain.m)
    if chain.kind == GROUPED_KENDALL or chain.kind == GROUPED_HAMMING:
        return -chain.theta * distance(&chain.groups, order)
    for place in range(chain.m):
        chain.work[place] = chain.center[order[place]]
    return -chain.theta * pattern_distance(
        chain.kind, chain.work, chain.m, chain.work + chain.m
    )


cdef double log_choices(const Chain* chain, const int16_t* order) noexcept nogil:
    cdef Py_ssize_t step, place
    cdef double worth, worths = 0, inverses = 0, product = 1, logs = 0
    cdef bint inwards = chain.kind == INWARDS, is_worst
    for step in range(chain.m - 1, -1, -1):
        is_worst, place = inwards and step & 1, step // 2 if inwards else step
        worth = chain.worths[order[chain.m - 1 - place if is_worst else place]]
        worths += worth
        inverses += 1 / worth if inwards else 0
        product *= 1 / (worth * inverses) if is_worst else worth / worths
        if product < 1e-150:
            logs, product = logs + log(product), 1
    return logs + log(product)


cdef double log_insertions(
    const Chain* chain, const int16_t* order, const int16_t* times
) noexcept nogil:
    """Return the log-probability of an order, given when each item was presented."""
    cdef Py_ssize_t place, other, m = chain.m, n_comparisons = 0, n_mistakes = 0
    cdef int16_t* ranks = chain.work
    cdef int16_t* when = chain.work + m
    cdef int16_t passed, wrong, earlier
    for place in range(m):
        ranks[place], when[place] = chain.center[order[place]], times[order[place]]
    for place in range(m):
        passed, wrong = 0, 0
        for other in range(place):
            earlier = when[other] < when[place]
            passed, wrong = passed + earlier, wrong + (
                earlier & (ranks[other] > ranks[place])
            )
        other = place + 1
        while other < m and when[other] > when[place]:
            other += 1
        n_comparisons += passed + (other < m)
        n_mistakes += wrong + (other < m and ranks[other] < ranks[place])
    return -chain.theta * n_mistakes - log1p(exp(-chain.theta)) * n_comparisons


cdef inline void shift(int16_t* order, Py_ssize_t old, Py_ssize_t new) noexcept nogil:
    cdef int16_t item = order[old]
    if new < old:
        memmove(order + new + 1, order + new, (old - new) * sizeof(int16_t))
    else:
        memmove(order + old, order + old + 1, (new - old) * sizeof(int16_t))
    order[new] = item


cdef inline double weight_after_shift(
    const Chain* chain, const int16_t* order, Py_ssize_t old, Py_ssize_t new,
    double before,
) noexcept nogil:
    if chain.kind != KENDALL:
        return log_weight(chain, order)
    cdef Py_ssize_t place, balance = 0
    cdef int16_t own = chain.center[order[new]], other
    for place in range(min(old, new), max(old, new) + 1):
        other = chain.center[order[place]]
        balance += (other > own) - (other < own)
    return before - chain.theta * (balance if new > old else -balance)


cdef double sweep(
    Chain* chain, int16_t* order, double weight, double coldness, Py_ssize_t n_sweeps
) noexcept nogil:
    """Make Metropolis moves, m for each sweep; return the new log-weight."""
    cdef Py_ssize_t _, m = chain.m, old, new, low, high, item, other
    cdef int16_t* times = order + m
    cdef double tried
    for _ in range(n_sweeps * m):
        low = high = old = below(&chain.state, m)
        item = order[old]
        while low > 0 and not chain.ahead[order[low - 1] * m + item]:
            low -= 1
        while high < m - 1 and not chain.ahead[item * m + order[high + 1]]:
            high += 1
        # Short moves are accepted far more often where the model is tight.
        if uniform(&chain.state) < 0.5:
            new = old - 2 + below(&chain.state, 5)
        else:
            new = low + below(&chain.state, high - low + 1)
        if new != old and low <= new <= high:
            shift(order, old, new)
            tried = weight_after_shift(chain, order, old, new, weight)
            if accepts(&chain.state, coldness * (tried - weight)):
                weight = tried
            else:
                shift(order, new, old)
        if chain.kind == INSERTION:
            item, other = below(&chain.state, m), below(&chain.state, m)
            times[item], times[other] = times[other], times[item]
            tried = log_weight(chain, order)
            if accepts(&chain.state, coldness * (tried - weight)):
                weight = tried
            else:
                times[item], times[other] = times[other], times[item]
        elif chain.kind != KENDALL:
            weight = try_swap(chain, order, weight, coldness)
    return weight


cdef double try_swap(
    Chain* chain, int16_t* order, double weight, double coldness
) noexcept nogil:
    """Let two items trade places, which suits the models that price places."""
    cdef Py_ssize_t m = chain.m, a = below(&chain.state, m), b = below(&chain.state, m)
    cdef Py_ssize_t first = min(a, b), last = max(a, b), place
    for place in range(first, last + 1):
        if chain.ahead[order[first] * m + order[place]]:
            return weight
        if chain.ahead[order[place] * m + order[last]]:
            return weight
    order[a], order[b] = order[b], order[a]
    cdef double tried = log_weight(chain, order)
    if accepts(&chain.state, coldness * (tried - weight)):
        return tried
    order[a], order[b] = order[b], order[a]
    return weight


cdef void close(Chain* chain) noexcept nogil:
    """Add the pairs that the given ones imply."""
    cdef Py_ssize_t m = chain.m, middle, item, other
    for middle in range(m):
        for item in range(m):
            if chain.ahead[item * m + middle]:
                for other in range(m):
                    chain.ahead[item * m + other] |= chain.ahead[middle * m + other]


cdef double insert_all(Chain* chain, int16_t* order) noexcept nogil:
    """Draw an order, and times; return the log of one over the order's chance.

    Items go in one by one, each at any place that agrees. Those with the most
    relations go first, which keeps the chances of all orders near each other.
    """
    cdef Py_ssize_t m = chain.m, n, item, other, low, high, place
    cdef int16_t* degrees = chain.work
    cdef int16_t* times = order + m
    cdef double log_ways = 0
    for item in range(m):
        degrees[item] = 0
        for other in range(m):
            degrees[item] += chain.ahead[item * m + other]
            degrees[item] += chain.ahead[other * m + item]
        times[item] = item
        shift(times, item, below(&chain.state, item + 1))
    for n in range(m):
        item = 0
        for other in range(m):
            if degrees[other] > degrees[item]:
                item = other
        degrees[item], low, high = -1, 0, n
        for place in range(n):
            if chain.ahead[order[place] * m + item]:
                low = place + 1
            elif chain.ahead[item * m + order[place]]:
                high = min(high, place)
        order[n] = item
        shift(order, n, low + below(&chain.state, high - low + 1))
        log_ways += log(high - low + 1)
    return log_ways


cdef double anneal(Chain* chain, Py_ssize_t n_steps, Watch* watch) noexcept nogil:
    """Lead a few particles from equal weights to the model's, resampling on the way."""
    cdef double[N_PARTICLES] logs, weights, odds, kept
    cdef Py_ssize_t width = 2 * chain.m, step, index, parent
    cdef int16_t* particles = chain.particles
    cdef int16_t* spare = particles + N_PARTICLES * width
    cdef double estimate = 0, coldness = 0, before, largest, total, squares, level
    for index in range(N_PARTICLES):
        logs[index] = insert_all(chain, particles + index * width)
        weights[index] = log_weight(chain, particles + index * width)
    for step in range(1, n_steps + 1):
        if interrupted(watch):
            break
        # The log-weights vary the most while the model is still flat.
        before, coldness = coldness, (<double>step / n_steps) ** 2
        largest, total, squares = -1e300, 0, 0
        for index in range(N_PARTICLES):
            logs[index] += (coldness - before) * weights[index]
            largest = max(largest, logs[index])
        for index in range(N_PARTICLES):
            odds[index] = exp(logs[index] - largest)
            total, squares = total + odds[index], squares + odds[index] * odds[index]
        if step == n_steps or total * total < 0.6 * N_PARTICLES * squares:
            estimate += largest + log(total / N_PARTICLES)
            parent, level = 0, odds[0] - uniform(&chain.state) * total / N_PARTICLES
            for index in range(N_PARTICLES):
                while level <= 0 and parent < N_PARTICLES - 1:
                    parent += 1
                    level += odds[parent]
                memcpy(spare + index * width, particles + parent * width, 2 * width)
                kept[index], logs[index] = weights[parent], 0
                level -= total / N_PARTICLES
            particles, spare, weights = spare, particles, kept
        for index in range(N_PARTICLES if step < n_steps else 0):
            weights[index] = sweep(
                chain, particles + index * width, weights[index], coldness, 1
            )
    return estimate
