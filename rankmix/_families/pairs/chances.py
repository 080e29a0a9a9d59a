"""P(a before b) in a judge's completion: by a formula, a walk, a list or else draws.

Each way yields the rows that it can do, with their matrices (rows, m, m). A row's way
and its draws depend on that row alone.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from math import factorial, log
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._core.distances import Metric
from rankmix._core.ordering import pair_counts
from rankmix._core.pairs.flows import flow_pairs
from rankmix._core.pairs.race import race_pairs
from rankmix._core.tasks.kinds import Kind
from rankmix._core.tasks.lattice import MAX_SIZE
from rankmix._families.best_worst.rows import Picks, block_tables
from rankmix._families.factors.family import Factors, Tastes
from rankmix._families.kernel_models import row_seeds
from rankmix._families.pairs.steps import Steps, steps_of
from rankmix._families.parameters import Parameters, count, take
from rankmix._families.ranking import MAX_ENUMERATED_ITEMS, RankingFamily
from rankmix._families.tasks.listing import listings
from rankmix._families.tasks.orders import PartialOrders
from rankmix._families.tasks.parts import Parts
from rankmix._families.worths import worths_of
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.completions import all_completions
from rankmix._rankings.encoding import ranks_of
from rankmix._rankings.lattices import MAX_STATES, LatticePieces
from rankmix._rankings.tasks import tasks_of_rows, unpack

Found = Iterator[tuple[Any, NDArray]]
# From encoded rows and their memberships (n, C) to their matrices.
Chances = Callable[[NDArray, NDArray], NDArray]

# Simulation follows so many chains, and looks at each so often, some sweeps apart.
N_CHAINS, N_LOOKS, N_SWEEPS = 256, 16, 5
# With factors every node is a component, so a walk is only taken if it is short.
MAX_STATES_FOR_NODES = 512
LEAST_NODE_WEIGHT = 1e-8


def pair_chances(family: RankingFamily, parameters: Parameters, seed: int) -> Chances:
    """Return the function for these components, which keeps what rows share."""
    if isinstance(family, Factors):
        return lambda *rows: _over_factors(family, parameters, seed, *rows)
    return _Components(family, parameters, seed)


def _over_factors(
    family: Factors, tastes: Tastes, seed: int, encoded: NDArray, memberships: NDArray
) -> NDArray:
    """Take each judge's nodes as the components of a plain mixture."""
    chances = np.zeros((len(encoded), family.n_items, family.n_items))
    for k, shares in enumerate(memberships.T):
        one = take(tastes, [k])
        for rows, weights, nodes in family.posteriors(encoded, one, seed):
            each = zip(range(len(encoded))[rows], weights, nodes, strict=True)
            for row, own, factors in each:
                kept = own * shares[row] > LEAST_NODE_WEIGHT
                if kept.any():
                    worths = worths_of(one.means + factors[kept] @ one.loadings[0])
                    plain = _Components(family.plain, worths, seed, are_nodes=True)
                    found = plain(encoded[[row]], own[None, kept] / own[kept].sum())
                    chances[row] += shares[row] * found[0]
    totals = chances + chances.swapaxes(1, 2)
    return chances / np.where(totals > 0, totals, 1)


class _Components:
    def __init__(
        self,
        family: RankingFamily,
        parameters: Parameters,
        seed: int,
        are_nodes: bool = False,
    ) -> None:
        self.reader, self.parameters, self.seed = family, parameters, seed
        self.family: Any = family.of_rankings
        self.are_nodes, self.m = are_nodes, family.n_items

    def __call__(self, encoded: NDArray, memberships: NDArray) -> NDArray:
        if isinstance(self.reader, PartialOrders):
            rows, is_blank = encoded, ~self.reader.informative(encoded)
            ways = [self._walked, self._listed_orders, self._drawn]
        else:
            rows = self.reader.codes(encoded)
            is_blank = ~self.family.informative(rows)
            ways = [self._by_formula, self._walked, self._listed, self._drawn]
        if self.are_nodes or not is_blank.any():
            return self._by(ways, rows, memberships)[0]
        chances = np.empty((len(rows), self.m, self.m))
        chances[is_blank] = np.einsum(
            "nc,cab->nab", memberships[is_blank], self._population
        )
        chances[~is_blank] = self._by(ways, rows[~is_blank], memberships[~is_blank])[0]
        return chances

    def _by(
        self, ways: list, rows: NDArray, memberships: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Return the matrices, and the rows that no way could do."""
        chances, left = np.empty((len(rows), self.m, self.m)), np.arange(len(rows))
        for way in ways:
            is_left = np.ones(len(left), dtype=bool)
            for done, found in way(rows[left], memberships[left]) if left.size else ():
                chances[left[done]], is_left[done] = found, False
            left = left[is_left]
        return chances, left

    @cached_property
    def _population(self) -> NDArray:
        n = count(self.parameters)
        blank = np.zeros((n, self.m), dtype=np.int16)
        chances, left = self._by([self._by_formula, self._walked], blank, np.eye(n))
        if left.size:
            return self.family.preference_probabilities(self.parameters, self.seed)
        return chances

    def _by_formula(self, codes: NDArray, memberships: NDArray) -> Found:
        data = self.family.prepare(codes)
        if self.family.kernel_kind == Kind.FROM_FRONT:
            rows = np.flatnonzero(data.is_plain)
            lists = data.order[rows], data.n_chosen[rows], data.n_fixed[rows]
            yield rows, race_pairs(*lists, self.parameters.worths, memberships[rows])
        elif self.family.kernel_kind == Metric.KENDALL:
            rows = np.flatnonzero(~data.has_free)
            yield rows, self._within_blocks(codes[rows], memberships[rows])
        else:
            rows = np.flatnonzero(data.is_complete)
            yield rows, codes[rows, :, None] < codes[rows, None]

    def _within_blocks(self, codes: NDArray, memberships: NDArray) -> NDArray:
        """Under Kendall's distance, a tie follows Mallows's model on its own items."""
        whole = self.family.preference_probabilities(self.parameters, self.seed)
        chances = np.zeros((len(codes), self.m, self.m))
        each = zip(
            self.family.centers(self.parameters), whole, memberships.T, strict=True
        )
        for center, pairs, shares in each:
            # Only the gap between two items matters, which counts those of their tie.
            stand_ins = center.argsort()[ranks_of(codes.astype(int) * self.m + center)]
            own = pairs[stand_ins[:, :, None], stand_ins[:, None]]
            chances += shares[:, None, None] * own
        first, second = codes[:, :, None], codes[:, None]
        return np.where(first == second, chances, first < second)

    @cached_property
    def _steps(self) -> Steps | None:
        return steps_of(self.family, self.parameters)

    def _walked(self, rows: NDArray, memberships: NDArray) -> Found:
        kind = self.family.kernel_kind
        if self.m > MAX_SIZE or (not self.are_nodes and self._steps is None):
            return
        options = kind == Kind.INWARDS, kind == Kind.FROM_FRONT
        most = MAX_STATES_FOR_NODES if self.are_nodes else MAX_STATES
        if rows.dtype == object or self.family.unranked == "anywhere":
            tasks = unpack(rows) if rows.dtype == object else tasks_of_rows(rows)
            parts = Parts(tasks, self.m, split=False)
            items, lattice_of = parts.items, np.arange(len(rows))
            pieces = parts.lattices(*options, most)
        else:
            picks = Picks.of_rows(rows, self.family.unranked, inwards=options[0])
            items, (shapes, lattice_of) = picks.listed, distinct_rows(picks.codes)
            sizes = np.full(len(shapes), self.m)
            pieces = LatticePieces(block_tables(shapes, sizes), sizes, *options, most)
        for start, lattices in pieces:
            own = lattice_of - start
            held = np.flatnonzero((own >= 0) & (own < len(lattices.sizes)))
            if (held := held[lattices.n_states[own[held]] > 0]).size:
                walk = own[held], items[held], self._steps, memberships[held]
                yield held, flow_pairs(lattices, *walk)

    @property
    def _most_listed(self) -> int:
        if self.are_nodes:
            return 1
        if self.m <= MAX_ENUMERATED_ITEMS:
            return factorial(MAX_ENUMERATED_ITEMS)
        return 7 * self.family.max_listed_completions()

    def _listed(self, codes: NDArray, memberships: NDArray) -> Found:
        n_completions = self.family.prepare(codes).log_n_completions
        for row in np.flatnonzero(n_completions < log(self._most_listed + 0.5)):
            ranks = all_completions(codes[[row]], self.family.unranked)[0]
            yield row, self._weighed(ranks, memberships[row])

    def _listed_orders(self, encoded: NDArray, memberships: NDArray) -> Found:
        parts, most = Parts(unpack(encoded), self.m, split=False), self._most_listed
        for listing in listings(parts.lattices(False, False, most), most, self.family):
            lists = np.split(listing.listed, listing.starts[1:])
            for row, own in zip(listing.judges, lists, strict=True):
                yield row, self._weighed(listing.ranks[own], memberships[row])

    def _weighed(self, ranks: NDArray, shares: NDArray) -> NDArray:
        data = self.family.prepare(ranks)
        log_prob = self.family.score(data, self.parameters, self.seed).log_prob
        masses = np.exp(log_prob - log_prob.max(axis=1, keepdims=True))
        return _tally(ranks, shares / masses.sum(axis=1) @ masses)

    def _drawn(self, rows: NDArray, memberships: NDArray) -> Found:
        family = self.reader if rows.dtype == object else self.family
        for row, shares in enumerate(memberships):
            cell = rows[row, 0]
            words = (
                np.frombuffer(cell, np.uint8) if isinstance(cell, bytes) else rows[row]
            )
            rng = np.random.default_rng(row_seeds(self.seed, [words]))
            is_blank = not family.informative(rows[[row]])[0]
            n = N_CHAINS * (N_LOOKS if is_blank else 1)
            # Evenly spaced labels vary less than drawn ones.
            labels = np.searchsorted(
                shares.cumsum()[:-1], (np.arange(n) + rng.random()) / n
            )
            if is_blank:
                looks = [family.sample(self.parameters, labels, rng)]
            else:
                copies, given = rows[np.full(n, row)], (self.parameters, labels, rng)
                looks = [family.complete(copies, *given)]
                for _ in range(N_LOOKS - 1):
                    looks.append(family.resample(copies, looks[-1], *given, N_SWEEPS))
            ranks = np.concatenate(looks)
            yield row, _tally(ranks, np.full(len(ranks), 1 / len(ranks)))


def _tally(ranks: NDArray, weights: NDArray) -> NDArray:
    return pair_counts(np.ascontiguousarray(ranks, dtype=np.int16), weights[None])[0]
