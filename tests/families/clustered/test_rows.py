from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rankmix._families.clustered.family import ClusteredFamily
from rankmix._families.clustered.importance import estimate_row
from rankmix._families.clustered.tables import sorted_center
from rankmix._rankings.encoding import encode
from tests.families.clustered.literal import DISTANCES, centers, distances, one, pmf
from tests.oracle import READINGS, allows, partial_rows, rankings

N = np.nan


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize("unranked", READINGS)
@given(st.data(), st.integers(2, 7), st.sampled_from([0, 0.4, 1.5, 20]))
def test_rows_agree_with_enumeration(unranked, distance, source, m, theta):
    X, center = source.draw(partial_rows(m, unranked, 12)), source.draw(centers(m))
    family, own = ClusteredFamily(m, unranked, distance), one(center, theta)
    data = family.prepare(encode(X, unranked))
    joint = np.array([allows(row, unranked) for row in X]) * pmf(
        center, theta, distance
    )
    mass, d = joint.sum(axis=1), distances(rankings(m) - 1, center, distance)
    assert_allclose(family.log_prob(data, own)[0], np.log(mass), atol=1e-10)
    assert_allclose(family.score(data, own, 0).log_prob[0], np.log(mass), atol=1e-10)
    means = joint @ d / mass
    expected = [means.sum(), (joint @ d**2 / mass - means**2).sum()]
    assert_allclose(data.totals(*own, np.ones((1, len(X))))[1:, 0], expected, atol=1e-8)


def hide(rng, n, m, unranked):
    """Rows with ties and unranked items in all manner of places."""
    blocks = np.sort(rng.integers(m, size=(n, m)), axis=1)
    X = (blocks[:, :, None] > blocks[:, None]).sum(axis=2) + 1.0
    X[np.take_along_axis(rng.random((n, m)) < 0.4, blocks, axis=1)] = N
    return encode(rng.permuted(X, axis=1), unranked)


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize("unranked", READINGS)
@pytest.mark.parametrize("table", [(1,) * 7, (2, 1, 3, 1), (3, 2, 2)])
def test_sharing_work_between_rows_changes_nothing(table, unranked, distance):
    codes = hide(np.random.default_rng(0), 1500, 7, unranked)
    data = ClusteredFamily(7, unranked, distance).prepare(codes)
    own = one(sorted_center(table), 0.6)
    assert_array_equal(data.log_sums(*own), data.log_sums(*own, budget=10**9))


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize("unranked", READINGS)
@given(st.lists(centers(7), min_size=2, max_size=5), st.sampled_from([0, 2**14, 2**26]))
def test_what_earlier_centres_left_changes_nothing(unranked, distance, visited, room):
    codes = hide(np.random.default_rng(0), 60, 7, unranked)
    family = ClusteredFamily(7, unranked, distance)
    data, resp = family.prepare(codes), np.linspace(0, 1, 60)[None]
    with patch("rankmix._families.clustered.rows.MAX_STATE_BYTES", room):
        data.log_sums(*one(visited[-1], 1.0))
    for theta in (0.6, 3.0, 0.6):
        for own in (one(center, theta) for center in visited):
            assert_array_equal(
                data.log_sums(*own), family.prepare(codes).log_sums(*own)
            )
            fresh = family.prepare(codes).totals(*own, resp)
            assert_array_equal(data.totals(*own, resp), fresh)


@pytest.mark.parametrize("theta", [0, 0.3, 20])
def test_a_row_that_says_nothing_has_probability_one_among_many_items(theta):
    family = ClusteredFamily(150, "last")
    own = one(sorted_center((3, 140, 1, 6)), theta)
    data = family.prepare(np.zeros((1, 150), dtype=np.int16))
    assert_allclose(family.log_prob(data, own), 0, atol=1e-10)


@pytest.mark.parametrize("distance", DISTANCES)
def test_first_choices_among_many_items_sum_to_one(distance):
    family = ClusteredFamily(35, "last", distance)
    codes = 1 - np.eye(35, dtype=np.int16)
    own = one(sorted_center((2, 1, 4, 3, 25)), 0.2)
    score = family.score(family.prepare(codes), own, 0)
    assert not score.row_error.any()
    assert_allclose(
        np.exp(score.log_prob[0]), family.rank_probabilities(own, 0)[0, :, 0]
    )


@pytest.mark.parametrize(
    ("unranked", "distance", "row"),
    [
        ("last", "kendall", [2, 2, N, 1, 2, N, N, 2, N, N, N, N]),
        ("gaps", "kendall", [9, N, N, 2, N, 2, N, N, N, 6, N, N]),
        ("anywhere", "kendall", [3, N, N, 1, N, 1, N, N, N, 4, N, N]),
        ("anywhere", "hamming", [3, N, N, 1, N, 1, N, N, N, 4, N, N]),
    ],
)
def test_row_estimates_are_unbiased_and_know_their_error(unranked, distance, row):
    family = ClusteredFamily(12, unranked, distance)
    codes, center = encode(np.array([row]), unranked), sorted_center((2, 3, 1, 4, 2))
    exact = family.prepare(codes).log_sums(*one(center, 0.5))[0, 0]
    logs, errors = np.transpose(
        [
            estimate_row(codes[0], unranked, center, 0.5, family.kendall, s)
            for s in range(64)
        ]
    )
    assert abs(np.exp(logs - exact).mean() - 1) < 4 * errors.mean() / 8
    assert 0.7 < logs.std() / errors.mean() < 1.4


@pytest.mark.parametrize("unranked", READINGS)
def test_rows_too_open_get_an_estimate_of_their_own(unranked):
    X = np.full((3, 40), N)
    X[0], X[1, [7, 3, 20]], X[2, [1, 30]] = np.arange(1, 41), [1, 2, 4], [1, 3]
    family, own = ClusteredFamily(40, unranked), one(sorted_center((4,) * 10), 0.1)
    codes = encode(X, unranked)
    score = family.score(family.prepare(codes), own, 5)
    assert family.cost(family.prepare(codes)) == np.inf
    assert (score.row_error[0] > 0).tolist() == [False, True, True]
    assert (
        family.score(family.prepare(codes[2:]), own, 5).log_prob == score.log_prob[0, 2]
    )
