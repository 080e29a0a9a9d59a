import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rankmix._core.mixture import expectation, weigh_moves
from scipy.special import logsumexp, softmax


@pytest.mark.parametrize("n_components", [1, 3, 40])
@pytest.mark.parametrize("spread", [0.01, 3, 200])
def test_the_e_step_agrees_with_scipy(n_components, spread):
    rng = np.random.default_rng(0)
    log_prob = rng.normal(0, spread, (2, n_components, 531))
    log_prob[:, 1:2, ::7] = -np.inf
    log_weights, counts = rng.normal(size=(2, n_components)), rng.random(531)
    resp, totals = expectation(log_prob, log_weights, counts)
    joint = log_prob + log_weights[:, :, None]
    assert_allclose(resp, softmax(joint, axis=1) * counts, rtol=1e-14, atol=1e-115)
    assert_allclose(totals, logsumexp(joint, axis=1) @ counts, rtol=1e-12)


def test_hopeless_components_get_exactly_nothing():
    log_prob = np.array([[[0.0], [-np.inf], [-400.0]]])
    resp, totals = expectation(log_prob, np.zeros((1, 3)), np.array([2.0]))
    assert_array_equal(resp.ravel(), [2, 0, 0])
    assert totals[0] == 0


def test_a_row_is_shared_alike_in_any_lane():
    log_prob, log_weights = np.random.default_rng(0).normal(size=(2, 1, 3, 1))
    alone = expectation(log_prob, log_weights[:, :, 0], np.ones(1))[0]
    many = expectation(log_prob.repeat(301, axis=2), log_weights[:, :, 0], np.ones(301))
    assert (many[0] == alone).all()


@pytest.mark.parametrize("n", [1, 13, 531])
def test_moves_are_weighed_as_numpy_would(n):
    rng = np.random.default_rng(0)
    before, after = rng.normal(0, 3, (3, n)), rng.normal(0, 20, (5, n))
    memberships, counts = rng.random((3, n)), rng.random(n)
    memberships[0] = rng.integers(2, size=n)
    owners = np.array([0, 2, 1, 0, 2])
    shifts, sums = weigh_moves(before, memberships, counts, after, owners)
    changes, old = np.clip(after - before[owners], -30, 30), memberships[owners]
    ratios = (1 - old) + old * np.exp(changes)
    logs, new = np.log(ratios), old * np.exp(changes) / ratios
    assert_allclose(shifts, 1 - 1 / ratios, rtol=1e-12, atol=1e-14)
    wanted = np.array([logs, logs**2, logs**4, changes * new]) @ counts
    assert_allclose(sums, wanted, rtol=1e-10, atol=1e-12)
