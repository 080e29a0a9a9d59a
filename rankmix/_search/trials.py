"""Searches: each changes its best fits by random moves, and keeps what gains."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import ceil

import numpy as np

from rankmix._fitting.problem import Mixture, Run, Start
from rankmix._search.effort import WAVE_SIZE
from rankmix._search.exchanges import Spares
from rankmix._search.moves import propose
from rankmix._search.refine import SAME_OPTIMUM, Refiner

# A search keeps so many fits, each chosen as a parent this much less often.
N_ELITE, PARENT_DECAY = 4, 0.6
# The kinds of fit that are polished, among a search's starts and in a round.
N_POLISHED_STARTS, N_POLISHED = 2, 3
MAX_ROUND_SIZE = 16
# The exchanges that EM tries on one fit, and the most fits that get them in one go.
N_EXCHANGES, MOST_EXCHANGED = 16, 2 * N_ELITE
# It tries so many for each trial of a search's patience.
EXCHANGES_PER_TRIAL = 2

# A fit that lends its components, behind its merit.
Donor = tuple[tuple[int, float], Mixture]


@dataclass
class Search:
    elite: list[Run]  # the best fit of each kind, best first
    mates: Sequence[Run] = ()  # fits whose components it may take
    # Easy problems are spared the polishing of runs that are unlikely to win, so that
    # begins only when a trial has gained, or when searches have disagreed.
    is_thorough: bool = True
    n_failed: int = 0  # trials since the last that gained
    n_trials: int = 0
    donors: list[Donor] = field(default_factory=list)  # all that it has polished


def patience_of(refiner: Refiner, wave: int, n_searches: int, share: float = 1) -> int:
    """Return the patience of one search. It doubles from wave to wave."""
    effort = refiner.effort
    total = min(effort.patience << wave, effort.most_patience)
    shared_by = WAVE_SIZE if refiner.settings.patience == "auto" else n_searches
    return ceil(share * total / shared_by)


def allowance(refiner: Refiner, wave: int) -> float:
    """Return what the searches of a wave may spend. Those cut short are wasted."""
    effort = refiner.effort
    later = max(effort.budget / 2, effort.doubtful_budget / 4)
    return max(effort.budget - refiner.spent, later if wave else 0)


def begin(
    refiner: Refiner, groups: list[list[Mixture]], is_thorough: bool
) -> list[Search]:
    """Begin one search from each group of starts."""
    starts = [Start(m, race=race) for race, group in enumerate(groups) for m in group]
    runs = iter(refiner.refine(starts))
    elites = [refiner.diverse([next(runs) for _ in g], N_ELITE) for g in groups]
    searches = [Search(elite, is_thorough=is_thorough) for elite in elites]
    if refiner.effort.patience:
        n = N_POLISHED_STARTS if is_thorough else 1
        _admit(refiner, searches, [elite[:n] for elite in elites])
    return searches


def advance(
    refiner: Refiner, searches: list[Search], patience: int, budget: float
) -> None:
    """Go on until each search has failed `patience` times in a row, within `budget`.

    The searches know nothing of each other, but their trials share batches.
    """
    # A whole number of rounds exhausts the patience. Small rounds waste fewer trials on
    # a parent that has been beaten, and large ones less time in Python.
    largest = np.clip(
        refiner.effort.batch_size / max(len(searches), 1), 4, MAX_ROUND_SIZE
    )
    largest = min(largest, refiner.effort.n_held)
    size = ceil(patience / max(ceil(patience / largest), 1))
    limit = refiner.spent + budget
    while refiner.spent < limit:
        active = [search for search in searches if search.n_failed < patience]
        active = active or _reach_further(refiner, searches)
        active = active or _exchange_each(refiner, searches, patience, limit)
        if not active:
            return
        bests = [search.elite[0] for search in active]
        starts = [
            start._replace(bar=refiner.bar(search.elite[0]), race=race)
            for race, search in enumerate(active)
            for start in _proposals(refiner, search, size)
        ]
        runs = refiner.refine(starts)
        finds = [
            _worth_polishing(refiner, search, runs[index * size :][:size])
            for index, search in enumerate(active)
        ]
        _admit(refiner, active, finds)
        for search, best in zip(active, bests, strict=True):
            gained = refiner.beats(search.elite[0], best)
            search.n_failed = 0 if gained else search.n_failed + size
            search.n_trials += size
            search.is_thorough |= gained


def exchange(refiner: Refiner, search: Search, patience: int, limit: float) -> bool:
    """Offer each of the search's fits its donors' components; tell whether it gains.

    Its runs grow in number with the `patience`, until the refiner has spent `limit`.
    """
    if not (search.donors and refiner.effort.n_spares) or refiner.spent >= limit:
        return False
    search.donors.sort(key=lambda donor: donor[0], reverse=True)
    mixtures = [mixture for _, mixture in search.donors[: refiner.effort.n_spares]]
    spares = Spares(refiner.problem, mixtures, refiner.effort.n_spares)
    refiner.spent += len(spares.shares) * refiner.problem.cost
    first = search.elite[0]
    tried: list[float] = []
    n_runs = EXCHANGES_PER_TRIAL * patience
    n_fits = min(ceil(n_runs / N_EXCHANGES), MOST_EXCHANGED)
    while len(tried) < n_fits and refiner.spent < limit:
        run = next((run for run in search.elite if run.objective not in tried), None)
        if run is None:
            break
        bar = refiner.bar(search.elite[0])
        tried.append(run.objective)
        refiner.spent += spares.cost(run)
        offers = spares.exchanges(run, min(n_runs, N_EXCHANGES))
        starts = [Start(m, bar=bar, race=0, improves=False) for m in offers]
        runs = refiner.refine(starts)
        _admit(refiner, [search], [_worth_polishing(refiner, search, runs)])
    if gained := refiner.beats(search.elite[0], first):
        search.n_failed = 0
    return gained


def _exchange_each(
    refiner: Refiner, searches: list[Search], patience: int, limit: float
) -> list[Search]:
    """Return the searches that gain by exchanges. Where all agree, they are spared."""
    bests = [search.elite[0] for search in searches]
    if len(bests) > 1 and len(refiner.distinct(bests)) == 1:
        return []
    thorough = [search for search in searches if search.is_thorough]
    return [one for one in thorough if exchange(refiner, one, patience, limit)]


def _proposals(refiner: Refiner, search: Search, size: int) -> list[Start]:
    chances = PARENT_DECAY ** np.arange(len(search.elite))
    chosen = refiner.rng.choice(len(chances), size, p=chances / chances.sum())
    parents = [search.elite[index] for index in chosen]
    return propose(refiner.problem, parents, refiner.rng, search.mates)


def _worth_polishing(refiner: Refiner, search: Search, runs: list[Run]) -> list[Run]:
    """Return the best new run, and the best of a few other kinds."""
    new = [
        run
        for run in runs
        if all(abs(run.objective - o.objective) > SAME_OPTIMUM for o in search.elite)
    ]
    if not new:
        return []
    first, best = max(new, key=refiner.merit), search.elite[0]
    if not search.is_thorough:
        return [first]
    others = refiner.diverse([*new, best], min(N_POLISHED, 1 + len(runs) // 3))
    return [first, *(run for run in others if run is not first and run is not best)]


def _admit(refiner: Refiner, searches: list[Search], finds: list[list[Run]]) -> None:
    """Polish each search's finds, and let them compete for its elite."""
    runs = [run for found in finds for run in found]
    bars = [
        refiner.bar(s.elite[0]) for s, f in zip(searches, finds, strict=True) for _ in f
    ]
    polished = iter(refiner.polish(runs, bars))
    for search, found in zip(searches, finds, strict=True):
        runs = [next(polished) for _ in found]
        search.donors += [(refiner.merit(run), run.mixture) for run in runs]
        search.elite = refiner.diverse(search.elite + runs, N_ELITE)
    _reach_further(refiner, [search for search in searches if search.is_thorough])


def _reach_further(refiner: Refiner, searches: list[Search]) -> list[Search]:
    """Try far moves on each search's best fit; return the searches that gain."""
    if not refiner.effort.patience:
        return []
    bests = [search.elite[0] for search in searches]
    found = refiner.polish(bests, list(map(refiner.bar, bests)), far=True)
    gaining = []
    for search, best, run in zip(searches, bests, found, strict=True):
        if refiner.beats(run, best):
            search.elite = refiner.diverse([run, *search.elite], N_ELITE)
            search.donors.append((refiner.merit(run), run.mixture))
            search.n_failed, search.is_thorough = 0, True
            gaining.append(search)
    return gaining
