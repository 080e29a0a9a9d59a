"""Ulam's counts and shapes by simulation, where there are too many shapes to list.

Inserting d random numbers into a tableau gives a shape with chance f * f / d!. That
shape stands for the d cells below the first row. Adding the first row multiplies f by
C(m, d) and by a ratio of hooks, whose square is the importance weight.
"""

import numpy as np
from scipy.special import gammaln

cimport cython
from libc.math cimport exp
from libc.stdint cimport int16_t, uint64_t

from rankmix._core.random cimport stream, uniform


@cython.final
cdef class Growth:
    """A growing tableau that is to lie below a first row, with m cells in all."""

    cdef Py_ssize_t m
    cdef uint64_t state
    cdef double[:, ::1] tableau
    cdef int16_t[::1] shape
    cdef int16_t[::1] heights
    cdef double[::1] logs

    def __init__(self, Py_ssize_t m, uint64_t seed):
        self.m, self.state, self.tableau = m, stream(seed, 0), np.empty((m, m))
        self.shape, self.heights = np.empty((2, m), dtype=np.int16)
        self.logs = np.log(np.maximum(np.arange(2 * m), 1))

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t index
        for index in range(self.m):
            self.shape[index] = self.heights[index] = 0

    cdef void grow(self) noexcept nogil:
        """Bump a random number down through the rows."""
        cdef double value = uniform(&self.state)
        cdef Py_ssize_t row, column = self.shape[0]
        for row in range(self.m):
            column = min(column, self.shape[row])
            while column and self.tableau[row, column - 1] > value:
                column -= 1
            value, self.tableau[row, column] = self.tableau[row, column], value
            if column == self.shape[row]:
                self.shape[row] += 1
                self.heights[column] += 1
                return

    cdef double weight(self, Py_ssize_t first_row) noexcept nogil:
        cdef Py_ssize_t column
        cdef double log_ratio = 0
        if self.shape[0] > first_row:
            return 0
        for column in range(self.shape[0]):
            log_ratio += self.logs[first_row - column]
            log_ratio -= self.logs[first_row - column + self.heights[column]]
        return exp(2 * log_ratio)


def estimate_log_counts(Py_ssize_t m, Py_ssize_t n_paths, uint64_t seed):
    """Return the logs of unbiased estimates of the number of rankings at each distance.

    One path serves every distance.
    """
    cdef Growth growth = Growth(m, seed)
    totals = np.zeros(m)
    cdef double[::1] out = totals
    cdef Py_ssize_t _path, distance
    with nogil:
        for _path in range(n_paths):
            growth.clear()
            for distance in range(m):
                out[distance] += growth.weight(m - distance)
                growth.grow()
    below = np.arange(m)
    log_choices = gammaln(m + 1) - gammaln(below + 1) - gammaln(m - below + 1)
    with np.errstate(divide="ignore"):
        return 2 * log_choices + gammaln(below + 1) + np.log(totals / n_paths)


def simulated_shapes(
    Py_ssize_t m, Py_ssize_t distance, Py_ssize_t n, Py_ssize_t n_steps, uint64_t seed
):
    """Draw shapes (n, m + 1) at a distance, by independence Metropolis steps."""
    cdef Growth growth = Growth(m, seed)
    shapes = np.zeros((n, m + 1), dtype=np.int16)
    shapes[:, 0] = m - distance
    cdef int16_t[:, ::1] out = shapes
    cdef Py_ssize_t index, step, row, _cell
    cdef double held, offered
    with nogil:
        for index in range(n):
            step, held = 0, 0
            while step < n_steps:
                growth.clear()
                for _cell in range(distance):
                    growth.grow()
                offered = growth.weight(m - distance)
                step += offered > 0
                if uniform(&growth.state) * held < offered:
                    held = offered
                    for row in range(m):
                        out[index, row + 1] = growth.shape[row]
    return shapes
