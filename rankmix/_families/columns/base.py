"""What the families of numbers and categories share.

A numeric cell is encoded as two bounds: equal where the number is known, and infinite
where it is missing. All lower bounds stand first, then all upper bounds. The costs of
these families are nanoseconds, rounded from timings on a 2 GHz core.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._families.base import Family
from rankmix._families.parameters import Parameters

# A weight too small to matter, which leaves a parameter with no data where it was.
TINY = 1e-100


class ColumnFamily(Family):
    """A family that can also fill in the cells that a row leaves open."""

    blank: NDArray  # the encoded row in which every cell is missing

    def draw(self, parameters: Parameters, labels: NDArray, rng: Generator) -> NDArray:
        """Draw new rows as values (n, d), which `sample` then encodes."""
        rows = np.tile(self.blank, (len(labels), 1))
        return self.complete(rows, parameters, labels, rng)

    @abstractmethod
    def complete(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> NDArray:
        """Draw the values (n, d) of each row from the component its label names."""

    @abstractmethod
    def impute(
        self, encoded: NDArray, parameters: Parameters, memberships: NDArray
    ) -> NDArray:
        """Return the best guess (n, d) of each cell, given `memberships` (K, n)."""

    @abstractmethod
    def intervals(
        self,
        encoded: NDArray,
        parameters: Parameters,
        memberships: NDArray,
        level: float,
    ) -> tuple[NDArray, NDArray]:
        """Return the two ends (n, d) of what each cell is with this probability."""


class Cells(NamedTuple):
    """Some cells of the data, listed row by row, with their bounds."""

    rows: NDArray
    columns: NDArray
    lower: NDArray
    upper: NDArray

    @classmethod
    def where(cls, mask: NDArray, lower: NDArray, upper: NDArray) -> "Cells":
        rows, columns = np.nonzero(mask)
        return cls(rows, columns, lower[mask], upper[mask])


def bounds(encoded: NDArray) -> tuple[NDArray, NDArray]:
    half = encoded.shape[1] // 2
    return encoded[:, :half], encoded[:, half:]


def midpoints(lower: NDArray, upper: NDArray) -> NDArray:
    """Return the middle of each cell, its only finite end, or NaN if it has none."""
    lower, upper = (np.where(np.isinf(end), np.nan, end) for end in (lower, upper))
    return np.fmin(lower, upper) / 2 + np.fmax(lower, upper) / 2


def add_by(totals: NDArray, index: NDArray, values: NDArray) -> None:
    """Add each column of `values` to the column of `totals` that `index` names."""
    n, width = totals.shape
    cells = index + width * np.arange(n)[:, None]
    totals += np.bincount(cells.ravel(), values.ravel(), n * width).reshape(n, width)
