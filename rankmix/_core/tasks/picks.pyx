"""Best-worst answers in which every pick is known, and draws of such answers.

A row of `listed` holds the items shown: first those picked, in turn the best and the
worst of what is left, and then the others. A best pick is drawn in proportion to its
worth, and a worst pick to the inverse.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport log
from libc.stdint cimport int16_t, uint64_t
from libc.string cimport memcpy

from rankmix._core.random cimport pick, uniform

# Rows are summed in pieces of this size, so that threads do not change the rounding.
cdef enum:
    CHUNK = 2048

# Worths are at least 1e-100, so one more factor cannot make a product underflow.
cdef double SMALL = 1e-150


def picks_log_prob(
    const int16_t[:, ::1] listed,
    const int16_t[::1] sizes,
    const int16_t[::1] n_picks,
    const double[:, :, ::1] prices,
):
    """Return log-probabilities (C, n); `prices` (C, m, 2) are worths and inverses."""
    cdef Py_ssize_t n = listed.shape[0], n_chunks = (n + CHUNK - 1) // CHUNK
    cdef Py_ssize_t job, k, row
    log_prob = np.empty((prices.shape[0], n))
    cdef double[:, ::1] out = log_prob
    for job in prange(
        prices.shape[0] * n_chunks, nogil=True, use_threads_if=n * prices.shape[0] > 2e4
    ):
        k = job // n_chunks
        for row in range(job % n_chunks * CHUNK, min(n, (job % n_chunks + 1) * CHUNK)):
            out[k, row] = one_log_prob(
                &listed[row, 0], sizes[row], n_picks[row], &prices[k, 0, 0]
            )
    return log_prob


def picks_exposure(
    const int16_t[:, ::1] listed,
    const int16_t[::1] sizes,
    const int16_t[::1] n_picks,
    const double[:, :, ::1] prices,
    const double[:, ::1] resp,
):
    """Return (C, m, 3): each item's best picks less its worst, and its two exposures.

    An exposure sums, over the picks in which the item is on offer, `resp` over the
    total price on offer.
    """
    cdef Py_ssize_t n = listed.shape[0], n_chunks = (n + CHUNK - 1) // CHUNK
    cdef Py_ssize_t n_jobs = prices.shape[0] * n_chunks, job, k, row
    totals = np.zeros((prices.shape[0], n_chunks, prices.shape[1], 3))
    cdef double[:, :, :, ::1] out = totals
    cdef double[:, ::1] waits = np.empty((n_jobs, listed.shape[1] + 8))
    for job in prange(n_jobs, nogil=True, use_threads_if=n * prices.shape[0] > 2e4):
        k = job // n_chunks
        for row in range(job % n_chunks * CHUNK, min(n, (job % n_chunks + 1) * CHUNK)):
            if resp[k, row] > 0:
                tally(
                    &listed[row, 0], sizes[row], n_picks[row], &prices[k, 0, 0],
                    resp[k, row], &waits[job, 0], &out[k, job % n_chunks, 0, 0],
                )
    return totals.sum(axis=1)


def redraw_picks(
    int16_t[:, ::1] listed,
    const int16_t[:, ::1] codes,
    const int16_t[::1] sizes,
    const double[:, :, ::1] prices,
    const Py_ssize_t[::1] labels,
    const uint64_t[::1] seeds,
    Py_ssize_t n_tries,
):
    """Redraw in place the picks that are open; return each try's log-weight (n, tries).

    Items trade places in `listed` only if they have the same code. A try makes each
    pick by the model, among the items allowed, and its weight is the chance that the
    model would have picked such items. So the mean weight estimates the probability of
    the answer without bias, and Metropolis's rule on the weights keeps the exact model.
    """
    cdef Py_ssize_t row, attempt, width = listed.shape[1]
    log_weights = np.empty((listed.shape[0], n_tries))
    cdef double[:, ::1] out = log_weights
    cdef int16_t[::1] tried = np.empty(width, dtype=np.int16)
    cdef double[::1] odds = np.empty(width)
    cdef const double* own
    cdef double current
    cdef uint64_t state
    with nogil:
        for row in range(listed.shape[0]):
            own, state = &prices[labels[row], 0, 0], seeds[row]
            current = try_picks(
                &listed[row, 0], &codes[row, 0], sizes[row], own, &odds[0], NULL
            )
            for attempt in range(n_tries):
                memcpy(&tried[0], &listed[row, 0], 2 * width)
                out[row, attempt] = try_picks(
                    &tried[0], &codes[row, 0], sizes[row], own, &odds[0], &state
                )
                if log(uniform(&state)) <= out[row, attempt] - current:
                    current = out[row, attempt]
                    memcpy(&listed[row, 0], &tried[0], 2 * width)
    return log_weights


cdef double try_picks(
    int16_t* items,
    const int16_t* codes,
    Py_ssize_t size,
    const double* prices,
    double* odds,
    uint64_t* state,
) noexcept nogil:
    """Return the log-weight of the picks, which are drawn first if there is a state."""
    cdef Py_ssize_t step, place
    cdef double price, offered, allowed, log_weight = 0
    for step in range(size - 1):
        offered, allowed = 0, 0
        for place in range(step, size):
            price = prices[2 * items[place] + (step & 1)]
            odds[place] = price if codes[place] == codes[step] else 0
            offered, allowed = offered + price, allowed + odds[place]
        if allowed < offered:
            log_weight += log(allowed / offered)
        if state != NULL:
            place = step + pick(state, odds + step, size - step)
            items[step], items[place] = items[place], items[step]
    return log_weight


cdef inline double one_log_prob(
    const int16_t* items, Py_ssize_t size, Py_ssize_t n_picks, const double* prices
) noexcept nogil:
    cdef Py_ssize_t place
    cdef double worth = 0, inverse = 0, product = 1, logs = 0
    cdef const double* own
    for place in range(size - 1, -1, -1):
        own = prices + 2 * items[place]
        worth, inverse = worth + own[0], inverse + own[1]
        if place < n_picks:
            product *= own[1] / inverse if place & 1 else own[0] / worth
            if product < SMALL:
                logs, product = logs + log(product), 1
    return logs + log(product)


cdef inline void tally(
    const int16_t* items,
    Py_ssize_t size,
    Py_ssize_t n_picks,
    const double* prices,
    double row_resp,
    double* waits,
    double* totals,
) noexcept nogil:
    cdef Py_ssize_t place
    cdef double worth = 0, inverse = 0, as_best = 0, as_worst = 0
    cdef double* own
    for place in range(size - 1, -1, -1):
        worth += prices[2 * items[place]]
        inverse += prices[2 * items[place] + 1]
        if place < n_picks:
            waits[place] = row_resp / (inverse if place & 1 else worth)
    for place in range(size):
        own = totals + 3 * items[place]
        if place < n_picks and place & 1:
            own[0], as_worst = own[0] - row_resp, as_worst + waits[place]
        elif place < n_picks:
            own[0], as_best = own[0] + row_resp, as_best + waits[place]
        own[1] += as_best
        own[2] += as_worst
