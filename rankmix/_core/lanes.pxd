# A lane is one worker's unbroken run of tasks, so neighbouring tasks can share tables.


cdef inline Py_ssize_t lane_start(
    Py_ssize_t lane, Py_ssize_t n_lanes, Py_ssize_t n_tasks
) noexcept nogil:
    """Return a lane's first task; its last is the one before the next lane's."""
    return lane * n_tasks // n_lanes
