"""ISR probabilities of short rows, by look-up.

A row's probability depends on the centre only through its *pattern*: the row's codes,
listed in the centre's order. With r = exp(-theta) and D = m (m - 1) / 2 it is

    (c_0 + c_1 r + ... + c_D r^D) / (m! (1 + r)^D),

with whole numbers c, so one lookup of them serves every row, centre and theta. It
fills as patterns are asked for, each from patterns of one item fewer. It changes only
under the GIL, and terms never move, which makes it safe to share between threads.
"""

import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport exp, log
from libc.stdint cimport int16_t, uint64_t, uintptr_t
from libc.string cimport memcpy, memset


cdef extern from "isr/polynomials.h" nogil:
    void start_loading(const void* address) noexcept
    void evaluate_polynomial(
        const double* terms,
        int n_terms,
        const double* powers,
        int n,
        double* out,
        Py_ssize_t stride,
    ) noexcept
    void add_polynomial(const double* terms, int n, double sign, double* total) noexcept
    void pad_polynomial(double* terms, int n) noexcept

cdef enum:
    # Most of a look-up is waiting for memory, so that starts this many rows ahead.
    AHEAD = 16
    # Fewer rows than this take less time than handing the GIL to another thread.
    MANY_ROWS = 500
    # The doubles in a line of the processor's cache.
    LINE = 8
    MAX_ITEMS = 15
    # The terms of MAX_ITEMS items, and room for the padding of a shifted polynomial.
    MAX_TERMS = 112
    # The most thetas for which `fill` evaluates one look-up.
    MANY = 8
    # A pattern has four bits for each item, and its number of items above them all.
    FREE = 15
    SIZE_SHIFT = 60
    # The most patterns that one is made from: each item with each head, and alone.
    MAX_PARTS = 80

ctypedef union Cell:
    uint64_t pattern
    const double* terms
    double value

# A sum adds sign * r^shift times a pattern's polynomial, and is then multiplied so
# often by 1 + r, the chance of a comparison that may go either way.
ctypedef struct Part:
    uint64_t pattern
    double sign
    int shift, n_pads

ctypedef struct Recipe:
    int n_parts
    Part parts[MAX_PARTS]


cdef inline int n_terms_of(int m) noexcept:
    """Return D + 1, rounded up to a multiple of 4."""
    return (m * (m - 1) // 2 + 4) // 4 * 4


cdef inline uint64_t only(int place) noexcept:
    """Return a set of one place. Adding a set to a pattern raises those codes by 1."""
    return <uint64_t>1 << 4 * place


cdef inline int size_of(uint64_t places) noexcept:
    # The product gathers the sum of all hexadecimal digits in the highest one.
    return places * 0x1111111111111111ULL >> 60


cdef inline uint64_t without(uint64_t pattern, int place) noexcept:
    cdef uint64_t size = pattern >> SIZE_SHIFT, below = only(place) - 1
    pattern -= size << SIZE_SHIFT
    return pattern & below | pattern >> 4 & ~below | (size - 1) << SIZE_SHIFT


cdef inline uint64_t pattern_of(
    const int16_t* codes, const int16_t* center, int m
) noexcept:
    cdef uint64_t pattern = <uint64_t>m << SIZE_SHIFT
    cdef int item
    for item in range(m):
        pattern |= <uint64_t>(codes[item] & 15) << 4 * center[item]
    return pattern


cdef inline size_t hash_of(uint64_t pattern) noexcept:
    return (pattern ^ pattern >> 29) * 0x9E3779B97F4A7C15ULL >> 36


cdef void fill_powers(double theta, int m, double* powers) noexcept:
    cdef double r = exp(-theta), power = (1 + r) ** -(m * (m - 1) // 2)
    cdef int d
    for d in range(2, m + 1):
        power /= d
    for d in range(n_terms_of(m)):
        powers[d] = power
        # Every row has a term of degree below m; subnormal ones only cost time.
        power = power * r if power > 1e-200 else 0


cdef inline void prefetch(const double* terms, int n_terms) noexcept nogil:
    cdef int line
    for line in range((n_terms + LINE - 1) // LINE):
        start_loading(terms + line * LINE)


cdef void evaluate_all(
    Cell* cells, Py_ssize_t n, int n_terms, const double* powers, int n_thetas
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if i + AHEAD < n:
            prefetch(cells[i + AHEAD].terms, n_terms)
        evaluate_polynomial(
            cells[i].terms, n_terms, powers, n_thetas, &cells[i].value, n
        )
    for i in range(n * n_thetas):
        cells[i].value = log(cells[i].value)


cdef inline void add_part(
    Recipe* recipe, uint64_t pattern, int shift, int sign
) noexcept:
    recipe.parts[recipe.n_parts] = Part(pattern, sign, shift, 0)
    recipe.n_parts += 1


cdef void place_free_item(
    uint64_t pattern, const uint64_t* members, bint anywhere, Recipe* recipe
) noexcept:
    """Sum over the positions of the first free item."""
    cdef int n = pattern >> SIZE_SHIFT, n_placed = n - size_of(members[FREE])
    cdef uint64_t item = members[FREE] & (~members[FREE] + 1), behind = 0, tied
    cdef int position, place, end = 0
    if not anywhere:
        for position in range(n):
            end = max(end, position + size_of(members[position]))
            if end <= position:
                add_part(recipe, pattern - (FREE - position) * item, 0, 1)
        return
    # The item may fall inside a tie, so first sum over the head of any tie.
    for position in range(n_placed):
        tied = members[position]
        if size_of(tied) > 1:
            for place in range(n):
                if tied & only(place):
                    add_part(recipe, pattern + tied - only(place), 0, 1)
            return
    for position in range(n_placed, -1, -1):
        behind += members[position]
        add_part(recipe, pattern + behind - (FREE - position) * item, 0, 1)


cdef void remove_last_inserted(
    uint64_t pattern, const uint64_t* members, Recipe* recipe
) noexcept:
    """Sum, block by block, over the item that was presented last.

    It lost to all items of the earlier blocks, but not to both its whole block and the
    head of the next. The comparisons that it never came to are padded as the later
    blocks go by, as in Horner's rule.
    """
    cdef int n = pattern >> SIZE_SHIFT, code = 0, size, place, head, n_wrong
    cdef uint64_t earlier = 0, later = (only(n) - 1) // 15, tied, following, rest
    while later:
        tied = members[code]
        size, later = size_of(tied), later - tied
        if size > 1 or not later:
            for place in range(n):
                if tied & only(place):
                    n_wrong = size_of(earlier >> 4 * place)
                    add_part(recipe, without(pattern - later, place), n_wrong, 1)
        if recipe.n_parts:
            recipe.parts[recipe.n_parts - 1].n_pads = size if later else size - 1
        following = members[code + size] if later else 0
        for place in range(n):
            if not tied & only(place):
                continue
            n_wrong = size_of((earlier + tied - only(place)) >> 4 * place)
            for head in range(n):
                if not following & only(head):
                    continue
                rest = without(pattern - later + following - only(head), place)
                if size == 1:
                    add_part(recipe, rest, n_wrong + (head < place), 1)
                else:
                    # Up to 9 items all terms are below 2^53, so this is exact.
                    add_part(recipe, rest, n_wrong + (head > place), -1)
        earlier, code = earlier + tied, code + size


@cython.final
cdef class PatternLookup:
    """The coefficients of the patterns that have been needed so far."""

    def __cinit__(self, bint anywhere):
        self.anywhere, self.slabs = anywhere, []
        self.resize_slots(64)

    cdef int fill(
        self,
        const int16_t[:, ::1] codes,
        const Py_ssize_t* rows,
        Py_ssize_t n,
        const int16_t* center,
        const double* thetas,
        int n_thetas,
        double* out,
    ) except -1:
        """Write the log-probabilities (n_thetas, n) of some rows under one centre."""
        cdef int m = codes.shape[1], n_terms = n_terms_of(m), k
        cdef double powers[MANY * MAX_TERMS]
        cdef Cell* cells = <Cell*>out
        cdef Py_ssize_t i
        if m > MAX_ITEMS or n_thetas > MANY:
            raise ValueError(f"No lookup for {m} items at {n_thetas} thetas.")
        for k in range(n_thetas):
            fill_powers(thetas[k], m, powers + k * n_terms)
        # Until the values replace them, `out` holds the patterns and then their terms.
        for i in range(n):
            cells[i].pattern = pattern_of(&codes[rows[i], 0], center, m)
        for i in range(n):
            if i + AHEAD < n:
                self.prefetch_slot(cells[i + AHEAD].pattern)
            cells[i].terms = self.find(cells[i].pattern)
        if n < MANY_ROWS:
            evaluate_all(cells, n, n_terms, powers, n_thetas)
        else:
            with nogil:
                evaluate_all(cells, n, n_terms, powers, n_thetas)
        return 0

    cdef Slot* probe(self, uint64_t pattern) noexcept:
        cdef size_t mask = self.n_slots - 1, index = hash_of(pattern) & mask
        while self.slots[index].pattern != pattern and self.slots[index].pattern:
            index = (index + 1) & mask
        return &self.slots[index]

    cdef void prefetch_slot(self, uint64_t pattern) noexcept:
        start_loading(&self.slots[hash_of(pattern) & (self.n_slots - 1)])

    cdef const double* find(self, uint64_t pattern) except NULL:
        cdef Slot* slot = self.probe(pattern)
        return slot.terms if slot.pattern else self.add(pattern)

    cdef const double* add(self, uint64_t pattern) except NULL:
        cdef double room[1 + MAX_TERMS]
        cdef double* total = &room[1]
        cdef uint64_t members[16]  # the set of places with each code
        cdef int n = pattern >> SIZE_SHIFT, n_terms = n_terms_of(n), i
        cdef Recipe recipe
        cdef Part* part
        cdef const double* terms
        memset(room, 0, (1 + n_terms + 4) * sizeof(double))
        memset(members, 0, sizeof(members))
        for i in range(n):
            members[pattern >> 4 * i & 15] += only(i)
        recipe.n_parts = 0
        if n == 1:
            total[0] = 1
        elif members[FREE]:
            place_free_item(pattern, members, self.anywhere, &recipe)
        else:
            remove_last_inserted(pattern, members, &recipe)
        cdef int n_part_terms = n_terms if members[FREE] else n_terms_of(n - 1)
        for i in range(recipe.n_parts):
            self.prefetch_slot(recipe.parts[i].pattern)
        for i in range(recipe.n_parts):
            terms = self.probe(recipe.parts[i].pattern).terms
            if terms != NULL:
                prefetch(terms, n_part_terms)
        for i in range(recipe.n_parts):
            part = &recipe.parts[i]
            terms = self.find(part.pattern)
            add_polynomial(terms, n_part_terms, part.sign, total + part.shift)
            for _ in range(part.n_pads):
                pad_polynomial(total, n_terms)
        cdef double* entry = self.allocate(n_terms)
        memcpy(entry, total, n_terms * sizeof(double))
        if 2 * self.n_entries >= self.n_slots:
            self.resize_slots(2 * self.n_slots)
        self.probe(pattern)[0] = Slot(pattern, entry)
        self.n_entries += 1
        # One row with free items can take seconds to build.
        PyErr_CheckSignals()
        return entry

    cdef double* allocate(self, size_t n_terms) except NULL:
        """Hand out room in slabs, which never move, and which NumPy puts on large
        pages where it can."""
        cdef double[::1] slab
        n_terms = (n_terms + LINE - 1) // LINE * LINE
        if self.n_spare < n_terms:
            slab = np.empty(np.clip(self.n_bytes // 8, 1 << 12, 1 << 21))
            self.slabs.append(slab)
            self.spare = <double*>((<uintptr_t>&slab[0] + 63) // 64 * 64)
            self.n_spare = slab.shape[0] - LINE
        self.n_bytes += n_terms * sizeof(double) + 2 * sizeof(Slot)
        self.spare += n_terms
        self.n_spare -= n_terms
        return self.spare - n_terms

    cdef int resize_slots(self, size_t n_slots) except -1:
        cdef unsigned char[::1] memory = np.zeros(n_slots * sizeof(Slot), np.uint8)
        # Making an array can let another thread in, which may have grown the slots.
        if n_slots <= self.n_slots:
            return 0
        cdef Slot* old = self.slots
        cdef size_t index, n_old = self.n_slots
        self.slots, self.n_slots = <Slot*>&memory[0], n_slots
        for index in range(n_old):
            if old[index].pattern:
                self.probe(old[index].pattern)[0] = old[index]
        self.slot_memory = memory
        return 0
