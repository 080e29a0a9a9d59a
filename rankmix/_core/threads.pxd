# Kernels that need scratch space give each worker one row of it, and every n-th task.

cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define rankmix_max_threads() omp_get_max_threads()
    #else
    #define rankmix_max_threads() 1
    #endif
    """
    int rankmix_max_threads() noexcept nogil


cdef inline int n_workers(Py_ssize_t n_tasks, double steps_per_task) noexcept nogil:
    """Return the number of threads worth waking for this much work."""
    if n_tasks * steps_per_task < 1e5:
        return 1
    return <int>max(1, min(n_tasks, rankmix_max_threads()))
