from libc.stdint cimport int16_t, int64_t, uint64_t

from rankmix._core.clustered.model cimport Center

cdef enum:
    N_LISTS = 10  # a walker takes N_LISTS * (m + 4) cells


# An item goes by its rank in the centre.
cdef struct Walker:
    int metric
    const Center* groups  # of a clustered centre, or else NULL
    bint anywhere
    Py_ssize_t m
    Py_ssize_t n_movable
    int64_t distance
    uint64_t state
    int16_t* pattern  # the item at each position
    int16_t* position  # of each item
    int16_t* code  # of each item
    int16_t* members  # the items, sorted by code
    int16_t* first  # where each code, from FREE, starts in `members`; m + 2 cells
    int16_t* movable  # the indices in `members` of the items that can move
    int16_t* work
    int16_t* best  # a saved `position`


cdef Walker set_up(
    int metric,
    bint anywhere,
    const int16_t* codes,
    const int16_t* center,
    Py_ssize_t m,
    int16_t* lists,
) noexcept nogil
cdef void place(
    Walker* walker, const int16_t* ranks, const int16_t* center
) noexcept nogil
cdef void walk(Walker* walker, double theta, Py_ssize_t n_moves) noexcept nogil
