"""Fits with factors."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

from rankmix import BestWorstMixture, MixedMixture, PlackettLuceMixture
from rankmix._fitting.factors import Surface
from rankmix._model.fitting import fit
from tests.factors.oracle import both_models, open_rows, planted
from tests.real_data import load
from tests.tasks.cases import as_tasks, both_forms, two_segments


@both_models
@pytest.mark.parametrize("d", [1, 2, 5])
def test_planted_loadings_come_back(cls, d):
    truth = planted(cls, 6, d, (1,))
    X = truth.sample(4000, random_state=0)[0]
    model = cls(n_factors=d if d < 5 else "full", random_state=0).fit(X)
    found, wanted = (one.loadings_.T @ one.loadings_ for one in (model, truth))
    # Of a covariance from 4,000 rankings, a few percent is sampling error.
    assert np.linalg.norm(found - wanted) < 0.15 * np.linalg.norm(wanted)
    gain = model.log_likelihood_ - truth.score_samples(X).sum()
    assert -4 * model.log_likelihood_error_ < gain < 2 * model.n_parameters_
    assert model.n_parameters_ == 5 + {1: 5, 2: 9, 5: 15}[d]
    gram = model.loadings_ @ model.loadings_.T
    assert_allclose(gram, np.diag(np.sort(np.diag(gram))[::-1]), atol=1e-10)
    assert_allclose(model.loadings_.sum(axis=1), 0, atol=1e-10)
    assert (model.loadings_.max(axis=1) > -model.loadings_.min(axis=1)).all()


def test_groups_are_found_across_a_wider_continuum():
    gap, axis = (
        np.array([1, 1, 0, 0, -1, -1, 0, 0]),
        np.array([0, 0, 1, 1, 0, 0, -1, -1]),
    )
    truth = PlackettLuceMixture.from_parameters(
        [0.6, 0.4], np.exp([1.2 * gap, -1.2 * gap]), loadings=[2.5 * axis]
    )
    X, labels = truth.sample(800, random_state=0)
    model = PlackettLuceMixture(2, n_factors=1, random_state=0).fit(X)
    assert model.log_likelihood_ > truth.score_samples(X).sum()
    assert adjusted_rand_score(labels, model.predict(X)) > 0.7


@both_models
@both_forms
def test_the_gradient_is_that_of_the_objective(cls, as_orders):
    tasks = two_segments(as_orders, n=30)[0]
    estimator = cls(2, n_factors=1, noise=True, membership=["age"], random_state=0)
    design, data = estimator.__rankmix_design__(tasks, None)
    surface = Surface(design.problem(data, 0), 2)
    values = np.random.default_rng(0).normal(0, 0.4, 2 * 5 + 5 + 3 + 4)
    numeric = approx_fprime(values, lambda v: surface.at(v).objective, 1e-6)
    assert_allclose(surface.at(values).gradient, numeric, atol=1e-3)


def test_noise_and_membership_come_back():
    truth = planted(PlackettLuceMixture, 8, 1, (0.5, 0.35), scale=1, noise=True)
    worths = truth.worths_**2
    truth = truth.from_parameters(
        truth.weights_, worths, loadings=truth.loadings_, noise=True
    )
    X, labels = truth.sample(2000, random_state=0)
    frame = pd.DataFrame(X, columns=list("abcdefgh"))
    # Two unit normals a unit apart have a slope of 1 in the log-odds.
    frame["age"] = np.random.default_rng(0).normal(labels == 1)
    model = PlackettLuceMixture(
        2, n_factors=1, noise=True, membership=["age"], random_state=0
    ).fit(frame)
    assert_allclose(model.weights_, truth.weights_, atol=0.05)
    assert model.membership_coef_[1, 0] == pytest.approx(1, abs=0.25)
    assert model.log_likelihood_ == pytest.approx(model.history_[-1], abs=3)


@pytest.mark.parametrize("d", [2, "full"])
def test_a_seed_gives_one_fit_whatever_the_threads_order_and_counts(d):
    X = planted(PlackettLuceMixture, 5, 2).sample(300, random_state=0)[0]
    model = PlackettLuceMixture(2, n_factors=d, random_state=0)
    with threadpool_limits(3):
        first = model.fit(X).loadings_
    rows, counts = np.unique(X, axis=0, return_counts=True)
    with threadpool_limits(1):
        assert_array_equal(model.fit(rows, sample_weight=counts).loadings_, first)
    stored = pickle.dumps(model)
    assert b"rankmix._" not in stored
    assert_array_equal(pickle.loads(stored).score_samples(X), model.score_samples(X))


@both_models
@pytest.mark.parametrize("d", [1, "full"])
@pytest.mark.parametrize(
    "X",
    [
        [[1, 2, 3, 4, 5]],
        [[1, 2, 3, 4, 5], [5, 4, 3, 2, 1]] * 500,
        [[1, *np.random.default_rng(seed).permutation(4) + 2] for seed in range(30)],
        as_tasks([[[1, 2, np.nan, np.nan, np.nan]], [[np.nan, 1, 2, 3, 4]]]),
        open_rows(5, "last")[:-1],
    ],
    ids=["one judge", "two opposites", "one always wins", "one task each", "ties"],
)
def test_little_or_perfect_evidence_gives_finite_answers(cls, d, X):
    model = cls(n_factors=d, random_state=0).fit(X)
    assert model.converged_
    assert np.isfinite(model.predict_utilities(X)).all(axis=None)
    assert np.abs(model.loadings_).max() < 100
    plain = cls(random_state=0).fit(X).log_likelihood_
    assert plain - 3 < model.log_likelihood_ <= 0


def test_a_fit_starts_from_one_with_fewer_factors_or_components():
    X = planted(PlackettLuceMixture, 6, 2).sample(500, random_state=0)[0]
    earlier = None
    for k, d in [(1, 0), (1, 1), (1, 2), (2, 2)]:
        estimator = PlackettLuceMixture(k, n_factors=d, random_state=0)
        start = earlier and earlier.start
        model = fit(*estimator.__rankmix_design__(X, None), start, explore=not earlier)
        assert model.attributes[""]["worths"].shape == (k, 6)
        if earlier:
            assert model.outcome["log_likelihood"] > earlier.outcome["log_likelihood"]
        earlier = model
    estimator = PlackettLuceMixture(n_factors=1, warm_start=True, random_state=0).fit(X)
    assert estimator.set_params(n_factors=2).fit(X).loadings_.shape == (2, 6)
    assert estimator.set_params(n_factors=0, warm_start=False).fit(
        X
    ).loadings_.shape == (0, 6)


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"n_factors": 4}, "only 3 ways"),
        ({"n_factors": -1}, "whole number"),
        ({"n_factors": 1.5}, "whole number"),
        ({"n_factors": True}, "whole number"),
        ({"n_factors": "all"}, "whole number"),
        ({"n_factors": 1, "dampening": True}, "cannot be combined"),
        ({"n_factors": 1, "n_items": (2, 2)}, "one ranking"),
        ({"n_factors": 1, "algorithm": "sem"}, "integrated out"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_reason(keywords, reason):
    X = [[1, 2, 1, 2], [2, 1, 2, 1]] if "n_items" in keywords else [[1, 2, 3, 4]] * 2
    with pytest.raises(ValueError, match=reason):
        PlackettLuceMixture(**keywords).fit(X)


def test_a_mixed_mixture_refuses_factors():
    variables = [("vote", PlackettLuceMixture(n_factors=1), [0, 1, 2])]
    with pytest.raises(ValueError, match="cannot have n_factors"):
        MixedMixture(variables).fit([[1, 2, 3]])


@pytest.mark.parametrize("loadings", [[1, 2, 3], [[1, 2]], [[1, 2, np.nan]], np.eye(3)])
def test_given_loadings_are_checked(loadings):
    with pytest.raises(ValueError, match=r"loadings must|too many"):
        BestWorstMixture.from_parameters([1], [[1, 2, 3]], loadings)


@pytest.mark.parametrize(
    ("name", "cls", "d", "best"),
    [
        ("political_issues", BestWorstMixture, 1, -9919.93),
        ("political_issues", BestWorstMixture, 2, -9578.11),
        ("political_issues", BestWorstMixture, 3, -9317.6),
        ("german_parties", PlackettLuceMixture, 1, -1372.59),
        ("apa", PlackettLuceMixture, 1, -50443.87),
        ("dublin_west", PlackettLuceMixture, 1, -212643.22),
        ("dublin_west", PlackettLuceMixture, 2, -205948.34),
    ],
)
def test_default_fits_reach_the_best_known(name, cls, d, best):
    model = cls(n_factors=d, random_state=0).fit(load(name))
    assert model.log_likelihood_ == pytest.approx(best, abs=0.5)
    assert 0 < model.log_likelihood_error_ < 0.5
