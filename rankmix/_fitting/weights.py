"""Rules for the weights: the chance of each component before a judge has answered.

A rule holds what is known of each row, never fitted values. The loops carry the
shares (..., K) of the components, and ask the rule for all that depends on a row.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rankmix._core.mixture import expectation
from rankmix._families.parameters import concatenate
from rankmix._families.product import Product

# Keeps the logarithm of an empty component's weight finite.
MIN_WEIGHT = 1e-15
# The least share of noise with which a run starts.
FIRST_NOISE = 0.05


def log_of(weights: NDArray) -> NDArray:
    return np.log(np.maximum(weights, MIN_WEIGHT))


class WeightRule:
    """Constant shares: every judge has the same chance of each component."""

    # Whether component k has a meaning of its own, so that none may change places.
    names_components = False
    # What the shares of a first guess sum to.
    first_total = 1.0

    def take(self, rows: NDArray) -> Self:
        """Return the rule for some of the rows."""
        return self

    def groups(self) -> NDArray | None:
        """Number the kinds of row (n,), if a sample must hold every kind."""
        return None

    def hints(self) -> NDArray | None:
        """Return first memberships (K, n), if the rule knows better than k-means."""
        return None

    def log_offsets(self) -> NDArray | float:
        """Return what each row adds (K, n) to the logs of the shares."""
        return 0.0

    def expect(
        self, log_prob: NDArray, weights: NDArray, counts: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Return `resp` (B, K, n) and the log-likelihoods (B,) of B mixtures."""
        return expectation(np.ascontiguousarray(log_prob), log_of(weights), counts)

    def with_covariates(
        self, log_prob: NDArray, weights: NDArray, parameters: Any
    ) -> NDArray:
        """Add to `log_prob` (B, K, n) what fitted values add to rows' log-weights."""
        return log_prob

    def refitted(
        self, parameters: Any, resp: NDArray, old: NDArray, new: NDArray
    ) -> Any:
        """Take the M step of those values, as the weights (B, K) go from old to new."""
        return parameters

    def normalized(self, weights: NDArray, previous: NDArray | None = None) -> NDArray:
        """Make shares of positive numbers, which may have moved from `previous`."""
        return weights / weights.sum(axis=-1, keepdims=True)

    @staticmethod
    def completed(
        family: Product, weights: NDArray, parameters: Any
    ) -> tuple[NDArray, Any]:
        """Add the components that the rule itself supplies, after the fitted ones."""
        return weights, parameters


@dataclass(frozen=True, eq=False)
class Labels(WeightRule):
    """Constant shares, where a row's label rules some components out.

    A known label allows one component, an uncertain one several, an unknown one all.
    """

    codes: NDArray  # (n,), the line of `allowed` for each row
    allowed: NDArray  # (n_codes, K); the last line, which code -1 finds, allows all
    names_components = True

    def take(self, rows: NDArray) -> Self:
        return type(self)(self.codes[rows], self.allowed)

    def groups(self) -> NDArray:
        return self.codes

    def hints(self) -> NDArray:
        allowed = self.allowed[self.codes].T
        return np.where(self.codes < 0, 0.0, allowed / allowed.sum(axis=0))

    def log_offsets(self) -> NDArray:
        return np.where(self.allowed, 0.0, -np.inf)[self.codes].T

    def expect(
        self, log_prob: NDArray, weights: NDArray, counts: NDArray
    ) -> tuple[NDArray, NDArray]:
        return super().expect(log_prob + self.log_offsets(), weights, counts)


@dataclass(frozen=True, eq=False)
class Noise(WeightRule):
    """Constant shares that sum to less than 1. The rest answer uniformly at random.

    That component has nothing to fit and no place in the search, so it lives here.
    """

    log_uniform: NDArray  # (n,), the log-probability of each row under noise
    first_total = 1 - FIRST_NOISE

    def take(self, rows: NDArray) -> Self:
        return type(self)(self.log_uniform[rows])

    def expect(
        self, log_prob: NDArray, weights: NDArray, counts: NDArray
    ) -> tuple[NDArray, NDArray]:
        uniform = np.broadcast_to(self.log_uniform, (len(weights), 1, len(counts)))
        resp, log_likelihood = super().expect(
            np.concatenate([log_prob, uniform], axis=1), with_rest(weights), counts
        )
        return np.ascontiguousarray(resp[:, :-1]), log_likelihood

    def normalized(self, weights: NDArray, previous: NDArray | None = None) -> NDArray:
        # EM cannot raise a share from zero, so none starts there or leaps there.
        least = FIRST_NOISE if previous is None else with_rest(previous)[..., -1:] / 16
        total = weights.sum(axis=-1, keepdims=True)
        return weights * np.minimum(1, (1 - least) / total)

    @staticmethod
    def completed(
        family: Product, weights: NDArray, parameters: Any
    ) -> tuple[NDArray, Any]:
        return with_rest(weights), concatenate([parameters, family.uniform(parameters)])


def with_rest(weights: NDArray) -> NDArray:
    """Append what the shares leave of 1."""
    rest = np.maximum(1 - weights.sum(axis=-1, keepdims=True), 0)
    return np.concatenate([weights, rest], axis=-1)
