from math import factorial, lgamma

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix._families.clustered import importance, lattice
from rankmix._families.clustered.family import ClusteredFamily
from rankmix._families.clustered.normalizers import EstimatedNormalizer, normalizer
from rankmix._families.clustered.rows import MAX_TAIL
from rankmix._families.clustered.tables import all_tables, sorted_center
from rankmix._families.estimates import average
from tests.families.clustered.literal import DISTANCES, distances, one, pmf
from tests.oracle import rankings


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize("m", range(2, 7))
def test_every_table_agrees_with_enumeration(m, distance):
    family, ranks = ClusteredFamily(m, "last", distance), rankings(m) - 1
    rng = np.random.default_rng(m)
    for table in all_tables(m):
        center = rng.permutation(sorted_center(table))
        counts = np.trim_zeros(normalizer(table, family.kendall).counts, "b")
        assert_array_equal(counts, np.bincount(distances(ranks, center, distance)))
        for theta in (0, 0.7, 20):
            exact, own = pmf(center, theta, distance), one(center, theta)
            log_prob = family.log_prob(family.prepare(ranks), own)
            assert_allclose(np.exp(log_prob[0]), exact, rtol=1e-11)
            at = np.tensordot(exact, ranks[:, :, None] == np.arange(m), 1)
            assert_allclose(family.rank_probabilities(own, 0)[0], at, atol=1e-12)


def test_the_papers_distances():
    center = np.array([[2, 0, 0, 2, 4]], dtype=np.int16)
    for distance, expected in (("kendall", 3), ("hamming", 2)):
        data = ClusteredFamily(5, "last", distance).prepare(np.array([[1, 0, 2, 3, 4]]))
        assert data.distances(center) == expected


@pytest.mark.parametrize(
    ("table", "kendall", "hamming"),
    [((1, 1, 1, 2, 3, 2, 15), 38.128298, 45.643570), ((5,) * 6, 37.672385, 54.294610)],
)
def test_known_normalizers(table, kendall, hamming):
    assert normalizer(table, True).moments(0.3)[0] == pytest.approx(kendall, abs=1e-6)
    assert normalizer(table, False).moments(0.9)[0] == pytest.approx(hamming, abs=1e-6)


@pytest.mark.parametrize("kendall", [True, False])
@pytest.mark.parametrize("table", [(1,) * 150, (75, 75), (150,), (1, 2, 3, 144)])
def test_the_most_items_do_not_overflow(table, kendall):
    psi = normalizer(table, kendall)
    assert psi.moments(0)[0] == pytest.approx(lgamma(151))
    assert psi.counts[0] == pytest.approx(np.prod([float(factorial(n)) for n in table]))
    assert np.isfinite([psi.moments(0), psi.moments(20)]).all()


@pytest.mark.parametrize("kendall", [True, False])
@pytest.mark.parametrize("start", [0, 1, 20])
def test_theta_solves_the_moment_equation(kendall, start):
    psi = normalizer((2, 1, 4, 3), kendall)
    for theta in (1e-4, 0.3, 2, 9):
        assert psi.solve(psi.moments(theta)[1], start) == pytest.approx(theta)
    assert (psi.solve(0, start), psi.solve(100, start)) == (20, 0)


def test_hard_tables_of_the_longest_tail_are_exact():
    rng = np.random.default_rng(0)
    for _ in range(30):
        table = tuple(
            1 + rng.multinomial(MAX_TAIL - (n := rng.integers(6, 12)), [1 / n] * n)
        )
        assert lattice.build(table) is not None


def test_the_importance_sampler_is_unbiased_and_knows_its_error():
    table = (3, 5, 1, 4, 2, 5)
    exact = normalizer(table, True).moments(0.3)[0]
    draws = (importance.draw_rankings(table, 0.3, 500, seed) for seed in range(100))
    logs, errors = np.transpose([average(draw.log_weights) for draw in draws])
    assert abs(np.exp(logs - exact).mean() - 1) < 4 * errors.mean() / 10
    assert 0.75 < logs.std() / errors.mean() < 1.3


@pytest.mark.parametrize("theta", [0, 0.02, 0.2, 0.7, 3, 20])
def test_the_estimated_curve_follows_the_exact_one(theta):
    table = (4, 1, 5, 3, 5, 2, 4)
    rough, exact = EstimatedNormalizer(table), normalizer(table, True)
    log_psi, mean, _ = exact.moments(theta)
    assert abs(rough.moments(theta)[0] - log_psi) < 4 * rough.error(theta) + 2e-3
    assert rough.error(theta) < 0.05
    if theta < 1:
        assert rough.solve(mean, 1.0) == pytest.approx(theta, rel=0.05, abs=0.005)


def test_too_many_states_give_an_estimate_with_its_error():
    family, center = ClusteredFamily(50, "last"), sorted_center((5,) * 10)
    score = family.score(family.prepare(np.arange(50)[None]), one(center, 0.2), 0)
    assert 0 < score.shared_error[0, 0] < 0.02
