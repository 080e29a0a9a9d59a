"""The pseudo-likelihood of the Clustered Mallows paper."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rankmix.datasets import RankingData
from rankmix.metrics import cluster_pseudo_log_likelihood as pseudo
from tests.oracle import rankings


@pytest.mark.parametrize("metric", ["kendall", "hamming"])
def test_the_papers_example(metric):
    value = pseudo([1, 3, 2, 4], [1, 1, 2, 2], 0.5, metric)
    assert value == pytest.approx(-3.487, abs=5e-4)


def test_rows_are_ranks_and_not_orderings():
    # Item 3 comes first, before the two of the best group, of which item 1 is next.
    first = np.exp(-0.7) / (1 + np.exp(-0.7))
    assert pseudo([2, 3, 1], [1, 1, 2], 0.7) == pytest.approx(np.log(first / 2))


@given(
    center=st.lists(st.integers(1, 4), min_size=2, max_size=6),
    theta=st.floats(0, 30),
)
def test_it_sums_to_one_over_all_rankings(center, theta):
    assert np.exp(pseudo(rankings(len(center)), center, theta)).sum() == pytest.approx(
        1
    )


def test_several_rankings_add_up():
    center = [1, 1, 2, 3]
    ranks = np.tile(rankings(4)[:, None], (1, 3, 1))
    ranks[:, 1] = ranks[::-1, 0]
    record = RankingData(
        data=ranks.reshape(24, 12), counts=np.ones(24), n_items=(4, 4, 4)
    )
    each = [pseudo(ranks[:, j], center, 0.4) for j in range(3)]
    assert_allclose(pseudo(record, center * 3, 0.4), sum(each))


@pytest.mark.parametrize("theta", [-1, np.nan, np.inf, [0.5], "1"])
def test_a_bad_concentration_is_refused(theta):
    with pytest.raises(ValueError, match="concentration must be"):
        pseudo([1, 2, 3], [1, 1, 2], theta)


def test_a_partial_ranking_is_refused():
    with pytest.raises(ValueError, match="complete rankings"):
        pseudo([1, np.nan, np.nan], [1, 1, 2], 0.5)
