"""A uniform component takes up the judges who answer at random."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import (
    MallowsMixture,
    MixedMixture,
    MixtureClassifier,
    PlackettLuceMixture,
    inference,
    plotting,
)
from rankmix.datasets import make_rankings
from rankmix.metrics import kl_divergence
from rankmix.model_selection import select_components
from tests.estimators.models import ALL_MODELS, MAIN_MODELS, given_parameters, over
from tests.oracle import allows, assert_counts_follow, rankings
from tests.real_data import load

N = np.nan
ALL = rankings(4)
CENTERS = [[1, 2, 3, 4], [4, 3, 1, 2]]
TRUTH = MallowsMixture.from_parameters([0.45, 0.3], CENTERS, [3, 3], noise=True)
X, LABELS = TRUTH.sample(1200, random_state=0)


def without_noise(model):
    keywords = model.get_params() | given_parameters(model) | {"noise": False}
    return model.from_parameters(model.weights_ / model.weights_.sum(), **keywords)


@over(ALL_MODELS)
@pytest.mark.parametrize("unranked", ["last", "gaps", "anywhere"])
def test_probabilities_agree_with_enumeration(make, unranked):
    model = make(2, noise=True, unranked=unranked).fit(X)
    share, rows = model.noise_weight_, np.array([[1, N, 2, N], [2, 2, 1, 4], [N] * 4])
    assert model.weights_.sum() + share == pytest.approx(1)
    pmf = (1 - share) * np.exp(without_noise(model).score_samples(ALL)) + share / 24
    events = np.array([allows(row, unranked) for row in rows])
    assert_allclose(np.exp(model.score_samples(rows)), events @ pmf)
    noise = share * events.mean(axis=1) / (events @ pmf)
    assert_allclose(model.predict_proba(rows)[:, -1], noise, atol=1e-12)
    assert model.n_parameters_ == without_noise(model).n_parameters_ + 1


@over(MAIN_MODELS)
def test_samples_and_completions_follow_the_model(make):
    model = make(1, noise=True).fit(X[LABELS != 1])
    pmf, row = np.exp(model.score_samples(ALL)), np.array([N, N, 1, N])
    drawn, labels = model.sample(20_000, random_state=0)
    assert_counts_follow((drawn[:, None] == ALL).all(axis=2).sum(axis=0), pmf)
    assert_counts_follow(
        np.bincount(labels + 1), np.r_[model.noise_weight_, model.weights_]
    )
    event = allows(row, "last")
    drawn = model.impute([row], 5000, random_state=0)
    counts = (drawn == ALL[event]).all(axis=2).sum(axis=0)
    assert_counts_follow(counts, pmf[event] / pmf[event].sum())
    assert model.score(model.impute([row])) == pytest.approx(np.log(pmf[event].max()))


@pytest.mark.parametrize("algorithm", ["em", "sem"])
def test_planted_noise_comes_back(algorithm):
    model = MallowsMixture(2, noise=True, algorithm=algorithm, random_state=0).fit(X)
    assert model.centers_.tolist() == CENTERS
    # Overlap leaves the share about 1.4 times the binomial error of 0.0125.
    assert abs(model.noise_weight_ - 0.25) < 4 * 0.018
    assert_array_equal(model.labels_, model.predict(X))
    assert np.mean(model.labels_ == LABELS) > 0.85
    assert model.transform(X).shape[1] == len(model.get_feature_names_out()) == 3
    assert "answers at random" in model.summary()


def test_dublin_west():
    model = PlackettLuceMixture(noise=True, random_state=0).fit(load("dublin_west"))
    assert model.log_likelihood_ > -224063.529 - 0.05
    assert model.noise_weight_ == pytest.approx(0.027, abs=1e-3)


def test_the_tools_know_it():
    estimator = MallowsMixture(noise=True, random_state=0)
    model = select_components(estimator, X, 3).best_estimator_
    assert model.centers_.tolist() == CENTERS
    assert kl_divergence(TRUTH, model) < 0.02
    draws = inference.bootstrap(model, X, 30)
    assert_allclose(draws.weights.sum(axis=2) + draws.noise_weight, 1)
    assert "noise_weight" in draws.summary()
    assert draws.to_arviz().posterior["noise_weight"].shape == (1, 30)
    assert inference.goodness_of_fit(model, X, 39).pvalue > 0.025
    members = inference.component_members(model, X, -1)["row"]
    assert_array_equal(np.sort(members), np.flatnonzero(model.labels_ == -1))
    assert set(make_rankings(model, random_state=0).covariates["label"]) == {-1, 0, 1}
    whole = plotting.PositionDisplay.from_estimator(model, X)
    assert_allclose(whole.fitted, whole.observed, atol=0.05)
    assert_allclose(
        plotting.PositionDisplay.from_estimator(model, component=-1).fitted, 0.25
    )
    panels = plotting.ConsensusDisplay.from_estimator(model, draws=draws).ax_
    assert "Noise: 2" in panels[-1, -1].get_xlabel()
    assert "noise_weight" in plotting.TraceDisplay.from_draws(draws).traces
    plt.close("all")


@pytest.mark.parametrize("algorithm", ["exact", "exchange"])
def test_the_posterior_share_of_noise_agrees_with_quadrature(algorithm):
    rows, counts = np.array([[1, 2, 3], [3, 2, 1], [N, 1, N]]), np.array([9, 2, 2])
    model = MallowsMixture.from_parameters([0.7], [[1, 2, 3]], [1], noise=True)
    thetas, shares = np.geomspace(1e-3, 12, 60), np.linspace(0, 1, 201)[1::2]
    likelihood = np.exp(
        [
            [
                MallowsMixture.from_parameters([1], [c], [t]).score_samples(rows)
                for t in thetas
            ]
            for c in rankings(3)
        ]
    )
    mixed = (
        np.multiply.outer(1 - shares, likelihood)
        + np.outer(shares, [1, 1, 2])[:, None, None] / 6
    )
    mass = ((mixed**counts).prod(axis=3) * thetas**2 * np.exp(-2 * thetas)).sum(
        axis=(1, 2)
    )
    draws = inference.sample_posterior(
        model, rows, 6000, sample_weight=counts, algorithm=algorithm, random_state=0
    )
    batches = draws.noise_weight.reshape(40, -1).mean(axis=1)
    assert (
        abs(batches.mean() - mass @ shares / mass.sum()) < 4.5 * batches.std() / 40**0.5
    )
    assert draws.centers.shape[2] == 1


def test_where_noise_makes_no_sense():
    noisy = MallowsMixture(noise=True)
    with pytest.raises(ValueError, match="cannot have noise=True"):
        MixtureClassifier(noisy).fit(X, LABELS)
    with pytest.raises(ValueError, match="cannot have noise=True"):
        MixedMixture([("vote", noisy, slice(4))]).fit(X)
    with pytest.raises(ValueError, match="noise must be True or False"):
        MallowsMixture(noise=0.1).fit(X)
