# A Metropolis sweep over the completions of one row.

from libc.stdint cimport int16_t, uint64_t

from rankmix._core.clustered.model cimport MAX_ITEMS, Center


cdef struct Ties:
    # Items may trade places with those of the same code: slots low to high of `items`.
    int16_t items[MAX_ITEMS]
    int16_t low[MAX_ITEMS]
    int16_t high[MAX_ITEMS]
    Py_ssize_t first_roaming  # the slots from here on hold items that stand anywhere


cdef void read_ties(
    Ties* ties, const int16_t* codes, const int16_t* items, Py_ssize_t m, bint anywhere
) noexcept nogil

cdef int sweep(
    const Center* center,
    const Ties* ties,
    int16_t* order,
    int16_t* ranks,
    int now,
    double theta,
    uint64_t* state,
) noexcept nogil
