"""Tasks that are views of one ranking, and so make a partial order."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import logsumexp

from rankmix._core.tasks.kinds import Kind
from rankmix._families.base import Chain, Score
from rankmix._families.center_moves import moves_within
from rankmix._families.consensus import ConsensusFamily
from rankmix._families.parameters import Parameters, count
from rankmix._families.plackett_luce.family import PlackettLuce
from rankmix._families.ranking import RankingFamily, kernel_seed
from rankmix._families.tasks.base import JudgeFamily
from rankmix._families.tasks.listing import listings
from rankmix._families.tasks.order_rows import TOO_MANY_TO_LIST, OrderRows
from rankmix._families.tasks.parts import Parts
from rankmix._families.worths import WorthFamily, normalized
from rankmix._rankings.encoding import invert, ranks_of
from rankmix._rankings.tasks import unpack
from rankmix._rankings.times import with_times

# A centre of more items than this moves one of them by at most `REACH` places a step.
MAX_FREELY_MOVED_ITEMS, REACH = 8, 2
# The sweeps in one iteration of SEM, and the nanoseconds of one move for each item.
N_SWEEPS, MOVE_COST = 3, 15.0
# A search for the most probable completion raises the weights to these powers in turn.
COOLING = (1, 2, 4, 16, 1e6)


class PartialOrders(JudgeFamily):
    """A judge's event is the set of rankings that agree with all the judge's tasks."""

    def prepare(self, encoded: NDArray) -> OrderRows:
        return OrderRows(encoded, self.inner)

    def cost(self, data: OrderRows) -> float:
        if self.inner.kernel_kind is None and np.isinf(data.cost):
            raise ValueError(TOO_MANY_TO_LIST)
        return 3 * data.cost

    def chain_cost(self, data: OrderRows) -> float:
        if self.inner.kernel_kind is None:
            return self.cost(data) / len(data)
        return (N_SWEEPS * MOVE_COST + 15) * self.n_items**2

    def log_prob(self, data: OrderRows, parameters: Parameters) -> NDArray:
        return data.log_prob(parameters)

    def score(self, data: OrderRows, parameters: Parameters, seed: int) -> Score:
        return data.score(parameters, seed)

    def rough_log_prob(
        self, data: OrderRows, parameters: Parameters, seed: int
    ) -> NDArray:
        return data.score(parameters, seed, rough=True).log_prob

    def log_uniform(self, data: OrderRows) -> NDArray:
        equal = normalized(np.ones((1, self.n_items)))
        counted = OrderRows(data.encoded, PlackettLuce(self.n_items, "anywhere"))
        return counted.score(equal, 0).log_prob[0]

    def update(
        self,
        data: OrderRows,
        parameters: Parameters,
        resp: NDArray,
        log_prob: NDArray,
    ) -> Parameters:
        """Take the inner family's M step on the expected completions."""
        if data.is_walked:
            assert isinstance(self.inner, WorthFamily)
            walks = data.walk_worths(self.inner.kernel_model(parameters), resp)
            return self.inner.maximize(
                parameters, np.sum([found for _, found in walks], axis=0)
            )
        listed, own, weights = self._listed(data, parameters, resp)
        parameters = self.inner.update(listed, parameters, weights, own)
        if not self.has_centers:
            return parameters
        return self.moves.improve(listed, parameters, weights)

    def improve(self, data: Any, parameters: Parameters, resp: NDArray) -> Parameters:
        """`update` has made the inner family's moves, while it had the listing."""
        return parameters

    def share(
        self, data: OrderRows, parameters: Parameters, resp: NDArray
    ) -> Parameters:
        listed, _, weights = self._listed(data, parameters, np.concatenate(resp))
        return self.sharing.share(
            listed, parameters, weights.reshape(*resp.shape[:2], -1)
        )

    def _listed(self, data: OrderRows, parameters: Parameters, resp: NDArray) -> tuple:
        """Return all completions, with log-probabilities and responsibilities."""
        assert data.listing is not None
        log_prob = self.inner.log_prob(data.listing.data, parameters)
        return data.listing.data, log_prob, data.listing.resp(log_prob, resp)

    def chain(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> Chain:
        data = self.prepare(encoded)
        if self.cost(data) <= self.chain_cost(data) * len(data) * (1 + 1e-9):
            return Chain(self, data)
        return OrderChain(data, parameters, labels, rng)

    def rows_for(
        self, data: OrderRows, one: Parameters, weights: NDArray, rng: Generator
    ) -> tuple[Any, NDArray, bool]:
        ranks = self.complete(data.encoded, one, np.zeros(len(data), np.intp), rng)
        return self.inner.prepare(ranks), weights, True

    def codes(self, encoded: NDArray) -> NDArray:
        """Return blank rows, as no list of blocks can stand for a partial order."""
        return np.zeros((len(encoded), self.n_items), dtype=np.int16)

    def agrees(self, encoded: NDArray, ranks: NDArray) -> NDArray:
        return np.asarray(self.hidden_like(encoded, ranks)[:, 0] == encoded[:, 0])

    def completed(self, encoded: NDArray, ranks: NDArray) -> NDArray:
        return self._with_rankings(unpack(encoded).take(slice(0)), ranks)

    def complete(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> NDArray:
        parts, seed = self._whole(encoded), kernel_seed(rng)
        ranks = np.empty((len(parts), self.n_items), dtype=np.int16)
        left = np.ones(len(parts), dtype=bool)
        for listing in self._few(parts):
            log_prob = self.inner.score(listing.data, parameters, seed).log_prob
            own = log_prob[labels[listing.judges][listing.owners], listing.listed]
            ranks[listing.judges] = listing.first_by(own + rng.gumbel(size=len(own)))
            left[listing.judges] = False
        if left.any():
            start = self._anyhow(self._whole(encoded[left]), parameters, rng)
            n_sweeps = 100 + 10 * self.n_items
            ranks[left] = self.resample(
                encoded[left],
                invert(start[:, 0]),
                parameters,
                labels[left],
                rng,
                n_sweeps,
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
        model = self.inner.kernel_model(parameters)
        return self._whole(codes).moved(ranks, model, labels, rng, n_sweeps)

    def narrowed(
        self, encoded: NDArray, parameters: Parameters, log_prior: NDArray, seed: int
    ) -> tuple[RankingFamily, NDArray, NDArray]:
        """Settle each order: exactly if it has few completions, else by cooling."""
        best = np.empty((len(encoded), self.n_items), dtype=np.int16)
        left = np.ones(len(encoded), dtype=bool)
        for listing in self._few(self._whole(encoded)):
            log_prob = self.inner.score(listing.data, parameters, seed).log_prob.T
            joint = log_prob[listing.listed] + log_prior[listing.judges[listing.owners]]
            best[listing.judges] = listing.first_by(logsumexp(joint, axis=1))
            left[listing.judges] = False
        if left.any():
            rows = np.repeat(np.flatnonzero(left), count(parameters))
            labels = np.arange(len(rows)) % count(parameters)
            modes = self._cooled(encoded[rows], parameters, labels, seed)
            log_prob = self.inner.score(self.inner.prepare(modes), parameters, seed)[0]
            joint = logsumexp(log_prob.T + log_prior[rows], axis=1)
            joint = joint.reshape(-1, count(parameters))
            best[left] = modes[
                joint.argmax(axis=1) + joint.shape[1] * np.arange(len(joint))
            ]
        return self.inner, best, log_prior

    def _cooled(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, seed: int
    ) -> NDArray:
        parts, rng = self._whole(encoded), np.random.default_rng(seed)
        states, model = (
            self._anyhow(parts, parameters, rng),
            self.inner.kernel_model(parameters),
        )
        for coldness in COOLING:
            parts.advance(states, model, labels, rng, 20 + 2 * self.n_items, coldness)
        return invert(states[:, 0])

    def _whole(self, encoded: NDArray) -> Parts:
        return Parts(unpack(encoded), self.n_items, split=False)

    def _few(self, parts: Parts) -> Any:
        """List the completions of the orders that have few; without a model, of all."""
        limit = self.inner.max_listed_completions()
        if self.inner.kernel_kind is None:
            limit = 10**6
        return listings(parts.lattices(False, False, limit), limit, self.inner)

    def _anyhow(self, parts: Parts, parameters: Parameters, rng: Generator) -> NDArray:
        seeds = rng.integers(1 << 62, size=len(parts), dtype=np.uint64)
        return parts.under(self.inner.kernel_model(parameters), slice(None)).draw(seeds)


class CenteredOrders(PartialOrders, ConsensusFamily):
    """Fits a centre by the likelihood of the orders alone.

    Completions drawn or expected under one centre would hold it in place.
    """

    inner: ConsensusFamily
    update = ConsensusFamily.update
    improve = ConsensusFamily.improve

    def initial_theta(self) -> float:
        return self.inner.initial_theta()

    def cost(self, data: OrderRows) -> float:
        # A step scores the rows three times, and now and then tries every move.
        return data.cost * (3 + len(self._moves) / 8)

    @cached_property
    def _moves(self) -> NDArray:
        m = self.n_items
        return moves_within(m, m if m <= MAX_FREELY_MOVED_ITEMS else REACH)[1:]

    def neighbours(self, centers: NDArray) -> NDArray:
        """Move single items; in a centre with ties, swap items of adjacent groups."""
        codes, ranks = np.sort(centers, axis=1), ranks_of(centers)
        places = self._moves[:, ranks].swapaxes(0, 1)
        if (codes != np.arange(self.n_items)).any():
            places = _swaps_between_groups(codes, ranks)
        return np.take_along_axis(codes[:, None], places, axis=2)


class OrderChain(Chain):
    """Keeps one completion of each judge's order."""

    def __init__(
        self, data: OrderRows, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> None:
        self.rows, self.inner, self.rng = data, data.inner, rng
        self.parts = Parts(data.tasks, data.inner.n_items, split=False)
        seeds = rng.integers(1 << 62, size=len(data), dtype=np.uint64)
        self.states = self.parts.under(
            self.inner.kernel_model(parameters), slice(None)
        ).draw(seeds)
        self.advance(parameters, labels, rng, 5 * N_SWEEPS)

    def log_prob(self, parameters: Parameters) -> NDArray:
        model, n = self.inner.kernel_model(parameters), len(self.states)
        weights = [
            self.parts.advance(self.states, model, np.full(n, k), self.rng, 0)
            for k in range(count(parameters))
        ]
        return np.array(weights) - self.rows.log_normalizers(parameters)

    def advance(
        self,
        parameters: Parameters,
        labels: NDArray,
        rng: Generator,
        n_sweeps: int = N_SWEEPS,
    ) -> None:
        self.labels, model = labels, self.inner.kernel_model(parameters)
        self.parts.advance(self.states, model, labels, rng, n_sweeps)

    def update(self, parameters: Parameters, resp: NDArray) -> Parameters:
        encoded = invert(self.states[:, 0])
        if self.inner.kernel_kind == Kind.INSERTION:
            encoded = with_times(encoded, self.states[:, 1])
        chain = self.inner.chain(encoded, parameters, self.labels, self.rng)
        chain.advance(parameters, self.labels, self.rng)
        return chain.update(parameters, resp)


def _swaps_between_groups(codes: NDArray, ranks: NDArray) -> NDArray:
    """Return (C, N, m) ranks. A centre that has fewer swaps stays put for the rest."""
    groups = np.cumsum(np.diff(codes, axis=1, prepend=-1) > 0, axis=1)
    swaps = [np.nonzero(own[:, None] + 1 == own) for own in groups]
    most = max(1, *(len(first) for first, _ in swaps))
    places = np.repeat(ranks[:, None], most, axis=1)
    for own, order, (first, second) in zip(places, invert(ranks), swaps, strict=True):
        each = np.arange(len(first))
        own[each, order[first]], own[each, order[second]] = second, first
    return places
