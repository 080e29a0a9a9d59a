"""Every exact ISR kernel against a literal run of the sort."""

from math import log

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rankmix._core.isr.blocks import block_log_prob
from rankmix._core.isr.lanes import WIDEST, lane_log_prob
from scipy.special import logit, logsumexp

from rankmix import ISRMixture
from rankmix._families.consensus import Consensus
from rankmix._families.isr import ISR
from rankmix._families.isr.rows import Method
from rankmix._rankings.completions import all_completions
from rankmix._rankings.encoding import encode
from tests.oracle import READINGS, event_probabilities, isr_pmf, partial_rows

N = np.nan
PIS = st.sampled_from([0.5, 0.62, 0.8, 0.99, 1 - 1e-8])


def consensus(center, pi):
    return Consensus(np.array([center], dtype=np.int16) - 1, np.array([logit(pi)]))


def random_consensus(m, rng, n=3):
    centers = np.array([rng.permutation(m) for _ in range(n)], dtype=np.int16)
    return Consensus(centers, rng.uniform(0, 3, n))


def all_shapes(m):
    """Return the codes of one row for each way to cut m items into blocks."""
    starts = (2 * np.arange(2 ** (m - 1))[:, None] + 1) >> np.arange(m) & 1
    return np.maximum.accumulate(starts * np.arange(m), axis=1).astype(np.int16)


@st.composite
def cases(draw, readings=READINGS):
    m, unranked = draw(st.integers(2, 5)), draw(st.sampled_from(readings))
    center = tuple(draw(st.permutations(range(1, m + 1))))
    return center, draw(PIS), unranked, draw(partial_rows(m, unranked))


@given(cases())
def test_scores_equal_the_sort(case):
    center, pi, unranked, X = case
    model = ISRMixture.from_parameters([1], [center], [[pi]], unranked=unranked)
    expected = event_probabilities(isr_pmf(center, pi), X, unranked)
    assert_allclose(model.score_samples(X), np.log(expected), rtol=0, atol=1e-10)


@given(cases(readings=("last",)))
def test_lattice_of_runs_equals_the_sort(case):
    center, pi, unranked, X = case
    codes = encode(X, unranked)
    scores = block_log_prob(codes, codes[:, :0].copy(), *consensus(center, pi), 10_000)
    expected = event_probabilities(isr_pmf(center, pi), X, unranked)
    assert_allclose(scores[0], np.log(expected), rtol=0, atol=1e-10)


@pytest.mark.parametrize("pi", [0.7, 1 - 1e-8])
def test_lanes_equal_the_sort_for_every_shape_and_width(pi):
    center, rng = (3, 1, 6, 2, 5, 4), np.random.default_rng(5)
    X = np.array([rng.permutation(row) + 1.0 for row in all_shapes(6)])
    codes, parameters = encode(X, "last"), consensus(center, pi)
    portable = lane_log_prob(codes, *parameters, width=1)
    expected = event_probabilities(isr_pmf(center, pi), X, "last")
    assert_allclose(portable[0], np.log(expected), rtol=0, atol=1e-10)
    for width in (2, 4, 8):
        if width <= WIDEST:
            assert_array_equal(lane_log_prob(codes, *parameters, width=width), portable)


@pytest.mark.parametrize("theta", [0.9, 20.0])
def test_lookup_lanes_and_runs_agree_on_every_shape_of_nine_items(theta):
    rng = np.random.default_rng(6)
    codes, family = rng.permuted(all_shapes(9), axis=1), ISR(9, "last")
    parameters = Consensus(random_consensus(9, rng, n=1).centers, np.array([theta]))
    runs = block_log_prob(codes, codes[:, :0].copy(), *parameters, 1 << 16)
    for other in (
        family.log_prob(family.prepare(codes), parameters),
        lane_log_prob(codes, *parameters),
    ):
        assert_allclose(other, runs, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "sizes", [[1] * 15, [1] * 6 + [7], [10, 1, 2], [1, 10, 2], [3, 1, 4, 1, 2, 2]]
)
def test_lanes_agree_with_runs_wherever_a_long_row_is_cut(sizes):
    m, rng = sum(sizes), np.random.default_rng(8)
    row = np.repeat(np.cumsum([0, *sizes[:-1]]), sizes)
    codes = rng.permutation(row)[None].astype(np.int16)
    parameters = random_consensus(m, rng, n=2)._replace(thetas=np.array([1.1, 20]))
    runs = block_log_prob(codes, codes[:, :0].copy(), *parameters, 1 << 19)
    assert_allclose(lane_log_prob(codes, *parameters), runs, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("m", "k"), [(10, 5), (12, 4), (15, 3)])
def test_lookup_takes_short_lists_of_more_items(m, k):
    rng = np.random.default_rng(7)
    codes, family = np.minimum(random_consensus(m, rng, n=4).centers, k), ISR(m, "last")
    rows = family.prepare(codes)
    parameters = random_consensus(m, rng)._replace(thetas=np.array([0, 1.3, 20]))
    assert (rows.routes.method == Method.LOOKUP).all()
    runs = block_log_prob(codes, codes[:, :0].copy(), *parameters, 1 << 16)
    assert_allclose(family.log_prob(rows, parameters), runs, rtol=0, atol=1e-10)


@given(cases(), st.data())
def test_known_presentation_equals_that_one_sort(case, data):
    center, pi, unranked, X = case
    order = tuple(data.draw(st.permutations(range(len(center)))))
    model = ISRMixture.from_parameters([1], [center], [[pi]], unranked=unranked)
    shown = np.tile(np.argsort(order) + 1, (len(X), 1))
    expected = event_probabilities(isr_pmf(center, pi, order), X, unranked)
    scores = model.score_samples(X, presentation=shown)
    assert_allclose(scores, np.log(expected), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("ranks", "probability"),
    [([3, 1, 2], 0.0746666666666667), ([2, 1, 4, 3, 5, 7, 6], 0.000683027873937848)],
)
def test_values_that_rankcluster_gives(ranks, probability):
    model = ISRMixture.from_parameters([1], [sorted(ranks)], [[0.8]])
    assert model.score([ranks]) == pytest.approx(log(probability), abs=1e-12)


@pytest.mark.parametrize(
    ("row", "unranked", "method"),
    [
        ([1, 2, 3, 4, 5, 6, 7, N, N, N, N], "last", Method.LANES),
        ([1, 1, 3, 4, 4, 4, 4, 4, N, N, N], "last", Method.LANES),
        ([1, N, 3, 4, N, N, 7, 8, 9, 9, N], "gaps", Method.COMPLETIONS),
        ([1, N, 2, 3, 4, 5, 6, 7, 8, N, 9], "anywhere", Method.COMPLETIONS),
    ],
)
def test_partial_rows_beyond_the_lookup_sum_their_completions(row, unranked, method):
    family, codes = ISR(11, unranked), encode(np.array([row]), unranked)
    parameters, rows = (
        random_consensus(11, np.random.default_rng(1)),
        family.prepare(codes),
    )
    assert rows.routes.method[0] == method
    ranks = all_completions(codes, unranked)[0]
    each = block_log_prob(ranks, ranks[:, :0].copy(), *parameters, 1 << 11)
    score = family.score(rows, parameters, seed=0)
    assert_allclose(score.log_prob[:, 0], logsumexp(each, axis=1), atol=1e-10)
    assert not np.any(score.row_error)


def test_long_ties_are_exact_and_sum_to_one():
    rng = np.random.default_rng(2)
    first = np.where(np.eye(35), 1, N)
    model = ISRMixture.from_parameters([1], [rng.permutation(35) + 1], [[0.8]])
    assert logsumexp(model.score_samples(first)) == pytest.approx(0, abs=1e-10)

    top_three = np.full((33, 35), N)
    top_three[:, :2] = 1, 2
    top_three[:, 2:] = np.where(np.eye(33), 3, N)
    top_two = np.where(top_three[:1] < 3, top_three[:1], N)
    assert logsumexp(model.score_samples(top_three)) == pytest.approx(
        model.score(top_two), abs=1e-10
    )

    ends = [(a, b) for a in range(14) for b in range(14) if a != b]
    tie_of_twelve = np.full((len(ends), 14), 2)
    np.put_along_axis(tie_of_twelve, np.array(ends), [1, 14], axis=1)
    model = ISRMixture.from_parameters([1], [rng.permutation(14) + 1], [[0.9]])
    assert logsumexp(model.score_samples(tie_of_twelve)) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("m", [9, 14, 100])
@pytest.mark.parametrize("shown", [False, True])
def test_nothing_underflows_at_the_cap(m, shown):
    ranks = np.arange(1, m + 1)
    model = ISRMixture.from_parameters([1], [ranks], [[1.0]])
    X = np.array([ranks[::-1], np.where(ranks > m - 2, m + 1 - ranks, N), ranks])
    presentation = np.tile(ranks[::-1], (3, 1)) if shown else None
    scores = model.score_samples(X, presentation=presentation)
    assert np.isfinite(scores).all()
    # A complete row of 100 items is estimated, unless its presentation is known.
    slack = 3 if m == 100 and not shown else 1e-4
    assert scores[0] < scores[1] < scores[2] == pytest.approx(0, abs=slack)
