"""The ISR family. Theta is the log-odds of a right comparison.

A centre changes by moves of single items while the observed likelihood rises. Only
those with the most votes from the rows are scored, so a climb can miss a small gain.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit, logit

from rankmix._core.isr.climbing import climb
from rankmix._core.isr.gibbs import draw_rankings
from rankmix._core.isr.poll import vote_margins
from rankmix._core.ordering import best_orderings
from rankmix._core.tasks.kinds import Kind
from rankmix._families.base import Score
from rankmix._families.consensus import Consensus, ConsensusFamily
from rankmix._families.isr.chain import ISRChain, random_times
from rankmix._families.isr.estimation import careful_estimate, rough_estimate
from rankmix._families.isr.rows import MAX_ITEMS, ISRRows, complete_row_cost
from rankmix._families.isr.scoring import (
    exact_log_prob,
    release_large_lookups,
    scorer,
)
from rankmix._families.ranking import MAX_LISTED_COMPLETIONS, kernel_seed
from rankmix._rankings.encoding import invert
from rankmix._rankings.times import split_times, with_times

# A row is scored exactly if that takes at most this many nanoseconds per component.
MAX_EXACT_COST = 6e6
# The nanoseconds of one EM step on kept curves, for a component and for each row.
STEP_COST, STEP_ROW_COST = 1000.0, 6.0
# New curves and moves on centres score all rows so often for each step of a component,
# as counted over whole fits of 5 to 12 items.
PASSES_PER_STEP = 0.7
# The nanoseconds that Python adds to a pass, if rows go by several methods.
ROUTING_COST = 4e4
# At 50 items two sweeps are enough for a row to keep the label that it starts with.
N_FIRST_SWEEPS = 4


class ISR(ConsensusFamily):
    max_items = MAX_ITEMS
    reads_presentation = True
    kernel_kind = Kind.INSERTION
    # Its M step never moves a centre.
    improved_runs = "every"

    def to_attributes(self, parameters: Consensus) -> dict[str, Any]:
        centers = super().to_attributes(parameters)["centers"]
        return {"centers": centers, "reliabilities": expit(parameters.thetas)}

    def from_attributes(self, attributes: dict[str, Any]) -> Consensus:
        thetas = np.minimum(logit(attributes["reliabilities"]), self.max_theta)
        return super().from_attributes({**attributes, "concentrations": thetas})

    def spread(self, attributes: dict[str, Any]) -> tuple[str, NDArray]:
        return "reliability", attributes["reliabilities"]

    def prepare(self, encoded: NDArray) -> ISRRows:
        return ISRRows(encoded, self.unranked)

    def codes(self, encoded: NDArray) -> NDArray:
        return split_times(encoded)[0]

    def completed(self, encoded: NDArray, ranks: NDArray) -> NDArray:
        return with_times(ranks, split_times(encoded)[1])

    def log_prob(self, data: ISRRows, parameters: Consensus) -> NDArray:
        return exact_log_prob(data, parameters)

    def step_log_prob(self, data: ISRRows, parameters: Consensus) -> NDArray:
        return data.curves.log_prob(scorer(data), *parameters)

    def score(self, data: ISRRows, parameters: Consensus, seed: int) -> Score:
        score = self._score(data, parameters, seed, MAX_EXACT_COST, careful_estimate)
        release_large_lookups()
        return score

    def rough_log_prob(
        self, data: ISRRows, parameters: Consensus, seed: int
    ) -> NDArray:
        # This is about what a rough estimate of a row takes, in nanoseconds.
        max_cost = 300.0 * self.n_items**2
        return self._score(data, parameters, seed, max_cost, rough_estimate).log_prob

    def cost(self, data: ISRRows) -> float:
        routes = data.routes
        if routes.cost.max() > MAX_EXACT_COST:
            return np.inf
        # Rows whose votes are not trusted let more of the m^2 moves through the screen.
        n_passes = PASSES_PER_STEP + (1 - data.is_plain.mean()) * self.n_items**2 / 8
        one_pass = routes.cost.sum() + (0 if data.all_in_lookup else ROUTING_COST)
        return float(STEP_COST + STEP_ROW_COST * len(data) + n_passes * one_pass)

    def initialize(self, data: ISRRows, resp: NDArray) -> Consensus:
        """Start from the rows' votes, as each centre on the way would need curves."""
        centers, thetas = super().initialize(data, resp)
        margins = vote_margins(data.mean_ranks, np.ascontiguousarray(resp))
        return Consensus(best_orderings(margins, centers, exact_up_to=0), thetas)

    def update(
        self, data: ISRRows, parameters: Consensus, resp: NDArray, log_prob: NDArray
    ) -> Consensus:
        thetas = data.curves.best_thetas(scorer(data), *parameters, resp)
        return Consensus(parameters.centers, thetas)

    def climb(
        self, data: ISRRows, centers: NDArray, thetas: NDArray, resp: NDArray
    ) -> NDArray:
        voters = data.mean_ranks, data.is_plain.view(np.uint8)
        return climb(scorer(data), data.curves, *voters, centers, thetas, resp)

    def rate_centers(
        self, data: ISRRows, candidates: NDArray, thetas: NDArray, resp: NDArray
    ) -> NDArray:
        """Skip the rows that other components hold, as each costs a lattice."""
        rated = []
        for c in range(len(thetas)):
            held = np.flatnonzero(resp[c] > 1e-14 * resp[c].max())
            one = slice(c, c + 1)
            arguments = candidates[one], thetas[one], resp[one, held]
            rated.append(super().rate_centers(data.subset(held), *arguments))
        return np.concatenate(rated)

    def sample(self, parameters: Consensus, labels: NDArray, rng: Generator) -> NDArray:
        times = random_times(len(labels), self.n_items, rng)
        labels = labels.astype(np.intp)
        return invert(draw_rankings(times, *parameters, labels, kernel_seed(rng)))

    def sample_like(
        self, encoded: NDArray, parameters: Consensus, labels: NDArray, rng: Generator
    ) -> NDArray:
        """The new judge is shown the items in the same order, where that is known."""
        known = split_times(encoded)[1]
        times = np.where(known < 0, random_times(len(known), self.n_items, rng), known)
        orderings = draw_rankings(times, *parameters, labels, kernel_seed(rng))
        return self.hidden_like(encoded, invert(orderings))

    def chain(
        self, encoded: NDArray, parameters: Consensus, labels: NDArray, rng: Generator
    ) -> ISRChain:
        ranks = self.mode(encoded, parameters, labels)
        chain = ISRChain(self.prepare(encoded), ranks, labels, rng)
        # A random order of presentation implies many mistakes. Labels drawn on it would
        # favour the least reliable component, and those of long rows would stay there.
        chain.advance(parameters, labels, rng, N_FIRST_SWEEPS)
        return chain

    def resample(
        self,
        codes: NDArray,
        ranks: NDArray,
        parameters: Consensus,
        labels: NDArray,
        rng: Generator,
        n_sweeps: int,
    ) -> NDArray:
        """The orders of presentation start afresh, so this needs sweeps to burn in."""
        chain = ISRChain(self.prepare(codes), ranks, labels, rng)
        for _ in range(0, n_sweeps, 5):
            chain.advance(parameters, labels, rng, 5)
        return invert(chain.orderings)

    def max_listed_completions(self) -> int:
        affordable = 4 * MAX_EXACT_COST / complete_row_cost(self.n_items)
        return int(np.clip(affordable, 1, MAX_LISTED_COMPLETIONS))

    def _score(
        self,
        data: ISRRows,
        parameters: Consensus,
        seed: int,
        max_cost: float,
        estimate: Callable[[ISRRows, Consensus, int], tuple[NDArray, NDArray]],
    ) -> Score:
        if data.all_in_lookup or data.routes.cost.max() <= max_cost:
            return Score(exact_log_prob(data, parameters))
        exact = data.routes.cost <= max_cost
        log_prob, error = np.zeros((2, len(parameters.thetas), len(data)))
        if exact.any():
            log_prob[:, exact] = exact_log_prob(data.subset(exact), parameters)
        log_prob[:, ~exact], error[:, ~exact] = estimate(
            data.subset(~exact), parameters, seed
        )
        return Score(log_prob, error)
