"""Exact ISR probabilities of rows that are lists of blocks, several at a time."""

import numpy as np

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
    cdef int m = codes.shape[1], worker, workers
    width = width or WIDEST
    if not 0 < m <= MAX_LANE_ITEMS or width > WIDEST or width & (width - 1):
        raise ValueError(f"No lattice for {m} items in {width} lanes.")
    result = np.empty((centers.shape[0], codes.shape[0]))
    if not result.size:
        return result
    all_shapes = shapes_of(codes)
    cdef const Py_ssize_t[::1] rows = np.argsort(all_shapes, kind="stable")
    shapes, counts = np.unique(all_shapes, return_counts=True)
    plans = [halves(shape, m) for shape in shapes.tolist()]
    cdef unsigned char[::1] memory = np.empty(len(plans) * sizeof(Kind), np.uint8)
    cdef Kind* kinds = <Kind*>&memory[0]
    cdef Py_ssize_t k, n_kinds = len(plans), first = 0, count
    cdef size_t cells = 0
    for k, count in enumerate(counts.tolist()):
        kinds[k].front = (<Plan>plans[k][0]).half
        kinds[k].back = (<Plan>plans[k][1]).half
        kinds[k].rows, kinds[k].n_pairs = &rows[first], count * centers.shape[0]
        cells = max(cells, lattice_cells(&kinds[k].front, &kinds[k].back))
        first += count
    workers = n_workers((result.size + width - 1) // width, m * cells)
    cdef double[:, ::1] out = result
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
    return result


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
