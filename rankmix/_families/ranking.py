"""What all families of rankings share. Ranks here are int16 and count from 0."""

from abc import abstractmethod
from collections.abc import Iterator
from math import lgamma, log
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import sparse

from rankmix._families.base import Chain, Family
from rankmix._families.kernel_models import KernelModel
from rankmix._families.parameters import Parameters, count, take
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.completions import (
    all_completions,
    all_rankings,
    complete_by,
    renaming,
)
from rankmix._rankings.encoding import FREE, Rows
from rankmix._rankings.hiding import hide_like
from rankmix._rankings.tasks import spread_out
from rankmix._utils.chunks import row_chunks

MAX_ENUMERATED_ITEMS = 8
MAX_LISTED_COMPLETIONS = 720
# A share of this many draws has a standard error of at most 0.0016.
N_SIMULATED = 100_000


def kernel_seed(rng: Generator) -> int:
    """Draw the seed from which a kernel starts its streams."""
    return int(rng.integers(1 << 62))


class RankingFamily(Family):
    """A distribution over the rankings of `n_items` items."""

    max_items = 1000
    # Whether rows may carry the order in which their items were shown.
    reads_presentation = False
    # The attributes that have a column for each "item", or for each "position" but the
    # last. Any other has one value for the whole ranking.
    axes: ClassVar[dict[str, str]] = {"centers": "item", "worths": "item"}
    # The `Metric` or `Kind` of `kernel_model`. Without one, partial orders are listed.
    kernel_kind: int | None = None
    # Whether `update` reads the `log_prob` that it is given.
    updates_from_scores = True

    def __init__(self, n_items: int, unranked: str) -> None:
        self.n_items = self.n_columns = n_items
        self.unranked = unranked

    @abstractmethod
    def centers(self, parameters: Parameters) -> NDArray:
        """Return each component's consensus (C, m), as codes if it has ties."""

    @abstractmethod
    def to_attributes(self, parameters: Parameters) -> dict[str, Any]:
        """Return the parameters in the user's terms, with "centers" from 1 among them.

        Each is (C, columns) if `axes` names it, else (C,) or a tuple of C tuples.
        """

    @abstractmethod
    def from_attributes(self, attributes: dict[str, Any]) -> Parameters:
        """Undo `to_attributes`, trusting the values."""

    @abstractmethod
    def spread(self, attributes: dict[str, Any]) -> tuple[str, NDArray]:
        """Name and return the one number (C,) that says how much judges agree."""

    @abstractmethod
    def resample(
        self,
        codes: NDArray,
        ranks: NDArray,
        parameters: Parameters,
        labels: NDArray,
        rng: Generator,
        n_sweeps: int,
    ) -> NDArray:
        """Move the completions `ranks` by a chain that keeps their distribution.

        A sweep gives every open item about one move. An exact draw does as well.
        """

    def prepare(self, encoded: NDArray) -> Any:
        return Rows(encoded, self.unranked)

    def prepare_shown(self, items: NDArray, codes: NDArray) -> Any:
        """Prepare tasks, as listed in `Tasks`, for scores and M steps."""
        return self.prepare(spread_out(items, codes, self.n_items))

    def sample_shown(
        self, items: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> NDArray:
        """Draw for tasks a key for each item shown; the smallest comes first."""
        keys = np.empty(items.shape, dtype=np.int16)
        for rows in row_chunks(len(items), self.n_items):
            ranks = self.sample(parameters, labels[rows], rng)
            keys[rows] = np.take_along_axis(ranks, items[rows], axis=1)
        return keys

    def kernel_model(self, parameters: Parameters) -> KernelModel:
        """Describe the components to the kernels on partial orders."""
        raise NotImplementedError

    @property
    def of_rankings(self) -> "RankingFamily":
        """The family whose rows are single rankings: this, unless a row has tasks."""
        return self

    def answers(self, encoded: NDArray) -> tuple[NDArray, sparse.csr_array]:
        """Return the codes of single answers, and their counts (n, answers) by row."""
        return self.codes(encoded), sparse.csr_array(sparse.identity(len(encoded)))

    def rows_for(
        self, data: Any, one: Parameters, weights: NDArray, rng: Generator
    ) -> tuple[Any, NDArray, bool]:
        """Return data and weights for `of_rankings`, and whether they are imputed."""
        return data, weights, False

    def narrowed(
        self, encoded: NDArray, parameters: Parameters, log_prior: NDArray, seed: int
    ) -> tuple["RankingFamily", NDArray, NDArray]:
        """Restate the search for most probable completions for `of_rankings`.

        `log_prior` (n, K) weighs the components, and takes in what the new rows omit.
        """
        return self, encoded, log_prior + self.offer_effect(encoded, parameters, seed).T

    def offer_effect(
        self, encoded: NDArray, parameters: Parameters, seed: int
    ) -> NDArray:
        """Return the log (C, n) of a row's probability over that of its completions.

        It is zero unless an answer depends on which other items were on offer.
        """
        return np.zeros((count(parameters), len(encoded)))

    def agrees(self, encoded: NDArray, ranks: NDArray) -> NDArray:
        """Mark the complete rankings that are completions of their rows."""
        codes = self.codes(encoded)
        return np.asarray((hide_like(ranks, codes, self.unranked) == codes).all(axis=1))

    def codes(self, encoded: NDArray) -> NDArray:
        """Return the rows' codes, without whatever else the family encodes."""
        return np.ascontiguousarray(encoded, dtype=np.int16)

    def informative(self, encoded: NDArray) -> NDArray:
        return np.asarray(self.codes(encoded).any(axis=1))

    def shown_together(self, encoded: NDArray) -> sparse.csr_array:
        """Mark (n_answers, m) the items that each answer sets against each other."""
        codes = self.codes(encoded)
        codes = codes[codes.any(axis=1)]
        if self.unranked != "anywhere":
            # Then one row places every item, and so links them all.
            return sparse.csr_array(np.ones(codes[:1].shape, dtype=bool))
        return sparse.csr_array(codes != FREE)

    def features(self, data: Any) -> NDArray:
        return data.mean_ranks * (12**0.5 / self.n_items)

    def chain(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> Chain:
        return CompletionChain(self, encoded, parameters, labels, rng)

    def complete(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> NDArray:
        """Draw a completion of each row from the component that its label names.

        The draw is exact for a row with few completions, else the end of a chain.
        """
        rows = self.prepare(encoded)
        ranks = rows.codes.copy()
        listed = rows.log_n_completions < log(self.max_listed_completions() + 0.5)
        for component in np.unique(labels):
            chosen = np.flatnonzero(listed & ~rows.is_complete & (labels == component))
            own = take(parameters, [component])
            for chunk in row_chunks(len(chosen), 256):
                part = chosen[chunk]
                ranks[part] = self._draw_listed(encoded[part], own, rng)
        rest = ~listed & ~rows.is_complete
        if rest.any():
            start = self.mode(encoded[rest], parameters, labels[rest])
            n_sweeps = 100 + 10 * self.n_items
            ranks[rest] = self.resample(
                encoded[rest], start, parameters, labels[rest], rng, n_sweeps
            )
        return ranks

    def sample_like(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> NDArray:
        """Draw a new row for each of `encoded`, which lacks what that row lacks."""
        return self.hidden_like(encoded, self.sample(parameters, labels, rng))

    def hidden_like(self, encoded: NDArray, ranks: NDArray) -> NDArray:
        """Encode complete rankings, less what each row of `encoded` leaves open."""
        codes = hide_like(ranks, self.codes(encoded), self.unranked)
        return self.completed(encoded, codes)

    def uniform(self, like: Parameters) -> Parameters:
        """Return one component under which all rankings are equally likely."""
        first = take(like, [0])
        return self.with_coordinates(first, np.zeros_like(self.coordinates(first)))

    def log_uniform(self, data: Any) -> NDArray:
        """Return the log-probability (n,) of each row under `uniform`."""
        return data.log_n_completions - lgamma(self.n_items + 1)

    def max_listed_completions(self) -> int:
        """Return how many complete rankings are worth scoring for one row's sake."""
        return MAX_LISTED_COMPLETIONS

    def is_worth_climbing(self, data: Any) -> NDArray:
        """Mark the rows for which swaps may lead from `mode` to a likelier one."""
        return np.full(len(data), self.max_listed_completions() > 1)

    def completed(self, encoded: NDArray, ranks: NDArray) -> NDArray:
        """Return encoded rows with these completions in place of their codes."""
        return ranks

    def mode(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray
    ) -> NDArray:
        """Guess the most probable completion of each row under its component."""
        centers = self.centers(parameters)[labels]
        return complete_by(self.codes(encoded), centers, self.unranked)

    def rank_probabilities(self, parameters: Parameters, seed: int) -> NDArray:
        """Return P(item i takes position j), shaped (C, m, m)."""
        m = self.n_items
        totals = np.zeros((count(parameters), m * m))
        for component, ranks, weights in self._population(parameters, seed):
            cells = (ranks + m * np.arange(m)).ravel()
            totals[component] += np.bincount(cells, np.repeat(weights, m), m * m)
        return totals.reshape(-1, m, m)

    def preference_probabilities(self, parameters: Parameters, seed: int) -> NDArray:
        """Return P(item i comes before item j), shaped (C, m, m)."""
        totals = np.zeros((count(parameters), self.n_items, self.n_items))
        for component, ranks, weights in self._population(parameters, seed):
            for item in range(self.n_items):
                totals[component, item] += weights @ (ranks[:, [item]] < ranks)
        return totals

    def _population(
        self, parameters: Parameters, seed: int
    ) -> Iterator[tuple[int, NDArray, NDArray]]:
        """Yield weighted rankings for each component: all of them, or a sample."""
        if self.n_items <= MAX_ENUMERATED_ITEMS:
            ranks = all_rankings(self.n_items)
            log_prob = self.score(self.prepare(ranks), parameters, seed).log_prob
            for component, weights in enumerate(np.exp(log_prob)):
                yield component, ranks, weights
            return
        rng = np.random.default_rng(seed)
        for component in range(count(parameters)):
            labels = np.full(N_SIMULATED, component)
            for chunk in row_chunks(N_SIMULATED, self.n_items):
                ranks = self.sample(parameters, labels[chunk], rng)
                yield component, ranks, np.full(len(ranks), 1 / N_SIMULATED)

    def _draw_listed(
        self, encoded: NDArray, own: Parameters, rng: Generator
    ) -> NDArray:
        distinct, inverse = distinct_rows(encoded)
        ranks, owners = all_completions(self.codes(distinct), self.unranked)
        data = self.prepare(self.completed(distinct[owners], ranks))
        log_prob = self.score(data, own, kernel_seed(rng)).log_prob[0]
        starts = np.searchsorted(owners, np.arange(len(distinct)))
        weights = np.exp(log_prob - np.maximum.reduceat(log_prob, starts)[owners])
        # Row r then owns the stretch from r to r + 1 of one cumulative sum.
        edges = np.cumsum(weights / np.add.reduceat(weights, starts)[owners])
        drawn = np.searchsorted(edges, inverse + rng.random(len(inverse)))
        ends = np.r_[starts[1:], len(owners)]
        return ranks[np.clip(drawn, starts[inverse], ends[inverse] - 1)]


class CompletionChain(Chain):
    """Keeps one completion of each row.

    A completion drawn under one centre would tie its row to that component. So each
    component is asked about the completion *renamed* to suit its own centre. The
    renamings are one-to-one, which keeps the draw of the label an exact Gibbs step.
    """

    family: RankingFamily

    def __init__(
        self,
        family: RankingFamily,
        encoded: NDArray,
        parameters: Parameters,
        labels: NDArray,
        rng: Generator,
    ) -> None:
        self.family = family
        self.codes = family.codes(encoded)
        self.labels = labels
        self.ranks = family.mode(self.codes, parameters, labels)

    def log_prob(self, parameters: Parameters) -> NDArray:
        centers = self.family.centers(parameters)
        log_prob = np.empty((len(centers), len(self.codes)))
        for component, center in enumerate(centers):
            data = self.family.prepare(self._renamed(centers, center))
            own = take(parameters, [component])
            log_prob[component] = self.family.log_prob(data, own)[0]
        return log_prob

    def advance(self, parameters: Parameters, labels: NDArray, rng: Generator) -> None:
        centers = self.family.centers(parameters)
        ranks = self._renamed(centers, centers[labels])
        self.labels = labels
        self.ranks = self.family.resample(self.codes, ranks, parameters, labels, rng, 2)
        self.data = self.family.prepare(self.ranks)

    def _renamed(self, centers: NDArray, target: NDArray) -> NDArray:
        stand_ins = renaming(self.codes, centers[self.labels], target)
        return np.take_along_axis(self.ranks, stand_ins, axis=1)
