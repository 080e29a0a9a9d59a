"""The rows nearest to a point, found by selection where a sort would take longer."""

import numpy as np

ctypedef struct Row:
    double distance
    Py_ssize_t index


cdef inline bint is_nearer(Row a, Row b) noexcept nogil:
    # Equal distances go by index, so that no two keys are equal.
    return (a.distance < b.distance) | (a.distance == b.distance) & (a.index < b.index)


cdef Py_ssize_t select(
    Row* rows, Py_ssize_t n, const double* counts, double size
) noexcept nogil:
    """Put in front each row whose nearer ones weigh less than `size`; count them."""
    cdef Py_ssize_t low = 0, high = n, edge, i
    cdef Row pivot, row
    cdef double weight
    cdef bint inside
    while low < high:
        i = (low + high) // 2
        pivot = rows[i]
        rows[i] = rows[high - 1]
        edge, weight = low, 0
        for i in range(low, high - 1):
            row = rows[i]
            inside = is_nearer(row, pivot)
            rows[i] = rows[edge]
            rows[edge] = row
            edge += inside
        rows[high - 1] = rows[edge]
        rows[edge] = pivot
        for i in range(low, edge):
            weight += counts[rows[i].index]
        if weight >= size:
            high = edge
        else:
            size -= weight + counts[pivot.index]
            low = edge + 1
            if size <= 0:
                break
    return low


def nearest_counts(
    const double[:, ::1] distances, const double[::1] counts, const double[::1] sizes
):
    """Return (B, n) the counts of the nearest rows, up to each size, and else zero."""
    cdef Py_ssize_t n = distances.shape[1], point, i
    resp = np.zeros((distances.shape[0], n))
    cdef double[:, ::1] out = resp
    cdef unsigned char[::1] memory = np.empty(n * sizeof(Row), dtype=np.uint8)
    cdef Row* rows = <Row*>&memory[0]
    with nogil:
        for point in range(distances.shape[0]):
            for i in range(n):
                rows[i].distance, rows[i].index = distances[point, i], i
            for i in range(select(rows, n, &counts[0], sizes[point])):
                out[point, rows[i].index] = counts[rows[i].index]
    return resp
