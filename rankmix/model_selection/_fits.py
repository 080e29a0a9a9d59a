"""The fits that `find_segments` has made so far, and what is known of each."""

import time
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtrc

from rankmix._model.fitted import FittedMixture
from rankmix._utils.checks import check_choice, check_count
from rankmix._utils.parallel import run_tasks
from rankmix.inference._gaps import overlaps, weigh_gap
from rankmix.inference._homogeneity.null import weigh_evidence
from rankmix.inference._homogeneity.result import N_DRAWS
from rankmix.model_selection._contenders import Contender, fit_size
from rankmix.model_selection._finding import LEVEL, SEGMENT_LEVEL
from rankmix.model_selection._selection import describe

# Under verbose="auto", work that ends within this many seconds shows no progress.
QUIET_SECONDS = 3.0


class Progress:
    """Tells each stage whether to show a bar, and how long to wait first."""

    def __init__(self, verbose: int | str) -> None:
        self.shows_at = time.monotonic()
        if isinstance(verbose, str):
            check_choice(verbose, "verbose", ("auto",))
            self.shows_at += QUIET_SECONDS
        else:
            check_count(verbose, "verbose", minimum=0)
        self.verbose = int(bool(verbose))

    @property
    def delay(self) -> float:
        return max(self.shows_at - time.monotonic(), 0.0)


class Fits:
    """Each fit by its index, with its contender and its row of the results."""

    def __init__(
        self, contenders: list[Contender], n_jobs: int | None, progress: Progress
    ) -> None:
        self.n_jobs, self.progress = n_jobs, progress
        self.contenders: list[Contender] = []
        self.models: list[FittedMixture] = []
        self.rows: list[dict[str, Any]] = []
        # The contenders that are still in the race, each with its latest fit.
        self._running: dict[Contender, int | None] = dict.fromkeys(contenders)
        self._memberships: dict[int, NDArray] = {}
        self._gaps: dict[tuple[int, int, int], float] = {}

    def merit(self, index: int) -> tuple[bool, float]:
        """Lower is better. A fit with too small a component loses to any other."""
        return self.rows[index]["too_small"], self.rows[index]["mdl"]

    def add(self, size: int) -> int:
        """Fit this many components; return the index of the best family's fit."""
        start = len(self.models)
        models = run_tasks(
            fit_size,
            [
                (one.design, one.data, size, None if i is None else self.models[i])
                for one, i in self._running.items()
            ],
            n_jobs=self.n_jobs,
            verbose=self.progress.verbose,
            description=f"Fitting K = {size}",
            delay=self.progress.delay,
        )
        for one, model in zip(self._running, models, strict=True):
            self._running[one] = len(self.models)
            self.contenders.append(one)
            self.models.append(model)
            figures = describe(model, one.problem)
            self.rows.append(
                {"estimator": one.name, **figures, "within_pvalue": np.nan}
            )
        return min(range(start, len(self.models)), key=self.merit)

    def drop_those_behind(self, index: int, smaller: int) -> None:
        """Fit no more of a family that came less than halfway from one to the other."""
        halfway = (self.rows[index]["mdl"] + self.rows[smaller]["mdl"]) / 2
        self._running = {
            one: latest
            for one, latest in self._running.items()
            if latest is None or latest == index or self.rows[latest]["mdl"] < halfway
        }

    def memberships(self, index: int) -> NDArray:
        """Return those (n, K) of the distinct rows, without any noise."""
        if index not in self._memberships:
            model, problem = self.models[index], self.contenders[index].problem
            found = model.score(problem.encoded).memberships
            self._memberships[index] = found[:, : len(model.weights)]
        return self._memberships[index]

    def gap(self, index: int, one: int, other: int) -> float:
        """Return the evidence for a gap between two segments of a fit."""
        key = index, min(one, other), max(one, other)
        if key not in self._gaps:
            model, problem = self.models[index], self.contenders[index].problem
            memberships = self.memberships(index)
            self._gaps[key] = weigh_gap(model, problem, memberships, list(key[1:]))
        return self._gaps[key]

    def gap_around_newest(self, index: int, smaller: int) -> float:
        """Weigh the weakest gap around the segment that is least like any earlier one.

        The nearest segments come first, and the first without a gap ends the search.
        """
        own, counts = self.memberships(index), self.contenders[index].problem.counts
        size = own.shape[1]
        alike = overlaps(np.c_[own, self.memberships(smaller)], counts)
        newest, least = int(alike[:size, size:].max(axis=1).argmin()), np.inf
        for other in np.argsort(-alike[newest, :size], kind="stable").tolist():
            if other != newest and least > 0:
                least = np.minimum(least, self.gap(index, newest, other))
        return float(least)

    def blocs(self, index: int) -> tuple[int, ...]:
        """Give one number to all the segments that shade into each other.

        Where each was found to be one population, only those that overlap far do.
        """
        size = len(self.models[index].weights)
        bar = -np.inf if self.rows[index]["within_pvalue"] > SEGMENT_LEVEL else 0
        links = np.zeros((size, size), dtype=bool)
        for one, other in combinations(range(size), 2):
            links[one, other] = not self.gap(index, one, other) > bar
        return tuple(connected_components(links, directed=False)[1].tolist())

    def judges_differ(self, index: int, rng: np.random.Generator, whole: float) -> bool:
        """Test a fit's segments until one is not one population, and note the result.

        Each judge counts by its membership. Hard labels would cut off a segment's
        tail towards its neighbour, and the test would notice the cut. `whole` is the
        p-value of all the judges together.
        """
        contender, model = self.contenders[index], self.models[index]
        if len(model.mixture.weights) == 1:
            self.rows[index]["within_pvalue"] = whole
            return whole <= LEVEL
        if not np.isnan(least := self.rows[index]["within_pvalue"]):
            return least <= SEGMENT_LEVEL
        memberships = model.score(contender.problem.encoded).memberships
        for k, shares in enumerate(memberships.T):
            rankings, counts = contender.rankings, contender.problem.counts * shares
            if k < len(model.weights):
                pvalue = weigh_evidence(rankings, counts, N_DRAWS, rng).pvalue
            else:
                # A small segment can pass for noise, but its judges share a taste.
                pvalue = _no_taste_pvalue(rankings, counts)
            least = self.rows[index]["within_pvalue"] = np.fmin(least, pvalue)
            if least <= SEGMENT_LEVEL:
                return True
        return False


def _no_taste_pvalue(rankings: list[Any], counts: NDArray) -> float:
    """Test that all items have the same mean rank, as Friedman does."""
    ranks = np.hstack([r.mean_ranks - (r.n_items - 1) / 2 for r in rankings])
    totals, spread = counts @ ranks, ranks.T @ (counts[:, None] * ranks)
    solution, _, n_free, _ = np.linalg.lstsq(spread, totals, rcond=1e-9)
    return float(chdtrc(max(n_free, 1), max(totals @ solution, 0)))
