"""Models with factors, and their integrals by a fine grid of plain components."""

from itertools import product

import numpy as np
import pytest
from scipy.special import roots_hermitenorm

from rankmix import BestWorstMixture, PlackettLuceMixture

both_models = pytest.mark.parametrize("cls", [PlackettLuceMixture, BestWorstMixture])


def planted(cls, m, d, weights=(0.6, 0.4), scale=0.8, seed=0, **keywords):
    rng = np.random.default_rng(seed)
    worths = np.exp(rng.normal(size=(len(weights), m)))
    loadings = scale * rng.normal(size=(d, m))
    return cls.from_parameters(weights, worths, loadings=loadings, **keywords)


def on_grid(model, size):
    """Return the mixture without factors that has a component for each node.

    The nodes are the same for all judges, and are returned too.
    """
    points, masses = roots_hermitenorm(size)
    index = np.array(list(product(range(size), repeat=len(model.loadings_))))
    nodes, masses = points[index], (masses / masses.sum())[index].prod(axis=1)
    worths = model.worths_[:, None] * np.exp(nodes @ model.loadings_)
    plain = type(model).from_parameters(
        np.outer(model.weights_, masses).ravel(),
        worths.reshape(-1, model.n_features_in_),
        unranked=model.unranked,
        noise=model.noise,
    )
    return plain, np.tile(nodes, (len(model.weights_), 1))


def open_rows(m, unranked, n=12, seed=0):
    """Complete, top-k, tied and blank rows, with holes where the reading has them."""
    rng = np.random.default_rng(seed)
    X = rng.permuted(np.tile(np.arange(1.0, m + 1), (n, 1)), axis=1)
    X[1::3][X[1::3] == 3] = 2
    X[2::4][X[2::4] == 2] = 1
    X[2::4][X[2::4] == 3] = 1
    X[3::2][X[3::2] > 3] = np.nan
    if unranked != "last":
        X[3::3][X[3::3] == 1] = np.nan
        X[6][X[6] == 4] = np.nan
    X[-1] = np.nan
    return X
