"""The best-worst family: a judge picks from both ends in turn.

The best of the items shown is picked in proportion to its worth, the worst of the rest
in proportion to the inverse, and so on inwards. Items that were not shown play no part.
So, alone among the families, a row under "anywhere" is not scored as a margin of the
ranking of all items.

Let n be an item's best picks less its worst. Over the best picks that offer it, sum one
over the total worth on offer into a, and likewise b for the worst picks. The M step
maximises the lower bound n log w - a w - b / w.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.tasks.kinds import Kind
from rankmix._core.tasks.picks import picks_exposure, picks_log_prob, redraw_picks
from rankmix._families.base import Chain, Score
from rankmix._families.best_worst.rows import PickRows, Picks
from rankmix._families.estimates import average
from rankmix._families.kernel_models import row_seeds, walk_worths
from rankmix._families.ranking import CompletionChain
from rankmix._families.tasks.order_rows import OrderRows
from rankmix._families.tasks.parts import Parts
from rankmix._families.worths import WorthFamily, Worths, normalized
from rankmix._rankings.encoding import FREE, invert
from rankmix._rankings.tasks import pack, tasks_of_rows
from rankmix._utils.chunks import row_chunks

# The prior adds this many best picks, and as many worst picks, to each item.
PRIOR_PICKS = 0.01
N_TRIES = 2048


class BestWorst(WorthFamily):
    kernel_kind = Kind.INWARDS

    def prepare(self, encoded: NDArray) -> PickRows:
        return PickRows(encoded, self.unranked)

    def prepare_shown(self, items: NDArray, codes: NDArray) -> Picks:
        return Picks(items, codes)

    def cost(self, data: PickRows | Picks) -> float:
        return _picks(data).cost

    def initialize(self, data: PickRows, resp: NDArray) -> Worths:
        """Set log-worths in proportion to how far each item is from the middle."""
        places = resp @ data.mean_ranks / (resp.sum(axis=1)[:, None] + PRIOR_PICKS)
        return self.with_coordinates(Worths(places), places * (-3 / self.n_items))

    def log_prob(self, data: PickRows | Picks, parameters: Worths) -> NDArray:
        """Score the exact rows, and leave NaN for any others."""
        picks, worths = _picks(data), parameters.worths
        rows, plain = picks.plain
        if isinstance(rows, slice):
            return picks_log_prob(*plain, _prices(worths))
        log_prob = np.full((len(worths), len(picks)), np.nan)
        log_prob[:, rows] = picks_log_prob(*plain, _prices(worths))
        for rows, found in self._walk(picks, parameters):
            log_prob[:, rows] = found
        return log_prob

    def score(self, data: PickRows | Picks, parameters: Worths, seed: int) -> Score:
        picks, log_prob = _picks(data), self.log_prob(data, parameters)
        errors = np.zeros(log_prob.shape)
        for row in np.flatnonzero(np.isnan(log_prob[0])):
            rows, size = np.full(len(log_prob), row), picks.sizes[row]
            seeds = row_seeds(seed, [picks.listed[row, :size]] * len(rows))
            logs = redraw_picks(
                *(values[rows] for values in (picks.listed, picks.codes, picks.sizes)),
                _prices(parameters.worths),
                np.arange(len(rows)),
                seeds,
                N_TRIES,
            )
            log_prob[:, row], errors[:, row] = average(logs)
        return Score(log_prob, errors)

    def update(
        self,
        data: PickRows | Picks,
        parameters: Worths,
        resp: NDArray,
        log_prob: NDArray,
    ) -> Worths:
        picks = _picks(data)
        rows, plain = picks.plain
        own = np.ascontiguousarray(resp[:, rows])
        totals = picks_exposure(*plain, _prices(parameters.worths), own)
        for _, found in self._walk(picks, parameters, resp):
            totals += found
        return self.maximize(parameters, totals)

    def maximize(self, parameters: Worths, totals: NDArray) -> Worths:
        """Maximise ``net * log(w) - as_best * w - as_worst / w``, a lower bound."""
        net, as_best, as_worst = np.moveaxis(totals, 2, 0)
        prior, inverses = PRIOR_PICKS * self.n_items, 1 / parameters.worths
        as_best = as_best + prior
        as_worst = as_worst + prior / inverses.sum(axis=1, keepdims=True)
        # Each sign of `net` has a form of the root in which nothing cancels.
        root = np.abs(net) + np.sqrt(net**2 + 4 * as_best * as_worst)
        return normalized(np.where(net > 0, root / as_best / 2, 2 * as_worst / root))

    def log_prior(self, parameters: Worths) -> NDArray:
        m, inverses = self.n_items, (1 / parameters.worths).sum(axis=1)
        return PRIOR_PICKS * m * np.log(m * m / inverses)

    def log_prior_gradient(self, parameters: Worths) -> NDArray:
        as_worst = normalized(1 / parameters.worths).worths
        return PRIOR_PICKS * self.n_items * (as_worst - parameters.worths)

    def sample(self, parameters: Worths, labels: NDArray, rng: Generator) -> NDArray:
        items = np.tile(np.arange(self.n_items, dtype=np.int16), (len(labels), 1))
        return self.sample_shown(items, parameters, labels, rng)

    def sample_shown(
        self, items: NDArray, parameters: Worths, labels: NDArray, rng: Generator
    ) -> NDArray:
        ranks = np.empty(items.shape, dtype=np.int16)
        for rows in row_chunks(*items.shape):
            picks = Picks(items[rows], np.zeros_like(items[rows]))
            listed = _redrawn(picks, parameters, labels[rows], rng, 1)
            places = np.take_along_axis(picks.places, invert(listed), axis=1)
            np.put_along_axis(ranks[rows], invert(items[rows]), places, axis=1)
        return ranks

    def sample_like(
        self, encoded: NDArray, parameters: Worths, labels: NDArray, rng: Generator
    ) -> NDArray:
        """Offer the new judge the same items."""
        codes = self.codes(encoded)
        unseen = (codes == FREE) & (self.unranked == "anywhere")
        picks = Picks.of_rows(np.where(unseen, FREE, 0), "anywhere")
        ranks = picks.ranks(_redrawn(picks, parameters, labels, rng, 1), self.n_items)
        return self.hidden_like(encoded, ranks)

    def resample(
        self,
        codes: NDArray,
        ranks: NDArray,
        parameters: Worths,
        labels: NDArray,
        rng: Generator,
        n_sweeps: int,
    ) -> NDArray:
        if self.unranked != "anywhere":
            return self.redraw_shown(codes, ranks, parameters, labels, rng, n_sweeps)
        parts = Parts(tasks_of_rows(codes), self.n_items, split=False)
        return parts.moved(ranks, self.kernel_model(parameters), labels, rng, n_sweeps)

    def redraw_shown(
        self,
        codes: NDArray,
        ranks: NDArray,
        parameters: Worths,
        labels: NDArray,
        rng: Generator,
        n_sweeps: int,
    ) -> NDArray:
        """Resample the open picks, and leave out the items that were not shown."""
        picks = Picks.of_rows(codes, self.unranked, ranks)
        listed = _redrawn(picks, parameters, labels, rng, n_sweeps)
        return picks.ranks(listed, self.n_items)

    def offer_effect(self, encoded: NDArray, parameters: Worths, seed: int) -> NDArray:
        codes = self.codes(encoded)
        if self.unranked != "anywhere" or not (codes == FREE).any():
            return super().offer_effect(encoded, parameters, seed)
        among_all = OrderRows(pack(tasks_of_rows(codes)), self).score(parameters, seed)
        among_shown = self.score(self.prepare(codes), parameters, seed)
        return among_shown.log_prob - among_all.log_prob

    def chain(
        self, encoded: NDArray, parameters: Worths, labels: NDArray, rng: Generator
    ) -> Chain:
        data = self.prepare(encoded)
        if self.cost(data) <= self.chain_cost(data) * len(data):
            return Chain(self, data)
        family = _AmongShown(self.n_items, self.unranked)
        return CompletionChain(family, encoded, parameters, labels, rng)

    def _walk(
        self, picks: Picks, parameters: Worths, resp: Any = None
    ) -> Iterator[tuple[NDArray, NDArray]]:
        """Yield the rows that have open picks and a lattice, and the walk's result."""
        rows, lattice_of, pieces = picks.walked
        yield from walk_worths(
            pieces, rows, lattice_of, picks.listed, self.kernel_model(parameters), resp
        )


class _AmongShown(BestWorst):
    """SEM must fill in only what the likelihood sums over."""

    resample = BestWorst.redraw_shown


def _picks(data: PickRows | Picks) -> Picks:
    return data if isinstance(data, Picks) else data.picks


def _prices(worths: NDArray) -> NDArray:
    return np.stack([worths, 1 / worths], axis=2)


def _redrawn(
    picks: Picks, parameters: Worths, labels: NDArray, rng: Generator, n_tries: int
) -> NDArray:
    listed, prices = picks.listed.copy(), _prices(parameters.worths)
    seeds = rng.integers(1 << 62, size=len(labels), dtype=np.uint64)
    for rows in row_chunks(len(listed), 1 + n_tries * listed.shape[1] ** 2 // 100):
        answers = listed[rows], picks.codes[rows], picks.sizes[rows]
        redraw_picks(
            *answers, prices, labels[rows].astype(np.intp), seeds[rows], n_tries
        )
    return listed
