"""The Plackett-Luce family: each place goes to an item in proportion to its worth."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.plackett_luce.sampling import estimate, swap_items
from rankmix._core.tasks.kinds import Kind
from rankmix._families.base import Chain, Score
from rankmix._families.estimates import average
from rankmix._families.plackett_luce.rows import RaceRows
from rankmix._families.ranking import kernel_seed
from rankmix._families.worths import MIN_WORTH, WorthFamily, Worths, normalized
from rankmix._rankings.encoding import FREE, invert, ranks_of

# The prior adds this many first places to each item.
PRIOR_WINS = 0.01
N_RUNS, N_PARTICLES = 16, 256
MAX_INTEGRATED_ITEMS = 64
# The nanoseconds that SEM spends on one item of a simulated completion.
COMPLETION_COST = 200


class PlackettLuce(WorthFamily):
    """Items finish a race at exponential times, whose rates are their worths."""

    kernel_kind = Kind.FROM_FRONT

    def prepare(self, encoded: NDArray) -> RaceRows:
        return RaceRows(encoded, self.unranked)

    def prepare_shown(self, items: NDArray, codes: NDArray) -> RaceRows:
        """Let only the items shown race, as the others would change nothing."""
        rows = RaceRows(codes, "anywhere")
        rows.order = np.take_along_axis(items, rows.order, axis=1)
        return rows

    def cost(self, data: RaceRows) -> float:
        return float(data.costs.sum()) if data.is_exact.all() else np.inf

    def initialize(self, data: RaceRows, resp: NDArray) -> Worths:
        """Take the M step from equal worths, with each item at its mean position."""
        m = self.n_items
        finish = np.log((m + 0.5) / (m - 0.5 - data.mean_ranks))
        return normalized(1 / (resp @ finish + PRIOR_WINS))

    def log_prob(self, data: RaceRows, parameters: Worths) -> NDArray:
        """Score the exact rows, and leave the cells of any others unset."""
        if len(data.batches) == 1 and isinstance(data.batches[0].rows, slice):
            return data.batches[0].log_prob(parameters.worths)
        log_prob = np.empty((len(parameters.worths), len(data)))
        for batch in data.batches:
            log_prob[:, batch.rows] = batch.log_prob(parameters.worths)
        return log_prob

    def update(
        self, data: RaceRows, parameters: Worths, resp: NDArray, log_prob: NDArray
    ) -> Worths:
        """Take the minorise-maximise step, with the finishing times as hidden data."""
        parts = [batch.statistics(parameters.worths, resp) for batch in data.batches]
        return self.maximize(parameters, np.moveaxis(sum(parts[1:], parts[0]), 0, 2))

    def maximize(self, parameters: Worths, totals: NDArray) -> Worths:
        wins, exposure = totals[:, :, 0], totals[:, :, 1]
        return normalized((wins + PRIOR_WINS) / (exposure + PRIOR_WINS * self.n_items))

    def log_prior(self, parameters: Worths) -> NDArray:
        return PRIOR_WINS * np.log(self.n_items * parameters.worths).sum(axis=1)

    def log_prior_gradient(self, parameters: Worths) -> NDArray:
        return PRIOR_WINS * (1 - self.n_items * parameters.worths)

    def score(self, data: RaceRows, parameters: Worths, seed: int) -> Score:
        log_prob = self.log_prob(data, parameters)
        if data.is_exact.all():
            return Score(log_prob)
        errors = np.zeros(log_prob.shape)
        for row in np.flatnonzero(~data.is_exact):
            slots = np.full(self.n_items, FREE, dtype=np.int16)
            fixed = np.arange(data.n_fixed[row])
            codes = data.codes[row]
            slots[fixed + data.holes[row, fixed]] = codes[data.order[row, fixed]]
            for k, worths in enumerate(parameters.worths):
                logs = estimate(codes, slots, worths, seed, N_RUNS, N_PARTICLES)
                log_prob[k, row], errors[k, row] = average(logs)
        return Score(log_prob, errors)

    def chain(
        self, encoded: NDArray, parameters: Worths, labels: NDArray, rng: Generator
    ) -> Chain:
        """Simulate completions only where that is cheaper than summing over them."""
        data = self.prepare(encoded)
        if self.cost(data) <= COMPLETION_COST * data.codes.size:
            return Chain(self, data)
        return super().chain(encoded, parameters, labels, rng)

    def sample(self, parameters: Worths, labels: NDArray, rng: Generator) -> NDArray:
        worths = parameters.worths[labels]
        return ranks_of(rng.standard_exponential(worths.shape) / worths)

    def sample_shown(
        self, items: NDArray, parameters: Worths, labels: NDArray, rng: Generator
    ) -> NDArray:
        worths = parameters.worths[labels[:, None], items]
        return rng.standard_exponential(worths.shape) / worths

    def is_worth_climbing(self, data: RaceRows) -> NDArray:
        """Where open items can only trade places, the larger worth goes first."""
        return data.has_free & (self.unranked == "anywhere")

    def complete(
        self, encoded: NDArray, parameters: Worths, labels: NDArray, rng: Generator
    ) -> NDArray:
        """Draw a top-k row's rest in one race, which needs neither list nor chain."""
        codes = self.codes(encoded)
        ranks, plain = (
            self.mode(codes, parameters, labels),
            self.prepare(codes).is_plain,
        )
        if plain.any():
            given = codes[plain], ranks[plain], parameters, labels[plain]
            ranks[plain] = self.resample(*given, rng, 0)
        if not plain.all():
            ranks[~plain] = super().complete(
                codes[~plain], parameters, labels[~plain], rng
            )
        return ranks

    def resample(
        self,
        codes: NDArray,
        ranks: NDArray,
        parameters: Worths,
        labels: NDArray,
        rng: Generator,
        n_sweeps: int,
    ) -> NDArray:
        """Swap items within ties and holes, then draw all that is left exactly."""
        codes = np.ascontiguousarray(codes, dtype=np.int16)
        worths = parameters.worths[labels]
        absent = (codes == FREE) & (self.unranked == "anywhere")
        racing = np.where(absent, 0, worths)
        order = invert(np.where(absent, self.n_items, ranks))
        n_head = _head_lengths(np.take_along_axis(codes, order, axis=1), absent)
        swap_items(order, codes, n_head, racing, kernel_seed(rng), n_sweeps)
        times = _finishing_times(order, n_head, racing, rng)
        times[absent] = rng.standard_exponential(absent.sum()) / worths[absent]
        return ranks_of(times)

    def preference_probabilities(self, parameters: Worths, seed: int) -> NDArray:
        first, second = parameters.worths[:, :, None], parameters.worths[:, None, :]
        return first / (first + second) * (1 - np.eye(self.n_items))

    def rank_probabilities(self, parameters: Worths, seed: int) -> NDArray:
        if self.n_items > MAX_INTEGRATED_ITEMS:
            return super().rank_probabilities(parameters, seed)
        return np.array([_position_chances(worths) for worths in parameters.worths])


def _head_lengths(listed_codes: NDArray, absent: NDArray) -> NDArray:
    """Count the places ahead of the last run of one code, whose order is left open."""
    n, m = listed_codes.shape
    n_racing = m - absent.sum(axis=1)
    last = listed_codes[np.arange(n), n_racing - 1]
    differs = (listed_codes != last[:, None]) & (np.arange(m) < n_racing[:, None])
    return (differs * np.arange(1, m + 1)).max(axis=1).astype(np.intp)


def _finishing_times(
    order: NDArray, n_head: NDArray, worths: NDArray, rng: Generator
) -> NDArray:
    """Draw each item's time, given the order of the first `n_head` to finish."""
    listed = np.maximum(np.take_along_axis(worths, order, axis=1), MIN_WORTH**2)
    running = np.cumsum(listed[:, ::-1], axis=1)[:, ::-1]
    in_head = np.arange(order.shape[1]) < n_head[:, None]
    waits = rng.standard_exponential(order.shape) / np.where(in_head, running, listed)
    times = np.empty(order.shape)
    elapsed = np.where(in_head, waits, 0).cumsum(axis=1) + np.where(in_head, 0, waits)
    np.put_along_axis(times, order, elapsed, axis=1)
    return times


def _position_chances(worths: NDArray) -> NDArray:
    """Integrate, over each item's log time, the chances of how many others are done."""
    m = len(worths)
    step = 0.5 / (m + 3) ** 0.5
    chances = np.empty((m, m))
    times = np.exp(np.arange(-36, 4, step))
    for item, worth in enumerate(worths):
        done = np.zeros((m, len(times)))
        done[0] = times * np.exp(-times) * step
        for n_seen, other in enumerate(np.delete(worths, item), start=1):
            moving = done[:n_seen] * -np.expm1(-times * (other / worth))
            done[:n_seen] -= moving
            done[1 : n_seen + 1] += moving
        chances[item] = done.sum(axis=1)
    return chances
