import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import entropy, norm

from rankmix import ISRMixture, MixedMixture
from rankmix.inference import component_members, imputation_probabilities
from tests.inference.models import CENTERS, WEIGHTS, every_estimator, fitted, isr, mixed
from tests.oracle import READINGS, allows, isr_pmf, partial_rows, rankings

N = np.nan
PMFS = np.array([isr_pmf(tuple(center), 0.9) for center in CENTERS])


@every_estimator
def test_members_are_the_predicted_rows_in_order(name):
    model, X = fitted(name)
    memberships = model.predict_proba(X)
    for k in (0, 1):
        typical = component_members(model, X, k)
        assert_array_equal(np.sort(typical["row"]), np.flatnonzero(model.labels_ == k))
        assert (np.diff(typical["typicality"]) <= 0).all()
        assert_allclose(
            typical["entropy"], entropy(memberships[typical["row"]].T), atol=1e-12
        )
        assert (typical["runner_up"] == 1 - k).all()
        uncertain = component_members(model, X, k, first="uncertain")
        assert_allclose(
            uncertain["membership"], np.sort(memberships[typical["row"], k])
        )


def test_a_row_does_not_become_typical_by_saying_little():
    X = [[1, N, N, N], [N] * 4, [1, 2, 3, 4], [1, 2, N, N]]
    members = component_members(isr(), X, 0)
    assert_array_equal(members["row"], [2, 3, 0])
    means = [PMFS[0][allows(X[row], "last")].mean() for row in members["row"]]
    assert_allclose(members["typicality"], np.log(means))
    assert not len(component_members(isr(), X, 1)["row"])


def test_a_missing_number_is_as_typical_as_an_average_one():
    model = MixedMixture.from_parameters(
        [1], {name: {"means": [0], "variances": [100]} for name in ("x0", "x1")}
    )
    members = component_members(model, [[0, 25], [0, N], [0, 0]], 0)
    assert_array_equal(members["row"], [2, 1, 0])
    peak = 2 * norm(0, 10).logpdf(0)
    assert_allclose(members["typicality"][[0, 2]], [peak, peak - 2.5**2 / 2])
    assert abs(members["typicality"][1] - (peak - 0.5)) < 0.4
    assert (members["runner_up"] == -1).all()


@pytest.mark.parametrize("unranked", READINGS)
@given(data=st.data())
def test_probabilities_of_all_completions_match_enumeration(unranked, data):
    row = data.draw(partial_rows(4, unranked, max_rows=1))
    model = isr(unranked=unranked)
    wanted = (WEIGHTS @ PMFS) * allows(row[0], unranked)
    wanted /= wanted.sum()
    found = imputation_probabilities(model, row.repeat(24, axis=0), rankings(4))
    assert_allclose(found, wanted)
    assert_allclose(imputation_probabilities(model, row), wanted.max())


@every_estimator
def test_draws_have_a_probability_each_and_complete_rows_are_certain(name):
    model, X = fitted(name)
    chances = imputation_probabilities(model, X, model.impute(X, n_draws=2))
    assert chances.shape == (2, 200)
    assert ((chances > 0) & (chances < 1))[:, :50].all()
    assert_allclose(chances[:, 60:], 1)


def test_mixed_completions_sum_to_one_over_rankings_and_categories():
    X = [[1, 2, "?", "?", "?", {0, 2}]] * 6
    completed = [[1, 2, *end, 40, pet] for end in ([3, 4], [4, 3]) for pet in range(3)]
    chances = imputation_probabilities(mixed(), X, completed)
    assert_allclose(chances.sum(), 1)
    assert_array_equal(chances > 0, [True, False, True] * 2)


def test_presentation_and_names_are_used(recwarn):
    centers = pd.DataFrame([[1, 2, 3, 4]], columns=list("abcd"))
    model = ISRMixture.from_parameters([1], centers, [[0.7]])
    X, shown = centers.where(centers < 2), [[3, 2, 4, 1]]
    pmf = isr_pmf((1, 2, 3, 4), 0.7, (3, 1, 0, 2))[allows([1, N, N, N], "last")]
    found = imputation_probabilities(model, X, presentation=shown)
    assert_allclose(found, pmf.max() / pmf.sum())
    members = component_members(model, X, 0, presentation=shown)
    assert_allclose(members["typicality"], np.log(pmf.mean()))
    assert not recwarn.list


def test_bad_input():
    X = [[1, N, N, N]]
    with pytest.raises(ValueError, match="component"):
        component_members(isr(), X, 2)
    with pytest.raises(ValueError, match="first"):
        component_members(isr(), X, 0, first="best")
    with pytest.raises(ValueError, match="Row 0 of completed"):
        imputation_probabilities(isr(), X, X)
    with pytest.raises(ValueError, match="shape"):
        imputation_probabilities(isr(), X, CENTERS)
