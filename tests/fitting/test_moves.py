"""The moves of trials and of polishing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rankmix import ClusteredMallows, ISRMixture, MallowsMixture
from rankmix._families.parameters import put, take
from rankmix._fitting import moves
from rankmix._fitting.em import run_em
from rankmix._fitting.polish import apply_moves, forecast_moves, promising_moves
from rankmix._fitting.problem import Mixture, Start
from rankmix._fitting.scouts import scout
from rankmix._model.unwrapping import fitted_mixture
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
    nearby = [problem.family.factors[0].nearby(run.mixture.parameters[0])]
    found = forecast_moves(problem, run, nearby)
    starts = [apply_moves(run, nearby, found, (i,)) for i in range(len(found.gains))]
    runs = run_em(problem, [s._replace(improves=False) for s in starts], 1000, 1e-8)
    gains = np.array([moved.objective - run.objective for moved in runs])
    held = [problem.rough_expect(s.mixture)[1] - run.objective for s in starts]
    assert np.abs(found.gains - gains).mean() < np.abs(held - gains).mean() / 3


def test_two_centres_that_make_up_for_each_other_move_together():
    truth = MallowsMixture.from_parameters([0.5, 0.5], CENTERS, [[0.9]] * 2)
    wrong = MallowsMixture.from_parameters([0.5, 0.5], NEARLY, [[0.9]] * 2)
    problem, run = settled(wrong, truth.sample(20_000, random_state=0)[0])
    first = promising_moves(problem, run).lots[0][0]
    assert sorted((first.mixture.parameters[0].centers + 1).tolist()) == CENTERS


def test_polishing_merges_the_groups_of_a_table():
    truth = ClusteredMallows.from_parameters([1], [[1, 2, 2, 4]], [[1.0]])
    finer = ClusteredMallows.from_parameters([1], [[1, 2, 3, 4]], [[1.0]])
    problem, run = settled(finer, truth.sample(2000, random_state=0)[0])
    first = promising_moves(problem, run).lots[0][0]
    assert first.mixture.parameters[0].centers.tolist() == [[0, 1, 1, 3]]


def test_scouts_find_a_bloc_of_equal_rows():
    center, bloc = np.arange(1, 9), np.array([3, 8, 1, 6, 2, 7, 5, 4])
    truth = MallowsMixture.from_parameters([0.5, 0.5], [center] * 2, [[0.3], [0.4]])
    X = np.vstack([truth.sample(500, random_state=0)[0], [bloc] * 6])
    problem, run = settled(truth, X)
    found = scout(problem, run, 16, np.random.default_rng(0))
    assert any((m.parameters[0].centers + 1 == bloc).all(axis=1).any() for m in found)


def test_crossing_pairs_components_whatever_their_numbers():
    centers = [[1, 2, 3, 4], [4, 3, 2, 1], [3, 1, 4, 2]]
    truth = MallowsMixture.from_parameters([0.4, 0.3, 0.3], centers, [[2.0]] * 3)
    problem, run = settled(truth, truth.sample(300, random_state=0)[0])
    (own,), order = run.mixture.parameters, [1, 2, 0]
    marked = Mixture(run.mixture.weights, (own._replace(thetas=np.full(3, 7.0)),))
    mate = run._replace(mixture=take(marked, order), claims=run.claims[order])
    child = moves._cross([mate], problem, run, np.random.default_rng(0)).mixture
    assert (child.parameters[0].centers == own.centers).all()
    assert 0 < (child.parameters[0].thetas == 7).sum() < 3


@over(MAIN_MODELS)
@pytest.mark.filterwarnings("ignore::rankmix.exceptions.DegenerateComponentWarning")
def test_every_move_gives_a_mixture_even_with_an_empty_component(make):
    X, model = two_groups(m=5)[0], make(3)
    problem = pose(model, X)
    weights, parameters = fitted_mixture(model).mixture
    empty = Mixture(put(weights, 2, 0) / weights[:2].sum(), parameters)
    (run,) = run_em(problem, [Start(empty)], 1, 1.0)
    for start in moves.propose(problem, [run] * 150, np.random.default_rng(0), [run]):
        assert_allclose(start.mixture.weights.sum(), 1)
        assert start.mixture.weights.min() >= 0
        assert np.isfinite(problem.rough_expect(start.mixture)[1])
