from libc.stdint cimport uint64_t

from rankmix._core.mallows.block cimport Block


cdef void weigh_paths(
    Block* block, double* log_weights, Py_ssize_t n_paths, uint64_t* state
) noexcept nogil
