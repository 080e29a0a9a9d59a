"""Exact ISR probabilities of rows that are lists of blocks, several at a time."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange
from libc.math cimport exp, log
from libc.stdint cimport int16_t, int64_t, uintptr_t

from rankmix._core.isr.plans cimport Half, Plan
from rankmix._core.threads cimport n_workers

from rankmix._core.isr.plans import halves


cdef extern from "isr/lanes.h" nogil:
    enum:
        MAX_LANE_ITEMS
        MAX_WIDTH

    ctypedef struct Batch:
        double ranks[MAX_LANE_ITEMS][MAX_WIDTH]
        double right[MAX_WIDTH]
        double wrong[MAX_WIDTH]

    size_t lattice_cells(const Half* front, const Half* back)
    int widest_lanes()
    void walk_lattice(
        int width,
        const Half* front,
        const Half* back,
        const Batch* batch,
        double* work,
        double* out,
    )

WIDEST = widest_lanes()

# The most shapes that are scored in one go, and the most bytes of their plans.
cdef enum:
    MAX_KINDS = 128
    MAX_HELD_BYTES = 32 << 20

# The rows of one shape. Their (row, component) pairs fill the lanes in turn.
ctypedef struct Kind:
    Half front, back
    const Py_ssize_t* rows
    Py_ssize_t n_pairs


def lane_log_prob(
    const int16_t[:, ::1] codes,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    int width=0,
):
    """Return the log-probabilities (C, n) of rows without free items.

    `width` is the most lanes to use: a power of 2 up to WIDEST, which is the default.
    """
    cdef int m = codes.shape[1]
    width = width or WIDEST
    if not 0 < m <= MAX_LANE_ITEMS or width > WIDEST or width & (width - 1):
        raise ValueError(f"No lattice for {m} items in {width} lanes.")
    result = np.empty((centers.shape[0], codes.shape[0]))
    cdef double[:, ::1] out = result
    shapes = shapes_of(codes)
    cdef const Py_ssize_t[::1] rows = shapes.argsort(kind="stable")
    cdef Py_ssize_t done = 0
    while done < rows.shape[0] and centers.shape[0]:
        done += score_some(codes, shapes, rows[done:], centers, thetas, width, out)
    return result


cdef Py_ssize_t score_some(
    const int16_t[:, ::1] codes,
    const int64_t[::1] shapes,
    const Py_ssize_t[::1] rows,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    int width,
    double[:, ::1] out,
) except -1:
    """Score the first of `rows`, as far as their plans fit; return their number."""
    cdef int m = codes.shape[1], worker, workers
    cdef Py_ssize_t n = 0, n_kinds = 0, n_bytes = 0
    cdef Kind kinds[MAX_KINDS]
    cdef Plan front, back
    cdef size_t cells = 0
    # The cache may drop a plan, so this list keeps it while its half is in use.
    plans = []
    while n < rows.shape[0]:
        if n == 0 or shapes[rows[n]] != shapes[rows[n - 1]]:
            if n_kinds == MAX_KINDS or n_bytes > MAX_HELD_BYTES:
                break
            PyErr_CheckSignals()
            front, back = halves(shapes[rows[n]], m)
            plans += front, back
            n_bytes += front.n_bytes + back.n_bytes
            kinds[n_kinds] = Kind(front.half, back.half, &rows[n], 0)
            cells = max(cells, lattice_cells(&front.half, &back.half))
            n_kinds += 1
        kinds[n_kinds - 1].n_pairs += centers.shape[0]
        n += 1
    workers = n_workers((n * centers.shape[0] + width - 1) // width, m * cells)
    cdef double[:, ::1] scratch = np.empty((workers, cells * width + 8))
    for worker in prange(workers, nogil=True, num_threads=workers):
        walk_batches(
            kinds,
            n_kinds,
            worker,
            workers,
            width,
            codes,
            centers,
            thetas,
            # Vectors must start on a multiple of 64 bytes.
            <double*>((<uintptr_t>&scratch[worker, 0] + 63) // 64 * 64),
            out,
        )
    return n


cdef shapes_of(const int16_t[:, ::1] codes):
    result = np.zeros(codes.shape[0], dtype=np.int64)
    cdef int64_t[::1] shapes = result
    cdef Py_ssize_t row, item
    for row in range(codes.shape[0]):
        for item in range(codes.shape[1]):
            if codes[row, item] < 0:
                raise ValueError("No lattice for a row with free items.")
            shapes[row] |= 1 << codes[row, item]
    return result


cdef void walk_batches(
    const Kind* kinds,
    Py_ssize_t n_kinds,
    int worker,
    int workers,
    int width,
    const int16_t[:, ::1] codes,
    const int16_t[:, ::1] centers,
    const double[::1] thetas,
    double* work,
    double[:, ::1] out,
) noexcept nogil:
    """Score every `workers`-th batch of pairs."""
    cdef Batch batch
    cdef double sums[MAX_WIDTH]
    cdef double n_orders = 1
    cdef Py_ssize_t k, first, row, c, n_batches = 0, n_components = centers.shape[0]
    cdef int m = codes.shape[1], lane, n, n_lanes
    for lane in range(2, m + 1):
        n_orders *= lane
    for k in range(n_kinds):
        first = 0
        while first < kinds[k].n_pairs:
            n, n_lanes = min(width, kinds[k].n_pairs - first), width
            if n_batches % workers == worker:
                while n_lanes >= 2 * n:
                    n_lanes //= 2
                for lane in range(n_lanes):
                    # Spare lanes repeat the last pair.
                    c = first + min(lane, n - 1)
                    row, c = kinds[k].rows[c // n_components], c % n_components
                    fill_lane(
                        &batch, lane, &codes[row, 0], &centers[c, 0], m, thetas[c]
                    )
                walk_lattice(
                    n_lanes, &kinds[k].front, &kinds[k].back, &batch, work, sums
                )
                for lane in range(n):
                    c = first + lane
                    row, c = kinds[k].rows[c // n_components], c % n_components
                    out[c, row] = log(sums[lane] / n_orders)
            first += n
            n_batches += 1


cdef inline void fill_lane(
    Batch* batch,
    int lane,
    const int16_t* codes,
    const int16_t* center,
    int m,
    double theta,
) noexcept nogil:
    cdef int n_placed[MAX_LANE_ITEMS]
    cdef int item
    cdef double odds = exp(-theta)
    batch.right[lane], batch.wrong[lane] = 1 / (1 + odds), odds / (1 + odds)
    for item in range(m):
        n_placed[item] = 0
    for item in range(m):
        batch.ranks[codes[item] + n_placed[codes[item]]][lane] = center[item]
        n_placed[codes[item]] += 1
