"""The two functions of likelihood.pyx, for rows that choose their items one by one.

Such a row has no hole, and no tie but its last block. All components then take the same
steps, so four of them share a vector.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.stdint cimport int16_t

cdef extern from "choices.h" nogil:
    enum:
        TILE_ROWS
        WIDTH
    void score_choices(
        const int16_t* order, const int16_t* n_chosen, const int16_t* n_fixed,
        Py_ssize_t n, Py_ssize_t m, const double* worths, const double* inverses,
        double* out,
    )
    void tally_choices(
        const int16_t* order, const int16_t* n_chosen, const int16_t* n_fixed,
        Py_ssize_t n, Py_ssize_t m, const double* worths, const double** resp,
        double* work, double* totals,
    )

cdef enum:
    # Each chunk of rows rounds its own sums, whatever the number of threads.
    CHUNK = 4096
    CACHE_LINE = 8  # doubles


@cython.final
cdef class Choices:
    """Rows, and the worths in vectors: (vectors, m, WIDTH), the last one filled up.

    A task is one vector of components on one chunk of rows.
    """

    cdef const int16_t[:, ::1] order
    cdef const int16_t[::1] n_chosen, n_fixed
    cdef double[:, :, ::1] worths
    cdef Py_ssize_t n, m, n_listed, n_components, n_vectors, n_chunks

    def __init__(self, rows, const double[:, ::1] worths):
        cdef Py_ssize_t k, item
        self.order, self.n_fixed = rows.order, rows.n_fixed
        self.n_chosen = rows.n_chosen
        self.n, self.n_listed = self.order.shape[0], self.order.shape[1]
        self.m = worths.shape[1]
        self.n_components = worths.shape[0]
        self.n_vectors = (self.n_components + WIDTH - 1) // WIDTH
        self.n_chunks = (self.n + CHUNK - 1) // CHUNK
        self.worths = np.ones((self.n_vectors, self.m, WIDTH))
        for k in range(self.n_components):
            for item in range(self.m):
                self.worths[k // WIDTH, item, k % WIDTH] = worths[k, item]

    cdef void score(
        self, Py_ssize_t task, const double[:, :, ::1] inverses, double[:, ::1] out
    ) noexcept nogil:
        cdef double[TILE_ROWS * WIDTH] tile
        cdef Py_ssize_t vector = task // self.n_chunks, n, k, row
        cdef Py_ssize_t first = task % self.n_chunks * CHUNK
        cdef Py_ssize_t end = min(first + CHUNK, self.n)
        while first < end:
            n = min(end - first, <Py_ssize_t>TILE_ROWS)
            score_choices(
                &self.order[first, 0], &self.n_chosen[first], &self.n_fixed[first], n,
                self.n_listed, &self.worths[vector, 0, 0], &inverses[vector, 0, 0],
                tile,
            )
            for k in range(WIDTH * vector, min(WIDTH * (vector + 1), out.shape[0])):
                for row in range(n):
                    out[k, first + row] = tile[WIDTH * row + k % WIDTH]
            first += n

    cdef void tally(
        self, Py_ssize_t task, const double[:, ::1] resp, double* totals
    ) noexcept nogil:
        cdef const double* lines[WIDTH]
        cdef Py_ssize_t vector = task // self.n_chunks, k
        cdef Py_ssize_t first = task % self.n_chunks * CHUNK
        for k in range(WIDTH):
            lines[k] = &resp[min(WIDTH * vector + k, resp.shape[0] - 1), first]
        tally_choices(
            &self.order[first, 0], &self.n_chosen[first], &self.n_fixed[first],
            min(self.n - first, <Py_ssize_t>CHUNK), self.n_listed,
            &self.worths[vector, 0, 0], lines, totals + 2 * WIDTH * self.m, totals,
        )


def log_prob(rows, worths):
    """Return the log-probabilities (components, rows)."""
    cdef Choices choices = Choices(rows, worths)
    cdef bint _large = rows.cost * len(worths) > 2e5
    cdef const double[:, :, ::1] inverses = np.reciprocal(choices.worths.base)
    log_probs = np.empty((choices.n_components, choices.n))
    cdef double[:, ::1] out = log_probs
    cdef Py_ssize_t task, n_tasks = choices.n_vectors * choices.n_chunks
    for task in prange(n_tasks, nogil=True, use_threads_if=_large):
        choices.score(task, inverses, out)
    return log_probs


def statistics(rows, worths, const double[:, ::1] resp):
    """Return the expected wins and exposure, each (components, items)."""
    cdef Choices choices = Choices(rows, worths)
    cdef bint _large = rows.cost * len(worths) > 2e5
    cdef Py_ssize_t task, n_chunks = choices.n_chunks, m = choices.m
    # Each task's totals and then its work. Vectors must not straddle cache lines.
    cdef Py_ssize_t size = CACHE_LINE * 2 * m, n_tasks = choices.n_vectors * n_chunks
    room = np.zeros(n_tasks * size + CACHE_LINE)
    cdef double[::1] cells = room
    cdef Py_ssize_t start = -(<size_t>&cells[0] // sizeof(double)) % CACHE_LINE
    for task in prange(n_tasks, nogil=True, use_threads_if=_large):
        choices.tally(task, resp, &cells[start + task * size])
    totals = room[start : start + n_tasks * size].reshape(-1, n_chunks, 2 * m, 2, WIDTH)
    totals = totals[:, :, :m].sum(axis=1).transpose(2, 0, 3, 1)
    return totals.reshape(2, -1, m)[:, : choices.n_components]
