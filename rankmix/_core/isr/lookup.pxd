cimport cython
from libc.stdint cimport int16_t, uint64_t

ctypedef struct Slot:
    uint64_t pattern  # 0 in an empty slot
    const double* terms


@cython.final
cdef class PatternLookup:
    cdef readonly size_t n_bytes
    cdef bint anywhere
    cdef Slot* slots
    cdef size_t n_slots, n_entries, n_spare
    cdef double* spare
    # These own the memory behind `slots` and behind all terms.
    cdef object slot_memory
    cdef list slabs

    cdef int fill(
        self,
        const int16_t[:, ::1] codes,
        const Py_ssize_t* rows,
        Py_ssize_t n,
        const int16_t* center,
        const double* thetas,
        int n_thetas,
        double* out,
    ) except -1
    cdef Slot* probe(self, uint64_t pattern) noexcept
    cdef void prefetch_slot(self, uint64_t pattern) noexcept
    cdef const double* find(self, uint64_t pattern) except NULL
    cdef const double* add(self, uint64_t pattern) except NULL
    cdef double* allocate(self, size_t n_terms) except NULL
    cdef int resize_slots(self, size_t n_slots) except -1
