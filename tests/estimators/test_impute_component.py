"""Completions given a component."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from rankmix import MallowsMixture
from tests.estimators.models import MAIN_MODELS, over, two_groups
from tests.inference.models import mixed
from tests.oracle import allows, assert_draws_follow, rankings

N = np.nan
ROWS = np.array([[1, N, N, N], [N, N, N, 1], [N, 1, N, N]])


@over(MAIN_MODELS)
def test_completions_follow_that_component_alone(make):
    model, ranks = make(2).fit(two_groups()[0]), rankings(4)
    joint = np.exp(model.score_samples(ranks)) * model.predict_proba(ranks).T
    bests = [model.impute(ROWS, component=k) for k in range(2)]
    for k, pmf in enumerate(joint):
        draws = model.impute(ROWS, 2000, random_state=0, component=k)
        for index, row in enumerate(ROWS):
            allowed = pmf * allows(row, "last")
            is_best = (ranks == bests[k][index]).all(axis=1)
            assert allowed[is_best] == pytest.approx(allowed.max())
            assert_draws_follow(draws[:, index], allowed, level=1e-5)
    labels = model.predict(ROWS)
    assert set(labels) == {0, 1}
    own = np.array(bests)[labels, np.arange(len(ROWS))]
    assert_array_equal(model.impute(ROWS, component="assigned"), own)


def test_assigned_differs_from_the_mixture():
    # The larger component is vague, so the smaller holds the most probable ranking.
    centers, row = [[1, 2, 3, 4], [1, 4, 3, 2]], [[1, N, N, N]]
    model = MallowsMixture.from_parameters([0.8, 0.2], centers, [0.3, 9])
    assert model.impute(row).tolist() == centers[1:]
    assert model.impute(row, component="assigned").tolist() == centers[:1]


def test_a_component_that_all_but_rules_the_row_out_and_noise():
    centers, row = [[1, 2, 3, 4], [4, 3, 2, 1]], [1, N, N, N]
    model = MallowsMixture.from_parameters([0.5, 0.4], centers, [20, 20], noise=True)
    assert model.impute([row], component=1).tolist() == [[1, 4, 3, 2]]
    draws = model.impute([row], 1000, random_state=0, component=-1)[:, 0]
    assert_draws_follow(draws, 1.0 * allows(row, "last"))


def test_other_columns_and_their_intervals():
    model, row = mixed(), [[1, 2, N, N, N, N]]
    assert_allclose(model.impute(row, component=1), [[1, 2, 4, 3, 60, 2]])
    assert_allclose(model.impute(row, component="assigned"), [[1, 2, 3, 4, 30, 0]])
    ends = [end[0, 4] for end in model.impute(row, interval=0.9, component=1)]
    assert_allclose(ends, norm.interval(0.9, 60, 50**0.5))


@pytest.mark.parametrize("component", [2, -1, "own", 0.5])
def test_bad_components(component):
    with pytest.raises((TypeError, ValueError), match="component"):
        mixed().impute([[1, 2, N, N, N, N]], component=component)
