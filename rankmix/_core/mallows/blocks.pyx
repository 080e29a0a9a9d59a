"""Sums, expected positions and draws within blocks, for every block and centre.

`flags` is (B, m), one row a block: ITEM marks its items, and PLACE its positions.
`orders` is (C, m): the items of each centre, best first.
"""

import numpy as np
from scipy.special import gammaln

cimport cython
from cython.parallel cimport prange
from libc.math cimport expm1, log1p
from libc.stdint cimport int16_t, uint8_t, uint64_t

from rankmix._core.mallows cimport (
    footrule_arcs, hamming_rooks, spearman_estimate, spearman_permanent
)
from rankmix._core.mallows.block cimport Block
from rankmix._core.distances cimport FOOTRULE, HAMMING, KENDALL, SPEARMAN
from rankmix._core.lanes cimport lane_start
from rankmix._core.random cimport row_stream, stream, uniform
from rankmix._core.threads cimport n_workers
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch

cpdef enum Flag:
    ITEM = 1
    PLACE = 2


@cython.final
cdef class Blocks:
    """Blocks under one distance, with scratch memory for `n_tasks` of them."""

    cdef int metric
    cdef Py_ssize_t m, n_tasks, n_lanes
    cdef const uint8_t[:, ::1] flags
    cdef const int16_t[:, ::1] orders
    cdef const double[::1] thetas
    cdef const double[::1] log_factorials
    cdef int16_t[:, :, ::1] lists  # each lane's homes, places and match
    cdef double[:, ::1] work

    def __init__(self, int metric, flags, orders, thetas, n_tasks, bint exact=True):
        self.metric, self.flags = metric, flags
        self.orders, self.thetas = orders, thetas
        self.m, self.n_tasks = flags.shape[1], n_tasks
        size = int(np.count_nonzero(flags & ITEM, axis=1).max(initial=0))
        n_cells = 2 * size * size + 10 * size + 32
        if metric == SPEARMAN and exact:
            n_cells += 2 << size
        self.n_lanes = n_workers(n_tasks, n_cells)
        self.log_factorials = gammaln(np.arange(1, size + 2))
        self.lists = np.empty((self.n_lanes, 3, self.m + 16), dtype=np.int16)
        self.work = np.empty((self.n_lanes, n_cells))

    cdef Py_ssize_t start(self, Py_ssize_t lane) noexcept nogil:
        return lane_start(lane, self.n_lanes, self.n_tasks)

    cdef Block load(
        self, Py_ssize_t lane, Py_ssize_t index, Py_ssize_t component
    ) noexcept nogil:
        cdef Block block
        cdef Py_ssize_t rank, n_places = 0
        block.size, block.theta = 0, self.thetas[component]
        block.homes, block.places = &self.lists[lane, 0, 0], &self.lists[lane, 1, 0]
        block.log_factorials, block.work = &self.log_factorials[0], &self.work[lane, 0]
        for rank in range(self.m):
            block.homes[block.size], block.places[n_places] = rank, rank
            block.size += self.flags[index, self.orders[component, rank]] & ITEM
            n_places += self.flags[index, rank] >= PLACE
        return block

    cdef double log_sum(self, Block* block) noexcept nogil:
        if self.metric == HAMMING:
            return hamming_rooks.log_sum(block)
        if self.metric == FOOTRULE:
            return footrule_arcs.log_sum(block)
        return spearman_permanent.log_sum(block)

    cdef void count(
        self,
        Py_ssize_t lane,
        Py_ssize_t index,
        Py_ssize_t component,
        double weight,
        double* marginals,
        double* counts,
    ) noexcept nogil:
        cdef Block block = self.load(lane, index, component)
        cdef Py_ssize_t home, place, item
        if self.metric == HAMMING:
            hamming_rooks.fill_marginals(&block, marginals)
        elif self.metric == FOOTRULE:
            footrule_arcs.log_sum(&block)
            footrule_arcs.fill_marginals(&block, marginals)
        else:
            spearman_permanent.log_sum(&block)
            spearman_permanent.fill_marginals(&block, marginals)
        for home in range(block.size):
            item = self.orders[component, block.homes[home]]
            for place in range(block.size):
                counts[item * self.m + block.places[place]] += (
                    weight * marginals[home * block.size + place]
                )

    cdef void draw(self, Block* block, int16_t* match, uint64_t state) noexcept nogil:
        if self.metric == KENDALL:
            insert_in_turn(block, match, &state)
        elif self.metric == HAMMING:
            hamming_rooks.draw(block, match, &state)
        elif self.metric == FOOTRULE:
            footrule_arcs.draw(block, match, &state)
        else:
            spearman_permanent.draw(block, match, &state)


def add_entries(
    double[:, ::1] totals,
    const Py_ssize_t[::1] targets,
    const double[:, ::1] values,
    const Py_ssize_t[::1] sources,
):
    """Add column ``sources[e]`` of `values` to column ``targets[e]`` of `totals`."""
    cdef Py_ssize_t n = totals.shape[0], first, entry, line
    with nogil:
        # Sums in one cell wait for each other, so four lines take turns.
        for first in range(0, n, 4):
            for entry in range(targets.shape[0]):
                for line in range(first, min(first + 4, n)):
                    totals[line, targets[entry]] += values[line, sources[entry]]


def block_log_sums(int metric, flags, orders, thetas, wanted=None):
    """Return the log of the sum (C, B) of exp(-theta * d) over each block's orders.

    Only the cells that `wanted` marks are set, if it is given.
    """
    cdef Py_ssize_t n = len(flags), lane, task
    log_sums = np.empty((len(orders), n))
    cdef double[::1] out = log_sums.reshape(-1)
    wanted = np.ones(log_sums.shape, dtype=bool) if wanted is None else wanted
    cdef const uint8_t[::1] is_wanted = wanted.ravel().view(np.uint8)
    cdef Blocks blocks = Blocks(metric, flags, orders, thetas, log_sums.size)
    cdef Block block
    cdef Watch watch = start_watch()
    for lane in prange(blocks.n_lanes, nogil=True, use_threads_if=blocks.n_lanes > 1):
        for task in range(blocks.start(lane), blocks.start(lane + 1)):
            if interrupted(&watch):
                break
            if is_wanted[task]:
                block = blocks.load(lane, task % n, task // n)
                out[task] = blocks.log_sum(&block)
    end_watch(&watch)
    return log_sums


def block_counts(int metric, flags, orders, thetas, const double[:, ::1] weights):
    """Return the expected weight (C, m, m) of the blocks with item i in position j."""
    cdef Blocks blocks = Blocks(metric, flags, orders, thetas, len(orders))
    cdef Py_ssize_t m = blocks.m, lane, component, index
    counts = np.zeros((len(orders), m, m))
    cdef double[:, :, ::1] out = counts
    cdef double[:, ::1] marginals = np.empty((blocks.n_lanes, m * m))
    cdef Watch watch = start_watch()
    for lane in prange(blocks.n_lanes, nogil=True, use_threads_if=blocks.n_lanes > 1):
        for component in range(blocks.start(lane), blocks.start(lane + 1)):
            for index in range(weights.shape[1]):
                if interrupted(&watch):
                    break
                if weights[component, index] != 0:
                    blocks.count(
                        lane, index, component, weights[component, index],
                        &marginals[lane, 0], &out[component, 0, 0],
                    )
    end_watch(&watch)
    return counts


def draw_blocks(
    int metric,
    flags,
    orders,
    thetas,
    const Py_ssize_t[:, ::1] tasks,
    const uint64_t[::1] seeds,
    int16_t[:, ::1] ranks,
):
    """Draw the order of blocks exactly, into `ranks`.

    A task is a block, a component and a row. Tasks that follow each other with the
    same block and component share their sums.
    """
    cdef Blocks blocks = Blocks(metric, flags, orders, thetas, tasks.shape[0])
    cdef Py_ssize_t lane, task, component, home, item
    cdef int16_t* match
    cdef Block block
    cdef Watch watch = start_watch()
    for lane in prange(blocks.n_lanes, nogil=True, use_threads_if=blocks.n_lanes > 1):
        match = &blocks.lists[lane, 2, 0]
        for task in range(blocks.start(lane), blocks.start(lane + 1)):
            if interrupted(&watch):
                break
            component = tasks[task, 1]
            block = blocks.load(lane, tasks[task, 0], component)
            if metric != KENDALL and (
                task == blocks.start(lane)
                or tasks[task, 0] != tasks[task - 1, 0]
                or component != tasks[task - 1, 1]
            ):
                blocks.log_sum(&block)
            blocks.draw(&block, match, stream(seeds[tasks[task, 2]], block.places[0]))
            for home in range(block.size):
                item = blocks.orders[component, block.homes[home]]
                ranks[tasks[task, 2], item] = block.places[match[home]]
    end_watch(&watch)


def spearman_log_weights(
    flags, orders, thetas, const int16_t[:, ::1] codes, uint64_t seed, int n_paths
):
    """Return the logs (C, B, n_paths) of unbiased estimates of Spearman's sums.

    `codes` holds the row of each block, which names its random stream.
    """
    cdef Py_ssize_t n = len(flags), lane, task
    log_weights = np.empty((len(orders), n, n_paths))
    cdef double[:, ::1] out = log_weights.reshape(-1, n_paths)
    cdef Blocks blocks = Blocks(SPEARMAN, flags, orders, thetas, len(out), False)
    cdef Block block
    cdef uint64_t state
    cdef Watch watch = start_watch()
    for lane in prange(blocks.n_lanes, nogil=True, use_threads_if=blocks.n_lanes > 1):
        for task in range(blocks.start(lane), blocks.start(lane + 1)):
            if interrupted(&watch):
                break
            block = blocks.load(lane, task % n, task // n)
            state = row_stream(seed + block.places[0], &codes[task % n, 0], blocks.m)
            spearman_estimate.weigh_paths(&block, &out[task, 0], n_paths, &state)
    end_watch(&watch)
    return log_weights


cdef void insert_in_turn(Block* block, int16_t* match, uint64_t* state) noexcept nogil:
    """Draw under Kendall: each item passes a truncated geometric number of others."""
    cdef Py_ssize_t item, other, passed
    cdef double level
    cdef int16_t place
    for item in range(block.size):
        level = uniform(state)
        if block.theta < 1e-100:
            level *= item + 1
        else:
            level = log1p(level * expm1(-block.theta * (item + 1))) / -block.theta
        passed = min(<Py_ssize_t>level, item)
        place = item - passed
        for other in range(item):
            match[other] += match[other] >= place
        match[item] = place
