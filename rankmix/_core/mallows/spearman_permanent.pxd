from libc.stdint cimport int16_t, uint64_t

from rankmix._core.mallows.block cimport Block


cdef double log_sum(Block* block) noexcept nogil
cdef void fill_marginals(Block* block, double* marginals) noexcept nogil
cdef void draw(Block* block, int16_t* match, uint64_t* state) noexcept nogil
cdef double fill_weights(Block* block, double* weights) noexcept nogil
