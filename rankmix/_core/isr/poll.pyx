"""A cheap guess at what it is worth to ISR's centre to put one item before another.

Two items that stand d places apart in a row were compared with a chance of very
roughly 1 / d. So the row votes for their order with that strength.
"""

import numpy as np

cimport cython
from libc.math cimport fabsf, sqrt

cdef enum:
    # Votes are whole numbers of parts, as a compiler adds only those in vectors. The
    # votes of one tile of rows must fit an int.
    TILE = 128
    PARTS = 1 << 22

# The likely error of a margin: a fraction of all votes cast on the pair, and a multiple
# of their root sum of squares. In fits to elections, surveys and simulated rows, nearly
# every centre that a move could better had such a move within this error.
cdef double BIAS = 0.1, NOISE = 0.5
# A row with less than this fraction of the mean responsibility has no say.
cdef double LEAST_RESP = 1e-3


def vote_margins(const double[:, ::1] mean_ranks, const double[:, ::1] resp):
    """Return the margin (C, m, m) by which the rows vote for item a before b."""
    cdef Poll poll = Poll(mean_ranks)
    result = np.empty((resp.shape[0], poll.m, poll.m))
    cdef double[:, :, ::1] out = result
    cdef Py_ssize_t c
    for c in range(resp.shape[0]):
        with nogil:
            poll.take(&resp[c, 0])
        out[c, :, :] = poll.margins
    return result


@cython.final
cdef class Poll:
    """The rows that one component holds, and their votes on each pair of items."""

    def __cinit__(self, const double[:, ::1] mean_ranks):
        self.mean_ranks, self.m = mean_ranks, mean_ranks.shape[1]
        self.rows = np.empty(mean_ranks.shape[0], dtype=np.intp)
        self.resp = np.empty(mean_ranks.shape[0])
        cdef double[:, :, ::1] sums = np.zeros((3, self.m, self.m))
        self.margins, self.variances, self.sizes = sums[0], sums[1], sums[2]
        self.tile = np.zeros((self.m + 1, TILE), dtype=np.float32)

    cdef void take(self, const double* resp) noexcept nogil:
        cdef Py_ssize_t row, tile, n = self.mean_ranks.shape[0]
        cdef double total = 0, error
        cdef int a, b
        for row in range(n):
            total += resp[row]
        self.n_held, self.largest = 0, 0
        for row in range(n):
            if resp[row] * n > LEAST_RESP * total:
                self.rows[self.n_held] = row
                self.resp[self.n_held] = resp[row] / total
                self.largest = max(self.largest, self.resp[self.n_held])
                self.n_held += 1
        for a in range(self.m):
            for b in range(a):
                self.margins[a, b] = self.sizes[a, b] = self.variances[a, b] = 0
        for tile in range((self.n_held + TILE - 1) // TILE):
            row = tile * TILE
            self.add_votes(row, min(self.n_held - row, <Py_ssize_t>TILE))
        for a in range(self.m):
            for b in range(a):
                error = BIAS * self.sizes[a, b] + NOISE * sqrt(self.variances[a, b])
                self.margins[b, a] = -self.margins[a, b]
                self.variances[a, b] = self.variances[b, a] = error * error

    cdef void add_votes(self, Py_ssize_t first, Py_ssize_t n) noexcept nogil:
        """Add the votes of n held rows, their sizes and squares, below the diagonal."""
        cdef float* resp = &self.tile[self.m, 0]
        cdef const float* of_a
        cdef const float* of_b
        cdef float distance, square, vote, one = 1, parts = PARTS
        cdef double unit = self.largest / PARTS
        cdef int margin, size, squares
        cdef Py_ssize_t a, b, i
        for i in range(n):
            resp[i] = self.resp[first + i] / self.largest
            for a in range(self.m):
                self.tile[a, i] = self.mean_ranks[self.rows[first + i], a]
        for a in range(self.m):
            for b in range(a):
                of_a, of_b = &self.tile[a, 0], &self.tile[b, 0]
                margin = size = squares = 0
                for i in range(n):
                    distance = of_b[i] - of_a[i]
                    # This is the larger of 1 and the square, without a branch.
                    square = distance * distance
                    square = (square + one + fabsf(square - one)) / (one + one)
                    vote = resp[i] * distance / square
                    margin += <int>(vote * parts)
                    size += <int>fabsf(vote * parts)
                    squares += <int>(vote * parts * vote)
                self.margins[a, b] += unit * margin
                self.sizes[a, b] += unit * size
                self.variances[a, b] += unit * self.largest * squares
