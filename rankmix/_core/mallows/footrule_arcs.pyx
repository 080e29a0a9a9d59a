"""The footrule within a block, at any size.

Each item is an arc from its home to its place, and the distance is the total length of
the arcs. A walk along the line meets homes and places in turn. Each opens an arc, or
closes one that an end of the other kind opened. The surplus of homes over places is
known at every point, so the state is the number k of open arcs beyond that surplus.

There are n ways to close one of n arcs. Giving sqrt(n) to the opening of the n-th arc
and to its closing leaves each whole walk's weight alone, and keeps all states in range.
"""

from libc.math cimport exp, fabs, log, sqrt
from libc.stdint cimport int16_t, uint64_t

from rankmix._core.mallows.block cimport Block
from rankmix._core.random cimport below, uniform


cdef struct Walk:
    Py_ssize_t width  # the number of states
    double* closing  # (2 size, width): P(this end closes an arc | k before it)
    double* first  # three vectors of `width` + 2 cells, from index -1
    double* second
    double* third
    double* roots
    int16_t* ends  # the index of a home, or -1 - the index of a place
    int16_t* surplus  # of ends of this end's own kind, before it


cdef double log_sum(Block* block) noexcept nogil:
    """Walk backwards, leaving the chances with which a draw walks forwards."""
    cdef Walk walk = lay_out(block)
    cdef Py_ssize_t step, k, n_steps = 2 * block.size
    cdef double* after = walk.first
    cdef double* before = walk.second
    cdef double total = 0, largest, decay, factor
    cdef int gap
    list_ends(block, &walk)
    for k in range(-1, walk.width + 1):
        after[k], before[k] = k == 0, 0
    for step in range(n_steps - 1, -1, -1):
        largest = step_back(&walk, step, after, before)
        gap = coordinate(block, &walk, step)
        gap -= coordinate(block, &walk, max(step - 1, 0))
        total += log(largest) - block.theta * gap * fabs(walk.surplus[step])
        decay, factor = exp(-2 * block.theta * gap), 1 / largest
        for k in range(walk.width):
            before[k] *= factor
            factor = factor * decay if factor > 1e-280 else 0
        after, before = before, after
    return total + log(after[0])


cdef void fill_marginals(Block* block, double* marginals) noexcept nogil:
    """Write P(item i takes place j), by following the arc that each end may open."""
    cdef Walk walk = lay_out(block)
    cdef Py_ssize_t step, k, size = block.size
    cdef double* chances = walk.first
    cdef double* closing
    cdef int rise
    for k in range(-1, walk.width + 1):
        chances[k], walk.second[k], walk.third[k] = k == 0, 0, 0
    for k in range(size * size):
        marginals[k] = 0
    for step in range(2 * size):
        closing, rise = walk.closing + step * walk.width, walk.surplus[step] < 0
        walk.second[0] = 0
        for k in range(walk.width):
            walk.second[k + rise] = chances[k] * (1 - closing[k])
        follow_arc(block, &walk, step, walk.second, marginals)
        step_forward(&walk, step, chances, False)


cdef void draw(Block* block, int16_t* match, uint64_t* state) noexcept nogil:
    cdef Walk walk = lay_out(block)
    cdef int16_t* waiting = walk.surplus + 2 * block.size  # the open homes, then places
    cdef int16_t* others
    cdef Py_ssize_t[2] n_open = [0, 0]
    cdef Py_ssize_t step, kind, chosen, k
    for step in range(2 * block.size):
        kind, k = walk.ends[step] < 0, min(n_open[0], n_open[1])
        if uniform(state) >= walk.closing[step * walk.width + k]:
            waiting[kind * block.size + n_open[kind]] = walk.ends[step]
            n_open[kind] += 1
            continue
        others = waiting + (1 - kind) * block.size
        chosen = below(state, n_open[1 - kind])
        match[max(others[chosen], walk.ends[step])] = (
            -1 - min(others[chosen], walk.ends[step])
        )
        n_open[1 - kind] -= 1
        others[chosen] = others[n_open[1 - kind]]


cdef Walk lay_out(Block* block) noexcept nogil:
    cdef Walk walk
    walk.width = block.size // 2 + 1
    walk.closing = block.work
    walk.first = walk.closing + 2 * block.size * walk.width + 1
    walk.second = walk.first + walk.width + 2
    walk.third = walk.second + walk.width + 2
    walk.roots = walk.third + walk.width + 2
    walk.ends = <int16_t*>(walk.roots + 2 * block.size + 2)
    walk.surplus = walk.ends + 2 * block.size
    return walk


cdef void list_ends(Block* block, Walk* walk) noexcept nogil:
    cdef Py_ssize_t step, home = 0, place = 0, size = block.size
    for step in range(2 * size + 2):
        walk.roots[step] = sqrt(step)
    for step in range(2 * size):
        if place == size or (home < size and block.homes[home] <= block.places[place]):
            walk.ends[step], walk.surplus[step] = home, home - place
            home += 1
        else:
            walk.ends[step], walk.surplus[step] = -1 - place, place - home
            place += 1


cdef inline int coordinate(Block* block, Walk* walk, Py_ssize_t step) noexcept nogil:
    cdef int end = walk.ends[step]
    return block.homes[end] if end >= 0 else block.places[-1 - end]


cdef double step_back(
    Walk* walk, Py_ssize_t step, const double* after, double* before
) noexcept nogil:
    """Weigh the rest of the walk from each state, and return the largest weight."""
    cdef int surplus = walk.surplus[step], rise = surplus < 0
    cdef Py_ssize_t k
    cdef double closes, largest = 0
    for k in range(walk.width):
        closes = walk.roots[k + max(-surplus, 0)] * after[k + rise - 1]
        before[k] = closes + walk.roots[k + max(surplus, 0) + 1] * after[k + rise]
        if 2 * k + max(surplus, -surplus) > step:
            closes = before[k] = 0  # more arcs than the ends so far can have opened
        walk.closing[step * walk.width + k] = closes / before[k] if closes > 0 else 0
        largest = max(largest, before[k])
    return largest


cdef double step_forward(
    Walk* walk, Py_ssize_t step, double* chances, bint may_close_ours
) noexcept nogil:
    """Move the chances of the states past one end; return that of closing our arc."""
    cdef int surplus = walk.surplus[step], rise = surplus < 0
    cdef const double* closing = walk.closing + step * walk.width
    cdef double* moved = walk.third
    cdef double closes, ours, total = 0
    cdef Py_ssize_t k
    moved[rise - 1] = 0
    for k in range(walk.width):
        closes = chances[k] * closing[k]
        ours = closes / (k + max(-surplus, 0)) if may_close_ours and closes > 0 else 0
        moved[k + rise - 1] += closes - ours
        moved[k + rise] = chances[k] - closes
        total += ours
    for k in range(walk.width):
        chances[k] = moved[k]
    return total


cdef void follow_arc(
    Block* block, Walk* walk, Py_ssize_t opened, double* chances, double* marginals
) noexcept nogil:
    cdef int first = walk.ends[opened], last
    cdef Py_ssize_t step
    cdef double chance
    for step in range(opened + 1, 2 * block.size):
        last = walk.ends[step]
        chance = step_forward(walk, step, chances, (first < 0) != (last < 0))
        if chance > 0:
            marginals[max(first, last) * block.size - 1 - min(first, last)] = chance
