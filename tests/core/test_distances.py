"""The kernels that take many rows at once, on sizes round their tiles and limits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rankmix._core.distances import (
    Metric,
    cross_distances,
    paired_distances,
    position_counts,
)


def rankings(n, m, rng):
    """Return complete rows, and among them rows whose last items are open."""
    ranks = rng.random((n, m)).argsort(axis=1).astype(np.int16)
    ranks[1::2][ranks[1::2] > m // 2] = -1
    return ranks


@pytest.mark.parametrize("metric", ["CAYLEY", "HAMMING", "FOOTRULE", "SPEARMAN"])
@pytest.mark.parametrize(
    ("n", "m"), [(0, 3), (1, 1), (64, 5), (131, 17), (3, 100), (3, 101), (3, 1001)]
)
def test_tiles_give_the_distances_of_single_pairs(metric, n, m):
    rng = np.random.default_rng(0)
    ranks, centers = rankings(n, m, rng), rankings(6, m, rng)[::2].copy()
    found = cross_distances(Metric[metric], ranks, centers)
    for own, center in zip(found, centers, strict=True):
        pairs = paired_distances(Metric[metric], ranks, np.tile(center, (n, 1)))
        assert_array_equal(own, pairs)


def test_the_largest_distance_of_a_tile_does_not_overflow():
    ranks = np.arange(1000, dtype=np.int16)[None]
    found = cross_distances(Metric.SPEARMAN, ranks, ranks[:, ::-1].copy())
    assert found[0, 0] == (1000**3 - 1000) / 3


@pytest.mark.parametrize("n_components", [1, 4, 6])
@pytest.mark.parametrize("n", [0, 37])
def test_positions_are_counted_as_numpy_would(n_components, n):
    rng = np.random.default_rng(0)
    ranks, resp = rankings(n, 7, rng), rng.random((n_components, n))
    expected = np.einsum("cn,nip->cip", resp, ranks[:, :, None] == np.arange(7))
    assert_allclose(position_counts(ranks, resp), expected, rtol=1e-13)
