"""Move single items of ISR's centres while the weighted likelihood rises.

Rating a move exactly takes a pass over the rows, so the rows vote first (poll.pyx).
Only the few moves are rated that the votes favour most, or oppose by less than their
likely error.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int16_t, uint8_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy

from rankmix._core.isr.curves cimport Curves
from rankmix._core.isr.poll cimport Poll
from rankmix._core.isr.scorer cimport Scorer

cdef enum:
    # Centres that are rated in one call, to fill the lanes of a lattice.
    N_AT_ONCE = 4
    # So many moves in a row are rated in vain at most; a lattice costs 30 times a
    # look-up or more. Where any move gains, one of the first 3 nearly always does.
    MAX_LOOKUP_TRIES = 7
    MAX_LATTICE_TRIES = 3
    # With fewer rows in effect, votes are noisier and rating is cheaper, so about twice
    # as many are tried. A few climbs in a hundred then still miss a small gain.
    FEW_ROWS = 40

# A move must gain this much for each judge, so that rounding cannot cycle.
cdef double MIN_GAIN = 1e-9

ctypedef struct Move:
    double margin
    int source, target


def climb(
    Scorer scorer,
    Curves curves,
    const double[:, ::1] mean_ranks,
    const uint8_t[::1] is_plain,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    const double[:, ::1] resp,
):
    """Return centres (C, m) that are no worse, and that no promising move betters.

    Votes are trusted from the rows that `is_plain` marks. The others widen the search.
    """
    result = np.array(centers)
    cdef int16_t[:, ::1] out = result
    cdef Climber climber = Climber(scorer, Poll(mean_ranks), is_plain)
    cdef double[:, ::1] ends = np.empty((2, resp.shape[1]))
    cdef double gain
    cdef Py_ssize_t c, row
    for c in range(centers.shape[0]):
        if not climber.run(&out[c, 0], thetas[c], &resp[c, 0]):
            continue
        # Now the rows without a say are heard too. That is free: EM has the old
        # centre's curves, and is about to ask for the new one's.
        curves.fill(scorer, &centers[c, 0], thetas[c], &ends[0, 0])
        curves.fill(scorer, &out[c, 0], thetas[c], &ends[1, 0])
        gain = 0
        for row in range(resp.shape[1]):
            gain += resp[c, row] * (ends[1, row] - ends[0, row])
        if gain <= 0:
            out[c, :] = centers[c]
    return result


cdef class Climber:
    cdef Scorer scorer
    cdef Poll poll
    cdef int m, max_tries
    cdef const uint8_t[::1] is_plain
    cdef double untrusted  # the fraction of the judges who are not on plain rows
    cdef double theta, value
    cdef bint is_rated  # whether `value` is that of the present centre
    cdef int16_t[:, ::1] candidates
    cdef int16_t[::1] ordering
    cdef double[::1] log_prob
    cdef unsigned char[::1] move_memory
    cdef Move* moves

    def __cinit__(self, Scorer scorer, Poll poll, const uint8_t[::1] is_plain):
        self.scorer, self.poll, self.is_plain, self.m = scorer, poll, is_plain, poll.m
        self.candidates = np.empty((N_AT_ONCE, self.m), dtype=np.int16)
        self.ordering = np.empty(self.m, dtype=np.int16)
        self.log_prob = np.empty(N_AT_ONCE * poll.rows.shape[0])
        self.move_memory = np.empty(self.m * self.m * sizeof(Move), dtype=np.uint8)
        self.moves = <Move*>&self.move_memory[0]

    cdef int run(self, int16_t* center, double theta, const double* resp) except -1:
        """Change `center` in place, and return the number of changes."""
        cdef int n_changes = 0
        with nogil:
            self.poll.take(resp)
        if not self.poll.n_held:
            return 0
        self.theta, self.is_rated = theta, False
        self.weigh_untrusted()
        if self.follow_votes(center) > 1:
            n_changes += self.take_best(center, 1)
        while self.try_moves(center):
            n_changes += 1
        return n_changes

    cdef void weigh_untrusted(self) noexcept:
        cdef double squares = 0
        cdef Py_ssize_t row
        self.untrusted = 0
        for row in range(self.poll.n_held):
            squares += self.poll.resp[row] * self.poll.resp[row]
            if not self.is_plain[self.poll.rows[row]]:
                self.untrusted += self.poll.resp[row]
        self.max_tries = MAX_LOOKUP_TRIES
        if self.scorer.lookup is None:
            self.max_tries = MAX_LATTICE_TRIES
        if squares * FEW_ROWS > 1:
            self.max_tries = 2 * self.max_tries + 1
        # Once half the responsibilities are untrusted, every move is tried.
        self.max_tries += <int>(2 * self.untrusted * self.m * self.m)

    cdef int follow_votes(self, const int16_t* center) noexcept:
        """Make the first candidate by moves on votes alone; return their number."""
        cdef int16_t* candidate = &self.candidates[0, 0]
        cdef int n_moves = 0
        memcpy(candidate, center, self.m * sizeof(int16_t))
        while self.list_moves(candidate, False):
            apply(self.moves[0], candidate, self.m)
            n_moves += 1
        return n_moves

    cdef int try_moves(self, int16_t* center) except -1:
        """Rate the promising moves in turn, until one gains; tell whether any did."""
        cdef int n_moves = min(self.max_tries, self.list_moves(center, True))
        cdef int first = 0, n, i
        while first < n_moves:
            n = min(n_moves - first, N_AT_ONCE if self.is_rated else N_AT_ONCE - 1)
            for i in range(n):
                memcpy(&self.candidates[i, 0], center, self.m * sizeof(int16_t))
                apply(self.moves[first + i], &self.candidates[i, 0], self.m)
            if self.take_best(center, n):
                return True
            first += n
        return False

    cdef int list_moves(self, const int16_t* center, bint hopeful) noexcept:
        """List the moves that the votes favour or, if `hopeful`, might; count them."""
        cdef int n = 0, source, target, item, step, other
        cdef double margin, variance, hope
        for item in range(self.m):
            self.ordering[center[item]] = item
        for source in range(self.m):
            item = self.ordering[source]
            for step in range(-1, 2, 2):
                margin, variance, target = 0, 0, source + step
                while 0 <= target < self.m:
                    other = self.ordering[target]
                    margin -= step * self.poll.margins[item, other]
                    variance += self.poll.variances[item, other]
                    hope = margin
                    if hopeful:
                        hope += sqrt(variance) + self.untrusted * abs(target - source)
                    # One place up is the same as the neighbour's one place down.
                    if hope > MIN_GAIN and target != source - 1:
                        self.moves[n] = Move(margin, source, target)
                        n += 1
                    target += step
        qsort(self.moves, n, sizeof(Move), by_margin)
        return n

    cdef int take_best(self, int16_t* center, int n) except -1:
        """Rate the first n candidates, adopt the best if it gains, and tell whether."""
        cdef Py_ssize_t row, n_held = self.poll.n_held
        cdef int i, best = 0, n_rated = n if self.is_rated else n + 1
        cdef double values[N_AT_ONCE]
        if not self.is_rated:
            memcpy(&self.candidates[n, 0], center, self.m * sizeof(int16_t))
        self.scorer.fill(
            &self.poll.rows[0],
            n_held,
            &self.candidates[0, 0],
            n_rated,
            &self.theta,
            1,
            &self.log_prob[0],
        )
        for i in range(n_rated):
            values[i] = 0
            for row in range(n_held):
                values[i] += self.poll.resp[row] * self.log_prob[i * n_held + row]
            if i < n and values[i] > values[best]:
                best = i
        if not self.is_rated:
            self.value, self.is_rated = values[n], True
        if values[best] <= self.value + MIN_GAIN:
            return False
        self.value = values[best]
        memcpy(center, &self.candidates[best, 0], self.m * sizeof(int16_t))
        return True


cdef inline void apply(Move move, int16_t* center, int m) noexcept:
    cdef int item
    for item in range(m):
        if center[item] == move.source:
            center[item] = move.target
        else:
            center[item] -= center[item] > move.source
            center[item] += center[item] >= move.target


cdef int by_margin(const void* first, const void* second) noexcept nogil:
    cdef const Move* a = <const Move*>first
    cdef const Move* b = <const Move*>second
    if a.margin != b.margin:
        return -1 if a.margin > b.margin else 1
    # Libraries differ in how they sort equal keys, so there are none.
    return a.source - b.source if a.source != b.source else a.target - b.target
