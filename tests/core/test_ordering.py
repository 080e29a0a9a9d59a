import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rankmix._core.ordering import best_orderings, pair_counts

from rankmix._rankings.completions import all_rankings
from rankmix._rankings.encoding import ranks_of


def agreement(counts, ranks):
    return ((ranks[..., :, None] < ranks[..., None, :]) * counts).sum(axis=(-2, -1))


@given(st.integers(2, 7), st.integers(0, 1000), st.booleans())
def test_small_problems_are_solved_exactly(m, seed, with_ties):
    rng = np.random.default_rng(seed)
    counts = rng.random((20, m, m))
    counts = np.round(2 * counts) if with_ties else counts
    found = best_orderings(counts, ranks_of(rng.random((20, m))))
    best = [agreement(table, all_rankings(m)).max() for table in counts]
    assert_allclose(agreement(counts, found), best)


def test_an_optimal_start_is_kept():
    rng = np.random.default_rng(0)
    for counts in rng.integers(2, size=(20, 5, 5)).astype(float):
        values = agreement(counts, all_rankings(5))
        optima = all_rankings(5)[values == values.max()]
        found = best_orderings(np.tile(counts, (len(optima), 1, 1)), optima)
        assert_array_equal(found, optima)


def test_no_single_move_betters_a_large_result():
    rng = np.random.default_rng(0)
    counts = rng.random((1, 30, 30))
    found = best_orderings(counts, ranks_of(rng.random((1, 30))), exact_up_to=0)[0]
    assert_array_equal(np.sort(found), np.arange(30))
    for item in range(30):
        moved = np.tile(found.astype(float), (31, 1))
        moved[:, item] = np.arange(31) - 0.5
        assert agreement(counts, moved).max() <= agreement(counts[0], found) + 1e-9


def test_pair_counts_skip_ties_and_free_items():
    rng = np.random.default_rng(0)
    codes = rng.integers(-1, 4, size=(1100, 6)).astype(np.int16)
    resp = rng.random((3, 1100)).round(1)
    before = (codes[:, :, None] < codes[:, None, :]) & (codes[:, :, None] >= 0)
    assert_allclose(pair_counts(codes, resp), np.tensordot(resp, before, 1))
