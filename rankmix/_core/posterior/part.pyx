"""Metropolis moves on one component's centre, theta and completions."""

import numpy as np

from libc.math cimport exp, log, sqrt
from libc.stdint cimport int8_t, int16_t, int32_t, uint64_t
from libc.string cimport memcpy, memset

from rankmix._core.distances cimport CAYLEY, HAMMING, ULAM
from rankmix._core.posterior.model cimport (
    move_completion,
    rename,
    row_distance,
    set_up_model,
    simulate,
    swap_in_center,
    summarize,
)
from rankmix._core.posterior.random cimport accepts, normal
from rankmix._core.random cimport below, row_stream, uniform
from rankmix._core.watch cimport interrupted

cdef enum:
    # A step with the normaliser costs next to nothing, and six all but decorrelate.
    N_EXACT_STEPS = 6
    N_EXCHANGE_STEPS = 2
    N_DISCARDED_DRAWS = 2

# The fraction of steps to accept; noise in the ratio lowers the best one.
cdef double EXACT_RATE = 0.44, EXCHANGE_RATE = 0.35


cdef class Memory:
    """Keeps alive the arrays that a struct points into."""

    cdef list arrays

    def __init__(self):
        self.arrays = []

    cdef void* hold(self, array, dtype) except NULL:
        array = np.ascontiguousarray(array, dtype=dtype)
        self.arrays.append(array)
        return <void*><size_t>array.ctypes.data

    cdef void* zeros(self, Py_ssize_t size, dtype) except NULL:
        return self.hold(np.zeros(size, dtype=dtype), dtype)


cdef object set_up_part(Part* part, rows, component, settings, const double* counts):
    """Fill in `part`, which is all zeros. The caller keeps the result alive."""
    cdef Memory memory = Memory()
    cdef Py_ssize_t m = len(component.order)
    block = np.ascontiguousarray(component.block, dtype=np.int16)
    model = set_up_model(&part.model, rows.metric, rows.clustered, rows.anywhere, block)
    point_at_rows(part, rows, memory)
    point_at_curve(part, component.curve, memory)
    part.order = <int16_t*>memory.zeros(m, np.int16)
    part.center = <int16_t*>memory.zeros(m, np.int16)
    part.theta, part.counts = component.theta, counts
    if rows.metric != CAYLEY and rows.metric != ULAM:
        part.summary = <double*>memory.zeros(m * m, np.float64)
    elif settings.n_components == 1 and not (rows.kinds == OPEN).any():
        part.keys = <uint64_t*>memory.zeros(N_REMEMBERED, np.uint64)
        part.remembered = <double*>memory.zeros(N_REMEMBERED, np.float64)
    part.shape, part.rate = settings.concentration_prior
    part.max_theta, part.n_center_moves = settings.max_theta, rows.n_center_moves
    part.n_auxiliary_steps = component.n_auxiliary_steps
    part.proposal = <int16_t*>memory.zeros(m, np.int16)
    part.renamed = <int16_t*>memory.zeros(m, np.int16)
    restart(part, <int16_t*>memory.hold(component.order, np.int16))
    return memory, block, model


cdef void point_at_rows(Part* part, rows, Memory memory):
    part.n = len(rows.kinds)
    part.n_shapes, part.n_terms = rows.terms.shape
    part.kinds = <int8_t*>memory.hold(rows.kinds, np.int8)
    part.codes = <int16_t*>memory.hold(rows.codes, np.int16)
    part.ranks = <int16_t*>memory.hold(rows.ranks, np.int16)
    part.shapes = <int32_t*>memory.hold(rows.shapes, np.int32)
    part.terms = <double*>memory.hold(rows.terms, np.float64)
    part.term_totals = <double*>memory.zeros(part.n_terms, np.float64)
    part.values = <double*>memory.zeros(part.n_terms, np.float64)
    part.log_normalizers = <double*>memory.zeros(part.n_shapes, np.float64)
    part.listed = <Py_ssize_t*>memory.zeros(part.n, np.intp)
    part.distances = <int32_t*>memory.zeros(part.n, np.int32)


cdef void point_at_curve(Part* part, curve, Memory memory):
    if curve is not None:
        part.n_pieces, part.n_coefficients = curve.series.shape[:2]
        part.edges = <double*>memory.hold(curve.edges, np.float64)
        part.series = <double*>memory.hold(curve.series, np.float64)


cdef void restart(Part* part, const int16_t* order) noexcept nogil:
    """Take this centre, and count the rows afresh with their present completions."""
    cdef Py_ssize_t row
    set_center(part, order)
    part.size = part.total = part.listed_total = 0
    memset(part.term_totals, 0, part.n_terms * sizeof(double))
    if part.summary != NULL:
        memset(part.summary, 0, part.model.m * part.model.m * sizeof(double))
    refresh(part)
    for row in range(part.n):
        if part.counts[row] > 0:
            row_log_prob(part, row, part)
            add_row(part, row, part.counts[row])
    list_rows(part)


cdef inline void set_center(Part* part, const int16_t* order) noexcept nogil:
    cdef Py_ssize_t rank
    for rank in range(part.model.m):
        part.order[rank], part.center[order[rank]] = order[rank], rank
    part.stale = True


cdef void evaluate_terms(Part* part, double theta) noexcept nogil:
    """Leave in `part.values` the functions that make up log Z."""
    cdef Py_ssize_t piece = 0, degree, term, n_terms = part.n_terms
    while piece + 1 < part.n_pieces and part.edges[piece + 1] < theta:
        piece += 1
    cdef double low = part.edges[piece], high = part.edges[piece + 1]
    cdef double x = (2 * theta - low - high) / (high - low), basis = 1, previous = x
    cdef const double* series = part.series + piece * part.n_coefficients * n_terms
    cdef double* values = part.values
    memset(values, 0, n_terms * sizeof(double))
    for degree in range(part.n_coefficients):
        for term in range(n_terms):
            values[term] += basis * series[degree * n_terms + term]
        basis, previous = 2 * x * basis - previous, basis


cdef inline double weigh_terms(Part* part, const double* weights) noexcept nogil:
    cdef Py_ssize_t term
    cdef double total = 0
    for term in range(part.n_terms):
        total += weights[term] * part.values[term]
    return total


cdef void refresh(Part* part) noexcept nogil:
    """Bring up to date what `row_log_prob` and `add_row` read."""
    cdef Py_ssize_t row, shape
    if part.stale:
        for row in range(part.n):
            if part.kinds[row] == CLOSED:
                part.distances[row] = row_distance(
                    &part.model, part.ranks + row * part.model.m, part.order
                )
        part.stale = False
    if part.n_pieces:
        evaluate_terms(part, part.theta)
        for shape in range(part.n_shapes):
            part.log_normalizers[shape] = weigh_terms(
                part, part.terms + shape * part.n_terms
            )


cdef double row_log_prob(Part* part, Py_ssize_t row, Part* owner) noexcept nogil:
    """Score a row, whose completion is `owner`'s; an unknown log Z counts as 0."""
    if part.kinds[row] == OPEN:
        part.distances[row] = distance_after_renaming(
            part, row, owner.order, part.order
        )
    return -part.theta * part.distances[row] - part.log_normalizers[part.shapes[row]]


cdef inline int32_t distance_after_renaming(
    Part* part, Py_ssize_t row, const int16_t* source, const int16_t* target
) noexcept nogil:
    cdef Py_ssize_t start = row * part.model.m
    cdef const int16_t* ranks = part.ranks + start
    if source != target and part.kinds[row] == OPEN:
        rename(&part.model, part.codes + start, ranks, source, target, part.renamed)
        ranks = part.renamed
    return row_distance(&part.model, ranks, target)


cdef inline void rename_row(
    Part* part, Py_ssize_t row, const int16_t* source, const int16_t* target
) noexcept nogil:
    cdef int16_t* ranks = part.ranks + row * part.model.m
    if part.kinds[row] == OPEN:
        rename(
            &part.model, part.codes + row * part.model.m, ranks, source, target, ranks
        )


cdef void hand_over(Part* part, Py_ssize_t row, Part* owner) noexcept nogil:
    """Make the row's completion the one that `row_log_prob` scored."""
    rename_row(part, row, owner.order, part.order)


cdef inline bint is_listed(Part* part, Py_ssize_t row) noexcept nogil:
    return part.kinds[row] == OPEN or (part.kinds[row] == CLOSED and not part.summary)


cdef void add_row(Part* part, Py_ssize_t row, double weight) noexcept nogil:
    """Count a row that has just been scored; a negative weight takes it out."""
    cdef Py_ssize_t term
    cdef const double* terms = part.terms + part.shapes[row] * part.n_terms
    if part.kinds[row] == SILENT:
        return
    part.size += weight
    part.total += weight * part.distances[row]
    for term in range(part.n_terms):
        part.term_totals[term] += weight * terms[term]
    if is_listed(part, row):
        part.listed_total += weight * part.distances[row]
    else:
        summarize(&part.model, part.summary, part.ranks + row * part.model.m, weight)


cdef void list_rows(Part* part) noexcept nogil:
    """Find the component's rows that the summary does not cover."""
    cdef Py_ssize_t row
    part.n_listed = 0
    for row in range(part.n):
        part.listed[part.n_listed] = row
        part.n_listed += is_listed(part, row) & (part.counts[row] > 0)


cdef void move_completions(Part* part, uint64_t* state) noexcept nogil:
    cdef Py_ssize_t index, start
    cdef double change = 0
    if part.keys != NULL:  # then no row is open
        return
    for index in range(part.n_listed):
        if part.kinds[part.listed[index]] == OPEN:
            start = part.listed[index] * part.model.m
            change += move_completion(
                &part.model, part.codes + start, part.ranks + start, part.center,
                part.theta, state,
            )
    part.total += change
    part.listed_total += change


cdef void move_center(Part* part, uint64_t* state) noexcept nogil:
    """Propose swaps of two items, and shifts of one. Both are symmetric."""
    cdef Py_ssize_t m = part.model.m, _, source, target
    cdef const int16_t* block = part.model.block
    if block[m - 1] == 0:
        return
    for _ in range(part.n_center_moves):
        source = target = 0
        while block[source] == block[target]:
            # A swap within a group changes no distance, and varies who goes next.
            swap_ranks(part, source, target)
            source = below(state, m)
            target = draw_partner(&part.model, source, state)
        # A sweep that took every move would never change the parity of its swaps.
        if uniform(state) < 0.9:
            try_center(part, source, target, uniform(state) < 0.5, state)


cdef inline void swap_ranks(
    Part* part, Py_ssize_t one, Py_ssize_t other
) noexcept nogil:
    swap_in_center(&part.model, NULL, part.order, one, other)
    part.center[part.order[one]], part.center[part.order[other]] = one, other


cdef inline Py_ssize_t draw_partner(
    Model* model, Py_ssize_t source, uint64_t* state
) noexcept nogil:
    """Draw another rank, or `source` for none. Its chance depends on the gap alone."""
    cdef Py_ssize_t target
    if model.metric == HAMMING or model.metric == CAYLEY:
        return below(state, model.m)
    # A gap of g has a chance of about 1 / g, which suits any spread of the posterior.
    target = <Py_ssize_t>exp(uniform(state) * log(<double>model.m))
    target = source + target if uniform(state) < 0.5 else source - target
    return target if 0 <= target < model.m else source


cdef void try_center(
    Part* part, Py_ssize_t source, Py_ssize_t target, bint shifts, uint64_t* state
) noexcept nogil:
    cdef Py_ssize_t m = part.model.m, step = target - source, index
    cdef double change = 0, listed_total
    memcpy(part.proposal, part.order, m * sizeof(int16_t))
    if shifts:
        step = 1 if step > 0 else -1
    while source != target:
        change += swap_in_center(
            &part.model, part.summary, part.proposal, source, source + step
        )
        source += step
    listed_total = proposed_total(part) if part.n_listed else 0
    change += listed_total - part.listed_total
    if not accepts(state, -part.theta * change):
        return
    for index in range(part.n_listed if part.keys == NULL else 0):
        rename_row(part, part.listed[index], part.order, part.proposal)
    set_center(part, part.proposal)
    part.total += change
    part.listed_total = listed_total


cdef double proposed_total(Part* part) noexcept nogil:
    """Return the distance of the listed rows from the proposal.

    Completions are renamed along with the centre, or the items that a row leaves open
    would hold the centre where it is.
    """
    cdef Py_ssize_t index, row, slot = 0
    cdef uint64_t key = 0
    cdef double total = 0
    if part.keys != NULL:
        key = row_stream(0, part.proposal, part.model.m)
        slot = key % N_REMEMBERED
        if part.keys[slot] == key:
            return part.remembered[slot]
    for index in range(part.n_listed):
        row = part.listed[index]
        total += part.counts[row] * distance_after_renaming(
            part, row, part.order, part.proposal
        )
    if part.keys != NULL:
        part.keys[slot], part.remembered[slot] = key, total
    return total


cdef void move_theta(Part* part, bint adapt, uint64_t* state) noexcept nogil:
    """Take random-walk steps in log theta, whose size adapts during the warm-up."""
    cdef bint exact = part.n_pieces > 0, accepted
    cdef Py_ssize_t _
    cdef double step, theta, log_ratio, proposed = 0
    cdef double wanted = EXACT_RATE if exact else EXCHANGE_RATE
    cdef double current = total_log_normalizer(part, part.theta) if exact else 0
    for _ in range(N_EXACT_STEPS if exact else N_EXCHANGE_STEPS):
        # Scaled by the rows, one step size suits a component as it grows and shrinks.
        step = normal(state) * exp(part.log_step) / sqrt(1 + part.size)
        theta = part.theta * exp(step)
        accepted = 1e-300 < theta <= part.max_theta
        if accepted:
            log_ratio = part.shape * step
            log_ratio -= (theta - part.theta) * (part.rate + part.total)
            if exact:
                proposed = total_log_normalizer(part, theta)
                log_ratio += current - proposed
            else:
                log_ratio += (theta - part.theta) * auxiliary_total(part, theta, state)
            accepted = accepts(state, log_ratio)
        if accepted:
            part.theta, current = theta, proposed
        if adapt:
            part.n_adapted += 1
            part.log_step += 2 * (accepted - wanted) / part.n_adapted ** 0.6


cdef inline double total_log_normalizer(Part* part, double theta) noexcept nogil:
    evaluate_terms(part, theta)
    return weigh_terms(part, part.term_totals)


cdef double auxiliary_total(Part* part, double theta, uint64_t* state) noexcept nogil:
    """Simulate as many rankings as the part holds, and add up their distances.

    They are spaced along one chain. Each of many short chains would add the bias of
    its start to the total, which then grows with the number of rows.
    """
    cdef Py_ssize_t _
    cdef double total = 0
    burn_in(part, theta, state)
    for _ in range(<Py_ssize_t>part.size):
        if interrupted(part.watch):
            break
        total += simulate(&part.model, theta, part.n_auxiliary_steps, state)
    return total


cdef void burn_in(Part* part, double theta, uint64_t* state) noexcept nogil:
    """Let the auxiliary ranking forget the theta at which it was last moved."""
    simulate(&part.model, theta, N_DISCARDED_DRAWS * part.n_auxiliary_steps, state)
