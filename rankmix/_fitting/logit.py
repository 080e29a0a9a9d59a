"""The rule for weights that depend on covariates: a multinomial logit.

A judge with covariates x has the chance ``w[k] * exp(coefs[k] @ (1, x))`` of component
k, scaled to the sum of the weights w. The weights stay the mean shares, so a move that
halves or replaces a component means what it does without covariates, and any noise
keeps a constant share. The coefficients ride among the components' parameters.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.logit import log_chances, logit_sums
from rankmix._families.base import Family
from rankmix._families.parameters import Parameters
from rankmix._families.product import Product
from rankmix._fitting.weights import MIN_WEIGHT, WeightRule, log_of

# Each slope has a normal prior with a standard deviation of 20 in standard units. That
# keeps it finite under separation, and moves a sound estimate in its fourth digit.
PRIOR_PRECISION = 1 / 20**2
# A Newton step gains for certain if it changes no row's log-odds by more than this.
SAFE_STEP = 1.75
MAX_HALVINGS = 30


class Coefs(NamedTuple):
    values: NDArray  # (C, 1 + d): an intercept, then slopes in standard units


def log_ratios(coefs: NDArray, weights: NDArray, design: NDArray) -> NDArray:
    """Return the log (B, K, n) of each row's chance over the weights (B, K)."""
    total = np.maximum(weights, MIN_WEIGHT).sum(axis=1, keepdims=True)
    return log_chances(_whole(coefs, weights), design, np.log(total) - log_of(weights))


def _whole(coefs: NDArray, weights: NDArray) -> NDArray:
    """Return the logit's coefficients (B, K, 1 + d), with the weights in them."""
    coefficients = coefs.reshape(*weights.shape, -1).copy()
    coefficients[..., 0] += log_of(weights)
    return coefficients


@dataclass(frozen=True, eq=False)
class Logit(WeightRule):
    """Another rule, whose shares depend on each row's covariates.

    The last factor of the family must be a `CoefCarrier`.
    """

    base: WeightRule
    design: NDArray  # (1 + d, n): ones, then the covariates in standard units

    @property
    def names_components(self) -> bool:  # type: ignore[override]
        return self.base.names_components

    @property
    def first_total(self) -> float:  # type: ignore[override]
        return self.base.first_total

    def take(self, rows: NDArray) -> Self:
        design = np.ascontiguousarray(self.design[:, rows])
        return type(self)(self.base.take(rows), design)

    def groups(self) -> NDArray | None:
        return self.base.groups()

    def hints(self) -> NDArray | None:
        return self.base.hints()

    def log_offsets(self) -> NDArray | float:
        return self.base.log_offsets()

    def expect(
        self, log_prob: NDArray, weights: NDArray, counts: NDArray
    ) -> tuple[NDArray, NDArray]:
        return self.base.expect(log_prob, weights, counts)

    def normalized(self, weights: NDArray, previous: NDArray | None = None) -> NDArray:
        return self.base.normalized(weights, previous)

    def completed(  # type: ignore[override]
        self, family: Product, weights: NDArray, parameters: Any
    ) -> tuple[NDArray, Any]:
        return self.base.completed(family, weights, parameters)

    def with_covariates(
        self, log_prob: NDArray, weights: NDArray, parameters: Parameters
    ) -> NDArray:
        found = log_ratios(parameters[-1].values, weights, self.design)
        found += log_prob
        return found

    def refitted(
        self, parameters: Parameters, resp: NDArray, old: NDArray, new: NDArray
    ) -> Parameters:
        """Take one Newton step of the logit, which never lowers its likelihood."""
        if old.shape[1] == 1:
            return parameters
        coefficients = _whole(parameters[-1].values, old)
        totals, gradient, curvature = logit_sums(coefficients, self.design, resp)
        # Newton crawls where a share is far off, as after a move. Iterative scaling
        # mends that at once, and never loses either.
        observed = resp.sum(axis=2) + 1e-100
        expected = np.maximum(observed - gradient[..., 0], 1e-9 * observed)
        jumps = np.maximum(np.log(observed / expected), -30)
        if (far := np.abs(jumps).max(axis=1) > 0.5).any():
            coefficients[far, :, 0] += jumps[far]
            totals[far], gradient[far], curvature[far] = logit_sums(
                coefficients[far], self.design, resp[far]
            )
        gradient[..., 1:] -= PRIOR_PRECISION * coefficients[..., 1:]
        steps = np.linalg.solve(
            _with_prior(curvature), gradient.reshape(len(old), -1, 1)
        )
        steps = steps.reshape(coefficients.shape)
        coefficients += self._shortened(steps, coefficients, totals, resp)
        coefficients[..., 0] -= log_of(new)
        # A constant added to all intercepts changes nothing. This one lets a fresh
        # component, whose coefficients are zero, start at about its weight.
        level = (coefficients[..., 0] * new).sum(axis=1) / (new.sum(axis=1) + 1e-300)
        coefficients[..., 0] -= level[:, None]
        return (*parameters[:-1], Coefs(coefficients.reshape(new.size, -1)))

    def prior_shares(self, coefs: Coefs, weights: NDArray, counts: NDArray) -> NDArray:
        """Return how much of each slope's precision (d,) is the prior's, at most.

        It is about zero for a sound estimate, and a tenth or more where only the prior
        holds a slope back.
        """
        # The curvature depends on `resp` only through its sum in each row.
        resp = np.outer(weights, counts)[None]
        curvature = logit_sums(_whole(coefs.values, weights[None]), self.design, resp)[
            2
        ]
        variances = np.linalg.inv(_with_prior(curvature)[0]).diagonal()
        # No data speak of the slopes' mean over the components.
        own = PRIOR_PRECISION * variances.reshape(len(weights), -1) - 1 / len(weights)
        return own[:, 1:].max(axis=0)

    @cached_property
    def _extents(self) -> NDArray:
        return np.abs(self.design).max(axis=1)

    def _shortened(
        self, steps: NDArray, start: NDArray, totals: NDArray, resp: NDArray
    ) -> NDArray:
        """Halve each long step until it gains on the `totals` at its start."""
        reach = (np.abs(steps[:, None] - steps[:, :, None]) @ self._extents).max((1, 2))
        pending = np.flatnonzero(reach > SAFE_STEP)
        for _ in range(MAX_HALVINGS):
            if not pending.size:
                return steps
            old, new = start[pending], start[pending] + steps[pending]
            gains = (
                logit_sums(new, self.design, resp[pending], False)[0] - totals[pending]
            )
            gains -= PRIOR_PRECISION / 2 * (new**2 - old**2)[..., 1:].sum(axis=(1, 2))
            pending = pending[gains < 0]
            steps[pending] /= 2
            reach[pending] /= 2
            pending = pending[reach[pending] > SAFE_STEP]
        steps[pending] = 0
        return steps


def _with_prior(curvatures: NDArray) -> NDArray:
    """Return the kernel's curvatures as matrices that can be inverted."""
    fixed = _fixed_curvature(*curvatures.shape[1:3])
    # Beside huge counts or covariates, rounding would swallow what is fixed.
    return (
        curvatures.reshape(-1, *fixed.shape) * (1 + 1e-13 * np.eye(len(fixed))) + fixed
    )


@cache
def _fixed_curvature(n_components: int, width: int) -> NDArray:
    # The sum of the intercepts has no curvature, nor has that of an empty component.
    is_intercept = np.arange(n_components * width) % width == 0
    own = np.diag(np.where(is_intercept, 1e-8, PRIOR_PRECISION))
    return own + 1e-2 * np.outer(is_intercept, is_intercept)


class CoefCarrier(Family):
    """A factor of no columns, which holds each component's coefficients during a fit.

    As parameters they follow their component through every move and extrapolation.
    Only `Logit` reads and refits them.
    """

    n_columns = 0

    def __init__(self, n_covariates: int, n_components: int) -> None:
        self.width, self.n_components = 1 + n_covariates, n_components

    def prepare(self, encoded: NDArray) -> int:
        return len(encoded)

    def informative(self, encoded: NDArray) -> NDArray:
        return np.zeros(len(encoded), dtype=bool)

    def features(self, data: int) -> NDArray:
        return np.empty((data, 0))

    def initialize(self, data: int, resp: NDArray) -> Coefs:
        return Coefs(np.zeros((len(resp), self.width)))

    def uniform(self, like: Coefs) -> Coefs:
        return Coefs(np.zeros((1, self.width)))

    def log_prob(self, data: int, parameters: Coefs) -> NDArray:
        return np.broadcast_to(0.0, (len(parameters.values), data))

    def update(
        self, data: int, parameters: Coefs, resp: NDArray, log_prob: NDArray
    ) -> Coefs:
        return parameters

    def cost(self, data: int) -> float:
        curvature = 0.03 * (self.n_components - 1) * self.width**2
        solving = 0.1 * self.n_components**2 * self.width**3
        return data * (7 + 0.5 * self.width + curvature) + solving + 3000

    def sample(self, parameters: Coefs, labels: NDArray, rng: Generator) -> NDArray:
        return np.empty((len(labels), 0))

    def n_parameters(self) -> int:
        return self.width - 1

    def coordinates(self, parameters: Coefs) -> NDArray:
        return parameters.values

    def with_coordinates(self, parameters: Coefs, values: NDArray) -> Coefs:
        return Coefs(np.clip(values, -1e6, 1e6))

    def log_prior(self, parameters: Coefs) -> NDArray:
        return -PRIOR_PRECISION / 2 * (parameters.values[:, 1:] ** 2).sum(axis=1)
