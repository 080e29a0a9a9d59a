"""Sum over the ways to fill a row's positions from the front.

A row is a graph. A node is a set of items that may be left, an edge chooses one of
them, and every walk from node 0 to the end is the start of some completions. Nodes are
numbered so that edges lead upwards, and the end is one past the last. Rows of one
shape share their graph, and differ in the choice that each edge stands for.

Values for choices are (P, choices, lanes): component k is in pack k // WIDTH, at lane
k % WIDTH.
"""

import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int16_t, uint8_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from rankmix._core.random cimport pick, stream
from rankmix._core.stages.lanes cimport (
    WIDTH,
    add_lanes,
    clear_lanes,
    copy_lanes,
    multiply_lanes,
)

# A sum above this has lost nothing that matters to underflow.
cdef double SMALL = 1e-250


cdef struct Graph:
    Py_ssize_t n_nodes
    const int* starts  # (n_nodes + 1,): each node's first edge
    const int* targets
    const int* choices


@cython.final
cdef class Walks:
    """The graphs of some rows.

    Shape s has the `edge_starts` from ``first_nodes[s]`` to ``first_nodes[s + 1]``,
    and the `targets` from ``first_targets[s]``. Row r has the `choices` from
    ``first_choices[r]``, once `list_sets` has given the means to number them.
    """

    cdef const Py_ssize_t[::1] shapes, first_nodes, first_targets, first_choices
    cdef const int[::1] edge_starts, targets
    cdef public const int[::1] choices
    cdef Py_ssize_t n_edges, max_edges
    cdef readonly bint is_open  # whether any row allows more than one walk

    def __init__(
        self, shapes, first_nodes, edge_starts, first_targets, targets, first_choices
    ):
        self.shapes, self.first_choices = shapes, first_choices
        self.first_nodes, self.edge_starts = first_nodes, edge_starts
        self.first_targets, self.targets = first_targets, targets
        self.is_open = (np.diff(first_targets) >= np.diff(first_nodes)).any()
        self.max_edges = np.diff(first_targets).max()
        self.choices = np.empty(0, dtype=np.intc)
        self.n_edges = first_choices[len(shapes)]

    # A row that says nothing may point just past the end of the arrays.
    @cython.boundscheck(False)
    cdef inline Graph graph(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t shape = self.shapes[row], first = self.first_nodes[shape]
        return Graph(
            self.first_nodes[shape + 1] - first - 1,
            &self.edge_starts[first],
            &self.targets[0] + self.first_targets[shape],
            &self.choices[0] + self.first_choices[row],
        )

    def list_sets(self, const int16_t[:, ::1] orders, const int16_t[::1] places):
        """Return the set of every node and its stage, and every edge's node and item.

        Each edge of a shape takes the item that stands at its place in `orders`.
        """
        cdef Py_ssize_t n = orders.shape[0], m = orders.shape[1], row, node, edge, child
        cdef Py_ssize_t n_nodes = (np.diff(self.first_nodes) - 1)[self.shapes].sum()
        cdef Py_ssize_t root = 0, n_done = 0
        cdef uint8_t[::1] everything = np.packbits(np.ones(m, bool), bitorder="little")
        cdef Py_ssize_t width = everything.shape[0]
        # Whole words let the caller compare a set as a number.
        cdef uint8_t[:, ::1] sets = np.zeros((n_nodes, (width + 7) // 8 * 8), np.uint8)
        cdef int16_t[::1] stages = np.zeros(n_nodes, dtype=np.int16)
        cdef int[::1] nodes = np.empty(self.n_edges, dtype=np.intc)
        cdef int16_t[::1] items = np.empty(self.n_edges, dtype=np.int16)
        cdef int16_t item
        cdef const int16_t* own_places = NULL
        cdef Graph graph
        with nogil:
            for row in range(n):
                graph = self.graph(row)
                if graph.n_nodes:
                    own_places = &places[self.first_targets[self.shapes[row]]]
                    memcpy(&sets[root, 0], &everything[0], width)
                for node in range(graph.n_nodes):
                    for edge in range(graph.starts[node], graph.starts[node + 1]):
                        item = orders[row, own_places[edge]]
                        nodes[n_done], items[n_done] = root + node, item
                        n_done += 1
                        if graph.targets[edge] < graph.n_nodes:
                            child = root + graph.targets[edge]
                            memcpy(&sets[child, 0], &sets[root + node, 0], width)
                            sets[child, item >> 3] ^= 1 << (item & 7)
                            stages[child] = stages[root + node] + 1
                root += graph.n_nodes
        return sets.base, stages.base, nodes.base, items.base

    def log_probs(self, const double[:, :, ::1] log_chances):
        """Return (P * lanes, n) from the log-probability of every choice."""
        cdef Py_ssize_t p, row, edge, lane, n = self.shapes.shape[0]
        log_probs = np.empty((WIDTH * log_chances.shape[0], n))
        cdef double[:, ::1] out = log_probs
        cdef Summer summer = Summer(self, log_chances) if self.is_open else None
        cdef Graph graph
        cdef double total[WIDTH]
        for p in range(log_chances.shape[0]):
            with nogil:
                for row in range(n):
                    graph = self.graph(row)
                    if is_path(graph):
                        clear_lanes(total)
                        for edge in range(graph.n_nodes):
                            add_lanes(total, &log_chances[p, graph.choices[edge], 0])
                    else:
                        summer.sum_walks(graph, p, False)
                        copy_lanes(total, summer.log_sums)
                    for lane in range(WIDTH):
                        out[WIDTH * p + lane, row] = total[lane]
            PyErr_CheckSignals()
        return log_probs

    def choice_weights(
        self, const double[:, ::1] resp, Py_ssize_t n_choices, log_chances
    ):
        """Return how many judges are expected to have made each choice.

        `log_chances` is read only if `is_open`.
        """
        cdef Py_ssize_t p, row, edge, lane, last = resp.shape[0] - 1
        weights = np.zeros((last // WIDTH + 1, n_choices, WIDTH))
        cdef double[:, :, ::1] out = weights
        cdef Summer summer = Summer(self, log_chances) if self.is_open else None
        cdef Graph graph
        cdef double row_resp[WIDTH]
        for p in range(out.shape[0]):
            with nogil:
                for row in range(resp.shape[1]):
                    graph = self.graph(row)
                    for lane in range(WIDTH):
                        row_resp[lane] = resp[min(WIDTH * p + lane, last), row]
                    if is_path(graph):
                        for edge in range(graph.n_nodes):
                            add_lanes(&out[p, graph.choices[edge], 0], row_resp)
                    else:
                        summer.sum_walks(graph, p, True)
                        copy_lanes(&summer.by_node[0, 0], row_resp)
                        summer.add_flows(graph, &out[p, 0, 0])
            PyErr_CheckSignals()
        return weights

    def draw(
        self,
        const double[:, :, ::1] log_chances,
        const Py_ssize_t[::1] rows,
        const Py_ssize_t[::1] labels,
        const int16_t[::1] items,
        Py_ssize_t m,
        uint64_t seed,
    ):
        """Draw a walk for each row and label; return the positions, m where open.

        `items` are those of the choices. Equal pairs in a run share their sums.
        """
        cdef Py_ssize_t index, lane, node, first, end, edge, position
        positions = np.full((rows.shape[0], m), m, dtype=np.int16)
        cdef int16_t[:, ::1] out = positions
        cdef double[::1] shares = np.empty(m)
        cdef Summer summer = Summer(self, log_chances)
        cdef Graph graph
        cdef uint64_t state
        with nogil:
            for index in range(rows.shape[0]):
                graph, state = self.graph(rows[index]), stream(seed, index)
                if not index or (
                    rows[index] != rows[index - 1] or labels[index] != labels[index - 1]
                ):
                    summer.sum_walks(graph, labels[index] // WIDTH, True)
                node, position, lane = 0, 0, labels[index] % WIDTH
                while node < graph.n_nodes:
                    first, end = graph.starts[node], graph.starts[node + 1]
                    for edge in range(first, end):
                        shares[edge - first] = summer.shares[edge, lane]
                    edge = first + pick(&state, &shares[0], end - first)
                    out[index, items[graph.choices[edge]]] = position
                    node, position = graph.targets[edge], position + 1
        return positions


cdef inline bint is_path(Graph graph) noexcept nogil:
    return graph.starts[graph.n_nodes] == graph.n_nodes


@cython.final
cdef class Summer:
    """Scratch space for the rows that allow more than one walk."""

    cdef const double[:, :, ::1] log_chances
    cdef double[:, ::1] chances  # of the one pack `loaded`
    cdef Py_ssize_t loaded
    cdef double[:, ::1] by_node
    cdef double[:, ::1] shares  # the chance of each edge, given its node and the row
    cdef double log_sums[WIDTH]

    def __init__(self, Walks walks, log_chances):
        self.log_chances, self.loaded = log_chances, -1
        self.chances = np.empty((self.log_chances.shape[1] + 1, WIDTH))
        self.by_node = np.empty((walks.max_edges + 1, WIDTH))
        self.shares = np.empty((walks.max_edges + 1, WIDTH))

    cdef void sum_walks(self, Graph graph, Py_ssize_t p, bint share) noexcept nogil:
        """Put the log-probabilities in `log_sums`; with `share`, fill `shares` too."""
        cdef Py_ssize_t node, edge, lane
        cdef double total[WIDTH]
        cdef double term[WIDTH]
        cdef double* ahead = &self.by_node[0, 0]
        cdef double* shares = &self.shares[0, 0]
        cdef double* chances = &self.chances[0, 0]
        if self.loaded != p:
            self.loaded = p
            for edge in range(self.log_chances.shape[1]):
                for lane in range(WIDTH):
                    self.chances[edge, lane] = exp(self.log_chances[p, edge, lane])
        for lane in range(WIDTH):
            ahead[WIDTH * graph.n_nodes + lane] = 1
        for node in range(graph.n_nodes - 1, -1, -1):
            clear_lanes(total)
            for edge in range(graph.starts[node], graph.starts[node + 1]):
                copy_lanes(term, chances + WIDTH * graph.choices[edge])
                multiply_lanes(term, ahead + WIDTH * graph.targets[edge])
                add_lanes(total, term)
                copy_lanes(shares + WIDTH * edge, term)
            copy_lanes(ahead + WIDTH * node, total)
            if share:
                for lane in range(WIDTH):
                    total[lane] = 1 / (total[lane] + 1e-300)
                for edge in range(graph.starts[node], graph.starts[node + 1]):
                    multiply_lanes(shares + WIDTH * edge, total)
        for lane in range(WIDTH):
            if ahead[lane] > SMALL:
                self.log_sums[lane] = log(ahead[lane])
            else:
                self.log_sums[lane] = self.sum_logs(graph, p, lane)

    cdef double sum_logs(self, Graph graph, Py_ssize_t p, int lane) noexcept nogil:
        """Do the same slowly in a lane where plain numbers would underflow."""
        cdef Py_ssize_t node, edge, first, end
        cdef double term, total, largest
        self.by_node[graph.n_nodes, lane] = 0
        for node in range(graph.n_nodes - 1, -1, -1):
            first, end = graph.starts[node], graph.starts[node + 1]
            total, largest = 0, -INFINITY
            for edge in range(first, end):
                term = self.log_chances[p, graph.choices[edge], lane]
                term += self.by_node[graph.targets[edge], lane]
                self.shares[edge, lane], largest = term, max(largest, term)
            for edge in range(first, end):
                self.shares[edge, lane] = exp(self.shares[edge, lane] - largest)
                total += self.shares[edge, lane]
            for edge in range(first, end):
                self.shares[edge, lane] /= total
            self.by_node[node, lane] = largest + log(total)
        return self.by_node[0, lane]

    cdef void add_flows(self, Graph graph, double* totals) noexcept nogil:
        """Send the judges at node 0 through the graph, as `shares` divides them."""
        cdef Py_ssize_t node, edge
        cdef double flow[WIDTH]
        cdef double* arrived = &self.by_node[0, 0]
        cdef double* shares = &self.shares[0, 0]
        memset(arrived + WIDTH, 0, graph.n_nodes * WIDTH * sizeof(double))
        for node in range(graph.n_nodes):
            for edge in range(graph.starts[node], graph.starts[node + 1]):
                copy_lanes(flow, arrived + WIDTH * node)
                multiply_lanes(flow, shares + WIDTH * edge)
                add_lanes(arrived + WIDTH * graph.targets[edge], flow)
                add_lanes(totals + WIDTH * graph.choices[edge], flow)


def draw_tails(
    int16_t[:, ::1] orderings,
    const Py_ssize_t[::1] n_placed,
    const Py_ssize_t[::1] labels,
    const double[:, :, ::1] odds,
    bint by_item,
    uint64_t seed,
):
    """Fill, in place, the positions of each ordering behind its first `n_placed`.

    `odds` (C, m - 1, m) has for each stage the odds of each item, or else of each
    place among the items left, which keep their order.
    """
    cdef Py_ssize_t m = orderings.shape[1], row, stage, place, column
    cdef double[::1] weights = np.empty(m)
    cdef int16_t* left
    cdef int16_t item
    cdef uint64_t state
    with nogil:
        for row in range(orderings.shape[0]):
            state = stream(seed, row)
            for stage in range(n_placed[row], m - 1):
                left = &orderings[row, stage]
                for place in range(m - stage):
                    column = left[place] if by_item else place
                    weights[place] = odds[labels[row], stage, column]
                place = pick(&state, &weights[0], m - stage)
                item = left[place]
                memmove(left + 1, left, place * sizeof(int16_t))
                left[0] = item
