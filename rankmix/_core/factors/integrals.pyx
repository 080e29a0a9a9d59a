"""Each judge's likelihood, averaged over the factors, with what else the nodes tell."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs, log
from libc.stdint cimport int16_t, int32_t, uint8_t, uint64_t

from rankmix._core.lanes cimport lane_start
from rankmix._core.random cimport below, row_stream
from rankmix._core.tasks.lattice cimport Lattice, Lattices
from rankmix._core.threads cimport n_workers
from rankmix._core.watch cimport Watch, end_watch, interrupted, start_watch

cdef extern from "factors/nodes.h" nogil:
    enum:
        LANES
    ctypedef double Line[8]
    ctypedef struct Task:
        const int16_t* items
        Py_ssize_t size, n_picks, n_walked, n_states
        const uint64_t* left
        const int32_t* firsts
        const int32_t* targets
        const uint8_t* taken
    ctypedef struct Judge:
        const Task* tasks
        Py_ssize_t n_tasks, n_items
        int inwards
        Line* utilities
        Line* prices[2]
        Line* gradient
        Line* spare
    ctypedef struct Place:
        Py_ssize_t d
        const double* mean
        const double* loadings
        const double* transposed
        double* center
        double* root
        double* factor
        double* step
        Line* points
        Line* slopes
        Line* squares
        Line* firsts
        Line* products
        double peak, log_volume
    Py_ssize_t in_rows(Py_ssize_t n)
    double lane_sum(const double* line)
    void locate(const Judge* judge, Place* place, double tolerance)
    void clear_sums(const Judge* judge, Place* place)
    void add_nodes(
        const Judge* judge, Place* place, const double* nodes,
        const double* log_weights, int slopes, double* weights,
    )

N_LANES = LANES


cdef struct Rules:
    const double* nodes
    const double* log_weights
    const Py_ssize_t* ends
    Py_ssize_t n_rules, n_versions
    bint is_sampled, has_pilot
    double agreement, tolerance
    uint64_t seed


cdef struct Results:
    double* mode
    double* estimates
    double* scores
    double* moments  # or NULL
    double* nodes  # or NULL


cdef class Answers:
    """The tasks of judges, of which judge i has those from `firsts[i]`.

    `walks` lists pieces of lattices, each with the tasks that it serves and their
    lattices in it. Any other task's first `n_picks` items were picked in that order.
    """

    cdef object held
    cdef uint8_t[::1] memory
    cdef const Py_ssize_t[::1] firsts
    cdef Py_ssize_t most_states
    cdef bint inwards

    def __init__(
        self,
        const Py_ssize_t[::1] firsts,
        const int16_t[:, ::1] listed,
        const int16_t[::1] sizes,
        const int16_t[::1] n_picks,
        list walks,
        bint inwards,
    ):
        cdef Py_ssize_t index, own
        cdef Lattices lattices
        cdef Lattice lattice
        self.held, self.firsts, self.inwards = (listed, walks), firsts, inwards
        self.memory = np.zeros((listed.shape[0] + 1) * sizeof(Task), dtype=np.uint8)
        cdef Task* tasks = <Task*>&self.memory[0]
        for index in range(listed.shape[0]):
            tasks[index].items, tasks[index].size = &listed[index, 0], sizes[index]
            tasks[index].n_picks = n_picks[index]
        for lattices, served, owned in walks:
            for index, own in zip(served, owned):
                lattice = lattices.get(own)
                tasks[index].n_walked, tasks[index].left = lattice.size, lattice.left
                tasks[index].n_states = lattice.n_states
                tasks[index].firsts = lattice.firsts
                tasks[index].targets = lattice.targets
                tasks[index].taken = lattice.taken
                self.most_states = max(self.most_states, lattice.n_states)

    def integrate(
        self,
        const Py_ssize_t[::1] rows,
        const double[::1] mean,
        loadings,
        rule,
        uint64_t seed,
        double[:, ::1] modes,
        bint with_moments=False,
        bint with_nodes=False,
    ):
        """Integrate these judges by a `Rule`, from `modes`, which move to the new ones.

        Returns the log-probability by each part of the rule (n, parts), NaN where it
        was not needed, and the expected factors (n, d). On request there follow the
        moments (n, m, d + 2), which are the expected gradient in the log-worths times
        1, the factors and itself; and the nodes (n, Q, 1 + d), each after its weight.
        """
        cdef Py_ssize_t n = rows.shape[0], d = len(loadings), m = mean.shape[0]
        cdef const double[:, :, :, ::1] points = rule.nodes
        cdef const double[:, ::1] log_weights = rule.log_weights
        cdef const Py_ssize_t[::1] ends = rule.ends
        cdef Rules rules = Rules(
            &points[0, 0, 0, 0], &log_weights[0, 0], &ends[0], ends.shape[0],
            points.shape[0], rule.is_sampled, rule.has_pilot, rule.agreement,
            rule.tolerance, seed,
        )
        padded = np.zeros((in_rows(d), in_rows(m)))
        padded[:d, :m] = loadings
        cdef const double[:, ::1] by_factor = padded[:, :m].copy()
        cdef const double[:, ::1] by_item = padded[:d].T.copy()
        found = (
            np.full((n, ends.shape[0]), np.nan),
            np.empty((n, d)),
            np.empty((n * with_moments, m, d + 2)),
            np.empty((n * with_nodes, log_weights.shape[1], 1 + d)),
        )
        cdef double[:, ::1] estimates = found[0], scores = found[1]
        cdef double[:, :, ::1] moments = found[2], nodes = found[3]
        cdef int n_lanes = n_workers(n, ends[0] * m * (d + 10.0 + self.most_states))
        cdef Py_ssize_t lane, index, row, room = room_for(m, d, self.most_states)
        cdef double[:, ::1] scratch = np.zeros((n_lanes, room))
        cdef const Task* tasks = <Task*>&self.memory[0]
        cdef Watch watch = start_watch()
        for lane in prange(n_lanes, nogil=True, num_threads=n_lanes):
            for index in range(
                lane_start(lane, n_lanes, n), lane_start(lane + 1, n_lanes, n)
            ):
                if interrupted(&watch):
                    break
                row = rows[index]
                integrate_one(
                    tasks + self.firsts[row], self.firsts[row + 1] - self.firsts[row],
                    self.inwards, m, d, &mean[0], &by_factor[0, 0], &by_item[0, 0],
                    rules, &scratch[lane, 0],
                    results(
                        &modes[index, 0], &estimates[index, 0], &scores[index, 0],
                        &moments[index, 0, 0] if with_moments else NULL,
                        &nodes[index, 0, 0] if with_nodes else NULL,
                    ),
                )
        end_watch(&watch)
        return found


cdef inline Results results(
    double* mode, double* estimates, double* scores, double* moments, double* nodes
) noexcept nogil:
    return Results(mode, estimates, scores, moments, nodes)


cdef Py_ssize_t room_for(Py_ssize_t m, Py_ssize_t d, Py_ssize_t n_states):
    cdef Py_ssize_t n_lines = in_rows(m) * (7 + d // LANES) + 3 * in_rows(d + 1)
    return LANES * (n_lines + 3 * n_states + 1) + (2 * in_rows(d) + 3) * d + LANES


cdef inline Line* claim(double** free, Py_ssize_t n_lines) noexcept nogil:
    free[0] += n_lines * LANES
    return <Line*>(free[0] - n_lines * LANES)


cdef void integrate_one(
    const Task* tasks,
    Py_ssize_t n_tasks,
    bint inwards,
    Py_ssize_t m,
    Py_ssize_t d,
    const double* mean,
    const double* loadings,
    const double* transposed,
    Rules rules,
    double* free,
    Results out,
) noexcept nogil:
    cdef Judge judge
    cdef Place place
    cdef Py_ssize_t a, item, line, n_items = in_rows(m), n_factors = in_rows(d + 1)
    judge.tasks, judge.n_tasks = tasks, n_tasks
    judge.n_items, judge.inwards = m, inwards
    place.d, place.mean = d, mean
    place.loadings, place.transposed = loadings, transposed
    place.root, place.factor = free, free + in_rows(d) * d
    place.step, place.center = place.factor + (d + 1) * d, place.factor + (d + 2) * d
    # Lines start at a line of the cache.
    free = <double*>((<size_t>(place.center + d) + 63) & ~<size_t>63)
    judge.utilities, judge.gradient = claim(&free, n_items), claim(&free, n_items)
    judge.prices[0], judge.prices[1] = claim(&free, n_items), claim(&free, n_items)
    place.points, place.slopes = claim(&free, n_factors), claim(&free, n_factors)
    place.firsts, place.squares = claim(&free, n_factors), claim(&free, n_items)
    place.products = claim(&free, n_items * (d // LANES + 1))
    judge.spare = <Line*>free
    for a in range(d):
        place.center[a] = out.mode[a]
    locate(&judge, &place, rules.tolerance)
    for a in range(d):
        out.mode[a] = place.center[a]
    if rules.is_sampled:
        shuffle_draws(&judge, &place, &rules)
    cdef double scale = 1 / apply_rules(&judge, &place, &rules, out)
    for a in range(d):
        out.scores[a] = lane_sum(place.firsts[a + 1]) * scale
    for item in range(m if out.moments != NULL else 0):
        for a in range(d + 1):
            line = a // LANES * n_items + item
            out.moments[a] = place.products[line][a % LANES] * scale
        out.moments[d + 1] = lane_sum(place.squares[item]) * scale
        out.moments += d + 2


cdef void shuffle_draws(const Judge* judge, Place* place, Rules* rules) noexcept nogil:
    """Choose and turn draws by what the judge said, so that judges' errors cancel."""
    cdef uint64_t state = rules.seed
    cdef Py_ssize_t task, a, b, row, d = place.d
    cdef double sign, held
    for task in range(judge.n_tasks):
        state = row_stream(state, judge.tasks[task].items, judge.tasks[task].size)
    a = below(&state, rules.n_versions) * rules.ends[rules.n_rules - 1]
    rules.nodes, rules.log_weights = rules.nodes + a * d, rules.log_weights + a
    for a in range(d):
        b, sign = a + below(&state, d - a), 2 * below(&state, 2) - 1
        for row in range(d):
            held = place.root[row * d + b]
            place.root[row * d + b] = place.root[row * d + a]
            place.root[row * d + a] = sign * held


cdef double apply_rules(
    const Judge* judge, Place* place, const Rules* rules, Results out
) noexcept nogil:
    """Fill the estimates and the sums, and return the total weight in those."""
    cdef Py_ssize_t rule, node = 0, a, q, d = place.d
    cdef double mass, total = 0, previous = INFINITY
    cdef double[8] weights
    for rule in range(rules.n_rules):
        # Draws are pooled, whereas a finer grid replaces a coarser one.
        if rule <= rules.has_pilot or not rules.is_sampled:
            clear_sums(judge, place)
            total = 0
        mass = 0
        while node < rules.ends[rule]:
            add_nodes(
                judge, place, rules.nodes + node * d, rules.log_weights + node,
                out.moments != NULL, weights,
            )
            mass += lane_sum(weights)
            for q in range(LANES if out.nodes != NULL else 0):
                out.nodes[(node + q) * (d + 1)] = weights[q]
                for a in range(d):
                    out.nodes[(node + q) * (d + 1) + 1 + a] = place.points[a][q]
            node += LANES
        total += mass
        out.estimates[rule] = log(mass) + place.peak + place.log_volume
        if rules.has_pilot and rule == 0:
            # A skewed posterior has its mean away from its mode.
            for a in range(d):
                place.center[a] = lane_sum(place.firsts[a + 1]) / mass
        if fabs(out.estimates[rule] - previous) < rules.agreement:
            break
        previous = out.estimates[rule]
    return total
