"""Components that pass from one fit to another, and fits of rows that are dear."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import ClusteredMallows, ISRMixture, MallowsMixture, PlackettLuceMixture
from rankmix._families.parameters import put, take
from rankmix._fitting import problem as problems
from rankmix._fitting.em import run_em
from rankmix._fitting.problem import Mixture, Start
from rankmix._model.unwrapping import fitted_mixture
from rankmix._search import effort, polish, ridges, samples
from rankmix._search.exchanges import Spares
from rankmix._search.refine import centers_key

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


def objective(problem, mixture):
    prior = problem.family.log_prior(mixture.parameters).sum()
    return problem.rough_expect(mixture)[1] + prior


@pytest.mark.parametrize(
    "estimator", [ISRMixture, MallowsMixture, ClusteredMallows, PlackettLuceMixture]
)
def test_offers_gain_what_they_say_and_restore_a_lost_component(estimator):
    problem, best = fit_and_pose(estimator(3, patience=8, random_state=0), X)
    spares = Spares(problem, [spoilt(best, 0), spoilt(best, 1), spoilt(best, 2)], 99)
    assert len(spares.shares) == 3
    run = spares._run(*spares.wholes[2])
    offers, mixtures = spares._offers(run, 1), spares.exchanges(run, 3)
    gains = [objective(problem, mixture) - run.objective for mixture in mixtures]
    assert_allclose([offer.gain for offer in offers], gains, atol=1e-6)
    assert max(gains) + run.objective == pytest.approx(
        objective(problem, best), abs=0.1
    )


def test_the_best_fit_is_assembled_from_fits_that_each_lack_a_part():
    problem, best = fit_and_pose(MallowsMixture(3, random_state=0), X)
    found = Spares(problem, [spoilt(best, 0), spoilt(best, 2)], 99).assembled()
    assert centers_key(found) == centers_key(best)


def test_dear_rows_get_one_run_from_the_components_of_samples(monkeypatch):
    rows = TRUTH.sample(4000, random_state=1)[0]
    expected = MallowsMixture(3, random_state=0).fit(rows)
    for name in ("PATIENCE_COST", "MIN_BUDGET", "MAX_BUDGET"):
        monkeypatch.setattr(effort, name, 1)
    monkeypatch.setattr(effort, "MAX_SAMPLE", 300)
    monkeypatch.setattr(effort, "SAMPLE_PER_COMPONENT", 100)
    calls = []

    def record(*arguments, make=samples.Spares):
        calls.append(arguments)
        return make(*arguments)

    monkeypatch.setattr(samples, "Spares", record)
    model = MallowsMixture(3, random_state=0).fit(rows)
    assert len(calls) == 1
    assert_array_equal(model.centers_, CENTERS)
    assert model.log_likelihood_ == pytest.approx(expected.log_likelihood_, abs=0.02)


def test_a_sample_rules_out_most_moves_and_keeps_the_one_that_gains(monkeypatch):
    monkeypatch.setattr(problems, "N_SCREENING_DRAWS", 200)
    monkeypatch.setattr(problems, "SCREENING_DRAWS_PER_COMPONENT", 50)
    rows = TRUTH.sample(5000, random_state=1)[0]
    problem, best = fit_and_pose(MallowsMixture(3, patience=0, random_state=0), rows)
    (own,) = best.parameters
    moved = own._replace(centers=own.centers.copy())
    moved.centers[0, [1, 4]] = own.centers[0, [4, 1]]
    start = Start(Mixture(best.weights, (moved,)))
    run = Spares(problem, [start.mixture], 3)._run(np.arange(3), best.weights)
    nearby = [problem.family.factors[0].nearby(moved, True)]
    ((kept, owners),) = polish._shortlist(problem.screen(3), run, nearby)
    assert problem.screen(20) is None
    assert len(owners) < len(nearby[0][1]) / 4
    assert (kept.centers[owners == 0] == own.centers[0]).all(axis=1).any()


def test_a_flat_ridge_is_followed_to_its_top(monkeypatch):
    # One segment always puts the first item first, so the other worths head for zero.
    worths = np.array([[8, 4, 3, 2, 1], [1, 3, 3, 2, 1], [1e9, 1, 2, 4, 8]])
    truth = PlackettLuceMixture.from_parameters(
        [0.5, 0.4, 0.1], worths / worths.sum(axis=1, keepdims=True)
    )
    rows = truth.sample(40_000, random_state=0)[0]
    model = PlackettLuceMixture(3, patience=8, random_state=0)
    problem, mixture = fit_and_pose(model, rows)
    assert (np.diff(model.history_) >= 0).all()
    top = run_em(problem, [Start(mixture)], 5000, 0)[0].objective
    monkeypatch.setattr(ridges, "FEWEST_ITERATIONS", np.inf)
    short = objective(problem, fit_and_pose(model, rows)[1])
    assert top - objective(problem, mixture) < 0.02 < top - short
