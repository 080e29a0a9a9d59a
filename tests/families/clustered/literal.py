"""The paper's definitions, word for word. Ranks and centres count from 0."""

from functools import cache
from itertools import product

import numpy as np
from hypothesis import strategies as st

from rankmix._families.clustered.tables import all_tables, sorted_center
from rankmix._families.consensus import Consensus
from tests.oracle import rankings

DISTANCES = ("kendall", "hamming")


def distances(ranks, center, distance):
    """Equations 4 and 5, for each row of `ranks`."""
    groups = np.unique(center, return_inverse=True)[1]
    blocks = np.sort(groups)[ranks]
    if distance == "hamming":
        return (blocks != groups).sum(axis=1)
    size = groups.max() + 1
    n = np.zeros((len(ranks), size, size), dtype=int)
    for item, group in enumerate(groups):
        n[np.arange(len(ranks)), blocks[:, item], group] += 1
    return sum(
        n[:, i, j] * n[:, i + 1 :, : j + 1].sum(axis=(1, 2))
        for i, j in product(range(size), repeat=2)
    )


def pmf(center, theta, distance):
    """The distribution over `rankings(m)`."""
    weights = np.exp(-theta * distances(rankings(len(center)) - 1, center, distance))
    return weights / weights.sum()


@cache
def all_centers(table):
    return np.unique(sorted_center(table)[rankings(sum(table)) - 1], axis=0)


def one(center, theta):
    return Consensus(np.array([center], dtype=np.int16), np.array([float(theta)]))


@st.composite
def centers(draw, m):
    table = draw(st.sampled_from(all_tables(m)))
    return sorted_center(table)[draw(st.permutations(range(m)))]
