"""The choice of a table for one component.

The start is the paper's. Items merge, nearest first, while the share of the n rows that
prefer one to the other is within sqrt(0.5 / n) of one half. Under Kendall, from 21
items, later stages of that merging compete with it.

During EM each component climbs by merges, splits and shifts of one item to an adjacent
group; with complete rows of more than 10 items it also tries every stage of the
merging. Up to 16 items the search for the mixture moves the table together with the
centre. Under SEM the tables are held.

At the end each component is searched once more, over all tables up to 10 items and else
by the same climb with a larger allowance, and the mixture is refitted if another table
wins. Where rows are too open to sum over, that runs on one simulated completion of
each, and stands only if the likelihood of the observed rows confirms it.
"""

from collections.abc import Callable, Sequence

from rankmix._families.clustered.fits import Fit, Fitter
from rankmix._families.clustered.rules import recuts
from rankmix._families.clustered.tables import (
    Table,
    agreement,
    all_tables,
    merge_path,
    merges,
    neighbours,
    shifts,
    sorted_center,
    table_from_preferences,
)
from rankmix._rankings.encoding import ranks_of

MAX_EXHAUSTIVE_ITEMS = 10
# After all tables have been fitted, this many of the best are polished.
N_POLISHED = 8

Move = Callable[[Table], list[Table]]


def by_likelihood(fitter: Fitter, start: Fit) -> list[Fit]:
    """Return the fits tried, best first by the paper's equation 10."""
    m = len(start.center)
    if not fitter.thorough or m > MAX_EXHAUSTIVE_ITEMS:
        # The paper's start has too many groups more often than too few.
        moves: list[Move] = [merges, shifts, neighbours]
        if fitter.rule.n_groups and (fitter.thorough or m <= MAX_EXHAUSTIVE_ITEMS):
            moves.append(recuts)
        if m > MAX_EXHAUSTIVE_ITEMS and (fitter.thorough or fitter.data.all_complete):
            # Groups share one theta, so merging many may gain where merging two loses.
            path = _stages(fitter)
            moves.insert(0, lambda table: path)
        return _climb(fitter, start, _information, moves, fitter.min_gain)
    start = fitter.polish(start)
    others = [t for t in all_tables(m) if t != start.table and fitter.rule.allows(t)]
    fits = sorted(fitter.fit_tables(others, start), key=_information, reverse=True)
    fits[:N_POLISHED] = map(fitter.polish, fits[:N_POLISHED])
    # The start wins a tie, so that rounding moves no centre.
    fits.append(start)
    return sorted(fits, key=lambda f: -f.information - fitter.min_gain * (f is start))


def by_agreement(fitter: Fitter, theta: float) -> list[Fit]:
    """Return the fits tried, best first by the fraction of comparisons that agree.

    A merge drops the closest comparisons, so the fraction rises as groups vanish and
    its global maximum says little. Hence the paper's search and no more: adjacent
    shifts, from the table that the pairwise preferences suggest.
    """
    start = first_guess(fitter, None, theta)
    return _climb(
        fitter, start, lambda fit: agreement(fitter.before, fit.center), [shifts], 1e-12
    )


def first_guess(fitter: Fitter, table: Table | None, theta: float) -> Fit:
    """Cut the order of the mean ranks by a table, or by the paper's start."""
    if table is None:
        table = table_from_preferences(fitter.before, fitter.mean_ranks)
        if n_groups := fitter.rule.n_groups:
            path = merge_path(fitter.before, fitter.mean_ranks)
            table = next(t for t, _ in path if len(fitter.rule.pinned(t)) <= n_groups)
        table = fitter.rule.nearest(table)
    center = sorted_center(table)[ranks_of(fitter.mean_ranks)]
    return Fit(table, center, theta, -float("inf"))


def coarser_guess(fitter: Fitter, guess: Fit) -> Fit:
    """Screen the stages of merging that have no more groups than `guess`.

    The paper's start keeps most items apart, and such tables cost the most.
    """
    stages = [table for table in _stages(fitter) if len(table) <= len(guess.table)]
    tables = fitter.allowance.thin(stages, True)
    return max(fitter.first_look(tables, guess), key=_information) if tables else guess


def _stages(fitter: Fitter) -> list[Table]:
    path = merge_path(fitter.before, fitter.mean_ranks)
    return list(dict.fromkeys(fitter.rule.nearest(table) for table, _ in path))


def _information(fit: Fit) -> float:
    return fit.information


def _climb(
    fitter: Fitter,
    start: Fit,
    score: Callable[[Fit], float],
    moves: Sequence[Move],
    min_gain: float,
) -> list[Fit]:
    """Go to the best neighbouring table while it gains: the paper's Algorithm 4.

    Each kind of move is tried only where the earlier kinds find nothing, and
    only on as many tables as the fitter's allowance still pays for.
    """
    best = fitter.polish(start)
    tried, kind = {best.table: best}, 0
    while kind < len(moves) and fitter.allowance.covers(best.table):
        fresh = [table for table in moves[kind](best.table) if table not in tried]
        fresh = list(filter(fitter.rule.allows, fresh))
        fresh = fitter.allowance.thin(fresh, fitter.screens)
        kind += 1
        if not fresh:
            continue
        fits = fitter.fit_tables(fresh, best)
        tried.update((fit.table, fit) for fit in fits)
        rival = max(fits, key=score)
        if fitter.thorough or score(rival) > score(best) + min_gain:
            fitter.allowance.charge([rival.table], False)
            rival = tried[rival.table] = fitter.polish(rival)
        if score(rival) > score(best) + min_gain:
            best, kind = rival, 0
    del tried[best.table]
    return [best, *sorted(tried.values(), key=score, reverse=True)]
