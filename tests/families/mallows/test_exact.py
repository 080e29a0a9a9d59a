"""Probabilities and M steps against enumeration."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar
from scipy.special import gammaln, logsumexp, softmax

from rankmix._families.center_moves import insertion_moves
from rankmix._families.consensus import Consensus
from rankmix._families.mallows import FAMILIES, kendall
from rankmix._families.parameters import take
from tests.families.mallows.oracle import (
    DISTANCES,
    all_distances,
    codes_of,
    event_log_probs,
    log_pmf,
    random_parameters,
)
from tests.oracle import READINGS, allows, partial_rows, rankings

every_distance = pytest.mark.parametrize("distance", DISTANCES)
every_reading = pytest.mark.parametrize("unranked", READINGS)
few_examples = settings(max_examples=10)


@every_distance
@every_reading
@few_examples
@given(data=st.data(), m=st.integers(2, 6), seed=st.integers(0, 99))
def test_rows_have_the_probability_of_their_event(distance, unranked, data, m, seed):
    X = data.draw(partial_rows(m, unranked))
    family, codes = FAMILIES[distance](m, unranked), codes_of(X, unranked)
    parameters = random_parameters(m, [0, 1e-9, 0.3, 2, 20], seed)
    score = family.score(family.prepare(codes), parameters, 0)
    expected = event_log_probs(distance, parameters, X, unranked)
    assert_allclose(score.log_prob, expected, atol=1e-10)
    assert not np.any(score.row_error)
    assert not np.any(score.shared_error)
    alone = family.log_prob(family.prepare(codes[-1:]), take(parameters, [2]))
    assert alone[0, 0] == score.log_prob[2, -1]


def test_cayley_is_exact_on_a_tie_before_a_long_tail():
    m, family = 30, FAMILIES["cayley"](30, "last")
    X = np.full((3, m), np.nan)
    X[:, [4, 9, 0]] = [[1, 2, 2], [1, 2, 3], [1, 3, 2]]
    rows, parameters = family.prepare(codes_of(X, "last")), random_parameters(m, [2], 0)
    tied, *resolved = family.log_prob(rows, parameters)[0]
    assert np.isfinite(family.cost(rows))
    assert tied == pytest.approx(logsumexp(resolved), abs=1e-12)


@every_distance
@every_reading
@few_examples
@given(data=st.data(), m=st.integers(2, 6), seed=st.integers(0, 99))
def test_steps_never_lose(distance, unranked, data, m, seed):
    X = data.draw(partial_rows(m, unranked))
    family = FAMILIES[distance](m, unranked)
    rows = family.prepare(codes_of(X, unranked))
    resp = np.random.default_rng(seed).random((5, len(X)))
    resp[4] = 0
    start = random_parameters(m, [0, 0.2, 1, 20, 0.7], seed)
    updated = family.update(rows, start, resp, family.log_prob(rows, start))
    path = [start, updated, family.improve(rows, updated, resp)]
    values = [(resp * family.log_prob(rows, p)).sum(axis=1) for p in path]
    assert (np.diff(values, axis=0) > -1e-7).all()
    assert_array_equal(path[-1].centers[4], start.centers[4])
    assert path[-1].thetas[4] == 0.7


def noisy_rows(unranked, m=5, n=30):
    rng = np.random.default_rng(1)
    X = (np.arange(m) + rng.normal(0, 1.2, (n, m))).argsort().argsort() + 1.0
    X[::3] = np.where(X[::3] == 3, 2, X[::3])
    hidden = (rng.random((n, m)) < 0.4) & (X != 2)
    return np.where(hidden & ((X > 3) | (unranked != "last")), np.nan, X)


@every_distance
@every_reading
@pytest.mark.filterwarnings("error")
def test_steps_climb_to_the_maximum_over_all_centers(distance, unranked):
    X = noisy_rows(unranked)
    family, resp = FAMILIES[distance](5, unranked), np.ones((1, len(X)))
    rows = family.prepare(codes_of(X, unranked))
    fitted = family.initialize(rows, resp)
    for _ in range(8):
        for _ in range(8):
            fitted = family.update(rows, fitted, resp, None)
        fitted = family.improve(rows, fitted, resp)
    events = np.array([allows(row, unranked) for row in X])
    summary = np.array([all_distances(distance, center) for center in rankings(5)])
    best = minimize_scalar(
        lambda t: -np.log(softmax(-t * summary, axis=1) @ events.T).sum(axis=1).max(),
        bounds=(0, 4),
    )
    assert family.log_prob(rows, fitted).sum() == pytest.approx(-best.fun, abs=1e-5)
    assert fitted.thetas[0] == pytest.approx(best.x, rel=1e-3)


@pytest.mark.parametrize("distance", ["kendall", "hamming", "footrule", "spearman"])
@every_reading
@few_examples
@given(data=st.data(), m=st.integers(3, 6), seed=st.integers(0, 99))
def test_expected_counts(distance, unranked, data, m, seed):
    X = data.draw(partial_rows(m, unranked, max_rows=1))
    family, parameters = (
        FAMILIES[distance](m, unranked),
        random_parameters(m, [0.6], seed),
    )
    ranks = rankings(m)[allows(X[0], unranked)]
    chances = softmax(
        log_pmf(distance, parameters.centers[0], 0.6)[allows(X[0], unranked)]
    )
    cells = ranks[:, :, None] == np.arange(1, m + 1)
    if distance == "kendall":
        cells = ranks[:, :, None] < ranks[:, None, :]
    for _, part in family.prepare(codes_of(X, unranked)).parts:
        if part.has_statistics and not part.is_observed:
            summary = part.statistics(parameters, np.ones((1, 1))).summary
            assert_allclose(summary[0], np.tensordot(chances, cells, 1), atol=1e-12)


@every_distance
@every_reading
@few_examples
@given(data=st.data(), seed=st.integers(0, 99))
def test_the_mode_is_a_nearest_completion(distance, unranked, data, seed):
    X = data.draw(partial_rows(6, unranked))
    family, parameters = (
        FAMILIES[distance](6, unranked),
        random_parameters(6, [1], seed),
    )
    modes = family.mode(codes_of(X, unranked), parameters, np.zeros(len(X), int))
    distances = all_distances(distance, parameters.centers[0])
    for row, mode in zip(X, modes, strict=True):
        event, found = allows(row, unranked), allows(mode + 1, "last")
        assert event[found].all()
        assert distances[found] == distances[event].min()


@every_distance
def test_marginals(distance):
    family, parameters = (
        FAMILIES[distance](5, "last"),
        random_parameters(5, [0, 0.4, 20]),
    )
    pmf = np.exp([log_pmf(distance, *own) for own in zip(*parameters, strict=True)])
    ranks = rankings(5)[:, :, None]
    for method, cells in (
        (family.rank_probabilities, ranks == np.arange(1, 6)),
        (family.preference_probabilities, ranks < ranks.swapaxes(1, 2)),
    ):
        assert_allclose(method(parameters, 0), np.tensordot(pmf, cells, 1), atol=1e-10)


@pytest.mark.parametrize("distance", ["kendall", "cayley", "hamming", "footrule"])
@pytest.mark.parametrize("m", [40, 200])
def test_the_first_choices_of_many_items_sum_to_one(distance, m):
    family = FAMILIES[distance](m, "last")
    rows = family.prepare(1 - np.eye(m, dtype=np.int16))
    parameters = random_parameters(m, [0, 1 / m, 1, 20])
    log_prob = family.log_prob(rows, parameters)
    assert np.isfinite(family.cost(rows))
    assert np.isfinite(log_prob).all()
    assert_allclose(logsumexp(log_prob, axis=1), 0, atol=1e-9)
    first = family.rank_probabilities(take(parameters, [1]), 0)[0, :, 0]
    assert_allclose(np.exp(log_prob[1]), first, rtol=1e-7)


@pytest.mark.parametrize("distance", ["kendall", "hamming", "footrule", "spearman"])
def test_the_orders_of_a_shown_subset_sum_to_one(distance):
    X = np.full((6, 13), np.nan)
    X[:, [1, 5, 6]] = rankings(3)
    family = FAMILIES[distance](13, "anywhere")
    rows = family.prepare(codes_of(X, "anywhere"))
    log_prob = family.log_prob(rows, random_parameters(13, [0.1, 20]))
    assert np.isfinite(log_prob).all()
    assert_allclose(logsumexp(log_prob, axis=1), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("distance", "m"),
    [*((d, 1000) for d in DISTANCES[:4]), ("spearman", 16), ("ulam", 60)],
)
def test_normalizers_of_many_items(distance, m):
    family = FAMILIES[distance](m, "last")
    ends = family.normalizer.log_values(np.array([0.0, 40]))
    assert_allclose(ends, [gammaln(m + 1), 0], atol=1e-8, rtol=1e-12)
    width = 1e-4 * family.initial_theta()
    thetas = family.initial_theta() * 0.9 + width * np.arange(-1, 2)
    log_values, means, variances = family.normalizer.moments(thetas)
    assert (log_values[0] - log_values[2]) / (2 * width) == pytest.approx(means[1])
    assert (means[0] - means[2]) / (2 * width) == pytest.approx(variances[1], rel=1e-5)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize(("n", "kept"), [(7, True), (33_000, True), (60_000, False)])
def test_kendall_words_cover_many_rows_and_pairs(ties, n, kept, monkeypatch):
    if not kept:
        monkeypatch.setattr(kendall, "MAX_KEPT_FLAGS", 0)
    rng = np.random.default_rng(0)
    codes = codes_of(
        rng.integers(1, 40, (n, 25)) if ties else rng.random((n, 25)), "last"
    )
    family, parameters = FAMILIES["kendall"](25, "last"), random_parameters(25, [1] * 5)
    (_, part), resp = family.prepare(codes).parts[0], rng.random((5, n))
    turned = parameters.centers[:, :, None] > parameters.centers[:, None, :]
    before = codes[:, :, None] < codes[:, None, :]
    distances = part.scaled_distances(parameters.centers, np.ones(5), np.zeros(5))
    assert_array_equal(distances, [before[:, pairs].sum(axis=1) for pairs in turned])
    summary = part.statistics(parameters, resp).summary
    assert_allclose(summary, np.einsum("cn,nab->cab", resp, before), atol=1e-9)


@pytest.mark.parametrize("distance", ["cayley", "ulam"])
def test_no_single_move_betters_a_searched_center(distance):
    rng = np.random.default_rng(0)
    X = rng.random((40, 9)).argsort() + 1.0
    if distance == "cayley":
        X[:20] = np.minimum(X[:20], 6)
    family, resp = FAMILIES[distance](9, "last"), rng.random((3, 40))
    rows = family.prepare(codes_of(X, "last"))
    found = family.improve(rows, random_parameters(9, [1, 1, 1]), resp).centers
    swaps = np.tile(np.arange(9, dtype=np.int16), (36, 1))
    first, second = np.triu_indices(9, 1)
    swaps[np.arange(36), [first, second]] = second, first
    moves = swaps if distance == "cayley" else insertion_moves(9)
    for center, weights in zip(found, resp, strict=True):
        near = np.vstack([center, moves[:, center]])
        values = family.log_prob(rows, Consensus(near, np.ones(len(near)))) @ weights
        assert values.max() <= values[0] + 1e-9
