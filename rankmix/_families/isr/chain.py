"""ISR under SEM-Gibbs: each row keeps a completion and an order of presentation.

An iteration redraws each item's time of presentation from its exact conditional law,
sorts the last block afresh, and swaps open items by Barker's rule. The new centre
agrees with most of the drawn comparisons, and the reliability is their share.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.isr.counts import count_mistakes, count_wins, rename
from rankmix._core.isr.gibbs import sweep
from rankmix._core.ordering import best_orderings
from rankmix._families.base import Chain
from rankmix._families.consensus import Consensus
from rankmix._families.isr.rows import ISRRows
from rankmix._families.ranking import kernel_seed
from rankmix._rankings.encoding import FREE, block_sizes, invert

# In long rankings the drawn order of presentation avoids the comparisons that would
# speak against the centre, which then sticks. Neighbours in a row were compared in any
# order, so they steer the first updates, all of which fall within the burn-in.
N_STEERED_UPDATES = 12
MIN_STEERED_ITEMS, MIN_NEIGHBOURS = 16, 8


def random_times(n: int, m: int, rng: Generator) -> NDArray:
    return rng.permuted(np.tile(np.arange(m, dtype=np.int16), (n, 1)), axis=1)


class ISRChain(Chain):
    """Labels are drawn on renamed states, for the reason given in CompletionChain."""

    def __init__(
        self, rows: ISRRows, ranks: NDArray, labels: NDArray, rng: Generator
    ) -> None:
        self.codes, self.anywhere = rows.codes, rows.unranked == "anywhere"
        self.fixed = rows.is_shown.astype(np.uint8)
        self.labels = labels.astype(np.intp)
        self.orderings = invert(ranks)
        shown = np.where(
            rows.times < 0, random_times(len(ranks), ranks.shape[1], rng), rows.times
        )
        self.times = np.take_along_axis(shown, self.orderings, axis=1)
        self.n_steered = N_STEERED_UPDATES if ranks.shape[1] >= MIN_STEERED_ITEMS else 0

    def log_prob(self, parameters: Consensus) -> NDArray:
        """Leave out the chance of the order of presentation, a constant."""
        centers, thetas = parameters
        comparisons, mistakes = count_mistakes(
            self.codes, self.fixed, self.orderings, self.times, centers, self.labels
        )
        thetas = thetas[:, None]
        return -thetas * mistakes - np.log1p(np.exp(-thetas)) * comparisons

    def advance(
        self, parameters: Consensus, labels: NDArray, rng: Generator, n_sweeps: int = 1
    ) -> None:
        labels = labels.astype(np.intp)
        state = self.codes, self.fixed, self.orderings
        rename(*state, parameters.centers, self.labels, labels)
        self.labels = labels
        seed = kernel_seed(rng)
        sweep(*state, self.times, *parameters, labels, self.anywhere, n_sweeps, seed)

    def update(self, parameters: Consensus, resp: NDArray) -> Consensus:
        wins = count_wins(self.orderings, self.times, resp)
        votes = wins
        if self.n_steered:
            self.n_steered -= 1
            votes = wins + self.codes.shape[1] * self._neighbour_wins(resp)
        centers = best_orderings(votes, parameters.centers)
        agrees = centers[:, :, None] < centers[:, None, :]
        right, wrong = ((wins * side).sum(axis=(1, 2)) for side in (agrees, ~agrees))
        # A draw without a mistake must not make mistakes impossible from then on.
        wrong = np.maximum(wrong, 0.05 * resp.sum() / resp.shape[1])
        thetas = np.log(np.maximum(right / wrong, 1))
        return Consensus(centers, np.where(right > 0, thetas, parameters.thetas))

    def _neighbour_wins(self, resp: NDArray) -> NDArray:
        """Return the weight (K, m, m) of long rows that put a just before b."""
        m = self.codes.shape[1]
        untied = (block_sizes(self.codes) == 1) & (self.codes != FREE)
        untied = np.take_along_axis(untied, self.orderings, axis=1)
        seen = untied[:, :-1] & untied[:, 1:]
        rows, places = np.nonzero(seen & (seen.sum(axis=1) >= MIN_NEIGHBOURS)[:, None])
        items = self.orderings.astype(np.intp)
        cells = items[rows, places] * m + items[rows, places + 1]
        wins = [np.bincount(cells, row[rows], m * m) for row in resp]
        return np.reshape(wins, (-1, m, m))
