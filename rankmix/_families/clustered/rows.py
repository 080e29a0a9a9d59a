"""Sums of exp(-theta * distance) over each row's completions, and what they cost."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._core.clustered.distances import distances
from rankmix._core.clustered.rows import RowSums
from rankmix._families.clustered.importance import estimate_row, tie_orders
from rankmix._families.clustered.normalizers import normalizer
from rankmix._families.clustered.tables import Table, table_of
from rankmix._rankings.encoding import FREE, Rows, block_sizes

# A row is always summed exactly if `n_steps` is at most this. Scoring gives any other
# row a third as many real steps before it falls back on an estimate.
MAX_ROW_STEPS = 300_000
# Every table is affordable for a last tie of this many items.
MAX_TAIL = 20
# The states of so many bytes are kept for a set of rows, by each thread.
MAX_STATE_BYTES = 64 << 20


class ClusteredRows(Rows):
    """Rows laid out for the kernels."""

    def __init__(self, codes: NDArray, unranked: str, kendall: bool) -> None:
        super().__init__(codes, unranked)
        self.kendall = kendall
        self._idle_sums: list[RowSums] = []

    def subset(self, rows: NDArray) -> "ClusteredRows":
        return ClusteredRows(self.codes[rows], self.unranked, self.kendall)

    @cached_property
    def all_complete(self) -> bool:
        return bool(self.is_complete.all())

    @cached_property
    def orders(self) -> NDArray:
        return tie_orders(self.codes)

    @cached_property
    def _ranks_by_item(self) -> NDArray:
        return np.ascontiguousarray(self.codes[self.is_complete].T)

    def distances(self, centers: NDArray) -> NDArray:
        """Return the distance from each centre to each complete row."""
        centers = np.ascontiguousarray(centers)
        return distances(self._ranks_by_item, centers, self.kendall)

    def log_sums(self, centers: NDArray, thetas: NDArray, budget: int = 0) -> NDArray:
        """Return the log of each sum (C, n); NaN if it outruns a `budget` of steps."""
        if not self.all_complete:
            return self._sum(RowSums.log_sums, centers, thetas, budget)
        logs = self.distances(centers)
        logs *= -thetas[:, None]
        return logs

    def totals(self, centers: NDArray, thetas: NDArray, resp: NDArray) -> NDArray:
        """Weigh (3, C) the log sums, and the distance's mean and variance in each row.

        `resp` is (C, n), or (1, n) for all centres alike.
        """
        if not self.all_complete:
            resp = np.ascontiguousarray(resp)
            return self._sum(RowSums.totals, centers, thetas, resp)
        total = (self.distances(centers) * resp).sum(axis=1)
        return np.array([-thetas * total, total, np.zeros(len(total))])

    def _sum(
        self, method: Callable, centers: NDArray, thetas: NDArray, option: Any
    ) -> NDArray:
        """Call a method of `RowSums` on one that no other thread is using."""
        try:
            sums = self._idle_sums.pop()
        except IndexError:
            rows = self.codes, self.orders, self.log_n_completions
            anywhere = self.unranked == "anywhere"
            sums = RowSums(*rows, self.kendall, anywhere, MAX_STATE_BYTES)
        result = method(sums, *map(np.ascontiguousarray, (centers, thetas)), option)
        self._idle_sums.append(sums)
        return result

    def estimated_log_sums(
        self, center: NDArray, theta: float, seed: int, rough: bool
    ) -> tuple[NDArray, NDArray]:
        """Return the log sums of any rows, with their standard errors."""
        logs, errors = np.full(len(self), np.nan), np.zeros(len(self))
        steps = self.n_steps(table_of(center))
        cheap = steps <= MAX_ROW_STEPS
        borderline = ~cheap & np.isfinite(steps) & (not rough)
        centers, thetas = center[None], np.array([theta])
        for rows, budget in ((cheap, 0), (borderline, MAX_ROW_STEPS // 3)):
            part = self if rows.all() else self.subset(rows)
            logs[rows] = part.log_sums(centers, thetas, budget)[0]
        for row in np.flatnonzero(np.isnan(logs)):
            logs[row], errors[row] = estimate_row(
                self.codes[row], self.unranked, center, theta, self.kendall, seed, rough
            )
        return logs, errors

    @cached_property
    def tails(self) -> NDArray:
        """The size of each row's last tie, if its sum is one that rows share."""
        last = self.codes == self.codes.max(axis=1, keepdims=True)
        return np.where(self.has_free | (not self.kendall), 0, last.sum(axis=1))

    def n_steps(self, table: Table | None) -> NDArray:
        """Estimate each row's steps under this table, or under the worst one."""
        steps = np.zeros(len(self))
        walked = ~self.is_complete
        if not self.kendall:
            walked &= self.has_free & (self.unranked == "anywhere")
        codes, tails = self.codes[walked], self.tails[walked]
        n_groups = codes.shape[1] if table is None else len(table)
        free = codes == FREE
        shared = (codes == codes.max(axis=1, keepdims=True)) & (tails > 0)[:, None]
        sizes = np.where(free | shared, 0, block_sizes(codes))
        states = ((_n_subsets(sizes, n_groups) - 1) / np.maximum(sizes, 1)).sum(axis=1)
        n_free = free.sum(axis=1)
        branches = 1 + (n_free + sizes.max(axis=1)) / 2
        steps[walked] = (1 + states) * _n_subsets(n_free, n_groups) * branches
        long = self.tails > MAX_TAIL
        if long.any() and (table is None or normalizer(table, True).counts is None):
            steps[long] = np.inf
        return steps


def _n_subsets(sizes: NDArray, n_groups: int) -> NDArray:
    """Bound the subsets of so many items, if those of one group are alike."""
    spread = np.clip(sizes, 1, n_groups)
    return (1 + sizes / spread) ** spread
