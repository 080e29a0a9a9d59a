"""What the families share that need only say how likely each choice is."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.stages.sets import N_LANES
from rankmix._core.stages.walks import draw_tails
from rankmix._families.base import Chain, Score
from rankmix._families.parameters import Parameters, count
from rankmix._families.ranking import RankingFamily, kernel_seed
from rankmix._families.stages.rows import Choices, StageRows
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.encoding import invert
from rankmix._utils.chunks import row_chunks


class StageFamily(RankingFamily):
    """A judge fills the positions from the first, each by a choice among those left.

    Stage t fills position t, and the last position needs no stage. Every probability
    and draw is exact; a row too open for that is refused.
    """

    # Each component has tables of m * m numbers, and a row m * m / 8 bytes of sets.
    max_items = 250
    # Whether `odds` has a column for each item, or for each place among those left
    # in the order of the centre.
    odds_by_item: ClassVar[bool]
    # How often a step of EM goes through all rows.
    n_passes: ClassVar[int]

    @abstractmethod
    def log_chances(self, choices: Choices, parameters: Parameters) -> NDArray:
        """Return the `packed` log-probability of each choice, given its set."""

    @abstractmethod
    def odds(self, parameters: Parameters) -> NDArray:
        """Return numbers (C, m - 1, m) in proportion to which each stage chooses."""

    def prepare(self, encoded: NDArray) -> StageRows:
        return StageRows(encoded, self.unranked)

    def cost(self, data: StageRows) -> float:
        # Nanoseconds, rounded from timings on a 2 GHz core.
        n_choices, n_bytes = data.choices.members.shape
        rows = 2 * len(data) + 0.5 * data.n_edges.sum() + data.n_open_edges
        tables = (2 + 1.5 * n_bytes) * n_choices + 20 * self.n_items**2
        return float(self.n_passes * (rows + tables) + 3000)

    def chain_cost(self, data: StageRows) -> float:
        return self.cost(data) / len(data) + super().chain_cost(data)

    def log_prob(self, data: StageRows, parameters: Parameters) -> NDArray:
        choices = data.choices
        log_probs = choices.walks.log_probs(self.log_chances(choices, parameters))
        return log_probs[: count(parameters)]

    def score(self, data: StageRows, parameters: Parameters, seed: int) -> Score:
        parts = [self.log_prob(piece, parameters) for _, piece in data.pieces()]
        return Score(np.hstack(parts))

    def choice_weights(
        self, data: StageRows, parameters: Parameters, resp: NDArray
    ) -> NDArray:
        """Return how many judges are expected to have made each choice, `packed`."""
        choices, walks = data.choices, data.choices.walks
        logs = self.log_chances(choices, parameters) if walks.is_open else None
        return walks.choice_weights(
            np.ascontiguousarray(resp), len(choices.items), logs
        )

    def chain(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> Chain:
        # Drawing a completion would cost as much as summing over all of them.
        return Chain(self, self.prepare(encoded))

    def sample(
        self, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> NDArray:
        positions = np.full((len(labels), self.n_items), self.n_items, dtype=np.int16)
        return self._finish(positions, parameters, labels, rng)

    def complete(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> NDArray:
        codes, rows = distinct_rows(self.codes(encoded))
        order = np.lexsort((rows, labels))
        positions = np.empty((len(rows), self.n_items), dtype=np.int16)
        for piece, data in self.prepare(codes).pieces():
            own = order[(rows[order] >= piece.start) & (rows[order] < piece.stop)]
            positions[own] = data.choices.walks.draw(
                self.log_chances(data.choices, parameters),
                rows[own] - piece.start,
                labels[own].astype(np.intp),
                data.choices.items,
                self.n_items,
                kernel_seed(rng),
            )
        return self._finish(positions, parameters, labels, rng)

    def resample(
        self,
        codes: NDArray,
        ranks: NDArray,
        parameters: Parameters,
        labels: NDArray,
        rng: Generator,
        n_sweeps: int,
    ) -> NDArray:
        return self.complete(codes, parameters, labels, rng)

    def _finish(
        self,
        positions: NDArray,
        parameters: Parameters,
        labels: NDArray,
        rng: Generator,
    ) -> NDArray:
        """Rank the items whose position is still m, behind the others."""
        is_placed, odds = positions < self.n_items, self.odds(parameters)
        behind = self.n_items + self.centers(parameters)[labels]
        orderings = invert(np.where(is_placed, positions, behind))
        n_placed, labels = is_placed.sum(axis=1, dtype=np.intp), labels.astype(np.intp)
        for chunk in row_chunks(*orderings.shape):
            rows = orderings[chunk], n_placed[chunk], labels[chunk]
            draw_tails(*rows, odds, self.odds_by_item, kernel_seed(rng))
        return invert(orderings)


def packed(values: NDArray) -> NDArray:
    """Turn (C, ...) into the kernels' (packs, ..., lanes); the last component pads."""
    index = np.minimum(np.arange(-(-len(values) // N_LANES) * N_LANES), len(values) - 1)
    packs = values[index].reshape(-1, N_LANES, values[0].size).swapaxes(1, 2)
    return packs.astype(np.float64, order="C").reshape(-1, *values.shape[1:], N_LANES)


def unpacked(packs: NDArray, n_components: int) -> NDArray:
    values = packs.reshape(len(packs), -1, N_LANES).swapaxes(1, 2).copy()
    return values.reshape(-1, *packs.shape[1:-1])[:n_components]


def carried_on(values: NDArray, n_items: int) -> NDArray:
    """Extend to (C, m - 1): stages that no row reaches get the last one's value."""
    return values.take(np.arange(n_items - 1), axis=1, mode="clip")
