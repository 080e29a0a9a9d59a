"""The best reach is that of trying every set."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rankmix import BestWorstMixture, MallowsMixture, PlackettLuceMixture
from rankmix.metrics import best_reach
from rankmix.metrics._reach import search
from tests.pickles.results import some_tasks


def reach_of(items, likes, counts):
    return counts @ np.isin(likes, items).any(axis=1) / counts.sum()


def random_likes(seed, n, m, top):
    rng = np.random.default_rng(seed)
    return rng.random((n, m)).argsort(axis=1)[:, :top], rng.random(n) + 0.1


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 999), st.integers(1, 40), st.integers(1, 4), st.integers(1, 9))
def test_the_search_is_exact(seed, n, top, size):
    likes, counts = random_likes(seed, n, 9, top)
    found = search(likes, counts, 9, size)
    best = max(reach_of(s, likes, counts) for s in combinations(range(9), size))
    assert found.is_exact
    assert len(set(found.items)) == size
    assert [found.reach, found.bound] == pytest.approx([best, best])
    assert reach_of(found.items, likes, counts) == pytest.approx(best)


def test_a_search_that_is_cut_short_says_so_and_bounds_its_error():
    likes, counts = random_likes(0, 200, 30, 4)
    short, whole = search(likes, counts, 30, 5, budget=0), search(likes, counts, 30, 5)
    assert (short.is_exact, whole.is_exact) == (False, True)
    assert short.reach <= whole.reach <= short.bound
    assert reach_of(short.items, likes, counts) == pytest.approx(short.reach)


def test_a_ranking_speaks_for_itself_and_the_model_fills_the_rest():
    worths = pd.DataFrame([[4, 3, 2, 1]], columns=list("abcd"))
    model = PlackettLuceMixture.from_parameters([1], worths)
    rows = [
        [1, None, None, None],
        [None, None, None, 1],
        [None, None, 1, 2],
        [None] * 4,
    ]
    X, weights = pd.DataFrame(rows, columns=list("abcd"), dtype=float), [2, 5, 3, 90]
    found = best_reach(model, X, 1, sample_weight=weights)
    assert (found.items, found.reach) == (["d"], 0.5)
    found = best_reach(model, X[:2], 1, top=2)
    assert (found.items, found.reach) == (["a"], 1)
    with pytest.raises(ValueError, match="size == 5, must be <= 4"):
        best_reach(model, X, 5)
    with pytest.raises(ValueError, match="No row"):
        best_reach(model, X[3:], 1)


def test_tasks_go_by_each_judges_own_order():
    tasks = some_tasks()
    varied = BestWorstMixture(n_factors=1, random_state=0).fit(tasks)
    orders = tasks.as_partial_orders()
    mallows = MallowsMixture(random_state=0).fit(orders)
    for model, X, firsts in (
        (varied, tasks, varied.predict_utilities(tasks).idxmax(axis=1)),
        (mallows, orders, mallows.predict_ranks(orders).idxmin(axis=1)),
    ):
        shares, found = firsts.value_counts(normalize=True), best_reach(model, X, 2)
        assert found.reach == pytest.approx(shares[:2].sum())
        assert shares[found.items].sum() == pytest.approx(found.reach)
