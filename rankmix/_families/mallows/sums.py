"""Ways to sum exp(-theta * d) exactly over the completions of rows.

A family lists the ways that it knows, and each row takes the first that suits it.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from math import log
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._core.distances import Metric, cross_distances
from rankmix._core.mallows.lattice import (
    Lattices,
    draw_from_lattices,
    lattice_counts,
    lattice_log_sums,
)
from rankmix._families.consensus import Consensus
from rankmix._families.mallows.blocks import BlockRows, sorted_tasks
from rankmix._families.mallows.normalizers import Normalizer, Staged
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.completions import all_completions
from rankmix._rankings.encoding import FREE, block_sizes

MAX_LATTICE_STATES = 1 << 17
MAX_LATTICE_CELLS = 1 << 22
# A lattice holds numbers of completions as they are, not as logs.
MAX_LATTICE_LOG_COMPLETIONS = 600
MAX_LISTED = 5040


class Statistics(NamedTuple):
    """What the M step needs from some rows."""

    summary: Any  # what the family finds its centres from
    # (C, m): the weight of the blocks of 1 to m items that each bring their own Z.
    block_weights: NDArray | None = None


class Sum(ABC):
    """Some rows, and one way to sum over their completions."""

    # Whether the statistics are those of the rows as seen, with nothing imputed.
    is_observed = False
    has_statistics = can_draw = True

    def __init__(self, metric: int, normalizer: Normalizer, rows: BlockRows) -> None:
        self.metric, self.normalizer, self.rows = metric, normalizer, rows

    @classmethod
    @abstractmethod
    def work(cls, metric: int, rows: BlockRows) -> NDArray:
        """Estimate each row's nanoseconds per component; infinite if unsuited."""

    @abstractmethod
    def log_probs(self, parameters: Consensus) -> NDArray:
        """Return the log of each row's sum over Z, as a new array (C, n)."""

    def row_log_probs(self, parameters: Consensus) -> NDArray:
        """Do the same, so that not even a last bit depends on the other rows."""
        return self.log_probs(parameters)

    def statistics(self, parameters: Consensus, resp: NDArray) -> Statistics:
        """Weigh the rows' expected statistics by `resp`, if `has_statistics`."""
        raise NotImplementedError

    def draw(self, parameters: Consensus, labels: NDArray, seeds: NDArray) -> NDArray:
        """Draw a completion of each row exactly, if `can_draw`."""
        raise NotImplementedError

    def cost(self) -> float:
        return float(self.work(self.metric, self.rows).sum())

    def normalized(self, log_sums: NDArray, parameters: Consensus) -> NDArray:
        """Subtract log Z, in place."""
        log_sums -= self.normalizer.log_values(parameters.thetas)[:, None]
        return log_sums


def is_interleaved(rows: BlockRows) -> NDArray:
    """Mark the rows in which not even the set of an item's positions is known."""
    return rows.has_free & (rows.unranked == "anywhere")


def distance_work(metric: int, m: int) -> float:
    """Estimate the nanoseconds of one distance."""
    return m * (4 + m**0.5 if metric in (Metric.ULAM, Metric.CAYLEY) else 2.0)


class StagedSum(Sum):
    """Rows whose sum is exp(-theta * a partial distance), times Z of each block."""

    is_observed = True
    normalizer: Staged

    @abstractmethod
    def scaled_distances(
        self, centers: NDArray, slopes: NDArray, offsets: NDArray
    ) -> NDArray:
        """Return slope * d + offset (C, n), for the d that no completion changes."""

    def log_probs(self, parameters: Consensus) -> NDArray:
        centers, thetas = parameters
        by_size = self.normalizer.log_values_by_size(thetas)
        log_probs = self.scaled_distances(centers, -thetas, -by_size[:, -1])
        if len(self.rows.blocks):
            self.rows.blocks.by_size.add_to(log_probs, by_size)
        return log_probs

    def block_weights(self, resp: NDArray) -> NDArray | None:
        blocks = self.rows.blocks
        return blocks.by_size.weigh(resp) if len(blocks) else None


class LatticeSum(Sum):
    """Rows with free items, by subsets of those. Not for Cayley and Ulam."""

    @staticmethod
    def count_states(rows: BlockRows) -> tuple[NDArray, NDArray]:
        """Return the states of each row's lattice, and of its two tracks together."""
        free, sizes = rows.codes == FREE, block_sizes(rows.codes)
        subsets = 2.0 ** np.minimum(sizes, 60)
        ranked = 1 + np.rint(np.where(free, 0, (subsets - 1) / sizes).sum(axis=1))
        loose = 2.0 ** np.minimum(free.sum(axis=1), 60)
        return loose * ranked, loose + ranked

    @classmethod
    def work(cls, metric: int, rows: BlockRows) -> NDArray:
        m = rows.codes.shape[1]
        states, track_states = cls.count_states(rows)
        suits = rows.has_free & (states <= MAX_LATTICE_STATES)
        suits &= track_states * m <= MAX_LATTICE_CELLS
        suits &= rows.log_n_completions < MAX_LATTICE_LOG_COMPLETIONS
        visited = states if rows.unranked == "anywhere" else track_states
        return np.where(suits, 15 * visited * np.log2(states) + 6 * m * m, np.inf)

    @cached_property
    def limits(self) -> tuple[int, ...]:
        return tuple(int(count.max()) for count in self.count_states(self.rows))

    def _lattices(self, codes: NDArray, parameters: Consensus) -> Lattices:
        has_gaps = self.rows.unranked == "gaps"
        return Lattices(self.metric, has_gaps, codes, self.limits, *parameters)

    def log_probs(self, parameters: Consensus) -> NDArray:
        log_sums = lattice_log_sums(self._lattices(self.rows.codes, parameters))
        return self.normalized(log_sums, parameters)

    def statistics(self, parameters: Consensus, resp: NDArray) -> Statistics:
        lattices = self._lattices(self.rows.codes, parameters)
        return Statistics(lattice_counts(lattices, resp))

    def draw(self, parameters: Consensus, labels: NDArray, seeds: NDArray) -> NDArray:
        distinct, inverse = distinct_rows(self.rows.codes)
        tasks = sorted_tasks(inverse, labels, np.arange(len(labels)))
        return draw_from_lattices(self._lattices(distinct, parameters), tasks, seeds)


class ListedSum(Sum):
    """Rows with few completions, one by one. They are their own summary."""

    can_draw = False

    @classmethod
    def log_n_listed(cls, rows: BlockRows) -> NDArray:
        """Return the log of the number of rankings that it holds for each row."""
        return rows.log_n_completions

    @classmethod
    def work(cls, metric: int, rows: BlockRows) -> NDArray:
        m = rows.codes.shape[1]
        # Few rows can leave 8 of 9 items tied, but on ballots these weigh the most.
        limit = np.where(rows.has_free | (m > 9), MAX_LISTED, 8 * MAX_LISTED)
        n_listed = np.exp(np.minimum(cls.log_n_listed(rows), log(1e9)))
        work = n_listed * 3 * (15 + distance_work(metric, m))
        return np.where(n_listed < limit + 0.5, work, np.inf)

    def __init__(self, metric: int, normalizer: Normalizer, rows: BlockRows) -> None:
        super().__init__(metric, normalizer, rows)
        self.ranks, self.owners = self.list_rankings()
        self.starts = np.searchsorted(self.owners, np.arange(len(rows)))
        self.listed = np.arange(len(self.ranks))
        # Only rankings of few items come up in several rows.
        if rows.codes.shape[1] <= 8:
            self.ranks, self.listed = distinct_rows(self.ranks)

    def list_rankings(self) -> tuple[NDArray, NDArray]:
        """Return the rankings to sum over, and the row of each, in order of rows."""
        return all_completions(self.rows.codes, self.rows.unranked)

    def _masses(self, parameters: Consensus) -> tuple[NDArray, NDArray]:
        """Weigh each completion against its row's best; give that one's log-weight."""
        terms = cross_distances(self.metric, self.ranks, parameters.centers)
        terms = (terms * -parameters.thetas[:, None])[:, self.listed]
        largest = np.maximum.reduceat(terms, self.starts, axis=1)
        return np.exp(terms - largest[:, self.owners]), largest

    def log_probs(self, parameters: Consensus) -> NDArray:
        masses, largest = self._masses(parameters)
        log_sums = largest + np.log(np.add.reduceat(masses, self.starts, axis=1))
        return self.normalized(log_sums, parameters)

    def statistics(self, parameters: Consensus, resp: NDArray) -> Statistics:
        masses = self._masses(parameters)[0]
        scales = resp / np.add.reduceat(masses, self.starts, axis=1)
        masses *= scales[:, self.owners]
        weights = np.array([np.bincount(self.listed, row) for row in masses])
        return Statistics((self.ranks, weights))
