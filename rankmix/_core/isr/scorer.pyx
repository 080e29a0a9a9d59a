"""Exact ISR probabilities of one set of rows, for the kernels that fit to them."""

import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int16_t
from libc.string cimport memcpy

from rankmix._core.isr.lookup cimport PatternLookup


@cython.final
cdef class Scorer:
    """Scores by the lookup, or by calling ``source(rows, centers, thetas)``.

    A look-up is so quick that a call to Python would outweigh it; a lattice is not.
    """

    def __cinit__(self, const int16_t[:, ::1] codes, source):
        self.codes, self.all_rows = codes, np.arange(codes.shape[0])
        if isinstance(source, PatternLookup):
            self.lookup = source
        else:
            self.by_routes = source

    def log_prob(self, const int16_t[:, ::1] centers, const double[::1] thetas):
        """Return the log-probability of each row under each component, (C, n)."""
        cdef Py_ssize_t c, n = self.codes.shape[0]
        result = np.empty((centers.shape[0], n))
        cdef double[:, ::1] out = result
        for c in range(centers.shape[0] if n else 0):
            self.fill(
                &self.all_rows[0], n, &centers[c, 0], 1, &thetas[c], 1, &out[c, 0]
            )
        return result

    cdef int fill(
        self,
        const Py_ssize_t* rows,
        Py_ssize_t n,
        const int16_t* centers,
        int n_centers,
        const double* thetas,
        int n_thetas,
        double* out,
    ) except -1:
        """Write the log-probabilities (n_centers, n_thetas, n) of some rows."""
        cdef Py_ssize_t c, m = self.codes.shape[1]
        PyErr_CheckSignals()
        if self.lookup is not None:
            for c in range(n_centers):
                self.lookup.fill(
                    self.codes, rows, n, centers + c * m, thetas, n_thetas, out
                )
                out += n_thetas * n
            return 0
        arguments = (
            np.empty(n, dtype=np.intp),
            np.empty((n_centers * n_thetas, m), dtype=np.int16),
            np.empty(n_centers * n_thetas),
        )
        cdef Py_ssize_t[::1] chosen = arguments[0]
        cdef int16_t[:, ::1] all_centers = arguments[1]
        cdef double[::1] all_thetas = arguments[2]
        memcpy(&chosen[0], rows, n * sizeof(Py_ssize_t))
        for c in range(n_centers * n_thetas):
            memcpy(&all_centers[c, 0], centers + c // n_thetas * m, m * sizeof(int16_t))
            all_thetas[c] = thetas[c % n_thetas]
        cdef double[:, ::1] values = self.by_routes(*arguments)
        memcpy(out, &values[0, 0], n_centers * n_thetas * n * sizeof(double))
        return 0
