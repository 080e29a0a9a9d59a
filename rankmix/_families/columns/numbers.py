"""What the families of numbers share, noise included.

Noise is no member of such a family. It is written as a last component whose parameters
are NaN, which only the methods here understand; the subclasses never meet it.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._families.base import Chain, Score
from rankmix._families.columns.base import Cells, ColumnFamily, add_by, bounds
from rankmix._families.columns.box import Box
from rankmix._families.parameters import (
    Parameters,
    concatenate,
    count,
    map_arrays,
    take,
)
from rankmix._families.protocols import SharedParameters

FITTED, NOISE = slice(-1), slice(-1, None)


class Conditionals(NamedTuple):
    """Each open cell's distribution in each component, given the rest of its row."""

    cdf: Callable[[NDArray], NDArray]  # from a value for each cell to (C, cells)
    # For each cell, values at or below and at or above every component's quantile.
    low: NDArray
    high: NDArray


class NumberFamily(ColumnFamily):
    """A family of `n_variables` numeric columns. Its `data` holds `encoded`."""

    # Whether the values are whole numbers, each of which stands for a unit's width.
    is_whole = False

    def __init__(self, n_variables: int, box: Box | None = None) -> None:
        self.n_variables, self.box = n_variables, box
        self.n_columns = 2 * n_variables
        self.blank = np.repeat([-np.inf, np.inf], n_variables)

    @abstractmethod
    def _complete(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> NDArray:
        """Do what `complete` does, without noise."""

    @abstractmethod
    def _conditionals(
        self, encoded: NDArray, cells: Cells, parameters: Parameters, q: float
    ) -> Conditionals:
        """Describe the open `cells` of the rows, and bracket their quantile `q`."""

    def informative(self, encoded: NDArray) -> NDArray:
        return np.isfinite(encoded).any(axis=1)

    def features(self, data: Any) -> NDArray:
        return data.guesses

    def uniform(self, like: Parameters) -> Parameters:
        return map_arrays(lambda array: np.full_like(array[:1], np.nan), like)

    def log_uniform(self, data: Any) -> NDArray:
        lower, upper = self._spans(*bounds(data.encoded))
        known = lower == upper
        logs = np.where(known, self._box().log_density(lower), 0).sum(axis=1)[None]
        cells = Cells.where(
            ~known & (np.isfinite(lower) | (upper < np.inf)), lower, upper
        )
        masses = self._box(cells.columns).mass(cells.lower, cells.upper)
        add_by(logs, cells.rows, np.log(masses)[None])
        return logs[0]

    def score(self, data: Any, parameters: Parameters, seed: int) -> Score:
        if not _has_noise(parameters):
            return Score(self.log_prob(data, parameters))
        fitted = take(parameters, FITTED)
        parts = [self.log_prob(data, fitted)] if count(fitted) else []
        return Score(np.vstack([*parts, self.log_uniform(data)]))

    def chain(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> Chain:
        kind = _ChainWithNoise if _has_noise(parameters) else Chain
        return kind(self, self.prepare(encoded))

    def sample(
        self, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> NDArray:
        values = self.draw(parameters, labels, rng)
        return np.hstack([values, values])

    def complete(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> NDArray:
        if not _has_noise(parameters):
            return self._complete(encoded, parameters, labels, rng)
        lower, upper = bounds(encoded)
        values = self._box().quantile(
            *self._spans(lower, upper), rng.random(lower.shape)
        )
        if self.is_whole:
            values = np.clip(np.rint(values), np.maximum(lower, 0), upper)
        if (rows := labels < count(parameters) - 1).any():
            fitted = take(parameters, FITTED)
            values[rows] = self._complete(encoded[rows], fitted, labels[rows], rng)
        return values

    def impute(
        self, encoded: NDArray, parameters: Parameters, memberships: NDArray
    ) -> NDArray:
        return self.quantiles(encoded, parameters, memberships, 0.5)

    def intervals(
        self,
        encoded: NDArray,
        parameters: Parameters,
        memberships: NDArray,
        level: float,
    ) -> tuple[NDArray, NDArray]:
        return (
            self.quantiles(encoded, parameters, memberships, (1 - level) / 2),
            self.quantiles(encoded, parameters, memberships, (1 + level) / 2),
        )

    def quantiles(
        self, encoded: NDArray, parameters: Parameters, memberships: NDArray, q: float
    ) -> NDArray:
        """Return a quantile (n, d) of each cell given its row."""
        lower, upper = bounds(encoded)
        values, cells = lower.copy(), Cells.where(lower != upper, lower, upper)
        distributions = []
        if _has_noise(parameters):
            distributions, parameters = (
                [self._noise_conditionals(cells, q)],
                take(parameters, FITTED),
            )
        if count(parameters):
            distributions.insert(0, self._conditionals(encoded, cells, parameters, q))
        found = mixture_quantile(distributions, memberships[:, cells.rows], q)
        values[cells.rows, cells.columns] = np.floor(found) if self.is_whole else found
        return values

    def _noise_conditionals(self, cells: Cells, q: float) -> Conditionals:
        box, (lower, upper) = self._box(cells.columns), self._spans(*cells[2:])
        whole, own = box.mass(lower, upper), box.quantile(lower, upper, q)
        if self.is_whole:
            own = np.clip(np.rint(own), np.maximum(cells.lower, 0), cells.upper)

        def cdf(values: NDArray) -> NDArray:
            ends = np.floor(values) + 0.5 if self.is_whole else values
            return np.minimum(box.mass(lower, ends) / whole, 1)[None]

        return Conditionals(cdf, own, own)

    def _spans(self, lower: NDArray, upper: NDArray) -> tuple[NDArray, NDArray]:
        """Return what cells cover of the real line. Zero covers all below it too."""
        if not self.is_whole:
            return lower, upper
        return np.where(lower > 0, lower - 0.5, -np.inf), upper + 0.5

    def _box(self, columns: Any = slice(None)) -> Box:
        if self.box is None:
            raise ValueError(
                "Noise is uniform over the range of the training data, and this model "
                "knows none. Call fit, without warm_start."
            )
        return take(self.box, columns)


def mixture_quantile(
    distributions: list[Conditionals], weights: NDArray, q: NDArray | float
) -> NDArray:
    """Find where each cell's mixture, of `weights` (K, cells), reaches `q`."""
    low = np.min([distribution.low for distribution in distributions], axis=0)
    high = np.max([distribution.high for distribution in distributions], axis=0)
    for _ in range(60):
        middle = low / 2 + high / 2
        below = np.vstack([distribution.cdf(middle) for distribution in distributions])
        reached = (weights * below).sum(axis=0) >= q
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


def _has_noise(parameters: Parameters) -> bool:
    return bool(np.isnan(parameters[0][NOISE]).any())


class _ChainWithNoise(Chain):
    def log_prob(self, parameters: Parameters) -> NDArray:
        return self.family.score(self.data, parameters, seed=0).log_prob

    def update(self, parameters: Parameters, resp: NDArray) -> Parameters:
        fitted = take(parameters, FITTED)
        log_prob = self.family.log_prob(self.data, fitted)
        fitted = self.family.update(self.data, fitted, resp[FITTED], log_prob)
        if self.family.n_shared:
            sharing = cast(SharedParameters, self.family)
            fitted = sharing.share(self.data, fitted, resp[None, FITTED])
        return concatenate([fitted, take(parameters, NOISE)])
