"""The best-worst model on ordinary rows, and what is special to it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import rankdata

from rankmix import BestWorstMixture, RankingTasks
from rankmix._rankings import lattices
from tests.oracle import READINGS, allows, assert_draws_follow, partial_rows
from tests.tasks.cases import best_worst_pmf, maxdiff, task_probability

WORTHS = np.array([0.3, 0.05, 0.4, 0.15, 0.1])
PMF = best_worst_pmf(WORTHS)


def known(unranked="last"):
    return BestWorstMixture.from_parameters([1], [WORTHS], unranked=unranked)


@pytest.mark.parametrize("unranked", READINGS)
@given(data=st.data())
def test_rows_agree_with_enumeration(unranked, data):
    X, model = data.draw(partial_rows(5, unranked)), known(unranked)
    expected = [
        task_probability(model, PMF, row)
        if unranked == "anywhere" and np.isfinite(row).any()
        else PMF[allows(row, unranked)].sum()
        for row in X
    ]
    assert_allclose(np.exp(model.score_samples(X)), expected, rtol=1e-10)


def test_samples_follow_the_model():
    assert_draws_follow(known().sample(20_000, random_state=0)[0], PMF)


@pytest.mark.parametrize(
    ("unranked", "row"),
    [("last", [2, nan, nan, 1, nan]), ("gaps", [nan, 2, nan, 4, nan]),
     ("anywhere", [2, 1, nan, 2, nan])],
)  # fmt: skip
def test_the_chain_of_completions_keeps_their_law(unranked, row, monkeypatch):
    model = known(unranked)
    family = type(model.__rankmix_fitted__().ranking(0).family)
    monkeypatch.setattr(family, "max_listed_completions", lambda self: 1)
    draws = model.impute([row], 3000, random_state=0)[:, 0]
    assert_draws_follow(draws, PMF * allows(row, unranked))


def test_a_row_with_too_many_open_picks_is_estimated_with_its_error(monkeypatch):
    worths = np.random.default_rng(0).random((1, 16)) + 0.05
    model = BestWorstMixture.from_parameters([1], worths)
    X = np.where(model.sample(5, 0)[0] > 5, nan, model.sample(5, 0)[0])
    exact = model.score_samples(X)
    monkeypatch.setattr(lattices, "MAX_STATES", 2)
    fitted = model.__rankmix_fitted__()
    data = fitted.read(X)
    errors = fitted.score(data.encoded).row_error[data.inverse]
    assert ((errors > 0) & (errors < 0.05)).all()
    assert (np.abs(model.score_samples(X) - exact) < 4 * errors).all()


@pytest.mark.parametrize("algorithm", ["em", "sem"])
@pytest.mark.parametrize("unranked", ["last", "anywhere"])
def test_a_fit_to_rows_with_open_picks_is_the_maximum(unranked, algorithm, monkeypatch):
    X = known().sample(600, random_state=0)[0]
    X[::2] = np.minimum(X[::2], 3)
    X[::3, 1] = X[1::3, 2] = nan
    X = rankdata(X, method="min", axis=1, nan_policy="omit")

    def loss(logs):
        model = BestWorstMixture.from_parameters([1], [np.exp(logs)], unranked=unranked)
        return -model.score_samples(X).sum()

    best = -minimize(loss, np.log(WORTHS), method="L-BFGS-B").fun
    with monkeypatch.context() as patch:
        if algorithm == "sem":
            patch.setattr(lattices, "MAX_STATES", 2)
        options = {"algorithm": algorithm, "n_init": 1, "patience": 0}
        model = BestWorstMixture(unranked=unranked, random_state=0, **options).fit(X)
    slack = 0.01 if algorithm == "em" else 0.3
    assert -loss(np.log(model.worths_[0])) > best - slack


def test_worths_stay_finite_when_an_item_always_wins_and_another_always_loses():
    worths = np.array([[1e9, 1, 1, 1, 1e-9]])
    frame = maxdiff(worths, np.zeros(200, int), 5, 3, np.random.default_rng(0))
    model = BestWorstMixture(random_state=0).fit(RankingTasks.from_best_worst(frame))
    assert model.converged_
    assert model.centers_[0, [0, 4]].tolist() == [1, 5]
    assert model.worths_.min() > 1e-12
    assert model.score_samples([[5, 4, 3, 2, 1]]) > -100
