"""The records that pass between the estimators, the search and the two loops."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._families.parameters import Parameters, arrays, take
from rankmix._families.product import Product
from rankmix._fitting.record import Record
from rankmix._fitting.weights import WeightRule


class Mixture(NamedTuple):
    weights: NDArray  # (K,)
    parameters: Parameters


class Start(NamedTuple):
    """Where a run begins."""

    mixture: Mixture
    # For each component, the `resp` (n,) for which its centre is known to be best.
    settled: NDArray | list[NDArray | None] | None = None
    # The run is given up once it has no hope of an objective above this.
    bar: float = -np.inf
    # Runs of one race raise each other's bar. A negative number is no race.
    race: int = -1
    # Whether the family's `improve` may move the centres.
    improves: bool = True


class Run(NamedTuple):
    """Where one run of EM or SEM ended."""

    mixture: Mixture
    objective: float  # the log-likelihood plus the family's log-prior
    resp: NDArray  # (K, n)
    history: NDArray
    converged: bool
    record: Record | None = None  # SEM's
    n_faults: int = 0  # its tiny or repeated components, which a `Refiner` counts
    n_agreeing: int = 1  # the independent searches that ended here


@dataclass(frozen=True)
class Settings:
    """The estimator's keywords that concern fitting."""

    n_components: int
    algorithm: str
    n_init: int
    patience: int | str
    max_iter: int
    tol: float
    min_component_size: float
    n_jobs: int | None
    verbose: int


@dataclass(frozen=True)
class Problem:
    """Distinct informative rows in a fixed order, and the family to fit to them."""

    family: Product
    encoded: NDArray
    counts: NDArray
    rule: WeightRule
    scoring_seed: int
    # The most chains that SEM follows; more would add time, and little precision.
    max_chains: int = 20_000

    def __len__(self) -> int:
        return len(self.counts)

    def __getstate__(self) -> dict[str, Any]:
        # A worker prepares the data again more quickly than it receives it.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def data(self) -> tuple:
        return self.family.prepare(self.encoded)

    @cached_property
    def features(self) -> NDArray:
        return self.family.features(self.data)

    @cached_property
    def squared_norms(self) -> NDArray:
        return np.einsum("nd,nd->n", self.features, self.features)

    @cached_property
    def total(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def cost(self) -> float:
        """The nanoseconds of one EM step of one component."""
        # The E step takes about 5 ns for each row and component.
        return self.family.cost(self.data) + 5.0 * len(self)

    @cached_property
    def n_chains(self) -> NDArray:
        """How many of SEM's chains follow each row: one for each judge, up to a cap."""
        # Weights below 1 say nothing of the number of judges, so small totals scale up.
        wanted = np.clip(self.total, len(self), max(self.max_chains, len(self)))
        return np.maximum(np.rint(self.counts * (wanted / self.total)), 1).astype(int)

    def expect(
        self, log_prob: NDArray, weights: NDArray, parameters: Parameters
    ) -> tuple[NDArray, NDArray]:
        """Return `resp` (B, K, n) and the log-likelihoods (B,) of B mixtures."""
        log_prob = log_prob.reshape(*weights.shape, -1)
        log_prob = self.rule.with_covariates(log_prob, weights, parameters)
        return self.rule.expect(log_prob, weights, self.counts)

    def rough_expect(self, mixture: Mixture) -> tuple[NDArray, float]:
        """Return `resp` and the log-likelihood, roughly where they are costly."""
        log_prob = self.family.rough_log_prob(
            self.data, mixture.parameters, self.scoring_seed
        )
        resp, log_likelihood = self.expect(
            log_prob, mixture.weights[None], mixture.parameters
        )
        return resp[0], log_likelihood[0]

    def subsample(self, size: int, rng: Generator) -> "Problem":
        """Keep about `size` rows, with counts that are right on average.

        A row's chance is in proportion to its count, and the heaviest are all kept.
        """
        if len(self) <= size:
            return self
        ascending = np.sort(self.counts)
        n_left = np.arange(1, size + 1)
        # The count from which a row is sure, if all but `n_left` of the sample are.
        levels = ascending.cumsum()[-size:] / n_left
        level = levels[ascending[-size:] <= levels][-1]
        # Evenly spaced draws vary less than independent ones.
        order = rng.permutation(len(self))
        edges = np.minimum(self.counts[order] / level, 1).cumsum() + rng.random()
        hits = np.empty(len(self))
        hits[order] = np.diff(np.floor(edges), prepend=0)
        counts = np.where(hits > 0, np.maximum(self.counts, level), 0)
        if (groups := self.rule.groups()) is not None:
            # A rare class must not vanish from the sample.
            for group in np.setdiff1d(groups, groups[hits > 0]):
                counts[groups == group] = self.counts[groups == group]
        kept = counts > 0
        return Problem(
            self.family,
            self.encoded[kept],
            counts[kept],
            self.rule.take(kept),
            self.scoring_seed,
            max_chains=size,
        )


def by_weight(problem: Problem, run: Run) -> Run:
    """Number the components by decreasing weight, unless labels name them."""
    if problem.rule.names_components:
        return run
    order = np.argsort(-run.mixture.weights, kind="stable")
    return run._replace(mixture=take(run.mixture, order), resp=run.resp[order])


def is_too_small(weights: NDArray, total: float, min_size: float) -> NDArray:
    """Mark the components whose expected number of rows rounds below `min_size`."""
    return weights < (np.ceil(min_size) - 0.5) / total


def twins(parameters: Parameters) -> NDArray:
    """Return the pairs (n_pairs, 2) of components that are the same."""
    joined = np.hstack([a.reshape(len(a), -1) for a in arrays(parameters)])
    alike = (np.abs(joined[:, None] - joined) <= 1e-6 + 1e-3 * np.abs(joined)).all(2)
    pairs = np.argwhere(alike)
    return pairs[pairs[:, 0] < pairs[:, 1]]
