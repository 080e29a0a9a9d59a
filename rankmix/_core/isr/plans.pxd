cimport cython

cdef extern from "isr/plan.h" nogil:
    enum:
        ZERO
        ONE
        FIRST_WIN
        FRONT_ITEMS

    ctypedef struct Half:
        int first, last, n_states, n_edges, n_operations, n_full, is_untied
        const int* operations
        const int* edges
        const int* by_state
        const int* by_follower


@cython.final
cdef class Plan:
    cdef Half half
    cdef Py_ssize_t n_bytes
    cdef list arrays  # these own the memory of `half`
