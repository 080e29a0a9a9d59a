import pickle

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix
from sklearn.pipeline import make_pipeline

from rankmix import MallowsMixture, MixtureClassifier, RankTransformer
from rankmix._model import fitting
from rankmix.inference import stability
from rankmix.inference._stability import adjusted_rand
from rankmix.metrics import effective_weights
from tests.inference.models import QUICK, TRUTHS, as_orderings, every_estimator, fitted


@every_estimator
def test_real_groups_come_back_and_the_model_is_left_alone(name):
    model, X = fitted(name)
    before = pickle.dumps(model)
    found = stability(model, X, 4)
    assert pickle.dumps(model) == before
    assert found.jaccard.shape == found.jaccard_error.shape == (2,)
    assert found.jaccard.min() > 0.85
    assert found.agreement > 0.8


def test_components_fitted_to_noise_do_not_come_back():
    X = np.random.default_rng(0).random((200, 8)).argsort(axis=1) + 1
    found = stability(MallowsMixture(3, **QUICK).fit(X), X, 8)
    assert found.jaccard.min() < 0.6
    assert found.agreement < 0.5


def test_the_jaccard_index_counts_judges_in_both_over_those_in_either():
    # The model joins the two first rows, and every refit the two last.
    X, counts = [[1, 2, 3, 4], [3, 4, 2, 1], [4, 3, 2, 1]], [300, 100, 200]
    model = MallowsMixture.from_parameters(
        [0.5, 0.5], [X[0], X[2]], [[0.1], [9.0]], **QUICK
    )
    found = stability(model, X, 3, sample_weight=counts)
    assert_allclose(found.jaccard, [300 / 400, 200 / 300])


def test_no_refit_starts_from_the_model(monkeypatch):
    model, X = fitted("mallows")
    starts, search = [], fitting.fit_mixture

    def spy(problem, settings, rng, given, explore):
        starts.append((given, explore))
        return search(problem, settings, rng, given, explore)

    monkeypatch.setattr(fitting, "fit_mixture", spy)
    stability(model, X, 2)
    assert starts == [([], True)] * 2


def test_the_adjusted_rand_index_is_scikit_learns():
    first, second = np.random.default_rng(0).integers(3, size=(2, 60))
    for other in (second, np.where(second > 0, first, 0), first, 0 * first):
        table = contingency_matrix(first, other).astype(float)
        assert adjusted_rand(table) == pytest.approx(adjusted_rand_score(first, other))
    assert adjusted_rand(np.array([[7.5, 0], [0, 0]])) == 1


def test_workers_counts_and_row_order_change_nothing():
    X = np.random.default_rng(0).random((60, 5)).argsort(axis=1) + 1
    counts = 1 + np.arange(60) % 3
    model = MallowsMixture(2, **QUICK).fit(X, sample_weight=counts)
    expected = stability(model, X, 4, sample_weight=counts)
    with parallel_config("threading"):
        found = stability(model, X.repeat(counts, axis=0)[::-1], 4, n_jobs=2)
    assert_array_equal(found.jaccard, expected.jaccard)
    assert found.agreement == expected.agreement < 1


def test_pipelines_classifiers_and_fractional_weights():
    X, y = TRUTHS["mallows"]().sample(200, random_state=0)
    names, weights = as_orderings(X), effective_weights(np.linspace(1, 3, 200))
    pipeline = make_pipeline(RankTransformer("ordering"), MallowsMixture(2, **QUICK))
    pipeline.fit(names, mallowsmixture__sample_weight=weights)
    found = stability(pipeline, names, 2, sample_weight=weights)
    assert found.jaccard.min() > 0.8
    classifier = MixtureClassifier(MallowsMixture(**QUICK)).fit(X, y)
    assert stability(classifier, X, 2).jaccard.min() > 0.8


def test_noise_is_no_component_to_judge():
    _, X = fitted("mallows")
    found = stability(MallowsMixture(2, noise=True, **QUICK).fit(X), X, 2)
    assert found.jaccard.shape == (2,)
    assert found.jaccard.min() > 0.75


def test_one_component_is_stable_and_the_result_pickles():
    X = [[1, 2, 3], [3, 2, 1]]
    stored = pickle.dumps(stability(MallowsMixture().fit(X), X))
    assert b"_stability" not in stored
    assert pickle.loads(stored).jaccard.tolist() == [1]


def test_one_resample_is_refused():
    with pytest.raises(ValueError, match="n_draws"):
        stability(*fitted("mallows"), 1)
