# Arrays end in an axis of WIDTH components, which take every step together. These
# work on the doubles that each pointer leads to. Reading all before writing any lets
# the compiler use vectors.

cdef enum:
    WIDTH = 4


cdef inline void set_lanes(
    double* to, double a, double b, double c, double d
) noexcept nogil:
    to[0], to[1], to[2], to[3] = a, b, c, d


cdef inline void clear_lanes(double* to) noexcept nogil:
    set_lanes(to, 0, 0, 0, 0)


cdef inline void copy_lanes(double* to, const double* x) noexcept nogil:
    set_lanes(to, x[0], x[1], x[2], x[3])


cdef inline void add_lanes(double* to, const double* x) noexcept nogil:
    set_lanes(to, to[0] + x[0], to[1] + x[1], to[2] + x[2], to[3] + x[3])


cdef inline void multiply_lanes(double* to, const double* x) noexcept nogil:
    set_lanes(to, to[0] * x[0], to[1] * x[1], to[2] * x[2], to[3] * x[3])
