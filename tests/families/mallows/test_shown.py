"""Kendall's probability of a few items shown among many, and fits to such rows."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp

from rankmix import MallowsMixture
from rankmix._families.center_moves import moves_within
from rankmix._families.consensus import Consensus
from rankmix._families.mallows import FAMILIES, shown
from rankmix._families.mallows.shown import ShownItems, ShownSum
from rankmix._families.mallows.sums import LatticeSum
from rankmix._families.parameters import take
from tests.families.mallows.oracle import codes_of, event_log_probs, random_parameters


def tasks(m, n, sizes, seed=0):
    """Rows that show a few items, with ties in every place."""
    rng = np.random.default_rng(seed)
    X = np.full((n, m), np.nan)
    for row in X:
        size = rng.choice(sizes)
        keys = np.r_[
            0, 1, rng.integers(2 * size if rng.random() < 0.5 else 3, size=size)
        ]
        row[rng.permutation(m)[:size]] = 1 + (keys[:size, None] > keys[:size]).sum(
            axis=1
        )
    return X


def prepared(X):
    family = FAMILIES["kendall"](X.shape[1], "anywhere")
    data = family.prepare(codes_of(X, "anywhere"))
    assert [type(part) for _, part in data.parts] == [ShownSum]
    return family, data


def test_rows_have_the_probability_of_their_event():
    X = tasks(7, 40, [2, 3, 4, 5, 6])
    family, data = prepared(X)
    parameters = random_parameters(7, [0, 1e-9, 0.3, 2, 20])
    expected = event_log_probs("kendall", parameters, X, "anywhere")
    assert_allclose(family.log_prob(data, parameters), expected, atol=1e-10)


def test_longer_rows_agree_with_the_sum_by_subsets():
    family, data = prepared(tasks(17, 12, [7, 10, 13, 15]))
    parameters = random_parameters(17, [0.05, 0.7, 20])
    lattice = family.start_sum(LatticeSum, data)
    assert_allclose(
        family.log_prob(data, parameters), lattice.log_probs(parameters), atol=1e-9
    )


@pytest.mark.parametrize("ranks", [(1, 2, 3, 4, 5), (1, 2, 2, 2, 5), (1, 1, 3, 4, 4)])
def test_all_answers_to_a_task_sum_to_one(ranks):
    answers = sorted(set(permutations(ranks)))
    X = np.full((len(answers), 60), np.nan)
    X[:, [3, 11, 12, 40, 57]] = answers
    family, data = prepared(X)
    log_prob = family.log_prob(data, random_parameters(60, [0, 0.02, 0.3, 20]))
    assert np.isfinite(log_prob).all()
    assert_allclose(logsumexp(log_prob, axis=1), 0, atol=1e-11)


def test_a_pair_among_a_thousand_has_its_closed_form():
    X = np.full((999, 1000), np.nan)
    X[:, 0], X[np.arange(999), np.arange(1, 1000)] = 1, 2
    family, data = prepared(X)
    parameters = random_parameters(1000, [0.004])
    expected = family.preference_probabilities(parameters, 0)[:, 0, 1:]
    assert_allclose(np.exp(family.log_prob(data, parameters)), expected, rtol=1e-8)


@pytest.mark.parametrize(("m", "n", "sizes"), [(12, 900, [2, 3, 4]), (24, 30, [6, 7])])
def test_shared_work_changes_no_bit(m, n, sizes, monkeypatch):
    family, data = prepared(tasks(m, n, sizes))
    center = random_parameters(m, [1]).centers[0]
    centers = np.ascontiguousarray(moves_within(m, 2)[:, center])
    parameters = Consensus(centers, np.repeat([0.2, 0.5], [9, len(centers) - 9]))
    together = family.log_prob(data, parameters)
    for row in range(0, n, n // 10):
        one = family.prepare(data.codes[[row]])
        alone = [family.log_prob(one, take(parameters, [c])) for c in (0, 5, 9, -1)]
        assert_array_equal(np.ravel(alone), together[[0, 5, 9, -1], row])
    # Room for no more than one row's cells, few queries, and short calls.
    rows = ShownItems.from_codes(data.codes)
    monkeypatch.setattr(shown, "MAX_CELLS", rows.most_cells.max())
    monkeypatch.setattr(shown, "MAX_QUERIES", 3 * n)
    monkeypatch.setattr(shown, "CALL_COST", 5 * rows.cost)
    assert_array_equal(rows.log_probs(*parameters), together)


def test_rows_with_too_many_cells_are_estimated():
    X = tasks(300, 2, [9])
    family = FAMILIES["kendall"](300, "anywhere")
    data = family.prepare(codes_of(X, "anywhere"))
    assert np.isinf(family.cost(data))
    assert family.score(data, random_parameters(300, [0.01]), 0).row_error.all()


def test_a_fit_is_exact_and_no_short_move_betters_it():
    rng, m = np.random.default_rng(0), 24
    truth = MallowsMixture.from_parameters(
        [1], [rng.permutation(m) + 1], [[0.3]], unranked="anywhere"
    )
    ranks = truth.sample(600, random_state=0)[0].astype(float)
    X = np.where(rng.random(ranks.shape).argsort() < 4, ranks, np.nan)
    model = MallowsMixture(unranked="anywhere", random_state=0).fit(X)
    assert model.log_likelihood_error_ == 0
    assert model.log_likelihood_ >= truth.score_samples(X).sum()
    # Its standard error is about 0.015.
    assert model.concentrations_.item() == pytest.approx(0.3, abs=0.05)
    family, data = prepared(X)
    centers = moves_within(m, 3)[:, model.centers_[0] - 1]
    for factor in (0.99, 1, 1.01):
        thetas = np.full(len(centers), factor * model.concentrations_.item())
        values = family.log_prob(data, Consensus(centers, thetas)).sum(axis=1)
        assert values.max() <= model.log_likelihood_ + 1e-6
