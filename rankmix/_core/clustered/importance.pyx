"""An importance sampler for sums of exp(-theta * distance) that are too long."""

import numpy as np
from scipy.special import gammaln

from libc.math cimport INFINITY, log
from libc.stdint cimport int16_t, uint64_t

from rankmix._core.clustered.filling cimport (
    Row,
    Unplaced,
    begin_at,
    read_row,
    take_whole_ties,
)
from rankmix._core.clustered.model cimport MAX_ITEMS, Center, read_center
from rankmix._core.random cimport pick, row_stream, stream

cdef double LOG_FACTORIALS[MAX_ITEMS + 1]
LOG_FACTORIALS[:] = gammaln(np.arange(1, MAX_ITEMS + 2)).tolist()


cdef struct Proposal:
    Center center
    Row row
    const double* powers  # of exp(-theta)
    const double* binomials  # in rows of MAX_ITEMS + 1
    double* sums  # likewise


def block_draws(
    const int16_t[::1] codes,
    const int16_t[::1] order,
    const int16_t[::1] center,
    double theta,
    const double[:, ::1] binomials,
    Py_ssize_t n_draws,
    uint64_t seed,
):
    """Complete a row with no free item block by block, under Kendall's distance.

    Each block is drawn in proportion to its own factor of the likelihood. Returns
    the log importance weights, the distances, and the group at each position (n, m).
    """
    cdef Proposal proposal
    cdef Py_ssize_t draw, m = codes.shape[0]
    cdef uint64_t state
    cdef const double[::1] powers = np.exp(-theta * np.arange(m * m // 4 + 1))
    cdef double[:, ::1] sums = np.empty((m + 1, MAX_ITEMS + 1))
    cdef double[::1] log_weights = np.empty(n_draws), distances = np.zeros(n_draws)
    cdef int16_t[:, ::1] groups = np.zeros((n_draws, m), dtype=np.int16)
    read_center(&proposal.center, &center[0], m, True)
    read_row(&proposal.row, &codes[0], &order[0], m)
    proposal.powers, proposal.binomials = &powers[0], &binomials[0, 0]
    proposal.sums = &sums[0, 0]
    seed = row_stream(seed, &codes[0], m)
    with nogil:
        for draw in range(n_draws):
            state = stream(seed, draw)
            log_weights[draw] = draw_by_block(
                &proposal, theta, &groups[draw, 0], &distances[draw], &state
            )
    return log_weights.base, distances.base, groups.base


cdef double draw_by_block(
    Proposal* proposal, double theta, int16_t* groups, double* total, uint64_t* state
) noexcept nogil:
    cdef const Center* center = &proposal.center
    cdef Unplaced items
    cdef int16_t taken[MAX_ITEMS]
    cdef int16_t chosen[MAX_ITEMS]
    cdef Py_ssize_t block, group, room, earlier, cost, _, position = 0
    cdef double log_weight = 0, probability
    begin_at(center, &proposal.row, 0, &items)
    for block in range(center.n_groups):
        room = center.size[block]
        log_weight += take_whole_ties(
            center, &proposal.row, LOG_FACTORIALS, &items, &room, taken
        )
        probability = choose(proposal, &items, taken, room, chosen, state)
        if probability == 0:
            return -INFINITY
        earlier = cost = 0
        for group in range(center.n_groups):
            items.tie[group] -= chosen[group]
            items.left[group] -= taken[group] + chosen[group]
            earlier += items.left[group]
            cost += (taken[group] + chosen[group]) * earlier
            for _ in range(taken[group] + chosen[group]):
                groups[position] = group
                position += 1
        items.n_tie -= room
        total[0] += cost
        log_weight += LOG_FACTORIALS[room] - log(probability) - theta * cost
    return log_weight


cdef double choose(
    Proposal* proposal,
    const Unplaced* items,
    const int16_t* taken,
    Py_ssize_t room,
    int16_t* chosen,
    uint64_t* state,
) noexcept nogil:
    """Draw `room` items of the tie; return the probability of that very set.

    Row l of `sums` holds, for each n, the weight of all ways to take n items from the
    groups before l, up to a factor that keeps the row from underflowing.
    """
    cdef int16_t earlier[MAX_ITEMS]
    cdef double terms[MAX_ITEMS + 1]
    cdef double* sums = proposal.sums
    cdef Py_ssize_t group, n, reach = 0, behind = items.n_tie, count = 0
    cdef double largest, mass, probability = 1
    for n in range(room + 1):
        sums[n] = n == 0
    for group in range(proposal.center.n_groups):
        count += items.left[group] - taken[group]
        earlier[group], chosen[group] = count, 0
        if room == 0 or items.tie[group] + taken[group] == 0:
            continue
        reach, behind = reach + items.tie[group], behind - items.tie[group]
        largest = 1e-300
        for n in range(room + 1):
            mass = 0
            if room - behind <= n <= reach:
                mass = weigh(
                    proposal, sums, items.tie[group], taken[group], count, n, terms
                )
            sums[MAX_ITEMS + 1 + n] = mass
            largest = max(largest, mass)
        sums += MAX_ITEMS + 1
        if largest < 1e-20:
            for n in range(room + 1):
                sums[n] /= largest
    for group in range(proposal.center.n_groups - 1, -1, -1):
        if room == 0 or items.tie[group] + taken[group] == 0:
            continue
        sums -= MAX_ITEMS + 1
        count = items.tie[group]
        mass = weigh(proposal, sums, count, taken[group], earlier[group], room, terms)
        if mass == 0:
            return 0
        n = pick(state, terms, min(count, room) + 1)
        probability *= terms[n] / mass / proposal.binomials[count * (MAX_ITEMS + 1) + n]
        chosen[group], room = n, room - n
    return probability


cdef inline double weigh(
    const Proposal* proposal,
    const double* sums,
    Py_ssize_t n_tied,
    Py_ssize_t n_taken,
    Py_ssize_t earlier,
    Py_ssize_t n,
    double* terms,
) noexcept nogil:
    """Weigh each number k that one group can have of n items taken up to it."""
    cdef const double* binomials = proposal.binomials + n_tied * (MAX_ITEMS + 1)
    cdef Py_ssize_t k
    cdef double mass = 0
    for k in range(min(n_tied, n) + 1):
        terms[k] = (
            sums[n - k] * binomials[k] * proposal.powers[(n_taken + k) * (earlier - n)]
        )
        mass += terms[k]
    return mass
