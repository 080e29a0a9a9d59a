# Lets Ctrl-C end a long loop that runs without the GIL.
#
# A kernel starts a watch, asks `interrupted` before each task and skips the task if so,
# and ends the watch, which raises what the signal's handler raised.

cdef extern from *:
    """
    #include <time.h>
    #ifdef _OPENMP
    #include <omp.h>
    #define rankmix_is_caller() (omp_get_thread_num() == 0)
    #else
    #define rankmix_is_caller() 1
    #endif

    typedef struct { time_t second; volatile int stopped; } rankmix_watch;

    static inline rankmix_watch rankmix_start_watch(void) {
        rankmix_watch watch = {time(NULL), 0};
        return watch;
    }

    /* The clock in whole seconds takes a few nanoseconds to read. Only the calling
       thread can run Python's handlers, and the error stays set on it. */
    static inline int rankmix_interrupted(rankmix_watch* watch) {
        if (!watch->stopped && time(NULL) != watch->second && rankmix_is_caller()) {
            PyGILState_STATE state = PyGILState_Ensure();
            watch->stopped = PyErr_CheckSignals() < 0;
            PyGILState_Release(state);
            watch->second = time(NULL);
        }
        return watch->stopped;
    }

    #define rankmix_end_watch(watch) (-(watch)->stopped)
    """
    ctypedef struct Watch "rankmix_watch":
        pass

    Watch start_watch "rankmix_start_watch"() noexcept nogil
    bint interrupted "rankmix_interrupted"(Watch* watch) noexcept nogil
    int end_watch "rankmix_end_watch"(Watch* watch) except -1
