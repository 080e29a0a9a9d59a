"""Stagewise Mallows (Fligner and Verducci, 1988): a theta for each position.

Given the thetas, the centre is a linear ordering problem in which a pair weighs the
theta of the position that decided it. Up to 40 items, single items are also moved where
that gains only once the thetas have followed.
"""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from rankmix._core.mallows.theta import solve_insertions
from rankmix._core.ordering import best_orderings
from rankmix._core.stages.sets import (
    add_by,
    member_sums,
    member_totals,
    scale_by,
    totals_by,
)
from rankmix._families.consensus import (
    MAX_POLISHED_ITEMS,
    MIN_GAIN,
    Consensus,
    ConsensusFamily,
)
from rankmix._families.stages.base import StageFamily, carried_on, packed, unpacked
from rankmix._families.stages.rows import Choices, StageRows
from rankmix._rankings.encoding import invert, ranks_of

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

    def initialize(self, data: StageRows, resp: NDArray) -> Consensus:
        centers, thetas = super().initialize(data, resp)
        return Consensus(centers, thetas[:, None].repeat(self.n_items - 1, axis=1))

    def odds(self, parameters: Consensus) -> NDArray:
        return self._odds_left(parameters.thetas)

    def log_chances(self, choices: Choices, parameters: Consensus) -> NDArray:
        centers, thetas = parameters
        odds = self._odds_left(thetas[:, : choices.n_stages])
        logs = _passed(choices, centers)
        scale_by(logs, choices.stages, packed(-thetas))
        add_by(logs, choices.stages, packed(-np.log(odds.sum(axis=2))))
        return logs

    def update(
        self, data: StageRows, parameters: Consensus, resp: NDArray, log_prob: NDArray
    ) -> Consensus:
        """Order the items by the pairs that the thetas weigh, then solve for these."""
        (centers, thetas), choices, m = parameters, data.choices, self.n_items
        n, n_stages = len(resp), choices.n_stages
        weights = self.choice_weights(data, parameters, resp)
        judges = unpacked(totals_by(weights, choices.stages, n_stages), n)
        prices = thetas[:, :n_stages] + TIE_BREAK
        scale_by(weights, choices.stages, packed(prices))
        pairs = member_totals(choices.members, choices.item_starts, weights, m)
        centers = best_orderings(unpacked(pairs, n), np.ascontiguousarray(centers))
        weights *= _passed(choices, centers)
        passed = unpacked(totals_by(weights, choices.stages, n_stages), n) / prices
        solved = self._solve(judges, passed, thetas[:, :n_stages])
        return Consensus(centers, carried_on(solved, m))

    def improve(
        self, data: StageRows, parameters: Consensus, resp: NDArray
    ) -> Consensus:
        """Move single items where that gains only once the thetas have followed."""
        choices, m, n = data.choices, self.n_items, len(resp)
        if m > MAX_POLISHED_ITEMS:
            return parameters
        weights, n_stages = (
            self.choice_weights(data, parameters, resp),
            choices.n_stages,
        )
        groups = choices.items.astype(np.intp) * n_stages + choices.stages
        starts = np.searchsorted(groups, np.arange(m * n_stages + 1))
        # How often item a was chosen while b was left, at each stage: (C, a, b, stage).
        pairs = unpacked(member_totals(choices.members, starts, weights, m), n)
        pairs = pairs.reshape(n, m, n_stages, m).swapaxes(2, 3)
        judges, margins = np.einsum("caat->ct", pairs), pairs - pairs.swapaxes(1, 2)
        centers, thetas = (
            parameters.centers.copy(),
            parameters.thetas[:, :n_stages].copy(),
        )
        passed = np.einsum("cabt,cab->ct", pairs, _is_ahead(centers))
        active = np.flatnonzero(judges.any(axis=1))
        while active.size:
            state = judges[active], passed[active], thetas[active]
            moved, changes = self._best_move(centers[active], margins[active], *state)
            totals = np.maximum(state[1] + changes, 0)
            solved = self._solve(state[0], totals, state[2])
            gains = self._value(state[0], totals, solved) - self._value(*state)
            won = changes.any(axis=1) & (gains > MIN_GAIN * state[0].sum(axis=1))
            active = active[won]
            centers[active], passed[active] = moved[won], totals[won]
            thetas[active] = solved[won]
        is_new = (centers != parameters.centers).any(axis=1, keepdims=True)
        return Consensus(
            centers, np.where(is_new, carried_on(thetas, m), parameters[1])
        )

    def _best_move(
        self,
        centers: NDArray,
        margins: NDArray,
        judges: NDArray,
        passed: NDArray,
        thetas: NDArray,
    ) -> tuple[NDArray, NDArray]:
        """Forecast each move with a Newton step; return the best, and what it adds."""
        m, each = self.n_items, np.arange(len(centers))
        # Item a moves just past the one at position p, and so turns all pairs between.
        in_order = np.take_along_axis(
            margins, invert(centers)[:, None, :, None], axis=2
        )
        sums = in_order.cumsum(axis=2)
        sides = np.sign(np.arange(m) - centers[:, :, None])
        changes = sums - np.take_along_axis(sums, centers[:, :, None, None], axis=2)
        changes -= in_order * (sides < 0)[..., None]
        changes = changes.reshape(len(centers), m * m, -1)
        chances = self._odds_left(thetas)
        chances /= chances.sum(axis=2, keepdims=True)
        means = chances @ np.arange(m)
        bends = (judges * (chances @ np.arange(m) ** 2 - means**2) + 1e-100)[:, None]
        slopes, thetas = (judges * means - passed)[:, None] - changes, thetas[:, None]
        steps = np.clip(slopes / bends, -thetas, self.max_theta - thetas)
        gains = (steps * (slopes - bends * steps / 2) - changes * thetas).sum(axis=2)
        best = gains.argmax(axis=1)
        (items, places), keys = np.divmod(best, m), centers.astype(np.float64)
        keys[each, items] = places + sides[each, items, places] / 2
        return ranks_of(keys), changes[each, best]

    def _solve(self, judges: NDArray, passed: NDArray, thetas: NDArray) -> NDArray:
        """Return the best thetas (C, stages), given each stage's total of V."""
        # A choice among r items is like the insertion of the r-th.
        sizes = np.eye(self.n_items)[::-1][: thetas.shape[1]]
        by_size = (judges[:, :, None] * sizes).reshape(-1, self.n_items)
        solved = solve_insertions(
            by_size, passed.ravel(), thetas.ravel(), self.max_theta
        )
        return solved.reshape(thetas.shape)

    def _value(self, judges: NDArray, passed: NDArray, thetas: NDArray) -> NDArray:
        log_normalizers = np.log(self._odds_left(thetas).sum(axis=2))
        return -(thetas * passed + judges * log_normalizers).sum(axis=1)

    def _odds_left(self, thetas: NDArray) -> NDArray:
        """Return the odds of each V at the first stages; 0 where too few are left."""
        m = self.n_items
        can_pass = np.arange(m) < m - np.arange(thetas.shape[1])[:, None]
        return np.exp(-thetas[:, :, None] * np.arange(m)) * can_pass


def _is_ahead(centers: NDArray) -> NDArray:
    """Mark (C, a, b) where the centre prefers b to a."""
    return centers[:, None, :] < centers[:, :, None]


def _passed(choices: Choices, centers: NDArray) -> NDArray:
    """Return V for each choice, `packed`."""
    return member_sums(choices.members, choices.item_starts, packed(_is_ahead(centers)))
