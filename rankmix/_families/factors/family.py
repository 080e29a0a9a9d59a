"""A family with worths, whose judges' log-worths are ``mean + z @ loadings``.

Given z, which is standard normal, a judge follows the plain family in every task.
"""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import sparse

from rankmix._core.factors.integrals import N_LANES
from rankmix._core.tasks.kinds import Kind
from rankmix._families.base import Score
from rankmix._families.factors.rows import FactorRows
from rankmix._families.factors.rules import (
    N_LEVELS,
    fitting_rule,
    levels_for,
    predicting_rule,
    scoring_rule,
)
from rankmix._families.parameters import take
from rankmix._families.ranking import RankingFamily, kernel_seed
from rankmix._families.tasks.base import JudgeFamily
from rankmix._families.worths import WorthFamily, Worths, worths_of
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.encoding import FREE
from rankmix._utils.chunks import row_chunks
from rankmix._utils.draws import draw_rows

# Each listed completion costs an integral.
MAX_LISTED_COMPLETIONS = 24
# Each judge is a component of the plain family, which goes through them one by one.
JUDGES_AT_ONCE = 512
# A row gets nodes for its expected count among so many judges.
N_FORESEEN = 1000


class Tastes(NamedTuple):
    worths: NDArray  # (C, m), of the central judge
    loadings: NDArray  # (C, d, m), each row centred; the same in a whole mixture

    @property
    def means(self) -> NDArray:
        return Worths(self.worths).utilities


def principal_axes(loadings: NDArray) -> NDArray:
    """Turn loadings (d, m) to orthogonal axes, largest first, with a fixed sign."""
    centred = loadings - loadings.mean(axis=1, keepdims=True)
    _, lengths, axes = np.linalg.svd(centred, full_matrices=False)
    # Rounding must not choose between two items that are equally far out.
    furthest = np.abs(axes).round(9).argmax(axis=1)
    return axes * (lengths * np.sign(axes[np.arange(len(axes)), furthest]))[:, None]


class Factors(RankingFamily):
    """`plain` reads the rows, and is `model` unless they hold tasks.

    It has no M step: `_fitting.factors` fits the loadings and all else together.
    """

    axes: ClassVar[dict[str, str]] = RankingFamily.axes | {"loadings": "item"}

    def __init__(self, plain: RankingFamily, n_factors: int) -> None:
        RankingFamily.__init__(self, plain.n_items, plain.unranked)
        model = plain.of_rankings
        assert isinstance(model, WorthFamily)
        self.plain, self.model, self.n_factors = plain, model, n_factors
        self.n_columns = plain.n_columns
        # Turning the axes changes nothing.
        self.n_shared = n_factors * (2 * self.n_items - 1 - n_factors) // 2

    def prepare(self, encoded: NDArray) -> FactorRows:
        return FactorRows(encoded, self.plain, self.model.kernel_kind == Kind.INWARDS)

    def score(self, data: FactorRows, parameters: Tastes, seed: int) -> Score:
        log_prob, errors, _ = self.integrate(data, parameters, seed)
        if scoring_rule(self.n_factors).is_sampled:
            return Score(log_prob, errors)
        return Score(log_prob, 0.0, errors)

    def log_prob(self, data: FactorRows, parameters: Tastes) -> NDArray:
        return self.score(data, parameters, 0).log_prob

    def integrate(
        self, data: FactorRows, parameters: Tastes, seed: int
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Return log-probabilities, their errors, and expected factors (C, n, d)."""
        shape, d = (len(parameters.worths), len(data)), self.n_factors
        log_prob, errors, scores = (
            np.empty(shape),
            np.empty(shape),
            np.empty((*shape, d)),
        )
        # A score may not know a row's count. Its probability foretells that, if all
        # judges were asked the same.
        refines = scoring_rule(d).is_sampled and self.unranked != "anywhere"
        for k, (mean, loadings) in enumerate(
            zip(parameters.means, parameters.loadings, strict=True)
        ):
            levels = np.zeros(len(data), dtype=np.intp)
            for level in range(N_LEVELS if refines else 1):
                if (rows := np.flatnonzero(levels == level)).size:
                    rule, modes = scoring_rule(d, level), np.zeros((len(rows), d))
                    found = data.answers.integrate(
                        rows, mean, loadings, rule, seed, modes
                    )
                    log_prob[k, rows], errors[k, rows] = rule.combined(found[0])
                    scores[k, rows] = found[1]
                if not level:
                    levels = levels_for(N_FORESEEN * np.exp(log_prob[k]))
        return np.minimum(log_prob, 0), errors, scores

    def expected_utilities(
        self, encoded: NDArray, parameters: Tastes, seed: int
    ) -> NDArray:
        """Return each judge's expected log-worths (C, n, m) in each component."""
        scores = self.expected_factors(encoded, parameters, seed)
        # BLAS may round a row by where it stands.
        shifts = np.einsum("cnd,cdm->cnm", scores, parameters.loadings)
        return parameters.means[:, None] + shifts

    def expected_factors(
        self, encoded: NDArray, parameters: Tastes, seed: int
    ) -> NDArray:
        scores = self.integrate(self.prepare(encoded), parameters, seed)[2]
        return scores * self.informative(encoded)[:, None]

    def posteriors(
        self, encoded: NDArray, one: Tastes, seed: int
    ) -> Iterator[tuple[slice, NDArray, NDArray]]:
        """Yield rows, with weights (n, Q) on each one's possible factors (n, Q, d)."""
        data, d = self.prepare(encoded), self.n_factors
        rule = predicting_rule(d)
        first = rule.ends[0] * rule.has_pilot
        for chunk in row_chunks(len(data), rule.ends[-1] * (d + 1)):
            rows = np.arange(len(data))[chunk]
            start = one.means[0], one.loadings[0], rule, seed, np.zeros((len(rows), d))
            nodes = data.answers.integrate(rows, *start, with_nodes=True)[3][:, first:]
            weights = nodes[:, :, 0]
            yield chunk, weights / weights.sum(axis=1, keepdims=True), nodes[:, :, 1:]

    # Once a judge's worths are drawn, the plain family does the rest.

    def sample(self, parameters: Tastes, labels: NDArray, rng: Generator) -> NDArray:
        factors = rng.standard_normal((len(labels), self.n_factors))

        def draw(rows: slice, own: Worths, each: NDArray) -> NDArray:
            return self.model.sample(own, each, rng)

        return _judge_by_judge(draw, parameters, labels, factors)

    def sample_like(
        self, encoded: NDArray, parameters: Tastes, labels: NDArray, rng: Generator
    ) -> NDArray:
        factors = rng.standard_normal((len(labels), self.n_factors))

        def draw(rows: slice, own: Worths, each: NDArray) -> NDArray:
            return self.plain.sample_like(encoded[rows], own, each, rng)

        return _judge_by_judge(draw, parameters, labels, factors)

    def complete(
        self, encoded: NDArray, parameters: Tastes, labels: NDArray, rng: Generator
    ) -> NDArray:
        factors = np.empty((len(labels), self.n_factors))
        for component in np.unique(labels):
            judges, one = (
                np.flatnonzero(labels == component),
                take(parameters, [component]),
            )
            distinct, inverse = distinct_rows(encoded[judges])
            for rows, weights, nodes in self.posteriors(
                distinct, one, kernel_seed(rng)
            ):
                held = np.flatnonzero((inverse >= rows.start) & (inverse < rows.stop))
                for chunk in row_chunks(len(held), weights.shape[1]):
                    own = inverse[held[chunk]] - rows.start
                    factors[judges[held[chunk]]] = nodes[
                        own, draw_rows(weights[own], rng)
                    ]

        def draw(rows: slice, own: Worths, each: NDArray) -> NDArray:
            return self.plain.complete(encoded[rows], own, each, rng)

        return _judge_by_judge(draw, parameters, labels, factors)

    def resample(
        self,
        codes: NDArray,
        ranks: NDArray,
        parameters: Tastes,
        labels: NDArray,
        rng: Generator,
        n_sweeps: int,
    ) -> NDArray:
        return self.complete(codes, parameters, labels, rng)

    def max_listed_completions(self) -> int:
        return MAX_LISTED_COMPLETIONS

    def is_worth_climbing(self, data: FactorRows) -> NDArray:
        return np.zeros(len(data), dtype=bool)

    def mode(self, encoded: NDArray, parameters: Tastes, labels: NDArray) -> NDArray:
        """Follow the judge's expected log-worths."""
        utilities = np.empty((len(labels), self.n_items))
        for component in np.unique(labels):
            rows, one = labels == component, take(parameters, [component])
            utilities[rows] = self.expected_utilities(encoded[rows], one, 0)[0]
        return self.model.mode(encoded, worths_of(utilities), np.arange(len(labels)))

    def narrowed(
        self, encoded: NDArray, parameters: Tastes, log_prior: NDArray, seed: int
    ) -> tuple[RankingFamily, NDArray, NDArray]:
        """Settle here the rows whose answer is no margin of one complete ranking."""
        if self.model.kernel_kind == Kind.FROM_FRONT or self.unranked != "anywhere":
            return self, encoded, log_prior
        return self, self._settled(encoded, parameters, log_prior, seed), log_prior

    def offer_effect(self, encoded: NDArray, parameters: Tastes, seed: int) -> NDArray:
        is_partial = self.unranked == "anywhere" and (self.codes(encoded) == FREE).any()
        if is_partial and self.model.kernel_kind == Kind.INWARDS:
            raise ValueError(
                "A best-worst answer among some of the items is no part of a ranking "
                "of them all, so with n_factors its completions have no probability "
                "that can be integrated. Use predict_pairs or predict_ranks."
            )
        return super().offer_effect(encoded, parameters, seed)

    def _settled(
        self, encoded: NDArray, parameters: Tastes, log_prior: NDArray, seed: int
    ) -> NDArray:
        """Complete each row by the expected log-worths in its likeliest component."""
        log_prob, _, scores = self.integrate(self.prepare(encoded), parameters, seed)
        labels = (log_prob.T + log_prior).argmax(axis=1)

        def settle(rows: slice, own: Worths, each: NDArray) -> NDArray:
            return self.plain.mode(encoded[rows], own, each)

        factors = scores[labels, np.arange(len(labels))]
        return _judge_by_judge(settle, parameters, labels, factors)

    # What concerns the rows alone is the plain family's.

    def informative(self, encoded: NDArray) -> NDArray:
        return self.plain.informative(encoded)

    def codes(self, encoded: NDArray) -> NDArray:
        return self.plain.codes(encoded)

    def completed(self, encoded: NDArray, ranks: NDArray) -> NDArray:
        return self.plain.completed(encoded, ranks)

    def agrees(self, encoded: NDArray, ranks: NDArray) -> NDArray:
        return self.plain.agrees(encoded, ranks)

    def shown_together(self, encoded: NDArray) -> sparse.csr_array:
        return self.plain.shown_together(encoded)

    def features(self, data: Any) -> NDArray:
        return self.plain.features(data.plain)

    def log_uniform(self, data: FactorRows) -> NDArray:
        return self.plain.log_uniform(data.plain)

    def cost(self, data: FactorRows) -> float:
        return (
            self.plain.cost(data.plain)
            * fitting_rule(self.n_factors).ends[-1]
            / N_LANES
        )

    def initialize(self, data: Any, resp: NDArray) -> Tastes:
        worths = self.plain.initialize(data.plain, resp).worths
        return Tastes(worths, np.zeros((len(worths), self.n_factors, self.n_items)))

    def update(
        self, data: FactorRows, parameters: Tastes, resp: NDArray, log_prob: NDArray
    ) -> Tastes:
        raise NotImplementedError("Factors are fitted by their gradient, not by EM.")

    def uniform(self, like: Tastes) -> Tastes:
        equal = np.full((1, self.n_items), 1 / self.n_items)
        return Tastes(equal, np.zeros_like(like.loadings[:1]))

    def centers(self, parameters: Tastes) -> NDArray:
        return self.model.centers(Worths(parameters.worths))

    def to_attributes(self, parameters: Tastes) -> dict[str, Any]:
        attributes = self.model.to_attributes(Worths(parameters.worths))
        return attributes | {"loadings": parameters.loadings}

    def from_attributes(self, attributes: dict[str, Any]) -> Tastes:
        worths = self.model.from_attributes(attributes).worths
        return Tastes(worths, attributes["loadings"])

    def spread(self, attributes: dict[str, Any]) -> tuple[str, NDArray]:
        return self.model.spread(attributes)

    def n_parameters(self) -> int:
        return self.model.n_parameters()


class FactorJudges(Factors, JudgeFamily):
    """Factors for judges with tasks, who keep their worths from one to the next."""

    def __init__(self, plain: JudgeFamily, n_factors: int) -> None:
        Factors.__init__(self, plain, n_factors)
        self.inner = Factors(plain.inner, n_factors)

    def hidden_like(self, encoded: NDArray, ranks: NDArray) -> NDArray:
        return self.plain.hidden_like(encoded, ranks)

    def narrowed(
        self, encoded: NDArray, parameters: Tastes, log_prior: NDArray, seed: int
    ) -> tuple[RankingFamily, NDArray, NDArray]:
        ranks = self._settled(encoded, parameters, log_prior, seed)
        return self.inner, ranks, log_prior


def _judge_by_judge(
    act: Callable[[slice, Worths, NDArray], NDArray],
    parameters: Tastes,
    labels: NDArray,
    factors: NDArray,
) -> NDArray:
    """Call `act` on a few judges at a time, each as a plain component."""
    found, means = [], parameters.means
    for start in range(0, len(labels), JUDGES_AT_ONCE):
        rows = slice(start, start + JUDGES_AT_ONCE)
        utilities = means[labels[rows]]
        for component in np.unique(labels[rows]):
            own = labels[rows] == component
            loadings = parameters.loadings[component]
            utilities[own] += np.einsum("nd,dm->nm", factors[rows][own], loadings)
        found.append(act(rows, worths_of(utilities), np.arange(len(utilities))))
    return np.concatenate(found)
