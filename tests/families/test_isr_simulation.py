"""ISR's samplers and estimates against exact values."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rankmix._core.isr.counts import count_wins
from scipy.special import logit

from rankmix import ISRMixture
from rankmix._families.consensus import Consensus
from rankmix._families.estimates import average
from rankmix._families.isr import ISR
from rankmix._families.isr.estimation import (
    annealed,
    careful_estimate,
    filtered,
)
from rankmix._families.isr.rows import ISRRows
from rankmix._families.isr.scoring import exact_log_prob
from rankmix._rankings.encoding import encode, invert
from rankmix._rankings.times import with_times
from tests.oracle import (
    allows,
    assert_counts_follow,
    assert_draws_follow,
    isr_pmf,
    rankings,
)

N = np.nan
CENTERS, PIS = [(2, 4, 1, 3), (3, 1, 4, 2)], [0.8, 0.65]
PARAMETERS = Consensus(np.array(CENTERS, dtype=np.int16) - 1, logit(PIS))
ORDERS = list(permutations(range(4)))
ROWS = [
    ([3, 1, 4, 2], "last"),
    ([N, N, N, 1], "last"),
    ([N, 1, N, 2], "last"),
    ([1, 1, 1, 4], "last"),
    ([2, 1, 4, 2], "last"),
    ([N, 2, N, N], "gaps"),
    ([N, 2, 2, N], "gaps"),
    ([1, N, N, 2], "anywhere"),
    ([1, N, 2, 1], "anywhere"),
]


def joint_law(row, unranked, component):
    """P(order of presentation, completion), shaped (24, 24)."""
    law = [isr_pmf(CENTERS[component], PIS[component], order) for order in ORDERS]
    return np.array(law) * allows(row, unranked)


def state_counts(chain, rows=slice(None)):
    ranks = invert(chain.orderings[rows])
    orders = invert(np.take_along_axis(chain.times[rows], ranks, axis=1))
    index = np.zeros(4**4, dtype=int)
    index[np.array(ORDERS) @ 4 ** np.arange(4)] = np.arange(24)
    cells = index[orders @ 4 ** np.arange(4)] * 24 + index[ranks @ 4 ** np.arange(4)]
    return np.bincount(cells, minlength=24 * 24).reshape(24, 24)


def copies(row, unranked, n):
    return np.repeat(encode(np.array([row], dtype=float), unranked), n, axis=0)


def test_samples_follow_the_sort():
    model = ISRMixture.from_parameters([1], [(2, 5, 1, 4, 3)], [[0.75]])
    X, _ = model.sample(40_000, random_state=0)
    assert_draws_follow(X, isr_pmf((2, 5, 1, 4, 3), 0.75))


@pytest.mark.parametrize(("row", "unranked"), ROWS)
def test_chain_draws_labels_orders_and_completions_from_their_joint_law(row, unranked):
    rng, weights = np.random.default_rng(0), np.array([0.4, 0.6])
    labels = np.zeros(12_000, dtype=int)
    codes = copies(row, unranked, len(labels))
    chain = ISR(4, unranked).chain(codes, PARAMETERS, labels, rng)
    for _ in range(25):
        joint = weights[:, None] * np.exp(chain.log_prob(PARAMETERS))
        labels = (rng.random(len(labels)) * joint.sum(axis=0) > joint[0]).astype(int)
        chain.advance(PARAMETERS, labels, rng)
    counts = [state_counts(chain, labels == k) for k in (0, 1)]
    law = [weights[k] * joint_law(row, unranked, k) for k in (0, 1)]
    assert_counts_follow(np.array(counts), np.array(law))


@pytest.mark.parametrize(("row", "unranked"), ROWS[1:])
def test_chain_keeps_a_known_presentation(row, unranked):
    rng, labels = np.random.default_rng(1), np.zeros(6_000, dtype=int)
    encoded = with_times(copies(row, unranked, len(labels)), np.argsort(ORDERS[13]))
    chain = ISR(4, unranked).chain(encoded, PARAMETERS, labels, rng)
    chain.advance(PARAMETERS, labels, rng, n_sweeps=40)
    law = joint_law(row, unranked, 0) * (np.arange(24) == 13)[:, None]
    assert_counts_follow(state_counts(chain), law)


def test_counted_comparisons_give_the_probability_of_the_state():
    rng, codes = np.random.default_rng(2), (rankings(4) - 1).astype(np.int16)
    chain = ISR(4, "last").chain(codes, PARAMETERS, np.zeros(24, dtype=int), rng)
    orders = invert(np.take_along_axis(chain.times, codes, axis=1)).tolist()
    expected = [isr_pmf(CENTERS[0], PIS[0], tuple(o))[i] for i, o in enumerate(orders)]
    assert_allclose(np.exp(chain.log_prob(PARAMETERS)[0]), expected)
    wins = count_wins(chain.orderings, chain.times, np.eye(24))
    chances = np.where(np.less.outer(CENTERS[0], CENTERS[0]), PIS[0], 1 - PIS[0])
    assert_allclose((chances**wins).prod(axis=(1, 2)), expected)


@pytest.mark.parametrize(("row", "unranked"), ROWS)
@pytest.mark.parametrize(
    ("method", "shown"), [(filtered, False), (filtered, True), (annealed, False)]
)
def test_estimates_are_unbiased(row, unranked, method, shown):
    times = np.argsort(ORDERS[9]) if shown else np.full(4, -1)
    rows = ISRRows(with_times(copies(row, unranked, 1), times), unranked)
    replicates = method(rows, PARAMETERS.centers[0], PARAMETERS.thetas[0], 30_000, 3, 0)
    estimate, error = average(replicates)
    law = joint_law(row, unranked, 0).sum(axis=1)
    assert abs(estimate - np.log(law[9] if shown else law.mean())) <= 4 * error + 1e-10
    assert error < 0.01


@pytest.mark.parametrize(("m", "k"), [(12, 12), (13, 5), (14, 14)])
def test_intervals_cover_the_exact_value(m, k):
    rng, family = np.random.default_rng(m), ISR(m, "last")
    parameters = Consensus(rng.permutation(m).astype(np.int16)[None], logit([0.8]))
    ranks = family.sample(parameters, np.zeros(400, dtype=int), rng)
    rows = family.prepare(np.minimum(ranks, k))
    estimate, error = careful_estimate(rows, parameters, seed=1)
    covered = np.abs(estimate - exact_log_prob(rows, parameters)) < 1.96 * error
    assert 0.91 < covered.mean() < 0.98


def test_an_estimate_depends_on_the_row_alone():
    model = ISRMixture.from_parameters(
        [0.5, 0.5], [np.arange(1, 26), np.arange(25, 0, -1)], [0.8, 0.9]
    )
    X, _ = model.sample(6, random_state=0)
    X[:2][X[:2] > 2] = N
    scores = model.score_samples(X)
    assert_array_equal(model.score_samples(X[::-1]), scores[::-1])
    assert_array_equal([model.score_samples([row])[0] for row in X], scores)


def test_long_rows_keep_the_labels_that_they_start_with():
    # From random orders of presentation, a fifth would leave at the first draw.
    rng, family = np.random.default_rng(0), ISR(50, "last")
    centers = np.array([rng.permutation(50) for _ in range(2)], dtype=np.int16)
    parameters, labels = Consensus(centers, logit([0.8, 0.9])), np.arange(200) % 2
    codes = np.minimum(family.sample(parameters, labels, rng), 10)
    chain = family.chain(codes, parameters, labels, rng)
    assert np.mean(chain.log_prob(parameters).argmax(axis=0) == labels) > 0.95
