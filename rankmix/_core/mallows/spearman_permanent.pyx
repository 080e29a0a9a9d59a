"""Spearman's distance within a block: a permanent, summed over subsets of items."""

from libc.math cimport exp, log
from libc.stdint cimport int16_t, uint32_t, uint64_t

from rankmix._core.mallows.block cimport Block
from rankmix._core.random cimport pick

cdef extern from "bits.h":
    int lowest_bit(uint32_t word) noexcept nogil


cdef double fill_weights(Block* block, double* weights) noexcept nogil:
    """Write the weight [place, item], scaled; return the log of the scale.

    The items in the centre's order are the best match. Taking a constant out of each
    place's and item's costs gives that match weights of 1, and all others less.
    """
    cdef Py_ssize_t size = block.size, item, place
    cdef int16_t* homes = block.homes
    cdef int16_t* places = block.places
    cdef double least = 0, cost
    cdef int step
    for item in range(size):
        least += (<double>homes[item] - places[item]) ** 2
        weights[item * size + item] = 1
        for step in range(-1, 2, 2):
            place, cost = item + step, 0
            while 0 <= place < size:
                cost += (places[place] - places[place - step]) * <double>(
                    homes[place] + homes[place - step] - 2 * homes[item]
                )
                weights[place * size + item] = (
                    exp(-block.theta * cost) if block.theta * cost < 100 else 0
                )
                place += step
    return -block.theta * least


cdef double log_sum(Block* block) noexcept nogil:
    """Weigh, for each subset of the items, the ways it can fill the first places."""
    cdef Py_ssize_t size = block.size, count = 0
    cdef double* sums = block.work + size * size
    cdef double log_scale = fill_weights(block, block.work), total
    cdef const double* weights
    cdef uint32_t subset, rest
    sums[0] = 1
    for subset in range(1, 1 << size):
        count += 1 - lowest_bit(subset)
        weights, total, rest = block.work + (count - 1) * size, 0, subset
        while rest:
            total += weights[lowest_bit(rest)] * sums[subset ^ (rest & -rest)]
            rest &= rest - 1
        sums[subset] = total
    return log_scale + log(sums[(1 << size) - 1])


cdef void fill_marginals(Block* block, double* marginals) noexcept nogil:
    """Write P(item i takes place j), by passing the permanent's derivative back."""
    cdef Py_ssize_t size = block.size, place = size - 1, item
    cdef double* sums = block.work + size * size
    cdef double* rests = sums + (1 << size)
    cdef double flow
    cdef uint32_t subset, rest, smaller, everything = (1 << size) - 1
    for item in range(size * size):
        marginals[item] = 0
    for subset in range(everything):
        rests[subset] = 0
    rests[everything] = 1 / sums[everything]
    for subset in range(everything, 0, -1):
        rest = subset
        while rest:
            item, smaller = lowest_bit(rest), subset ^ (rest & -rest)
            flow = rests[subset] * block.work[place * size + item]
            rests[smaller] += flow
            marginals[item * size + place] += flow * sums[smaller]
            rest &= rest - 1
        place += lowest_bit(subset) - 1


cdef void draw(Block* block, int16_t* match, uint64_t* state) noexcept nogil:
    cdef Py_ssize_t size = block.size, place, item
    cdef double* sums = block.work + size * size
    cdef double[32] chances
    cdef uint32_t subset = (1 << size) - 1
    for place in range(size - 1, -1, -1):
        for item in range(size):
            chances[item] = 0
            if subset >> item & 1:
                chances[item] = (
                    block.work[place * size + item] * sums[subset ^ (1 << item)]
                )
        item = pick(state, chances, size)
        match[item] = place
        subset ^= 1 << item
