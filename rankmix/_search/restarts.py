"""Independent searches: each changes its best fit at random, and keeps what gains.

The searches of a round know nothing of each other, but their runs share batches.
"""

from dataclasses import dataclass, field
from math import ceil

from rankmix._fitting.problem import Mixture, Run, Start
from rankmix._search.compare import bar, beats, distinct, merit
from rankmix._search.config import TUNING
from rankmix._search.perturb import perturbations
from rankmix._search.polish import polish
from rankmix._search.runner import Runner


@dataclass
class Search:
    best: Run
    n_trials: int = 0
    n_failed: int = 0  # the trials since the last that gained
    # The other optima that it has met, behind their merits.
    met: list[tuple[tuple[int, float], Mixture]] = field(default_factory=list)


def restart(runner: Runner, groups: list[list[Mixture]]) -> list[Search]:
    """Begin one search from the best of each group of starts."""
    ends = _race(runner, [list(map(Start, group)) for group in groups])
    searches = [Search(max(runs, key=merit)) for runs in ends]
    _admit(runner, searches, ends)
    return searches


def perturb(runner: Runner, searches: list[Search], patience: int) -> None:
    """Make trials until each search has failed `patience` times in a row."""
    limit, inserts = runner.spent + runner.effort.budget / 2, runner.algorithm == "em"
    # Trials that go together waste work if the first gains, but share Python's time.
    largest = max(runner.effort.batch_size // len(searches), TUNING.n_searches)
    size = ceil(patience / max(ceil(patience / min(largest, runner.effort.n_held)), 1))
    while runner.spent < limit and (
        active := [search for search in searches if search.n_failed < patience]
    ):
        groups = [
            perturbations(runner.problem, s.best, size, runner.rng, inserts)
            for s in active
        ]
        try_starts(runner, active, groups)


def reach_further(runner: Runner, searches: list[Search]) -> None:
    """Polish each search's best fit with far moves."""
    bests = [search.best for search in searches]
    ends = polish(runner, bests, list(map(bar, bests)), far=True)
    for search, end in zip(searches, ends, strict=True):
        search.best = end


def try_starts(
    runner: Runner, searches: list[Search], groups: list[list[Start]]
) -> None:
    """Make one trial of each start, for the search whose group it is in."""
    bests = [search.best for search in searches]
    pairs = list(zip(bests, groups, strict=True))
    ends = _race(runner, [[s._replace(bar=bar(b)) for s in g] for b, g in pairs])
    news = [
        [run for run in runs if beats(run, best) or beats(best, run)]
        for best, runs in zip(bests, ends, strict=True)
    ]
    _admit(runner, searches, news)
    for search, (best, group) in zip(searches, pairs, strict=True):
        search.n_trials += len(group)
        search.n_failed += len(group)
        if beats(search.best, best, TUNING.real_gain):
            search.n_failed = 0


def _race(runner: Runner, groups: list[list[Start]]) -> list[list[Run]]:
    """Run all starts. One that cannot catch the best of its group is given up."""
    starts = [s._replace(race=race) for race, group in enumerate(groups) for s in group]
    runs = iter(runner.run(starts))
    return [[next(runs) for _ in group] for group in groups]


def _admit(runner: Runner, searches: list[Search], finds: list[list[Run]]) -> None:
    """Polish the best of each search's finds, and keep it if it gains."""
    pairs = [
        (s, distinct(runs)) for s, runs in zip(searches, finds, strict=True) if runs
    ]
    bars = [bar(search.best) for search, _ in pairs]
    polished = polish(runner, [runs[0] for _, runs in pairs], bars)
    for (search, runs), first in zip(pairs, polished, strict=True):
        search.met += [(merit(run), run.mixture) for run in (first, *runs[1:])]
        search.best = max(search.best, first, key=merit)
