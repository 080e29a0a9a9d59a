# The sets of items that can be left while a ranking is built, and the steps between
# them. States are listed by decreasing size, so every step leads to a later state.

from libc.stdint cimport int32_t, uint8_t, uint64_t

cpdef enum:
    MAX_SIZE = 64  # a set of items is one word


cdef struct Lattice:
    Py_ssize_t size  # the items, which are numbered from 0 within the lattice
    Py_ssize_t n_states
    const uint64_t* left  # of each state
    const int32_t* firsts  # (states + 1,) where each state's steps begin
    const int32_t* targets  # of each step
    const uint8_t* taken  # the item that each step places


cdef class Lattices:
    cdef readonly object sizes, n_states, n_steps
    cdef const Py_ssize_t[::1] size_of, first_state, first_step
    cdef const uint64_t[::1] left
    cdef const int32_t[::1] firsts, targets
    cdef const uint8_t[::1] taken

    cdef Lattice get(self, Py_ssize_t index) noexcept nogil


cdef inline int count_bits(uint64_t word) noexcept nogil:
    # No instruction for this may be assumed, and a compiler's fallback is a call.
    word -= (word >> 1) & 0x5555555555555555ULL
    word = (word & 0x3333333333333333ULL) + ((word >> 2) & 0x3333333333333333ULL)
    word = (word + (word >> 4)) & 0x0F0F0F0F0F0F0F0FULL
    return <int>((word * 0x0101010101010101ULL) >> 56)


cdef inline int lowest_bit(uint64_t word) noexcept nogil:
    return count_bits((word - 1) & ~word)
