# SplitMix64. Its state is one word, so every row or chain can own a stream, and
# results do not depend on threads or batches.

from libc.stdint cimport int16_t, uint64_t


cdef inline uint64_t scramble(uint64_t word) noexcept nogil:
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ULL
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBULL
    return word ^ (word >> 31)


cdef inline uint64_t next_word(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    return scramble(state[0])


cdef inline uint64_t stream(uint64_t seed, uint64_t index) noexcept nogil:
    """Return the state that starts the stream with this index."""
    return scramble(scramble(seed + 0x9E3779B97F4A7C15ULL) + index)


cdef inline uint64_t row_stream(
    uint64_t seed, const int16_t* row, Py_ssize_t m
) noexcept nogil:
    """Return a state that depends on what a row says, not on where it stands."""
    cdef Py_ssize_t item
    for item in range(m):
        seed = stream(seed, <uint64_t>(row[item] + 1))
    return seed


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """Draw from [0, 1)."""
    return (next_word(state) >> 11) * (1.0 / 9007199254740992.0)


cdef inline Py_ssize_t below(uint64_t* state, Py_ssize_t bound) noexcept nogil:
    """Draw an integer from [0, bound)."""
    return <Py_ssize_t>(uniform(state) * bound)


cdef inline Py_ssize_t pick(
    uint64_t* state, const double* weights, Py_ssize_t n
) noexcept nogil:
    """Draw an index in proportion to weights that need not sum to 1."""
    cdef Py_ssize_t index, last = 0
    cdef double left = 0
    for index in range(n):
        left += weights[index]
    left *= uniform(state)
    for index in range(n):
        if weights[index] > 0:
            last = index
            left -= weights[index]
            if left < 0:
                break
    return last
