"""Where the whole search ends, on simulated data."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rankmix import ISRMixture
from rankmix.exceptions import DegenerateComponentWarning
from tests.oracle import isr_pmf, rankings


def test_the_search_beats_a_grid_over_every_pair_of_centres():
    counts = np.random.default_rng(0).integers(1, 40, size=6)
    pis, weights = np.linspace(0.5, 0.99, 15), np.linspace(0.05, 0.95, 19)
    pmfs = {
        c: np.array([isr_pmf(c, pi) for pi in pis]) for c in map(tuple, rankings(3))
    }
    best = max(
        (np.log(w * pmfs[a][:, None] + (1 - w) * pmfs[b]) @ counts).max()
        for a, b in combinations_with_replacement(pmfs, 2)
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
