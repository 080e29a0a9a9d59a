"""First guesses, from k-means partitions of the rows.

Starts from single rows would breed components of one row.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.neighbours import nearest_counts
from rankmix._families.parameters import concatenate, take
from rankmix._fitting.problem import Mixture, Problem
from rankmix._search.config import TUNING
from rankmix._utils.draws import draw_rows


def first_guesses(
    problem: Problem, n_components: int, n_starts: int, rng: Generator
) -> list[Mixture]:
    # Random counts make starts differ even where the partition is given.
    jitter = rng.exponential(size=(n_starts, len(problem)))
    jitter[0] = 1
    if (hints := problem.rule.hints()) is not None:
        resp = np.tile(hints + TUNING.leak, (n_starts, 1, 1))
    else:
        # After the first, each partition follows a few random rows.
        n_followed = n_components * np.geomspace(*TUNING.followed_rows, n_starts - 1)
        sharpness = np.r_[0, len(problem) / rng.permutation(n_followed)][:, None]
        counts = problem.counts * (
            np.exp(-sharpness * (jitter - jitter.min(axis=1, keepdims=True))) + 1e-12
        )
        labels = partitions(problem.features, counts, n_components, rng)
        resp = (labels[:, None] == np.arange(n_components)[:, None]) + TUNING.leak
    resp *= problem.counts
    if n_components == 1 or hints is not None:
        resp *= jitter[:, None]
    weights = resp.sum(axis=2) / resp.sum(axis=(1, 2))[:, None]
    weights *= problem.rule.first_total
    parameters = problem.family.initialize(problem.data, np.vstack(list(resp)))
    return [
        Mixture(
            weights[b], take(parameters, b * n_components + np.arange(n_components))
        )
        for b in range(n_starts)
    ]


def partitions(
    features: NDArray, counts: NDArray, n_groups: int, rng: Generator
) -> NDArray:
    """Run k-means++ once for each row of `counts` (B, n); return the labels (B, n).

    scikit-learn's KMeans would take longer to set up than a whole small fit.
    """
    means = np.empty((len(counts), n_groups, features.shape[1]))
    nearest = np.ones(counts.shape)
    for group in range(n_groups):
        means[:, group] = features[draw_rows(counts * nearest, rng)]
        distances = squared_distances(means[:, group], features)
        nearest = np.minimum(nearest, distances) if group else distances
    for _ in range(TUNING.n_lloyd_steps):
        flat = means.reshape(-1, features.shape[1])
        scores = flat @ features.T - (flat**2).sum(axis=1, keepdims=True) / 2
        labels = scores.reshape(len(counts), n_groups, -1).argmax(axis=1)
        members = (labels[:, None] == np.arange(n_groups)[:, None]) * counts[:, None]
        sizes = members.sum(axis=2, keepdims=True)
        np.divide(members @ features, sizes, out=means, where=sizes > 0)
    return labels


def neighbourhoods(problem: Problem, seeds: NDArray, sizes: NDArray) -> NDArray:
    """Return `resp` (B, n) for the rows nearest to each seed, up to its size."""
    distances = (-2 * problem.features[seeds]) @ problem.features.T
    distances += problem.squared_norms
    return nearest_counts(distances, problem.counts, sizes)


def squared_distances(points: NDArray, features: NDArray) -> NDArray:
    norms = (points**2).sum(axis=1, keepdims=True) + (features**2).sum(axis=1)
    return np.maximum(norms - 2 * points @ features.T, 0)


def grow(mixture: Mixture, n_components: int) -> Mixture:
    """Halve the largest component until there are enough: the same distribution."""
    while len(mixture.weights) < n_components:
        largest = mixture.weights.argmax()
        mixture = concatenate([mixture, take(mixture, [largest])])
        mixture.weights[[largest, -1]] /= 2
    return mixture
