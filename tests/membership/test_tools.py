import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from rankmix import (
    MallowsMixture,
    MixedMixture,
    PlackettLuceMixture,
    inference,
    plotting,
)
from rankmix._model.unwrapping import fitted_mixture
from rankmix.inference._simulation import simulate
from rankmix.metrics import kl_divergence
from rankmix.model_selection import find_segments, select_components
from tests.membership.surveys import (
    CENTERS,
    COVARIATES,
    ITEMS,
    LOGIT,
    QUICK,
    chances,
    survey,
)
from tests.tasks.cases import both_forms, two_segments

pytestmark = pytest.mark.filterwarnings("error")
X, LABELS = survey()
ESTIMATOR = MallowsMixture(2, membership=COVARIATES, **QUICK)


@pytest.fixture(scope="module")
def model():
    return MallowsMixture(**ESTIMATOR.get_params()).fit(X)


def marginal(model):
    centers = pd.DataFrame(model.centers_, columns=ITEMS)
    return MallowsMixture.from_parameters(
        model.weights_, centers, model.concentrations_
    )


def test_the_summary_gives_the_log_odds(model):
    a, (b, _, c) = model.membership_intercept_[1], model.membership_coef_[1]
    assert f"log-odds against 0: {a:.3g} + {b:.3g} age" in model.summary()
    assert f"- {-c:.3g} home_village" in model.summary()


def test_imputation_follows_the_covariates(model):
    rows = pd.DataFrame({"age": [18, 69], "home": ["village", "town"]})
    assert_array_equal(model.impute(rows), CENTERS[:2])
    each = marginal(model).rank_probabilities()[:, 0, 0]
    firsts = (model.impute(rows, n_draws=2000)[..., 0] == 1).sum(axis=0)
    for count, chance in zip(firsts, chances(model, rows) @ each, strict=True):
        assert stats.binomtest(int(count), 2000, chance).pvalue > 1e-4
    completed = rows.assign(**dict(zip(ITEMS, CENTERS[:2].T, strict=True)))
    assert_allclose(
        inference.imputation_probabilities(model, rows),
        np.exp(model.score_samples(completed)),
    )


def test_without_judges_the_model_is_that_of_the_mean_shares(model):
    assert_array_equal(model.sample(50, 0)[0], marginal(model).sample(50, 0)[0])
    assert kl_divergence(model, marginal(model)) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("search", [False, True])
def test_draws_stay_relative_to_component_0(search):
    # With equal shares, a search numbers the components either way.
    rows = survey(logit=LOGIT + [[0], [1]] * np.array([0.6, 0, 0, 0]))[0]
    model = MallowsMixture(**ESTIMATOR.get_params()).fit(rows)
    draws = inference.bootstrap(model, rows, 12, search=search)
    assert draws.membership_coef.shape == (1, 12, 2, 3)
    assert not draws.membership_coef[:, :, 0].any()
    assert not draws.membership_intercept[:, :, 0].any()
    ratios = draws.membership_coef[0, :, 1, 0] / model.membership_coef_[1, 0]
    assert (np.abs(ratios - 1) < 0.7).all()
    assert ratios.std() > 0.05
    assert "membership_coef[home_town]" in draws.summary()
    plotting.TraceDisplay.from_draws(draws)
    plt.close("all")


def test_replicates_keep_each_judges_covariates(model):
    fitted = fitted_mixture(model)
    problem = fitted.pose(fitted.read(X[X["age"] > 55]))
    ((rows, index),) = simulate(fitted, problem, np.random.default_rng(0), 40)
    assert_array_equal(rows[:, 4:], problem.encoded[index, 4:])
    each = model.rank_probabilities()[:, 0, 0]
    chance = chances(model, X[X["age"] > 55]).mean(axis=0) @ each
    assert (
        stats.binomtest(int((rows[:, 0] == 0).sum()), len(rows), chance).pvalue > 1e-4
    )


@pytest.mark.parametrize("method", ["rankings", "positions"])
def test_the_test_of_fit_tells_a_true_model_from_a_false(model, method):
    test = inference.goodness_of_fit(model, X, 19, method=method)
    assert test.refit
    assert test.pvalue > 0.05
    other = survey(logit=np.vstack([LOGIT, np.zeros(4)]), seed=1)[0]
    assert inference.goodness_of_fit(model, other, 19, method=method).pvalue == 0.05


def test_the_test_of_fit_of_other_variables_keeps_the_covariates():
    rows = X[COVARIATES].assign(
        a=X["tea"] > 2, b=X["cola"] > 2, c=X["milk"] + X.index % 3
    )
    model = MixedMixture(n_components=2, membership=COVARIATES, **QUICK).fit(rows)
    assert inference.goodness_of_fit(model, rows, 2).refit


def test_selection_counts_the_coefficients(model):
    selection = select_components(ESTIMATOR, X, 2)
    assert selection.results_["n_parameters"].tolist() == [1, 6]
    assert selection.results_["mdl"][1] == pytest.approx(model.mdl(X))
    plain = marginal(model)
    saved = 2 * (model.log_likelihood_ - plain.score_samples(X[ITEMS]).sum())
    assert model.bic(X) == pytest.approx(plain.bic(X[ITEMS]) - saved + 3 * np.log(300))
    assert inference.stability(model, X, 3).jaccard.min() > 0.8


def test_find_segments_takes_estimators_with_membership(model):
    found = find_segments(X, ESTIMATOR, 2, random_state=0).best_estimator_
    assert_allclose(found.membership_coef_, model.membership_coef_, atol=1e-3)


def test_members_and_displays_use_the_judges_own_shares(model):
    members = inference.component_members(model, X, 1)
    assert_allclose(members["membership"], model.predict_proba(X)[members["row"], 1])
    old = X[X["age"] > 55]
    expected = np.tensordot(
        chances(model, old).mean(axis=0), model.rank_probabilities(), 1
    )
    assert_allclose(
        plotting.PositionDisplay.from_estimator(model, old).fitted, expected
    )
    polytope = plotting.PolytopeDisplay.from_estimator(model, old)
    assert np.abs(polytope.fitted - polytope.observed).max() < 0.15
    plt.close("all")


def test_there_is_no_posterior(model):
    with pytest.raises(TypeError, match="coefficients of membership"):
        inference.sample_posterior(model, X)


@both_forms
@pytest.mark.parametrize("noise", [False, True])
def test_judges_of_tasks_have_covariates_too(as_orders, noise):
    tasks, labels = two_segments(as_orders, n=150)
    model = PlackettLuceMixture(2, membership="age", noise=noise, **QUICK).fit(tasks)
    # The groups' ages differ by 20 with a variance of 100: the slope is 0.2 +- 0.035.
    assert abs(model.membership_coef_[1, 0] - 0.2) < 4 * 0.035
    assert (model.labels_ == labels).mean() > 0.9
    assert_array_equal(model.predict_proba(tasks[:9]), model.predict_proba(tasks)[:9])
    odds = model.membership_intercept_[1] + model.membership_coef_[1] * [20, 60]
    asked = model.predict_proba(pd.DataFrame({"age": [20, 60]}))
    assert_allclose(np.log(asked[:, 1] / asked[:, 0]), odds)
    assert inference.bootstrap(model, tasks, 3).membership_coef[0, :, 1].min() > 0
    assert inference.goodness_of_fit(model, tasks, 1).refit
    assert inference.imputation_probabilities(model, tasks[:5]).min() > 0
