"""Each row's log-probability as a curve in theta, kept for the centres that EM visits.

EM changes theta at every step and a centre rarely, and the search comes back to the
same centres again and again. So theta's range is cut into windows. The first visit of
a centre to a window scores the rows exactly at 8 Chebyshev points, and every step from
then on interpolates between them. The windows are fixed, so a value never depends on
what is kept, and they have their ends in common, so a curve has no jumps. Up to 14
items it is within 1e-6 of the exact log-probability.
"""

import numpy as np

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.math cimport fabs
from libc.stdint cimport int16_t

from rankmix._core.isr.scorer cimport Scorer

cdef enum:
    N_NODES = 8
    N_WINDOWS = 8
    # Fewer rows than this take less time than handing the GIL to another thread.
    MANY_ROWS = 4000

# Curves straighten as theta grows, so the windows may widen. The last ends at the cap.
cdef double[N_WINDOWS + 1] EDGES = [0, 0.75, 1.9, 3.4, 5.3, 7.8, 11, 15, 20]
# Within a window, x runs from -1 to 1.
cdef double[N_NODES] NODES = -np.cos(np.linspace(0, np.pi, N_NODES))
# Column k holds the coefficients of the polynomial that is 1 at node k alone.
cdef double[N_NODES][N_NODES] BASIS = np.linalg.inv(np.vander(NODES, increasing=True))


cdef inline int window_of(double theta) noexcept:
    cdef int window = 0
    while window < N_WINDOWS - 1 and theta >= EDGES[window + 1]:
        window += 1
    return window


cdef inline double x_of(double theta, int window) noexcept nogil:
    return 2 * (theta - EDGES[window]) / (EDGES[window + 1] - EDGES[window]) - 1


cdef inline double theta_of(double x, int window) noexcept:
    return ((1 - x) * EDGES[window] + (1 + x) * EDGES[window + 1]) / 2


ctypedef struct Point:
    double value, slope, bend


cdef inline Point evaluate(const double* coefficients, double x) noexcept:
    cdef Point point = Point(0, 0, 0)
    cdef int d
    for d in range(N_NODES - 1, -1, -1):
        point.bend = point.bend * x + 2 * point.slope
        point.slope = point.slope * x + point.value
        point.value = point.value * x + coefficients[d]
    return point


cdef double ascend(const double* coefficients, double start) noexcept:
    """Follow a polynomial uphill from `start`, to a maximum or an end of the window."""
    cdef Point first = evaluate(coefficients, start), point = first
    cdef double x = start, behind = start, ahead = 1 if first.slope > 0 else -1, step
    if first.slope == 0:
        return start
    if evaluate(coefficients, ahead).slope * first.slope >= 0:
        x = ahead
    else:
        # Newton's steps, with bisection wherever they would leave the bracket.
        for _ in range(60):
            step = -point.slope / point.bend if point.bend < 0 else 4
            if fabs(step) < 1e-12:
                break
            x += step
            if (x - behind) * (ahead - x) <= 0:
                x = (behind + ahead) / 2
            point = evaluate(coefficients, x)
            if point.slope * first.slope > 0:
                behind = x
            else:
                ahead = x
    return x if evaluate(coefficients, x).value >= first.value else start


cdef void interpolate(
    const double* values, double x, Py_ssize_t n, double* out
) noexcept nogil:
    cdef double factors[N_NODES]
    cdef double total
    cdef Py_ssize_t row, k, d
    for k in range(N_NODES):
        factors[k] = 0
        for d in range(N_NODES - 1, -1, -1):
            factors[k] = factors[k] * x + BASIS[d][k]
    for row in range(n):
        total = 0
        for k in range(N_NODES):
            total += factors[k] * values[k * n + row]
        out[row] = total


cdef void weighted_curve(
    const double* values, const double* resp, Py_ssize_t n, double* coefficients
) noexcept nogil:
    """Sum the rows' curves, up to a constant, into the coefficients of a polynomial."""
    cdef double sums[N_NODES][2]
    cdef Py_ssize_t row, k, d
    for k in range(N_NODES):
        sums[k][0] = resp[n - 1] * values[k * n + n - 1] if n % 2 else 0
        sums[k][1] = 0
    # Two rows at a time fill a vector, and keep the order of the additions fixed.
    for row in range(0, n - 1, 2):
        for k in range(N_NODES):
            sums[k][0] += resp[row] * values[k * n + row]
            sums[k][1] += resp[row + 1] * values[k * n + row + 1]
    for k in range(N_NODES):
        sums[k][0] += sums[k][1]
    for d in range(N_NODES):
        coefficients[d] = 0
        for k in range(N_NODES):
            coefficients[d] += BASIS[d][k] * (sums[k][0] - sums[0][0])


@cython.final
cdef class Curves:
    """The curves of one set of rows. Past `max_bytes` the longest unused ones go."""

    def __cinit__(self, Py_ssize_t max_bytes):
        self.kept, self.max_bytes = {}, max_bytes

    def __reduce__(self):
        return Curves, (self.max_bytes,)

    def log_prob(
        self, Scorer scorer, const int16_t[:, ::1] centers, const double[::1] thetas
    ):
        """Return the log-probability of each row under each component, (C, n)."""
        result = np.empty((centers.shape[0], scorer.codes.shape[0]))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t c
        # With less room than one step needs, every step would start from nothing.
        self.min_kept = max(self.min_kept, 3 * centers.shape[0] // 2)
        for c in range(centers.shape[0]):
            self.fill(scorer, &centers[c, 0], thetas[c], &out[c, 0])
        return result

    def best_thetas(
        self,
        Scorer scorer,
        const int16_t[:, ::1] centers,
        const double[::1] thetas,
        const double[:, ::1] resp,
    ):
        """Move each theta uphill to a maximum of its weighted log-likelihood."""
        result = np.empty(centers.shape[0])
        cdef double[::1] out = result
        cdef Py_ssize_t c
        for c in range(centers.shape[0]):
            out[c] = self.best_theta(scorer, &centers[c, 0], thetas[c], &resp[c, 0])
        return result

    cdef bytes values(self, Scorer scorer, const int16_t* center, int window):
        """Return the rows' log-probabilities at a window's nodes, (N_NODES, n)."""
        cdef Py_ssize_t k, n = scorer.codes.shape[0]
        cdef Py_ssize_t size = N_NODES * n * sizeof(double)
        cdef double thetas[N_NODES]
        key = (<const char*>center)[: scorer.codes.shape[1] * sizeof(int16_t)], window
        cdef bytes values = self.kept.pop(key, None)
        if values is None:
            values = PyBytes_FromStringAndSize(NULL, size)
            for k in range(N_NODES):
                thetas[k] = theta_of(NODES[k], window)
            scorer.fill(
                &scorer.all_rows[0], n, center, 1, thetas, N_NODES, as_doubles(values)
            )
            if len(self.kept) > max(self.max_bytes // max(size, 1), self.min_kept):
                self.forget()
        # A dictionary keeps its order, so this marks the entry as the latest used.
        self.kept[key] = values
        return values

    def forget(self):
        """Drop the older eighth in one go, as finding the oldest takes a while."""
        for key in list(self.kept)[: len(self.kept) // 8 + 1]:
            self.kept.pop(key, None)

    cdef int fill(
        self, Scorer scorer, const int16_t* center, double theta, double* out
    ) except -1:
        cdef int window = window_of(theta)
        cdef bytes kept = self.values(scorer, center, window)
        cdef const double* values = as_doubles(kept)
        cdef Py_ssize_t n = scorer.codes.shape[0]
        if n < MANY_ROWS:
            interpolate(values, x_of(theta, window), n, out)
        else:
            with nogil:
                interpolate(values, x_of(theta, window), n, out)
        return 0

    cdef double best_theta(
        self, Scorer scorer, const int16_t* center, double theta, const double* resp
    ) except -1:
        cdef double coefficients[N_NODES]
        cdef int window = window_of(theta), direction = 0
        cdef Py_ssize_t n = scorer.codes.shape[0]
        cdef const double* values
        cdef double start, x
        cdef bytes kept
        while True:
            kept = self.values(scorer, center, window)
            values = as_doubles(kept)
            if n < MANY_ROWS:
                weighted_curve(values, resp, n, coefficients)
            else:
                with nogil:
                    weighted_curve(values, resp, n, coefficients)
            start = x_of(theta, window)
            x = ascend(coefficients, start)
            if x != start:
                theta = theta_of(x, window)
            # Go on into the next window only if the slope leads there, and never back.
            if fabs(x) < 1 or x == -direction or not 0 <= window + x < N_WINDOWS:
                return theta
            if x * evaluate(coefficients, x).slope <= 0:
                return theta
            direction = <int>x
            window += direction


cdef inline double* as_doubles(bytes values) noexcept:
    return <double*>PyBytes_AS_STRING(values)
