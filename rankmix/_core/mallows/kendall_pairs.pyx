"""Both steps of EM for Kendall's distance, on rows packed as one bit for each pair.

The *flag* of items (a, b) is set if a stands behind b. Complete rows need it only for
a < b, and rows with ties for both orders. `words` is (words, n), 64 flags to a word.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int16_t, uint8_t, uint64_t

from rankmix._core.lanes cimport lane_start
from rankmix._core.threads cimport n_workers

cdef extern from "kendall_pairs.h" nogil:
    enum:
        TILE_ROWS
        WIDTH
    void score_tile(
        const uint64_t* words, Py_ssize_t stride, Py_ssize_t n_words,
        const uint64_t* center, bint has_ties, double slope, double offset,
        double* out, Py_ssize_t n,
    )
    void weigh_flags(
        const uint64_t* words, const double** resp, Py_ssize_t n, int n_flags,
        double* sums, double* totals,
    )

cdef enum:
    LANE_ROWS = 16384
    MAX_LANES = 16


cpdef Py_ssize_t count_flags(Py_ssize_t m, bint has_ties) noexcept nogil:
    return m * (m - 1) if has_ties else m * (m - 1) // 2


def pack_pairs(const int16_t[:, ::1] codes, bint has_ties):
    """Return the words of rows of codes."""
    cdef Py_ssize_t n = codes.shape[0], m = codes.shape[1], row
    cdef Py_ssize_t n_words = (count_flags(m, has_ties) + 63) // 64
    cdef int n_threads = n_workers(n, m * m)
    words = np.empty((n_words, n), dtype=np.uint64)
    cdef uint64_t[:, ::1] out = words
    cdef uint8_t[:, ::1] flags = np.zeros((n_threads, 64 * n_words + 64), np.uint8)
    for row in prange(n, nogil=True, num_threads=n_threads, schedule="static"):
        set_flags(&codes[row, 0], m, has_ties, &flags[threadid(), 0])
        pack_flags(&flags[threadid(), 0], n_words, &out[0, row], n)
    return words


cdef inline void set_flags(
    const int16_t* codes, Py_ssize_t m, bint has_ties, uint8_t* flags
) noexcept nogil:
    cdef Py_ssize_t a, b
    cdef int16_t code
    for a in range(m):
        code = codes[a]
        if has_ties:
            for b in range(a):
                flags[b] = code > codes[b]
            flags += a
        for b in range(m - a - 1):
            flags[b] = code > codes[a + 1 + b]
        flags += m - a - 1


cdef inline void pack_flags(
    const uint8_t* flags, Py_ssize_t n_words, uint64_t* words, Py_ssize_t stride
) noexcept nogil:
    cdef Py_ssize_t index, byte, bit
    cdef uint64_t word, spread
    for index in range(n_words):
        word = 0
        for byte in range(8):
            spread = 0
            for bit in range(8):
                spread |= <uint64_t>flags[64 * index + 8 * byte + bit] << 8 * bit
            # The product gathers the low bits of eight bytes in its top byte.
            word |= (spread * 0x0102040810204080ULL >> 56) << 8 * byte
        words[index * stride] = word


def score_pairs(
    const uint64_t[:, ::1] words,
    bint has_ties,
    centers,
    const double[:] slopes,
    const double[:] offsets,
):
    """Return ``slopes[c] * distance + offsets[c]``, shaped (C, n).

    The distance counts the pairs that a row orders one way and a centre the other.
    """
    # A row with ties turns a pair round if it shares the flag with the reversed centre.
    cdef const uint64_t[:, ::1] flags = np.ascontiguousarray(
        pack_pairs(-centers if has_ties else centers, has_ties).T
    )
    cdef Py_ssize_t n_words = words.shape[0], n = words.shape[1], task, first, center
    cdef Py_ssize_t n_centers = flags.shape[0], n_tiles = (n - 1) // TILE_ROWS + 1
    scores = np.empty((n_centers, n))
    cdef double[:, ::1] out = scores
    if not n:
        return scores
    for task in prange(
        n_tiles * n_centers, nogil=True, schedule="static",
        num_threads=n_workers(n_tiles * n_centers, TILE_ROWS * n_words),
    ):
        first, center = task // n_centers * TILE_ROWS, task % n_centers
        score_tile(
            &words[0, first], n, n_words, &flags[center, 0], has_ties, slopes[center],
            offsets[center], &out[center, first], min(n - first, <Py_ssize_t>TILE_ROWS),
        )
    return scores


def kendall_distances(codes, centers):
    """Return the distance (C, n) of each complete row from each centre."""
    ones, zeros = np.ones(len(centers)), np.zeros(len(centers))
    return score_pairs(pack_pairs(codes, False), False, centers, ones, zeros)


def weigh_pairs(
    const uint64_t[:, ::1] words,
    Py_ssize_t m,
    bint has_ties,
    const double[:, ::1] resp,
):
    """Return the weight (C, m, m) of the rows that put item a before item b."""
    cdef Py_ssize_t n_words = words.shape[0], n = words.shape[1], task, component
    cdef Py_ssize_t n_components = resp.shape[0], lane
    cdef Py_ssize_t n_vectors = (n_components + WIDTH - 1) // WIDTH
    # Each lane rounds its own sums, so their number follows from n alone.
    cdef Py_ssize_t n_lanes = max(1, min(n // LANE_ROWS, <Py_ssize_t>MAX_LANES))
    cdef Py_ssize_t n_flags = count_flags(m, has_ties)
    counts = np.zeros((n_components, m, m))
    if not n or not n_components:
        return counts
    cdef double[:, :, ::1] out = counts
    # The sums of a vector of components in a lane: each flag's, and last all rows'.
    cdef double[:, :, ::1] sums = np.zeros((n_vectors * n_lanes, n_flags + 1, WIDTH))
    for task in prange(
        n_vectors * n_lanes, nogil=True,
        num_threads=n_workers(n_vectors * n_lanes, 8 * n_words * n // n_lanes),
    ):
        weigh_lane(
            words, resp, task // n_lanes * WIDTH, n_flags, &sums[task, 0, 0],
            lane_start(task % n_lanes, n_lanes, n),
            lane_start(task % n_lanes + 1, n_lanes, n),
        )
    for component in range(n_components):
        for lane in range(n_lanes):
            task = component // WIDTH * n_lanes + lane
            add_counts(
                &sums[task, 0, component % WIDTH], m, has_ties, &out[component, 0, 0]
            )
    return counts


def turned_weights(const double[:, :, ::1] counts, const int16_t[:, ::1] centers):
    """Return the total (C,) of the counts that put a before b against each centre."""
    cdef Py_ssize_t component, a, b
    totals = np.zeros(centers.shape[0])
    cdef double[::1] out = totals
    cdef double total
    for component in range(centers.shape[0]):
        total = 0
        for a in range(centers.shape[1]):
            for b in range(a):
                if centers[component, a] > centers[component, b]:
                    total += counts[component, a, b]
                else:
                    total += counts[component, b, a]
        out[component] = total
    return totals


cdef void weigh_lane(
    const uint64_t[:, ::1] words,
    const double[:, ::1] resp,
    Py_ssize_t component,
    Py_ssize_t n_flags,
    double* sums,
    Py_ssize_t first,
    Py_ssize_t end,
) noexcept nogil:
    cdef const double* rows[WIDTH]
    cdef Py_ssize_t index
    for index in range(WIDTH):
        rows[index] = &resp[min(component + index, resp.shape[0] - 1), first]
    for index in range(words.shape[0]):
        weigh_flags(
            &words[index, first], rows, end - first, min(n_flags - 64 * index, 64),
            sums + 64 * WIDTH * index, sums + WIDTH * n_flags,
        )


cdef void add_counts(
    const double* sums, Py_ssize_t m, bint has_ties, double* counts
) noexcept nogil:
    cdef Py_ssize_t a, b
    cdef double total = sums[WIDTH * count_flags(m, has_ties)]
    for a in range(m):
        for b in range(0 if has_ties else a + 1, m):
            if b != a:
                counts[b * m + a] += sums[0]
                if not has_ties:
                    counts[a * m + b] += max(total - sums[0], 0.0)
                sums += WIDTH
