"""The number of OpenMP threads, which is a setting of each calling thread."""

cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define rankmix_set_threads(n) omp_set_num_threads(n)
    #else
    #define rankmix_set_threads(n) ((void)(n))
    #endif
    """
    void rankmix_set_threads(int n) noexcept nogil


def get_threads():
    """Return how many threads a kernel would use if this thread called it."""
    return rankmix_max_threads()


def set_threads(int n):
    """Set that number, for this thread alone."""
    rankmix_set_threads(n)
