"""What every form of X becomes."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._rankings.collapse import distinct_rows, total_weights


class Known(NamedTuple):
    """What is known of the judges' classes, for each distinct row and label."""

    rows: NDArray  # (p,), indices of distinct rows
    codes: NDArray  # (p,), lines of `allowed`
    counts: NDArray  # (p,)
    allowed: NDArray  # (n_codes, K); the last line, which code -1 finds, allows all


@dataclass(frozen=True, eq=False)
class Observations:
    """Distinct encoded rows, in an order that does not depend on that of X."""

    encoded: NDArray
    inverse: NDArray  # the way back: the index of each of the caller's rows
    weights: NDArray  # of the caller's rows
    covariates: Any = field(default=None, repr=False)  # of the caller's rows
    known: Known | None = None

    @cached_property
    def counts(self) -> NDArray:
        """The number of judges behind each distinct row."""
        return total_weights(self.inverse, self.weights)

    def tally(self, codes: NDArray, allowed: NDArray) -> Known:
        """Count the judges of each distinct row by the code of their label."""
        pairs, index = distinct_rows(np.column_stack([self.inverse, codes]))
        counts = total_weights(index, self.weights)
        return Known(pairs[:, 0].copy(), pairs[:, 1].copy(), counts, allowed)
