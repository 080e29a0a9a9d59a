"""The rule for weights that depend on covariates: a multinomial logit.

A judge with covariates x has the chance ``w[k] * exp(tilts[k] @ (1, x))`` of component
k, scaled to the sum of the weights w. The weights stay the mean shares, so a move that
halves or replaces a component means what it does without covariates, and any noise
keeps a constant share. The tilts ride among the components' parameters.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.mixture import expectation
from rankmix._families.base import Family
from rankmix._families.parameters import Parameters
from rankmix._families.product import Product
from rankmix._fitting.weights import WeightRule, log_of
from rankmix._utils.chunks import row_chunks

# Each slope has a normal prior with a standard deviation of 20 in standard units. That
# keeps it finite under separation, and moves a sound estimate in its fourth digit.
PRIOR_PRECISION = 1 / 20**2
# A Newton step gains for certain if it changes no row's log-odds by more than this.
SAFE_STEP = 1.75
MAX_HALVINGS = 30
# The products of all pairs of covariates are kept if they are at most this many.
MAX_KEPT_PRODUCTS = 1 << 21


class Tilts(NamedTuple):
    values: NDArray  # (C, 1 + d): an intercept, then slopes in standard units


def log_tilts(odds: NDArray, weights: NDArray) -> NDArray:
    """Turn log-odds (..., K, n), in place, into what rows add to the log-weights."""
    odds -= odds.max(axis=-2, keepdims=True)
    shares = np.exp(log_of(weights))[..., None]
    # Components are added in turn, which rounds alike for one row and for many.
    mass = sum(
        np.moveaxis(np.exp(odds) * (shares / shares.sum(-2, keepdims=True)), -2, 0)
    )
    odds -= np.log(mass)[..., None, :]
    return odds


@dataclass(frozen=True, eq=False)
class Logit(WeightRule):
    """Another rule, whose shares are tilted by each row's covariates.

    The last factor of the family must be a `TiltCarrier`.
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

    def tilted(
        self, log_prob: NDArray, weights: NDArray, parameters: Parameters
    ) -> NDArray:
        tilts = parameters[-1].values.reshape(*weights.shape, -1)
        found = log_tilts(self._odds(tilts), weights)
        found += log_prob
        return found

    def refitted(
        self, parameters: Parameters, claims: NDArray, old: NDArray, new: NDArray
    ) -> Parameters:
        """Take one Newton step of the logit, which never lowers its likelihood."""
        if old.shape[1] == 1:
            return parameters
        # Noise has taken its part of each row already.
        counts = claims.sum(axis=1)
        observed = _flat(claims) @ self.design.T
        observed = observed.reshape(*old.shape, -1)
        coefficients = parameters[-1].values.reshape(observed.shape).copy()
        coefficients[..., 0] += log_of(old)
        shares = self._shares(coefficients)
        # Newton crawls where a share is far off, as after a move. Iterative scaling
        # mends that at once, and never loses either.
        expected = (shares @ counts[..., None])[..., 0]
        jumps = np.log((observed[..., 0] + 1e-100) / (expected + 1e-100))
        if (far := np.abs(jumps).max(axis=1) > 0.5).any():
            coefficients[far, :, 0] += np.clip(jumps[far], -30, 30)
            shares[far] = self._shares(coefficients[far])
        expected = shares * counts[:, None]
        gradient = observed - (_flat(expected) @ self.design.T).reshape(observed.shape)
        gradient[..., 1:] -= PRIOR_PRECISION * coefficients[..., 1:]
        curvature = self._curvature(shares, expected)
        steps = np.linalg.solve(curvature, gradient.reshape(len(old), -1, 1))
        steps = steps.reshape(observed.shape)
        coefficients += self._shortened(steps, coefficients, observed, counts)
        coefficients[..., 0] -= log_of(new)
        # A constant added to all intercepts changes nothing. This one lets a fresh
        # component, whose tilts are zero, start at about its weight.
        level = (coefficients[..., 0] * new).sum(axis=1) / (new.sum(axis=1) + 1e-300)
        coefficients[..., 0] -= level[:, None]
        return (*parameters[:-1], Tilts(_flat(coefficients)))

    def prior_shares(self, coefficients: NDArray, counts: NDArray) -> NDArray:
        """Return how much of each slope's precision (d,) is the prior's, at most.

        It is about zero for a sound estimate, and a tenth or more where only the prior
        holds a slope back. `coefficients` (K, 1 + d) include the logs of the weights.
        """
        shares = self._shares(coefficients[None])
        variances = np.linalg.inv(
            self._curvature(shares, shares * counts)[0]
        ).diagonal()
        # No data speak of the slopes' mean over the components.
        own = PRIOR_PRECISION * variances.reshape(coefficients.shape) - 1 / len(
            shares[0]
        )
        return own[:, 1:].max(axis=0)

    def _odds(self, coefficients: NDArray) -> NDArray:
        flat = coefficients.reshape(-1, len(self.design)) @ self.design
        return flat.reshape(*coefficients.shape[:-1], -1)

    def _shares(self, coefficients: NDArray) -> NDArray:
        """Return each row's chances (B, K, n) under whole coefficients."""
        zeros, ones = np.zeros(coefficients.shape[:2]), self.design[0]
        return expectation(self._odds(coefficients), zeros, ones)[0]

    def _curvature(self, shares: NDArray, expected: NDArray) -> NDArray:
        """Return minus the Hessians (B, K D, K D): a sum over pairs of components."""
        n_mixtures, n_components, width = *shares.shape[:2], len(self.design)
        laplacian, places, fixed = _structure(n_components, width)
        sums: Any = 0
        for rows, products in self._kept_products or self._products():
            pairs = [
                shares[:, k + 1 :, rows] * expected[:, k, None, rows]
                for k in range(n_components)
            ]
            sums = sums + _flat(np.concatenate(pairs, axis=1)) @ products.T
        blocks = laplacian @ sums.reshape(n_mixtures, -1, sums.shape[1])
        return blocks.reshape(n_mixtures, -1)[:, places] + fixed

    def _products(self) -> Iterator[tuple[slice, NDArray]]:
        first, second = np.triu_indices(len(self.design))
        for rows in row_chunks(self.design.shape[1], len(first)):
            yield rows, self.design[first, rows] * self.design[second, rows]

    @cached_property
    def _kept_products(self) -> Iterable[tuple[slice, NDArray]]:
        is_small = self.design.size * len(self.design) / 2 <= MAX_KEPT_PRODUCTS
        return list(self._products()) if is_small else []

    @cached_property
    def _extents(self) -> NDArray:
        return np.abs(self.design).max(axis=1)

    def _shortened(
        self, steps: NDArray, start: NDArray, observed: NDArray, counts: NDArray
    ) -> NDArray:
        """Halve each long step until it gains."""

        def objective(coefficients: NDArray, mixtures: NDArray) -> NDArray:
            odds = self._odds(coefficients)
            largest = odds.max(axis=1)
            mass = np.exp(odds - largest[:, None], out=odds).sum(axis=1)
            total = ((largest + np.log(mass)) * counts[mixtures]).sum(axis=1)
            prior = PRIOR_PRECISION / 2 * (coefficients[..., 1:] ** 2).sum(axis=(1, 2))
            return (observed[mixtures] * coefficients).sum(axis=(1, 2)) - total - prior

        reach = (np.abs(steps[:, None] - steps[:, :, None]) @ self._extents).max((1, 2))
        pending = np.flatnonzero(reach > SAFE_STEP)
        if not pending.size:
            return steps
        before = objective(start[pending], pending)
        for _ in range(MAX_HALVINGS):
            lost = objective(start[pending] + steps[pending], pending) < before
            steps[pending[lost]] /= 2
            reach[pending[lost]] /= 2
            lost &= reach[pending] > SAFE_STEP
            pending, before = pending[lost], before[lost]
            if not pending.size:
                return steps
        steps[pending] = 0
        return steps


def _flat(array: NDArray) -> NDArray:
    return array.reshape(-1, array.shape[-1])


@cache
def _structure(n_components: int, width: int) -> tuple[NDArray, NDArray, NDArray]:
    """Return what turns sums over pairs of components and of covariates into a Hessian.

    That is each pair's part (K K, pairs) in each block, the place of every entry among
    the blocks' triangles, and what is added whatever the data.
    """
    first, second = np.triu_indices(n_components, 1)
    signs = np.eye(n_components)[first] - np.eye(n_components)[second]
    laplacian = np.einsum("pk,pl->klp", signs, signs).reshape(n_components**2, -1)
    triangle = np.zeros((width, width), dtype=np.intp)
    upper = np.triu_indices(width)
    triangle[upper] = triangle.T[upper] = np.arange(len(upper[0]))
    blocks = np.arange(n_components**2).reshape(n_components, 1, n_components, 1)
    places = (blocks * len(upper[0]) + triangle[:, None]).reshape(
        n_components * width, -1
    )
    # The sum of the intercepts has no curvature, nor has that of an empty component.
    is_intercept = np.arange(len(places)) % width == 0
    fixed = np.diag(np.where(is_intercept, 1e-8, PRIOR_PRECISION))
    return laplacian, places, fixed + np.outer(is_intercept, is_intercept) * 1e-2


class TiltCarrier(Family):
    """A factor of no columns, which holds each component's tilts during a fit.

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

    def initialize(self, data: int, claims: NDArray) -> Tilts:
        return Tilts(np.zeros((len(claims), self.width)))

    def uniform(self, like: Tilts) -> Tilts:
        return Tilts(np.zeros((1, self.width)))

    def log_prob(self, data: int, parameters: Tilts) -> NDArray:
        return np.broadcast_to(0.0, (len(parameters.values), data))

    def update(
        self, data: int, parameters: Tilts, claims: NDArray, log_prob: NDArray
    ) -> Tilts:
        return parameters

    def cost(self, data: int) -> float:
        curvature = 0.03 * (self.n_components - 1) * self.width**2
        solving = 0.1 * self.n_components**2 * self.width**3
        return data * (15 + 0.5 * self.width + curvature) + solving + 3000

    def sample(self, parameters: Tilts, labels: NDArray, rng: Generator) -> NDArray:
        return np.empty((len(labels), 0))

    def n_parameters(self) -> int:
        return self.width - 1

    def coordinates(self, parameters: Tilts) -> NDArray:
        return parameters.values

    def with_coordinates(self, parameters: Tilts, values: NDArray) -> Tilts:
        return Tilts(np.clip(values, -1e6, 1e6))

    def log_prior(self, parameters: Tilts) -> NDArray:
        return -PRIOR_PRECISION / 2 * (parameters.values[:, 1:] ** 2).sum(axis=1)
