from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint64_t

from rankmix._core.clustered.model cimport MAX_ITEMS, Center

cdef enum:
    # The place of free items, which sorts behind every tie.
    LOOSE = 255
    MAX_DISTANCE = MAX_ITEMS * MAX_ITEMS // 2


cdef struct Cell:
    uint8_t place  # where its tie starts, from the first position still to fill
    uint8_t group
    uint8_t count


cdef struct State:
    uint64_t stamp  # names the blocks and the theta for which the next five hold
    double mass  # the mean of exp(-theta * (distance - lowest)) over the completions
    double mean, variance  # of distance - lowest
    double log_mass  # positive until someone needs it
    int32_t lowest
    int32_t first_cell, first_fan
    int16_t n_cells, n_items


# The edges from one state, for one size of the next block.
cdef struct Fan:
    int32_t size, first_edge, stop, next_fan


cdef struct Edge:
    double chance  # among uniform completions
    int32_t target, distance


cdef struct Slot:
    uint64_t key  # 0 while empty
    int32_t state


cdef struct Array:
    void* items
    Py_ssize_t length, room


cdef class StateGraph:
    cdef bint kendall, anywhere, out_of_memory
    cdef Array states, cells, fans, edges, slots
    # How often the graph has been emptied. A state's number holds until the next time.
    cdef int64_t generation
    cdef int64_t edges_left
    cdef double theta
    cdef const Center* center
    cdef uint64_t stamps[MAX_ITEMS + 1]
    cdef double powers[MAX_DISTANCE + 1]

    cdef Py_ssize_t n_bytes(self) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef void aim(self, const Center* center, double theta) noexcept nogil
    cdef int32_t state_of(self, Cell* cells, int n_cells) noexcept nogil
    cdef State* summed(self, int32_t index) noexcept nogil

    cdef void* extend(self, Array* array, Py_ssize_t n, size_t size) noexcept nogil
    cdef void make_slots(self, Py_ssize_t n_slots) noexcept nogil
    cdef int32_t add_state(self, Cell* cells, int n_cells) noexcept nogil
    cdef bint add_up(self, int32_t index, int block) noexcept nogil
    cdef int32_t fan_of(self, int32_t index, int size) noexcept nogil
    cdef void list_edges(self, int32_t index, int size) noexcept nogil
    cdef void add_edge(
        self,
        const Cell* cells,
        const int16_t* taken,
        int n_cells,
        int shift,
        double chance,
    ) noexcept nogil
