import choix
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import PlackettLuceMixture
from rankmix._families.plackett_luce import rows as plackett_luce_rows
from tests.real_data import load

N = np.nan
WORTHS = np.array([[16, 8, 4, 2, 1, 1], [1, 1, 2, 4, 8, 16]]) / 32


def planted(n, weights=(0.6, 0.4)):
    model = PlackettLuceMixture.from_parameters(weights, WORTHS)
    return model.sample(n, random_state=0)[0]


@pytest.mark.parametrize("hidden", [0, 0.4])
def test_one_component_agrees_with_choix(hidden):
    X = planted(400, weights=(1, 0))
    X[np.random.default_rng(0).random(X.shape) < hidden] = N
    orderings = [np.argsort(row)[: (~np.isnan(row)).sum()] for row in X]
    wanted = np.exp(choix.ilsr_rankings(6, [o.tolist() for o in orderings if o.size]))
    model = PlackettLuceMixture(unranked="anywhere", random_state=0).fit(X)
    assert_allclose(model.worths_[0], wanted / wanted.sum(), rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "wanted"), [("apa", -51598.306), ("dublin_west", -224071.813)]
)
def test_the_best_known_fit(name, wanted):
    model = PlackettLuceMixture(random_state=0).fit(load(name))
    assert model.log_likelihood_ == pytest.approx(wanted, abs=0.005)
    assert model.log_likelihood_error_ == 0


@pytest.mark.parametrize("algorithm", ["em", "sem"])
def test_planted_worths_are_found_from_rows_with_gaps(algorithm):
    X = planted(1000)
    X[::2][np.isin(X[::2], [2, 4, 6])] = N
    model = PlackettLuceMixture(
        2, unranked="gaps", algorithm=algorithm, n_init=2, patience=0, random_state=0
    ).fit(X)
    assert_allclose(model.weights_, [0.6, 0.4], atol=0.05)
    assert_allclose(model.worths_, WORTHS, atol=0.06)
    assert model.n_parameters_ == 11


def test_rows_beyond_the_limit_are_simulated_and_say_so(monkeypatch):
    X = planted(60, weights=(1, 0))
    X[np.isin(X, [2, 4, 6])] = N
    model = PlackettLuceMixture(unranked="gaps", n_init=1, patience=0, random_state=0)
    best = model.fit(X).log_likelihood_
    monkeypatch.setattr(plackett_luce_rows, "MAX_ROW_COST", 0)
    assert model.fit(X).algorithm_ == "sem"
    assert 0 < model.log_likelihood_error_ < 0.1
    assert model.log_likelihood_ == pytest.approx(best, abs=0.4)


def test_an_item_that_never_wins_keeps_a_positive_worth():
    model = PlackettLuceMixture(random_state=0).fit([[1, 2, N], [2, 1, N]] * 50)
    assert 1e-6 < model.worths_[0, 2] < 1e-3
    assert np.isfinite(model.score([[3, 2, 1]]))


def test_worths_are_scaled_within_each_ranking():
    model = PlackettLuceMixture.from_parameters([1], [[1, 3, 2, 1, 5]], n_items=(2, 3))
    assert_allclose(model.worths_, [[0.25, 0.75, 0.25, 0.125, 0.625]])
    assert_array_equal(model.centers_, [[2, 1, 2, 3, 1]])
    assert_allclose(np.exp(model.score([[1, 2, 1, N, N]])), 0.25 * 0.25)


@pytest.mark.parametrize("worths", [[[1, 0]], [[1, N]], [[1, 2], [2, 1]], [1, 2]])
def test_bad_worths_are_refused(worths):
    with pytest.raises(ValueError, match="worths"):
        PlackettLuceMixture.from_parameters([1], worths)
