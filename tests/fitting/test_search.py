"""The loops and the search, on simulated data."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import ISRMixture
from rankmix._families.parameters import take
from rankmix._fitting.em import run_em
from rankmix._fitting.problem import Start
from rankmix._search import effort
from rankmix._search.starts import first_guesses
from rankmix.exceptions import DegenerateComponentWarning
from tests.estimators.models import ALL_MODELS, over, two_groups
from tests.fitting.problems import pose
from tests.oracle import isr_pmf, rankings


@over(ALL_MODELS)
def test_no_step_of_a_family_loses(make):
    # The loop would hide a loss, so the steps are taken by hand.
    problem, rng = pose(make(), two_groups(m=5)[0]), np.random.default_rng(0)
    family, data = problem.family, problem.data
    resp = rng.exponential(size=(6, len(problem))) ** 3
    parameters = family.perturb(family.initialize(data, resp[::-1].copy()), rng)
    values = []
    for step in range(8):
        log_probs = family.log_probs(data, parameters)
        values.append((resp * log_probs[0]).sum(axis=1) + family.log_prior(parameters))
        if step % 3 == 2:
            parameters = family.improve(data, parameters, resp)
        else:
            parameters = family.update(data, parameters, resp, log_probs)
    assert (np.diff(values, axis=0) > -1e-7).all()
    assert (values[-1] > values[0]).all()


def test_runs_in_a_batch_do_not_affect_each_other():
    problem = pose(ISRMixture(), two_groups(m=5)[0])
    starts = list(map(Start, first_guesses(problem, 3, 5, np.random.default_rng(0))))
    together = run_em(problem, starts, 200, 1e-6)
    for start, run in zip(starts, together, strict=True):
        assert_allclose(run_em(problem, [start], 200, 1e-6)[0].history, run.history)


def test_the_search_beats_a_grid_over_every_pair_of_centres():
    counts = np.random.default_rng(0).integers(1, 40, size=6)
    pis, weights = np.linspace(0.5, 0.99, 15), np.linspace(0.05, 0.95, 19)
    laws = {
        c: np.array([isr_pmf(c, pi) for pi in pis]) for c in map(tuple, rankings(3))
    }
    best = max(
        (np.log(w * laws[a][:, None] + (1 - w) * laws[b]) @ counts).max()
        for a, b in combinations_with_replacement(laws, 2)
        for w in weights
    )
    model = ISRMixture(2, random_state=0).fit(rankings(3), sample_weight=counts)
    assert best <= model.log_likelihood_ < best + 0.5


def test_a_lone_outlier_gets_no_component_unless_allowed():
    truth = ISRMixture.from_parameters(
        [1], [[1, 2, 3, 4, 5] * 2], [[0.9, 0.9]], n_items=(5, 5)
    )
    X = np.vstack([truth.sample(40, random_state=0)[0], [5, 4, 3, 2, 1] * 2])
    free = ISRMixture(2, n_items=(5, 5), min_component_size=0, random_state=0).fit(X)
    held = ISRMixture(2, n_items=(5, 5), patience=32, random_state=0).fit(X)
    assert free.weights_[1] * len(X) == pytest.approx(1, abs=0.05)
    assert held.weights_[1] * len(X) >= 2.5
    with pytest.warns(DegenerateComponentWarning, match="min_component_size"):
        held.set_params(min_component_size=30).fit(X)


def test_exploring_a_sample_ends_at_the_optimum_of_all_rows(monkeypatch):
    X = two_groups(n=2500, m=7, partial_share=0)[0]
    whole = ISRMixture(2, random_state=0).fit(X)
    monkeypatch.setattr(effort, "MAX_SAMPLE", 50)
    problem = pose(ISRMixture(), X)
    sample = problem.subsample(100, np.random.default_rng(0))
    assert len(sample) <= 100 < len(problem)
    assert sample.total == pytest.approx(problem.total)
    sampled = ISRMixture(2, random_state=0).fit(X)
    assert sampled.log_likelihood_ == pytest.approx(whole.log_likelihood_, abs=0.01)


def test_sem_summarises_components_that_trade_labels(monkeypatch):
    from rankmix._fitting import sem

    def iterate_and_swap(sampler, iterate=sem._Sampler.iterate):
        value = iterate(sampler)
        sampler.mixture = take(sampler.mixture, [1, 0])
        sampler.resp = sampler.resp[::-1]
        return value

    X = two_groups(n=300, partial_share=0)[0]
    exact = ISRMixture(2, random_state=0).fit(X)
    monkeypatch.setattr(sem._Sampler, "iterate", iterate_and_swap)
    model = ISRMixture(2, algorithm="sem", n_init=1, patience=0, random_state=0).fit(X)
    assert_array_equal(model.centers_, exact.centers_)
    assert model.log_likelihood_ > exact.log_likelihood_ - 1


def test_the_centre_of_long_noisy_rankings_does_not_stick():
    center = np.random.default_rng(0).permutation(40) + 1
    X, _ = ISRMixture.from_parameters([1], [center], [0.85]).sample(100, random_state=0)
    model = ISRMixture(n_init=1, patience=0, random_state=0).fit(X)
    assert np.abs(model.centers_ - center).mean() < 0.3


def test_long_rankings_go_to_sem_and_report_an_error():
    rng = np.random.default_rng(0)
    centers = np.array([rng.permutation(22) + 1 for _ in range(2)])
    truth = ISRMixture.from_parameters([0.6, 0.4], centers, [0.92, 0.92])
    X, labels = truth.sample(90, random_state=0)
    X[:30][X[:30] > 10] = np.nan
    model = ISRMixture(2, n_init=2, patience=0, random_state=0).fit(X)
    assert model.algorithm_ == "sem"
    assert np.mean(model.labels_ == labels) > 0.95
    assert np.abs(model.centers_ - centers).mean() < 0.5
    assert_allclose(model.reliabilities_, 0.92, atol=0.015)
    assert 0 < model.log_likelihood_error_ < 5
