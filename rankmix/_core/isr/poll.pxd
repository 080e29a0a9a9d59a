cimport cython


@cython.final
cdef class Poll:
    cdef const double[:, ::1] mean_ranks
    cdef int m
    # The rows that have a say, with their responsibilities as fractions of all.
    cdef Py_ssize_t n_held
    cdef Py_ssize_t[::1] rows
    cdef double[::1] resp
    cdef double largest
    # The margin of the votes for item a before b, and the square of its likely error.
    cdef double[:, ::1] margins, variances
    cdef double[:, ::1] sizes
    cdef float[:, ::1] tile

    cdef void take(self, const double* resp) noexcept nogil
    cdef void add_votes(self, Py_ssize_t first, Py_ssize_t n) noexcept nogil
