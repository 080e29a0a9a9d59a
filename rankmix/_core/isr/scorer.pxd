cimport cython
from libc.stdint cimport int16_t

from rankmix._core.isr.lookup cimport PatternLookup


@cython.final
cdef class Scorer:
    cdef const int16_t[:, ::1] codes
    cdef const Py_ssize_t[::1] all_rows
    cdef PatternLookup lookup
    cdef object by_routes

    cdef int fill(
        self,
        const Py_ssize_t* rows,
        Py_ssize_t n,
        const int16_t* centers,
        int n_centers,
        const double* thetas,
        int n_thetas,
        double* out,
    ) except -1
