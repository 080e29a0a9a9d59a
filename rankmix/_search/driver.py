"""The search for the best optimum.

No number of failed trials shows that an optimum is the best. So independent searches
run in waves until enough of them end at the best one found. While they disagree, a
further search crosses their fits.
"""

from collections.abc import Sequence
from itertools import count

import numpy as np
from numpy.random import Generator
from tqdm.auto import tqdm

from rankmix._fitting.problem import Mixture, Problem, Run, Settings, Start
from rankmix._search.effort import WAVE_SIZE, choose_algorithms, sample_size
from rankmix._search.moves import grow
from rankmix._search.refine import SAME_OPTIMUM, Refiner, centers_key
from rankmix._search.ridges import follow_ridge
from rankmix._search.samples import assemble, lift, search_samples
from rankmix._search.starts import first_guesses
from rankmix._search.trials import (
    N_ELITE,
    Donor,
    Search,
    advance,
    allowance,
    begin,
    exchange,
    patience_of,
)
from rankmix._utils.threads import single_threaded_blas

# So many searches must agree, and one more for each that does not, up to the second.
N_AGREEING, MOST_AGREEING = 6, 12
# With so few components and items there are few optima, and the searches of the first
# wave are enough if they all agree.
FEW_COMPONENTS, FEW_ITEMS = 4, 12
# Starts alone can agree on a poor optimum, so this many trials must have failed too.
FEWEST_FAILED = 2 * WAVE_SIZE
# While fewer than this agree, the fit is in doubt.
N_CONFIRMING = 3
# "auto" also stops after so many waves in a row that find nothing better, or
# twice as many while the fit is in doubt.
MAX_IDLE_WAVES = 6
# The best optima that are kept for crossing.
N_MATES = 8
# Searches are run this near to their optima before they are compared.
COMPARING_TOL = SAME_OPTIMUM / 100
# That last stretch of a run is taken to gain less than this.
FAR_BEHIND = 20.0
# SEM's runs differ by about this much in log-likelihood at one optimum.
SEM_NOISE = 1.0
# SEM iterations that are summarised in the final run, at most. With many chains, that
# run ends after this many draws.
N_KEPT_AT_END, ENOUGH_DRAWS = 100, 400_000


def fit_mixture(
    problem: Problem,
    settings: Settings,
    rng: Generator,
    given: Sequence[Mixture] = (),
    explore: bool = True,
) -> tuple[Run, str]:
    """Return the best run found, and the algorithm that ended it.

    `given` mixtures join the starts, and may have fewer components. Without `explore`
    they are only refined.
    """
    exploring, finishing = choose_algorithms(problem, settings.algorithm)
    mixtures = [grow(mixture, settings.n_components) for mixture in given]
    progress = tqdm(desc="Fitting", unit="run", disable=not settings.verbose)
    with progress, single_threaded_blas():
        refiner = Refiner(problem, finishing, settings, rng, progress)
        if not explore:
            return _finish(refiner, list(map(Start, mixtures))), finishing
        best, n_agreeing = _explore(refiner, exploring, mixtures)
        if finishing == "em":
            best = follow_ridge(refiner, *refiner.resume([best], 0))
        else:
            best = max(_finish(refiner, [Start(best.mixture)]), best, key=refiner.merit)
        return best._replace(n_agreeing=n_agreeing), finishing


def _finish(refiner: Refiner, starts: list[Start]) -> Run:
    """Run to the user's tolerance, and return the best."""
    n_kept = np.clip(ENOUGH_DRAWS / refiner.problem.n_chains.sum(), 10, N_KEPT_AT_END)
    return max(refiner.refine(starts, 0, int(n_kept)), key=refiner.merit)


def _explore(refiner: Refiner, exploring: str, given: list[Mixture]) -> tuple[Run, int]:
    """Run waves; return the best run, and the number of searches that ended there."""
    patience, effort = refiner.settings.patience, refiner.effort
    mates: list[Run] = []
    donors: list[Donor] = []
    n_ended = n_agreeing = n_failed = n_idle = 0
    for wave in count():
        previous = mates[:1]
        ends, mates, n_last, n_trials = _round(
            refiner, exploring, wave, given, mates, donors
        )
        best, given = mates[0], []
        if not previous or refiner.beats(best, previous[0]):
            n_agreeing, n_idle, n_failed = 0, 0, n_last
        else:
            n_idle, n_failed = n_idle + 1, n_failed + n_trials
        n_ended += len(ends)
        n_agreeing += sum(_agree(refiner, best, end) for end in ends)
        if refiner.progress is not None:
            refiner.progress.set_postfix(best=f"{best.objective:.2f}", refresh=False)
        if isinstance(patience, str):
            done = n_agreeing >= _n_needed(refiner, n_ended - n_agreeing)
            done = done and n_failed >= FEWEST_FAILED
            # SEM's ends are too noisy to wait for their agreement, and others too dear.
            done = done or exploring == "sem" or effort.sampling_budget > 0
            done = done or _is_spent(refiner, n_agreeing, n_idle)
        else:
            done = n_failed >= patience
        if done:
            break
    # If only the crossing reached it, that is one search.
    return best, max(n_agreeing, 1)


def _round(
    refiner: Refiner,
    exploring: str,
    wave: int,
    given: list[Mixture],
    mates: list[Run],
    donors: list[Donor],
) -> tuple[list[Run], list[Run], int, int]:
    """Run a wave and cross the best fits.

    Returns the wave's ends, the best fits so far, and the number of trials that failed
    at the end and that were made in all.
    """
    n_mates = min(N_MATES, 1 + refiner.effort.n_held)
    searches = _wave(refiner, exploring, wave, given, mates[:1])
    ends = _ends(refiner, searches)
    mates = refiner.distinct(mates + ends)[:n_mates]
    if len(mates) > 1 and refiner.effort.patience:
        donors += [donor for search in searches for donor in search.donors]
        searches.append(_crossing(refiner, mates, searches, donors))
        found = refiner.resume(searches[-1].elite[:1], COMPARING_TOL)
        mates = refiner.distinct(mates + found)[:n_mates]
    n_failed = sum(search.n_failed for search in searches)
    return ends, mates, n_failed, sum(search.n_trials for search in searches)


def _ends(refiner: Refiner, searches: list[Search]) -> list[Run]:
    """Return each search's best run, near enough to its optimum to be compared."""
    ends = [search.elite[0] for search in searches]
    if refiner.effort.patience:
        return refiner.resume(ends, COMPARING_TOL)
    # Without trials, an end that is far behind is of no further use.
    floor = max(ends, key=refiner.merit).objective - FAR_BEHIND
    behind = [end for end in ends if end.objective < floor]
    rivals = [end for end in ends if end.objective >= floor]
    return refiner.resume(rivals, COMPARING_TOL) + behind


def _n_needed(refiner: Refiner, n_dissenting: int) -> int:
    """Return the number of searches that must agree."""
    n_items = max(factor.n_columns for factor in refiner.problem.family.factors)
    is_small = refiner.settings.n_components <= FEW_COMPONENTS and n_items <= FEW_ITEMS
    if is_small and not n_dissenting:
        return WAVE_SIZE
    return min(N_AGREEING + n_dissenting, MOST_AGREEING)


def _is_spent(refiner: Refiner, n_agreeing: int, n_idle: int) -> bool:
    effort = refiner.effort
    if n_agreeing < N_CONFIRMING:
        return n_idle >= 2 * MAX_IDLE_WAVES or refiner.spent >= effort.doubtful_budget
    return n_idle >= MAX_IDLE_WAVES or refiner.spent >= effort.budget


def _agree(refiner: Refiner, best: Run, end: Run) -> bool:
    if refiner.algorithm == "em":
        return not refiner.beats(best, end)
    if refiner.problem.family.has_centers:
        return centers_key(best.mixture) == centers_key(end.mixture)
    return abs(best.objective - end.objective) < SEM_NOISE


def _wave(
    refiner: Refiner, exploring: str, wave: int, given: list[Mixture], known: list[Run]
) -> list[Search]:
    """Run a few independent searches to their ends; `known` is the best end so far."""
    problem, settings, rng = refiner.problem, refiner.settings, refiner.rng
    n_searches = min(WAVE_SIZE, settings.n_init)
    size = sample_size(problem, exploring, settings)
    if exploring == refiner.algorithm and not problem.is_worth_sampling(size):
        guesses = first_guesses(problem, settings.n_components, settings.n_init, rng)
        groups = [guesses[index::n_searches] for index in range(n_searches)]
        groups[0] = given + groups[0]
        patience = patience_of(refiner, wave, n_searches)
        searches = begin(refiner, groups, is_thorough=wave > 0)
        advance(refiner, searches, patience, allowance(refiner, wave))
        return searches
    found, sample = search_samples(refiner, exploring, wave, given)
    if refiner.effort.sampling_budget:
        return assemble(refiner, exploring, found, sample, given)
    return lift(refiner, found, sample, wave, given, known)


def _crossing(
    refiner: Refiner, mates: list[Run], searches: list[Search], donors: list[Donor]
) -> Search:
    """Search from the best fits so far, with moves that exchange their components."""
    search = Search(refiner.diverse(mates, N_ELITE), mates, donors=donors)
    n_kinds = len(refiner.distinct([one.elite[0] for one in searches]))
    patience = patience_of(refiner, 1, WAVE_SIZE, max(n_kinds - 1, 1))
    limit = refiner.spent + refiner.effort.budget / 2
    exchange(refiner, search, patience, limit)
    advance(refiner, [search], patience, limit - refiner.spent)
    return search
