from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import MallowsMixture
from tests.families.mallows.fixtures import quick_normalizers  # noqa: F401
from tests.families.mallows.oracle import DEFINITIONS, DISTANCES, log_pmf
from tests.oracle import READINGS, event_probabilities
from tests.real_data import load

every_distance = pytest.mark.parametrize("distance", DISTANCES)
# Thetas at 8 and at 40 items, at which rows stray well away from their centre.
THETAS = {
    "kendall": (0.8, 0.4),
    "cayley": (1.8, 3.2),
    "hamming": (1.3, 2.8),
    "footrule": (0.6, 0.3),
    "spearman": (0.15, 0.12),
    "ulam": (2.5, 5.0),
}


def planted(distance, m, **keywords):
    centers = np.random.default_rng(m).random((2, m)).argsort() + 1
    thetas = THETAS[distance][m == 40] * np.array([1, 1.15])
    return MallowsMixture.from_parameters(
        [0.65, 0.35], centers, thetas, distance=distance, **keywords
    )


def assert_recovers(model, truth, rtol):
    assert_array_equal(model.centers_, truth.centers_)
    assert_allclose(model.weights_, truth.weights_, atol=0.07)
    assert_allclose(model.concentrations_, truth.concentrations_, rtol=rtol)


@every_distance
@pytest.mark.parametrize("m", [8, 40])
def test_planted_parameters_are_recovered(distance, m):
    truth = planted(distance, m)
    X = truth.sample(600, random_state=0)[0]
    model = MallowsMixture(2, distance=distance, n_init=4, patience=4, random_state=0)
    assert_recovers(model.fit(X), truth, rtol=0.12)
    assert model.score(X) >= truth.score(X)
    assert (model.log_likelihood_error_ > 0) == ((distance, m) == ("spearman", 40))


@every_distance
@pytest.mark.parametrize("unranked", READINGS)
def test_partial_rows_bring_no_bias(distance, unranked):
    truth = planted(distance, 8, unranked=unranked)
    X = truth.sample(300, random_state=0)[0]
    keys = X if unranked == "last" else np.random.default_rng(0).random(X.shape)
    X[keys.argsort().argsort() >= (7 if unranked == "anywhere" else 5)] = np.nan
    model = MallowsMixture(2, n_init=2, patience=0, tol=1e-5, random_state=0)
    model.set_params(distance=distance, unranked=unranked, algorithm="em").fit(X)
    assert model.score(X) >= truth.score(X)
    assert_allclose(model.concentrations_, truth.concentrations_, rtol=0.25)
    # Top-5 rows need not settle the order of the last three.
    assert_array_equal(np.minimum(model.centers_, 6), np.minimum(truth.centers_, 6))


@every_distance
def test_sem_agrees_with_em(distance):
    X = planted(distance, 8).sample(150, random_state=0)[0]
    X[np.random.default_rng(0).random(X.shape).argsort() >= 5] = np.nan
    keywords = {"unranked": "gaps", "n_init": 1, "patience": 0, "random_state": 0}
    sem = MallowsMixture(2, distance=distance, algorithm="sem", **keywords).fit(X)
    em = deepcopy(sem).set_params(algorithm="em", warm_start=True).fit(X)
    assert 0 <= em.log_likelihood_ - sem.log_likelihood_ < 3


@every_distance
def test_several_rankings_multiply(distance):
    model = MallowsMixture.from_parameters(
        [1], [[2, 1, 3, 4, 1, 3, 2]], [[0.5, 1.5]], distance=distance, n_items=(3, 4)
    )
    X = np.array([[1, np.nan, np.nan, 2, 2, 1, 4], [np.nan] * 3 + [1, 2, 3, 4]])
    first, second = (
        event_probabilities(np.exp(log_pmf(distance, center, theta)), rows, "last")
        for center, theta, rows in (
            ([2, 1, 3], 0.5, X[:, :3]),
            ([4, 1, 3, 2], 1.5, X[:, 3:]),
        )
    )
    assert_allclose(np.exp(model.score_samples(X)), first * second)


@every_distance
def test_identical_rows_reach_the_cap_and_keep_finite_scores(distance):
    model = MallowsMixture(distance=distance, random_state=0).fit([[2, 1, 4, 3]] * 10)
    assert model.concentrations_[0, 0] > 10
    steps = DEFINITIONS[distance](np.array([2, 1, 4, 3]), np.array([3, 4, 1, 2]))
    expected = -steps * model.concentrations_[0, 0]
    assert model.score([[3, 4, 1, 2]]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "complete_only", "best_known"),
    [
        ("apa", True, [-27408.490, -26906.144, -26823.26, -26768.43, -26745.47]),
        ("apa", False, [-51602.601, -50534.514, -50409.75, -50306.239]),
        ("dublin_west", False, [-225626.641, -214660.541, -210536.13, -208499.74]),
    ],
)
def test_default_fits_reach_the_best_known(name, complete_only, best_known):
    record = load(name)
    X = np.asarray(record.data, dtype=float)
    weights = record.counts * ((np.isnan(X).sum(axis=1) <= 1) | (not complete_only))
    for n_components, value in enumerate(best_known, 1):
        model = MallowsMixture(n_components, random_state=0)
        assert model.fit(X, sample_weight=weights).log_likelihood_ > value - 0.05
        if n_components == 1:
            assert model.log_likelihood_ == pytest.approx(value, abs=1e-3)


def test_em_refuses_rows_without_an_exact_sum():
    X = np.full((2, 30), np.nan)
    X[:, :2] = [1, 2], [2, 1]
    with pytest.raises(ValueError, match='"sem"'):
        MallowsMixture(distance="ulam", algorithm="em").fit(X)


def test_bad_keywords_and_parameters():
    with pytest.raises(ValueError, match="distance must be one of"):
        MallowsMixture(distance="euclidean").fit([[1, 2]])
    with pytest.raises(ValueError, match="distance must be one of"):
        MallowsMixture.from_parameters([1], [[1, 2]], [1], distance="tau")
    with pytest.raises(ValueError, match="concentrations must lie"):
        MallowsMixture.from_parameters([1], [[1, 2]], [-1])
    with pytest.raises(ValueError, match="at most 1000 items"):
        MallowsMixture().fit([np.arange(1001)])
