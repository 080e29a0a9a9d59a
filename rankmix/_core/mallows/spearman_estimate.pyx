"""Sequential importance sampling of a permanent that is too large for subsets."""

from libc.math cimport INFINITY, log
from libc.stdint cimport int16_t, uint64_t

from rankmix._core.mallows.block cimport Block
from rankmix._core.random cimport uniform
from rankmix._core.mallows.spearman_permanent cimport fill_weights

cdef enum:
    N_BALANCING_STEPS = 40

# Added to the weight that an item has left, so that its last chance is a sure one.
cdef double TINY = 1e-100


cdef void weigh_paths(
    Block* block, double* log_weights, Py_ssize_t n_paths, uint64_t* state
) noexcept nogil:
    """Write the logs of independent, unbiased estimates of the block's sum.

    The weights are balanced until they are nearly the true marginals. Each place then
    takes an item in proportion to its odds: its chance here over its chance later.
    """
    cdef Py_ssize_t size = block.size, place, item, path
    cdef double* odds = block.work
    cdef double* later = odds + size * size
    cdef double* spare = later + size * size
    cdef double log_scale = fill_weights(block, odds) + balance(odds, size, spare)
    for item in range(size):
        spare[item] = TINY
    for place in range(size - 1, -1, -1):
        for item in range(size):
            later[place * size + item] = spare[item]
            spare[item] += odds[place * size + item]
            odds[place * size + item] /= later[place * size + item]
    for path in range(n_paths):
        log_weights[path] = log_scale + walk(odds, later, size, spare, state)


cdef double balance(double* weights, Py_ssize_t size, double* sums) noexcept nogil:
    """Scale places and items in turn to sum to 1; return the log of what came out."""
    cdef Py_ssize_t _step, place, item
    cdef double total, log_scale = 0
    for _step in range(N_BALANCING_STEPS):
        for item in range(size):
            sums[item] = 0
        for place in range(size):
            total = 0
            for item in range(size):
                total += weights[place * size + item]
            log_scale += log(total)
            total = 1 / total
            for item in range(size):
                weights[place * size + item] *= total
                sums[item] += weights[place * size + item]
        for item in range(size):
            log_scale += log(sums[item])
            sums[item] = 1 / sums[item]
        for place in range(size):
            for item in range(size):
                weights[place * size + item] *= sums[item]
    return log_scale


cdef double walk(
    const double* odds,
    const double* later,
    Py_ssize_t size,
    double* cumulative,
    uint64_t* state,
) noexcept nogil:
    cdef int16_t* items = <int16_t*>(cumulative + size)  # from `place` on, those left
    cdef Py_ssize_t place, index, end
    cdef double total, level, product = 1, log_weight = 0
    for index in range(size):
        items[index] = index
    for place in range(size):
        total, end = 0, place
        # Past the diagonal, the first weight of zero is followed only by zeros.
        while end < size and (items[end] <= place or odds[place * size + items[end]]):
            total += odds[place * size + items[end]]
            cumulative[end] = total
            end += 1
        if total == 0:
            return -INFINITY
        level, index = uniform(state) * total, place
        while index < end - 1 and cumulative[index] <= level:
            index += 1
        product *= total * later[place * size + items[index]]
        if not 1e-50 < product < 1e50:
            log_weight += log(product)
            product = 1
        while index > place:
            items[index] = items[index - 1]
            index -= 1
    return log_weight + log(product)
