cimport cython
from libc.stdint cimport int16_t

from rankmix._core.isr.scorer cimport Scorer


@cython.final
cdef class Curves:
    cdef dict kept
    cdef Py_ssize_t max_bytes, min_kept

    cdef bytes values(self, Scorer scorer, const int16_t* center, int window)
    cdef int fill(
        self, Scorer scorer, const int16_t* center, double theta, double* out
    ) except -1
    cdef double best_theta(
        self, Scorer scorer, const int16_t* center, double theta, const double* resp
    ) except -1
