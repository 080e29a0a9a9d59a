"""What the six Mallows families share.

In the M step the centre minimises the expected total distance, and theta makes the
model's mean distance equal to it. Expected counts lean towards the centre that produced
them. So where they stand in for missing ranks and it is affordable, small moves of the
centre are also judged by the likelihood of the rows as observed.
"""

from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.distances import paired_distances
from rankmix._core.mallows.chain import annealed_log_weights, move_completions
from rankmix._families.base import Chain, Score
from rankmix._families.center_moves import combined, moves_within
from rankmix._families.consensus import MIN_GAIN, Consensus, ConsensusFamily
from rankmix._families.estimates import average
from rankmix._families.mallows.blocks import BlockRows
from rankmix._families.mallows.normalizers import Normalizer
from rankmix._families.mallows.sums import ListedSum, Sum
from rankmix._rankings.completions import complete_by
from rankmix._utils.chunks import cost_chunks, row_chunks

# The routes of rows that take none of the family's sums.
EMPTY, ESTIMATED = -1, -2
# The cells of all the listed completions that are held at one time.
MAX_LISTED_CELLS = 5e6
# Costs in this package are nanoseconds, rounded from timings on a 2 GHz core. These are
# one Metropolis move, and the most for an exact mode and for one step of a climb.
MOVE_COST, MAX_MODE_COST, MAX_CLIMBING_COST = 200, 2e5, 2e8
MAX_FREELY_MOVED_ITEMS, LONGEST_MOVE = 5, 3
# At this theta a draw is one of the nearest completions.
FROZEN = 50.0
# An estimate's work is in proportion to its effort, which is 1 for a rough one.
FULL_EFFORT = 16
N_ANNEALED_SWEEPS = 64

Index = NDArray | slice


class MallowsRows(BlockRows):
    """Rows, sorted by the way in which the family sums over their completions."""

    def __init__(self, codes: NDArray, family: "MallowsFamily") -> None:
        super().__init__(codes, family.unranked)
        self.family = family

    @cached_property
    def routes(self) -> NDArray:
        """Each row's index in the family's `sums`, or EMPTY, or ESTIMATED."""
        if self.is_complete.all():
            return np.zeros(len(self), dtype=np.int8)
        routes = np.where(self.codes.any(axis=1), ESTIMATED, EMPTY).astype(np.int8)
        for route, way in enumerate(self.family.sums):
            left = np.flatnonzero(routes == ESTIMATED)
            for chunk in row_chunks(len(left), self.codes.shape[1]):
                work = way.work(self.family.metric, self.select(left[chunk]))
                routes[left[chunk][np.isfinite(work)]] = route
        return routes

    @cached_property
    def listed_cells(self) -> NDArray:
        """The memory that each row's listed completions take."""
        cells = np.zeros(len(self))
        for route, way in enumerate(self.family.sums):
            if issubclass(way, ListedSum) and (listed := self.routes == route).any():
                cells[listed] = np.exp(way.log_n_listed(self.select(listed)))
        return cells * self.codes.shape[1]

    @cached_property
    def parts(self) -> list[tuple[Index, Sum]]:
        """The rows of each route, with their sum."""
        parts: list[tuple[Index, Sum]] = []
        for route, way in enumerate(self.family.sums):
            chosen = self.routes == route
            if chosen.any():
                index = slice(None) if chosen.all() else np.flatnonzero(chosen)
                parts.append((index, self.family.start_sum(way, self.select(index))))
        return parts

    @cached_property
    def cost(self) -> float:
        if (self.routes == ESTIMATED).any():
            return np.inf
        if self.listed_cells.sum() > MAX_LISTED_CELLS:
            return np.inf
        return sum(part.cost() for _, part in self.parts)

    @cached_property
    def is_observed(self) -> bool:
        """Whether the M step imputes nothing."""
        return all(
            part.is_observed or part.rows.is_complete.all() for _, part in self.parts
        )

    @cached_property
    def has_statistics(self) -> bool:
        return all(part.has_statistics for _, part in self.parts)

    def select(self, index: Index) -> BlockRows:
        return BlockRows(self.codes[index], self.unranked)


class MallowsFamily(ConsensusFamily):
    """P(x) = exp(-theta * d(x, centre)) / Z(theta), for one distance d."""

    metric: ClassVar[int]
    # The first must take complete rows.
    sums: ClassVar[tuple[type[Sum], ...]]
    # Whether the centre's order within each tie is the nearest completion.
    sorts_ties: ClassVar[bool] = True

    @property
    def kernel_kind(self) -> int | None:  # type: ignore[override]
        return self.metric

    @property
    @abstractmethod
    def normalizer(self) -> Normalizer:
        """Return Z for this number of items. Costly ones are kept for all families."""

    @abstractmethod
    def fit_centers(
        self, summaries: list[Any], centers: NDArray, weights: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Return centres no worse than `centers`, and their total distances (C,).

        `summaries` come from the statistics of rows whose total weights are `weights`.
        """

    def theta_unit(self) -> float:
        """Return the theta above which the model is far from uniform."""
        return 1.0

    def start_sum(self, way: type[Sum], rows: BlockRows) -> Sum:
        return way(self.metric, self.normalizer, rows)

    def prepare(self, encoded: NDArray) -> MallowsRows:
        return MallowsRows(encoded, self)

    def cost(self, data: MallowsRows) -> float:
        return data.cost + self.center_cost()

    def center_cost(self) -> float:
        """Estimate the nanoseconds of `fit_centers` and of theta, for one component."""
        return 3000 + 30 * self.n_items**2

    def initial_theta(self) -> float:
        return self.theta_unit()

    def log_prob(
        self, data: MallowsRows, parameters: Consensus, alone: bool = False
    ) -> NDArray:
        """With `alone`, rows share no work that would change their last bits."""
        parameters = _contiguous(parameters)
        found = [
            (index, (part.row_log_probs if alone else part.log_probs)(parameters))
            for index, part in data.parts
        ]
        if found and isinstance(found[0][0], slice):
            return found[0][1]
        log_prob = np.zeros((len(parameters.thetas), len(data)))
        for index, values in found:
            log_prob[:, index] = values
        return log_prob

    def rough_log_prob(
        self, data: MallowsRows, parameters: Consensus, seed: int
    ) -> NDArray:
        return self.score(data, parameters, seed, effort=1).log_prob

    def score(
        self,
        data: MallowsRows,
        parameters: Consensus,
        seed: int,
        effort: int = FULL_EFFORT,
    ) -> Score:
        parameters = _contiguous(parameters)
        log_prob = self._log_prob_in_pieces(data, parameters)
        row_error = np.zeros(log_prob.shape)
        estimated = np.flatnonzero(data.routes == ESTIMATED)
        log_normalizers = self.normalizer.log_values(parameters.thetas)[:, None]
        for start in range(0, len(estimated), 32):
            index = estimated[start : start + 32]
            log_sums, errors = self.estimate(
                data.select(index), parameters, seed, effort
            )
            log_prob[:, index], row_error[:, index] = log_sums - log_normalizers, errors
        shared_error = self.normalizer.errors(parameters.thetas)[:, None]
        return Score(log_prob, row_error, shared_error)

    def estimate(
        self, rows: BlockRows, parameters: Consensus, seed: int, effort: int
    ) -> tuple[NDArray, NDArray]:
        """Estimate the log-sums (C, n) that no exact way reaches, with their errors."""
        log_weights = annealed_log_weights(
            self.metric,
            self.unranked == "anywhere",
            rows.codes,
            complete_by(rows.codes, np.arange(self.n_items), self.unranked),
            *parameters,
            self.theta_unit(),
            seed,
            effort,
            # Ranked items get in each other's way, so such rows mix more slowly.
            N_ANNEALED_SWEEPS * (2 if self.unranked == "anywhere" else 1),
        )
        log_means, errors = average(log_weights)
        # A few paths may miss the heavy weights, but not the spread of their logs.
        spread = log_weights.std(axis=2) / np.sqrt(effort)
        return log_means + rows.log_n_completions, np.maximum(errors, spread)

    def update(
        self,
        data: Any,
        parameters: Consensus,
        resp: NDArray,
        log_prob: NDArray | None = None,
    ) -> Consensus:
        """Move each centre, then solve for its theta."""
        if not data.parts:
            return parameters
        if not data.has_statistics:
            if log_prob is None:
                log_prob = self.log_prob(data, parameters)
            return super().update(data, parameters, resp, log_prob)
        parameters = _contiguous(parameters)
        summaries, weights, block_weights = self.collect(data, parameters, resp)
        centers, totals = self.fit_centers(summaries, parameters.centers, weights)
        stages = weights[:, None].repeat(self.n_items, axis=1)
        if block_weights is not None:
            # A block of s items cancels the first s stages of its row's normaliser.
            stages -= block_weights[:, ::-1].cumsum(axis=1)[:, ::-1]
        thetas = self.normalizer.solve(
            stages, totals, parameters.thetas, self.max_theta
        )
        return Consensus(centers, thetas)

    def collect(
        self, data: MallowsRows, parameters: Consensus, resp: NDArray
    ) -> tuple[list[Any], NDArray, NDArray | None]:
        """Return all parts' summaries, their total weight, and their block weights."""
        summaries, weights, blocks = [], np.zeros(len(resp)), []
        for index, part in data.parts:
            part_resp = np.ascontiguousarray(resp[:, index])
            statistics = part.statistics(parameters, part_resp)
            summaries.append(statistics.summary)
            weights += part_resp.sum(axis=1)
            if statistics.block_weights is not None:
                blocks.append(statistics.block_weights)
        return summaries, weights, np.sum(blocks, axis=0) if blocks else None

    def improve(
        self, data: MallowsRows, parameters: Consensus, resp: NDArray
    ) -> Consensus:
        """Where imputed items hold a centre back, judge moves by the rows alone."""
        if data.has_statistics and (
            data.is_observed or self.n_items * data.cost > MAX_CLIMBING_COST
        ):
            return parameters
        return super().improve(data, parameters, resp)

    def climb(
        self, data: MallowsRows, centers: NDArray, thetas: NDArray, resp: NDArray
    ) -> NDArray:
        """Each move costs a pass over the rows, so the short ones come first."""
        reaches = [self.n_items if self.n_items <= MAX_FREELY_MOVED_ITEMS else 1]
        if not data.has_statistics and reaches == [1]:
            # No M step makes the long moves here, and swaps alone get stuck.
            reaches.append(LONGEST_MOVE)
        for reach in reaches:
            centers = self._climb_within(reach, data, centers, thetas, resp)
        return centers

    def _climb_within(
        self,
        reach: int,
        data: MallowsRows,
        centers: NDArray,
        thetas: NDArray,
        resp: NDArray,
    ) -> NDArray:
        """Rate all such moves of one item, and make the gaining ones all at once.

        Moves in separate parts of the centre hardly affect each other. Where they do,
        the next round shows it, and falls back on the best move alone.
        """
        moves = moves_within(self.n_items, reach)
        centers, singles = centers.copy(), centers.copy()
        promised = np.full(len(centers), -np.inf)
        margins = MIN_GAIN * resp.sum(axis=1)
        active = np.flatnonzero(margins)
        while active.size:
            candidates = moves[:, centers[active]].swapaxes(0, 1)
            rated = self.rate_centers(data, candidates, thetas[active], resp[active])
            before = centers[active]
            for index, values in zip(active.tolist(), rated, strict=True):
                if values[0] < promised[index] - margins[index]:
                    centers[index], promised[index] = singles[index], -np.inf
                elif (gains := values - values[0] - margins[index]).max() > 0:
                    singles[index] = moves[gains.argmax(), centers[index]]
                    promised[index] = values.max()
                    centers[index] = combined(moves, gains)[centers[index]]
            active = active[(centers[active] != before).any(axis=1)]
        return centers

    def chain(
        self, encoded: NDArray, parameters: Consensus, labels: NDArray, rng: Generator
    ) -> Chain:
        data = self.prepare(encoded)
        if data.cost <= 2 * MOVE_COST * data.codes.size and data.is_observed:
            return Chain(self, data)
        return super().chain(encoded, parameters, labels, rng)

    def sample(self, parameters: Consensus, labels: NDArray, rng: Generator) -> NDArray:
        ranks = np.zeros((len(labels), self.n_items), dtype=np.int16)
        for chunk in row_chunks(*ranks.shape):
            ranks[chunk] = self.complete(ranks[chunk], parameters, labels[chunk], rng)
        return ranks

    def complete(
        self, encoded: NDArray, parameters: Consensus, labels: NDArray, rng: Generator
    ) -> NDArray:
        seeds = draw_seeds(rng, len(labels))
        ranks, left = self._draw_exactly(encoded, parameters, labels, seeds, np.inf)
        if left.any():
            ranks[left] = super().complete(encoded[left], parameters, labels[left], rng)
        return ranks

    def resample(
        self,
        codes: NDArray,
        ranks: NDArray,
        parameters: Consensus,
        labels: NDArray,
        rng: Generator,
        n_sweeps: int,
    ) -> NDArray:
        seeds = draw_seeds(rng, len(labels))
        budget = MOVE_COST * n_sweeps * self.n_items
        moved, left = self._draw_exactly(codes, parameters, labels, seeds, budget)
        moved[left] = self.walk(
            codes[left], ranks[left], parameters, labels[left], seeds[left], n_sweeps
        )
        return moved

    def mode(self, encoded: NDArray, parameters: Consensus, labels: NDArray) -> NDArray:
        """Find the nearest completion: exactly if that is cheap, else by annealing."""
        ranks = super().mode(encoded, parameters, labels)
        rows = self.prepare(encoded)
        unsolved = np.flatnonzero(
            rows.has_free if self.sorts_ties else ~rows.is_complete
        )
        codes, labels, guess = rows.codes[unsolved], labels[unsolved], ranks[unsolved]
        seeds, ones = np.zeros(len(codes), np.uint64), np.ones(len(parameters.thetas))
        frozen = parameters._replace(thetas=FROZEN * ones)
        found, left = self._draw_exactly(codes, frozen, labels, seeds, MAX_MODE_COST)
        warm = parameters._replace(thetas=2 * ones)
        found[left] = self.walk(
            codes[left], guess[left], warm, labels[left], seeds[left], 50, optimize=True
        )
        centers = parameters.centers[labels]
        old, new = (paired_distances(self.metric, r, centers) for r in (guess, found))
        ranks[unsolved[new < old]] = found[new < old]
        return ranks

    def walk(
        self,
        codes: NDArray,
        ranks: NDArray,
        parameters: Consensus,
        labels: NDArray,
        seeds: NDArray,
        n_sweeps: int,
        optimize: bool = False,
    ) -> NDArray:
        """Move completions by Metropolis steps, a few rows at a time."""
        moved = np.empty(codes.shape, dtype=np.int16)
        for chunk in row_chunks(len(codes), self.n_items * (1 + n_sweeps // 8)):
            moved[chunk] = move_completions(
                self.metric,
                self.unranked == "anywhere",
                np.ascontiguousarray(codes[chunk], dtype=np.int16),
                np.ascontiguousarray(ranks[chunk], dtype=np.int16),
                parameters.centers[labels[chunk]],
                parameters.thetas[labels[chunk]],
                seeds[chunk],
                n_sweeps,
                optimize,
            )
        return moved

    def _draw_exactly(
        self,
        codes: NDArray,
        parameters: Consensus,
        labels: NDArray,
        seeds: NDArray,
        max_work: float,
    ) -> tuple[NDArray, NDArray]:
        """Complete the rows that some sum can draw cheaply, and mark the others."""
        rows, parameters = self.prepare(codes), _contiguous(parameters)
        ranks, left = rows.codes.copy(), ~rows.is_complete
        for way in self.sums:
            if way.can_draw and left.any():
                index = np.flatnonzero(left)
                index = index[way.work(self.metric, rows.select(index)) < max_work]
                if index.size:
                    part = self.start_sum(way, rows.select(index))
                    ranks[index] = part.draw(parameters, labels[index], seeds[index])
                    left[index] = False
        return ranks, left

    def _log_prob_in_pieces(self, data: MallowsRows, parameters: Consensus) -> NDArray:
        pieces = list(cost_chunks(data.listed_cells, MAX_LISTED_CELLS))
        if len(pieces) <= 1:
            return self.log_prob(data, parameters, alone=True)
        parts = (self.prepare(data.codes[piece]) for piece in pieces)
        return np.hstack([self.log_prob(p, parameters, alone=True) for p in parts])


def draw_seeds(rng: Generator, n: int) -> NDArray:
    """Draw the seeds of n streams."""
    return rng.integers(1 << 62, size=n, dtype=np.uint64)


def _contiguous(parameters: Consensus) -> Consensus:
    return Consensus(
        np.ascontiguousarray(parameters.centers, dtype=np.int16),
        np.ascontiguousarray(parameters.thetas, dtype=np.float64),
    )
