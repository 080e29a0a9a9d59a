"""Rows for ISR: their order of presentation, and the cheapest way to score each.

Costs are nanoseconds for one row and component. Their constants were fitted to timings
of the kernels on one core of an AMD EPYC with AVX2, and hold to a factor of about 2.
"""

from enum import IntEnum
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from rankmix._core.isr.curves import Curves
from rankmix._rankings.encoding import FREE, Rows, block_sizes
from rankmix._rankings.times import split_times, with_times
from rankmix._utils.chunks import row_chunks

MAX_ITEMS = 100
# The lookup takes every row of up to the first number of items. Up to the second, it
# takes top-k rows for which there are so few patterns that it needs some 50 MB at most.
MAX_LOOKUP_ITEMS, MAX_LOOKUP_ITEMS_AT_TOP = 9, 15
MAX_PATTERNS = 31_000
MAX_LANE_ITEMS = 20
# The curves of this many bytes are kept for each set of rows that EM works on.
MAX_CURVE_BYTES = 32 << 20
# The most cells of scratch space for one lattice, and completions for one row.
MAX_LANE_CELLS = 1 << 20
MAX_STATES = 1 << 22
MAX_COMPLETIONS = 50_000
LANE_STEP_COST, RUN_STEP_COST = 0.15, 3.0


class Method(IntEnum):
    LOOKUP = 0
    LANES = 1
    BLOCKS = 2
    COMPLETIONS = 3


class Routes(NamedTuple):
    """Each row's exact method. It depends on the row alone, never on a centre."""

    method: NDArray
    cost: NDArray  # nanoseconds for one component; infinite if there is no method
    states: NDArray  # a bound on their number, for BLOCKS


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
    def is_plain(self) -> NDArray:
        """Mark the rows that are lists of blocks, with no order of presentation."""
        return ~self.has_free & ~self.is_shown

    @cached_property
    def curves(self) -> Curves:
        return Curves(MAX_CURVE_BYTES)

    @cached_property
    def routes(self) -> Routes:
        if len(self) == 1 and not self.is_shown[0]:
            return _route_of_shape(np.sort(self.codes).tobytes(), self.unranked)
        parts = [_route(self.subset(c)) for c in row_chunks(*self.codes.shape)]
        return Routes(*map(np.concatenate, zip(*parts, strict=True)))


def complete_row_cost(m: int) -> float:
    """Return the nanoseconds of a complete row whose presentation is unknown."""
    if m <= MAX_LOOKUP_ITEMS:
        return _lookup_cost(m)
    return float(_lane_costs(np.arange(m)[None], np.ones((1, m)))[0])


@lru_cache(maxsize=1024)
def _route_of_shape(sorted_codes: bytes, unranked: str) -> Routes:
    """Route a single row, which takes longer than to score it."""
    return _route(ISRRows(np.frombuffer(sorted_codes, np.int16)[None], unranked))


def _route(rows: ISRRows) -> Routes:
    n, m = rows.codes.shape
    sizes = block_sizes(rows.codes)
    costs = np.full((len(Method), n), np.inf)
    if m <= MAX_LOOKUP_ITEMS:
        costs[Method.LOOKUP, ~rows.is_shown] = _lookup_cost(m)
    elif m <= MAX_LOOKUP_ITEMS_AT_TOP:
        in_tail = rows.codes == rows.codes.max(axis=1, keepdims=True)
        is_top = rows.is_plain & ((sizes == 1) | in_tail).all(axis=1)
        few = gammaln(m + 1) - rows.log_n_completions < np.log(MAX_PATTERNS)
        costs[Method.LOOKUP, is_top & few] = _lookup_cost(m)

    costs[Method.LANES] = np.where(
        rows.is_plain, _lane_costs(rows.codes, sizes), np.inf
    )

    states, block_cost = _block_costs(rows, sizes)
    costs[Method.BLOCKS] = np.where(states <= MAX_STATES, block_cost, np.inf)

    few = rows.log_n_completions < np.log(MAX_COMPLETIONS)
    # Each completion is listed, and then scored along its presentation or in full.
    each = np.where(rows.is_shown[few], 50.0 * m + m * m, complete_row_cost(m)) + 20 * m
    costs[Method.COMPLETIONS, few] = np.exp(rows.log_n_completions[few]) * each
    costs[Method.COMPLETIONS, rows.is_complete] = np.inf

    method = costs.argmin(axis=0)
    states = np.minimum(states, MAX_STATES).astype(np.int64)
    return Routes(method, costs.min(axis=0), states)


def _lookup_cost(m: int) -> float:
    """A polynomial has m^2 / 2 terms, which from 8 items on are rarely in the cache."""
    return 10 + m * m * (0.7 if m >= 8 else 0.2)


def _lane_costs(codes: NDArray, sizes: NDArray) -> NDArray:
    m = codes.shape[1]
    if m > MAX_LANE_ITEMS:
        return np.full(len(codes), np.inf)
    # A block of s items has 2^s subsets, or 1 + s 2^(s - 1) with a choice of head.
    has_head = (codes > 0) & (sizes > 1)
    per_block = np.where(has_head, 1 + sizes * 2.0 ** (sizes - 1), 2.0**sizes)
    # Behind a single item, which is the usual case, the head matters half of the time.
    most, usual = (
        np.exp((np.log(states) / sizes).sum(axis=1))
        for states in (per_block, (per_block + 2.0**sizes) / 2)
    )
    # Half the items can go in next, and one that meets a head may take its place.
    steps = usual * (m + has_head.sum(axis=1) / 2) / 2
    # Ties before the last block keep the kernel from its unrolled loop and its cache.
    steps *= np.where(((sizes > 1) & (codes + sizes < m)).any(axis=1), 2, 1)
    fits = most < MAX_LANE_CELLS + 0.5
    return np.where(fits, LANE_STEP_COST * steps + 2 * m * m, np.inf)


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
    return states, np.where(allowed, RUN_STEP_COST * steps + 30 * m, np.inf)
