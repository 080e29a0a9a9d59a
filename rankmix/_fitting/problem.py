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

# Moves on centres are first forecast on so many judges, or so many for each component.
N_SCREENING_DRAWS, SCREENING_DRAWS_PER_COMPONENT = 1000, 250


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

    @cached_property
    def _screens(self) -> dict[int, "Problem"]:
        return {}

    def screen(self, n_components: int) -> "Problem | None":
        """Return a sample on which to rule out poor moves, if the rows are many."""
        size = screening_size(n_components)
        if len(self) > 4 * size and size not in self._screens:
            rng = np.random.default_rng(self.scoring_seed)
            self._screens[size] = self.subsample(size, rng)
        return self._screens.get(size)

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

    def likeness(self, resp: NDArray, others: NDArray) -> NDArray:
        """Return the cosines (..., K, K) between the memberships of two fits.

        The components of `others` (..., K, n) are on the last axis but one.
        """
        own, other = resp / self.counts, others / self.counts
        norms = np.einsum("...n,...n->...", others, other)[..., None]
        norms = norms * np.einsum("kn,kn->k", resp, own)
        return others @ own.T / np.sqrt(norms + 1e-300)

    def is_worth_sampling(self, n_draws: int) -> bool:
        return len(self) > 1.5 * n_draws

    def subsample(self, n_draws: int, rng: Generator) -> "Problem":
        """Draw rows in proportion to their counts, keeping the total count."""
        if not self.is_worth_sampling(n_draws):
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
        )


def screening_size(n_components: int) -> int:
    return max(N_SCREENING_DRAWS, SCREENING_DRAWS_PER_COMPONENT * n_components)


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
