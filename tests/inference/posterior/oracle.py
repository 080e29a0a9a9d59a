"""The exact posterior of small models: every centre, and quadrature for the rest.

Labels are arbitrary, so all that is compared is the same under any of them: the
features of a component that is picked by its weight, and the sum of squared weights.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import roots_sh_jacobi

from rankmix import ClusteredMallows
from tests.families.clustered import literal
from tests.families.mallows.oracle import all_distances
from tests.oracle import allows, rankings

# The trapezoid rule in log theta converges exponentially, once its step is below the
# posterior's spread. This grid suits a dozen rows.
THETAS = np.geomspace(2e-3, 12, 30)
N_BATCHES = 40


class Atoms(NamedTuple):
    """The values that one component can take."""

    prior: NDArray
    likelihood: NDArray  # (atoms, rows)
    features: NDArray  # (atoms, features)


def features(centers, thetas):
    """Return the indicators of each item's rank, then theta and its square."""
    places = centers[..., None] == np.arange(1, centers.shape[-1] + 1)
    places = places.reshape(*centers.shape[:-1], -1)
    return np.concatenate([places, thetas[..., None], thetas[..., None] ** 2], axis=-1)


def ranking_atoms(model, center, X, prior, grid):
    centers = np.unique(center[rankings(len(center)) - 1], axis=0)
    if isinstance(model, ClusteredMallows):
        everything = rankings(len(center)) - 1
        distances = [literal.distances(everything, c, model.distance) for c in centers]
    else:
        distances = [all_distances(model.distance, c) for c in centers]
    pmf = np.exp(-grid[:, None, None] * np.array(distances))
    pmf /= pmf.sum(axis=2, keepdims=True)
    events = np.array([allows(row, model.unranked_) for row in X])
    thetas = np.repeat(grid, len(centers))
    return Atoms(
        thetas ** prior[0] * np.exp(-prior[1] * thetas),
        (pmf @ events.T).reshape(len(thetas), -1),
        features(np.tile(centers, (len(grid), 1)), thetas),
    )


def columns_of(model):
    sizes = model.n_items or [model.n_features_in_]
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])


def component_atoms(model, k, X, prior, grid):
    atoms = Atoms(np.ones(1), np.ones((1, len(X))), np.empty((1, 0)))
    for columns in columns_of(model):
        own = ranking_atoms(
            model, model.centers_[k, columns], X[:, columns], prior, grid
        )
        a, b = (i.ravel() for i in np.indices((len(atoms.prior), len(own.prior))))
        atoms = Atoms(
            atoms.prior[a] * own.prior[b],
            atoms.likelihood[a] * own.likelihood[b],
            np.hstack([atoms.features[a], own.features[b]]),
        )
    return atoms


def exact_means(
    model, X, counts, grid=THETAS, concentration_prior=(2, 2), weight_prior=1
):
    """Return the posterior means of `statistics`, for one or two components."""
    first = component_atoms(model, 0, X, concentration_prior, grid)
    if len(model.weights_) == 1:
        logs = np.log(first.likelihood) @ counts
        mass = first.prior * np.exp(logs - logs.max())
        return np.r_[mass @ first.features / mass.sum(), 1]
    second = component_atoms(model, 1, X, concentration_prior, grid)
    # Given the atoms, the likelihood is a polynomial in the weight.
    n_nodes = int(counts.sum()) // 2 + 2
    nodes = roots_sh_jacobi(n_nodes, 2 * weight_prior - 1, weight_prior)
    sums, total = 0, 0
    for w, node_weight in zip(*nodes, strict=True):
        mass = node_weight * np.outer(first.prior, second.prior)
        for a, b, count in zip(
            first.likelihood.T, second.likelihood.T, counts, strict=True
        ):
            mass *= np.add.outer(w * a, (1 - w) * b) ** int(count)
        picked = w * mass.sum(axis=1) @ first.features
        picked += (1 - w) * mass.sum(axis=0) @ second.features
        sums += np.r_[picked, (w**2 + (1 - w) ** 2) * mass.sum()]
        total += mass.sum()
    return sums / total


def statistics(draws):
    each = [
        features(draws.centers[..., columns], draws.concentrations[..., j])
        for j, columns in enumerate(columns_of(draws.model))
    ]
    picked = np.einsum("cdk,cdkf->cdf", draws.weights, np.concatenate(each, axis=-1))
    return np.dstack([picked, (draws.weights**2).sum(axis=2)])


def assert_match(draws, exact, precision):
    """Compare means within their Monte Carlo errors, which must be small."""
    batches = statistics(draws).reshape(N_BATCHES, -1, len(exact)).mean(axis=1)
    errors = batches.std(axis=0, ddof=1) / np.sqrt(N_BATCHES)
    assert (errors < precision * np.maximum(1, 2 * exact)).all()
    # A rank that the chain visits too seldom has no error estimate. The errors of the
    # common ranks give the effective number of draws, and a few of those are allowed.
    rare = 20 * errors[exact < 1].max() ** 2
    quadrature = 1e-3
    misses = np.abs(batches.mean(axis=0) - exact)
    np.testing.assert_array_less(misses, np.maximum(4.5 * errors, rare) + quadrature)
