"""The table that sums many blocks at either end of a ranking."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix._families.mallows import FAMILIES, end_blocks
from rankmix._families.mallows.itemwise import BlockSum
from tests.families.mallows.oracle import (
    codes_of,
    event_log_probs,
    log_pmf,
    random_parameters,
)
from tests.oracle import allows, rankings

M = 6
RANKS = np.random.default_rng(0).random((60, M)).argsort(axis=1) + 1.0
# Top-k rows, approval ballots, and rows with a tie in the middle.
X = np.vstack(
    [
        np.where(RANKS[:30] > np.arange(30)[:, None] % 3 + 1, np.nan, RANKS[:30]),
        np.where(RANKS[30:55] > 3, 4, 1),
        np.where(RANKS[55:] == 4, 3, RANKS[55:]),
    ]
)


@pytest.fixture(params=["hamming", "footrule", "spearman"])
def distance(request):
    return request.param


@pytest.fixture
def setting(distance):
    family = FAMILIES[distance](M, "last")
    rows = family.prepare(codes_of(X, "last"))
    ((_, blocks),) = rows.parts
    assert isinstance(blocks, BlockSum)
    assert len(blocks.ends) == 2
    # At 400 some sums underflow in the table.
    parameters = random_parameters(M, [0, 0.3, 2, 20, 400])
    return family, rows, blocks, parameters


def test_rows_have_the_probability_of_their_event(distance, setting):
    family, rows, blocks, parameters = setting
    expected = event_log_probs(distance, parameters, X, "last")
    assert_allclose(family.log_prob(rows, parameters), expected, atol=1e-10)
    sums = [end.sum(family.metric, parameters)[0] for end in blocks.ends]
    assert (np.hstack(sums) == 0).any(axis=1).tolist() == [False] * 4 + [True]


def test_expected_positions_are_those_of_the_completions(distance, setting):
    _, _, blocks, parameters = setting
    resp, every = np.random.default_rng(1).random((5, len(X))), rankings(M)
    allowed = np.array([allows(row, "last") for row in X])
    counts = blocks.statistics(parameters, resp).summary
    for own, weights, center, theta in zip(counts, resp, *parameters, strict=True):
        logs = np.where(allowed, log_pmf(distance, center, theta), -np.inf)
        chances = np.exp(logs - logs.max(axis=1, keepdims=True))
        by_ranking = weights @ (chances / chances.sum(axis=1, keepdims=True))
        places = every[:, :, None] == np.arange(1, M + 1)
        assert_allclose(own, np.tensordot(by_ranking, places, 1), atol=1e-10)


def test_a_score_does_not_depend_on_the_table(setting, monkeypatch):
    family, rows, _, parameters = setting
    together = family.score(rows, parameters, 0).log_prob
    monkeypatch.setattr(end_blocks, "MAX_ITEMS", 0)
    alone = family.log_prob(family.prepare(rows.codes), parameters)
    assert_array_equal(together, alone)
