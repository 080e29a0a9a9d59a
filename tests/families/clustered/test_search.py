from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rankmix._core.clustered.allocation import anneal, best_allocation
from scipy.optimize import minimize_scalar

from rankmix._families.clustered import costs, tables
from rankmix._families.clustered.family import ClusteredFamily
from rankmix._families.clustered.fits import THOROUGH_ANNEALING, allocation_is_exact
from rankmix._families.clustered.tables import all_tables, sorted_center
from rankmix._families.consensus import Consensus
from rankmix._rankings.encoding import encode
from tests.families.clustered.literal import (
    DISTANCES,
    all_centers,
    centers,
    distances,
    one,
)
from tests.oracle import READINGS, partial_rows


def test_the_neighbours_of_the_papers_table():
    # The paper prints the second with one item too many.
    assert set(tables.shifts((1, 3, 3, 3))) == {
        *((4, 3, 3), (2, 2, 3, 3), (1, 2, 4, 3), (1, 4, 2, 3)),
        *((1, 3, 2, 4), (1, 3, 4, 2), (1, 3, 3, 2, 1)),
    }
    assert set(tables.neighbours((2, 3))) - set(tables.shifts((2, 3))) == {
        (5,),
        (2, 1, 2),
    }


def test_the_start_merges_the_nearest_pair_first():
    resp = np.array([[0, 0.54, 0.6, 0.9], [0, 0, 0.51, 0.9], [0, 0, 0, 0.9], [0] * 4])
    pairs = resp + np.tril(1 - resp.T, -1)
    starts = [
        tables.table_from_preferences(n * pairs, np.arange(4.0)) for n in (50, 200, 1e4)
    ]
    assert starts == [(3, 1), (1, 2, 1), (1, 1, 1, 1)]


def test_agreement_counts_comparisons_between_groups():
    pairs = np.array([[0.0, 9, 8], [1, 0, 6], [2, 4, 0]])
    assert tables.agreement(pairs, np.array([0, 0, 2])) == pytest.approx(14 / 20)
    assert tables.agreement(pairs, np.array([0, 0, 0])) == 0.5


def best_log_likelihood(family, data, center, weights):
    def loss(theta):
        return -family.log_prob(data, one(center, theta))[0] @ weights

    found = minimize_scalar(loss, bounds=(0, 20), options={"xatol": 1e-9})
    return -min(found.fun, loss(0), loss(20))


@pytest.mark.parametrize("distance", DISTANCES)
def test_every_table_gets_its_maximum_likelihood(distance):
    rng, family = np.random.default_rng(0), ClusteredFamily(6, "last", distance)
    ranks, weights = rng.random((15, 6)).argsort(axis=1), rng.exponential(size=15)
    data = family.prepare(ranks)
    fits = family.survey(data, sorted_center((6,)), 1.0, weights)
    assert sorted(fit.table for fit in fits) == sorted(all_tables(6))
    assert (np.diff([fit.information for fit in fits]) < 1e-6).all()
    for fit in fits:
        totals = data.distances(all_centers(fit.table)) @ weights
        assert distances(ranks, fit.center, distance) @ weights == pytest.approx(
            totals.min()
        )
        best = best_log_likelihood(family, data, fit.center, weights)
        assert fit.log_likelihood == pytest.approx(best)


@pytest.mark.parametrize("distance", DISTANCES)
def test_tables_are_scored_on_partial_rows_as_observed(distance):
    rng, family = np.random.default_rng(0), ClusteredFamily(5, "last", distance)
    ranks = family.sample(one([2, 0, 2, 4, 0], 0.5), np.zeros(200, dtype=int), rng)
    data, weights = family.prepare(np.minimum(ranks, 2)), np.ones(200)
    fits = family.survey(data, sorted_center((5,)), 0.0, weights)
    for fit in fits:
        best = best_log_likelihood(family, data, fit.center, weights)
        assert fit.log_likelihood == pytest.approx(best, abs=1e-4)
    rivals = all_centers(fits[0].table)
    best = max(best_log_likelihood(family, data, c, weights) for c in rivals)
    assert fits[0].log_likelihood == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize(
    ("distance", "m", "cut_short"),
    [("kendall", 18, True), ("kendall", 12, False), ("hamming", 18, False)],
)
def test_only_dear_tables_use_up_the_allowance(distance, m, cut_short, monkeypatch):
    rng, family = np.random.default_rng(0), ClusteredFamily(m, "last", distance)
    center = sorted_center((m // 3,) * 3)
    data = family.prepare(family.sample(one(center, 1.0), np.zeros(9, dtype=int), rng))
    n_tried = len(family.survey(data, center, 1.0, np.ones(9)))
    monkeypatch.setattr(costs, "THOROUGH_ALLOWANCE", 2e7)
    assert (len(family.survey(data, center, 1.0, np.ones(9))) < n_tried) == cut_short


def test_annealing_mostly_finds_the_exact_allocation():
    rng, start = np.random.default_rng(0), sorted_center((2, 3, 1, 4, 2))
    n_found = 0
    for pairs in rng.random((30, 12, 12)) * (1 - np.eye(12)):
        found = (
            anneal(pairs, start, THOROUGH_ANNEALING * 144, 0.5, 0),
            best_allocation(pairs, start),
        )
        annealed, exact = (np.vdot(pairs, c[:, None] >= c) for c in found)
        assert exact <= annealed + 1e-9
        n_found += annealed < exact + 1e-9
    assert n_found >= 22


def test_every_table_of_twelve_items_has_an_exact_allocation():
    assert all(map(allocation_is_exact, all_tables(12)))


@pytest.mark.parametrize(("distance", "unranked"), list(product(DISTANCES, READINGS)))
@given(
    st.data(),
    st.sampled_from([0, 0.5, 20]),
    st.sampled_from(["likelihood", "agreement"]),
)
def test_steps_never_lose(distance, unranked, source, theta, criterion):
    family = ClusteredFamily(5, unranked, distance, None, criterion)
    data = family.prepare(encode(source.draw(partial_rows(5, unranked, 10)), unranked))
    old = Consensus(np.array([source.draw(centers(5))] * 2), np.full(2, float(theta)))
    resp = np.outer([3, 0], np.arange(1.0, len(data) + 1))

    def value(new):
        return (resp * family.log_prob(data, new)).sum(axis=1) + family.log_prior(new)

    updated = family.update(data, old, resp, family.log_prob(data, old))
    assert (value(updated) >= value(old) - 1e-8).all()
    assert (value(family.improve(data, old, resp)) >= value(old) - 1e-8).all()


def test_the_centres_near_one_with_ties():
    def near(regroup, center=(1, 0, 1), far=False):
        found = tables.nearby_centers(np.array(center, dtype=np.int16), regroup, far)
        return set(map(tuple, found.tolist()))

    swaps = {(0, 1, 1), (1, 1, 0)}
    assert near(False) == swaps
    assert near(True) == swaps | {(0, 0, 0), (0, 0, 2), (2, 0, 0), (1, 0, 2), (2, 0, 1)}
    assert near(False, (0, 1, 2), True) - near(False, (0, 1, 2)) == {(2, 1, 0)}
