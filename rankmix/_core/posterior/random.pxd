# The draws that a posterior sampler needs beyond uniform ones.

from libc.math cimport M_PI, cos, log, sqrt
from libc.stdint cimport uint64_t

from rankmix._core.random cimport pick, uniform

cdef enum:
    # Up to this many trials, one by one is quicker than by halves.
    FEW_TRIALS = 16


cdef inline bint accepts(uint64_t* state, double log_ratio) noexcept nogil:
    return log_ratio >= 0 or (log_ratio > -40 and log(1 - uniform(state)) < log_ratio)


cdef inline double normal(uint64_t* state) noexcept nogil:
    cdef double radius = sqrt(-2 * log(1 - uniform(state)))
    return radius * cos(2 * M_PI * uniform(state))


cdef inline double gamma(uint64_t* state, double shape) noexcept nogil:
    """Draw with rate 1, by the rejection method of Marsaglia and Tsang."""
    cdef double scale = 1, mode, x, cube
    if shape < 1:
        scale = (1 - uniform(state)) ** (1 / shape)
        shape += 1
    mode = shape - 1.0 / 3
    while True:
        x = normal(state)
        cube = 1 + x / sqrt(9 * mode)
        cube *= cube * cube
        if cube > 0 and accepts(state, x * x / 2 + mode * (1 - cube + log(cube))):
            return scale * mode * cube


cdef inline double binomial(uint64_t* state, double n, double chance) noexcept nogil:
    """Count n uniform numbers below `chance`; their median settles half of them."""
    cdef double hits = 0, half, median
    cdef Py_ssize_t _
    if chance <= 0 or chance >= 1:
        return n if chance >= 1 else 0
    while n > FEW_TRIALS:
        half = <double><uint64_t>(n / 2 + 1)
        median = gamma(state, half)
        median /= median + gamma(state, n + 1 - half)
        if median < chance:
            hits, n, chance = hits + half, n - half, (chance - median) / (1 - median)
        else:
            n, chance = half - 1, chance / median
    for _ in range(<Py_ssize_t>n):
        hits += uniform(state) < chance
    return hits


cdef inline void multinomial(
    uint64_t* state, double n, const double* weights, Py_ssize_t size, double* counts
) noexcept nogil:
    """Deal n trials in proportion to weights that need not sum to 1."""
    cdef Py_ssize_t index, _
    cdef double up_to = 0
    for index in range(size):
        up_to += weights[index]
        counts[index] = up_to if n > FEW_TRIALS else 0
    if n <= FEW_TRIALS:
        for _ in range(<Py_ssize_t>n):
            counts[pick(state, weights, size)] += 1
        return
    for index in range(size - 1, -1, -1):
        counts[index] = binomial(state, n, weights[index] / counts[index]) if n else 0
        n -= counts[index]
