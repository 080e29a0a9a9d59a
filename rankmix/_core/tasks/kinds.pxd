# What the kernels on partial orders know of a family: the weight of a complete ranking.

cpdef enum Kind:
    # The numbers below 6 are those of `Metric`, for Mallows's distances.
    GROUPED_KENDALL = 6
    GROUPED_HAMMING
    FROM_FRONT  # Plackett-Luce
    INWARDS  # best-worst
    INSERTION  # ISR
