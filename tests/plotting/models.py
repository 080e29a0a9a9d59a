"""Models with known parameters, and ways to read a figure."""

import numpy as np

from rankmix import ClusteredMallows, ISRMixture, MallowsMixture, PlackettLuceMixture

FOODS = ["pizza", "sushi", "tacos", "ramen"]
WEIGHTS = [0.7, 0.3]
CENTERS = [[2, 1, 3, 4], [4, 3, 1, 2]]


def mallows(**keywords):
    return MallowsMixture.from_parameters(WEIGHTS, CENTERS, [[0.9], [0.6]], **keywords)


def tied():
    centers = [[2, 1, 2, 4], [3, 3, 1, 1]]
    return ClusteredMallows.from_parameters(WEIGHTS, centers, [[0.9], [0.6]])


def isr():
    return ISRMixture.from_parameters(WEIGHTS, CENTERS, [[0.9], [0.7]])


def plackett_luce(m=4, **keywords):
    worths = np.random.default_rng(0).lognormal(size=(2, m))
    return PlackettLuceMixture.from_parameters(WEIGHTS, worths, **keywords)


def drawn(ax, gid):
    """Return the artists of that group."""
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def row_labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]
