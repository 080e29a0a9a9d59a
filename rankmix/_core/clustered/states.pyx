"""Sums over the ways to fill a centre's blocks, one after another, from a partial row.

A state says what is still unplaced: how many items of each tie belong to each group.
The ways to fill a block of some size from there depend on no centre, table or theta.
Listing them takes twenty times as long as adding them up, so the graph of all states
met so far is kept. No sum depends on what it happens to hold.

Kendall's distance sees only the order of the groups that are left, so they are numbered
without gaps. Under Hamming's, 1 is the next block's group and 0 any earlier one.
"""

cimport cython
from libc.math cimport exp, log
from libc.stdint cimport INT32_MAX, INT64_MAX, int16_t, int32_t, uint64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, memset

from rankmix._core.clustered.filling cimport first_choice, fold, next_choice
from rankmix._core.clustered.model cimport MAX_ITEMS, Center

cdef enum:
    FIRST_ROOM = 256
    NONE = -1

# The mass of a state is above 1 / MAX_ITEMS!, so smaller powers add nothing.
cdef double SMALLEST_POWER = 1e-290
cdef double BINOMIALS[MAX_ITEMS + 1][MAX_ITEMS + 1]


cdef void fill_binomials() noexcept:
    cdef int n, k
    for n in range(MAX_ITEMS + 1):
        BINOMIALS[n][0] = 1
        for k in range(1, n + 1):
            BINOMIALS[n][k] = BINOMIALS[n - 1][k - 1] + BINOMIALS[n - 1][k]


fill_binomials()


@cython.final
cdef class StateGraph:
    """For one thread at a time. Clear it once memory or `edges_left` has run out."""

    def __cinit__(self, bint kendall, bint anywhere):
        self.kendall, self.anywhere, self.theta = kendall, anywhere, -1
        self.clear()

    def __dealloc__(self):
        free(self.states.items)
        free(self.cells.items)
        free(self.fans.items)
        free(self.edges.items)
        free(self.slots.items)

    cdef Py_ssize_t n_bytes(self) noexcept nogil:
        return (
            self.states.length * sizeof(State)
            + self.cells.length * sizeof(Cell)
            + self.fans.length * sizeof(Fan)
            + self.edges.length * sizeof(Edge)
            + self.slots.length * sizeof(Slot)
        )

    cdef void clear(self) noexcept nogil:
        self.states.length = self.cells.length = self.slots.length = 0
        self.fans.length = self.edges.length = 0
        self.out_of_memory, self.edges_left = False, INT64_MAX
        self.generation += 1
        self.make_slots(FIRST_ROOM)

    cdef void aim(self, const Center* center, double theta) noexcept nogil:
        """Choose what `summed` sums for. Tables that end alike share those sums."""
        cdef int block, power
        cdef uint64_t bits
        cdef double q
        if theta != self.theta:
            q, self.powers[0] = exp(-theta), 1
            for power in range(max(center.m * (center.m - 1) // 2, center.m)):
                self.powers[power + 1] = self.powers[power] * q
                if self.powers[power + 1] < SMALLEST_POWER:
                    self.powers[power + 1] = 0
        self.center, self.theta = center, theta
        memcpy(&bits, &theta, sizeof(bits))
        self.stamps[center.n_groups] = fold(0, bits)
        for block in range(center.n_groups - 1, -1, -1):
            self.stamps[block] = fold(self.stamps[block + 1], center.size[block])

    cdef int32_t state_of(self, Cell* cells, int n_cells) noexcept nogil:
        """Return the number of a state, whose cells may be split and in any order."""
        cdef uint64_t key = 1
        cdef int i
        if self.out_of_memory:
            return NONE
        for i in range(n_cells):
            key += cells[i].count * fold(0, sort_key(cells[i]))
        key = key if key else 1
        cdef Slot* slot = find(<Slot*>self.slots.items, self.slots.length, key)
        if slot.key:
            return slot.state
        cdef int32_t index = self.add_state(cells, n_cells)
        slot[0] = Slot(key, index)
        if 2 * self.states.length > self.slots.length:
            self.make_slots(2 * self.slots.length)
        return index

    cdef State* summed(self, int32_t index) noexcept nogil:
        """Return a state with its sums, or NULL if memory or `edges_left` ran out."""
        if index == NONE:
            return NULL
        cdef State* state = <State*>self.states.items + index
        cdef int block = self.center.n_groups
        if state.n_items:
            block = self.center.block[self.center.m - state.n_items]
        if state.stamp != self.stamps[block]:
            if not self.add_up(index, block):
                return NULL
            state = <State*>self.states.items + index
        if state.log_mass > 0:
            state.log_mass = min(log(state.mass), 0.0)
        return state

    cdef void* extend(self, Array* array, Py_ssize_t n, size_t size) noexcept nogil:
        """Append n unset items and point to them; earlier pointers lapse."""
        cdef void* items
        cdef Py_ssize_t room = max(2 * array.room, <Py_ssize_t>FIRST_ROOM)
        if array.length + n >= array.room:
            items = realloc(array.items, room * size) if room <= INT32_MAX else NULL
            if items == NULL:
                self.out_of_memory = True
                return NULL
            array.items, array.room = items, room
        array.length += n
        return <char*>array.items + (array.length - n) * size

    cdef void make_slots(self, Py_ssize_t n_slots) noexcept nogil:
        cdef Slot* old = <Slot*>self.slots.items
        cdef Slot* slots = <Slot*>calloc(n_slots, sizeof(Slot))
        cdef Py_ssize_t i
        if slots == NULL:
            self.out_of_memory = True
            return
        for i in range(self.slots.length):
            if old[i].key:
                find(slots, n_slots, old[i].key)[0] = old[i]
        free(old)
        self.slots = Array(slots, n_slots, n_slots)

    cdef int32_t add_state(self, Cell* cells, int n_cells) noexcept nogil:
        cdef int i
        n_cells = sort_and_join(cells, n_cells)
        cdef void* kept = self.extend(&self.cells, n_cells, sizeof(Cell))
        cdef State* state = <State*>self.extend(&self.states, 1, sizeof(State))
        if self.out_of_memory:
            return NONE
        memcpy(kept, cells, n_cells * sizeof(Cell))
        state.stamp, state.first_fan, state.n_items = 0, NONE, 0
        state.first_cell, state.n_cells = self.cells.length - n_cells, n_cells
        for i in range(n_cells):
            state.n_items += cells[i].count
        return self.states.length - 1

    cdef bint add_up(self, int32_t index, int block) noexcept nogil:
        """Sum over all ways to fill this block and the later ones."""
        cdef double mass = 1, first = 0, second = 0, weight, mean
        cdef int32_t lowest = 0, excess, i
        cdef Fan fan
        cdef Edge edge
        cdef State* state
        # Under Kendall's distance the last block costs nothing.
        if block < self.center.n_groups - self.kendall:
            i = self.fan_of(index, self.center.size[block])
            if i == NONE:
                return False
            fan, mass, lowest = (<Fan*>self.fans.items)[i], 0, INT32_MAX
            for i in range(fan.first_edge, fan.stop):
                edge = (<Edge*>self.edges.items)[i]
                state = <State*>self.states.items + edge.target
                if state.stamp != self.stamps[block + 1]:
                    if not self.add_up(edge.target, block + 1):
                        return False
                    state = <State*>self.states.items + edge.target
                lowest = min(lowest, edge.distance + state.lowest)
            for i in range(fan.first_edge, fan.stop):
                edge = (<Edge*>self.edges.items)[i]
                state = <State*>self.states.items + edge.target
                excess = edge.distance + state.lowest - lowest
                weight = edge.chance * state.mass * self.powers[excess]
                mean = excess + state.mean
                mass += weight
                first += weight * mean
                second += weight * (state.variance + mean * mean)
        state = <State*>self.states.items + index
        state.stamp, state.lowest = self.stamps[block], lowest
        state.mass, state.log_mass, state.mean = mass, 1, first / mass
        state.variance = second / mass - state.mean * state.mean
        return True

    cdef int32_t fan_of(self, int32_t index, int size) noexcept nogil:
        cdef Fan* fans = <Fan*>self.fans.items
        cdef int32_t i = (<State*>self.states.items)[index].first_fan
        while i != NONE and fans[i].size != size:
            i = fans[i].next_fan
        if i != NONE:
            return i
        cdef int32_t first_edge = self.edges.length
        self.list_edges(index, size)
        cdef Fan* fan = <Fan*>self.extend(&self.fans, 1, sizeof(Fan))
        if self.out_of_memory or self.edges_left < 0:
            return NONE
        cdef State* state = <State*>self.states.items + index
        fan[0] = Fan(size, first_edge, self.edges.length, state.first_fan)
        state.first_fan = self.fans.length - 1
        return state.first_fan

    cdef void list_edges(self, int32_t index, int size) noexcept nogil:
        """A block takes some whole ties, part of the next one, and some free items."""
        cdef State state = (<State*>self.states.items)[index]
        cdef Cell cells[MAX_ITEMS]
        cdef int16_t counts[MAX_ITEMS + 1]
        cdef int16_t taken[MAX_ITEMS + 1]
        cdef int n = state.n_cells, loose = 0, n_loose = 0, n_holes = size
        cdef int i, start, stop, n_tie, n_free, part, fewest, most
        cdef double chance
        memcpy(cells, <Cell*>self.cells.items + state.first_cell, n * sizeof(Cell))
        for i in range(n):
            counts[i] = cells[i].count
        while loose < n and cells[loose].place != LOOSE:
            stop, n_tie = tie_stop(cells, loose, n), 0
            for i in range(loose, stop):
                n_tie += counts[i]
            n_holes -= min(max(size - cells[loose].place, 0), n_tie)
            loose = stop
        for i in range(loose, n):
            n_loose += counts[i]
        fewest = most = n_holes
        if self.anywhere:
            fewest, most = max(size + n_loose - state.n_items, 0), min(size, n_loose)
        for n_free in range(fewest, most + 1):
            memset(taken, 0, n * sizeof(int16_t))
            part, start, stop, n_tie = size - n_free, 0, 0, 0
            while part > n_tie:
                memcpy(taken + start, counts + start, (stop - start) * sizeof(int16_t))
                part, start, n_tie = part - n_tie, stop, 0
                stop = tie_stop(cells, start, n)
                for i in range(start, stop):
                    n_tie += counts[i]
            chance = 1 / (BINOMIALS[n_tie][part] * BINOMIALS[n_loose][n_free])
            if self.anywhere:
                chance *= BINOMIALS[size][n_free] / BINOMIALS[state.n_items][n_loose]
                chance *= BINOMIALS[state.n_items - size][n_loose - n_free]
            first_choice(counts + start, stop - start, part, taken + start)
            first_choice(counts + loose, n - loose, n_free, taken + loose)
            while self.edges_left >= 0 and not self.out_of_memory:
                self.add_edge(cells, taken, n, size - self.anywhere * n_free, chance)
                if n_free and next_choice(counts + loose, n - loose, taken + loose):
                    continue
                if not next_choice(counts + start, stop - start, taken + start):
                    break
                first_choice(counts + loose, n - loose, n_free, taken + loose)

    cdef void add_edge(
        self,
        const Cell* cells,
        const int16_t* taken,
        int n_cells,
        int shift,
        double chance,
    ) noexcept nogil:
        """Take items from the cells; the ties that are left move up by `shift`."""
        cdef Cell rest[MAX_ITEMS]
        cdef int16_t left[MAX_ITEMS + 1]
        cdef int16_t gone[MAX_ITEMS + 1]
        cdef int16_t labels[MAX_ITEMS + 1]
        cdef int i, group, n_groups = 0, n_rest = 0
        cdef int label = 0, earlier = 0, distance = 0
        for i in range(n_cells):
            n_groups = max(n_groups, cells[i].group + 1)
        memset(left, 0, n_groups * sizeof(int16_t))
        memset(gone, 0, n_groups * sizeof(int16_t))
        for i in range(n_cells):
            left[cells[i].group] += cells[i].count - taken[i]
            gone[cells[i].group] += taken[i]
            chance *= BINOMIALS[cells[i].count][taken[i]]
        for group in range(n_groups):
            earlier += left[group]
            distance += gone[group] * (earlier if self.kendall else <int>(group != 1))
            labels[group] = label if self.kendall else max(group - 1, 0)
            label += left[group] > 0
        for i in range(n_cells):
            rest[n_rest] = Cell(
                LOOSE if cells[i].place == LOOSE else max(cells[i].place - shift, 0),
                labels[cells[i].group],
                cells[i].count - taken[i],
            )
            n_rest += rest[n_rest].count > 0
        cdef int32_t target = self.state_of(rest, n_rest)
        cdef Edge* edge = <Edge*>self.extend(&self.edges, 1, sizeof(Edge))
        if edge != NULL:
            edge[0] = Edge(chance, target, distance)
        self.edges_left -= 1


cdef inline int sort_key(Cell cell) noexcept nogil:
    return cell.place << 8 | cell.group


cdef inline int tie_stop(const Cell* cells, int start, int n_cells) noexcept nogil:
    cdef int stop = start + 1
    while stop < n_cells and cells[stop].place == cells[start].place:
        stop += 1
    return stop


cdef int sort_and_join(Cell* cells, int n_cells) noexcept nogil:
    """Give a state its one form, so that its sums come out the same to the last bit."""
    cdef int i, j, n_joined = 0
    cdef Cell cell
    for i in range(1, n_cells):
        cell, j = cells[i], i
        while j and sort_key(cells[j - 1]) > sort_key(cell):
            cells[j] = cells[j - 1]
            j -= 1
        cells[j] = cell
    for i in range(n_cells):
        if n_joined and sort_key(cells[n_joined - 1]) == sort_key(cells[i]):
            cells[n_joined - 1].count += cells[i].count
        else:
            cells[n_joined] = cells[i]
            n_joined += 1
    return n_joined


cdef inline Slot* find(Slot* slots, Py_ssize_t n_slots, uint64_t key) noexcept nogil:
    cdef Py_ssize_t index = (key >> 20) & (n_slots - 1)
    while slots[index].key and slots[index].key != key:
        index = (index + 1) & (n_slots - 1)
    return slots + index
