"""What EM does between the steps of a family: extrapolate, and decide who goes on.

Both work on a batch of B mixtures, which here have K components and n rows.
"""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport uint8_t

# A centre is looked at again once this part of its component's rows has changed.
cdef double MIN_DRIFT = 0.02
cdef double FIRST_MAX_STRIDE = 4.0


cdef void add_norms(const double[:, :, ::1] path, double[:, ::1] norms) noexcept nogil:
    cdef Py_ssize_t place, i
    cdef double slope, bend
    for place in range(path.shape[1]):
        for i in range(path.shape[2]):
            slope = path[1, place, i] - path[0, place, i]
            bend = path[2, place, i] - path[1, place, i] - slope
            norms[place, 0] += slope * slope
            norms[place, 1] += bend * bend


cdef object further_along(const double[:, :, ::1] path, const double[::1] strides):
    cdef Py_ssize_t place, i
    cdef double slope, bend, stride
    ahead = np.empty((path.shape[1], path.shape[2]))
    cdef double[:, ::1] out = ahead
    for place in range(path.shape[1]):
        stride = strides[place]
        for i in range(path.shape[2]):
            slope = path[1, place, i] - path[0, place, i]
            bend = path[2, place, i] - path[1, place, i] - slope
            out[place, i] = path[0, place, i] + stride * (2 * slope + stride * bend)
    return ahead


cdef bint has_drifted(const double* now, const double* then, Py_ssize_t n) noexcept:
    cdef double drifts[4]
    cdef double totals[4]
    cdef Py_ssize_t row, lane
    for lane in range(4):
        drifts[lane] = totals[lane] = 0
    for row in range(0, n - 3, 4):
        for lane in range(4):
            drifts[lane] += fabs(now[row + lane] - then[row + lane])
            totals[lane] += now[row + lane]
    for row in range(n - n % 4, n):
        drifts[0] += fabs(now[row] - then[row])
        totals[0] += now[row]
    return drifts[0] + drifts[1] + drifts[2] + drifts[3] > MIN_DRIFT * (
        totals[0] + totals[1] + totals[2] + totals[3]
    )


@cython.final
cdef class Ledger:
    """The state of each run of a batch, apart from its mixture.

    A run has a fixed number, and a *place* among those that are still going.
    """

    cdef list going  # the run at each place
    cdef list histories
    cdef list settled  # by run and component: the `resp` for which its centre is best
    cdef double[::1] bars, max_strides, strides, wanted, shortfalls
    cdef Py_ssize_t[::1] races
    cdef uint8_t[::1] may_improve, moved, ending, converged
    cdef double tol, hope
    cdef bint always_improves
    cdef Py_ssize_t max_iter
    cdef readonly Py_ssize_t n_iter

    def __cinit__(
        self, starts, double tol, Py_ssize_t max_iter, double hope, bint always_improves
    ):
        cdef Py_ssize_t run, n = len(starts)
        self.tol, self.max_iter, self.always_improves = tol, max_iter, always_improves
        self.hope = hope
        self.going, self.histories = list(range(n)), [[] for _ in starts]
        self.settled = [
            [None] * len(s.mixture.weights) if s.settled is None else list(s.settled)
            for s in starts
        ]
        self.bars, self.max_strides, self.strides, self.wanted = np.empty((4, n))
        self.shortfalls = np.ones(n)
        self.may_improve, self.moved, self.ending, self.converged = np.ones(
            (4, n), dtype=np.uint8
        )
        self.races = np.empty(n, dtype=np.intp)
        for run, start in enumerate(starts):
            self.bars[run], self.races[run] = start.bar, start.race
            self.may_improve[run] = start.improves
            self.max_strides[run] = FIRST_MAX_STRIDE

    def __len__(self):
        return len(self.going)

    def leap(self, list paths):
        """Return a point further along each path (3, B, any) of two steps of EM.

        This is SQUAREM (Varadhan and Roland, 2008). The paths are parts of one.
        """
        cdef double[:, ::1] norms = np.zeros((len(self.going), 2))
        cdef Py_ssize_t place, run
        for path in paths:
            add_norms(path, norms)
        for place, run in enumerate(self.going):
            self.wanted[place] = sqrt(norms[place, 0] / (norms[place, 1] + 1e-200))
            self.strides[place] = min(max(self.wanted[place], 1), self.max_strides[run])
        return [further_along(path, self.strides) for path in paths]

    def land(self, const double[:] plain, const double[:] landed):
        """Record the plain step, and let a leap's outcome limit the next."""
        cdef Py_ssize_t place, run
        for place, run in enumerate(self.going):
            self.histories[run].append(plain[place])
            self.shortfalls[run] = 1
            if not landed[place] >= plain[place]:
                # The plain step alone understates what is left, by about the stride.
                self.shortfalls[run] = self.strides[place]
                self.max_strides[run] = max(self.strides[place] / 4, 1)
            elif self.wanted[place] >= self.max_strides[run]:
                self.max_strides[run] *= 4
        self.n_iter += 1

    def review(
        self,
        const double[:] before,
        const double[:] after,
        const uint8_t[:] is_tiny,
        resp,
    ):
        """Judge a cycle; list the components, of all B * K, whose centres are due.

        Moves on centres cost many steps, so they wait while they find nothing.
        """
        cdef const double[:, :, ::1] now = resp
        cdef const double[::1] then
        cdef Py_ssize_t place, run, rival, k, n_components = now.shape[1]
        cdef double gain, hope = max(self.hope - self.n_iter + 1, 1)
        cdef list due = [], settled
        for place, run in enumerate(self.going):
            if self.races[run] >= 0 and not is_tiny[place]:
                for rival in range(self.races.shape[0]):
                    if self.races[rival] == self.races[run]:
                        self.bars[rival] = max(self.bars[rival], after[place])
        for place, run in enumerate(self.going):
            gain = after[place] - before[place]
            self.converged[run] = gain * self.shortfalls[run] <= self.tol
            self.ending[run] = (
                self.converged[run] or after[place] + hope * gain < self.bars[run]
            )
            if not (self.may_improve[run] and (self.ending[run] or self.moved[run])):
                continue
            # A run that is behind gets them by polishing, if it is worth that.
            if after[place] < self.bars[run] and not self.always_improves:
                continue
            settled = self.settled[run]
            for k in range(n_components):
                if settled[k] is not None:
                    then = settled[k]
                    if not has_drifted(&now[place, k, 0], &then[0], now.shape[2]):
                        continue
                settled[k] = resp[place, k].copy()
                due.append(place * n_components + k)
        return due

    def close(self, const double[:] before, const double[:] after):
        """Record the moves on centres; return the runs that end, and the places left.

        Each that ends is its number, its place, its history and whether it converged.
        """
        cdef Py_ssize_t place, run
        cdef list ended = [], left = []
        self.n_iter += 1
        for place, run in enumerate(self.going):
            self.histories[run].append(after[place])
            self.moved[run] = after[place] > before[place] + self.tol
            if self.n_iter >= self.max_iter or self.ending[run] and not self.moved[run]:
                converged = bool(self.converged[run] and not self.moved[run])
                ended.append((run, place, np.array(self.histories[run]), converged))
                self.settled[run] = None
            else:
                left.append(place)
        self.going = [self.going[place] for place in left]
        return ended, left


def losers(const double[:] old, const double[:] new):
    """List the places at which `new` is not at least `old`."""
    cdef Py_ssize_t place
    return [place for place in range(old.shape[0]) if not new[place] >= old[place]]
