import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import entropy
from sklearn.exceptions import NotFittedError

from rankmix import ISRMixture, MallowsMixture, MixedMixture
from rankmix.metrics import kl_divergence
from tests.inference.models import CENTERS, TRUTHS, WEIGHTS, every_estimator, isr
from tests.oracle import isr_pmf, kendall_distance, rankings


def mallows(theta, m, **keywords):
    return MallowsMixture.from_parameters([1], [range(1, m + 1)], [[theta]], **keywords)


def column(**parameters):
    return MixedMixture.from_parameters([1], {"x0": parameters})


def test_two_families_match_enumeration_in_both_directions():
    p = WEIGHTS @ np.array([isr_pmf(tuple(center), 0.9) for center in CENTERS])
    q = np.exp([-0.5 * kendall_distance(x, [1, 2, 3, 4]) for x in rankings(4)])
    a, b = isr(unranked="gaps"), mallows(0.5, 4)
    assert_allclose(kl_divergence(a, b, return_error=True), [entropy(p, q), 0])
    assert_allclose(kl_divergence(b, a), entropy(q, p))


def test_several_rankings_share_their_component():
    centers, pis = (
        np.array([[1, 2, 3, 1, 2], [3, 1, 2, 2, 1]]),
        [[0.9, 0.6], [0.7, 0.8]],
    )
    parts = [
        np.outer(isr_pmf(tuple(c[:3]), pi[0]), isr_pmf(tuple(c[3:]), pi[1])).ravel()
        for c, pi in zip(centers, pis, strict=True)
    ]
    a = ISRMixture.from_parameters([0.5, 0.5], centers, pis, n_items=(3, 2))
    b = ISRMixture.from_parameters([1], centers[:1], pis[:1], n_items=(3, 2))
    assert_allclose(kl_divergence(a, b), entropy(sum(parts), parts[0]))


@every_estimator
def test_a_model_is_at_zero_from_itself(name):
    model = TRUTHS[name]()
    assert kl_divergence(model, model, n_samples=50, return_error=True) == (0, 0)


def test_an_estimate_is_within_its_error_of_the_closed_form():
    # Kendall's distance is a sum of independent truncated geometric counts.
    exact = sum(
        entropy(np.exp(-0.5 * np.arange(j)), np.exp(-0.3 * np.arange(j)))
        for j in range(1, 13)
    )
    a, b = mallows(0.5, 12), mallows(0.3, 12)
    values, errors = np.transpose(
        [
            kl_divergence(a, b, n_samples=300, random_state=seed, return_error=True)
            for seed in range(40)
        ]
    )
    assert abs(values.mean() - exact) < 4 * errors.mean() / 40**0.5
    assert 0.65 < values.std() / errors.mean() < 1.4


def test_numbers_are_estimated_and_categories_summed():
    a, b = column(means=[0], variances=[1]), column(means=[1], variances=[1])
    value, error = kl_divergence(a, b, random_state=0, return_error=True)
    assert abs(value - 0.5) < 4 * error < 0.05
    two = column(categories=["b", "a"], probabilities=[[0.3, 0.7]])
    three = column(categories=["a", "b", "c"], probabilities=[[0.2, 0.3, 0.5]])
    assert_allclose(kl_divergence(two, three), 0.7 * np.log(0.7 / 0.2))
    assert kl_divergence(three, two) == np.inf


def test_models_of_other_things_are_refused():
    def named(columns):
        centers = pd.DataFrame([[1, 2, 3, 4]], columns=list(columns))
        return ISRMixture.from_parameters([1], centers, [[0.8]])

    split = ISRMixture.from_parameters(
        [1], [[1, 2, 1, 2]], [[0.8, 0.8]], n_items=(2, 2)
    )
    for other in (mallows(1, 5), split, named("abdc")):
        with pytest.raises(ValueError, match="same columns"):
            kl_divergence(named("abcd"), other)
    with pytest.raises(ValueError, match="as a count"):
        kl_divergence(column(rates=[1]), column(means=[0], variances=[1]))
    with pytest.raises(NotFittedError):
        kl_divergence(isr(), ISRMixture())
