"""ISR probabilities of up to 9 items, by look-up.

A row's probability depends on the centre only through its *pattern*: the row's codes,
listed in the centre's order. With r = exp(-theta) and D = m (m - 1) / 2 it is

    (c_0 + c_1 r + ... + c_D r^D) / (1 + r)^D,

so one lookup of coefficients serves every row, centre and theta. It fills as patterns
are asked for. Its methods keep the GIL, which makes it safe to share between threads.
"""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree, PyMem_RawRealloc
from libc.math cimport exp, log
from libc.stdint cimport int16_t, uint32_t, uint64_t
from libc.string cimport memset


cdef extern from *:
    """
    #ifdef __GNUC__
    #define prefetch __builtin_prefetch
    #else
    #define prefetch(address)
    #endif
    """
    void prefetch(const void* address) noexcept

cdef enum:
    # Rows whose look-ups wait for memory together.
    BATCH = 16
    MAX_ITEMS = 9
    MAX_TERMS = 40
    # A pattern has four bits for each item, and its number of items above them all.
    FREE = 15
    SIZE_SHIFT = 40

ctypedef struct Slot:
    uint64_t pattern  # 0 in an empty slot
    uint32_t entry
    # `log_value` is remembered for the climb with this number.
    uint32_t climb
    double log_value


cdef inline int code_at(uint64_t pattern, int place) noexcept:
    return (pattern >> 4 * place) & 15


cdef inline uint64_t with_code(uint64_t pattern, int place, uint64_t code) noexcept:
    return pattern & ~(<uint64_t>15 << 4 * place) | code << 4 * place


cdef inline uint64_t pattern_of(
    const int16_t* codes, const int16_t* center, int m
) noexcept:
    cdef uint64_t pattern = <uint64_t>m << SIZE_SHIFT
    cdef int item
    for item in range(m):
        pattern |= <uint64_t>(codes[item] & 15) << 4 * center[item]
    return pattern


cdef inline uint64_t moved(uint64_t pattern, int source, int target) noexcept:
    """Take out the code at `source` and put it back at `target`."""
    cdef int low = min(source, target), high = max(source, target)
    cdef uint64_t span = (<uint64_t>16 << 4 * high) - (<uint64_t>1 << 4 * low)
    cdef uint64_t slid = pattern >> 4 if source < target else pattern << 4
    return with_code(pattern & ~span | slid & span, target, code_at(pattern, source))


cdef inline double dot(const double* a, const double* b, int n) noexcept:
    """Multiply vectors whose length is a multiple of 4."""
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    cdef int d
    for d in range(0, n, 4):
        s0 += a[d] * b[d]
        s1 += a[d + 1] * b[d + 1]
        s2 += a[d + 2] * b[d + 2]
        s3 += a[d + 3] * b[d + 3]
    return (s0 + s2) + (s1 + s3)


cdef inline double mean_of(const double[::1] values) noexcept:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        total += values[i]
    return total / values.shape[0]


@cython.final
cdef class PatternLookup:
    """The coefficients of the patterns of `m` items that have been needed so far."""

    cdef int m, degree, width
    cdef bint anywhere
    cdef Slot* slots
    cdef double* coefficients
    cdef size_t n_slots, n_entries, capacity
    cdef uint32_t n_climbs

    def __cinit__(self, int m, bint anywhere):
        if not 2 <= m <= MAX_ITEMS:
            raise ValueError(f"The lookup takes 2 to {MAX_ITEMS} items; got {m}.")
        self.m, self.anywhere = m, anywhere
        self.degree = m * (m - 1) // 2
        self.width = (self.degree + 4) // 4 * 4
        self.resize_slots(64)

    def __dealloc__(self):
        PyMem_RawFree(self.slots)
        PyMem_RawFree(self.coefficients)

    @property
    def n_bytes(self):
        return self.n_entries * self.width * 8 + self.n_slots * sizeof(Slot)

    def probabilities(
        self,
        const int16_t[:, ::1] codes,
        const int16_t[:, ::1] centers,
        const double[::1] thetas,
    ):
        """Return the probability of each row under each component, (C, n)."""
        result = np.empty((centers.shape[0], codes.shape[0]))
        cdef double[:, ::1] out = result
        cdef double powers[MAX_TERMS]
        cdef uint64_t patterns[BATCH]
        cdef Py_ssize_t c, first, i, size
        for c in range(centers.shape[0]):
            self.fill_powers(thetas[c], powers)
            for first in range(0, codes.shape[0], BATCH):
                size = min(BATCH, codes.shape[0] - first)
                for i in range(size):
                    patterns[i] = pattern_of(
                        &codes[first + i, 0], &centers[c, 0], self.m
                    )
                self.fetch(patterns, size)
                for i in range(size):
                    out[c, first + i] = dot(
                        self.terms(self.find(patterns[i])), powers, self.width
                    )
        return result

    def derivatives(
        self,
        const int16_t[:, ::1] codes,
        const int16_t[:, ::1] centers,
        const double[::1] thetas,
        const double[:, ::1] claims,
    ):
        """Return two derivatives in theta of each weighted log-likelihood, (2, C)."""
        result = np.empty((2, centers.shape[0]))
        cdef double[:, ::1] out = result
        cdef double powers[MAX_TERMS]
        cdef double firsts[MAX_TERMS]
        cdef double seconds[MAX_TERMS]
        cdef double claim, scale, mean, total, means, variances, wrong, least
        cdef const double* terms
        cdef Py_ssize_t c, row, d
        for c in range(centers.shape[0]):
            self.fill_powers(thetas[c], powers)
            for d in range(self.width):
                firsts[d], seconds[d] = d * powers[d], d * d * powers[d]
            total = means = variances = 0
            least = 1e-9 * mean_of(claims[c])
            for row in range(codes.shape[0]):
                claim = claims[c, row]
                if claim > least:
                    terms = self.terms(
                        self.find(pattern_of(&codes[row, 0], &centers[c, 0], self.m))
                    )
                    scale = 1 / dot(terms, powers, self.width)
                    mean = dot(terms, firsts, self.width) * scale
                    total += claim
                    means += claim * mean
                    variances += claim * (
                        dot(terms, seconds, self.width) * scale - mean * mean
                    )
            wrong = 1 / (1 + exp(thetas[c]))
            out[0, c] = total * self.degree * wrong - means
            out[1, c] = variances - total * self.degree * wrong * (1 - wrong)
        return result

    def climb(
        self,
        const int16_t[:, ::1] codes,
        const int16_t[:, ::1] centers,
        const double[::1] thetas,
        const double[:, ::1] claims,
    ):
        """Move single items of each centre while its weighted likelihood rises."""
        result = np.array(centers)
        cdef int16_t[:, ::1] out = result
        cdef uint64_t[::1] patterns = np.empty(codes.shape[0], dtype=np.uint64)
        cdef double[::1] votes = np.empty(codes.shape[0])
        cdef double powers[MAX_TERMS]
        cdef double mean, gain
        cdef uint64_t old, new
        cdef Py_ssize_t c, row, n
        for c in range(centers.shape[0]):
            mean, n = mean_of(claims[c]), 0
            # Rows that hardly belong have no vote, until the result is checked.
            for row in range(codes.shape[0]):
                if claims[c, row] > 1e-3 * mean:
                    patterns[n] = pattern_of(&codes[row, 0], &centers[c, 0], self.m)
                    votes[n] = claims[c, row] / (mean * codes.shape[0])
                    n += 1
            self.fill_powers(thetas[c], powers)
            self.n_climbs += 1
            if not n or not self.climb_one(
                &patterns[0], &votes[0], n, powers, &out[c, 0]
            ):
                continue
            gain = 0
            for row in range(codes.shape[0]):
                new = pattern_of(&codes[row, 0], &out[c, 0], self.m)
                old = pattern_of(&codes[row, 0], &centers[c, 0], self.m)
                gain += claims[c, row] * (
                    self.log_value(new, powers) - self.log_value(old, powers)
                )
            if gain <= 0:
                out[c, :] = centers[c]
        return result

    cdef int climb_one(
        self,
        uint64_t* patterns,
        const double* votes,
        Py_ssize_t n,
        const double* powers,
        int16_t* center,
    ) except -1:
        """Return the number of moves made."""
        cdef int m = self.m, move = 0, n_failed = 0, n_moves = 0, source, target, item
        cdef Py_ssize_t row
        cdef double value, best = self.rate(patterns, votes, n, 0, 0, powers, -1e300)
        while n_failed < m * m:
            source, target = move // m, move % m
            move, n_failed = (move + 1) % (m * m), n_failed + 1
            if target == source or target == source - 1:
                continue
            value = self.rate(patterns, votes, n, source, target, powers, best)
            if value > best + 1e-9:
                best, n_failed, n_moves = value, 0, n_moves + 1
                for row in range(n):
                    patterns[row] = moved(patterns[row], source, target)
                for item in range(m):
                    if center[item] == source:
                        center[item] = target
                    else:
                        center[item] -= center[item] > source
                        center[item] += center[item] >= target
        return n_moves

    cdef double rate(
        self,
        const uint64_t* patterns,
        const double* votes,
        Py_ssize_t n,
        int source,
        int target,
        const double* powers,
        double bar,
    ) except? 1:
        """Return the mean log-probability after a move, or stop once below `bar`."""
        cdef double value = 0
        cdef uint64_t batch[BATCH]
        cdef Py_ssize_t first, i, size
        for first in range(0, n, BATCH):
            size = min(BATCH, n - first)
            for i in range(size):
                batch[i] = moved(patterns[first + i], source, target)
            self.fetch(batch, size)
            for i in range(size):
                value += votes[first + i] * self.log_value(batch[i], powers)
            if value < bar:
                break
        return value

    cdef inline double log_value(
        self, uint64_t pattern, const double* powers
    ) except? 1:
        cdef Slot* slot = self.find(pattern)
        if slot.climb != self.n_climbs:
            slot.climb = self.n_climbs
            slot.log_value = log(dot(self.terms(slot), powers, self.width))
        return slot.log_value

    cdef inline void fetch(self, const uint64_t* patterns, Py_ssize_t n) noexcept:
        """Start loading what these patterns need, if the lookup outgrows the cache."""
        cdef Py_ssize_t i, d
        cdef const double* terms
        if self.n_entries < 2000:
            return
        for i in range(n):
            prefetch(&self.slots[self.home(patterns[i])])
        for i in range(n):
            terms = self.terms(self.probe(patterns[i]))
            for d in range(0, self.width, 8):
                prefetch(terms + d)
            prefetch(terms + self.width - 1)

    cdef void fill_powers(self, double theta, double* powers) noexcept:
        cdef double r = exp(-theta), power = (1 + r) ** -self.degree
        cdef int d
        for d in range(self.width):
            powers[d] = power
            # Every row has a term of degree below m; subnormal ones only cost time.
            power = power * r if power > 1e-200 else 0

    cdef inline double* terms(self, Slot* slot) noexcept:
        return self.coefficients + <size_t>slot.entry * self.width

    cdef inline size_t home(self, uint64_t pattern) noexcept:
        return (pattern * 0x9E3779B97F4A7C15ULL) >> 36 & (self.n_slots - 1)

    cdef inline Slot* probe(self, uint64_t pattern) noexcept:
        cdef size_t index = self.home(pattern), mask = self.n_slots - 1
        while self.slots[index].pattern != pattern and self.slots[index].pattern:
            index = (index + 1) & mask
        return &self.slots[index]

    cdef inline Slot* find(self, uint64_t pattern) except NULL:
        """Return the pattern's slot, which holds until the next call."""
        cdef Slot* slot = self.probe(pattern)
        return slot if slot.pattern else self.add(pattern)

    cdef Slot* add(self, uint64_t pattern) except NULL:
        cdef double total[MAX_TERMS]
        cdef int sizes[16]
        cdef int n = pattern >> SIZE_SHIFT, place, code, d
        memset(total, 0, sizeof(total))
        memset(sizes, 0, sizeof(sizes))
        for place in range(n):
            sizes[code_at(pattern, place)] += 1
        code = 0
        while code < n and sizes[code] < 2:
            code += 1
        if code < n:
            self.sum_tie(pattern, code, total)
        elif sizes[FREE]:
            self.sum_free(pattern, sizes, total)
        else:
            self.sum_last_inserted(pattern, total)
        self.make_room()
        cdef Slot* slot = self.probe(pattern)
        slot.pattern, slot.entry = pattern, self.n_entries
        self.n_entries += 1
        for d in range(self.width):
            self.terms(slot)[d] = total[d]
        return slot

    cdef int accumulate(self, uint64_t pattern, int shift, double* total) except -1:
        """Add r^shift times the pattern's polynomial."""
        cdef const double* terms = self.terms(self.find(pattern))
        cdef int d
        for d in range(self.width - shift):
            total[d + shift] += terms[d]
        return 0

    cdef int sum_tie(self, uint64_t pattern, int code, double* total) except -1:
        """Sum over the item that comes first in the tie at `code`."""
        cdef uint64_t behind = pattern
        cdef int place
        for place in range(self.m):
            if code_at(pattern, place) == code:
                behind = with_code(behind, place, code + 1)
        for place in range(self.m):
            if code_at(pattern, place) == code:
                self.accumulate(with_code(behind, place, code), 0, total)
        return 0

    cdef int sum_free(
        self, uint64_t pattern, const int* sizes, double* total
    ) except -1:
        """Sum over the positions of the first free item."""
        cdef int place = 0, position, other
        while code_at(pattern, place) != FREE:
            place += 1
        if not self.anywhere:
            for position in range(self.m):
                if not sizes[position]:
                    self.accumulate(with_code(pattern, place, position), 0, total)
            return 0
        for position in range(self.m - sizes[FREE], -1, -1):
            for other in range(self.m):
                if code_at(pattern, other) == position:
                    pattern = with_code(pattern, other, position + 1)
            self.accumulate(with_code(pattern, place, position), 0, total)
        return 0

    cdef int sum_last_inserted(self, uint64_t pattern, double* total) except -1:
        """Sum, for a complete ranking, over the item that was presented last."""
        cdef int n = pattern >> SIZE_SHIFT, position, place, code, d, n_wrong
        cdef int places[MAX_ITEMS]
        cdef uint64_t rest
        if n == 1:
            total[0] = 1
            return 0
        for place in range(n):
            places[code_at(pattern, place)] = place
        for position in range(n):
            rest, n_wrong = <uint64_t>(n - 1) << SIZE_SHIFT, 0
            for place in range(n):
                code = code_at(pattern, place)
                if code != position:
                    rest |= <uint64_t>(code - (code > position)) << 4 * (
                        place - (place > places[position])
                    )
                    n_wrong += code < position and place > places[position]
            if position < n - 1:
                n_wrong += places[position] > places[position + 1]
                # The earlier terms had one comparison fewer: pad them with 1 + r.
                for d in range(n * (n - 1) // 2, 0, -1):
                    total[d] += total[d - 1]
            self.accumulate(rest, n_wrong, total)
        for d in range(self.width):
            total[d] /= n
        return 0

    cdef int make_room(self) except -1:
        cdef void* grown
        cdef size_t capacity = self.capacity + self.capacity // 4 + 256
        if self.n_entries == self.capacity:
            grown = PyMem_RawRealloc(self.coefficients, capacity * self.width * 8)
            if grown == NULL:
                raise MemoryError()
            self.coefficients, self.capacity = <double*>grown, capacity
        if 2 * self.n_entries >= self.n_slots:
            self.resize_slots(2 * self.n_slots)
        return 0

    cdef int resize_slots(self, size_t n_slots) except -1:
        cdef Slot* old = self.slots
        cdef Slot* new = <Slot*>PyMem_RawCalloc(n_slots, sizeof(Slot))
        cdef size_t index, n_old = self.n_slots
        if new == NULL:
            raise MemoryError()
        self.slots, self.n_slots = new, n_slots
        for index in range(n_old):
            if old[index].pattern:
                self.probe(old[index].pattern)[0] = old[index]
        PyMem_RawFree(old)
        return 0
