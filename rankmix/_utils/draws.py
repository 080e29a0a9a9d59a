"""Draw from many discrete distributions at once."""

from numpy.random import Generator
from numpy.typing import NDArray


def draw_rows(weights: NDArray, rng: Generator) -> NDArray:
    """Draw one index from each row of `weights` (B, n), in proportion to them."""
    cumulative = weights.cumsum(axis=1)
    levels = (1 - rng.random((len(weights), 1))) * cumulative[:, -1:]
    return (cumulative < levels).sum(axis=1)
