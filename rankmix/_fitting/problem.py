"""The records that pass between the estimators, the search and the two loops."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._families.parameters import Parameters, take
from rankmix._families.product import Product
from rankmix._fitting.record import Record
from rankmix._fitting.weights import WeightRule


class Mixture(NamedTuple):
    weights: NDArray  # (K,)
    parameters: Parameters


class Start(NamedTuple):
    """Where a run begins."""

    mixture: Mixture
    # The claims (K, n) for which each centre is known to be best; zero where none is.
    settled: NDArray | None = None


class Run(NamedTuple):
    """Where one run of EM or SEM ended."""

    mixture: Mixture
    objective: float  # the log-likelihood plus the family's log-prior
    claims: NDArray  # (K, n)
    history: NDArray
    converged: bool
    record: Record | None = None  # SEM's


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
    is_sample: bool = False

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
        """Return the claims (B, K, n) and log-likelihoods (B,) of B mixtures."""
        log_prob = log_prob.reshape(*weights.shape, -1)
        log_prob = self.rule.tilted(log_prob, weights, parameters)
        return self.rule.expect(log_prob, weights, self.counts)

    def subsample(self, n_draws: int, rng: Generator) -> "Problem":
        """Draw rows in proportion to their counts, keeping the total count."""
        if len(self) <= 1.5 * n_draws:
            return self
        # Evenly spaced draws vary less than independent ones.
        order = rng.permutation(len(self))
        edges = np.cumsum(self.counts[order]) * (n_draws / self.total) + rng.random()
        hits = np.empty(len(self))
        hits[order] = np.diff(np.floor(edges), prepend=0)
        counts = hits * (self.total / n_draws)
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
            max_chains=n_draws,
            is_sample=True,
        )


def by_weight(problem: Problem, run: Run) -> Run:
    """Number the components by decreasing weight, unless labels name them."""
    if problem.rule.names_components:
        return run
    order = np.argsort(-run.mixture.weights, kind="stable")
    return run._replace(mixture=take(run.mixture, order), claims=run.claims[order])


def is_too_small(weights: NDArray, total: float, min_size: float) -> NDArray:
    """Mark the components whose expected number of rows rounds below `min_size`."""
    return np.floor(weights * total + 0.5) < min_size
