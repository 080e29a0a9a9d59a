# A *part* is one component's model of one of a row's rankings, with the rows it holds.

from libc.stdint cimport int8_t, int16_t, int32_t, uint64_t

from rankmix._core.posterior.model cimport Model
from rankmix._core.watch cimport Watch

cpdef enum Kind:
    SILENT  # the row says nothing about this ranking
    CLOSED  # its probability needs no completion
    OPEN  # the chain holds a completion of it

cdef enum:
    N_REMEMBERED = 16384


cdef struct Part:
    Watch* watch  # the chain's
    Model model
    # The rows, shared by the parts of one ranking.
    Py_ssize_t n
    const int8_t* kinds
    const int16_t* codes
    int16_t* ranks
    const int32_t* shapes
    # A row's log Z is the sum of some functions of theta, weighted as its shape says.
    Py_ssize_t n_shapes
    Py_ssize_t n_terms
    const double* terms  # (n_shapes, n_terms)
    Py_ssize_t n_pieces  # 0 if the functions are unknown
    Py_ssize_t n_coefficients
    const double* edges
    const double* series  # (n_pieces, n_coefficients, n_terms), Chebyshev's
    # The parameters.
    int16_t* order
    int16_t* center
    double theta
    # What the component holds.
    const double* counts  # (n,)
    double size
    double* term_totals
    double* summary  # of the closed rows; NULL where the distance has none
    double total  # the distance of all rows,
    double listed_total  # and of those that are not in the summary
    Py_ssize_t* listed
    Py_ssize_t n_listed
    # What `refresh` works out.
    int32_t* distances  # (n,)
    bint stale
    double* log_normalizers  # (n_shapes,)
    # The moves.
    double shape
    double rate
    double max_theta
    double log_step
    double n_adapted
    Py_ssize_t n_center_moves
    Py_ssize_t n_auxiliary_steps
    uint64_t* keys  # fingerprints of centres whose `listed_total` is remembered
    double* remembered
    int16_t* proposal
    int16_t* renamed
    double* values  # (n_terms,)


cdef object set_up_part(Part* part, rows, component, settings, const double* counts)
cdef void restart(Part* part, const int16_t* order) noexcept nogil
cdef void refresh(Part* part) noexcept nogil
cdef double row_log_prob(Part* part, Py_ssize_t row, Part* owner) noexcept nogil
cdef void add_row(Part* part, Py_ssize_t row, double weight) noexcept nogil
cdef void hand_over(Part* part, Py_ssize_t row, Part* owner) noexcept nogil
cdef void list_rows(Part* part) noexcept nogil
cdef void move_completions(Part* part, uint64_t* state) noexcept nogil
cdef void move_center(Part* part, uint64_t* state) noexcept nogil
cdef void move_theta(Part* part, bint adapt, uint64_t* state) noexcept nogil
cdef void burn_in(Part* part, double theta, uint64_t* state) noexcept nogil
