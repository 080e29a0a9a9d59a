"""Exact sums of exp(-theta * distance) over the completions of partial rows."""

import numpy as np
from scipy.special import gammaln

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING
from libc.math cimport NAN, exp, expm1, log
from libc.stdint cimport int16_t, int32_t, int64_t, uintptr_t
from libc.string cimport memcpy, memset

from rankmix._core.clustered.filling cimport Row, count_groups, read_row, tie_end
from rankmix._core.clustered.model cimport (
    FREE,
    MAX_ITEMS,
    Center,
    block_distance,
    read_center,
)
from rankmix._core.clustered.states cimport LOOSE, Cell, State, StateGraph
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch

# What a dictionary adds to each centre's readings.
cdef enum:
    ENTRY_BYTES = 200

cdef double LOG_FACTORIALS[MAX_ITEMS + 1]
LOG_FACTORIALS[:] = gammaln(np.arange(1, MAX_ITEMS + 2)).tolist()


cdef struct Sum:
    double log_mass
    double mean  # of the distance
    double variance


# A row as one centre sees it.
cdef struct Reading:
    int32_t known  # the distance of the leading blocks whose items are known
    int32_t state  # the items that they leave


cdef struct Readings:
    int64_t generation  # of the graph that numbered the states; 0 if there are none
    Reading rows[1]


@cython.final
cdef class RowSums:
    """Sums for one set of rows, with all that theta does not change kept for next time.

    `orders` lists each row's items tie by tie, the free ones last. The graph of states
    is dropped beyond `max_bytes`, and the readings beyond a quarter of that. One thread
    may use it at a time.
    """

    cdef const int16_t[:, ::1] codes, orders
    cdef const double[::1] log_n_completions
    cdef StateGraph graph
    cdef dict readings
    cdef Py_ssize_t max_bytes
    cdef Center center

    def __cinit__(
        self,
        const int16_t[:, ::1] codes,
        const int16_t[:, ::1] orders,
        const double[::1] log_n_completions,
        bint kendall,
        bint anywhere,
        Py_ssize_t max_bytes,
    ):
        self.codes, self.orders, self.max_bytes = codes, orders, max_bytes
        self.log_n_completions = log_n_completions
        self.graph, self.readings = StateGraph(kendall, anywhere), {}

    def log_sums(
        self, const int16_t[:, ::1] centers, const double[::1] thetas, int64_t budget=0
    ):
        """Return the log of each sum, (C, n).

        With a `budget`, rows share no work, and one that needs more steps gets NaN.
        """
        result = np.empty((centers.shape[0], self.codes.shape[0]))
        self.run(centers, thetas, budget, None, result)
        return result

    def totals(
        self,
        const int16_t[:, ::1] centers,
        const double[::1] thetas,
        const double[:, ::1] resp,
    ):
        """Weigh (3, C) the log sums, and the distance's mean and variance in each row.

        `resp` is (C, n), or (1, n) for all centres alike.
        """
        result = np.empty((3, centers.shape[0]))
        self.run(centers, thetas, 0, resp, result)
        return result

    cdef int run(
        self,
        const int16_t[:, ::1] centers,
        const double[::1] thetas,
        int64_t budget,
        const double[:, ::1] resp,
        double[:, ::1] out,
    ) except -1:
        cdef Py_ssize_t c, index, m = self.codes.shape[1], n = self.codes.shape[0]
        cdef uintptr_t[::1] addresses = np.empty(centers.shape[0], dtype=np.uintp)
        cdef bint weighs = resp is not None, is_read
        cdef Readings* readings
        cdef int64_t generation
        cdef double row_resp
        cdef Sum one, total
        self.find_readings(centers, addresses)
        cdef Watch watch = start_watch()
        with nogil:
            for c in range(centers.shape[0]):
                read_center(&self.center, &centers[c, 0], m, self.graph.kendall)
                self.graph.aim(&self.center, thetas[c])
                readings, generation = <Readings*>addresses[c], self.graph.generation
                is_read = readings.generation == generation and not budget
                readings.generation, total = 0, Sum(0, 0, 0)
                for index in range(n):
                    if not is_read and not self.make_room(budget, &watch):
                        break
                    one = self.sum_row(index, &readings.rows[0] + index, is_read)
                    if not weighs:
                        out[c, index] = one.log_mass
                        continue
                    row_resp = resp[c if resp.shape[0] > 1 else 0, index]
                    total.log_mass += row_resp * one.log_mass
                    total.mean += row_resp * one.mean
                    total.variance += row_resp * one.variance
                if self.graph.out_of_memory or interrupted(&watch):
                    break
                readings.generation = generation
                if weighs:
                    out[0, c], out[1, c] = total.log_mass, total.mean
                    out[2, c] = total.variance
        cdef bint failed = self.graph.out_of_memory
        if failed or budget:
            self.graph.clear()
        end_watch(&watch)
        if failed:
            raise MemoryError("There is no memory left to sum over completions.")
        return 0

    cdef int find_readings(
        self, const int16_t[:, ::1] centers, uintptr_t[::1] addresses
    ) except -1:
        cdef Py_ssize_t c, n = self.codes.shape[0]
        cdef Py_ssize_t size = sizeof(Readings) + n * sizeof(Reading)
        if len(self.readings) * (size + ENTRY_BYTES) > self.max_bytes // 4:
            self.readings.clear()
        for c in range(centers.shape[0]):
            key = (<const char*>&centers[c, 0])[: centers.shape[1] * sizeof(int16_t)]
            kept = self.readings.get(key)
            if kept is None:
                kept = self.readings[key] = bytearray(size)
            addresses[c] = <uintptr_t>PyByteArray_AS_STRING(kept)
        return 0

    cdef bint make_room(self, int64_t budget, Watch* watch) noexcept nogil:
        """Prepare the graph for a row that is new to it; tell whether to go on."""
        if self.graph.out_of_memory or interrupted(watch):
            return False
        if budget or self.graph.n_bytes() > self.max_bytes:
            self.graph.clear()
        if budget:
            self.graph.edges_left = budget
        return True

    cdef inline Sum sum_row(
        self, Py_ssize_t index, Reading* reading, bint is_read
    ) noexcept nogil:
        cdef Row row
        cdef double theta = self.graph.theta
        if not (is_read and self.graph.kendall):
            read_row(&row, &self.codes[index, 0], &self.orders[index, 0], self.center.m)
            if not self.graph.kendall:
                if not self.graph.anywhere or row.n_chain == self.center.m:
                    return sum_by_rooks(&self.center, &row, theta)
            if not is_read:
                reading[0] = self.read(&row)
        cdef const State* state = self.graph.summed(reading.state)
        if state == NULL:
            return Sum(NAN, NAN, NAN)
        cdef int lowest = reading.known + state.lowest
        return Sum(
            self.log_n_completions[index] + state.log_mass - theta * lowest,
            lowest + state.mean,
            state.variance,
        )

    cdef Reading read(self, const Row* row) noexcept nogil:
        cdef const Center* center = &self.center
        cdef int16_t left[MAX_ITEMS + 8]
        cdef int16_t labels[MAX_ITEMS]
        cdef Cell cells[MAX_ITEMS]
        cdef int block = 0, start = 0, known = 0, label = 0, stop, group, index, item
        memcpy(left, center.start + 1, center.n_groups * sizeof(int16_t))
        while row.n_chain == center.m and block < center.n_groups:
            stop = center.start[block + 1]
            if stop < center.m and row.codes[row.order[stop]] != stop:
                break
            known += block_distance(center, row.order, block, left)
            block, start = block + 1, stop
        for group in range(center.n_groups):
            labels[group] = label if center.kendall else group + 1
            label += left[group] > (left[group - 1] if group else 0)
        for index in range(start, center.m):
            item = row.order[index]
            cells[index - start] = Cell(
                LOOSE if row.codes[item] == FREE else row.codes[item] - start,
                labels[center.group[item]],
                1,
            )
        return Reading(known, self.graph.state_of(cells, center.m - start))


cdef void count_open_positions(
    const Center* center, const Row* row, int16_t* n_open
) noexcept nogil:
    cdef Py_ssize_t position, start = 0, stop, code
    memcpy(n_open, center.size, center.n_groups * sizeof(int16_t))
    while start < row.n_chain:
        stop, code = tie_end(row, start), row.codes[row.order[start]]
        for position in range(code, code + stop - start):
            n_open[center.block[position]] -= 1
        start = stop


cdef Sum sum_by_rooks(
    const Center* center, const Row* row, double theta
) noexcept nogil:
    """Hamming's distance is a sum over items, so each tie is a factor."""
    cdef int16_t items[MAX_ITEMS]
    cdef int16_t places[MAX_ITEMS]
    cdef Py_ssize_t position, start = 0, stop, code, misses = 0
    cdef Sum total = Sum(0, 0, 0)
    while start < row.n_chain:
        stop, code = tie_end(row, start), row.codes[row.order[start]]
        if center.block[code] == center.block[code + stop - start - 1]:
            total.log_mass += LOG_FACTORIALS[stop - start]
            for position in range(start, stop):
                misses += center.group[row.order[position]] != center.block[code]
        else:
            count_groups(center, row, start, stop, items)
            memset(places, 0, center.n_groups * sizeof(int16_t))
            for position in range(code, code + stop - start):
                places[center.block[position]] += 1
            add_rooks(center, theta, items, places, stop - start, &total)
        start = stop
    if row.n_chain < center.m:
        count_open_positions(center, row, places)
        count_groups(center, row, row.n_chain, center.m, items)
        add_rooks(center, theta, items, places, center.m - row.n_chain, &total)
    total.log_mass -= theta * misses
    total.mean += misses
    return total


cdef void add_rooks(
    const Center* center,
    double theta,
    const int16_t* items,
    const int16_t* places,
    Py_ssize_t n,
    Sum* total,
) noexcept nogil:
    """Add the factor of n items that share n places, both counted by group."""
    cdef double rooks[MAX_ITEMS + 1]
    cdef double ways[MAX_ITEMS + 1]
    cdef Py_ssize_t group, most, k, j, degree = 0
    cdef double value, scale = 1, mass = 0, slope = 0, bend = 0
    rooks[0] = ways[0] = 1
    for group in range(center.n_groups):
        most = min(items[group], places[group])
        if most == 0:
            continue
        for j in range(most):
            ways[j + 1] = ways[j] * (items[group] - j) * (places[group] - j) / (j + 1)
        for k in range(degree + most, 0, -1):
            value = 0
            for j in range(max(0, k - degree), min(most, k) + 1):
                value += ways[j] * rooks[k - j]
            rooks[k] = value
        degree += most
    for k in range(1, degree + 1):
        scale /= n - k + 1
        rooks[k] *= scale
    # Horner's rule with two derivatives, scaled by q^degree so that nothing overflows.
    cdef double u = -expm1(-theta), q = 1 - u, power = 1
    if theta > 1:
        q = exp(-theta)
    for k in range(degree, -1, -1):
        bend = bend * u + 2 * slope
        slope = slope * u + mass
        mass = mass * u + rooks[k] * power
        power *= q
    cdef double hits = slope / mass
    total.log_mass += LOG_FACTORIALS[n] + log(mass) - theta * (n - degree)
    total.mean += n - hits
    total.variance += bend / mass + hits - hits * hits
