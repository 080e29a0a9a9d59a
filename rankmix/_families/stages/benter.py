"""Benter's model (1994): Plackett-Luce with a power of the worths at each position.

Plackett-Luce's bound on the log of the total worth leaves one concave problem for each
item, under the same prior. Each power takes one Newton step, on the choices of all
components together; noise takes no part in it.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._core.stages.sets import add_by, member_sums, member_totals, totals_by
from rankmix._families.plackett_luce.family import PRIOR_WINS, PlackettLuce
from rankmix._families.stages.base import StageFamily, carried_on, packed, unpacked
from rankmix._families.stages.rows import Choices, StageRows
from rankmix._families.worths import normalized

# With worths of at least 1e-100, the powers then stay within what a double holds.
MAX_DAMPENING = 5.0
# The longest step in the log of a worth.
MAX_STEP = 30.0
# The parts of a Newton step in the dampening, of which the best is taken.
FRACTIONS = np.array([1, 0.2, 0])[:, None, None]


class DampenedWorths(NamedTuple):
    worths: NDArray  # (C, m), each row summing to 1
    dampening: NDArray  # (C, m - 1), from 1; shared


class Benter(StageFamily):
    """Stage t chooses in proportion to ``worths ** dampening[t]``."""

    axes: ClassVar = {**StageFamily.axes, "dampening": "position"}
    odds_by_item = True
    n_passes = 3

    def __init__(self, n_items: int, unranked: str) -> None:
        super().__init__(n_items, unranked)
        self.n_shared = n_items - 2
        # It reads only the worths, so it serves for all that concerns them alone.
        self.plain: Any = PlackettLuce(n_items, unranked)

    def to_attributes(self, parameters: DampenedWorths) -> dict[str, Any]:
        return self.plain.to_attributes(parameters) | {
            "dampening": parameters.dampening
        }

    def from_attributes(self, attributes: dict[str, Any]) -> DampenedWorths:
        worths = normalized(attributes["worths"]).worths
        return DampenedWorths(worths, attributes["dampening"].copy())

    def spread(self, attributes: dict[str, Any]) -> tuple[str, NDArray]:
        return self.plain.spread(attributes)

    def centers(self, parameters: DampenedWorths) -> NDArray:
        return self.plain.centers(parameters)

    def log_prior(self, parameters: DampenedWorths) -> NDArray:
        return self.plain.log_prior(parameters)

    def n_parameters(self) -> int:
        return self.n_items - 1

    def n_unreached(self, data: StageRows, n_components: int) -> int:
        return self.n_items - 1 - data.choices.n_stages

    def coordinates(self, parameters: DampenedWorths) -> NDArray:
        return np.hstack([np.log(parameters.worths), parameters.dampening])

    def with_coordinates(
        self, parameters: DampenedWorths, values: NDArray
    ) -> DampenedWorths:
        dampening = np.clip(values[:, self.n_items :], 0, MAX_DAMPENING)
        dampening[:, 0] = 1
        return DampenedWorths(_worths_of(values[:, : self.n_items]), dampening)

    def initialize(self, data: StageRows, resp: NDArray) -> DampenedWorths:
        m = self.n_items
        finish = np.log((m + 0.5) / (m - 0.5 - data.mean_ranks))
        worths = normalized(1 / (resp @ finish + PRIOR_WINS)).worths
        return DampenedWorths(worths, np.ones((len(worths), m - 1)))

    def odds(self, parameters: DampenedWorths) -> NDArray:
        return np.exp(_log_odds(parameters, self.n_items - 1))

    def log_chances(self, choices: Choices, parameters: DampenedWorths) -> NDArray:
        log_odds = packed(_log_odds(parameters, choices.n_stages))
        sums = member_sums(choices.sets, choices.stage_starts, np.exp(log_odds))
        logs = np.negative(np.log(sums, out=sums), out=sums)
        logs = logs.take(choices.set_indices, axis=1)
        add_by(logs, choices.cells, log_odds.reshape(len(logs), -1, logs.shape[2]))
        return logs

    def update(
        self,
        data: StageRows,
        parameters: DampenedWorths,
        resp: NDArray,
        log_prob: NDArray,
    ) -> DampenedWorths:
        """Minorise as for Plackett-Luce, which leaves one concave problem per item."""
        worths, dampening = parameters
        powers = dampening[:, None, : data.choices.n_stages]
        wins, due = self._wins(data, parameters, resp)
        prior = PRIOR_WINS * self.n_items * worths
        won, expected = (powers @ wins)[:, 0] + PRIOR_WINS, (powers @ due)[:, 0] + prior
        gaps = np.log(won / expected)
        slopes = ((powers**2 @ due)[:, 0] + prior) / expected
        steps = np.clip(gaps / slopes, -MAX_STEP, MAX_STEP)
        added = (due * np.expm1(powers.swapaxes(1, 2) * steps[:, None])).sum(axis=1)
        gains = won * steps - added - prior * np.expm1(steps)
        # Newton's step can overshoot; the one for the highest power cannot.
        steps = np.where(gains >= 0, steps, gaps / powers.max(axis=2))
        return parameters._replace(worths=_worths_of(np.log(worths) + steps))

    def share(
        self, data: StageRows, parameters: DampenedWorths, resp: NDArray
    ) -> DampenedWorths:
        """Take a Newton step at each stage, on the bound that pools its sets."""
        n_mixtures, n_components, n = resp.shape
        copies = parameters.dampening[:, : data.choices.n_stages]
        copies = copies.reshape(n_mixtures, n_components, -1)
        # A component that is new to its mixture has all ones, and takes the others'.
        dampening = copies[np.arange(n_mixtures), (copies != 1).any(axis=2).argmax(1)]
        parameters = parameters._replace(dampening=dampening.repeat(n_components, 0))
        wins, due = (
            counts.reshape(*copies.shape, -1)
            for counts in self._wins(data, parameters, resp.reshape(-1, n))
        )
        totals = due.sum(axis=3)
        shares = due / np.maximum(totals, 1e-300)[..., None]
        logs = np.log(parameters.worths).reshape(n_mixtures, n_components, 1, -1)
        logs = logs - (shares * logs).sum(axis=3, keepdims=True)
        slopes = (wins * logs).sum(axis=(1, 3))
        bends = (due * logs**2).sum(axis=(1, 3))
        steps = FRACTIONS * slopes / np.maximum(bends, 2 * np.abs(slopes) + 1e-300)
        steps = np.clip(dampening + steps, 0, MAX_DAMPENING) - dampening
        steps[..., 0] = 0
        growth = (shares * np.expm1(steps[:, :, None, :, None] * logs)).sum(axis=4)
        gains = steps * slopes - (totals * np.log1p(growth)).sum(axis=2)
        dampening += np.take_along_axis(steps, gains.argmax(axis=0)[None], axis=0)[0]
        dampening = carried_on(dampening, self.n_items)
        return parameters._replace(dampening=dampening.repeat(n_components, axis=0))

    def _wins(
        self, data: StageRows, parameters: DampenedWorths, resp: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Count how often each stage chose each item, and how often it was due to."""
        choices, m = data.choices, self.n_items
        odds = packed(np.exp(_log_odds(parameters, choices.n_stages)))
        weights = self.choice_weights(data, parameters, resp)
        wins = totals_by(weights, choices.cells, choices.n_stages * m)
        visits = totals_by(weights, choices.set_indices, len(choices.sets))
        visits /= member_sums(choices.sets, choices.stage_starts, odds)
        due = odds * member_totals(choices.sets, choices.stage_starts, visits, m)
        return unpacked(wins.reshape(due.shape), len(resp)), unpacked(due, len(resp))


def _log_odds(parameters: DampenedWorths, n_stages: int) -> NDArray:
    logs = np.log(parameters.worths)
    logs -= logs.min(axis=1, keepdims=True) / 2
    return parameters.dampening[:, :n_stages, None] * logs[:, None]


def _worths_of(logs: NDArray) -> NDArray:
    return normalized(np.exp(logs - logs.max(axis=1, keepdims=True))).worths
