# A block is a set of items that share a set of positions in an unknown order. Each
# distance has a kernel that sums exp(-theta * d) over those orders.

from libc.stdint cimport int16_t, uint64_t

from rankmix._core.random cimport below


cdef struct Block:
    Py_ssize_t size
    int16_t* homes  # ascending: the ranks that the centre gives to the items
    int16_t* places  # ascending: the positions
    double theta
    const double* log_factorials
    double* work  # a sum leaves its terms here, for marginals and draws


cdef inline void shuffle(int16_t* values, Py_ssize_t n, uint64_t* state) noexcept nogil:
    cdef Py_ssize_t index, other
    for index in range(1, n):
        other = below(state, index + 1)
        values[index], values[other] = values[other], values[index]
