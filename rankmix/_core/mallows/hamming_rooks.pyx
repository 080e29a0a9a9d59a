"""Hamming's distance within a block, by the rook formula.

An item at home weighs 1 = q + (1 - q), and any other q. Multiplying out gives a sum
over the sets of k items pinned at home, with the rest in any order.
"""

from libc.math cimport INFINITY, exp, expm1, log
from libc.stdint cimport int16_t, uint64_t

from rankmix._core.mallows.block cimport Block, shuffle
from rankmix._core.random cimport pick


cdef double log_sum(Block* block) noexcept nogil:
    return log_rooks(block, block.size, find_homes(block))


cdef void fill_marginals(Block* block, double* marginals) noexcept nogil:
    """Write P(item i takes place j): the sum without both, over the whole sum."""
    cdef Py_ssize_t size = block.size, n_homes = find_homes(block), item, place, lost
    cdef int16_t* home = home_places(block)
    cdef int16_t* is_home = home + size
    cdef double whole = log_rooks(block, size, n_homes), rest, at_home = 0
    cdef double[3] away  # by the number of homes that the pair takes out
    for lost in range(min(n_homes, 2) + 1):
        rest = log_rooks(block, size - 1, min(n_homes - lost, size - 1)) - whole
        away[lost] = exp(rest - block.theta)
        if lost == 1:
            at_home = exp(rest)
    for item in range(size):
        for place in range(size):
            lost = (home[item] >= 0) + is_home[place]
            marginals[item * size + place] = (
                at_home if home[item] == place else away[lost]
            )


cdef void draw(Block* block, int16_t* match, uint64_t* state) noexcept nogil:
    cdef Py_ssize_t size = block.size, n_homes = find_homes(block), item, n = 0
    cdef int16_t* home = home_places(block)
    cdef int16_t* taken = home + size
    cdef int16_t* pool = taken + size
    for item in range(size):
        match[item], taken[item] = -1, False
        if home[item] >= 0:
            pool[n] = item
            n += 1
    shuffle(pool, n_homes, state)
    for n in range(pick(state, block.work, n_homes + 1)):
        match[pool[n]] = home[pool[n]]
        taken[home[pool[n]]] = True
    n = 0
    for item in range(size):
        if not taken[item]:
            pool[n] = item
            n += 1
    shuffle(pool, n, state)
    for item in range(size):
        if match[item] < 0:
            n -= 1
            match[item] = pool[n]


cdef inline int16_t* home_places(Block* block) noexcept nogil:
    return <int16_t*>(block.work + block.size + 1)


cdef Py_ssize_t find_homes(Block* block) noexcept nogil:
    """Note each item's home or -1, then which places are some item's home."""
    cdef Py_ssize_t size = block.size, item, place = 0, n_homes = 0
    cdef int16_t* home = home_places(block)
    for item in range(size):
        home[item], home[size + item] = -1, False
    for item in range(size):
        while place < size - 1 and block.places[place] < block.homes[item]:
            place += 1
        if block.places[place] == block.homes[item]:
            home[item], home[size + place] = place, True
            n_homes += 1
    return n_homes


cdef double log_rooks(Block* block, Py_ssize_t size, Py_ssize_t n_homes) noexcept nogil:
    """Return the log of the sum over k, and leave its terms at the start of `work`."""
    cdef const double* factorial = block.log_factorials
    cdef double* terms = block.work
    cdef double log_pin = log(-expm1(-block.theta)), largest = -INFINITY, total = 0
    cdef Py_ssize_t k
    for k in range(n_homes + 1):
        terms[k] = factorial[n_homes] - factorial[k] - factorial[n_homes - k]
        terms[k] += factorial[size - k] - block.theta * (size - k)
        if k:
            terms[k] += k * log_pin
        largest = max(largest, terms[k])
    for k in range(n_homes + 1):
        terms[k] = exp(terms[k] - largest)
        total += terms[k]
    return largest + log(total)
