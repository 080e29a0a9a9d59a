"""Find the single population that most resembles the rows of one ranking.

Every candidate is fitted by matching simulated rows to the observed ones. That needs
no likelihood, so its cost is the same for every kind of row and any number of judges.
Parameters follow the margins alone, never the dependence that the test is about.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.ordering import best_orderings
from rankmix._families.consensus import Consensus, ConsensusFamily
from rankmix._families.isr import ISR
from rankmix._families.mallows import FAMILIES
from rankmix._rankings.encoding import Rows, ranks_of
from rankmix._rankings.hiding import hide_like
from rankmix.inference._homogeneity.dependence import (
    count_wins,
    mean_signs,
    measure_dependence,
)

# All candidates take a step on each of these numbers of simulated rows. The best few
# go on, with three rows for each judge within these bounds.
HEAT_SIZES = (400, 400, 800)
N_FINALISTS = 3
FINAL_SIZES = (2000, 12_000)
# Draws under these distances are slow for more items. Spearman's is left out, as
# normal utilities imitate it.
MAX_ITEMS = {
    "kendall": 1000,
    "cayley": 1000,
    "hamming": 1000,
    "footrule": 20,
    "ulam": 20,
}
# These distances count items out of place, so pairs say little about their centre.
BY_POSITION = ("cayley", "hamming")
# The standard deviations of weak priors on an item's mean utility and its log scale.
PRIOR_SPREADS = np.array([5.0, 0.5])


class Margins:
    """The observed rows of one ranking, and what the candidates have to match."""

    def __init__(self, rows: Rows, counts: NDArray) -> None:
        codes = self.codes = rows.codes
        self.counts, self.unranked = counts, rows.unranked
        self.n_items, self.n_judges = codes.shape[1], float(counts.sum())
        self.is_complete = bool(rows.is_complete.all())
        self.wins = count_wins(codes, counts)
        self.signs = mean_signs(self.wins)
        self.dependence = measure_dependence(codes, [self.signs], counts).scaled()
        self.places = _tabulate(codes, counts[:, None] / self.n_judges)

    def hide(self, ranks: NDArray, judges: NDArray) -> NDArray:
        """Take from complete rankings what these observed rows lack."""
        if self.is_complete:
            return ranks
        return hide_like(ranks, self.codes[judges], self.unranked)


def draw_judges(counts: NDArray, size: int, rng: Generator) -> NDArray:
    """Return rows in random order, each as near its share of `size` as can be."""
    ends = counts.cumsum()
    points = (rng.permutation(size) + rng.random()) * (ends[-1] / size)
    return np.minimum(np.searchsorted(ends, points), len(counts) - 1)


@dataclass(frozen=True)
class Utilities:
    """Each item has a utility of its own plus independent noise, Gumbel or normal.

    Gumbel noise of one scale is Plackett-Luce. Normal noise has a scale per item.
    """

    name: str
    parameters: NDArray  # (m, 2): the mean, and the log of the noise's scale
    is_normal: bool

    @property
    def n_parameters(self) -> int:
        return (1 + self.is_normal) * (len(self.parameters) - 1)

    def sample(self, size: int, rng: Generator) -> NDArray:
        return self._rank(self._noise(size, rng))

    def step(
        self, observed: Margins, judges: NDArray, rng: Generator
    ) -> tuple[Self, NDArray]:
        """Simulate these judges; return a better fit, and the simulated rows.

        This is Fisher scoring on each item's distribution of places. The score of a
        place is the mean score of the noise that led there.
        """
        noise = self._noise(len(judges), rng)
        codes = observed.hide(self._rank(noise), judges)
        if self.is_normal:
            scores = [noise * np.exp(-self.parameters[:, 1]), noise**2 - 1]
        else:
            scores = [1 - np.exp(-noise), 0 * noise]
        places = _tabulate(codes, 1 / len(codes))
        sums = np.stack([_tabulate(codes, s / len(codes)) for s in scores], axis=1)
        means = sums / np.maximum(places, 1e-12)[:, None]
        prior = 1 / (PRIOR_SPREADS**2 * observed.n_judges)
        slopes = means @ (observed.places - places)[:, :, None]
        slopes -= (prior * self.parameters)[:, :, None]
        # The ridge is the error of the simulation, which rare items would follow.
        information = means @ sums.swapaxes(1, 2) + np.diag(prior + 4 / len(codes))
        # Rivals move at the same time, so whole steps would overshoot.
        steps = 0.8 * np.linalg.solve(information, slopes)[:, :, 0]
        moved = self.parameters + np.clip(steps, [-1, -0.4], [1, 0.4])
        return replace(self, parameters=moved - moved.mean(axis=0)), codes

    def _noise(self, size: int, rng: Generator) -> NDArray:
        shape = size, len(self.parameters)
        if self.is_normal:
            return rng.standard_normal(shape)
        return -np.log(rng.standard_exponential(shape) + 1e-300)

    def _rank(self, noise: NDArray) -> NDArray:
        means, log_scales = self.parameters.T
        return ranks_of(-means - np.exp(log_scales) * noise)


@dataclass(frozen=True)
class AroundCenter:
    """A family whose rows scatter around one central ranking."""

    name: str
    family: ConsensusFamily
    center: NDArray
    theta: float
    # How fast the agreement rises with log theta, and both at the last step.
    slope: float = 1.1
    previous: tuple[float, float] | None = None
    n_parameters = 1

    def sample(self, size: int, rng: Generator) -> NDArray:
        parameters = Consensus(self.center[None], np.array([self.theta]))
        return self.family.sample(parameters, np.zeros(size, dtype=np.intp), rng)

    def step(
        self, observed: Margins, judges: NDArray, rng: Generator
    ) -> tuple[Self, NDArray]:
        """Simulate these judges; return a better fit, and the simulated rows.

        Theta moves until as many pairs agree with the centre as in the data.
        """
        codes = observed.hide(self.sample(len(judges), rng), judges)
        here = np.log(self.theta), self._agreement(count_wins(codes))
        slope = self.slope
        # Between close points the secant would be mostly noise.
        if self.previous and abs(here[0] - self.previous[0]) > 0.15:
            run, rise = np.subtract(here, self.previous)
            slope = (slope + np.clip(rise / run, 0.8, 4)) / 2
        step = np.clip((self._agreement(observed.wins) - here[1]) / slope, -2, 1)
        # A short step is mostly noise too, which a part of it averages with the last.
        step *= 1 if abs(step) > 0.1 else 0.7
        theta = min(self.theta * np.exp(step), self.family.max_theta)
        return replace(self, theta=theta, slope=slope, previous=here), codes

    def _agreement(self, wins: NDArray) -> float:
        """Return the log of the log-odds of agreeing: near linear in log theta."""
        ahead = self.center[:, None] < self.center
        odds = (wins[ahead].sum() + 0.5) / (wins[ahead.T].sum() + 0.5)
        return float(np.log(max(np.log(odds), 0.01)))


Population = Utilities | AroundCenter


def nearest_population(observed: Margins, rng: Generator) -> Population:
    """Fit every candidate; return the one whose rows are most like the data."""
    candidates = _candidates(observed)
    final_size = int(np.clip(3 * observed.n_judges, *FINAL_SIZES))
    for stage, size in enumerate([*HEAT_SIZES, final_size // 2, final_size]):
        judges = draw_judges(observed.counts, size, rng)
        misfits = []
        for index, candidate in enumerate(candidates):
            candidates[index], codes = candidate.step(observed, judges, rng)
            misfits.append(_misfit(observed, codes) + 2 * candidate.n_parameters)
            if stage >= len(HEAT_SIZES):
                misfits[-1] += _dependence_misfit(observed, codes)
        if stage == len(HEAT_SIZES) - 1:
            # ISR has the most dependence, so losing it by chance would cost the most.
            cut = sorted(misfits)[N_FINALISTS - 1]
            pairs = zip(candidates, misfits, strict=True)
            candidates = [c for c, misfit in pairs if misfit <= cut or c.name == "isr"]
    return candidates[np.argmin(misfits)]


def _candidates(observed: Margins) -> list[Population]:
    m, wins = observed.n_items, observed.wins
    log_odds = np.log((wins.sum(axis=1) + 0.5) / (wins.sum(axis=0) + 0.5))
    start = np.column_stack([log_odds - log_odds.mean(), np.zeros(m)])
    by_majority = best_orderings(wins[None], ranks_of(-log_odds)[None])[0]
    families: dict[str, ConsensusFamily] = {"isr": ISR(m, observed.unranked)}
    for name, limit in MAX_ITEMS.items():
        if m <= limit:
            families[name] = FAMILIES[name](m, observed.unranked)
    candidates: list[Population] = [
        Utilities("plackett-luce", start, False),
        Utilities("normal", 0.7 * start, True),
    ]
    for name, family in families.items():
        candidate = AroundCenter(name, family, by_majority, family.initial_theta())
        if name in BY_POSITION:
            rows = family.prepare(observed.codes)
            center = family.initialize(rows, observed.counts[None]).centers[0]
            candidate = replace(candidate, center=center, slope=2)
        candidates.append(candidate)
    return candidates


def _tabulate(codes: NDArray, weights: NDArray | float) -> NDArray:
    """Sum weights by item and code, shaped (m, m + 1), with FREE first."""
    m = codes.shape[1]
    cells = codes + (1 + (m + 1) * np.arange(m))
    spread = np.broadcast_to(weights, codes.shape)
    return np.bincount(cells.ravel(), spread.ravel(), m * (m + 1)).reshape(m, m + 1)


def _misfit(observed: Margins, codes: NDArray) -> float:
    """Return a chi-squared on the table of places."""
    n, size = observed.n_judges, len(codes)
    places = _tabulate(codes, 1 / size)
    pooled = (n * observed.places + size * places + 0.5) / (n + size)
    return float(n * ((observed.places - places) ** 2 / pooled).sum())


def _dependence_misfit(observed: Margins, codes: NDArray) -> float:
    """Return roughly a chi-squared on the dependence.

    Short lists of few items leave so few places that several families match them.
    """
    simulated = measure_dependence(codes, [mean_signs(count_wins(codes))]).scaled()
    squares = (np.triu(observed.dependence - simulated) ** 2).sum()
    # An entry sums (m - 2)(m - 3) of m**2 products. The factor is from simulations.
    m = max(observed.n_items, 4)
    variance = 0.55 * (m - 2) * (m - 3) / m**2 / observed.n_judges
    return float(squares / variance)
