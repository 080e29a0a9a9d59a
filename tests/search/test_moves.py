"""The moves of trials and of polishing."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rankmix import ClusteredMallows, ISRMixture, MallowsMixture
from rankmix._families.parameters import put
from rankmix._fitting.em import run_em
from rankmix._fitting.problem import Mixture, Start
from rankmix._model.unwrapping import fitted_mixture
from rankmix._search.forecast import apply_moves, forecast_moves, promising_moves
from rankmix._search.insertion import insertions
from rankmix._search.perturb import perturbations
from tests.estimators.models import MAIN_MODELS, over, two_groups
from tests.fitting.problems import pose

CENTERS = [[1, 2, 3, 4, 5], [2, 1, 3, 5, 4]]
NEARLY = [[2, 1, 3, 4, 5], [1, 2, 3, 5, 4]]


def settled(model, X):
    """Return the problem, and where EM alone leads from the model's parameters."""
    fitted = fitted_mixture(model)
    problem = fitted.pose(fitted.read(X))
    start = Start(fitted.mixture, improves=False)
    return problem, run_em(problem, [start], 1000, 1e-8)[0]


def test_the_forecast_allows_for_weights_and_spreads():
    truth = ISRMixture.from_parameters([0.6, 0.4], CENTERS, [[0.65]] * 2)
    problem, run = settled(truth, truth.sample(50_000, random_state=0)[0])
    nearby = problem.family.nearby(run.mixture.parameters, False)
    found = forecast_moves(problem, run, nearby)
    each = range(len(found.gains))
    starts = [apply_moves(problem, run, nearby, found, (i,)) for i in each]
    runs = run_em(problem, starts, 1000, 1e-8)
    gains = np.array([moved.objective - run.objective for moved in runs])
    (own,), at_start, held = run.mixture.parameters, [], []
    for mixture in (start.mixture for start in starts):
        moved = own._replace(centers=mixture.parameters[0].centers)
        held.append(problem.rough_expect(Mixture(run.mixture.weights, (moved,)))[1])
        at_start.append(problem.rough_expect(mixture)[1])
    error_if_held = np.abs(np.array(held) - run.objective - gains).mean()
    assert np.abs(found.gains - gains).mean() < error_if_held / 3
    assert np.mean(at_start) > np.mean(held)


def test_two_centres_that_make_up_for_each_other_move_together():
    truth = MallowsMixture.from_parameters([0.5, 0.5], CENTERS, [[0.9]] * 2)
    wrong = MallowsMixture.from_parameters([0.5, 0.5], NEARLY, [[0.9]] * 2)
    problem, run = settled(wrong, truth.sample(20_000, random_state=0)[0])
    first = promising_moves(problem, run)[1][0]
    assert sorted((first.mixture.parameters[0].centers + 1).tolist()) == CENTERS


def test_polishing_merges_the_groups_of_a_table():
    truth = ClusteredMallows.from_parameters([1], [[1, 2, 2, 4]], [[1.0]])
    finer = ClusteredMallows.from_parameters([1], [[1, 2, 3, 4]], [[1.0]])
    problem, run = settled(finer, truth.sample(2000, random_state=0)[0])
    first = promising_moves(problem, run)[1][0]
    assert first.mixture.parameters[0].centers.tolist() == [[0, 1, 1, 3]]


def test_insertions_find_a_bloc_of_equal_rows():
    center, bloc = np.arange(1, 9), np.array([3, 8, 1, 6, 2, 7, 5, 4])
    truth = MallowsMixture.from_parameters([0.5, 0.5], [center] * 2, [[0.3], [0.4]])
    X = np.vstack([truth.sample(500, random_state=0)[0], [bloc] * 6])
    problem, run = settled(truth, X)
    found = insertions(problem, run, 16, np.random.default_rng(0))
    assert any((m.parameters[0].centers + 1 == bloc).all(axis=1).any() for m in found)


@over(MAIN_MODELS)
@pytest.mark.filterwarnings("ignore::rankmix.exceptions.DegenerateComponentWarning")
def test_every_move_gives_a_mixture_even_with_an_empty_component(make):
    X, model = two_groups(m=5)[0], make(3)
    problem = pose(model, X)
    weights, parameters = fitted_mixture(model).mixture
    empty = Mixture(put(weights, 2, 0) / weights[:2].sum(), parameters)
    (run,) = run_em(problem, [Start(empty)], 1, 1.0)
    for start in perturbations(problem, run, 150, np.random.default_rng(0)):
        assert_allclose(start.mixture.weights.sum(), 1)
        assert start.mixture.weights.min() >= 0
        assert np.isfinite(problem.rough_expect(start.mixture)[1])


@pytest.mark.parametrize("center", [[1, 2, 3, 4, 5], [4, 1, 5, 3, 2]])
def test_far_neighbours_are_every_move_of_one_item_and_every_swap(center):
    model = MallowsMixture.from_parameters([1], [center], [[1.0]])
    problem, run = settled(model, [center])
    near, _ = problem.family.factors[0].nearby(run.mixture.parameters[0], far=True)
    order, expected = np.argsort(center).tolist(), set()
    for source, target in permutations(range(5), 2):
        moved, swapped = order.copy(), order.copy()
        moved.insert(target, moved.pop(source))
        swapped[source], swapped[target] = order[target], order[source]
        expected |= {tuple(moved), tuple(swapped)}
    assert sorted(map(tuple, near.centers.argsort(axis=1).tolist())) == sorted(expected)


def test_a_far_move_leaves_an_optimum_that_near_moves_cannot():
    center = [1, 2, 3, 4, 5, 6]
    truth, wrong = (
        MallowsMixture.from_parameters([1], [own], [[1.0]], distance="hamming")
        for own in (center, [6, 2, 3, 4, 5, 1])
    )
    problem, run = settled(truth, truth.sample(500, random_state=0)[0])
    run = run._replace(mixture=fitted_mixture(wrong).mixture)
    assert promising_moves(problem, run)[1] == []
    first = promising_moves(problem, run, far=True)[1][0]
    assert (first.mixture.parameters[0].centers + 1).tolist() == [center]


@pytest.mark.parametrize("algorithm", ["em", "sem"])
def test_only_a_search_by_em_pays_for_insertions(algorithm, monkeypatch):
    calls = []

    def record(*arguments):
        calls.append(arguments)
        return insertions(*arguments)

    monkeypatch.setattr("rankmix._search.perturb.insertions", record)
    model = MallowsMixture(2, algorithm=algorithm, n_init=1, patience=6, random_state=0)
    model.fit(two_groups(m=5)[0])
    assert bool(calls) == (algorithm == "em")
