"""Lay out the ISR lattice for one *shape* of row: the sizes of its blocks.

Items are numbered by their place in the row. A state is the set of items inserted so
far, and the head of each block that an item to come might stop in front of. An item
will have to beat every item of a later block that is still out, and it pays that *debt*
as it goes in. So its chance never depends on the earlier blocks.

The row is cut between two blocks, and a state is a pair of states of the halves. The
back's edges are then alike for all states of the front. The front needs to know only
its debts to the back, and the first item there, its *follower*. So two short lists of
edges describe the whole lattice.

A shape is given as a number, with a bit for the start of each block.
"""

from functools import cache

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint64_t

cdef enum:
    # A state is a set of items, above the set of those that are heads.
    SET_SHIFT = 20
    # Above both, the back counts its items. Its states then come in order of size, so
    # none has to wait for the one before.
    SIZE_SHIFT = 40
    SLOT_BITS = 21
    # The back takes longer to plan, which counts where ties make many shapes.
    MAX_BACK_ITEMS = 12
    MAX_BACK_ITEMS_WITH_TIES = 8

# The columns of a list of edges. The last says whether the item becomes the head.
cdef enum:
    TARGET, SOURCE, ITEM, LEADS, N_COLUMNS

# Plans take from 10 kB to 10 MB. Once they exceed this together, all are dropped.
cdef Py_ssize_t MAX_BYTES = 64 << 20, n_kept_bytes = 0


def halves(int64_t shape, int m):
    """Return the plans of the front and of the back."""
    global n_kept_bytes
    if n_kept_bytes > MAX_BYTES:
        front_plan.cache_clear()
        back_plan.cache_clear()
        n_kept_bytes = 0
    cdef bint is_top = shape & (shape + 1) == 0
    cdef int cut, best = m
    cdef int wanted = m - (MAX_BACK_ITEMS if is_top else MAX_BACK_ITEMS_WITH_TIES)
    wanted = max(wanted, FRONT_ITEMS)
    for cut in range(m):
        if shape >> cut & 1 and abs(cut - wanted) < abs(best - wanted):
            best = cut
    return (
        front_plan(shape & ((1 << best) - 1), best, m),
        back_plan(shape >> best << best, best, m),
    )


@cache
def front_plan(int64_t shape, int cut, int m):
    cdef Builder builder = Builder(shape, 0, cut, m)
    edges = builder.all_edges()
    _, sources, ends = number_states(edges)
    factors = np.empty((m + 1 - cut, len(edges)), dtype=np.intc)
    cdef const int64_t[:, ::1] edge = edges
    cdef int[:, ::1] factor = factors
    cdef int e, follower, debt
    for e in range(edge.shape[0]):
        debt = builder.debt_of(&edge[e, 0])
        for follower in range(cut, m + 1):
            factor[follower - cut, e] = builder.operation(
                ZERO, debt, builder.landing(&edge[e, 0], follower)
            )
    return builder.plan(np.column_stack([sources, edges[:, ITEM]]), ends, factors)


@cache
def back_plan(int64_t shape, int cut, int m):
    cdef Builder builder = Builder(shape, cut, m, m)
    edges = builder.all_edges()
    states, sources, ends = number_states(edges)
    by_edge = np.repeat(sources[:, None], 3, axis=1)
    by_state = np.repeat(ends[:, None], 2 + 2 * cut, axis=1)
    cdef const int64_t[:, ::1] edge = edges
    cdef Py_ssize_t[:, ::1] of_edge = by_edge, of_state = by_state
    cdef int i, item, middle = (cut + m) // 2
    cdef int64_t state
    for i in range(edge.shape[0]):
        of_edge[i, 1] = builder.debt_of(&edge[i, 0])
        of_edge[i, 2] = builder.landing(&edge[i, 0], m)
    for i, state in enumerate(states):
        of_state[i, 1] = builder.first_from(cut, state, m) - cut
        # The front's debts are kept in two parts, as those are far fewer.
        for item in range(cut):
            of_state[i, 2 + 2 * item] = builder.debt(item, state, cut, middle)
            of_state[i, 3 + 2 * item] = builder.debt(item, state, middle, m)
    return builder.plan(by_edge, by_state, [])


def number_states(edges):
    """Return the states in order, the edges' sources, and where their edges end."""
    states = np.union1d(edges[:, TARGET], 0)
    ends = np.searchsorted(edges[:, TARGET], states, side="right")
    return states.tolist(), np.searchsorted(states, edges[:, SOURCE]), ends


@cython.final
cdef class Plan:
    """One half of a lattice; see plan.h."""


@cython.final
cdef class Builder:
    """Finds the edges of one half, and the operations that give their chances."""

    cdef int first, last, m
    cdef bint is_untied
    # For each item: the items of its block, and where that starts and ends.
    cdef int64_t block[SET_SHIFT]
    cdef int start[SET_SHIFT]
    cdef int end[SET_SHIFT]
    # Each operation is one number, and `index` is a hash table of their places plus 1.
    cdef int64_t[::1] operations
    cdef int[::1] index
    cdef int n_operations

    def __cinit__(self, int64_t shape, int first, int last, int m):
        cdef int item
        self.first, self.last, self.m = first, last, m
        self.operations, self.index = np.empty(0, np.int64), np.empty(0, np.intc)
        self.make_room()
        self.is_untied = shape == (1 << last) - (1 << first)
        for item in range(first, last):
            self.start[item], self.end[item] = item, item + 1
            while not shape >> self.start[item] & 1:
                self.start[item] -= 1
            while self.end[item] < last and not shape >> self.end[item] & 1:
                self.end[item] += 1
            self.block[item] = (1 << self.end[item]) - (1 << self.start[item])

    cdef Plan plan(self, edges, by_state, by_follower):
        global n_kept_bytes
        cdef Plan plan = Plan()
        cdef const int* pointers[4]
        cdef const int[::1] view
        plan.arrays = []
        packed = np.asarray(self.operations)[: self.n_operations, None]
        operations = packed >> [2 * SLOT_BITS, SLOT_BITS, 0] & (1 << SLOT_BITS) - 1
        for values in operations, edges, by_state, by_follower:
            # The extra cell gives even an empty array an address.
            view = np.append(values, [0]).astype(np.intc)
            pointers[len(plan.arrays)] = &view[0]
            plan.arrays.append(view)
            plan.n_bytes += view.nbytes
        n_kept_bytes += plan.n_bytes
        plan.half = Half(
            self.first,
            self.last,
            len(by_state),
            len(edges),
            self.n_operations,
            # Of the heads of a full half, only that of its first block can be left.
            self.end[self.first] - self.first if 0 < self.first < self.last else 1,
            self.is_untied,
            pointers[0],
            pointers[1],
            pointers[2],
            pointers[3],
        )
        return plan

    cdef int make_room(self) except -1:
        cdef int i
        self.operations = np.resize(self.operations, 4 * self.n_operations + 512)
        self.index = np.zeros(2 * self.operations.shape[0], dtype=np.intc)
        for i in range(self.n_operations):
            self.find(self.operations[i])[0] = i + 1
        return 0

    cdef int* find(self, int64_t packed) noexcept:
        """Return the cell of the index that names this operation, or is to."""
        cdef uint64_t size = self.index.shape[0]
        cdef uint64_t cell = (packed * 0x9E3779B97F4A7C15ULL >> 32) * size >> 32
        while self.index[cell] and self.operations[self.index[cell] - 1] != packed:
            cell = cell + 1 if cell + 1 < size else 0
        return &self.index[cell]

    cdef int win(self, int before, int after) noexcept:
        return FIRST_WIN + before * self.m + after

    cdef int operation(self, int64_t a, int64_t b, int64_t c) except -1:
        """Return the slot of a + b * c, which is computed once however often asked."""
        if a == ZERO and (b == ONE or c == ONE):
            return c if b == ONE else b
        if self.n_operations == self.operations.shape[0]:
            self.make_room()
        cdef int64_t packed = (a << SLOT_BITS | b) << SLOT_BITS | c
        cdef int* place = self.find(packed)
        if not place[0]:
            self.operations[self.n_operations] = packed
            self.n_operations += 1
            place[0] = self.n_operations
        return self.win(self.m, 0) + place[0] - 1

    cdef int debt(self, int item, int64_t state, int first, int last) except -1:
        """Return the chance that `item` beats all that are still out in this range."""
        cdef int rival, slot = ONE
        for rival in range(last - 1, first - 1, -1):
            if not state >> SET_SHIFT + rival & 1:
                slot = self.operation(ZERO, slot, self.win(item, rival))
        return slot

    cdef int debt_of(self, const int64_t* edge) except -1:
        return self.debt(edge[ITEM], edge[SOURCE], self.end[edge[ITEM]], self.last)

    cdef int landing(self, const int64_t* edge, int outer_follower) except -1:
        """Return the chance that an item that reaches its block lands as it should."""
        cdef int64_t state = edge[SOURCE]
        cdef int item = edge[ITEM], head = self.head(state, item)
        cdef int follower = self.first_from(self.end[item], state, outer_follower)
        cdef int64_t tied = state >> SET_SHIFT & self.block[item]
        if head < 0:
            return self.stops(item, tied, follower)
        if edge[LEADS]:
            return self.win(item, head)
        cdef int stops = self.stops(item, tied ^ 1 << head, follower)
        return self.operation(ZERO, self.win(head, item), stops)

    cdef int stops(self, int item, int64_t rivals, int follower) except -1:
        """Return the chance that `item` beats one of `rivals` or else `follower`."""
        if follower == self.m:
            return ONE
        # Summed from the back, and not taken from 1, as that would cancel.
        cdef int rival, slot = self.win(item, follower)
        for rival in range(self.first, self.last):
            if rivals >> rival & 1:
                slot = self.operation(
                    self.win(item, rival), self.win(rival, item), slot
                )
        return slot

    cdef int first_from(self, int place, int64_t state, int otherwise) noexcept:
        """Return the first item in the list whose block starts at `place` or later."""
        cdef int item
        for item in range(place, self.last):
            if state >> item & 1:
                return item
        return otherwise

    cdef int head(self, int64_t state, int item) noexcept:
        """Return the head of the item's block, or -1 if it is empty or hidden."""
        return self.first_from(self.start[item], state & self.block[item], -1)

    cdef int64_t with_item(self, int64_t state, int item, bint leads) noexcept:
        """Insert an item, and forget the head of any block that none can now meet."""
        state |= <int64_t>1 << SET_SHIFT + item
        if self.first:
            state += <int64_t>1 << SIZE_SHIFT
        if leads:
            state = state & ~self.block[item] | <int64_t>1 << item
        if self.is_hidden(state, item):
            state &= ~self.block[item]
        if self.end[item] < self.last and self.is_hidden(state, self.end[item]):
            state &= ~self.block[self.end[item]]
        return state

    cdef bint is_hidden(self, int64_t state, int item) noexcept:
        """Tell whether the item's block is the row's first, or follows a full one."""
        cdef int start = self.start[item]
        if start == self.first:
            return start == 0
        return self.block[start - 1] & ~(state >> SET_SHIFT) == 0

    cdef all_edges(self):
        """Return the edges (n, N_COLUMNS), in the order of target and source."""
        cdef list states = [0]
        cdef set seen = {0}
        cdef int64_t[:, ::1] edges = np.empty((256, N_COLUMNS), dtype=np.int64)
        cdef int64_t state, target
        cdef int item, leads, n = 0
        for state in states:
            for item in range(self.first, self.last):
                if state >> SET_SHIFT + item & 1:
                    continue
                for leads in range(1 if self.head(state, item) < 0 else 0, 2):
                    if n == edges.shape[0]:
                        edges = np.tile(edges, (4, 1))
                    target = self.with_item(state, item, leads)
                    edges[n, TARGET], edges[n, SOURCE] = target, state
                    edges[n, ITEM], edges[n, LEADS] = item, leads
                    n += 1
                    if target not in seen:
                        seen.add(target)
                        states.append(target)
        found = np.asarray(edges)[:n]
        return found[np.lexsort((found[:, SOURCE], found[:, TARGET]))]
