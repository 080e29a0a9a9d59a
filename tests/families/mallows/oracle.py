"""The six distances by their definitions, and Mallows models by enumeration."""

from functools import cache
from itertools import combinations

import numpy as np
from scipy.special import logsumexp

from rankmix._families.consensus import Consensus
from rankmix._families.mallows import FAMILIES
from rankmix._rankings.encoding import encode, ranks_of
from tests.oracle import allows, kendall_distance, rankings

DISTANCES = tuple(FAMILIES)


def cayley_distance(a, b):
    a, n_swaps = list(a), 0
    for item, rank in enumerate(b):
        if a[item] != rank:
            other = a.index(rank)
            a[item], a[other] = a[other], a[item]
            n_swaps += 1
    return n_swaps


def ulam_distance(a, b):
    for size in range(len(a), 0, -1):
        for kept in map(list, combinations(range(len(a)), size)):
            if (np.argsort(a[kept]) == np.argsort(b[kept])).all():
                return len(a) - size
    raise AssertionError("a single item is always in order")


DEFINITIONS = {
    "kendall": kendall_distance,
    "cayley": cayley_distance,
    "hamming": lambda a, b: (a != b).sum(),
    "footrule": lambda a, b: np.abs(a - b).sum(),
    "spearman": lambda a, b: ((a - b) ** 2).sum(),
    "ulam": ulam_distance,
}


@cache
def _from_identity(distance, m):
    identity = np.arange(1, m + 1)
    return {tuple(x): DEFINITIONS[distance](x, identity) for x in rankings(m)}


def all_distances(distance, center):
    """The distance of each of `rankings(m)` from a centre, by renaming the items."""
    table = _from_identity(distance, len(center))
    return np.array(
        [table[tuple(x)] for x in rankings(len(center))[:, np.argsort(center)]]
    )


def log_pmf(distance, center, theta):
    terms = -theta * all_distances(distance, center)
    return terms - logsumexp(terms)


def event_log_probs(distance, parameters, X, unranked):
    events = [allows(row, unranked) for row in X]
    logs = [log_pmf(distance, *own) for own in zip(*parameters, strict=True)]
    return np.array([[logsumexp(log[event]) for event in events] for log in logs])


def random_parameters(m, thetas, seed=0):
    keys = np.random.default_rng(seed).random((len(thetas), m))
    return Consensus(ranks_of(keys), np.array(thetas, dtype=float))


def codes_of(X, unranked):
    return encode(np.array(X, dtype=float), unranked)
