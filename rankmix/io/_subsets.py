"""Tell lists of favourites from rankings of the items that each judge was given.

Take two items. Of favourites, the one that wins where both are listed is also the one
that is more often listed alone. Where items were dealt out, either is alone as often.
Items that were dealt unevenly cannot be told from favourites in this way.
"""

import numpy as np
from numpy.typing import NDArray

from rankmix.io._job import Job

# Wider rankings are not examined, and rows are thinned to this many comparisons.
MAX_WIDTH, MAX_COMPARISONS = 1000, 2e7
# Items seem dealt if being alone says less than this share of what the order says,
# by this many standard errors.
MAX_SHARE, MIN_ERRORS = 0.25, 4
# Nobody is dealt one item to rank, so the lists are favourites if more than this share
# of the incomplete ones hold one.
MAX_SINGLES = 0.05
_ADVICE = 'If each judge was shown only the items listed, pass unranked="anywhere".'


def question_last(rankings: list[NDArray], counts: NDArray, job: Job) -> None:
    """Doubt the reading "last" where the rows speak against it."""
    if any(seem_dealt(ranks, counts) for ranks in rankings):
        job.doubts.append(
            "Items that a row leaves out are read as coming last, yet those that the "
            f"judges put high are left out about as often as the others. {_ADVICE} If "
            'they listed their favourites, pass unranked="last".'
        )
    elif job.facts.get("format") == "preflib" and np.isnan(rankings[0]).any():
        job.notes.append(
            "PrefLib does not say why a row leaves items out, and they are read as "
            f"coming last. {_ADVICE}"
        )


def seem_dealt(ranks: NDArray, counts: NDArray) -> bool:
    n_items, lengths = ranks.shape[1], np.count_nonzero(~np.isnan(ranks), axis=1)
    if n_items > MAX_WIDTH or lengths.min() == n_items:
        return False
    is_incomplete = (lengths > 0) & (lengths < n_items)
    if counts @ (lengths == 1) > MAX_SINGLES * (counts @ is_incomplete):
        return False
    step = 1 + int(lengths.sum() * n_items / MAX_COMPARISONS)
    ahead, alone = _pair_counts(ranks[::step], counts[::step])
    n_ahead, n_alone = ahead + ahead.T, alone + alone.T
    used = np.triu((n_ahead >= 2) & (n_alone >= 2))
    weights = 1 / (1 / n_ahead[used] + 1 / n_alone[used])
    by_order, order_noise = _lopsidedness(ahead, used)
    by_listing, listing_noise = _lopsidedness(alone, used)
    gap = weights @ (MAX_SHARE * by_order - by_listing)
    # An item's luck shows in all its pairs at once, so their errors add up.
    variance = weights**2 @ (MAX_SHARE**2 * order_noise + n_items * listing_noise / 2)
    return bool(gap > MIN_ERRORS * np.sqrt(variance))


def _pair_counts(ranks: NDArray, counts: NDArray) -> tuple[NDArray, NDArray]:
    """Count the judges who list i before j, and those who list i without j."""
    ahead, alone = np.zeros((2, ranks.shape[1], ranks.shape[1]))
    for item, column in enumerate(ranks.T):
        rows = np.flatnonzero(~np.isnan(column))
        others = ranks[rows]
        ahead[item] = counts[rows] @ (column[rows, None] < others)
        alone[item] = counts[rows] @ np.isnan(others)
    return ahead, alone


def _lopsidedness(wins: NDArray, used: NDArray) -> tuple[NDArray, NDArray]:
    """Estimate each pair's (2p - 1)^2 without bias; give its variance at p = 1/2."""
    lead, total = (wins - wins.T)[used], (wins + wins.T)[used]
    n_couples = total * (total - 1)
    return (lead**2 - total) / n_couples, 2 / n_couples
