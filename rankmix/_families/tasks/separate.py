"""Tasks that are independent given the judge's component."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import gammaln

from rankmix._families.base import Chain, Score
from rankmix._families.parameters import Parameters, count
from rankmix._families.ranking import RankingFamily
from rankmix._families.tasks.base import JudgeFamily, JudgeRows, summed
from rankmix._rankings.encoding import FREE, block_sizes
from rankmix._rankings.tasks import Tasks, pack, spread_out, unpack


class TaskRows(JudgeRows):
    @cached_property
    def answers(self) -> Any:
        """The distinct tasks, prepared by the inner family."""
        return self.inner.prepare_shown(*self.distinct[:2])

    @cached_property
    def _takers(self) -> sparse.csr_array:
        return self.distinct[2].T.tocsr()

    def by_judge(self, values: NDArray) -> NDArray:
        """Sum values (C, distinct tasks) over the tasks of each judge."""
        return summed(self.distinct[2], values)

    def by_task(self, resp: NDArray) -> NDArray:
        """Sum responsibilities (C, n) over the judges who gave each answer."""
        return summed(self._takers, resp)


class SeparateTasks(JudgeFamily):
    """Each task shows its items in a ranking of its own."""

    def prepare(self, encoded: NDArray) -> TaskRows:
        return TaskRows(encoded, self.inner)

    def cost(self, data: TaskRows) -> float:
        # Each task is added to its judge and back, in about 2 ns each way.
        return self.inner.cost(data.answers) + 4.0 * len(data.tasks.judges)

    def chain_cost(self, data: TaskRows) -> float:
        return self.inner.chain_cost(data.answers) * len(data.tasks.judges) / len(data)

    def log_prob(self, data: TaskRows, parameters: Parameters) -> NDArray:
        return data.by_judge(self.inner.log_prob(data.answers, parameters))

    def step_log_prob(self, data: TaskRows, parameters: Parameters) -> NDArray:
        return data.by_judge(self.inner.step_log_prob(data.answers, parameters))

    def n_unreached(self, data: TaskRows, n_components: int) -> int:
        return self.inner.n_unreached(data.answers, n_components)

    def update(
        self, data: TaskRows, parameters: Parameters, resp: NDArray, log_prob: NDArray
    ) -> Parameters:
        # The judges' sums cannot be taken apart again.
        own: Any = None
        if self.inner.updates_from_scores:
            own = self.inner.step_log_prob(data.answers, parameters)
        return self.inner.update(data.answers, parameters, data.by_task(resp), own)

    def share(
        self, data: TaskRows, parameters: Parameters, resp: NDArray
    ) -> Parameters:
        own = data.by_task(resp.reshape(-1, len(data))).reshape(*resp.shape[:2], -1)
        return self.sharing.share(data.answers, parameters, own)

    def improve(
        self, data: TaskRows, parameters: Parameters, resp: NDArray
    ) -> Parameters:
        return self.moves.improve(data.answers, parameters, data.by_task(resp))

    def score(self, data: TaskRows, parameters: Parameters, seed: int) -> Score:
        given = data.distinct[2]
        if not given.nnz:
            return Score(np.zeros((count(parameters), len(data))))
        log_prob, errors, shared = self.inner.score(data.answers, parameters, seed)
        variances = np.broadcast_to(errors, log_prob.shape) ** 2
        # Judges who gave one answer share its error. Each takes a part of what that
        # adds, such that the parts sum to it.
        n_givers = given.sum(axis=0)
        added = variances * (n_givers - 1)
        scale = np.sqrt(added @ n_givers)[:, None] + 1e-300
        shared = shared * given.sum(axis=1) + data.by_judge(added) / scale
        own = summed(given.power(2), variances) ** 0.5
        return Score(data.by_judge(log_prob), own, shared)

    def rough_log_prob(
        self, data: TaskRows, parameters: Parameters, seed: int
    ) -> NDArray:
        return data.by_judge(self.inner.rough_log_prob(data.answers, parameters, seed))

    def log_uniform(self, data: TaskRows) -> NDArray:
        codes = data.distinct[1]
        sizes, shown = block_sizes(codes), codes != FREE
        n_orders = (gammaln(sizes + 1) / sizes * shown).sum(axis=1)
        return data.distinct[2] @ (n_orders - gammaln(shown.sum(axis=1) + 1))

    def chain(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> Chain:
        data = self.prepare(encoded)
        if self.cost(data) <= self.chain_cost(data) * len(data):
            return Chain(self, data)
        judges = data.tasks.judges
        codes = spread_out(data.tasks.items, data.tasks.codes, self.n_items)
        inner = self.inner.chain(codes, parameters, labels[judges], rng)
        return TaskChain(inner, judges, len(data))

    def rows_for(
        self, data: TaskRows, one: Parameters, weights: NDArray, rng: Generator
    ) -> tuple[Any, NDArray, bool]:
        return data.answers, data.by_task(weights[None])[0], False

    def sample_like(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> NDArray:
        tasks = unpack(encoded)
        keys = self.inner.sample_shown(
            tasks.items, parameters, labels[tasks.judges], rng
        )
        return pack(tasks.answered_by(keys))

    # No one ranking stands behind several tasks. A completion is that of a judge's only
    # task, or else a further ranking by that judge, of which nothing has been seen.

    def codes(self, encoded: NDArray) -> NDArray:
        """Return what is known of the ranking that a completion fills in."""
        tasks = unpack(encoded)
        only = tasks.take(_is_only(tasks))
        codes = np.zeros((len(encoded), self.n_items), dtype=np.int16)
        codes[only.judges] = spread_out(only.items, only.codes, self.n_items)
        return codes

    def completed(self, encoded: NDArray, ranks: NDArray) -> NDArray:
        tasks = unpack(encoded)
        return self._with_rankings(tasks.take(~_is_only(tasks)), ranks)

    def narrowed(
        self, encoded: NDArray, parameters: Parameters, log_prior: NDArray, seed: int
    ) -> tuple[RankingFamily, NDArray, NDArray]:
        tasks = unpack(encoded)
        others = self.prepare(pack(tasks.take(~_is_only(tasks))))
        log_prior = log_prior + self.score(others, parameters, seed).log_prob.T
        return self.inner.narrowed(self.codes(encoded), parameters, log_prior, seed)

    def offer_effect(
        self, encoded: NDArray, parameters: Parameters, seed: int
    ) -> NDArray:
        return self.inner.offer_effect(self.codes(encoded), parameters, seed)

    def complete(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> NDArray:
        codes = self.codes(encoded)
        ranks, seen = self.inner.sample(parameters, labels, rng), codes.any(axis=1)
        if seen.any():
            ranks[seen] = self.inner.complete(
                codes[seen], parameters, labels[seen], rng
            )
        return ranks

    def resample(
        self,
        codes: NDArray,
        ranks: NDArray,
        parameters: Parameters,
        labels: NDArray,
        rng: Generator,
        n_sweeps: int,
    ) -> NDArray:
        own = self.codes(codes)
        return self.inner.resample(own, ranks, parameters, labels, rng, n_sweeps)


class TaskChain(Chain):
    """The inner family's chain over every task, whose label is its judge's."""

    def __init__(self, inner: Chain, judges: NDArray, n_judges: int) -> None:
        self.inner, self.judges = inner, judges
        cells = np.ones(len(judges)), (judges, np.arange(len(judges)))
        self.given = sparse.csr_array(cells, shape=(n_judges, len(judges)))

    def log_prob(self, parameters: Parameters) -> NDArray:
        return summed(self.given, self.inner.log_prob(parameters))

    def advance(self, parameters: Parameters, labels: NDArray, rng: Generator) -> None:
        self.inner.advance(parameters, labels[self.judges], rng)

    def update(self, parameters: Parameters, resp: NDArray) -> Parameters:
        return self.inner.update(parameters, np.take(resp, self.judges, axis=1))


def _is_only(tasks: Tasks) -> NDArray:
    """Mark the tasks that are their judge's only one."""
    return np.bincount(tasks.judges)[tasks.judges] == 1
