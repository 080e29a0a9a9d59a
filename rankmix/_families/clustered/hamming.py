"""The Hamming model at any size, by rook numbers.

A *hit* is an item in its own group's block, so the distance is m minus the hits.

There are C(n, k)**2 k! ways to put k items of a group of n in their own block. If r_k
counts the ways to put k items so in all, Psi is exp(-theta m) times the sum of
r_k (m - k)! (exp(theta) - 1)**k, in which every term is positive.
"""

from math import comb, factorial, perm

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import gammaln, logsumexp, xlogy

from rankmix._families.clustered.tables import Table, blocks


def counts_by_distance(table: Table) -> NDArray:
    """Count the rankings at each distance, in integers, as the signs alternate."""
    m = sum(table)
    rooks = np.ones(1, dtype=object)
    for size in table:
        rooks = np.convolve(rooks, np.array(_rook_numbers(size, size), dtype=object))
    by_hits = [rooks[k] * factorial(m - k) for k in range(m + 1)]
    # These are coefficients of (x - 1)^k. A Taylor shift makes them those of x^k.
    for low in range(m):
        for k in range(m - 1, low - 1, -1):
            by_hits[k] -= by_hits[k + 1]
    return np.array(by_hits[::-1], dtype=np.float64)


def draw_groups(table: Table, theta: float, n: int, rng: Generator) -> NDArray:
    """Draw the group that stands at each position, (n, m).

    The model is a mixture: some hits are forced, and all else is placed uniformly.
    """
    m = sum(table)
    factors = [np.array(_rook_numbers(size, size), dtype=float) for size in table]
    products = [np.ones(1)]
    for factor in factors:
        products.append(np.convolve(products[-1], factor))
    log_terms = _log_terms(products.pop(), m, theta)
    left = (log_terms + rng.gumbel(size=(n, m + 1))).argmax(axis=1)
    forced = np.empty((n, m), dtype=bool)
    for (start, stop), factor in zip(
        list(blocks(table))[::-1], factors[::-1], strict=True
    ):
        earlier = np.pad(products.pop(), stop - start)
        n_earlier = left[:, None] - np.arange(len(factor)) + stop - start
        cumulative = (factor * earlier[n_earlier]).cumsum(axis=1)
        hits = (cumulative < (1 - rng.random((n, 1))) * cumulative[:, -1:]).sum(axis=1)
        forced[:, start:stop] = np.arange(stop - start) < hits[:, None]
        left -= hits
    keys = np.where(forced, 2.0 + np.arange(m), rng.random((n, m)))
    labels = np.repeat(np.arange(len(table)), table)
    groups = np.empty((n, m), dtype=np.int16)
    places = np.argsort(forced, axis=1, kind="stable")
    np.put_along_axis(groups, places, labels[keys.argsort(axis=1)], axis=1)
    return groups


def rank_cluster_probabilities(table: Table, theta: float) -> NDArray:
    """Return P(a position of block i holds an item of group j), shaped (L, L)."""
    known: dict[tuple[int, int, bool], float] = {}
    log_weights = np.empty((len(table), len(table)))
    for block, group in np.ndindex(log_weights.shape):
        # Groups of one size are alike.
        kind = (table[block], table[group], block == group)
        if kind not in known:
            rooks = np.ones(1)
            for index, size in enumerate(table):
                ways = _rook_numbers(size - (index == group), size - (index == block))
                rooks = np.convolve(rooks, np.array(ways, dtype=float))
            rest = logsumexp(_log_terms(rooks, sum(table) - 1, theta))
            known[kind] = rest + np.log(table[group]) - (0 if block == group else theta)
        log_weights[block, group] = known[kind]
    return np.exp(log_weights - logsumexp(log_weights, axis=1, keepdims=True))


def _rook_numbers(n_items: int, n_places: int) -> list[int]:
    """Count the ways to put k of the items in k of the places, for each k."""
    most = min(n_items, n_places)
    return [comb(n_items, k) * perm(n_places, k) for k in range(most + 1)]


def _log_terms(rooks: NDArray, m: int, theta: float) -> NDArray:
    """Split the sum of exp(theta * hits) over m! rankings by the forced hits."""
    k = np.arange(len(rooks))
    return np.log(rooks) + gammaln(m - k + 1) + xlogy(k, np.expm1(theta))
