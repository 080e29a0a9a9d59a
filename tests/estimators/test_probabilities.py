"""What every ranking estimator reports, against sums over all rankings."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import gammaln

from rankmix import ISRMixture
from tests.estimators.models import ALL_MODELS, MAIN_MODELS, over, two_groups
from tests.oracle import (
    READINGS,
    allows,
    assert_draws_follow,
    event_probabilities,
    rankings,
)

N = np.nan
ROWS = {
    "last": [[1, N, N, N], [2, 1, N, N], [1, 1, 3, 4], [2, 1, 2, 4], [4, 2, 3, 1]],
    "gaps": [[N, 2, N, N], [1, N, 4, N], [N, 2, 2, N], [N, N, 1, 3]],
    "anywhere": [[1, N, 4, N], [N, 2, 1, 3], [1, 1, 2, N], [2, 1, 2, 4]],
}


def fitted(make, unranked="last"):
    return make(2, unranked=unranked).fit(two_groups(partial_share=0)[0])


def distribution(model):
    return np.exp(model.score_samples(rankings(4)))


@over(ALL_MODELS)
@pytest.mark.parametrize("unranked", READINGS)
def test_a_row_is_the_event_of_its_completions(make, unranked):
    model, X = fitted(make, unranked), ROWS[unranked]
    pmf = distribution(model)
    assert pmf.sum() == pytest.approx(1)
    events = event_probabilities(pmf, X, unranked)
    assert_allclose(np.exp(model.score_samples(X)), events, rtol=1e-9)
    first = event_probabilities(
        pmf * model.predict_proba(rankings(4))[:, 0], X, unranked
    )
    assert_allclose(model.predict_proba(X)[:, 0], first / events, atol=1e-9)

    for row, best in zip(X, model.impute(X), strict=True):
        assert allows(row, unranked)[(rankings(4) == best).all(axis=1)]
        most = pmf[allows(row, unranked)].max()
        assert np.exp(model.score([best])) == pytest.approx(most)
    draws = model.impute(X, n_draws=3000, random_state=1)
    assert draws.shape == (3000, len(X), 4)
    for index, row in enumerate(X):
        assert_draws_follow(draws[:, index], pmf * allows(row, unranked), level=1e-5)


@over(ALL_MODELS)
def test_samples_and_marginals_follow_the_scores(make):
    model = fitted(make)
    joint = distribution(model)[:, None] * model.predict_proba(rankings(4))
    X, labels = model.sample(12_000, random_state=0)
    assert np.mean(labels == 0) == pytest.approx(model.weights_[0], abs=0.02)
    ranks = rankings(4)
    for k, pmf in enumerate((joint / model.weights_).T):
        assert_draws_follow(X[labels == k], pmf)
        at = ranks[:, :, None] == np.arange(1, 5)
        before = ranks[:, :, None] < ranks[:, None, :]
        assert_allclose(
            model.rank_probabilities()[k], np.tensordot(pmf, at, 1), atol=1e-9
        )
        assert_allclose(
            model.preference_probabilities()[k], np.tensordot(pmf, before, 1), atol=1e-9
        )


@over(MAIN_MODELS)
def test_a_row_that_says_nothing(make):
    X = two_groups()[0]
    empty = [[N, N, N, N], [1, 1, 1, 1]]
    model, padded = make(2).fit(X), np.vstack([X, empty])
    assert_array_equal(model.score_samples(empty), 0)
    assert_array_equal(model.predict_proba(empty), [model.weights_] * 2)
    assert model.icl(padded) == pytest.approx(model.icl(X))
    assert make(2).fit(padded).log_likelihood_ == pytest.approx(model.log_likelihood_)


def test_criteria_follow_their_formulas():
    X = np.hstack([two_groups(m=4)[0], two_groups(m=3)[0]])
    weights = np.arange(len(X)) % 3
    model = ISRMixture(2, n_items=(4, 3), random_state=0).fit(X, sample_weight=weights)
    log_likelihood = weights @ model.score_samples(X)
    certainty = weights @ np.log(model.predict_proba(X).max(axis=1))
    bic = -2 * log_likelihood + 5 * np.log(weights.sum())
    assert (model.n_parameters_, model.log_likelihood_error_) == (5, 0)
    assert model.log_likelihood_ == pytest.approx(log_likelihood)
    assert model.score(X, sample_weight=weights) == pytest.approx(
        log_likelihood / weights.sum()
    )
    assert model.aic(X, weights) == pytest.approx(-2 * log_likelihood + 10)
    assert model.bic(X, weights) == pytest.approx(bic)
    assert model.icl(X, weights) == pytest.approx(bic - 2 * certainty)
    assert model.mdl(X, weights) == pytest.approx(bic + 4 * (gammaln(5) + gammaln(4)))


def test_rankings_of_one_row_are_completed_together():
    model = ISRMixture.from_parameters(
        [0.4, 0.35, 0.25],
        [[1, 2, 3, 1, 2, 3], [3, 2, 1, 3, 2, 1], [3, 2, 1, 2, 1, 3]],
        [[0.9, 0.9], [0.9, 0.85], [0.9, 0.9]],
        n_items=(3, 3),
    )
    everything = np.array([np.r_[a, b] for a, b in product(rankings(3), repeat=2)])
    best = everything[model.score_samples(everything).argmax()]
    # Alone, the first ranking is most probably 3, 2, 1.
    assert_array_equal(best, [1, 2, 3, 1, 2, 3])
    assert_array_equal(model.impute(np.full((1, 6), N)), [best])


def test_a_long_tail_is_completed_in_the_order_of_the_right_centre():
    ranks = np.arange(1, 31)
    model = ISRMixture.from_parameters([0.5, 0.5], [ranks, ranks[::-1]], [0.9, 0.9])
    X = np.where(ranks[::-1] <= 3, ranks[::-1], N)[None]
    assert_array_equal(model.impute(X), [ranks[::-1]])
    draws = model.impute(X, n_draws=20, random_state=0)[:, 0]
    assert_array_equal(np.sort(draws), np.tile(ranks, (20, 1)))
    assert_array_equal(draws[:, -3:], np.tile([3, 2, 1], (20, 1)))


def test_simulated_marginals_are_within_their_stated_error():
    model = ISRMixture.from_parameters([1], [np.arange(1, 11)], [0.8])
    first = np.exp(model.score_samples(np.where(np.eye(10), 1, N)))
    assert_allclose(model.rank_probabilities()[0, :, 0], first, atol=4 * 0.0016)
    before = model.preference_probabilities()[0]
    assert_allclose(before + before.T, 1 - np.eye(10))
