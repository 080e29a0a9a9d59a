"""Families side by side, independent given the component."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._families.base import Chain, Family, Score
from rankmix._families.parameters import Parameters, count, take
from rankmix._families.tasks.base import JudgeFamily
from rankmix._families.tasks.forms import family_for
from rankmix._utils.chunks import column_slices


def _total(terms: Iterable[NDArray]) -> NDArray:
    return reduce(np.add, terms)


class Product:
    """The family of a whole row, and the only one that the fitting loops see.

    It has the methods of `Family`, with tuples of its factors' data and parameters.
    `log_probs` keeps the factors apart, as each M step needs its own.
    """

    def __init__(self, factors: Sequence[Family]) -> None:
        self.factors = tuple(factors)
        self.has_centers = any(factor.has_centers for factor in factors)
        self.movable: dict[int, Any] = {
            index: factor for index, factor in enumerate(factors) if factor.has_centers
        }
        self.improved_runs = {factor.improved_runs for factor in self.movable.values()}
        self.n_shared = sum(factor.n_shared for factor in factors)
        self.columns = column_slices(tuple(factor.n_columns for factor in factors))

    def _each(self, *tuples: Sequence) -> Iterator[tuple[Any, ...]]:
        return zip(self.factors, *tuples, strict=True)

    def reading(self, encoded: NDArray) -> "Product":
        """Return the product with these parameters that reads rows of this form.

        A ranking's place may be taken by one cell that holds a judge's tasks.
        """
        if encoded.dtype == object and len(encoded):
            for index, columns in enumerate(self.columns):
                if isinstance(cell := encoded[0, columns.start], bytes):
                    factors: list[Any] = list(self.factors)
                    factors[index] = family_for(cell, factors[index])
                    return Product(factors)
        return self

    def split(self, encoded: NDArray) -> list[NDArray]:
        parts = [encoded[:, columns] for columns in self.columns]
        if encoded.dtype != object:
            return parts
        pairs = self._each(parts)
        return [p if isinstance(f, JudgeFamily) else p.astype(float) for f, p in pairs]

    def join(self, parts: Sequence[NDArray], like: NDArray) -> NDArray:
        """Undo `split`, keeping the covariates that end the rows of `like`."""
        joined = np.hstack([*parts, like[:, self.columns[-1].stop :]])
        return joined.astype(like.dtype, copy=False)

    def prepare(self, encoded: NDArray) -> tuple:
        return tuple(f.prepare(part) for f, part in self._each(self.split(encoded)))

    def informative(self, encoded: NDArray) -> NDArray:
        family = self.reading(encoded)
        parts = family._each(family.split(encoded))
        return np.any([f.informative(part) for f, part in parts], axis=0)

    def features(self, data: tuple) -> NDArray:
        return np.hstack([f.features(part) for f, part in self._each(data)])

    def initialize(self, data: tuple, resp: NDArray) -> tuple:
        return tuple(f.initialize(part, resp) for f, part in self._each(data))

    def log_prob(self, data: tuple, parameters: tuple) -> NDArray:
        return _total(f.log_prob(d, p) for f, d, p in self._each(data, parameters))

    def log_probs(self, data: tuple, parameters: tuple) -> tuple[NDArray, ...]:
        parts = self._each(data, parameters)
        return tuple(f.step_log_prob(d, p) for f, d, p in parts)

    def update(
        self, data: tuple, parameters: tuple, resp: NDArray, log_probs: tuple
    ) -> tuple:
        parts = self._each(data, parameters, log_probs)
        return tuple(f.update(d, p, resp, log_prob) for f, d, p, log_prob in parts)

    def share(self, data: tuple, parameters: tuple, resp: NDArray) -> tuple:
        parts = self._each(data, parameters)
        return tuple(f.share(d, p, resp) if f.n_shared else p for f, d, p in parts)

    def improve(self, data: tuple, parameters: tuple, resp: NDArray) -> tuple:
        parts = self._each(data, parameters)
        return tuple(f.improve(d, p, resp) if f.has_centers else p for f, d, p in parts)

    def perturb(self, parameters: tuple, rng: Generator) -> tuple:
        """Perturb one factor, chosen at random among those with centres."""
        if not self.movable:
            return parameters
        index = list(self.movable)[rng.integers(len(self.movable))]
        moved = self.movable[index].perturb(parameters[index], rng)
        return (*parameters[:index], moved, *parameters[index + 1 :])

    def nearby(self, parameters: tuple, far: bool) -> list[tuple[Parameters, NDArray]]:
        none = np.empty(0, dtype=np.intp)
        return [
            f.nearby(p, far) if f.has_centers else (take(p, none), none)
            for f, p in self._each(parameters)
        ]

    def n_nearby(self, far: bool) -> float:
        return max((f.n_nearby(far) for f in self.movable.values()), default=0)

    def score(self, data: tuple, parameters: tuple, seed: int) -> Score:
        scores = [
            f.score(d, p, seed + index)
            for index, (f, d, p) in enumerate(self._each(data, parameters))
        ]
        log_probs, row_errors, shared_errors = zip(*scores, strict=True)
        # Two rankings of one size may share the error of one estimated normaliser.
        return Score(
            _total(log_probs), sum(e**2 for e in row_errors) ** 0.5, sum(shared_errors)
        )

    def rough_log_prob(self, data: tuple, parameters: tuple, seed: int) -> NDArray:
        parts = self._each(data, parameters)
        return _total(f.rough_log_prob(d, p, seed) for f, d, p in parts)

    def cost(self, data: tuple) -> float:
        return sum(f.cost(part) for f, part in self._each(data))

    def sample(self, parameters: tuple, labels: NDArray, rng: Generator) -> NDArray:
        return np.hstack([f.sample(p, labels, rng) for f, p in self._each(parameters)])

    def uniform(self, like: tuple) -> tuple:
        return tuple(f.uniform(p) for f, p in self._each(like))

    def log_uniform(self, data: tuple) -> NDArray:
        return _total(f.log_uniform(part) for f, part in self._each(data))

    def n_parameters(self) -> int:
        return sum(factor.n_parameters() for factor in self.factors)

    def n_unreached(self, data: tuple, n_components: int) -> int:
        return sum(f.n_unreached(d, n_components) for f, d in self._each(data))

    def coordinates(self, parameters: tuple) -> tuple[NDArray, ...]:
        return tuple(f.coordinates(p) for f, p in self._each(parameters))

    def with_coordinates(self, parameters: tuple, values: Sequence[NDArray]) -> tuple:
        parts = self._each(parameters, values)
        return tuple(f.with_coordinates(p, v) for f, p, v in parts)

    def log_prior(self, parameters: tuple) -> NDArray:
        return _total(f.log_prior(p) for f, p in self._each(parameters))

    def log_n_centers(self, parameters: tuple) -> NDArray:
        logs = (f.log_n_centers(parameters[j]) for j, f in self.movable.items())
        return sum(logs, np.zeros(count(parameters)))

    def chains(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> list[Chain]:
        parts = self._each(self.split(encoded), parameters)
        return [f.chain(part, p, labels, rng) for f, part, p in parts]
