"""Cut delimited text into cells, and number the distinct ones.

pandas and pyarrow take three times as long to give categories, and tell neither the
line nor the length of a row.
"""

from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memcmp, memcpy

import numpy as np

cdef enum:
    NEWLINE = 10
    QUOTE = 34


cdef struct Words:
    uint8_t* text  # the distinct cells, each with a line feed after it
    int32_t* starts  # where each begins in `text`, and then where the last one ends
    int32_t* slots  # an open hash table of their numbers, from 1
    uint32_t mask
    int32_t size


def split_cells(const uint8_t[::1] text, uint8_t delimiter):
    """Return each cell's number, the cells on each line, and the distinct cells.

    The text ends in a line feed. The distinct cells keep their quotation marks, and
    come as one text with a line each. If a line ends inside quotes, return None.
    """
    cdef Py_ssize_t n = text.shape[0], n_cells = 0, n_lines = 0
    if not 0 < n < 2**29 or text[n - 1] != NEWLINE:
        raise ValueError("The text must end in a line feed, and be below 512 MiB.")
    codes, lengths = np.empty(n, np.int32), np.empty(n, np.int32)
    distinct = np.empty(n, np.uint8)
    cdef int32_t[::1] code_view = codes, length_view = lengths
    cdef int32_t[::1] starts = np.zeros(n + 1, np.int32)
    # Nearly all distinct cells take three bytes or more, so it stays half empty.
    cdef int32_t[::1] slots = np.zeros(1 << int(n).bit_length(), np.int32)
    cdef uint8_t[::1] store = distinct
    cdef Words words = Words(&store[0], &starts[0], &slots[0], slots.shape[0] - 1, 0)
    with nogil:
        n_cells = _split(
            &text[0], n, delimiter, &words, &code_view[0], &length_view[0], &n_lines
        )
    if n_cells < 0:
        return None
    return codes[:n_cells], lengths[:n_lines], distinct[: starts[words.size]].tobytes()


cdef Py_ssize_t _split(
    const uint8_t* text,
    Py_ssize_t n,
    uint8_t delimiter,
    Words* words,
    int32_t* codes,
    int32_t* lengths,
    Py_ssize_t* n_lines,
) noexcept nogil:
    cdef Py_ssize_t i, start = 0, n_cells = 0, before_line = 0
    cdef uint32_t key = 0
    cdef bint is_quoted = False
    cdef uint8_t byte
    for i in range(n):
        byte = text[i]
        if byte != NEWLINE and (byte != delimiter or is_quoted):
            is_quoted ^= byte == QUOTE
            key = (key ^ byte) * 16777619u  # FNV-1a
            continue
        if is_quoted:
            return -1
        codes[n_cells] = _number(words, text + start, i - start, key ^ (key >> 15))
        n_cells += 1
        start, key = i + 1, 0
        if byte == NEWLINE:
            lengths[n_lines[0]] = n_cells - before_line
            n_lines[0] += 1
            before_line = n_cells
    return n_cells


cdef inline int32_t _number(
    Words* words, const uint8_t* cell, int32_t length, uint32_t key
) noexcept nogil:
    cdef int32_t number, start
    while words.slots[key & words.mask]:
        number = words.slots[key & words.mask] - 1
        start = words.starts[number]
        if words.starts[number + 1] - start == length + 1:
            if memcmp(words.text + start, cell, length) == 0:
                return number
        key += 1
    start = words.starts[words.size]
    memcpy(words.text + start, cell, length)
    words.text[start + length] = NEWLINE
    words.size += 1
    words.starts[words.size] = start + length + 1
    words.slots[key & words.mask] = words.size
    return words.size - 1
