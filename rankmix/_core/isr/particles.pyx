"""An unbiased estimate of any row's ISR probability, by sequential Monte Carlo.

Each particle runs the sort, held to what the row allows, and is weighted by the
chance of that. Left alone, particles would put off the items that are costly to
insert. So they pay ahead: when an item goes in, it pays for every comparison that it
is bound to win against items still to come, and pairs still to come carry a guess of
their cost. All of this cancels by the last step, which leaves the estimate unbiased.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, exp, fabs, log, log1p
from libc.stdint cimport int8_t, int16_t, uint64_t
from libc.string cimport memcpy

from rankmix._core.random cimport pick, row_stream, stream, uniform
from rankmix._core.threads cimport n_workers

cdef enum:
    LIMIT = 102  # the most items, and a margin
    MAX_PARTICLES = 256
    FREE = -1

# Items go by their rank in the centre.
ctypedef struct Row:
    int m, n_free, n_holes
    bint fixed_order
    double chance[2]  # of a wrong and of a right comparison
    double log_chance[2]
    double log_start
    int block[LIMIT]
    int alone[LIMIT]  # whether the item has its block to itself
    int item_at[LIMIT]  # by time if the order is fixed, else by block
    int hole_start[LIMIT]
    int hole_size[LIMIT]
    double hole_middle[LIMIT]  # counted among the open positions
    double free_index[LIMIT]
    double pull  # of a free item towards the hole that the centre suggests
    double first_price[LIMIT]
    double price_change[LIMIT][LIMIT]

ctypedef struct Particle:
    double log_weight
    double guidance  # the pull's part in the weight, which fades to nothing
    int n_free
    int8_t items[LIMIT]
    int8_t blocks[LIMIT]
    int8_t inserted[LIMIT]
    int8_t room[LIMIT]
    double price[LIMIT]  # the log of what inserting each item now would pay


def particle_log_prob(
    const int16_t[:, ::1] codes,
    const int16_t[:, ::1] shown,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    bint anywhere,
    int n_replicates,
    int n_particles,
    uint64_t seed,
):
    """Return the logs of independent unbiased estimates, (C, n, n_replicates).

    `shown` has no columns, or gives the time at which each item was presented.
    """
    cdef Py_ssize_t n = codes.shape[0], n_pairs = centers.shape[0] * n, pair, row
    cdef int m = codes.shape[1], worker, replicate
    if m > LIMIT - 2 or not 0 < n_particles <= MAX_PARTICLES:
        raise ValueError(f"No room for {n_particles} particles of {m} items.")
    cdef int workers = n_workers(n_pairs, 10.0 * m * m * n_particles * n_replicates)
    result = np.empty((centers.shape[0], n, n_replicates))
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] scratch = np.empty(
        (workers, (sizeof(Row) + 2 * n_particles * sizeof(Particle)) // 8 + 1)
    )
    cdef Row* layout
    cdef uint64_t state
    for worker in prange(workers, nogil=True, num_threads=workers):
        layout = <Row*>&scratch[worker, 0]
        pair = worker
        while pair < n_pairs:
            row = pair % n
            describe(layout, &codes[row, 0], &centers[pair // n, 0], m, anywhere)
            set_prices(layout, thetas[pair // n])
            state = row_stream(seed, &codes[row, 0], m)
            if shown.shape[1]:
                fix_order(layout, &shown[row, 0], &centers[pair // n, 0])
                state = row_stream(state, &shown[row, 0], m)
            for replicate in range(n_replicates):
                out[pair // n, row, replicate] = estimate(
                    layout,
                    <Particle*>(layout + 1),
                    n_particles,
                    stream(state, replicate),
                )
            pair = pair + workers
    return result


cdef void describe(
    Row* row, const int16_t* codes, const int16_t* center, int m, bint anywhere
) noexcept nogil:
    cdef int sizes[LIMIT]
    cdef int item, other, position = 0, n_open = 0, hole
    row.m, row.n_free, row.n_holes, row.fixed_order = m, 0, 0, False
    for item in range(m):
        row.block[center[item]], sizes[item] = codes[item], 0
    for item in range(m):
        row.free_index[item] = row.n_free
        if row.block[item] == FREE:
            row.n_free += 1
        else:
            sizes[row.block[item]] += 1
    for item in range(m):
        row.alone[item] = row.block[item] != FREE and sizes[row.block[item]] == 1
        position = 0
        for other in range(m):
            position += row.block[other] * m + other < row.block[item] * m + item
        row.item_at[position] = item
    position = 0
    while not anywhere and position < m:
        if sizes[position]:
            position += sizes[position]
            continue
        hole = row.n_holes
        row.hole_start[hole], row.hole_size[hole] = position, 0
        while position < m and not sizes[position]:
            row.hole_size[hole] += 1
            position += 1
        row.hole_middle[hole] = n_open + (row.hole_size[hole] - 1) / 2.0
        n_open += row.hole_size[hole]
        row.n_holes += 1


cdef void fix_order(
    Row* row, const int16_t* shown, const int16_t* center
) noexcept nogil:
    cdef int item
    row.fixed_order = True
    for item in range(row.m):
        row.item_at[shown[item]] = center[item]


cdef void set_prices(Row* row, double theta) noexcept nogil:
    cdef int a, b, hole, n, m = row.m
    cdef double guess, first, log_chance
    row.log_chance[0], row.log_chance[1] = -log1p(exp(theta)), -log1p(exp(-theta))
    row.chance[0], row.chance[1] = exp(row.log_chance[0]), exp(row.log_chance[1])
    row.pull = 0.5 * (1 - exp(-theta))
    row.log_start = 0
    for a in range(m):
        row.first_price[a] = 0
        for b in range(m):
            row.price_change[a][b] = 0
    for a in range(m):
        for b in range(m):
            if not 0 <= row.block[a] < row.block[b]:
                continue
            log_chance, guess = row.log_chance[a < b], 0
            if a > b:
                # The further a stands ahead of b, the less often it is shown first.
                first = 1 / (1 + exp(
                    -0.5 * (row.block[b] - row.block[a]) * row.log_chance[1] + 0.5
                ))
                guess = log1p(first * (row.chance[0] / row.chance[1] - 1))
            row.log_start += guess
            row.first_price[a] += log_chance - guess
            row.first_price[b] -= guess
            row.price_change[b][a] = guess - log_chance
            row.price_change[a][b] = guess
    # The number of ways to deal the free items into the holes.
    n = 0
    for hole in range(row.n_holes):
        for a in range(row.hole_size[hole]):
            n += 1
            row.log_start += log(n / (a + 1.0))


cdef double estimate(
    const Row* row, Particle* particles, int n, uint64_t state
) noexcept nogil:
    cdef Particle* spare = particles + n
    cdef double odds[MAX_PARTICLES]
    cdef double log_prob = row.log_start, largest = 0, total = 1, squares
    cdef int index, item, time
    for index in range(n):
        particles[index].log_weight = particles[index].guidance = 0
        particles[index].n_free = row.n_free
        for item in range(row.m):
            particles[index].inserted[item] = False
            particles[index].price[item] = row.first_price[item]
        for item in range(row.n_holes):
            particles[index].room[item] = row.hole_size[item]
    for time in range(row.m):
        largest, total, squares = -INFINITY, 0, 0
        for index in range(n):
            advance(row, &particles[index], time, &state)
            largest = max(largest, particles[index].log_weight)
        for index in range(n):
            odds[index] = exp(particles[index].log_weight - largest)
            total += odds[index]
            squares += odds[index] * odds[index]
        if time == row.m - 1:
            break
        if total * total < 0.5 * n * squares:
            log_prob += largest + log(total / n)
            resample(particles, spare, odds, total, n, &state)
            particles, spare = spare, particles
    return log_prob + largest + log(total / n)


cdef void resample(
    const Particle* source,
    Particle* target,
    const double* odds,
    double total,
    int n,
    uint64_t* state,
) noexcept nogil:
    cdef double offset = uniform(state), reached = odds[0]
    cdef int index, parent = 0
    for index in range(n):
        while reached <= (index + offset) * total / n and parent < n - 1:
            parent += 1
            reached += odds[parent]
        memcpy(&target[index], &source[parent], sizeof(Particle))
        target[index].log_weight = 0


cdef void advance(
    const Row* row, Particle* particle, int time, uint64_t* state
) noexcept nogil:
    """Insert one more item, and weigh the particle."""
    cdef int item, other
    if row.fixed_order:
        item = row.item_at[time]
        particle.log_weight += particle.price[item]
    else:
        item = choose_item(row, particle, time, state)
    place_item(row, particle, item, time, state)
    particle.inserted[item] = True
    for other in range(row.m):
        particle.price[other] += row.price_change[item][other]


cdef int choose_item(
    const Row* row, Particle* particle, int time, uint64_t* state
) noexcept nogil:
    """Draw an item by its price and, if it has one, its one way to stop."""
    cdef double odds[LIMIT]
    cdef double stopping[LIMIT]
    cdef int items[LIMIT]
    cdef double largest = -INFINITY, total = 0
    cdef int index, item, n = 0, place = time
    for index in range(row.m - 1, -1, -1):
        item = row.item_at[index]
        if particle.inserted[item]:
            continue
        items[n], stopping[n] = item, 1
        if row.alone[item]:
            while place and not 0 <= particle.blocks[place - 1] < row.block[item]:
                place -= 1
            if place < time and particle.blocks[place] != FREE:
                stopping[n] = row.chance[item < particle.items[place]]
        largest = max(largest, particle.price[item])
        n += 1
    for index in range(n):
        odds[index] = exp(particle.price[items[index]] - largest) * stopping[index]
        total += odds[index]
    index = pick(state, odds, n)
    particle.log_weight += largest + log(total / (n * stopping[index]))
    return items[index]


cdef void place_item(
    const Row* row, Particle* particle, int item, int time, uint64_t* state
) noexcept nogil:
    """Draw a place that the row allows, and pay what has not been paid ahead."""
    cdef double odds[LIMIT]
    cdef int block = row.block[item], first = 0, last = 0, place, other
    cdef double passing = 1, total = 0, log_passing = 0
    if row.n_holes:
        particle.log_weight -= particle.guidance / row.m
        if block == FREE:
            block = choose_hole(row, particle, item, time, state)
    if block == FREE:
        last = time
    while last < time and particle.blocks[last] <= block:
        last += 1
        if particle.blocks[last - 1] != FREE and particle.blocks[last - 1] < block:
            first = last
    if row.n_free:
        for place in range(first):
            other = particle.items[place]
            if row.block[item] == FREE or not 0 <= row.block[other] < block:
                log_passing += row.log_chance[other < item]
    for place in range(first, last + 1):
        odds[place] = passing
        if place < time:
            odds[place] *= row.chance[item < particle.items[place]]
            passing *= row.chance[item > particle.items[place]]
        total += odds[place]
    particle.log_weight += log_passing + log(total)
    if last > first:
        first += pick(state, odds + first, last - first + 1)
    for place in range(time, first, -1):
        particle.items[place] = particle.items[place - 1]
        particle.blocks[place] = particle.blocks[place - 1]
    particle.items[first], particle.blocks[first] = item, block


cdef int choose_hole(
    const Row* row, Particle* particle, int item, int time, uint64_t* state
) noexcept nogil:
    """Deal a free item to a hole with room, by the pull and a guess of the cost."""
    cdef double odds[LIMIT]
    cdef double pulls[LIMIT]
    cdef double guesses[LIMIT]
    cdef double log_passing = 0, largest = -INFINITY, total = 0
    cdef double fading = 1 - (time + 1.0) / row.m
    cdef int hole, place = 0
    for hole in range(row.n_holes):
        while place < time and particle.blocks[place] < row.hole_start[hole]:
            log_passing += row.log_chance[particle.items[place] < item]
            place += 1
        guesses[hole] = log_passing
        if place < time and particle.blocks[place] > row.hole_start[hole]:
            guesses[hole] += row.log_chance[item < particle.items[place]]
        pulls[hole] = -row.pull * fabs(row.free_index[item] - row.hole_middle[hole])
        if particle.room[hole]:
            largest = max(largest, guesses[hole] + fading * pulls[hole])
    for hole in range(row.n_holes):
        odds[hole] = 0
        if particle.room[hole]:
            odds[hole] = particle.room[hole] * exp(
                guesses[hole] + fading * pulls[hole] - largest
            )
        total += odds[hole]
    hole = pick(state, odds, row.n_holes)
    particle.log_weight += largest + log(total / particle.n_free) - guesses[hole]
    particle.guidance += pulls[hole]
    particle.room[hole] -= 1
    particle.n_free -= 1
    return row.hole_start[hole]
