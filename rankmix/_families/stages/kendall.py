"""Stagewise Mallows (Fligner and Verducci, 1988): a theta for each position."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from rankmix._core.mallows.theta import solve_insertions
from rankmix._core.ordering import best_orderings
from rankmix._core.stages.sets import member_sums, member_totals, totals_by
from rankmix._families.consensus import Consensus, ConsensusFamily
from rankmix._families.stages.base import StageFamily, carried_on
from rankmix._families.stages.rows import Choices, StageRows

# Where every theta is 0 all centres fit alike, and this lets the choices decide.
TIE_BREAK = 1e-12


class StagewiseKendall(StageFamily, ConsensusFamily):
    """Stage t passes over V items, with a chance in proportion to exp(-theta_t V).

    V counts the items left that the centre prefers to the chosen one. The thetas of
    its `Consensus` are (C, m - 1).
    """

    axes: ClassVar = {**StageFamily.axes, "stage_concentrations": "position"}
    odds_by_item = False
    n_passes = 2

    def initial_theta(self) -> float:
        return 3 / self.n_items

    def to_attributes(self, parameters: Consensus) -> dict[str, Any]:
        centers, thetas = parameters
        return {"centers": centers.astype(np.int64) + 1, "stage_concentrations": thetas}

    def from_attributes(self, attributes: dict[str, Any]) -> Consensus:
        centers = (attributes["centers"] - 1).astype(np.int16)
        return Consensus(centers, attributes["stage_concentrations"].copy())

    def spread(self, attributes: dict[str, Any]) -> tuple[str, NDArray]:
        return "first concentration", attributes["stage_concentrations"][:, 0]

    def n_parameters(self) -> int:
        return self.n_items - 1

    def n_unreached(self, data: StageRows, n_components: int) -> int:
        return n_components * (self.n_items - 1 - data.choices.n_stages)

    def coordinates(self, parameters: Consensus) -> NDArray:
        return parameters.thetas

    def with_coordinates(self, parameters: Consensus, values: NDArray) -> Consensus:
        return parameters._replace(thetas=np.clip(values, 0, self.max_theta))

    def initialize(self, data: StageRows, claims: NDArray) -> Consensus:
        centers, thetas = super().initialize(data, claims)
        return Consensus(centers, thetas[:, None].repeat(self.n_items - 1, axis=1))

    def odds(self, parameters: Consensus) -> NDArray:
        return np.exp(-parameters.thetas[:, :, None] * np.arange(self.n_items))

    def log_chances(self, choices: Choices, parameters: Consensus) -> NDArray:
        centers, thetas = parameters
        log_normalizers = np.log((self.odds(parameters) * self._can_pass).sum(axis=2))
        logs = _passed(choices, centers)
        logs *= (-thetas).take(choices.stages, axis=1)
        logs -= log_normalizers.take(choices.stages, axis=1)
        return logs

    def update(
        self, data: StageRows, parameters: Consensus, claims: NDArray, log_prob: NDArray
    ) -> Consensus:
        """Order the items by the pairs that the thetas weigh, then solve for these."""
        (centers, thetas), choices, m = parameters, data.choices, self.n_items
        weights = self.choice_weights(data, parameters, claims)
        priced = weights * (thetas + TIE_BREAK).take(choices.stages, axis=1)
        pairs = member_totals(choices.members, choices.item_starts, priced, m)
        centers = best_orderings(pairs, np.ascontiguousarray(centers))
        judges = totals_by(weights, choices.stages, m - 1)
        passed = totals_by(weights * _passed(choices, centers), choices.stages, m - 1)
        # A choice among r items is like the insertion of the r-th.
        by_size = (judges[:, :, None] * np.eye(m)[:0:-1]).reshape(-1, m)
        solved = solve_insertions(
            by_size, passed.ravel(), thetas.ravel(), self.max_theta
        )
        return Consensus(
            centers, carried_on(solved.reshape(-1, m - 1), choices.n_stages)
        )

    def improve(
        self, data: StageRows, parameters: Consensus, claims: NDArray
    ) -> Consensus:
        # `update` has already given the centre its best order.
        return parameters

    @cached_property
    def _can_pass(self) -> NDArray:
        """Mark the values (m - 1, m) that V can take at each stage."""
        return np.tri(self.n_items)[:0:-1]


def _passed(choices: Choices, centers: NDArray) -> NDArray:
    """Return V (C, choices)."""
    is_ahead = centers[:, None, :] < centers[:, :, None]
    return member_sums(
        choices.members, choices.item_starts, is_ahead.astype(np.float64)
    )
