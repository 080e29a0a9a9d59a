"""Likelihoods, draws and expectations, against fine quadrature on fixed nodes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

from rankmix import PlackettLuceMixture
from tests.factors.oracle import both_models, on_grid, open_rows, planted
from tests.oracle import READINGS, allows, assert_draws_follow, rankings
from tests.tasks.cases import as_tasks, both_forms, random_answers

ALL_PAIRS = [(a, b) for a in range(5) for b in range(5) if a != b]


def some_tasks(as_orders, n=10):
    rng = np.random.default_rng(0)
    tasks = as_tasks(random_answers(rankings(5)[rng.choice(120, n)], rng))
    return tasks.as_partial_orders() if as_orders else tasks


def assert_as_on_grid(model, X, size, atol):
    plain, nodes = on_grid(model, size)
    for method in ("score_samples", "predict_utilities", "predict_ranks"):
        found, wanted = (getattr(one, method)(X) for one in (model, plain))
        assert_allclose(found, wanted, atol=atol, err_msg=method)
    found, wanted = (one.predict_pairs(X, ALL_PAIRS) for one in (model, plain))
    assert_allclose(found, wanted, atol=atol)
    scores = plain.predict_proba(X)[:, : len(nodes)] @ nodes
    assert_allclose(model.factor_scores(X), scores, atol=atol)


@both_models
@pytest.mark.parametrize("unranked", READINGS)
@pytest.mark.parametrize(("d", "size", "atol"), [(1, 120, 1e-6), (2, 40, 2e-4)])
def test_rows_agree_with_quadrature(cls, unranked, d, size, atol):
    model = planted(cls, 5, d, (0.5, 0.4), unranked=unranked, noise=True)
    assert_as_on_grid(model, open_rows(5, unranked), size, atol)


@both_models
@both_forms
@pytest.mark.parametrize(("d", "size", "atol"), [(1, 120, 1e-6), (3, 16, 2e-3)])
def test_tasks_agree_with_quadrature(cls, as_orders, d, size, atol):
    model = planted(cls, 5, d, (1,), scale=0.6)
    assert_as_on_grid(model, some_tasks(as_orders), size, atol)


@both_models
def test_draws_agree_with_quadrature_within_their_stated_error(cls):
    model, X = planted(cls, 5, 4, (1,), scale=0.6), rankings(5)
    exact = on_grid(model, 13)[0].score_samples(X)
    fitted = model.__rankmix_fitted__()
    scores = fitted.score_each(next(fitted.layout.chunks(fitted.layout.open(X))))
    assert scores.row_error.max() < 0.03
    # Errors from 8 replicates give a t statistic, whose root mean square is 1.18.
    assert (
        0.7
        < np.sqrt(np.mean(((scores.log_prob - exact) / scores.row_error) ** 2))
        < 1.6
    )
    assert np.exp(scores.log_prob).sum() == pytest.approx(1, abs=3e-3)


def test_the_error_of_a_grid_covers_a_sharp_likelihood():
    model, X = planted(PlackettLuceMixture, 5, 2, (1,), scale=3), rankings(5)[::7]
    fitted = model.__rankmix_fitted__()
    data = fitted.read(X)
    totals = fitted.totals(data.encoded, data.counts)
    exact = on_grid(model, 99)[0].score_samples(X).sum()
    assert 0 < totals.error < 0.05
    assert totals.log_likelihood == pytest.approx(exact, abs=totals.error + 0.01)


def test_a_tie_may_stand_ahead_of_many_unranked_items():
    model, X = planted(PlackettLuceMixture, 90, 1), np.full((2, 90), np.nan)
    X[0, [80, 3, 70]], X[1, [5, 89]] = [1, 2, 2], [1, 1]
    assert_allclose(
        model.score_samples(X), on_grid(model, 150)[0].score_samples(X), atol=1e-5
    )


def test_an_answer_that_is_too_open_is_refused():
    with pytest.raises(ValueError, match="leaves too many"):
        planted(PlackettLuceMixture, 30, 1).score_samples([[1] * 25 + [26] * 5])


@both_models
def test_samples_and_completions_follow_the_model(cls):
    model = planted(cls, 4, 2, (0.5, 0.4), noise=True)
    pmf = np.exp(on_grid(model, 30)[0].score_samples(rankings(4)))
    assert_draws_follow(model.sample(6000, random_state=0)[0], pmf)
    row = [np.nan, 1, np.nan, np.nan]
    pmf *= allows(row, "last")
    assert_draws_follow(model.impute([row], 3000, random_state=0)[:, 0], pmf)
    assert_array_equal(model.impute([row])[0], rankings(4)[pmf.argmax()])


@both_models
@both_forms
def test_completions_of_tasks_have_the_predicted_ranks(cls, as_orders):
    model, tasks = planted(cls, 5, 2), some_tasks(as_orders, 4)
    draws = model.impute(tasks, 600, random_state=0)
    errors = draws.std(axis=0) / 600**0.5
    assert (
        np.abs(draws.mean(axis=0) - model.predict_ranks(tasks)) <= 4 * errors + 1e-9
    ).all(axis=None)
    assert (np.sort(model.impute(tasks)) == np.arange(1, 6)).all()


@both_models
@pytest.mark.parametrize("d", [2, 5])
def test_a_judge_does_not_depend_on_other_rows_or_threads(cls, d):
    model = planted(cls, 6, d)
    X = np.vstack([open_rows(6, "last"), model.sample(200, random_state=0)[0]])
    for method in (model.score_samples, model.predict_utilities):
        with threadpool_limits(3):
            together = method(X)
        with threadpool_limits(1):
            assert_array_equal(method(X[::-1])[::-1], together)
            assert_array_equal(method(X[[5]]), together[[5]])
    assert_array_equal(model.predict_ranks(X[[5]]), model.predict_ranks(X[:9])[[5]])
