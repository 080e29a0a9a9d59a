"""Draws against exact distributions, and estimates against exact values."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from rankmix._core.distances import Metric, cross_distances
from threadpoolctl import threadpool_limits

from rankmix._families.mallows import FAMILIES, spearman, ulam
from rankmix._families.mallows.base import draw_seeds
from rankmix._families.mallows.itemwise import exact_log_normalizers
from rankmix._families.parameters import take
from tests.families.mallows.fixtures import quick_normalizers  # noqa: F401
from tests.families.mallows.oracle import (
    DISTANCES,
    codes_of,
    log_pmf,
    random_parameters,
)
from tests.oracle import allows, assert_counts_follow, assert_draws_follow

every_distance = pytest.mark.parametrize("distance", DISTANCES)
ROWS = [
    ("last", [nan, 1, nan, nan, nan, nan]),
    ("last", [3, 1, 3, 1, 3, 3]),
    ("gaps", [nan, 2, nan, 5, nan, nan]),
    ("gaps", [nan, 3, nan, 3, nan, nan]),
    ("anywhere", [2, nan, 1, nan, 2, 3]),
]
THETAS = {"spearman": 0.1, "footrule": 0.3, "kendall": 0.4}


@every_distance
def test_samples_follow_the_model(distance):
    parameters = random_parameters(5, [0, THETAS.get(distance, 1)])
    labels = np.arange(30_000) % 2
    family = FAMILIES[distance](5, "last")
    draws = family.sample(parameters, labels, np.random.default_rng(0))
    for label, own in enumerate(zip(*parameters, strict=True)):
        assert_draws_follow(draws[labels == label] + 1, np.exp(log_pmf(distance, *own)))


@every_distance
@pytest.mark.parametrize(("unranked", "row"), ROWS)
@pytest.mark.parametrize("way", ["complete", "walk"])
def test_completions_follow_the_model(distance, unranked, row, way):
    rng, theta = np.random.default_rng(0), THETAS.get(distance, 1)
    family, parameters = (
        FAMILIES[distance](6, unranked),
        random_parameters(6, [3, theta]),
    )
    codes, labels = np.repeat(codes_of([row], unranked), 4000, 0), np.ones(4000, int)
    if way == "complete":
        draws = family.complete(codes, parameters, labels, rng)
    else:
        start = np.repeat(family.mode(codes[:1], parameters, labels[:1]), 4000, 0)
        draws = family.walk(codes, start, parameters, labels, draw_seeds(rng, 4000), 60)
    pmf = np.exp(log_pmf(distance, parameters.centers[1], theta))
    assert_draws_follow(draws + 1, pmf * allows(row, unranked))


@every_distance
@pytest.mark.parametrize("m", [16, 61])
def test_samples_of_many_items_have_the_expected_distance(distance, m):
    family = FAMILIES[distance](m, "last")
    parameters = random_parameters(m, [2 * family.initial_theta()])
    draws = family.sample(parameters, np.zeros(200, int), np.random.default_rng(0))
    assert (np.sort(draws) == np.arange(m)).all()
    _, mean, variance = family.normalizer.moments(parameters.thetas)[:, 0]
    found = cross_distances(family.metric, draws, parameters.centers).mean()
    assert abs(found - mean) < 4 * np.sqrt(variance / 200)


def test_simulated_shapes_give_ulam_samples(monkeypatch):
    monkeypatch.setattr(ulam, "MAX_COUNTED_ITEMS", 0)
    monkeypatch.setattr(
        ulam.Ulam, "normalizer", ulam.Counted(np.log(ulam.ulam_counts(6)))
    )
    parameters = random_parameters(6, [0.5])
    family = FAMILIES["ulam"](6, "last")
    draws = family.sample(parameters, np.zeros(20_000, int), np.random.default_rng(0))
    assert_draws_follow(draws + 1, np.exp(log_pmf("ulam", parameters.centers[0], 0.5)))


def test_the_spearman_chain_has_mixed(monkeypatch):
    family, parameters = FAMILIES["spearman"](14, "last"), random_parameters(14, [0.02])
    expected = family.rank_probabilities(parameters, 0)[0]
    monkeypatch.setattr(spearman, "MAX_WHOLE_PERMANENT", 0)
    draws = family.sample(parameters, np.zeros(4000, int), np.random.default_rng(0))
    for item in (0, 5, 9):
        assert_counts_follow(np.bincount(draws[:, item], minlength=14), expected[item])


def assert_errors_are_honest(estimates, errors, exact):
    ratios = (estimates - exact) / (errors + 1e-9)
    assert np.abs(ratios).max() < 5
    assert 0.3 < np.sqrt((ratios**2).mean()) < 1.8


@every_distance
@pytest.mark.parametrize("unranked", ["last", "gaps", "anywhere"])
def test_estimates_of_rows_agree_with_exact_sums(distance, unranked, monkeypatch):
    monkeypatch.setattr(spearman, "MAX_PERMANENT", 3)
    X = np.random.default_rng(0).random((20, 9)).argsort() + 1.0
    X = np.where(X > 2, np.maximum(X, 6), 1) if unranked == "last" else X
    X[(X % 2 == 1) & (X > 1) & (unranked != "last")] = nan
    family = FAMILIES[distance](9, unranked)
    parameters = random_parameters(9, [THETAS.get(distance, 1)] * 2)
    rows = family.prepare(codes_of(X, unranked))
    exact = (
        family.log_prob(rows, parameters)
        + family.normalizer.log_values(parameters.thetas)[:, None]
    )
    estimates, errors = family.estimate(rows, parameters, 0, 16)
    assert_errors_are_honest(estimates, errors, exact)
    assert errors.mean() < 0.2
    alone = family.estimate(rows.select([3]), take(parameters, [1]), 0, 16)
    assert_array_equal(np.ravel(alone), [estimates[1, 3], errors[1, 3]])


@every_distance
@pytest.mark.parametrize("unranked", ["last", "gaps", "anywhere"])
def test_rows_beyond_exact_sums_have_finite_scores(distance, unranked):
    X = np.full((3, 35), nan)
    X[0, :3], X[1, :14], X[2] = [1, 2, 3], [1] * 12 + [13, 14], np.arange(1, 36)
    if unranked == "gaps":
        X[0, :3] = [2, 9, 30]
    family = FAMILIES[distance](35, unranked)
    parameters = random_parameters(35, [0, 20])
    rows = family.prepare(codes_of(X, unranked))
    score = family.score(rows, parameters, 0)
    assert np.isfinite([score.log_prob, score.row_error]).all()
    uniform = rows.log_n_completions - np.log(np.arange(1, 36)).sum()
    assert_allclose(score.log_prob[0], uniform, atol=1e-6)
    assert not score.row_error[:, 2].any()


def test_the_estimated_spearman_normalizer():
    thetas = np.r_[np.geomspace(0.002, 0.9, 12), 1, 3]
    exact = exact_log_normalizers(Metric.SPEARMAN, 18, thetas)[0]
    estimates, errors = spearman.estimate_log_normalizers(18, thetas)
    assert_errors_are_honest(estimates[:-2], errors[:-2], exact[:-2])
    assert errors.max() < 0.02
    assert_allclose(estimates[-2:], exact[-2:], rtol=1e-11)


def test_the_estimated_ulam_normalizer():
    thetas = np.linspace(0, 8, 17)
    estimated = ulam.estimated_counts(40)
    exact = FAMILIES["ulam"](40, "last").normalizer.log_values(thetas)
    errors = estimated.errors(thetas)
    assert_errors_are_honest(estimated.log_values(thetas), errors, exact)
    assert errors.max() < 0.02


@pytest.mark.parametrize(("distance", "m"), [("footrule", 200), ("spearman", 15)])
def test_interpolation_is_exact_to_rounding(distance, m):
    family, thetas = FAMILIES[distance](m, "last"), np.geomspace(1e-5, 20, 50)
    exact = exact_log_normalizers(family.metric, m, thetas)[0]
    assert_allclose(family.normalizer.log_values(thetas), exact, rtol=1e-12, atol=1e-11)


@every_distance
@pytest.mark.parametrize("unranked", ["last", "anywhere"])
def test_threads_change_no_result(distance, unranked):
    X = np.random.default_rng(0).random((9000, 8)).argsort() + 1.0
    X[:400][X[:400] > 6] = nan
    family = FAMILIES[distance](8, unranked)
    parameters, labels = random_parameters(8, [0.1, 0.5]), np.arange(9000) % 2
    codes, results = codes_of(X, unranked), []
    for n_threads in (1, 2):
        with threadpool_limits(n_threads, user_api="openmp"):
            rows, rng = family.prepare(codes), np.random.default_rng(0)
            log_prob = family.log_prob(rows, parameters)
            updated = family.update(rows, parameters, np.exp(log_prob), log_prob)
            drawn = family.complete(codes, parameters, labels, rng)
            estimate = family.estimate(rows.select(slice(4)), parameters, 0, 4)
            results.append([log_prob, *updated, drawn, *estimate])
    for one, two in zip(*results, strict=True):
        assert_array_equal(one, two)
