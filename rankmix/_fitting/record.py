"""What a run of SEM remembers of its iterations."""

import numpy as np
from numpy.typing import NDArray

from rankmix._families.parameters import Parameters

# The Rand index of this many chains has a standard error of at most 0.022.
MAX_FOLLOWED = 2000


class Record:
    """Every iteration's mixture, and the labels of a bounded number of chains."""

    def __init__(self, rows: NDArray, counts: NDArray) -> None:
        """Take the row that each chain follows, and the judges that it stands for."""
        # Rows are sorted, so evenly spaced chains stand for all kinds of them.
        n_followed = min(len(rows), MAX_FOLLOWED)
        self.chains = np.arange(n_followed) * len(rows) // n_followed
        self.rows, self.counts = rows[self.chains], counts[self.chains]
        self.mixtures: list[Parameters] = []
        self.labels: list[NDArray] = []

    def add(self, mixture: Parameters, resp: NDArray) -> None:
        """Note an iteration. A chain in none of the K components has the label K."""
        own = resp[:, self.chains]
        labels = np.where(own.any(axis=0), own.argmax(axis=0), len(own))
        self.mixtures.append(mixture)
        self.labels.append(labels.astype(np.min_scalar_type(len(own))))

    def follow(self, earlier: "Record", n_kept: int) -> None:
        """Put an earlier run on the same rows in front, and keep the last steps."""
        self.mixtures = (earlier.mixtures + self.mixtures)[-n_kept:]
        self.labels = (earlier.labels + self.labels)[-n_kept:]
