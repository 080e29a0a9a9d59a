# The six distances, for other kernels. Ranks count from 0.
#
# No distance changes when items are renamed, so each is a function of the *pattern*:
# the rank that one ranking gives to the item at each position of the other.

from libc.stdint cimport int16_t, int64_t

cpdef enum Metric:
    KENDALL
    CAYLEY
    HAMMING
    FOOTRULE
    SPEARMAN
    ULAM


cdef inline bint is_itemwise(int metric) noexcept nogil:
    """Tell whether the distance is a sum of `item_cost` over the items."""
    return metric == HAMMING or metric == FOOTRULE or metric == SPEARMAN


cdef inline int64_t item_cost(int metric, int64_t shift) noexcept nogil:
    if metric == HAMMING:
        return shift != 0
    if metric == FOOTRULE:
        return shift if shift > 0 else -shift
    return shift * shift


cdef inline int64_t count_inversions(
    const int16_t* pattern, Py_ssize_t m, int16_t* tree
) noexcept nogil:
    """Count with a Fenwick tree over the values seen so far, from the end."""
    cdef Py_ssize_t position, node
    cdef int64_t total = 0
    for node in range(m):
        tree[node] = 0
    for position in range(m - 1, -1, -1):
        node = pattern[position]
        while node > 0:
            total += tree[node - 1]
            node &= node - 1
        node = pattern[position]
        while node < m:
            tree[node] += 1
            node |= node + 1
    return total


cdef inline int64_t count_transpositions(
    const int16_t* pattern, Py_ssize_t m, int16_t* seen
) noexcept nogil:
    """Count the filled positions less the closed cycles; an open one holds -1."""
    cdef Py_ssize_t start, position
    cdef int64_t total = 0
    for start in range(m):
        seen[start] = pattern[start] < 0
    for start in range(m):
        if not seen[start]:
            position = start
            while not seen[position]:
                seen[position] = True
                position = pattern[position]
                total += 1
            total -= position == start
    return total


cdef inline Py_ssize_t add_to_piles(
    int16_t* tops, Py_ssize_t n_piles, int16_t value
) noexcept nogil:
    """Take one step of patience sorting, and return the new number of piles."""
    cdef Py_ssize_t pile
    cdef int16_t n_below = 0
    # Piles are few, and a count has no branch to mispredict.
    for pile in range(n_piles):
        n_below += tops[pile] < value
    tops[n_below] = value
    return n_piles + (n_below == n_piles)


cdef inline int64_t pattern_distance(
    int metric, const int16_t* pattern, Py_ssize_t m, int16_t* work
) noexcept nogil:
    """Return the distance of a pattern from 0, 1, 2, ...; `work` has m cells."""
    cdef Py_ssize_t position, n_piles = 0
    cdef int64_t total = 0
    if metric == KENDALL:
        return count_inversions(pattern, m, work)
    if metric == CAYLEY:
        return count_transpositions(pattern, m, work)
    if metric == ULAM:
        for position in range(m):
            n_piles = add_to_piles(work, n_piles, pattern[position])
        return m - n_piles
    for position in range(m):
        total += item_cost(metric, pattern[position] - position)
    return total


cdef inline int64_t distance(
    int metric, const int16_t* a, const int16_t* b, Py_ssize_t m, int16_t* work
) noexcept nogil:
    """Return the distance between two rows of ranks; `work` has 2 m cells.

    Except under KENDALL and ULAM, `a` may mark open items by -1. The result is then
    the part of the distance that the other items settle.
    """
    cdef Py_ssize_t item
    cdef int64_t total = 0
    if is_itemwise(metric):
        for item in range(m):
            total += (a[item] >= 0) * item_cost(metric, a[item] - b[item])
        return total
    for item in range(m):
        work[item] = -1
    for item in range(m):
        if a[item] >= 0:
            work[a[item]] = b[item]
    return pattern_distance(metric, work, m, work + m)
