"""One chain of the posterior of a mixture: rows' labels, weights, and every part."""

import numpy as np

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport exp, log
from libc.stdint cimport int16_t, uint64_t

from rankmix._core.posterior.model cimport measure, simulate
from rankmix._core.posterior.part cimport (
    OPEN,
    SILENT,
    Part,
    add_row,
    burn_in,
    hand_over,
    list_rows,
    move_center,
    move_completions,
    move_theta,
    refresh,
    restart,
    row_log_prob,
    set_up_part,
)
from rankmix._core.posterior.random cimport accepts, gamma, multinomial
from rankmix._core.random cimport below, stream
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch


cdef class Sampler:
    """A chain, which does not depend on how its iterations are split between calls.

    It first settles the completions under the starting parameters, then warms up, and
    then fills `draws`. `start` is described in `rankmix.inference._posterior.start`.
    Its completions and counts become the chain's own.
    """

    cdef Part* parts  # ranking j of component k is at k * n_rankings + j
    cdef list memory
    cdef Py_ssize_t n_rows, n_components, n_rankings
    cdef Py_ssize_t iteration, n_warmup, thin
    cdef bint exact
    cdef double weight_prior
    cdef uint64_t state
    cdef Watch watch
    cdef double[:, ::1] counts, overlap
    cdef const double[:, ::1] reference
    cdef double[::1] sizes, weights, log_weights, chances, dealt
    cdef double[:, ::1] drawn_weights
    cdef int16_t[:, :, ::1] drawn_centers
    cdef double[:, :, ::1] drawn_thetas, drawn_overlaps

    def __cinit__(self, start, settings, draws, uint64_t seed):
        self.counts, self.reference = start.counts, start.reference
        self.n_components, self.n_rows = start.counts.shape
        self.n_rankings, self.state = len(start.rankings), stream(seed, 0)
        self.iteration = -settings.n_settling
        self.n_warmup, self.thin = settings.n_warmup, settings.thin
        self.exact, self.weight_prior = settings.exact, settings.weight_prior
        self.sizes, self.overlap = start.counts.sum(axis=1), start.overlap
        self.weights, self.log_weights, self.chances, self.dealt = np.zeros(
            (4, self.n_components)
        )
        self.drawn_weights, self.drawn_centers = draws.weights, draws.centers
        self.drawn_thetas, self.drawn_overlaps = draws.concentrations, draws.overlaps
        self.set_up_parts(start, settings)

    def __dealloc__(self):
        PyMem_Free(self.parts)

    def advance(self, Py_ssize_t n_iterations):
        """Run on. The caller knows how many iterations `draws` has room for."""
        cdef Py_ssize_t _
        self.watch = start_watch()
        with nogil:
            for _ in range(n_iterations):
                if not interrupted(&self.watch):
                    self.iterate()
        end_watch(&self.watch)

    def parameters(self, Py_ssize_t k, Py_ssize_t j):
        """Return the order (m,) and the theta of component k in ranking j."""
        cdef Part* part = self.part(k, j)
        cdef Py_ssize_t rank
        order = [part.order[rank] for rank in range(part.model.m)]
        return np.array(order, dtype=np.int16), part.theta

    def recenter(self, Py_ssize_t k, Py_ssize_t j, const int16_t[::1] order):
        """Move a centre, once the caller has redrawn its rows' completions."""
        with nogil:
            restart(self.part(k, j), &order[0])

    cdef void set_up_parts(self, start, settings):
        cdef Py_ssize_t k, j
        self.parts = <Part*>PyMem_Calloc(
            self.n_components * self.n_rankings, sizeof(Part)
        )
        if self.parts == NULL:
            raise MemoryError()
        self.memory = []
        for k in range(self.n_components):
            for j in range(self.n_rankings):
                self.part(k, j).watch = &self.watch
                self.memory.append(
                    set_up_part(
                        self.part(k, j), start.rankings[j], start.components[j][k],
                        settings, &self.counts[k, 0],
                    )
                )

    cdef inline Part* part(self, Py_ssize_t k, Py_ssize_t j) noexcept nogil:
        return &self.parts[k * self.n_rankings + j]

    cdef void iterate(self) noexcept nogil:
        cdef Py_ssize_t index, n_parts = self.n_components * self.n_rankings
        cdef Py_ssize_t n_kept = self.iteration + 1 - self.n_warmup
        self.draw_weights()
        if self.n_components > 1 and self.iteration >= 0:
            self.move_labels()
        for index in range(n_parts):
            move_completions(&self.parts[index], &self.state)
            if self.iteration >= 0:
                move_center(&self.parts[index], &self.state)
                move_theta(&self.parts[index], n_kept <= 0, &self.state)
        if n_kept > 0 and n_kept % self.thin == 0:
            self.record(n_kept // self.thin - 1)
        self.iteration += 1

    cdef void draw_weights(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.n_components):
            self.weights[k] = gamma(&self.state, self.weight_prior + self.sizes[k])
            total += self.weights[k]
        for k in range(self.n_components):
            self.weights[k] = self.weights[k] / total if self.n_components > 1 else 1
            self.log_weights[k] = log(self.weights[k])

    cdef void move_labels(self) noexcept nogil:
        cdef Py_ssize_t index, row, n_parts = self.n_components * self.n_rankings
        for index in range(n_parts):
            refresh(&self.parts[index])
            if not self.exact:
                burn_in(&self.parts[index], self.parts[index].theta, &self.state)
        for row in range(self.n_rows):
            if self.exact:
                self.deal_row(row)
            elif not interrupted(&self.watch):
                self.exchange_row(row)
        for index in range(n_parts):
            list_rows(&self.parts[index])

    cdef inline Py_ssize_t owner_of(self, Py_ssize_t row) noexcept nogil:
        """Return the component of a row that stands for a single judge."""
        cdef Py_ssize_t k, owner = 0
        for k in range(1, self.n_components):
            owner += k if self.counts[k, row] > 0 else 0
        return min(owner, self.n_components - 1)

    cdef inline double log_joint(
        self, Py_ssize_t row, Py_ssize_t k, Py_ssize_t owner
    ) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = self.log_weights[k]
        for j in range(self.n_rankings):
            total += row_log_prob(self.part(k, j), row, self.part(owner, j))
        return total

    cdef void deal_row(self, Py_ssize_t row) noexcept nogil:
        """Take a Gibbs step on the labels of all the judges who gave this row."""
        cdef Py_ssize_t k, owner = self.owner_of(row)
        cdef double n = 0, largest = -1e300
        cdef double* chances = &self.chances[0]
        for k in range(self.n_components):
            chances[k] = self.log_joint(row, k, owner)
            largest = max(largest, chances[k])
            n += self.counts[k, row]
        for k in range(self.n_components):
            chances[k] = exp(chances[k] - largest)
        multinomial(&self.state, n, chances, self.n_components, &self.dealt[0])
        for k in range(self.n_components):
            if self.dealt[k] != self.counts[k, row]:
                self.add_judges(row, k, owner, self.dealt[k] - self.counts[k, row])

    cdef void exchange_row(self, Py_ssize_t row) noexcept nogil:
        """Offer a judge another label, in exchange for a ranking simulated there.

        That ranking goes the other way, so that both normalisers cancel.
        """
        cdef Py_ssize_t j, owner = self.owner_of(row)
        cdef Py_ssize_t k = below(&self.state, self.n_components - 1)
        cdef Part* old
        cdef Part* new
        k += k >= owner
        cdef double log_ratio = self.log_joint(row, k, owner)
        log_ratio -= self.log_joint(row, owner, owner)
        for j in range(self.n_rankings):
            old, new = self.part(owner, j), self.part(k, j)
            if new.kinds[row] != SILENT:
                log_ratio += new.theta * simulate(
                    &new.model, new.theta, new.n_auxiliary_steps, &self.state
                )
                log_ratio -= old.theta * measure(
                    &old.model, new.model.auxiliary.pattern
                )
        if accepts(&self.state, log_ratio):
            self.add_judges(row, owner, owner, -1)
            self.add_judges(row, k, owner, 1)

    cdef void add_judges(
        self, Py_ssize_t row, Py_ssize_t k, Py_ssize_t owner, double n
    ) noexcept nogil:
        cdef Py_ssize_t j, label
        self.counts[k, row] += n
        self.sizes[k] += n
        for label in range(self.n_components):
            self.overlap[label, k] += n * self.reference[row, label]
        for j in range(self.n_rankings):
            if k != owner and self.part(k, j).kinds[row] == OPEN:
                hand_over(self.part(k, j), row, self.part(owner, j))
            add_row(self.part(k, j), row, n)

    cdef void record(self, Py_ssize_t draw) noexcept nogil:
        cdef Py_ssize_t k, j, item, column
        cdef Part* part
        for k in range(self.n_components):
            self.drawn_weights[draw, k] = self.weights[k]
            for j in range(self.n_components):
                self.drawn_overlaps[draw, k, j] = self.overlap[k, j]
            column = 0
            for j in range(self.n_rankings):
                part = self.part(k, j)
                self.drawn_thetas[draw, k, j] = part.theta
                for item in range(part.model.m):
                    self.drawn_centers[draw, k, column + item] = (
                        part.model.block[part.center[item]] + 1
                    )
                column += part.model.m
