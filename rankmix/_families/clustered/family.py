"""The family that the fitting loops see."""

from copy import copy
from math import ceil, log
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.clustered.distances import MOST_ITEMS, tables_of
from rankmix._core.distances import Metric
from rankmix._core.mallows.chain import move_completions
from rankmix._core.tasks.kinds import Kind
from rankmix._families.base import Chain, Score
from rankmix._families.clustered import costs, hamming, importance, lattice, search
from rankmix._families.clustered.fits import Fit, make_fitter
from rankmix._families.clustered.normalizers import normalizer, normalizers_of
from rankmix._families.clustered.rows import MAX_ROW_STEPS, ClusteredRows
from rankmix._families.clustered.rules import ANY_TABLE
from rankmix._families.clustered.tables import (
    Table,
    log_n_allocations,
    nearby_centers,
    sorted_center,
    table_of,
)
from rankmix._families.consensus import Consensus, ConsensusFamily
from rankmix._families.parameters import take
from rankmix._families.ranking import CompletionChain, kernel_seed
from rankmix._rankings.encoding import invert, ranks_of

# Where the states are too many, a draw is the end of a Metropolis chain that first
# proposes this many whole rankings, and then this many transpositions per m log m.
N_PROPOSED_RANKINGS, N_TRANSPOSITIONS = 16, 4


class ClusteredFamily(ConsensusFamily):
    """P(x) is proportional to exp(-theta * d(x, centre)), for a centre with ties.

    Without a `table`, each component finds its own by the `criterion`, or keeps the
    one it has if that is None.
    """

    max_items = MOST_ITEMS
    rule = ANY_TABLE

    def __init__(
        self,
        n_items: int,
        unranked: str,
        distance: str = "kendall",
        table: Table | None = None,
        criterion: str | None = "likelihood",
    ) -> None:
        super().__init__(n_items, unranked)
        self.kendall = distance == "kendall"
        self.kernel_kind = (
            Kind.GROUPED_KENDALL if self.kendall else Kind.GROUPED_HAMMING
        )
        self.table, self.criterion = table, criterion
        if n_items < costs.MIN_CHARGED_ITEMS:
            # Then `nearby` moves the tables too, and polishing is quicker than climbs.
            self.improved_runs = "final"

    def prepare(self, encoded: NDArray) -> ClusteredRows:
        return ClusteredRows(encoded, self.unranked, self.kendall)

    def to_attributes(self, parameters: Consensus) -> dict[str, Any]:
        sizes = tuple(map(table_of, parameters.centers))
        return {**super().to_attributes(parameters), "group_sizes": sizes}

    def initial_theta(self) -> float:
        return 2 / self.n_items if self.kendall else 1.0

    def log_n_centers(self, parameters: Consensus) -> NDArray:
        tables = tables_of(np.ascontiguousarray(parameters.centers))
        return np.array(list(map(log_n_allocations, tables)))

    def log_prior(self, parameters: Consensus) -> NDArray:
        if self.table is None:
            return -self.log_n_centers(parameters)
        return super().log_prior(parameters)

    def log_prob(self, data: ClusteredRows, parameters: Consensus) -> NDArray:
        psis = normalizers_of(parameters.centers, self.kendall)
        pairs = zip(psis, parameters.thetas.tolist(), strict=True)
        log_psi = [psi.moments(theta)[0] for psi, theta in pairs]
        log_prob = data.log_sums(*parameters)
        log_prob -= np.array(log_psi)[:, None]
        return log_prob

    def rough_log_prob(
        self, data: ClusteredRows, parameters: Consensus, seed: int
    ) -> NDArray:
        return self.score(data, parameters, seed, rough=True).log_prob

    def score(
        self, data: ClusteredRows, parameters: Consensus, seed: int, rough: bool = False
    ) -> Score:
        pairs = list(zip(*parameters, strict=True))
        if data.all_complete or data.n_steps(None).max() <= MAX_ROW_STEPS:
            log_sums = data.log_sums(*parameters)
            row_errors = np.zeros(log_sums.shape)
        else:
            sums = [data.estimated_log_sums(*pair, seed, rough) for pair in pairs]
            log_sums, row_errors = np.swapaxes(sums, 0, 1)
        psi = np.array(
            [normalizer(table_of(c), self.kendall).estimate(t, seed) for c, t in pairs]
        )
        return Score(np.minimum(log_sums - psi[:, :1], 0), row_errors, psi[:, 1:])

    def cost(self, data: ClusteredRows) -> float:
        steps = data.n_steps(self.table)
        if steps.max(initial=0) > MAX_ROW_STEPS:
            return np.inf
        cost = costs.step_cost(data, steps.sum())
        is_charged = self.kendall and self.n_items >= costs.MIN_CHARGED_ITEMS
        if is_charged and self.seeks("likelihood"):
            cost += costs.CLIMB_COST_PER_STEP
        return cost

    def n_nearby(self, far: bool) -> float:
        m = self.n_items
        if m >= costs.MIN_CHARGED_ITEMS:
            return super().n_nearby(far)
        return max(1.5 * m * m * far, 4.5 * m)

    def initialize(self, data: ClusteredRows, resp: NDArray) -> Consensus:
        fits = []
        for weights in resp:
            fitter = make_fitter(data, weights + 1e-100, False, self.rule)
            fit = search.first_guess(fitter, self.table, self.initial_theta())
            # An M step may not lower the likelihood, so agreement has its say here.
            if self.seeks("agreement") and data.all_complete:
                fit = search.by_agreement(fitter, fit.theta)[0]
            elif self.seeks("likelihood") and fitter.screens and self.can_survey(data):
                fit = search.coarser_guess(fitter, fit)
            fits.append(fit)
        centers = np.array([fit.center for fit in fits])
        return Consensus(centers, np.full(len(centers), self.initial_theta()))

    def update(
        self,
        data: ClusteredRows,
        parameters: Consensus,
        resp: NDArray,
        log_prob: NDArray,
    ) -> Consensus:
        """Solve the moment equation, with each row's expected distance."""
        thetas = [
            psi.solve(total / weight, theta) if weight > 0 else theta
            for psi, theta, total, weight in zip(
                normalizers_of(parameters.centers, self.kendall),
                parameters.thetas.tolist(),
                data.totals(*parameters, resp)[1].tolist(),
                resp.sum(axis=1).tolist(),
                strict=True,
            )
        ]
        return Consensus(parameters.centers, np.array(thetas))

    def improve(
        self, data: ClusteredRows, parameters: Consensus, resp: NDArray
    ) -> Consensus:
        """Reallocate the items, and under the likelihood criterion change tables."""
        centers, thetas = parameters.centers.copy(), parameters.thetas.copy()
        before = data.totals(centers, thetas, resp)[0]
        for index in np.flatnonzero(resp.sum(axis=1) > 1e-100):
            fitter = make_fitter(data, resp[index], False, self.rule)
            table, theta = table_of(centers[index]), float(thetas[index])
            log_psi = normalizer(table, self.kendall).moments(theta)[0]
            old = Fit(
                table, centers[index], theta, before[index] - fitter.total * log_psi
            )
            if self.seeks("likelihood"):
                new = search.by_likelihood(fitter, old)[0]
            else:
                new = fitter.polish(old)
            moved = (new.center != old.center).any()
            if moved and new.information > old.information + fitter.min_gain:
                centers[index], thetas[index] = new.center, new.theta
        return Consensus(centers, thetas)

    def perturb(self, parameters: Consensus, rng: Generator) -> Consensus:
        """Mostly cut the centre anew into a few groups, if the table is free.

        Such a centre with a large theta, say "a first, the rest in any order", is often
        part of the best optimum, and no climb from a finer table leads to it.
        """
        centers, thetas = super().perturb(parameters, rng)
        if self.seeks("likelihood") and self.n_items > 1:
            m = self.n_items
            for index in np.flatnonzero(rng.random(len(centers)) < 0.75):
                # Judges are surest of the ends of a ranking, so more cuts fall there.
                shares = rng.beta(0.5, 0.5, min(rng.geometric(0.5), m - 1))
                cuts = np.unique(np.r_[0, 1 + (shares * (m - 1)).astype(int), m])
                order = ranks_of(parameters.centers[index] + rng.random(m))
                centers[index] = sorted_center(tuple(np.diff(cuts).tolist()))[order]
                thetas[index] = rng.uniform(1, 5) * self.initial_theta()
        return Consensus(centers, thetas)

    def nearby(
        self, parameters: Consensus, far: bool = False
    ) -> tuple[Consensus, NDArray]:
        """Move the table together with the centre, where normalisers are cheap."""
        if self.n_items >= costs.MIN_CHARGED_ITEMS:
            return super().nearby(parameters, far)
        regroup = self.seeks("likelihood")
        near = [nearby_centers(center, regroup, far) for center in parameters.centers]
        owners = np.repeat(np.arange(len(near)), [len(own) for own in near])
        centers = np.ascontiguousarray(np.concatenate(near))
        return Consensus(centers, parameters.thetas[owners]), owners

    def chain(
        self, encoded: NDArray, parameters: Consensus, labels: NDArray, rng: Generator
    ) -> Chain:
        """Hold the tables, or they would drift after the noise of the completions."""
        holding = copy(self)
        holding.criterion = None
        return CompletionChain(holding, encoded, parameters, labels, rng)

    def survey(
        self, data: ClusteredRows, center: NDArray, theta: float, weights: NDArray
    ) -> list[Fit]:
        """Search once in full for one component; return the fits, best first."""
        fitter = make_fitter(data, weights + 1e-100, True, self.rule)
        start = Fit(table_of(center), center, theta, -np.inf)
        if self.seeks("likelihood"):
            return search.by_likelihood(fitter, start)
        if self.seeks("agreement"):
            return search.by_agreement(fitter, theta)
        return [fitter.polish(start)]

    def can_survey(self, data: ClusteredRows) -> bool:
        """Whether the rows are cheap enough to be summed for many tables."""
        return data.all_complete or self.cost(data) <= costs.MAX_SURVEY_COST

    def seeks(self, criterion: str) -> bool:
        return self.table is None and self.criterion == criterion

    def sample(self, parameters: Consensus, labels: NDArray, rng: Generator) -> NDArray:
        ranks = np.empty((len(labels), self.n_items), dtype=np.int16)
        for component in np.unique(labels):
            rows = labels == component
            center, theta = take(parameters, component)
            ranks[rows] = self._draw(center, theta, int(rows.sum()), rng)
        return ranks

    def _draw(self, center: NDArray, theta: float, n: int, rng: Generator) -> NDArray:
        table, m = table_of(center), self.n_items
        if not self.kendall:
            return _deal(hamming.draw_groups(table, theta, n, rng), center, rng)
        if (layers := lattice.build(table)) is not None:
            return _deal(lattice.draw_groups(layers, theta, n, rng), center, rng)
        log_weights, groups = np.full(n, -np.inf), np.zeros((n, m), dtype=np.int16)
        for _ in range(N_PROPOSED_RANKINGS):
            draws = importance.draw_rankings(table, theta, n, kernel_seed(rng))
            won = draws.log_weights + rng.exponential(size=n) > log_weights
            log_weights[won], groups[won] = draws.log_weights[won], draws.groups[won]
        one = Consensus(center[None], np.array([theta]))
        ranks, labels = _deal(groups, center, rng), np.zeros(n, dtype=np.intp)
        n_sweeps = ceil(N_TRANSPOSITIONS * log(m))
        return self.resample(np.zeros_like(ranks), ranks, one, labels, rng, n_sweeps)

    def resample(
        self,
        codes: NDArray,
        ranks: NDArray,
        parameters: Consensus,
        labels: NDArray,
        rng: Generator,
        n_sweeps: int,
    ) -> NDArray:
        centers, thetas = take(parameters, labels)
        return move_completions(
            Metric.KENDALL if self.kendall else Metric.HAMMING,
            self.unranked == "anywhere",
            np.ascontiguousarray(codes, dtype=np.int16),
            np.ascontiguousarray(ranks, dtype=np.int16),
            ranks_of(centers),
            thetas,
            rng.integers(1 << 62, size=len(labels), dtype=np.uint64),
            n_sweeps,
            blocks=np.sort(centers),
        )

    def rank_probabilities(self, parameters: Consensus, seed: int) -> NDArray:
        """Share each rank-cluster probability among the items of the group."""
        results = []
        for index, (center, theta) in enumerate(zip(*parameters, strict=True)):
            table = table_of(center)
            if not self.kendall:
                chances = hamming.rank_cluster_probabilities(table, theta)
            elif (layers := lattice.build(table)) is not None:
                chances = lattice.rank_cluster_probabilities(layers, theta)
            else:
                one = take(parameters, [index])
                results.append(super().rank_probabilities(one, seed)[0])
                continue
            blocks = np.repeat(np.arange(len(table)), table)
            results.append((chances / table).T[np.ix_(blocks[center], blocks)])
        return np.array(results)


def _deal(groups: NDArray, center: NDArray, rng: Generator) -> NDArray:
    """Turn the group at each position into ranks, shuffling what the model ignores."""
    blocks = sorted_center(table_of(center))
    shuffled = np.argsort(blocks + rng.random(groups.shape), axis=1)
    places = invert(np.take_along_axis(groups, shuffled, axis=1))
    items = np.argsort(center + rng.random(groups.shape), axis=1)
    ranks = np.empty(groups.shape, dtype=np.int16)
    np.put_along_axis(ranks, items, places, axis=1)
    return ranks
