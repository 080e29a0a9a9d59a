"""Blocks at either end of a ranking, whose sums EM takes from one table."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._core.distances import Metric
from rankmix._core.mallows.blocks import Flag
from rankmix._core.mallows.end_blocks import sum_sets
from rankmix._families.consensus import Consensus

# The table has 2**m lines, which here take 16 MB.
MAX_ITEMS = 18
POWERS = {Metric.HAMMING: 0, Metric.FOOTRULE: 1, Metric.SPEARMAN: 2}


class EndBlocks(NamedTuple):
    members: NDArray  # their indices among all blocks
    sets: NDArray  # their items, as bit masks
    places: NDArray  # the positions, from that end on

    def sum(
        self, metric: int, parameters: Consensus, weights: NDArray | None = None
    ) -> tuple[NDArray, NDArray]:
        """Return sums (C, members), and with the `weights` of all blocks their counts.

        A sum of 0 has underflowed, and is not in the counts (C, item, position).
        """
        shifts = np.abs(self.places[:, None] - parameters.centers[:, None, :])
        costs = np.sign(shifts) * shifts ** POWERS[Metric(metric)]
        chances = np.exp(-parameters.thetas[:, None, None] * costs)
        own = None if weights is None else weights[:, self.members]
        sums, counts = sum_sets(chances, self.sets, own)
        return sums, counts[:, self.places].swapaxes(1, 2)


def table_cost(m: int) -> float:
    """Estimate the nanoseconds of one step of EM on one table."""
    return 1000 + 0.7 * m * 2.0**m


def end_blocks(flags: NDArray, work: NDArray) -> Iterator[EndBlocks]:
    """Yield the blocks of each end, if one by one they would take more `work`."""
    m = flags.shape[1]
    items, places = flags & int(Flag.ITEM) > 0, flags >= int(Flag.PLACE)
    left = np.ones(len(flags), dtype=bool)
    for order in (np.arange(m)[::-1], np.arange(m)):
        at_end = left & (np.diff(places[:, order].astype(np.int8)) <= 0).all(axis=1)
        if m <= MAX_ITEMS and work[at_end].sum() > table_cost(m):
            sets = (items[at_end] @ (1 << np.arange(m))).astype(np.uint32)
            yield EndBlocks(np.flatnonzero(at_end), sets, order)
            left &= ~at_end
