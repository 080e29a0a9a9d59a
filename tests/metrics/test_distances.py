import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.stats import kendalltau
from sklearn.cluster import AgglomerativeClustering

from rankmix.datasets import RankingData
from rankmix.metrics import cluster_distance, pairwise_rank_distances, rank_distance
from tests.families.clustered import literal
from tests.families.mallows.oracle import DEFINITIONS, DISTANCES
from tests.oracle import rankings


@pytest.mark.parametrize("metric", DISTANCES)
@given(m=st.integers(2, 7), seed=st.integers(0, 999))
def test_distances_follow_their_definitions(metric, m, seed):
    rng = np.random.default_rng(seed)
    X = rng.random((3, m)).argsort() + 1
    expected = np.array([[DEFINITIONS[metric](a, b) for b in X] for a in X])
    assert_array_equal(pairwise_rank_distances(X, metric=metric), expected)
    assert_array_equal(pairwise_rank_distances(X[:1], X, metric), expected[:1])
    renamed = X[:, rng.permutation(m)] * 2.5
    assert_array_equal(rank_distance(renamed, renamed[1], metric), expected[1])


def test_rows_are_ranks_not_orderings():
    assert rank_distance([3, 1, 2], [2, 1, 3]) == 1
    assert rank_distance([2, 5, 4, 3, 1], [2, 3, 1, 4, 5], "ulam") == 3
    assert rank_distance([1, 2, np.nan], (2, 1, 3)) == 1


@pytest.mark.parametrize("m", [30, 3000])
def test_many_items(m):
    X = np.random.default_rng(0).random((2, m))
    expected = (1 - kendalltau(*X).statistic) * m * (m - 1) / 4
    assert pairwise_rank_distances(X)[0, 1] == pytest.approx(expected)
    assert rank_distance(X[0], -X[0], "spearman") == (m**3 - m) // 3


def test_several_rankings_add_up():
    X = np.random.default_rng(0).random((6, 9))
    record, parts = RankingData(X, np.ones(6), (4, 5)), np.hsplit(X, [4])
    expected = sum(pairwise_rank_distances(part) for part in parts)
    assert_array_equal(pairwise_rank_distances(record), expected)
    assert_array_equal(pairwise_rank_distances(record, X), expected)


def test_the_matrix_serves_as_precomputed():
    X = [[1, 2, 3, 4], [2, 1, 3, 4], [4, 3, 2, 1], [4, 3, 1, 2]]
    clustering = AgglomerativeClustering(metric="precomputed", linkage="average")
    labels = clustering.fit_predict(pairwise_rank_distances(X))
    assert labels[0] == labels[1] != labels[2] == labels[3]


@pytest.mark.parametrize(
    ("a", "b", "metric", "message"),
    [
        ([1, 2, 3], [1, 1, 3], "kendall", "Row 0 of b has ties"),
        ([1, np.nan, np.nan], [1, 2, 3], "ulam", "Row 0 of a .* impute"),
        ([1, 2, 3], [1, 2], "kendall", "same items"),
        ([1, 2], [1, 2], "euclidean", "metric must be one of"),
        (["A", "B"], [1, 2], "kendall", "RankTransformer"),
        ([1, np.inf], [1, 2], "kendall", "infinity"),
        ([[1, 2]] * 2, [[1, 2]] * 3, "kendall", "pairwise_rank_distances"),
        (pd.Series({"x": 1, "y": 2}), pd.Series({"y": 2, "x": 1}), "kendall", "order"),
        (np.arange(40_000), np.arange(40_000), "kendall", "at most 30000"),
    ],
)
def test_bad_input(a, b, metric, message):
    with pytest.raises(ValueError, match=message):
        rank_distance(a, b, metric)


@pytest.mark.parametrize("metric", literal.DISTANCES)
@given(center=literal.centers(5))
def test_cluster_distance_is_the_papers(metric, center):
    expected = literal.distances(rankings(5) - 1, center, metric)
    assert_array_equal(cluster_distance(rankings(5), 0.5 * center, metric), expected)


@pytest.mark.parametrize("metric", literal.DISTANCES)
def test_cluster_distance_without_ties_and_over_several_rankings(metric):
    ranks, center = np.hstack([rankings(3), rankings(4)[:6]]), [2, 1, 3, 4, 1, 3, 2]
    record = RankingData(ranks, np.ones(6), (3, 4))
    expected = pairwise_rank_distances(record, [center], metric)[:, 0]
    assert_array_equal(cluster_distance(record, center, metric), expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 1, 2], [1, 1, 2]), "complete rankings"),
        (([1, 2, 3], [1, 1]), "each of the 3"),
        (([1, 2, 3], [1, 1, np.nan]), "each of the 3"),
        (([1, 2, 3], [[1, 1, 2]] * 2), "one consensus"),
        (([1, 2, 3], [1, 1, 2], "cayley"), "metric"),
        ((np.arange(200), np.arange(200)), "at most"),
    ],
)
def test_bad_cluster_distances(arguments, message):
    with pytest.raises(ValueError, match=message):
        cluster_distance(*arguments)
