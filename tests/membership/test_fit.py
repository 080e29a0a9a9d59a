import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rankmix._core.logit import log_chances, logit_sums
from scipy import optimize
from scipy.special import log_softmax, logsumexp
from sklearn.linear_model import LogisticRegression

from rankmix import MallowsMixture, MixedMixture, MixtureClassifier, PlackettLuceMixture
from rankmix._fitting import logit
from rankmix._fitting.weights import WeightRule
from rankmix._model.unwrapping import fitted_mixture
from tests.estimators.models import MAIN_MODELS, over
from tests.membership.surveys import (
    CENTERS,
    COVARIATES,
    FEATURES,
    ITEMS,
    LOGIT,
    QUICK,
    chances,
    design,
    survey,
)
from tests.real_data import load

pytestmark = pytest.mark.filterwarnings("error")
THREE = np.vstack([LOGIT, [0.5, -0.04, -0.5, 1]])
X, LABELS = survey()


@over(MAIN_MODELS)
@pytest.mark.parametrize("noise", [False, True])
def test_a_row_has_the_logits_mixture_of_its_components(make, noise):
    rows = survey(noise=0.2 * noise)[0]
    rows.loc[::3, ITEMS] = rows.loc[::3, ITEMS].where(rows[ITEMS] < 3)
    model = make(2, membership=COVARIATES, noise=noise).fit(rows)
    plain = make(2, noise=noise).__rankmix_adopt__(fitted_mixture(model).marginal)
    ranks = rows[ITEMS]
    joint = plain.predict_proba(ranks) * np.exp(plain.score_samples(ranks))[:, None]
    shares = chances(model, rows) * model.weights_.sum()
    joint[:, :2] *= shares / model.weights_
    assert_allclose(model.score_samples(rows), np.log(joint.sum(axis=1)))
    assert_allclose(model.predict_proba(rows), joint / joint.sum(axis=1)[:, None])
    assert model.log_likelihood_ == pytest.approx(np.log(joint.sum(axis=1)).sum())
    assert_allclose(model.weights_, shares.mean(axis=0))
    assert model.n_parameters_ == plain.n_parameters_ + 3
    assert model.membership_features_.tolist() == FEATURES
    assert not np.r_[model.membership_intercept_[0], model.membership_coef_[0]].any()
    assert model.feature_names_in_.tolist() == ITEMS
    assert (np.diff(model.history_) > -1e-9).all()


@pytest.mark.parametrize("noise", [False, True])
def test_no_optimiser_improves_on_the_fit(noise):
    rows = survey(400, THREE, theta=2, noise=0.15 * noise)[0]
    model = MallowsMixture(3, membership=COVARIATES, noise=noise, **QUICK).fit(rows)
    ranks = rows[ITEMS].to_numpy()[:, None]
    signs = [np.sign(r[..., None] - r[..., None, :]) for r in (ranks, model.centers_)]
    distances = (signs[0] != signs[1]).sum(axis=(2, 3)) / 2
    scales = np.array([1, 40, 1, 1])

    def loss(values):
        thetas, share = values[8:11], values[11] * noise
        odds = (
            design(rows) / scales @ np.vstack([np.zeros(4), values[:8].reshape(2, 4)]).T
        )
        sums = np.exp(-thetas[:, None] * np.arange(4)).cumsum(axis=1).prod(axis=1)
        joint = log_softmax(odds, axis=1) - thetas * distances - np.log(sums)
        return -np.log(
            (1 - share) * np.exp(logsumexp(joint, axis=1)) + share / 24
        ).sum()

    found = np.c_[model.membership_intercept_, model.membership_coef_][1:] * scales
    start = np.r_[found.ravel(), model.concentrations_[:, 0], model.noise_weight_]
    best = optimize.minimize(loss, start, bounds=[(None, None)] * 11 + [(0, 0.9)])
    assert -loss(start) == pytest.approx(model.log_likelihood_)
    assert -best.fun < model.log_likelihood_ + 1e-3


@pytest.mark.parametrize("algorithm", ["em", "sem"])
@pytest.mark.parametrize("noise", [False, True])
def test_planted_coefficients_come_back(algorithm, noise):
    rows = survey(1500, theta=2, noise=0.1 * noise)[0]
    keywords = {"algorithm": algorithm, "noise": noise, **QUICK}
    model = MallowsMixture(2, membership=COVARIATES, **keywords).fit(rows)
    assert_array_equal(model.centers_, CENTERS[:2])
    shares, features = chances(model, rows), design(rows)
    errors = np.diag(np.linalg.inv(features.T * shares.prod(axis=1) @ features)) ** 0.5
    found = np.r_[model.membership_intercept_[1], model.membership_coef_[1]]
    # These are the errors had the labels been seen, which the rankings nearly give.
    assert (np.abs(found - LOGIT[1]) < 4 * errors).all()


def test_known_classes_give_plain_logistic_regression():
    rows, labels = survey(400, THREE)
    model = MallowsMixture(membership=COVARIATES, **QUICK)
    found = MixtureClassifier(model).fit(rows, labels).estimator_
    peer = LogisticRegression(solver="newton-cg", tol=1e-10)
    # scikit-learn 1.10 replaces C by its inverse.
    peer.set_params(**{"alpha": 1e-10} if hasattr(peer, "alpha") else {"C": 1e10})
    peer.fit(design(rows)[:, 1:], labels)
    assert_allclose(found.membership_coef_, peer.coef_ - peer.coef_[0], atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_segments_that_only_a_covariate_reveals(seed):
    # Any mixture of first choices is one distribution, so answers alone say nothing.
    rng, n = np.random.default_rng(seed), 900
    rows = pd.DataFrame(rng.normal(size=(n, 5)), columns=list("vwxyz"))
    odds = np.c_[np.zeros(n), 3 * rows["x"], 3 * rows["y"]]
    labels = (odds + rng.gumbel(size=odds.shape)).argmax(axis=1)
    worths = np.repeat(np.eye(3), 2, axis=1) * 0.425 + 0.025
    firsts = (np.log(worths[labels]) + rng.gumbel(size=(n, 6))).argmax(axis=1)
    rows[list("abcdef")] = np.where(np.eye(6)[firsts], 1, np.nan)
    model = PlackettLuceMixture(3, membership=list("vwxyz"), random_state=seed).fit(
        rows
    )
    truth = logsumexp(log_softmax(odds, axis=1) + np.log(worths[:, firsts].T), axis=1)
    assert model.log_likelihood_ > truth.sum()
    assert sorted(model.worths_.argmax(axis=1) // 2) == [0, 1, 2]


def test_the_fit_is_the_same_for_weights_and_any_order_of_rows():
    weights = np.arange(len(X)) % 3
    model = PlackettLuceMixture(2, membership=COVARIATES, **QUICK)
    weighted = model.fit(X, sample_weight=weights).membership_coef_
    repeated = X.iloc[np.repeat(np.arange(len(X)), weights)].sample(
        frac=1, random_state=0
    )
    assert_array_equal(model.fit(repeated).membership_coef_, weighted)
    assert_array_equal(model.predict_proba(X[:1]), model.predict_proba(X)[:1])


def test_the_german_parties_reach_the_best_known_fit():
    model = PlackettLuceMixture(2, membership=["gender", "age"], random_state=0)
    found = model.fit(load("german_parties")).log_likelihood_
    assert found == pytest.approx(-1409.620, abs=0.005)


def test_one_component_has_nothing_to_predict():
    model = MallowsMixture(membership=COVARIATES, **QUICK).fit(X)
    assert model.bic(X) == pytest.approx(MallowsMixture().fit(X[ITEMS]).bic(X[ITEMS]))
    assert_array_equal(model.membership_coef_, np.zeros((1, 3)))


def test_a_mixed_mixture_does_not_model_its_covariates():
    variables = [("drink", MallowsMixture(), ITEMS)]
    keywords = {"n_components": 2, "membership": COVARIATES, **QUICK}
    model = MixedMixture(variables, remainder="infer", **keywords).fit(X)
    alone = MallowsMixture(**keywords).fit(X)
    assert list(model.parameters_) == ["drink"]
    assert_allclose(model.membership_coef_, alone.membership_coef_, atol=1e-3)
    assert model.impute(X)[COVARIATES].equals(X[COVARIATES])
    with pytest.raises(ValueError, match="'age' is in membership and in the variable"):
        MixedMixture([("years", "gaussian", "age")], **keywords).fit(X)
    with pytest.raises(ValueError, match="Give that to the MixedMixture"):
        MixedMixture([("drink", MallowsMixture(membership="age"), ITEMS)]).fit(X)


@pytest.mark.parametrize("n", [1, 259, 4100])
def test_the_kernels_agree_with_the_formulas(n):
    rng = np.random.default_rng(0)
    features, resp = rng.normal(size=(4, n)), rng.random((2, 3, n))
    coefficients = rng.normal(size=(2, 3, 4)) * [[[1]], [[300]]]
    logs = log_softmax(coefficients @ features, axis=1)
    found = log_chances(coefficients, features, np.ones((2, 3)))
    assert_allclose(found - 1, logs, atol=1e-11)
    shares, counts = np.exp(logs), resp.sum(axis=1)[:, None]
    covariances = (
        np.eye(3)[..., None] * shares[:, None] - shares[:, None] * shares[:, :, None]
    )
    expected = (
        (resp * logs).sum(axis=(1, 2)),
        (resp - counts * shares) @ features.T,
        np.einsum(
            "bkln,in,jn->bkilj", covariances * counts[:, None], features, features
        ),
    )
    for ours, literal in zip(
        logit_sums(coefficients, features, resp), expected, strict=True
    ):
        assert_allclose(ours, literal, atol=1e-9)


def test_a_step_of_the_logit_never_loses_and_steps_reach_its_maximum():
    rng = np.random.default_rng(0)
    features = np.vstack([np.ones(60), rng.standard_t(2, (2, 60))])
    rule, resp = logit.Logit(WeightRule(), features), rng.gamma(0.5, size=(20, 4, 60))
    weights = rng.dirichlet(np.ones(4), 20)
    parameters = (logit.Coefs(rng.normal(size=(80, 3)) * 3),)

    def objective():
        coefs = parameters[0].values.reshape(20, 4, 3)
        logs = log_softmax(coefs @ features + np.log(weights)[..., None], axis=1)
        gradient = (resp - np.exp(logs) * resp.sum(axis=1)[:, None]) @ features.T
        gradient[..., 1:] -= logit.PRIOR_PRECISION * coefs[..., 1:]
        prior = logit.PRIOR_PRECISION / 2 * (coefs[..., 1:] ** 2).sum(axis=(1, 2))
        return (resp * logs).sum(axis=(1, 2)) - prior, gradient

    for _ in range(20):
        before, new = objective()[0], rng.dirichlet(np.ones(4), 20)
        parameters, weights = rule.refitted(parameters, resp, weights, new), new
        assert (objective()[0] > before - 1e-9).all()
    assert np.abs(objective()[1]).max() < 1e-8
