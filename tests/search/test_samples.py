"""Samples of the rows, and searches that begin on them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import ISRMixture, MallowsMixture
from rankmix._fitting.em import run_em
from rankmix._fitting.problem import Mixture, Start
from rankmix._model.unwrapping import fitted_mixture
from rankmix._search import driver, forecast, subsample
from tests.estimators.models import two_groups
from tests.fitting.problems import pose
from tests.search.test_recombine import CENTERS, TRUTH
from tests.search.tuning import tune


def test_a_sample_keeps_the_heavy_rows_and_each_count_is_right_on_average():
    problem = pose(MallowsMixture(), two_groups(m=5)[0])
    counts = np.r_[400.0, 90.0, np.linspace(0.5, 3, len(problem) - 2)]
    problem, n_samples = replace(problem, counts=counts), 2000
    rows = {row.tobytes(): index for index, row in enumerate(problem.encoded)}
    drawn, rng = np.zeros((n_samples, len(problem))), np.random.default_rng(0)
    for line in drawn:
        sample = problem.subsample(12, rng)
        line[[rows[row.tobytes()] for row in sample.encoded]] = sample.counts
    assert ((drawn > 0).sum(axis=1) == 12).all()
    assert (drawn[:, :2] == counts[:2]).all()
    assert_allclose(drawn.sum(axis=1), problem.total)
    errors = drawn.std(axis=0) / n_samples**0.5
    assert (np.abs(drawn.mean(axis=0) - counts) <= 4 * errors).all()


@pytest.fixture
def sample_sizes(monkeypatch):
    sizes = []

    def record(sample, *rest, search=subsample._search_sample):
        sizes.append(len(sample))
        return search(sample, *rest)

    monkeypatch.setattr(subsample, "_search_sample", record)
    return sizes


def test_searches_of_samples_end_at_the_optimum_of_all_rows(monkeypatch, sample_sizes):
    X = two_groups(n=2500, m=7, partial_share=0)[0]
    whole = ISRMixture(2, random_state=0).fit(X)
    assert sample_sizes == []
    tune(monkeypatch, sample_rows=20)
    sampled = ISRMixture(2, random_state=0).fit(X)
    assert set(sample_sizes) == {100}
    assert sampled.log_likelihood_ == pytest.approx(whole.log_likelihood_, abs=0.01)


def test_dear_rows_get_one_search_on_growing_samples(monkeypatch, sample_sizes):
    rows = TRUTH.sample(4000, random_state=1)[0]
    expected = MallowsMixture(3, random_state=0).fit(rows)
    tune(monkeypatch, sample_rows=60, max_trial_cost=1)
    groups = []

    def record(runner, starts, restart=driver.restart):
        groups.append((len(runner.problem), len(starts)))
        return restart(runner, starts)

    monkeypatch.setattr(driver, "restart", record)
    model = MallowsMixture(3, random_state=0).fit(rows)
    n = groups[-1][0]
    assert (groups, set(sample_sizes)) == ([(n // 3, 1), (n, 1)], {90})
    assert_array_equal(model.centers_, CENTERS)
    assert model.log_likelihood_ == pytest.approx(expected.log_likelihood_, abs=0.02)


def test_a_sample_rules_out_most_moves_and_keeps_the_one_that_gains():
    rows = TRUTH.sample(5000, random_state=1)[0]
    model = MallowsMixture(3, patience=0, random_state=0)
    problem = pose(model, rows)
    weights, (own,) = fitted_mixture(model).mixture
    moved = own._replace(centers=own.centers.copy())
    moved.centers[0, [1, 4]] = own.centers[0, [4, 1]]
    (run,) = run_em(problem, [Start(Mixture(weights, (own,)))], 1, 1.0)
    run = run._replace(mixture=Mixture(weights, (moved,)))
    nearby = problem.family.nearby((moved,), True)
    sample = problem.subsample(200, np.random.default_rng(0))
    ((kept, owners),) = forecast._shortlist(sample, run, nearby)
    assert len(owners) < len(nearby[0][1]) / 4
    assert (kept.centers[owners == 0] == own.centers[0]).all(axis=1).any()
