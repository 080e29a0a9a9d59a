# The six Mallows distances and the two clustered ones, behind one interface.
#
# A centre is an `order`, its items from best to worst. A clustered centre is cut into
# blocks, and the order within them is carried along but has no effect. A *pattern*
# holds the centre's rank of the item at each position. Everything counts from 0.

from libc.stdint cimport int16_t, int64_t, uint64_t

from rankmix._core.clustered.model cimport Center
from rankmix._core.mallows.chain cimport Walker


cdef struct Model:
    int metric
    bint clustered
    bint anywhere
    Py_ssize_t m
    const int16_t* block  # of each position, named by its lowest position
    Center groups  # of a clustered model whose centre is 0, 1, 2, ...
    Walker auxiliary  # a ranking simulated from the model
    int16_t* pattern
    int16_t* work
    int16_t* lists
    double* blocks


cdef object set_up_model(
    Model* model, int metric, bint clustered, bint anywhere, const int16_t[::1] block
)
cdef int64_t measure(Model* model, const int16_t* pattern) noexcept nogil
cdef int64_t row_distance(
    Model* model, const int16_t* ranks, const int16_t* order
) noexcept nogil
cdef void rename(
    Model* model,
    const int16_t* codes,
    const int16_t* ranks,
    const int16_t* source,
    const int16_t* target,
    int16_t* renamed,
) noexcept nogil
cdef int64_t move_completion(
    Model* model,
    const int16_t* codes,
    int16_t* ranks,
    const int16_t* center,
    double theta,
    uint64_t* state,
) noexcept nogil
cdef int64_t simulate(
    Model* model, double theta, Py_ssize_t n_steps, uint64_t* state
) noexcept nogil
cdef void summarize(
    Model* model, double* summary, const int16_t* ranks, double weight
) noexcept nogil
cdef double swap_in_center(
    Model* model,
    const double* summary,
    int16_t* order,
    Py_ssize_t one,
    Py_ssize_t other,
) noexcept nogil
