"""Both steps of EM for Kendall's distance, as products with the signs of pairs.

A row's sign for items a < b is 1 if a comes first, -1 if b does, and 0 for a tie. The
matrix of all signs would be too large to keep, so it is made tile by tile, in cache.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int16_t
from scipy.linalg.cython_blas cimport dgemm

from rankmix._core.lanes cimport lane_start

cdef enum:
    TILE_ROWS = 64
    TILE_PAIRS = 256
    LANE_ROWS = 4096
    MAX_LANES = 16


cdef struct Tile:
    int16_t* columns  # (m, TILE_ROWS): the codes, item by item
    double* signs  # (TILE_PAIRS, TILE_ROWS)
    int n_rows
    int n_pairs
    Py_ssize_t a  # the next pair
    Py_ssize_t b


def kendall_distances(
    const int16_t[:, ::1] codes,
    const int16_t[:, ::1] centers,
    const double[::1] n_decided,
):
    """Count the pairs (C, n) that a row orders one way and a centre the other.

    `n_decided` is the number of pairs that each row does not tie. Every sum is of
    whole numbers, so no value depends on how BLAS groups them.
    """
    cdef Py_ssize_t n = codes.shape[0], m = codes.shape[1], n_lanes = count_lanes(n)
    cdef Py_ssize_t lane, component, row, a, b, pair
    distances = np.empty((centers.shape[0], n))
    if not distances.size:
        return distances
    cdef double[:, ::1] out = distances
    cdef double[:, ::1] halves = np.empty((centers.shape[0], m * (m - 1) // 2))
    for component in range(centers.shape[0]):
        pair = 0
        for a in range(m):
            for b in range(a + 1, m):
                halves[component, pair] = (
                    (centers[component, a] > centers[component, b]) - 0.5
                )
                pair += 1
        for row in range(n):
            out[component, row] = n_decided[row] / 2
    cdef int16_t[:, ::1] columns = np.zeros((n_lanes, m * TILE_ROWS), dtype=np.int16)
    cdef double[:, ::1] signs = np.empty((n_lanes, TILE_PAIRS * TILE_ROWS))
    for lane in prange(n_lanes, nogil=True, use_threads_if=n_lanes > 1):
        multiply(
            codes, lane, n_lanes, &columns[lane, 0], &signs[lane, 0],
            &halves[0, 0], &out[0, 0], centers.shape[0], False,
        )
    return distances


def pair_margins(const int16_t[:, ::1] codes, const double[:, ::1] claims):
    """Return the weight (C, m, m) of rows with a before b, less that with b first."""
    cdef Py_ssize_t m = codes.shape[1], n_lanes = count_lanes(codes.shape[0])
    cdef Py_ssize_t n_components = claims.shape[0], lane, component, a, b, pair
    margins = np.zeros((n_components, m, m))
    if not n_components or not codes.shape[0]:
        return margins
    cdef double[:, :, ::1] out = margins
    cdef double[:, :, ::1] sums = np.zeros((n_lanes, n_components, m * (m - 1) // 2))
    cdef int16_t[:, ::1] columns = np.zeros((n_lanes, m * TILE_ROWS), dtype=np.int16)
    cdef double[:, ::1] signs = np.empty((n_lanes, TILE_PAIRS * TILE_ROWS))
    for lane in prange(n_lanes, nogil=True, use_threads_if=n_lanes > 1):
        multiply(
            codes, lane, n_lanes, &columns[lane, 0], &signs[lane, 0],
            &sums[lane, 0, 0], <double*>&claims[0, 0], n_components, True,
        )
    for component in range(n_components):
        pair = 0
        for a in range(m):
            for b in range(a + 1, m):
                for lane in range(n_lanes):
                    out[component, a, b] += sums[lane, component, pair]
                out[component, b, a] = -out[component, a, b]
                pair += 1
    return margins


cdef Py_ssize_t count_lanes(Py_ssize_t n) noexcept nogil:
    # Each lane rounds its own sums, so their number follows from n alone.
    return max(1, min(n // LANE_ROWS, <Py_ssize_t>MAX_LANES))


cdef void multiply(
    const int16_t[:, ::1] codes,
    Py_ssize_t lane,
    Py_ssize_t n_lanes,
    int16_t* columns,
    double* signs,
    double* by_pair,
    double* by_row,
    int n_components,
    bint onto_pairs,
) noexcept nogil:
    """Add by_row (C, n) @ signs to by_pair (C, pairs), or the other way round."""
    cdef Py_ssize_t m = codes.shape[1], done
    cdef int n = codes.shape[0], n_pairs = m * (m - 1) // 2, stride = TILE_ROWS
    cdef Py_ssize_t first = lane_start(lane, n_lanes, n)
    cdef Py_ssize_t end = lane_start(lane + 1, n_lanes, n)
    cdef double one = 1
    cdef Tile tile
    tile.columns, tile.signs = columns, signs
    while first < end:
        load_rows(&tile, codes, first, end)
        done = 0
        while done < n_pairs:
            fill_signs(&tile, m)
            if onto_pairs:
                dgemm(
                    "T", "N", &tile.n_pairs, &n_components, &tile.n_rows, &one,
                    signs, &stride, by_row + first, &n, &one, by_pair + done, &n_pairs,
                )
            else:
                dgemm(
                    "N", "N", &tile.n_rows, &n_components, &tile.n_pairs, &one,
                    signs, &stride, by_pair + done, &n_pairs, &one, by_row + first, &n,
                )
            done += tile.n_pairs
        first += TILE_ROWS


cdef void load_rows(
    Tile* tile, const int16_t[:, ::1] codes, Py_ssize_t first, Py_ssize_t end
) noexcept nogil:
    cdef Py_ssize_t row, item
    tile.n_rows, tile.a, tile.b = min(end - first, <Py_ssize_t>TILE_ROWS), 0, 1
    for row in range(tile.n_rows):
        for item in range(codes.shape[1]):
            tile.columns[item * TILE_ROWS + row] = codes[first + row, item]


cdef void fill_signs(Tile* tile, Py_ssize_t m) noexcept nogil:
    """Write the signs of the next pairs, as many as fit."""
    cdef Py_ssize_t row
    cdef const int16_t* a
    cdef const int16_t* b
    cdef double* signs
    tile.n_pairs = 0
    while tile.n_pairs < TILE_PAIRS and tile.b < m:
        a, b = tile.columns + tile.a * TILE_ROWS, tile.columns + tile.b * TILE_ROWS
        signs = tile.signs + tile.n_pairs * TILE_ROWS
        for row in range(TILE_ROWS):
            signs[row] = <int16_t>((a[row] < b[row]) - (a[row] > b[row]))
        tile.n_pairs += 1
        tile.b += 1
        if tile.b == m:
            tile.a += 1
            tile.b = tile.a + 1
