import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rankmix.datasets import load_quiz
from rankmix.metrics import collapse, pairwise_preferences, rank_frequencies
from tests.oracle import READINGS, allows, partial_rows, rankings


@pytest.mark.parametrize("unranked", READINGS)
@given(data=st.data(), m=st.integers(2, 6))
def test_counts_agree_with_the_completions(unranked, data, m):
    X = data.draw(partial_rows(m, unranked))
    weights = np.arange(1, len(X) + 1) / 2
    pairs, positions = np.zeros((2, m, m))
    for row, weight in zip(X, weights, strict=True):
        event = allows(row, unranked)
        ranks = rankings(m)[event][:, :, None]
        pairs += weight * (ranks < ranks.swapaxes(1, 2)).all(axis=0)
        if not event.all():
            positions += weight * (ranks == np.arange(1, m + 1)).mean(axis=0)
    keywords = {"sample_weight": weights, "unranked": unranked}
    assert_allclose(pairwise_preferences(X, **keywords), pairs)
    assert_allclose(rank_frequencies(X, **keywords), positions)


@pytest.mark.parametrize("unranked", READINGS)
@given(data=st.data())
def test_collapse_merges_exactly_the_equal_events(unranked, data):
    X = data.draw(partial_rows(3, unranked, max_rows=12))
    rows, counts = collapse(X, unranked=unranked)
    events = [allows(row, unranked).tobytes() for row in X]
    merged = [allows(row, unranked).tobytes() for row in rows]
    assert sorted(merged) == sorted(set(events))
    assert_array_equal(counts, [events.count(event) for event in merged])
    assert_array_equal(collapse(X[::-1], unranked=unranked)[1], counts)


def test_shares():
    X = [[1, np.nan, np.nan], [1, np.nan, np.nan], [np.nan] * 3]
    expected = [[0, 1, 1], [0, 0, np.nan], [0, np.nan, 0]]
    assert_array_equal(pairwise_preferences(X, normalize=True), expected)
    assert_allclose(rank_frequencies(X, normalize=True).sum(axis=0), 1)
    with pytest.raises(ValueError, match="No row"):
        rank_frequencies(X[2:], normalize=True)


def test_a_record_brings_its_counts_and_rankings():
    quiz = load_quiz()
    last = np.asarray(quiz.data)[:, 8:]
    for count in (pairwise_preferences, rank_frequencies):
        assert_allclose(count(quiz, ranking=2), count(last, sample_weight=quiz.counts))
        with pytest.raises(ValueError, match="ranking"):
            count(quiz, ranking=3)
    assert collapse(quiz)[1].sum() == quiz.counts.sum()
