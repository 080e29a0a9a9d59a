from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rankmix._core.plackett_luce import likelihood as kernel
from rankmix._families.plackett_luce import rows as plackett_luce_rows
from rankmix._families.plackett_luce.family import PlackettLuce, Worths, normalized
from rankmix._rankings.encoding import encode
from tests import oracle

N = np.nan


def pmf(worths):
    listed = worths[np.argsort(oracle.rankings(len(worths)), axis=1)]
    return (listed / np.cumsum(listed[:, ::-1], axis=1)[:, ::-1]).prod(axis=1)


def random_worths(m, seed=0, spread=1.0, n_components=2):
    logs = np.random.default_rng(seed).normal(0, spread, (n_components, m))
    return normalized(np.exp(logs))


def prepared(X, unranked):
    X = np.array(X, dtype=float)
    family = PlackettLuce(X.shape[1], unranked)
    return family, family.prepare(encode(X, unranked))


@st.composite
def problems(draw):
    m, unranked = draw(st.integers(2, 7)), draw(st.sampled_from(oracle.READINGS))
    spread = draw(st.sampled_from([0, 1, 8]))
    worths = random_worths(m, draw(st.integers(0, 99)), spread)
    return draw(oracle.partial_rows(m, unranked)), unranked, worths


def assert_statistics_give_the_gradient(family, data, parameters):
    resp = np.random.default_rng(0).random((len(parameters.worths), len(data)))
    wins, exposure = sum(b.statistics(parameters.worths, resp) for b in data.batches)
    for item, step in enumerate(1e-5 * np.eye(family.n_items)):
        up, down = (
            family.log_prob(data, Worths(parameters.worths * np.exp(sign * step)))
            for sign in (1, -1)
        )
        slope = ((up - down) * resp).sum(axis=1) / 2e-5
        found = (wins - parameters.worths * exposure)[:, item]
        assert_allclose(found, slope, atol=1e-6)


@given(problems())
def test_probabilities_agree_with_enumeration(problem):
    X, unranked, parameters = problem
    family, data = prepared(X, unranked)
    wanted = [
        oracle.event_probabilities(pmf(w), X, unranked) for w in parameters.worths
    ]
    assert_allclose(family.log_prob(data, parameters), np.log(wanted), atol=1e-11)
    assert_statistics_give_the_gradient(family, data, parameters)


@given(problems())
def test_an_update_never_loses(problem):
    X, unranked, parameters = problem
    family, data = prepared(X, unranked)
    resp = np.random.default_rng(0).random((2, len(X))) * [[1], [0]]
    values = []
    for _ in range(4):
        log_prob = family.log_prob(data, parameters)
        values.append((resp * log_prob).sum(axis=1) + family.log_prior(parameters))
        parameters = family.update(data, parameters, resp, log_prob)
    assert (np.diff(values, axis=0) > -1e-10).all()


def tie_by_recursion(worths, rest):
    chance = np.ones(1 << len(worths))
    for subset in range(1, len(chance)):
        members = [i for i in range(len(worths)) if subset >> i & 1]
        ways = sum(worths[i] * chance[subset ^ (1 << i)] for i in members)
        chance[subset] = ways / (rest + worths[members].sum())
    return chance[-1]


@pytest.mark.parametrize("size", [9, 12])
@pytest.mark.parametrize("spread", [0, 1, 10])
@pytest.mark.parametrize("rest", [1e-9, 1e-2, 1, 1e6])
def test_a_large_tie_is_exact(size, spread, rest):
    tied = random_worths(size, spread=spread).worths[0]
    family, data = prepared([[1] * size + [2, 2]], "last")
    parameters = normalized(np.r_[tied, rest / 2, rest / 2][None])
    wanted = np.log(tie_by_recursion(tied, rest))
    assert_allclose(family.log_prob(data, parameters), wanted, atol=1e-11)
    assert_statistics_give_the_gradient(family, data, parameters)


def test_equal_worths_give_the_share_of_rankings_at_any_size():
    holes = np.full(200, N)
    holes[[5, 6]] = [2, 4]
    family, data = prepared([[1] * 150 + [151] * 50, holes], "gaps")
    log_prob = family.log_prob(data, random_worths(200, spread=0))[0]
    assert_allclose(log_prob, -np.log([float(comb(200, 50)), 200 * 199]), atol=1e-10)


def test_extreme_worths_keep_everything_finite():
    X = [[1, 2, 3, 4, 5, 6], [1, 1, 1, 1, 1, 6], [2, 4, N, N, N, N], [N, N, N, 2, 5, N]]
    family, data = prepared(X, "gaps")
    parameters = normalized(np.array([[0, 0, 0, 0, 0, 1.0], [0, 0, 0, 1, 1, 0]]))
    log_prob = family.log_prob(data, parameters)
    assert_allclose(log_prob[0, :2], 5 * np.log(1e-100) + np.log([1, 120]))
    assert np.isfinite(log_prob).all()
    updated = family.update(data, parameters, np.ones((2, 4)), log_prob)
    assert (family.log_prob(data, updated).sum(axis=1) > log_prob.sum(axis=1)).all()


def test_batches_do_not_change_the_result(monkeypatch):
    X = np.argsort(np.random.default_rng(0).random((1500, 6)), axis=1) + 1.0
    X[(X == 2) | (X == 4)] = N
    parameters, resp = random_worths(6), np.ones((2, len(X)))
    family, whole = prepared(X, "gaps")
    log_prob = family.log_prob(whole, parameters)
    monkeypatch.setattr(plackett_luce_rows, "BATCH_COST", 1e5)
    _, pieces = prepared(X, "gaps")
    assert len(pieces.batches) > len(whole.batches)
    assert_array_equal(family.log_prob(pieces, parameters), log_prob)
    assert_allclose(
        *(family.update(data, parameters, resp, log_prob) for data in (whole, pieces))
    )


@pytest.mark.parametrize("unranked", oracle.READINGS)
@pytest.mark.parametrize(
    ("n", "m", "spread"), [(4500, 6, 5), (9, 300, 1), (40, 12, 80)]
)
def test_plain_rows_agree_with_the_general_kernel(unranked, n, m, spread):
    rng = np.random.default_rng(0)
    X = np.argsort(rng.random((n, m)), axis=1) + 1.0
    hidden = rng.integers(m + 1, size=(n, 1)) < X
    _, data = prepared(np.where(hidden, N, X), unranked)
    worths = normalized(np.exp(spread * rng.standard_normal((6, m)))).worths
    resp = rng.random((6, n))
    (batch,) = data.batches
    assert batch.is_plain
    log_prob = batch.log_prob(worths)
    assert_allclose(log_prob, kernel.log_prob(batch, worths), rtol=1e-13, atol=1e-13)
    assert (log_prob[3:] == batch.log_prob(worths[3:])).all()
    assert_allclose(
        batch.statistics(worths, resp), kernel.statistics(batch, worths, resp)
    )


def test_an_estimate_lies_within_its_error(monkeypatch):
    row = np.full(14, N)
    row[:5] = [3, 6, 6, 9, 13]
    X, parameters = [np.arange(1, 15), row], random_worths(14, n_components=12)
    family, data = prepared(X, "gaps")
    truth = family.log_prob(data, parameters)
    monkeypatch.setattr(plackett_luce_rows, "MAX_ROW_COST", 0)
    _, data = prepared(X, "gaps")
    assert family.cost(data) == np.inf
    score = family.score(data, parameters, seed=0)
    assert_array_equal(score.log_prob[:, 0], truth[:, 0])
    assert not score.row_error[:, 0].any()
    assert (score.row_error[:, 1] < 0.05).all()
    misses = (score.log_prob - truth)[:, 1] / score.row_error[:, 1]
    assert 0.4 < np.sqrt(np.mean(misses**2)) < 2
    alone = family.score(prepared([row], "gaps")[1], parameters, seed=0)
    assert_array_equal(alone.log_prob[:, 0], score.log_prob[:, 1])


@pytest.mark.parametrize(("m", "is_exact"), [(19, True), (20, False)])
def test_the_limit_of_exact_rows(m, is_exact):
    row = np.full(m, N)
    row[0] = m - 1
    assert prepared([row], "gaps")[1].is_exact[0] == is_exact


def test_samples_follow_the_model():
    parameters = random_worths(4)
    labels = np.arange(20_000) % 2
    draws = PlackettLuce(4, "last").sample(parameters, labels, np.random.default_rng(0))
    for k, worths in enumerate(parameters.worths):
        oracle.assert_draws_follow(draws[labels == k] + 1, pmf(worths))


@pytest.mark.parametrize(
    ("row", "unranked"),
    [
        ([N, 1, N, N, 2], "last"),
        ([1, 1, 1, N, N], "last"),
        ([N, N, N, N, N], "last"),
        ([N, 2, N, N, N], "gaps"),
        ([2, N, 2, N, N], "gaps"),
        ([N, 2, N, 5, N], "gaps"),
        ([2, N, 1, N, 3], "anywhere"),
        ([1, N, 1, 2, 2], "anywhere"),
    ],
)
def test_completions_follow_the_model(row, unranked):
    family, data = prepared([row] * 6000, unranked)
    parameters, labels = random_worths(5), np.ones(len(data), dtype=int)
    start = family.mode(data.codes, parameters, labels)
    rng = np.random.default_rng(0)
    draws = family.resample(data.codes, start, parameters, labels, rng, 30)
    wanted = pmf(parameters.worths[1]) * oracle.allows(row, unranked)
    oracle.assert_draws_follow(draws + 1, wanted)


@pytest.mark.parametrize("spread", [0, 1, 10])
def test_marginals_agree_with_enumeration(spread):
    family, parameters = PlackettLuce(6, "last"), random_worths(6, spread=spread)
    ranks, weights = oracle.rankings(6), pmf(parameters.worths[0])
    positions = np.tensordot(weights, ranks[:, :, None] == np.arange(1, 7), 1)
    pairs = np.tensordot(weights, ranks[:, :, None] < ranks[:, None, :], 1)
    assert_allclose(family.rank_probabilities(parameters, 0)[0], positions, atol=1e-10)
    assert_allclose(family.preference_probabilities(parameters, 0)[0], pairs)


def test_rank_probabilities_of_many_items_fill_every_position():
    table = PlackettLuce(64, "last").rank_probabilities(random_worths(64), 0)
    assert_allclose(table.sum(axis=1), 1, atol=1e-10)
