"""Counts and draws under Ulam's distance, by the Robinson-Schensted correspondence.

Permutations match pairs of standard tableaux of one shape, whose first row is as long
as the longest increasing subsequence. So the distance is the number of cells below the
first row, and a shape with f tableaux stands for f * f permutations.
"""

import numpy as np

from libc.stdint cimport int16_t, uint64_t

from rankmix._core.random cimport below, stream

cdef enum:
    MAX_ITEMS = 64


cdef struct Tour:
    # A visit to every shape with a given first row, built from the last row up.
    int m
    int first_row
    int[MAX_ITEMS] heights  # of the columns so far
    int[MAX_ITEMS] rows  # from the last up
    double factorial
    double total  # of f * f over the shapes seen
    # Each level that the total passes picks the shape at hand.
    const double* levels
    Py_ssize_t n_levels
    int16_t* shapes


def ulam_counts(int m):
    """Return the number of rankings of m <= 60 items at each distance from one."""
    cdef Tour tour
    counts = np.empty(m)
    for distance in range(m):
        start_tour(&tour, m, distance)
        add_rows(&tour, 0, distance, 1)
        counts[distance] = tour.total
    return counts


def exact_shapes(int m, int distance, const double[::1] levels):
    """Draw the shapes (n, m + 1) of uniform permutations at a distance, for m <= 60.

    `levels` are uniform draws from 0 to the number of those, in ascending order.
    """
    shapes = np.zeros((levels.shape[0], m + 1), dtype=np.int16)
    cdef int16_t[:, ::1] out = shapes
    cdef Tour tour
    start_tour(&tour, m, distance)
    tour.levels, tour.n_levels, tour.shapes = &levels[0], levels.shape[0], &out[0, 0]
    with nogil:
        add_rows(&tour, 0, distance, 1)
    return shapes


def draw_patterns(int16_t[:, ::1] shapes, const uint64_t[::1] seeds):
    """Draw a uniform permutation (n, m) of each shape. The shapes are used up."""
    cdef Py_ssize_t m = shapes.shape[1] - 1, index
    patterns = np.empty((shapes.shape[0], m), dtype=np.int16)
    cdef int16_t[:, ::1] out = patterns
    cdef int16_t[:, ::1] tableau = np.empty((m, m), dtype=np.int16)
    cdef int16_t[::1] copy = np.empty(m + 1, dtype=np.int16)
    with nogil:
        for index in range(shapes.shape[0]):
            draw_pattern(
                &shapes[index, 0], &copy[0], tableau, stream(seeds[index], 0),
                &out[index, 0],
            )
    return patterns


cdef void start_tour(Tour* tour, int m, int distance) noexcept nogil:
    cdef int column
    tour.m, tour.first_row = m, m - distance
    tour.factorial, tour.total, tour.n_levels = 1, 0, 0
    for column in range(m):
        tour.heights[column] = 0
        tour.factorial *= column + 1


cdef inline double row_hooks(Tour* tour, int length) noexcept nogil:
    cdef int column
    cdef double product = 1
    for column in range(length):
        product *= length - column + tour.heights[column]
    return product


cdef void add_rows(Tour* tour, int n_rows, int n_cells, double hooks) noexcept nogil:
    """Stack `n_cells` more cells in every way; `hooks` is the product so far."""
    cdef int length, column
    cdef double more
    if not n_cells:
        visit(tour, n_rows, tour.factorial / (hooks * row_hooks(tour, tour.first_row)))
        return
    for length in range(
        tour.rows[n_rows - 1] if n_rows else 1, min(n_cells, tour.first_row) + 1
    ):
        # What is left must split into rows between this one and the first in length.
        if (n_cells - length) // length * tour.first_row < n_cells - length:
            continue
        more, tour.rows[n_rows] = row_hooks(tour, length), length
        for column in range(length):
            tour.heights[column] += 1
        add_rows(tour, n_rows + 1, n_cells - length, hooks * more)
        for column in range(length):
            tour.heights[column] -= 1


cdef inline void visit(Tour* tour, int n_rows, double n_tableaux) noexcept nogil:
    cdef int row
    tour.total += n_tableaux * n_tableaux
    while tour.n_levels and tour.levels[0] <= tour.total:
        tour.shapes[0] = tour.first_row
        for row in range(n_rows):
            tour.shapes[row + 1] = tour.rows[n_rows - 1 - row]
        tour.levels += 1
        tour.shapes += tour.m + 1
        tour.n_levels -= 1


cdef void draw_pattern(
    int16_t* shape,
    int16_t* copy,
    int16_t[:, ::1] tableau,
    uint64_t state,
    int16_t* pattern,
) noexcept nogil:
    """Draw two tableaux of the shape, and undo the insertions that they record."""
    cdef int m = tableau.shape[0], n, row, corner, column
    cdef int16_t value
    for row in range(m + 1):
        copy[row] = shape[row]
    for n in range(m, 0, -1):
        corner = remove_corner(copy, n, &state)
        tableau[corner, copy[corner]] = n - 1
    for n in range(m, 0, -1):
        corner = remove_corner(shape, n, &state)
        value = tableau[corner, shape[corner]]
        for row in range(corner - 1, -1, -1):
            column = shape[row] - 1
            while tableau[row, column] > value:
                column -= 1
            value, tableau[row, column] = tableau[row, column], value
        pattern[n - 1] = value


cdef int remove_corner(int16_t* shape, int n_cells, uint64_t* state) noexcept nogil:
    """Find by a hook walk the row of a uniform tableau's largest entry."""
    cdef int row = 0, column = below(state, n_cells), arm, leg, step
    while column >= shape[row]:
        column -= shape[row]
        row += 1
    while True:
        arm, leg = shape[row] - column - 1, 0
        while shape[row + leg + 1] > column:
            leg += 1
        if not arm + leg:
            shape[row] -= 1
            return row
        step = below(state, arm + leg)
        if step < arm:
            column += step + 1
        else:
            row += step - arm + 1
