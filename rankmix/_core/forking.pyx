"""Keep OpenMP usable in a forked child."""

cdef extern from *:
    """
    #if defined(_OPENMP) && defined(__GNUC__) && !defined(__clang__) && !defined(_WIN32)
    #include <dlfcn.h>
    #include <omp.h>
    /* The libgomp that runs may be older or newer than the compiler, so ask it. */
    static int rankmix_release_threads(void) {
        Dl_info where;
        void *library = dladdr((void *) omp_get_max_threads, &where)
            ? dlopen(where.dli_fname, RTLD_LAZY | RTLD_NOLOAD) : NULL;
        if (!library) return -1;
        int (*pause)(int) = (int (*)(int)) dlsym(library, "omp_pause_resource_all");
        int status = pause ? pause(1 /* omp_pause_soft */) : -1;
        dlclose(library);
        return status;
    }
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
