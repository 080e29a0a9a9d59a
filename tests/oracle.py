"""Slow, literal definitions that the tests compare the package with.

Ranks here are as users write them: from 1, with NaN for an unranked item.
"""

from functools import cache
from itertools import combinations, permutations
from math import factorial

import numpy as np
from hypothesis import strategies as st
from scipy.stats import chisquare, rankdata

READINGS = ("last", "gaps", "anywhere")


@cache
def rankings(m):
    """All complete rankings of m items."""
    return np.array(list(permutations(range(1, m + 1))))


def allows(row, unranked):
    """Mark which of `rankings(m)` agree with the row."""
    row = np.asarray(row, dtype=float)
    everything = rankings(len(row))
    agrees = np.ones(len(everything), dtype=bool)
    if unranked == "gaps":
        for item in np.flatnonzero(~np.isnan(row)):
            end = row[item] + (row == row[item]).sum()
            agrees &= (everything[:, item] >= row[item]) & (everything[:, item] < end)
        return agrees
    if unranked == "last":
        row = np.where(np.isnan(row), np.inf, row)
    for a, b in permutations(range(len(row)), 2):
        if row[a] < row[b]:
            agrees &= everything[:, a] < everything[:, b]
    return agrees


def event_probabilities(pmf, X, unranked):
    """Sum a distribution over `rankings(m)` within each row's event."""
    return np.array([pmf[allows(row, unranked)].sum() for row in X])


def isr_sort(center, pi, presentation):
    """Follow every branch of the sort; return {ordering: probability}."""
    lists = {(): 1.0}
    for new in presentation:
        grown = {}
        for ordering, probability in lists.items():
            for place in range(len(ordering) + 1):
                wins = 1.0
                if place < len(ordering):
                    wins = pi if center[new] < center[ordering[place]] else 1 - pi
                grown[(*ordering[:place], new, *ordering[place:])] = probability * wins
                probability *= 1 - wins
        lists = grown
    return lists


@cache
def isr_pmf(center, pi, presentation=None):
    """The ISR distribution over `rankings(m)`; the arguments are tuples."""
    m = len(center)
    orders = list(permutations(range(m))) if presentation is None else [presentation]
    index = {tuple(np.argsort(ranks)): i for i, ranks in enumerate(rankings(m))}
    pmf = np.zeros(factorial(m))
    for order in orders:
        for ordering, probability in isr_sort(center, pi, order).items():
            pmf[index[ordering]] += probability / len(orders)
    return pmf


def kendall_distance(a, b):
    pairs = combinations(range(len(a)), 2)
    return sum((a[i] < a[j]) != (b[i] < b[j]) for i, j in pairs)


def ranking_counts(draws):
    """Count how often each of `rankings(m)` was drawn."""
    index = {tuple(ranks): i for i, ranks in enumerate(rankings(draws.shape[1]))}
    distinct, counts = np.unique(draws.astype(int), axis=0, return_counts=True)
    totals = np.zeros(len(index))
    totals[[index[tuple(ranks)] for ranks in distinct]] = counts
    return totals


def assert_counts_follow(counts, pmf, level=1e-4):
    """Test independent draws against a distribution, pooling the rare cells."""
    counts, pmf = np.ravel(counts), np.ravel(pmf)
    assert not counts[pmf == 0].any(), "an impossible value was drawn"
    expected = pmf / pmf.sum() * counts.sum()
    rare = (expected < 5) & (pmf > 0)
    observed, wanted = counts[expected >= 5], expected[expected >= 5]
    if rare.any():
        observed = np.r_[observed, counts[rare].sum()]
        wanted = np.r_[wanted, expected[rare].sum()]
    if len(wanted) > 1:
        assert chisquare(observed, wanted).pvalue > level


def assert_draws_follow(draws, pmf, level=1e-4):
    """Test complete rankings against a distribution over `rankings(m)`."""
    assert_counts_follow(ranking_counts(draws), pmf, level)


@st.composite
def partial_rows(draw, m, unranked, max_rows=6):
    """Valid rows with ties and unranked items, which raise no coding warning."""
    rows = []
    for _ in range(draw(st.integers(1, max_rows))):
        ranks = np.array(draw(st.permutations(range(m))))
        tied = draw(st.lists(st.integers(0, 3), min_size=m, max_size=m))
        blocks = np.cumsum(np.array(tied) > 0)[ranks]
        hidden = (
            np.array(draw(st.lists(st.integers(0, 2), min_size=m, max_size=m))) == 2
        )
        if unranked == "gaps":
            row = rankdata(blocks, method="min").astype(float)
            row[hidden[row.astype(int) - 1]] = np.nan
        else:
            row = np.full(m, np.nan)
            row[~hidden] = rankdata(blocks[~hidden], method="min")
        rows.append(row)
    return np.array(rows)
