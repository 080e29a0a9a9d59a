import pickle
import warnings

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.stats import entropy
from sklearn import config_context
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from rankmix import ISRMixture, RankTransformer
from rankmix._model import fitting
from rankmix._search.starts import grow
from rankmix.exceptions import DegenerateComponentWarning, RankCodingWarning
from rankmix.model_selection import _selection, criterion_scorer, select_components
from tests.inference.models import (
    QUICK,
    as_orderings,
    every_estimator,
    fitted,
    isr,
    shown_in_one_order,
)
from tests.real_data import load

CRITERIA = ("aic", "bic", "icl", "mdl")


@pytest.fixture(scope="module")
def table():
    """Distinct rows and their counts."""
    return np.unique(isr().sample(150, random_state=0)[0], axis=0, return_counts=True)


def test_words_selects_three():
    found = select_components(ISRMixture(random_state=0), load("words"), 3, "bic")
    assert found.best_n_components_ == found.best_estimator_.n_components == 3
    best_known = [-275.433, -256.967, -244.428]
    assert_allclose(found.results_["log_likelihood"], best_known, atol=0.05)
    *_, best, advice = repr(found).splitlines()
    assert best.endswith("<- bic")
    assert "more might fit better" in advice
    assert b"rankmix.model_selection._" not in pickle.dumps(found)


@every_estimator
def test_the_table_describes_its_estimators(name):
    model, X = fitted(name)
    found = select_components(model, X, [2, 1, 2], "mdl")
    assert (found.best_n_components_, found.criterion) == (2, "mdl")
    assert found.results_["log_likelihood"][1] >= model.log_likelihood_
    for i, fit in enumerate(found.estimators_):
        assert (fit.n_init, fit.patience) == (model.n_init, model.patience)
        wanted = {
            "n_components": i + 1,
            "log_likelihood": fit.score_samples(X).sum(),
            "log_likelihood_error": 0,
            "n_parameters": fit.n_parameters_,
            **{criterion: getattr(fit, criterion)(X) for criterion in CRITERIA},
            "entropy": entropy(fit.predict_proba(X).T).sum(),
            "smallest_component": 200 * fit.weights_[-1],
            "too_small": False,
        }
        row = {key: column[i] for key, column in found.results_.items()}
        assert row == pytest.approx(wanted)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("algorithm", ["em", "sem"])
def test_the_likelihood_never_falls_under_a_weak_search(algorithm):
    weak = ISRMixture(
        algorithm=algorithm, n_init=1, patience=0, max_iter=8, random_state=0
    )
    found = select_components(weak, load("words"), 7)
    assert (np.diff(found.results_["log_likelihood"]) >= 0).all()


def test_a_failed_fit_is_mended_from_the_smaller_one(monkeypatch):
    def fail_at_three(design, data, start=None):
        if start is not None or design.settings.n_components != 3:
            return fitting.fit(design, data, start)
        one = fitting.fit(_selection.with_settings(design, n_components=1), data)
        stuck = design.filled(grow(one.mixture, 3), one.seed)
        return fitting.with_outcome(stuck, data, dict(one.outcome))

    monkeypatch.setattr(_selection, "fit", fail_at_three)
    found = select_components(ISRMixture(random_state=0), load("words"), [2, 3])
    assert np.diff(found.results_["log_likelihood"]) > 5


def test_the_smaller_fit_is_halved_when_no_search_matches_it(table, monkeypatch):
    def lose_likelihood(design, *arguments):
        model = fitting.fit(design, *arguments)
        model.outcome["log_likelihood"] -= 50 * (len(model.weights) > 2)
        return model

    rows, counts = table
    monkeypatch.setattr(_selection, "fit", lose_likelihood)
    with pytest.warns(DegenerateComponentWarning, match="are the same"):
        found = select_components(ISRMixture(**QUICK), rows, [2, 4], "bic", counts)
    two, four = found.estimators_
    assert found.best_estimator_ is two
    assert four.log_likelihood_ == two.log_likelihood_
    assert_allclose(four.score_samples(rows), two.score_samples(rows))
    assert (four.n_components, four.n_parameters_) == (4, 7)
    assert (np.diff(four.weights_) <= 0).all()
    assert_array_equal(four.labels_, four.predict(rows))


@pytest.mark.filterwarnings("ignore::rankmix.exceptions.DegenerateComponentWarning")
@pytest.mark.parametrize(("sizes", "best"), [([1, 2], 1), ([2, 3], 2)])
def test_a_tiny_component_wins_only_among_its_like(sizes, best):
    X, counts = [[1, 2, 3, 4, 5], [5, 4, 3, 2, 1]], [30, 1]
    found = select_components(ISRMixture(**QUICK), X, sizes, "bic", counts)
    assert found.estimators_[found.results_["bic"].argmin()].n_components == 2
    assert found.best_n_components_ == best
    assert repr(found).endswith("(too small)")


def test_a_class_is_refused(table):
    with pytest.raises(TypeError, match=r"pass ISRMixture\(\), not ISRMixture"):
        select_components(ISRMixture, table[0], 2)


def test_weights_workers_and_pipelines_change_nothing(table, capsys):
    rows, counts = table
    X, estimator = rows.repeat(counts, axis=0), ISRMixture(**QUICK)
    expected = select_components(estimator, X, 2).results_
    with parallel_config("loky"):
        found = select_components(
            estimator, rows, 2, "bic", counts, n_jobs=2, verbose=1
        )
    assert "2/2" in capsys.readouterr().err
    assert_equal(found.results_, expected)
    pipeline = make_pipeline(RankTransformer("ordering"), "passthrough", estimator)
    found = select_components(pipeline, as_orderings(X), 2)
    assert_equal(found.results_, expected)
    assert_array_equal(found.best_estimator_.predict([list("dcba")]), [1])
    assert "a > b > c > d" in found.best_estimator_[-1].summary()
    assert not hasattr(estimator, "weights_")
    assert not hasattr(pipeline[0], "items_")


def test_presentation_reaches_fits_and_scorers():
    X, shown = shown_in_one_order(200, (2, 0, 3, 1), seed=0)
    model = ISRMixture(**QUICK).fit(X, presentation=shown)
    bic = model.bic(X, presentation=shown)
    found = select_components(model, X, 1, presentation=shown)
    assert found.results_["bic"] == pytest.approx([bic])
    assert criterion_scorer()(model, X, presentation=shown) == -bic != -model.bic(X)


def test_a_doubt_about_coding_is_raised_once(table):
    X = np.vstack([table[0], [[4, np.nan, 1, np.nan]]])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        select_components(ISRMixture(**QUICK), X, 2)
    assert [w.category for w in caught].count(RankCodingWarning) == 1


@pytest.mark.parametrize("sizes", [0, [], [1, 0], [1.5], "3", None])
def test_bad_sizes(sizes, table):
    with pytest.raises((TypeError, ValueError), match="n_components"):
        select_components(ISRMixture(), table[0], sizes)


def test_bad_criteria(table):
    with pytest.raises(ValueError, match="criterion"):
        select_components(ISRMixture(), table[0], 2, "entropy")
    with pytest.raises(ValueError, match="criterion"):
        criterion_scorer("BIC")


@pytest.mark.parametrize("several", [False, True])
def test_a_grid_search_routes_weights_through_a_pipeline(table, several):
    rows, counts = table
    expected = select_components(ISRMixture(**QUICK), rows, 2, "bic", counts).results_
    scoring = {name: criterion_scorer(name) for name in ("bic", "icl")}
    everything = np.arange(len(rows))
    with config_context(enable_metadata_routing=True):
        mixture = ISRMixture(**QUICK).set_fit_request(sample_weight=True)
        search = GridSearchCV(
            make_pipeline(RankTransformer("ordering"), mixture),
            {"isrmixture__n_components": [1, 2]},
            scoring=scoring if several else scoring["bic"],
            refit="bic" if several else True,
            cv=[(everything, everything)],
            error_score="raise",
        ).fit(as_orderings(rows), sample_weight=counts)
    scores = search.cv_results_["mean_test_bic" if several else "mean_test_score"]
    assert_allclose(-scores, expected["bic"], atol=1e-3)
    assert b"rankmix.model_selection._" not in pickle.dumps(search)
