"""Rows for ISR: their order of presentation, and the cheapest way to score each."""

from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._rankings.encoding import FREE, Rows, block_sizes
from rankmix._rankings.times import split_times, with_times
from rankmix._utils.chunks import row_chunks

MAX_ITEMS = 100
MAX_LOOKUP_ITEMS = 9
# The most cells of scratch space for one lattice, and completions for one row.
MAX_LANE_CELLS = 1 << 20
MAX_STATES = 1 << 22
MAX_COMPLETIONS = 50_000


class Method(IntEnum):
    LOOKUP = 0
    LANES = 1
    BLOCKS = 2
    COMPLETIONS = 3


class Routes(NamedTuple):
    """Each row's exact method. It depends on the row alone, never on a centre."""

    method: NDArray
    cost: NDArray  # nanoseconds for one component; infinite if there is no method
    size: NDArray  # the ranked items for LANES, a bound on the states for BLOCKS


class ISRRows(Rows):
    def __init__(self, encoded: NDArray, unranked: str) -> None:
        codes, self.times = split_times(encoded)
        super().__init__(codes, unranked)
        self.is_shown = self.times[:, 0] >= 0

    def subset(self, rows: NDArray | slice) -> "ISRRows":
        return ISRRows(with_times(self.codes[rows], self.times[rows]), self.unranked)

    @cached_property
    def all_in_lookup(self) -> bool:
        return self.codes.shape[1] <= MAX_LOOKUP_ITEMS and not self.is_shown.any()

    @cached_property
    def routes(self) -> Routes:
        parts = [_route(self.subset(c)) for c in row_chunks(*self.codes.shape)]
        return Routes(*map(np.concatenate, zip(*parts, strict=True)))


def complete_row_cost(m: int) -> float:
    """Return the nanoseconds of a complete row whose presentation is unknown."""
    return 100.0 if m <= MAX_LOOKUP_ITEMS else float(_lane_cost(m, np.array(m)))


def _route(rows: ISRRows) -> Routes:
    n, m = rows.codes.shape
    sizes = block_sizes(rows.codes)
    costs = np.full((len(Method), n), np.inf)
    if m <= MAX_LOOKUP_ITEMS:
        costs[Method.LOOKUP, ~rows.is_shown] = 0

    last_block = rows.codes.max(axis=1)
    ranked = np.where(rows.is_complete, m, last_block)
    is_top = ((sizes == 1) | (rows.codes == last_block[:, None])).all(axis=1)
    is_top &= ~rows.has_free & ~rows.is_shown & (ranked > 0)
    costs[Method.LANES, is_top] = _lane_cost(m, ranked[is_top])

    states, block_cost = _block_costs(rows, sizes)
    costs[Method.BLOCKS] = np.where(states <= MAX_STATES, block_cost, np.inf)

    few = rows.log_n_completions < np.log(MAX_COMPLETIONS)
    each = np.where(rows.is_shown[few], 50.0 * m + m * m, complete_row_cost(m)) + 20 * m
    costs[Method.COMPLETIONS, few] = np.exp(rows.log_n_completions[few]) * each
    costs[Method.COMPLETIONS, rows.is_complete] = np.inf

    method = costs.argmin(axis=0)
    size = np.where(method == Method.LANES, ranked, np.minimum(states, MAX_STATES))
    return Routes(method, costs.min(axis=0), size.astype(np.int64))


def _lane_cost(m: int, ranked: NDArray) -> NDArray:
    tied = m - ranked
    steps = 2.0 ** (m - 1) * (m + tied * tied / 2 + ranked * tied / 4)
    cells = 2.0 ** (ranked + 1) + np.where(tied > 0, 2.0 ** (m - 1) * (1 + tied), 0)
    return np.where(cells <= MAX_LANE_CELLS, 0.3 * steps + 3 * m * m, np.inf)


def _block_costs(rows: ISRRows, sizes: NDArray) -> tuple[NDArray, NDArray]:
    """Bound the states of the lattice of runs, and estimate its time."""
    m = sizes.shape[1]
    free = rows.codes == FREE
    # A block breaks into the most runs when other items stand between its own.
    runs = np.where(rows.is_shown[:, None], sizes, np.minimum(sizes, m - sizes + 1))
    log_heads = np.where(rows.codes > 0, np.log(runs) / sizes, 0).sum(axis=1)
    log_counts = (runs * np.log(sizes / runs + 1) / sizes).sum(axis=1)
    states = np.ceil(np.exp(log_heads + np.where(rows.is_shown, 1, log_counts)) + 1e-6)
    n_runs = (runs / sizes).sum(axis=1)
    all_orders = states * n_runs / 4 + np.exp(log_counts) * n_runs**2 / 12
    steps = np.where(rows.is_shown, m * (states + m), all_orders)
    # Free items that were shown last cannot have changed the order of the others.
    last_ranked = np.where(free, -1, rows.times).max(axis=1)
    trailing = rows.is_shown & (last_ranked == m - free.sum(axis=1) - 1)
    allowed = ~rows.has_free | (trailing & (rows.unranked == "anywhere"))
    return states, np.where(allowed, 4 * steps + 30 * m, np.inf)
