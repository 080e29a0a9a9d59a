"""Searches that begin on samples of the rows, and the way from there to all rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rankmix._fitting.problem import Mixture, Problem, Run, Settings, Start
from rankmix._fitting.workers import share_out
from rankmix._search.effort import WAVE_SIZE, sample_size
from rankmix._search.exchanges import Spares
from rankmix._search.refine import Refiner, centers_key
from rankmix._search.starts import first_guesses
from rankmix._search.trials import Search, advance, allowance, begin, patience_of

# After a sample, the search of all rows has this part of the patience.
SHARE_AFTER_SAMPLE = 0.5
# Two samples gave the same fit if its components match with this cosine.
SAME_FIT = 0.99
# A fit is assembled from so many waves of samples at most.
MOST_SAMPLED_WAVES = 4


def search_samples(
    refiner: Refiner, exploring: str, wave: int, given: list[Mixture]
) -> tuple[list[Search], Problem]:
    """Run a wave of searches; also return one of their samples."""
    problem, settings, rng = refiner.problem, refiner.settings, refiner.rng
    n_searches = min(WAVE_SIZE, settings.n_init)
    size = sample_size(problem, exploring, settings)
    # A sample has its own best optimum, so searches on one would agree falsely.
    samples = [problem.subsample(size, rng) for _ in range(n_searches)]
    serial = replace(settings, n_jobs=1)
    tasks = [
        (
            _search_sample,
            sample,
            exploring,
            replace(serial, n_init=len(range(index, settings.n_init, n_searches))),
            [] if index else given,
            wave,
            n_searches,
            int(rng.integers(1 << 62)),
        )
        for index, sample in enumerate(samples)
    ]
    # A round of trials makes each step of a search large enough for a thread.
    found, costs = zip(*share_out(tasks, settings.n_jobs, np.inf), strict=True)
    refiner.spent += sum(costs)
    return list(found), samples[0]


def _search_sample(
    sample: Problem,
    algorithm: str,
    settings: Settings,
    given: list[Mixture],
    wave: int,
    n_searches: int,
    seed: int,
) -> tuple[Search, float]:
    """Run one search; also return its cost."""
    rng = np.random.default_rng(seed)
    refiner = Refiner(sample, algorithm, settings, rng)
    guesses = first_guesses(sample, settings.n_components, settings.n_init, rng)
    patience = patience_of(refiner, wave, n_searches, SHARE_AFTER_SAMPLE)
    searches = begin(refiner, [given + guesses], is_thorough=wave > 0)
    advance(refiner, searches, patience, refiner.effort.budget / WAVE_SIZE / 2)
    return searches[0], refiner.spent


def lift(
    refiner: Refiner,
    searches: Sequence[Search],
    sample: Problem,
    wave: int,
    given: list[Mixture],
    known: list[Run],
) -> list[Search]:
    """Continue on all rows, once for all the searches that found the same fit.

    Those that found a `known` fit again have nowhere to go.
    """
    patience = patience_of(refiner, wave, len(searches), SHARE_AFTER_SAMPLE)
    ends = [*known, *(search.elite[0] for search in searches)]
    firsts = _first_alike(sample, [run.mixture for run in ends])[len(known) :]
    n_lifted = min(1 + patience, refiner.effort.n_held)
    groups = {
        first: [run.mixture for run in searches[first - len(known)].elite[:n_lifted]]
        for first in firsts
        if first >= len(known)
    }
    if given:
        groups[firsts[0]] += given
    begun = begin(refiner, list(groups.values()), is_thorough=wave > 0)
    advance(refiner, begun, patience, allowance(refiner, wave) / 2)
    lifted = dict(enumerate(Search([run]) for run in known))
    lifted |= zip(groups, begun, strict=True)
    return [
        replace(
            lifted[first],
            n_failed=lifted[first].n_failed + search.n_failed,
            n_trials=lifted[first].n_trials + search.n_trials,
        )
        for first, search in zip(firsts, searches, strict=True)
    ]


def assemble(
    refiner: Refiner,
    exploring: str,
    searches: list[Search],
    sample: Problem,
    given: list[Mixture],
) -> list[Search]:
    """Make one run on all rows, from the best components that samples have found.

    Returns it as the end of each search whose sample had led to that fit, or of one.
    """
    ends, effort = [search.elite[0].mixture for search in searches], refiner.effort
    for _ in range(MOST_SAMPLED_WAVES - 1):
        if (
            not any(_first_alike(sample, ends))
            or refiner.spent > effort.sampling_budget
        ):
            break
        more = search_samples(refiner, exploring, 0, [])[0]
        ends += [search.elite[0].mixture for search in more]
    n_spares = effort.n_held * refiner.settings.n_components
    mixtures = [Spares(refiner.problem, ends, n_spares).assembled(), *given]
    runs = refiner.refine([Start(mixture, improves=False) for mixture in mixtures])
    best = max(runs, key=refiner.merit)
    (best,) = refiner.polish([best], [refiner.bar(best)], far=effort.far_cost < np.inf)
    n_agreeing = _first_alike(sample, [best.mixture, *ends])[1:].count(0)
    return [Search([best])] * max(n_agreeing, 1)


def _first_alike(sample: Problem, mixtures: list[Mixture]) -> list[int]:
    """Return for each mixture the first that has its centres and its memberships."""
    resp = np.array([sample.rough_expect(mixture)[0] for mixture in mixtures])
    keys = list(map(centers_key, mixtures))
    firsts: list[int] = []
    for index, own in enumerate(resp):
        matches = sample.likeness(own, resp).max(axis=1).min(axis=1)
        alike = (f for f in firsts if keys[f] == keys[index] and matches[f] > SAME_FIT)
        firsts.append(next(alike, index))
    return firsts
