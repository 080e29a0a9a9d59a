"""Probabilities of tasks and of partial orders, and draws, against enumeration."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import PlackettLuceMixture
from rankmix._families.tasks import order_rows
from rankmix._rankings import lattices
from rankmix.inference import imputation_probabilities
from tests.oracle import assert_draws_follow, rankings
from tests.tasks.cases import (
    as_tasks,
    both_forms,
    completions,
    component,
    every_family,
    joint_probabilities,
    model_of,
    pmf_of,
    random_answers,
)

# Models made from arrays take the items of tasks by position, and say so.
pytestmark = pytest.mark.filterwarnings("ignore:X .*feature names")


def answers_of(n, m, seed=0, **options):
    rng = np.random.default_rng(seed)
    return random_answers([rng.permutation(m) for _ in range(n)], rng, **options)


def row_errors(model, X):
    fitted = model.__rankmix_fitted__()
    data = fitted.read(X)
    return fitted.score(data.encoded).row_error[data.inverse]


@every_family
@both_forms
def test_probabilities_and_memberships_agree_with_enumeration(name, as_orders):
    model, answers = model_of(name, 6), answers_of(12, 6)
    tasks = as_tasks(answers).as_partial_orders() if as_orders else as_tasks(answers)
    joint = joint_probabilities(model, answers, as_orders)
    assert_allclose(np.exp(model.score_samples(tasks)), joint.sum(axis=1), rtol=1e-9)
    memberships = joint / joint.sum(axis=1, keepdims=True)
    assert_allclose(model.predict_proba(tasks), memberships, rtol=1e-9)
    assert_allclose(model.score_samples(tasks[[7]]), model.score_samples(tasks)[7])


@pytest.mark.parametrize(
    "name", ["kendall", "footrule", "tied-kendall", "luce", "best-worst"]
)
def test_a_walk_survives_probabilities_too_small_for_a_double(name):
    m = 14
    model = model_of(name, m, weights=[1], tightness=20)
    worst = m + 1 - model.centers_[0].argsort().argsort()
    row = np.where(worst > m - 2, m - 1, worst).astype(float)
    expected = model.score_samples([row])
    assert expected < -500
    assert_allclose(
        model.score_samples(as_tasks([[row]]).as_partial_orders()), expected
    )


@every_family
def test_an_estimated_order_is_within_its_error(name, monkeypatch):
    model, m = model_of(name, 7, weights=[1], tightness=2), 7
    orders = as_tasks(answers_of(12, m, most_tasks=5)).as_partial_orders()
    exact = model.score_samples(orders)
    monkeypatch.setattr(lattices, "MAX_STATES", 2)
    estimated, errors = model.score_samples(orders), row_errors(model, orders)
    assert (errors > 0).sum() >= 9
    assert errors.max() < 0.25
    assert (np.abs(estimated - exact) <= 4.5 * errors + 1e-9).all()
    assert model.score_samples(orders[[5]])[0] == estimated[5]


@pytest.mark.parametrize("name", ["kendall", "cayley", "luce"])
def test_lattices_in_pieces_give_the_same_scores(name, monkeypatch):
    model, orders = model_of(name, 6), as_tasks(answers_of(20, 6)).as_partial_orders()
    whole = model.score_samples(orders)
    monkeypatch.setattr(lattices, "MAX_STEPS", 30)
    assert_allclose(model.score_samples(orders), whole, rtol=1e-12)


def test_a_large_order_is_estimated_near_its_exact_value():
    m, rng = 24, np.random.default_rng(0)
    model = model_of("kendall", m, weights=[1], tightness=0.3)
    rows = np.full((6, m), nan)
    for row in rows:
        row[rng.choice(m, 4, replace=False)] = [1, 2, 3, 4]
    tasks = as_tasks(rows[:, None])
    errors = row_errors(model, tasks.as_partial_orders())
    assert ((errors > 0) & (errors < 0.3)).all()
    misses = model.score_samples(tasks.as_partial_orders()) - model.score_samples(tasks)
    assert (np.abs(misses) < 4.5 * errors).all()


def test_plackett_luce_orders_are_exact_among_any_number_of_items():
    worths = np.random.default_rng(0).random(200) + 0.1
    rows = np.full((100, 200), nan)
    for pair, row in enumerate(rows):
        row[2 * pair : 2 * pair + 2] = 1, 2
    model = PlackettLuceMixture.from_parameters([1], [worths])
    expected = np.log(worths[::2] / (worths[::2] + worths[1::2])).sum()
    assert_allclose(model.score_samples(as_tasks([rows]).as_partial_orders()), expected)


ORDER = np.array([[1, nan, 2, nan, nan], [nan, 1, 2, nan, nan], [nan, 1, nan, 2, nan]])


@every_family
@pytest.mark.parametrize("listed", [True, False], ids=["listed", "chain"])
def test_completions_of_an_order_follow_the_model(name, listed, monkeypatch):
    model = model_of(name, 5, weights=[1], tightness=1.3)
    if not listed:
        monkeypatch.setattr(lattices, "MAX_STATES", 2)
    draws = model.impute(as_tasks([ORDER]).as_partial_orders(), 1200, random_state=0)
    assert_draws_follow(draws[:, 0], pmf_of(model) * completions(ORDER))


@every_family
def test_the_most_probable_completion_of_an_order(name):
    model, orders = model_of(name, 5), as_tasks([ORDER]).as_partial_orders()
    pmf = model.weights_ @ [pmf_of(component(model, k)) for k in range(2)]
    chances = pmf * completions(ORDER) / (pmf @ completions(ORDER))
    assert_allclose(imputation_probabilities(model, orders), chances.max())
    found = imputation_probabilities(model, orders[[0] * 120], rankings(5))
    assert_allclose(found, chances, atol=1e-12)


def test_a_long_order_is_completed_by_the_centre():
    model = model_of("kendall", 12, weights=[1])
    row = np.where(model.centers_[0] % 5 == 0, model.centers_[0], nan)
    completed = model.impute(as_tasks([[row]]).as_partial_orders())
    assert_array_equal(completed, model.centers_)


@pytest.mark.parametrize("name", ["kendall", "luce", "best-worst"])
def test_separate_tasks_are_completed_by_the_only_task_or_by_the_segments(name):
    model, tasks = model_of(name, 5), as_tasks([ORDER[:1], ORDER])
    pmfs = np.array([pmf_of(component(model, k)) for k in range(2)])
    within = pmfs * completions(ORDER[:1])
    memberships = model.predict_proba(tasks)
    laws = (
        memberships[0] @ (within / within.sum(axis=1)[:, None]),
        memberships[1] @ pmfs,
    )
    draws, best = model.impute(tasks, 3000, random_state=0), model.impute(tasks)
    for judge, law in enumerate(laws):
        assert_draws_follow(draws[:, judge], law)
        assert_array_equal(best[judge], rankings(5)[law.argmax()])
        found = imputation_probabilities(model, tasks[[judge] * 120], rankings(5))
        assert_allclose(found, law, atol=1e-12)


def test_a_family_without_a_law_lists_small_orders_and_refuses_large(monkeypatch):
    model, orders = model_of("luce", 5), as_tasks([ORDER]).as_partial_orders()
    expected = model.score_samples(orders)
    monkeypatch.setattr(
        type(model.__rankmix_fitted__().ranking(0).family), "kernel_kind", None
    )
    assert_allclose(model.score_samples(orders), expected)
    monkeypatch.setattr(order_rows.OrderRows, "max_listed", 3)
    with pytest.raises(ValueError, match="too many rankings to list"):
        model.score_samples(orders)
