"""Every ranking estimator behaves as scikit-learn's do."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks
from threadpoolctl import threadpool_limits

from rankmix import ISRMixture, MallowsMixture
from rankmix._search import runner
from rankmix.datasets import load_quiz
from tests.estimators.models import (
    ALL_MODELS,
    MAIN_MODELS,
    given_parameters,
    over,
    two_groups,
)

X, LABELS = two_groups()


def assert_same_fit(a, b):
    for name in ("weights_", "centers_", "log_likelihood_", "history_"):
        assert_array_equal(getattr(a, name), getattr(b, name))


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [model(n_init=1, patience=0, max_iter=20) for model in MAIN_MODELS.values()]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@over(ALL_MODELS)
@pytest.mark.parametrize("algorithm", ["em", "sem"])
def test_planted_groups_are_found(make, algorithm):
    model = make(2, algorithm=algorithm)
    agreement = np.mean(model.fit_predict(X) == LABELS)
    # The rows come from ISR, which some of the models suit poorly.
    assert max(agreement, 1 - agreement) > 0.75
    assert_array_equal(model.labels_, model.predict(X))
    assert model.weights_[0] >= model.weights_[1]
    assert (model.algorithm_, model.converged_) == (algorithm, True)
    assert model.n_iter_ == len(model.history_)
    if algorithm == "em":
        assert (np.diff(model.history_) >= 0).all()


@over(MAIN_MODELS)
@pytest.mark.parametrize("algorithm", ["em", "sem"])
def test_weights_are_frequencies_and_order_is_nothing(make, algorithm):
    rng = np.random.default_rng(0)
    weights = rng.integers(4, size=len(X))
    repeated = rng.permutation(np.repeat(X, weights, axis=0))
    a = make(2, algorithm=algorithm, patience=4).fit(X, sample_weight=weights)
    b = make(2, algorithm=algorithm, patience=4).fit(repeated)
    assert_array_equal(a.weights_, b.weights_)
    assert_array_equal(a.history_, b.history_)
    assert a.icl(X, weights) == pytest.approx(b.icl(repeated), rel=1e-14)


@over(MAIN_MODELS)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_workers_and_threads_change_nothing(make):
    X = two_groups(n=500, m=10, partial_share=0.05)[0]
    keywords = {"algorithm": "sem", "n_init": 2, "max_iter": 4}
    with threadpool_limits(1):
        alone = make(2, **keywords).fit(X)
    with threadpool_limits(2):
        shared = make(2, n_jobs=2, **keywords).fit(X)
    assert_same_fit(alone, shared)


@over(MAIN_MODELS)
def test_a_fitted_model_pickles_without_private_names(make):
    model = make(2).fit(X)
    stored = pickle.dumps(model)
    assert b"rankmix._" not in stored
    assert_array_equal(pickle.loads(stored).score_samples(X), model.score_samples(X))


@over(MAIN_MODELS)
def test_from_parameters_rebuilds_a_fit(make):
    model = make(2).fit(X)
    values = given_parameters(model)
    rebuilt = type(model).from_parameters(weights=model.weights_, **values)
    assert_allclose(rebuilt.score_samples(X), model.score_samples(X))


COMPLETE = two_groups(partial_share=0)[0]
READ_ONLY = X.copy()
READ_ONLY.flags.writeable = False


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        (COMPLETE.astype(np.int8), COMPLETE),
        (COMPLETE.astype(np.uint8), COMPLETE),
        (X.astype(np.float32), X),
        (np.asfortranarray(X), X),
        (READ_ONLY, X),
        (X.tolist(), X),
        (np.where(np.isnan(X), None, X), X),
        (pd.DataFrame(X, columns=list("abcd")).astype("Int64"), X),
        (pl.DataFrame(X, schema=list("abcd"), nan_to_null=True), X),
    ],
)
def test_containers_give_one_result(given, plain):
    fits = (ISRMixture(2, random_state=0, patience=0).fit(x) for x in (given, plain))
    assert_same_fit(*fits)


def test_a_record_brings_its_counts_and_layout():
    quiz = load_quiz()
    direct = ISRMixture(random_state=0).fit(quiz)
    spelt = ISRMixture(n_items=quiz.n_items, random_state=0)
    assert_same_fit(direct, spelt.fit(quiz.data, sample_weight=quiz.counts))
    assert direct.bic(quiz) == spelt.bic(quiz.data, quiz.counts)


def test_column_names_are_item_names():
    frame = pd.DataFrame(X, columns=["<b>tea", "milk", "$beer$", "gin"])
    model = ISRMixture(2, random_state=0).fit(frame)
    summary = model.summary()
    assert "<b>tea > milk > $beer$ > gin" in repr(summary)
    assert "&lt;b&gt;tea" in summary._repr_html_()
    assert "<b>" not in summary._repr_html_()
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame.iloc[:, ::-1])


def test_rows_are_scored_alike_in_any_number_of_chunks(monkeypatch):
    model = ISRMixture(2, patience=0, random_state=0).fit(X)
    whole = model.predict_proba(X)
    monkeypatch.setattr("rankmix._utils.chunks.CHUNK_CELLS", 28)
    assert_array_equal(model.predict_proba(X), whole)


def test_warm_start_continues():
    model = ISRMixture(
        2, n_init=1, patience=0, max_iter=1, warm_start=True, random_state=0
    )
    with pytest.warns(ConvergenceWarning):
        scores = [model.fit(X).log_likelihood_ for _ in range(3)]
    assert scores[0] < scores[1] < scores[2]
    with pytest.raises(ValueError, match="warm_start"):
        model.set_params(n_components=3).fit(X)


def test_an_interrupted_fit_leaves_the_model_as_it_was(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    model, unfitted = ISRMixture(2, random_state=0).fit(X), ISRMixture()
    before = model.score_samples(X)
    monkeypatch.setattr(runner, "run_em", interrupt)
    for estimator in (model, unfitted):
        with pytest.raises(KeyboardInterrupt):
            estimator.fit(X[:, :3])
    assert_array_equal(model.score_samples(X), before)
    with pytest.raises(NotFittedError):
        unfitted.predict(X)


def test_progress_shows_only_when_asked(capsys):
    ISRMixture(random_state=0).fit(X)
    assert capsys.readouterr() == ("", "")
    ISRMixture(random_state=0, verbose=1).fit(X)
    assert "Fitting" in capsys.readouterr().err


def test_presentation_is_routed_through_a_grid_search():
    shown = np.random.default_rng(0).random(X.shape)
    with sklearn.config_context(enable_metadata_routing=True):
        model = ISRMixture(patience=0, random_state=0)
        model.set_fit_request(presentation=True).set_score_request(presentation=True)
        grid = GridSearchCV(model, {"n_components": [1, 2]}, cv=2)
        best = grid.fit(X, presentation=shown).best_estimator_
    assert best.n_components == 2
    total = best.score_samples(X, presentation=shown).sum()
    assert best.log_likelihood_ == pytest.approx(total)
    assert total != pytest.approx(best.score_samples(X).sum())


@pytest.mark.parametrize("noise", [False, True])
def test_a_warm_start_keeps_the_numbers_of_the_components(noise):
    rows = [[1, 2, 3, 4], [2, 1, 3, 4], [4, 3, 2, 1], [3, 4, 2, 1]]
    model = MallowsMixture(2, noise=noise, warm_start=True, random_state=0, patience=0)
    before = model.fit(rows, sample_weight=[45, 10, 35, 10]).predict(rows)
    model.fit(rows, sample_weight=[45, 10, 60, 10])
    assert model.weights_[0] < model.weights_[1]
    assert model.labels_.tolist() == before.tolist()
