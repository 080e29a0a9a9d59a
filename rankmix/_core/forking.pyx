"""Keep OpenMP usable in a forked child."""

cdef extern from *:
    """
    #if defined(_OPENMP) && !defined(__clang__) && __GNUC__ >= 9
    #include <omp.h>
    #define rankmix_release_threads() omp_pause_resource_all(omp_pause_soft)
    #else
    #define rankmix_release_threads() 0
    #endif
    """
    int rankmix_release_threads() noexcept nogil


def release_threads():
    """End the calling thread's idle workers; the next kernel starts new ones.

    A child inherits GCC's record of them but not the threads, and would wait for them
    for ever. The other OpenMP libraries watch for a fork themselves.
    """
    rankmix_release_threads()
