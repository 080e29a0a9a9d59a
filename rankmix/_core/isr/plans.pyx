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

from functools import lru_cache

import numpy as np

cimport cython
from libc.stdint cimport int64_t

cdef enum:
    # A state is a set of items, above the set of those that are heads.
    SET_SHIFT = 20
    # Above both, the back counts its items. Its states then come in order of size, so
    # none has to wait for the one before.
    SIZE_SHIFT = 40
    # The back takes longer to plan, which counts where ties make many shapes.
    MAX_BACK_ITEMS = 12
    MAX_BACK_ITEMS_WITH_TIES = 8


def halves(int64_t shape, int m):
    """Return the plans of the front and of the back."""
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


@lru_cache(maxsize=256)
def front_plan(int64_t shape, int cut, int m):
    cdef Builder builder = Builder(shape, 0, cut, m)
    cdef list factors = []
    for follower in range(cut, m + 1):
        edges = builder.all_edges(follower)
        pairs = edges[:, 3:].tolist()
        factors.append([builder.operation(ZERO, a, b) for a, b in pairs])
    _, sources, ends = number_states(edges)
    return builder.plan(np.column_stack([sources, edges[:, 2]]), ends, factors)


@lru_cache(maxsize=256)
def back_plan(int64_t shape, int cut, int m):
    cdef Builder builder = Builder(shape, cut, m, m)
    edges = builder.all_edges(m)
    states, sources, ends = number_states(edges)
    by_state = [
        (end, builder.first_from(cut, state, m) - cut, *builder.debts(state))
        for end, state in zip(ends.tolist(), states)
    ]
    return builder.plan(np.column_stack([sources, edges[:, 3:]]), by_state, [])


def number_states(edges):
    """Return the states in order, the edges' sources, and where their edges end."""
    states = np.union1d(edges[:, 0], 0)
    ends = np.searchsorted(edges[:, 0], states, side="right")
    return states.tolist(), np.searchsorted(states, edges[:, 1]), ends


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
    cdef dict slots
    cdef list operations

    def __cinit__(self, int64_t shape, int first, int last, int m):
        cdef int item
        self.first, self.last, self.m = first, last, m
        self.slots, self.operations = {}, []
        self.is_untied = shape == (1 << last) - (1 << first)
        for item in range(first, last):
            self.start[item], self.end[item] = item, item + 1
            while not shape >> self.start[item] & 1:
                self.start[item] -= 1
            while self.end[item] < last and not shape >> self.end[item] & 1:
                self.end[item] += 1
            self.block[item] = (1 << self.end[item]) - (1 << self.start[item])

    cdef Plan plan(self, edges, by_state, by_follower):
        cdef Plan plan = Plan()
        cdef const int* pointers[4]
        cdef const int[::1] view
        plan.arrays = []
        for values in self.operations, edges, by_state, by_follower:
            # The extra cell gives even an empty array an address.
            view = np.append(values, 0).astype(np.intc)
            pointers[len(plan.arrays)] = &view[0]
            plan.arrays.append(view)
        plan.half = Half(
            self.first,
            self.last,
            len(by_state),
            len(edges),
            len(self.operations),
            # Of the heads of a full half, only that of its first block can be left.
            self.end[self.first] - self.first if 0 < self.first < self.last else 1,
            self.is_untied,
            pointers[0],
            pointers[1],
            pointers[2],
            pointers[3],
        )
        return plan

    cdef int win(self, int before, int after) noexcept:
        return FIRST_WIN + before * self.m + after

    cdef int operation(self, int64_t a, int64_t b, int64_t c) except -1:
        """Return the slot of a + b * c, which is computed once however often asked."""
        if a == ZERO and (b == ONE or c == ONE):
            return c if b == ONE else b
        key = a << 42 | b << 21 | c
        slot = self.slots.get(key)
        if slot is None:
            slot = self.slots[key] = self.win(self.m, 0) + len(self.operations)
            self.operations.append((a, b, c))
        return slot

    cdef int debt(self, int item, int64_t state, int first, int last) except -1:
        """Return the chance that `item` beats all that are still out in this range."""
        cdef int rival, slot = ONE
        for rival in range(last - 1, first - 1, -1):
            if not state >> SET_SHIFT + rival & 1:
                slot = self.operation(ZERO, slot, self.win(item, rival))
        return slot

    cdef list debts(self, int64_t state):
        """Return the front's debts to the back, each in two parts, which are fewer."""
        cdef int item, middle = (self.first + self.last) // 2
        cdef list slots = []
        for item in range(self.first):
            slots.append(self.debt(item, state, self.first, middle))
            slots.append(self.debt(item, state, middle, self.last))
        return slots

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

    cdef all_edges(self, int outer_follower):
        """Return rows of (target, source, item, slot, slot), by target and source.

        The first slot is the item's debt, the second its chance of landing.
        """
        cdef list edges = [], states = [0]
        cdef set seen = {0}
        cdef int64_t state, inserted, tied, target
        cdef int item, head, follower, debt, lands
        cdef bint leads
        for state in states:
            inserted = state >> SET_SHIFT
            for item in range(self.first, self.last):
                if inserted >> item & 1:
                    continue
                tied = inserted & self.block[item]
                debt = self.debt(item, state, self.end[item], self.last)
                follower = self.first_from(self.end[item], state, outer_follower)
                head = self.first_from(0, state & self.block[item], -1)
                for leads in range(1 if head < 0 else 0, 2):
                    if head < 0:
                        lands = self.stops(item, tied, follower)
                    elif leads:
                        lands = self.win(item, head)
                    else:
                        lands = self.stops(item, tied ^ 1 << head, follower)
                        lands = self.operation(ZERO, self.win(head, item), lands)
                    target = self.with_item(state, item, leads)
                    edges.append((target, state, item, debt, lands))
                    if target not in seen:
                        seen.add(target)
                        states.append(target)
        found = np.array(edges, dtype=np.int64).reshape(-1, 5)
        return found[np.lexsort((found[:, 1], found[:, 0]))]
