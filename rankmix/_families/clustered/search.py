"""The choice of a table for one component."""

from collections.abc import Callable

from rankmix._families.clustered.fits import Fit, Fitter
from rankmix._families.clustered.tables import (
    Table,
    agreement,
    all_tables,
    neighbours,
    shifts,
    sorted_center,
    table_from_preferences,
)
from rankmix._rankings.encoding import ranks_of

MAX_EXHAUSTIVE_ITEMS = 10
# After all tables have been fitted, this many of the best are polished.
N_POLISHED = 8


def by_likelihood(fitter: Fitter, start: Fit) -> list[Fit]:
    """Return the fits tried, best first by the paper's equation 10."""
    m = len(start.center)
    if not fitter.thorough or m > MAX_EXHAUSTIVE_ITEMS:
        return _climb(fitter, start, _information, neighbours, fitter.min_gain)
    start = fitter.polish(start)
    others = [table for table in all_tables(m) if table != start.table]
    fits = sorted(fitter.fit_tables(others, start), key=_information, reverse=True)
    fits[:N_POLISHED] = map(fitter.polish, fits[:N_POLISHED])
    return _ranked([start, *fits], _information, fitter.min_gain)


def by_agreement(fitter: Fitter, theta: float) -> list[Fit]:
    """Return the fits tried, best first by the share of comparisons that agree.

    A merge drops the closest comparisons, so the share rises as groups vanish and
    its global maximum says little. Hence the paper's search and no more: adjacent
    shifts, from the table that the pairwise preferences suggest.
    """
    start = first_guess(fitter, None, theta)
    return _climb(
        fitter, start, lambda fit: agreement(fitter.before, fit.center), shifts, 1e-12
    )


def first_guess(fitter: Fitter, table: Table | None, theta: float) -> Fit:
    """Cut the order of the mean ranks by a table, or by the paper's start."""
    if table is None:
        table = table_from_preferences(fitter.before, fitter.mean_ranks, fitter.total)
    center = sorted_center(table)[ranks_of(fitter.mean_ranks)]
    return Fit(table, center, theta, -float("inf"))


def _information(fit: Fit) -> float:
    return fit.information


def _climb(
    fitter: Fitter,
    start: Fit,
    score: Callable[[Fit], float],
    moves: Callable[[Table], list[Table]],
    min_gain: float,
) -> list[Fit]:
    """Go to the best neighbouring table while it gains: the paper's Algorithm 4."""
    best = fitter.polish(start)
    tried = {best.table: best}
    while fresh := [table for table in moves(best.table) if table not in tried]:
        fits = fitter.fit_tables(fresh, best)
        tried.update(zip(fresh, fits, strict=True))
        rival = max(fits, key=score)
        if fitter.thorough or score(rival) > score(best) + min_gain:
            rival = tried[rival.table] = fitter.polish(rival)
        if score(rival) <= score(best) + min_gain:
            break
        best = rival
    del tried[best.table]
    return [best, *sorted(tried.values(), key=score, reverse=True)]


def _ranked(fits: list[Fit], score: Callable[[Fit], float], lead: float) -> list[Fit]:
    """Sort best first, with a small lead for the first so that it wins a tie."""
    return sorted(fits, key=lambda f: score(f) + lead * (f is fits[0]), reverse=True)
