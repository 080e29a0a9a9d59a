"""Components that pass from one fit to another."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rankmix import ClusteredMallows, ISRMixture, MallowsMixture, PlackettLuceMixture
from rankmix._families.parameters import put, take
from rankmix._fitting.problem import Mixture, Run
from rankmix._model.unwrapping import fitted_mixture
from rankmix._search.compare import centers_key
from rankmix._search.recombine import CandidatePool, recombine
from rankmix._search.restarts import Search
from rankmix._search.runner import Runner

CENTERS = [[1, 2, 3, 4, 5, 6, 7], [7, 6, 5, 4, 3, 2, 1], [3, 7, 1, 5, 2, 6, 4]]
TRUTH = MallowsMixture.from_parameters([0.5, 0.3, 0.2], CENTERS, [[0.8]] * 3)
X = TRUTH.sample(600, random_state=0)[0]


def fit_and_pose(model, X):
    fitted = fitted_mixture(model.fit(X))
    return fitted.pose(fitted.read(X)), fitted.mixture


def spoilt(mixture, component):
    """Put a copy of the next component in one's place."""
    copy = take(mixture.parameters, [(component + 1) % len(mixture.weights)])
    return Mixture(mixture.weights, put(mixture.parameters, [component], copy))


def as_run(problem, mixture):
    resp, value = problem.rough_expect(mixture)
    value += problem.family.log_prior(mixture.parameters).sum()
    return Run(mixture, value, resp, np.array([value]), True)


@pytest.mark.parametrize(
    "estimator", [ISRMixture, MallowsMixture, ClusteredMallows, PlackettLuceMixture]
)
def test_offers_gain_what_they_say_and_restore_a_lost_component(estimator):
    problem, best = fit_and_pose(estimator(3, patience=8, random_state=0), X)
    pool = CandidatePool(problem, [spoilt(best, k) for k in range(3)], 99)
    assert len(pool.shares) == 3
    run = as_run(problem, spoilt(best, 2))
    promised, mixtures = zip(*pool.exchanges(run, 3), strict=True)
    reached = np.array([as_run(problem, mixture).objective for mixture in mixtures])
    assert_allclose(promised, reached - run.objective, atol=1e-6)
    assert reached.max() == pytest.approx(as_run(problem, best).objective, abs=0.1)


def test_a_fit_is_not_offered_its_own_components():
    problem, best = fit_and_pose(MallowsMixture(3, random_state=0), X)
    assert CandidatePool(problem, [best], 99).exchanges(as_run(problem, best), 9) == []


def test_the_best_fit_is_recombined_from_fits_that_each_lack_a_part():
    model = MallowsMixture(3, random_state=0)
    problem, best = fit_and_pose(model, X)
    runner = Runner(
        problem, "em", fitted_mixture(model).settings, np.random.default_rng(0)
    )
    searches = [Search(as_run(problem, spoilt(best, k))) for k in (0, 2)]
    leader = Search(searches[0].best)
    recombine(runner, leader, searches)
    assert centers_key(leader.best.mixture) == centers_key(best)
