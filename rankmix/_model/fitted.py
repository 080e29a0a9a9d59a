"""One frozen fitted model, whichever estimator it came from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from rankmix._data.layout import Layout
from rankmix._data.observations import Known, Observations
from rankmix._data.sections.base import Attributes
from rankmix._data.source import open_source
from rankmix._families.parameters import Parameters, take
from rankmix._families.product import Product
from rankmix._families.ranking import RankingFamily
from rankmix._fitting.logit import Logit
from rankmix._fitting.problem import Mixture, Problem, Settings
from rankmix._fitting.weights import Labels, Noise, WeightRule
from rankmix._model.membership import Membership
from rankmix._model.scoring import RowScores, Totals, add_up, score_rows
from rankmix._rankings.collapse import distinct_rows
from rankmix._utils.checks import check_cells, check_count, check_index, make_generator

CRITERIA = ("aic", "bic", "icl", "mdl")


class Ranking(NamedTuple):
    """One of the rankings in a model's rows."""

    variable: str  # its name in a MixedMixture
    factor: int  # its place among the families of a row
    positions: list[int]  # its columns in X
    family: RankingFamily
    parameters: Parameters  # of `mixture`, so with any noise
    attributes: Attributes


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """All of a model but its parameters: what it reads, and how it is fitted."""

    layout: Layout
    settings: Settings
    random_state: Any
    classes: NDArray | None = None  # what the components stand for, in a classifier
    noise: bool = False  # whether some judges answer uniformly at random

    @property
    def name(self) -> str:
        return self.layout.header.owner

    @property
    def family(self) -> Product:
        return self.layout.family

    def generator(self, random_state: Any = None) -> Generator:
        """Start from the given seed, or else from the estimator's own."""
        return make_generator(
            self.random_state if random_state is None else random_state
        )

    def problem(self, data: Observations, seed: int) -> Problem:
        """Keep the rows that say anything, and give them their rule for weights."""
        rows, counts, rule = data.encoded, data.counts, WeightRule()
        is_labelled: Any = False
        if (known := data.known) is not None:
            rows, counts, is_labelled = rows[known.rows], known.counts, known.codes >= 0
            rule = Labels(known.codes, known.allowed)
        family = self.family.reading(rows)
        informative = family.informative(rows) & (counts > 0)
        if not informative.any():
            raise ValueError(
                "No row of X with a positive weight says anything: each is empty, "
                "or ties all its items. There is nothing to fit."
            )
        kept = informative | (is_labelled & (counts > 0))
        if not kept.all():
            rows, counts, rule = rows[kept], counts[kept], rule.take(kept)
        if self.noise:
            rule = Noise(family.log_uniform(family.prepare(rows)))
        if covariates := self.layout.covariates:
            rule = Logit(rule, covariates.design(rows))
        return Problem(family, rows, counts, rule, seed)

    def filled(self, mixture: Mixture, seed: int, **rest: Any) -> "FittedMixture":
        """Return the model that has these parameters."""
        total = mixture.weights.sum()
        if covariates := self.layout.covariates:
            rest["membership"] = Membership.of(covariates, mixture)
        return FittedMixture(
            **{f.name: getattr(self, f.name) for f in fields(Design)},
            weights=mixture.weights / (max(total, 1) if self.noise else total),
            attributes=self.layout.to_attributes(mixture.parameters),
            seed=seed,
            **rest,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedMixture(Design):
    """A design with its parameters. It scores, samples and describes itself."""

    weights: NDArray  # what they leave of 1 is the share of noise
    attributes: Mapping[str, Attributes]  # of each variable, in the user's terms
    seed: int  # of every estimated score, so that each is always the same
    # How the fit went, under the names of the estimator's attributes.
    outcome: Mapping[str, Any] = field(default_factory=dict)
    known: Known | None = None  # the labels that a classifier was fitted with
    n_unreached: int = 0  # the parameters on which no training row depends
    membership: Membership | None = None  # with it, `weights` are the mean shares
    steps: tuple = ()  # the fitted steps of a pipeline before the mixture

    @cached_property
    def components(self) -> Mixture:
        """The K components that were fitted."""
        return Mixture(self.weights, self.layout.from_attributes(dict(self.attributes)))

    @cached_property
    def mixture(self) -> Mixture:
        """All components, with any noise last, as in a row of memberships."""
        if not self.noise:
            return self.components
        return Mixture(*Noise.completed(self.family, *self.components))

    @property
    def start(self) -> Mixture:
        """The components as a search takes them: with any logit as last parameters."""
        weights, parameters = self.components
        coefs = [self.membership.coefs(weights)] if self.membership else []
        return Mixture(weights, (*parameters, *coefs))

    @cached_property
    def marginal(self) -> "FittedMixture":
        """The model of a judge whose covariates are not known; it reads none."""
        if not self.membership:
            return self
        return replace(self, layout=self.layout.without_covariates(), membership=None)

    def shares(self, encoded: NDArray) -> NDArray:
        """Return the weights of `mixture` for each row, (K, n); or (K, 1) if alike."""
        if not self.membership:
            return self.mixture.weights[:, None]
        shares = self.membership.shares(encoded, self.weights)
        return np.vstack(
            [shares, np.full((int(self.noise), len(encoded)), self.noise_weight)]
        )

    @property
    def noise_weight(self) -> float:
        return float(max(1 - self.weights.sum(), 0)) if self.noise else 0.0

    @property
    def loadings(self) -> NDArray:
        """The factors (d, m) that the components share; d is 0 without any."""
        none = np.empty((1, 0, self.layout.header.width))
        return self.attributes.get("", {}).get("loadings", none)[0]

    @property
    def n_agreeing(self) -> int | None:
        """The searches that ended at this fit, if any were compared."""
        is_searched = len(self.weights) > 1 or not len(self.loadings)
        return self.outcome.get("n_agreeing") if is_searched else None

    def labels(self, indices: NDArray) -> NDArray:
        """Turn indices of `mixture` into the user's labels, where noise is -1."""
        return np.where(indices == len(self.weights), -1, indices)

    def index_of(self, component: Any) -> int:
        """Check a user's label, and undo `labels`."""
        if not (self.noise and isinstance(component, Integral) and component == -1):
            check_index(component, "component", len(self.weights))
        return int(component) % len(self.mixture.weights)

    @property
    def n_parameters(self) -> int:
        own = len(self.weights) * (self.family.n_parameters() + 1) - 1 + self.noise
        own += self.membership.slopes[1:].size if self.membership else 0
        return own + self.family.n_shared - self.n_unreached

    @cached_property
    def rankings(self) -> list[Ranking]:
        found: list[Ranking] = []
        for section in self.layout.rankings:
            name = section.variables[0].name
            attributes = section.by_ranking(self.attributes[name])
            parts = zip(section.families(), section.parts(), attributes, strict=True)
            before = self.layout.sections[: self.layout.sections.index(section)]
            first = sum(len(other.families()) for other in before)
            for j, (family, (positions, _), values) in enumerate(parts, first):
                parameters = self.mixture.parameters[j]
                found.append(Ranking(name, j, positions, family, parameters, values))
        return found

    def ranking(self, index: int) -> Ranking:
        if not self.rankings:
            raise TypeError(f"This is about rankings, and the {self.name} has none.")
        check_index(index, "ranking", len(self.rankings))
        return self.rankings[index]

    def rank_probabilities(self, index: int) -> NDArray:
        ranking = self.ranking(index)
        return ranking.family.rank_probabilities(ranking.parameters, self.seed)

    def preference_probabilities(self, index: int) -> NDArray:
        ranking = self.ranking(index)
        return ranking.family.preference_probabilities(ranking.parameters, self.seed)

    def column_names(self, given: Any = None) -> list[str]:
        """Return the names seen in `fit`, unless the caller has others."""
        names = self.layout.column_names
        if given is not None and len(given) != len(names):
            raise ValueError(
                f"item_names has {len(given)} names for {len(names)} columns."
            )
        return names if given is None else [str(name) for name in given]

    def read(
        self, X: Any, sample_weight: ArrayLike | None = None, presentation: Any = None
    ) -> Observations:
        """Pass X through any earlier steps, and read it as in `fit`."""
        for step in self.steps:
            X = step.transform(X)
        return self.layout.read(open_source(X, presentation), sample_weight)

    def pose(self, data: Observations) -> Problem:
        """Return the problem of these rows, labelled if they are those of `fit`."""
        if self.known is not None and self.was_fitted_to(data.encoded, data.counts):
            counts = np.bincount(self.known.rows, self.known.counts)
            if counts.shape == data.counts.shape and np.allclose(counts, data.counts):
                data = replace(data, known=self.known)
        return self.problem(data, self.seed)

    def was_fitted_to(self, encoded: NDArray, counts: NDArray) -> bool:
        """Recognise the training rows, which are not kept, by their likelihood."""
        total = self.totals(encoded, counts).log_likelihood
        fitted = self.outcome.get("log_likelihood", np.nan)
        # A later release may sum exactly what the fit had to estimate.
        slack = 1e-8 + 4 * self.outcome.get("log_likelihood_error", 0)
        return bool(np.isclose(total, fitted, rtol=1e-9, atol=slack))

    def score(self, encoded: NDArray) -> RowScores:
        family = self.family.reading(encoded)
        return score_rows(family, self.components, encoded, self.seed, self.shares)

    def score_each(self, encoded: NDArray) -> RowScores:
        """Score rows that may repeat."""
        if len(encoded) == 1:
            return self.score(encoded)
        distinct, inverse = distinct_rows(encoded)
        return take(self.score(distinct), inverse)

    def stream(self, X: Any) -> Iterator[RowScores]:
        """Score X piece by piece, so that memory does not grow with its rows."""
        return map(self.score_each, self.layout.chunks(self.layout.open(X)))

    def totals(self, encoded: NDArray, counts: NDArray) -> Totals:
        return add_up(self.score(encoded), counts)

    def log_n_centers(self) -> float:
        return float(self.family.log_n_centers(self.components.parameters).sum())

    def criteria(self, totals: Totals) -> dict[str, float]:
        if totals.n == 0:
            raise ValueError("No row of X says anything, so it has no criterion.")
        deviance = -2 * totals.log_likelihood
        bic = deviance + self.n_parameters * float(np.log(totals.n))
        return {
            "aic": deviance + 2 * self.n_parameters,
            "bic": bic,
            "icl": bic - 2 * totals.log_certainty,
            "mdl": bic + 2 * self.log_n_centers(),
        }

    def sample(self, n_samples: int, random_state: Any) -> tuple[NDArray, NDArray]:
        """Draw complete rows in the form of X, and the component of each."""
        check_count(n_samples, "n_samples")
        check_cells(f"n_samples={n_samples}", n_samples, self.layout.header.width)
        rng, (weights, parameters) = self.generator(random_state), self.mixture
        labels = rng.choice(len(weights), n_samples, p=weights)
        pairs = zip(self.family.factors, parameters, strict=True)
        values = (family.draw(part, labels, rng) for family, part in pairs)
        return self.layout.as_rows(self.layout.decode(values)), self.labels(labels)
