from libc.stdint cimport int16_t, uint64_t

cdef enum:
    LIMIT = 102  # the most items, and a margin
    FREE = -1

ctypedef struct State:
    int m
    int16_t* items
    int16_t* times
    const int16_t* center
    # The last block starts here, or at m. Comparisons within it may have a theta of
    # their own, so the chances are of wrong and right before it, then within it.
    int tail
    double chance[4]
    double log_chance[4]
    uint64_t random

cdef void set_theta(State* state, double theta, bint in_tail) noexcept nogil
cdef void find_tail(State* state, const int16_t* codes, bint anywhere) noexcept nogil
cdef void sort_tail(State* state) noexcept nogil
cdef void sweep_once(
    State* state, const int16_t* codes, bint fixed_order, bint anywhere
) noexcept nogil
