"""Lay out the ways to build a ranking that agrees with an answer, and list them.

From the front, the sets of items placed are the down-sets of a partial order. From both
ends in turn, they are a down-set and an up-set.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int16_t, int32_t, uint8_t, uint64_t

from rankmix._core.random cimport scramble


cdef struct Rules:
    Py_ssize_t size
    const uint64_t* before  # of each item: those that must stand ahead of it
    const uint64_t* after
    const uint64_t* allowed  # of each step: the items that it may place
    bint inwards
    bint stops_early


cdef struct Room:
    Py_ssize_t max_states
    uint64_t* left
    int32_t* firsts
    int32_t* targets
    uint8_t* taken
    int32_t* slots  # a hash table of the states that the present level leads to


cdef class Lattices:
    """The lattice of each row, which is empty if it has more than `max_states`.

    The three tables are (n, width) sets of items. With `inwards`, odd steps fill the
    last open place. With `stops_early`, a state has no steps if any order will do.
    Once there are `max_steps` in all, the later rows are left out of `sizes`.
    """

    def __init__(
        self,
        const uint64_t[:, ::1] before,
        const uint64_t[:, ::1] after,
        const uint64_t[:, ::1] allowed,
        const Py_ssize_t[::1] sizes,
        bint inwards,
        bint stops_early,
        Py_ssize_t max_states,
        Py_ssize_t max_steps,
    ):
        cdef Py_ssize_t n = sizes.shape[0], row, n_states, most = before.shape[1]
        max_states = min(max_states, 1 << min(most, 40))
        # What a row does not fill is never touched, and so takes no memory.
        left, firsts = np.empty(max_states, np.uint64), np.empty(max_states + 1, "i4")
        targets = np.empty(max_states * most, np.int32)
        taken = np.empty(max_states * most, np.uint8)
        cdef uint64_t[::1] left_view = left
        cdef int32_t[::1] firsts_view = firsts, targets_view = targets
        cdef int32_t[::1] slots = np.empty(4 * max_states + 4, np.int32)
        cdef uint8_t[::1] taken_view = taken
        cdef Room room = Room(
            max_states, &left_view[0], &firsts_view[0], &targets_view[0],
            &taken_view[0], &slots[0],
        )
        cdef Rules rules
        self.n_states, self.n_steps = np.zeros((2, n), dtype=np.intp)
        buffers = [bytearray() for _ in range(4)]
        for row in range(n):
            rules = Rules(
                sizes[row], &before[row, 0], &after[row, 0], &allowed[row, 0],
                inwards, stops_early,
            )
            with nogil:
                n_states = lay_out(&rules, &room)
            PyErr_CheckSignals()
            n_steps = room.firsts[n_states]
            self.n_states[row], self.n_steps[row] = n_states, n_steps
            parts = (
                left[:n_states], firsts[:n_states + 1], targets[:n_steps],
                taken[:n_steps],
            )
            for buffer, part in zip(buffers, parts):
                buffer.extend(part.data)
            if len(buffers[3]) >= max_steps:
                n = row + 1
                break
        self.size_of = self.sizes = np.asarray(sizes[:n])
        self.n_states, self.n_steps = self.n_states[:n], self.n_steps[:n]
        self.left = np.frombuffer(buffers[0], np.uint64)
        self.firsts = np.frombuffer(buffers[1], np.int32)
        self.targets = np.frombuffer(buffers[2], np.int32)
        self.taken = np.frombuffer(buffers[3], np.uint8)
        self.first_state = self.n_states.cumsum() - self.n_states
        self.first_step = self.n_steps.cumsum() - self.n_steps

    cdef Lattice get(self, Py_ssize_t index) noexcept nogil:
        cdef Lattice lattice
        lattice.size = self.size_of[index]
        lattice.left = &self.left[0] + self.first_state[index]
        lattice.firsts = &self.firsts[0] + self.first_state[index] + index
        lattice.n_states = (
            self.first_state[index + 1] if index + 1 < self.size_of.shape[0]
            else self.left.shape[0]
        ) - self.first_state[index]
        lattice.targets, lattice.taken = NULL, NULL
        if self.targets.shape[0]:
            lattice.targets = &self.targets[0] + self.first_step[index]
            lattice.taken = &self.taken[0] + self.first_step[index]
        return lattice

    def n_paths(self):
        """Count each row's ways from the first state to the last; inf if unknown."""
        counts = np.full(len(self.sizes), np.inf)
        cdef double[::1] ways = np.empty(self.n_states.max(initial=1))
        cdef Lattice lattice
        cdef Py_ssize_t row, state, step
        for row in np.flatnonzero(self.n_states):
            lattice = self.get(row)
            for state in range(lattice.n_states - 1, -1, -1):
                ways[state] = lattice.firsts[state] == lattice.firsts[state + 1]
                for step in range(lattice.firsts[state], lattice.firsts[state + 1]):
                    ways[state] += ways[lattice.targets[step]]
            counts[row] = ways[0]
        return counts

    def paths(self, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] n_paths):
        """List the step (sum of `n_paths`, size) at which each path places each item.

        The rows must be of one size, and must not stop early.
        """
        cdef Py_ssize_t index, first = 0
        ranks = np.empty((np.sum(n_paths), self.sizes.max(initial=1)), dtype=np.int16)
        cdef int16_t[:, ::1] out = ranks
        cdef Lattice lattice
        with nogil:
            for index in range(rows.shape[0]):
                lattice = self.get(rows[index])
                list_paths(&lattice, &out[first, 0], out.shape[1])
                first += n_paths[index]
        return ranks


cdef Py_ssize_t lay_out(const Rules* rules, Room* room) noexcept nogil:
    """Fill the room level by level; return the number of states, or 0 if too many."""
    cdef Py_ssize_t step, state = 0, end, n_states = 1, n_steps = 0, n_slots, slot, item
    cdef uint64_t left, due, rest
    cdef uint64_t[MAX_SIZE + 1] always  # the items that every step from here may place
    room.firsts[0] = 0
    if rules.size > MAX_SIZE or rules.size == 0:
        return 0
    always[rules.size] = room.left[0] = ~<uint64_t>0 >> (MAX_SIZE - rules.size)
    for step in range(rules.size - 1, -1, -1):
        always[step] = always[step + 1] & rules.allowed[step]
    for step in range(rules.size + 1):
        end, n_slots = n_states, 2
        while n_slots < 2 * min((end - state) * (rules.size - step), room.max_states):
            n_slots *= 2
        for slot in range(n_slots):
            room.slots[slot] = -1
        while state < end:
            left, room.firsts[state] = room.left[state], n_steps
            state += 1
            due = due_items(rules, left, step) if left else 0
            if rules.stops_early and due == left and not left & ~always[step]:
                continue
            # Every subset of the due items leads to a state of its own.
            if not rules.stops_early and 2.0 ** count_bits(due) > room.max_states:
                return 0
            while due:
                item = lowest_bit(due)
                due &= due - 1
                rest = left ^ (<uint64_t>1 << item)
                slot = scramble(rest) & (n_slots - 1)
                while room.slots[slot] >= 0 and room.left[room.slots[slot]] != rest:
                    slot = (slot + 1) & (n_slots - 1)
                if room.slots[slot] < 0:
                    if n_states == room.max_states:
                        return 0
                    room.slots[slot], room.left[n_states] = n_states, rest
                    n_states += 1
                room.targets[n_steps], room.taken[n_steps] = room.slots[slot], item
                n_steps += 1
    room.firsts[n_states] = n_steps
    return n_states


cdef inline uint64_t due_items(
    const Rules* rules, uint64_t left, Py_ssize_t step
) noexcept nogil:
    cdef const uint64_t* blockers = rules.before
    cdef uint64_t due = 0
    cdef Py_ssize_t item
    if rules.inwards and step & 1:
        blockers = rules.after
    for item in range(rules.size):
        due |= <uint64_t>((blockers[item] & left) == 0) << item
    return due & left & rules.allowed[step]


cdef void list_paths(
    const Lattice* lattice, int16_t* out, Py_ssize_t width
) noexcept nogil:
    cdef int32_t[MAX_SIZE + 1] states, steps
    cdef Py_ssize_t depth = 0, place
    states[0], steps[0] = 0, 0
    while depth >= 0:
        if depth == lattice.size:
            for place in range(depth):
                out[lattice.taken[steps[place] - 1]] = place
            out += width
            depth -= 1
        elif steps[depth] == lattice.firsts[states[depth] + 1]:
            depth -= 1
        else:
            states[depth + 1] = lattice.targets[steps[depth]]
            steps[depth] += 1
            depth += 1
            steps[depth] = lattice.firsts[states[depth]]
