import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.datasets import load_iris
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.utils.estimator_checks import parametrize_with_checks

from rankmix import MixedMixture, MixtureClassifier, PlackettLuceMixture

QUICK = {"n_init": 2, "patience": 0, "random_state": 0}
X = np.array([[0.0], [1], [2], [10], [11], [12]])


def classifier(**keywords):
    return MixtureClassifier(MixedMixture(**QUICK, **keywords))


@parametrize_with_checks([classifier()])
def test_common_checks(estimator, check):
    check(estimator)


def test_with_all_labels_it_is_naive_bayes():
    X, y = load_iris(return_X_y=True)
    weights = 1 + y
    wanted = GaussianNB(var_smoothing=0).fit(X, y, weights)
    model = classifier().fit(X, y, weights)
    assert_allclose(model.estimator_.weights_, wanted.class_prior_)
    assert_allclose(model.predict_proba(X), wanted.predict_proba(X), atol=1e-9)


def test_a_semi_supervised_fit_is_a_fixed_point_of_em():
    rng = np.random.default_rng(0)
    truth = rng.integers(2, size=200)
    x, y = rng.normal(2 * truth), np.where(np.arange(200) < 30, truth, -1)
    mixture = classifier(tol=1e-14).fit(x[:, None], y).estimator_
    means, variances = mixture.parameters_["x0"].values()
    shares = mixture.weights_ * norm.pdf(x[:, None], means, variances**0.5)
    shares[:30] = np.eye(2)[truth[:30]]
    shares /= shares.sum(axis=1, keepdims=True)
    assert_allclose(mixture.weights_, shares.mean(axis=0), atol=1e-5)
    assert_allclose(means, x @ shares / shares.sum(axis=0), atol=1e-5)


@pytest.mark.parametrize(
    ("y", "classes"),
    [
        ([7, 7, -1, 3, 3, -1], [3, 7]),
        (["b", "b", -1, "a", "a", -1], ["a", "b"]),
        (np.array(["b", "b", -1, "a", "a", -1], dtype=object), ["a", "b"]),
        (np.array([7, 7, -1, 3, 3, -1], dtype=object), [3, 7]),
        (np.array([True, True, -1, False, False, -1], dtype=object), [False, True]),
        ([1, 1, 1, -1, -1, -1], [-1, 1]),
    ],
)
def test_labels_of_any_type(y, classes):
    model = classifier().fit(X, y)
    assert model.classes_.tolist() == classes
    assert_array_equal(model.predict(X), np.repeat(classes[::-1], 3))
    assert model.score(X, y) == 1


def test_the_score_counts_labelled_rows():
    model = classifier().fit(X, [0, 0, 0, 1, 1, 1])
    assert model.score(X, [0, 1, -1, 1, -1, -1], [1, 1, 9, 2, 9, 9]) == 0.75


def test_a_labelled_blank_row_counts_towards_its_class():
    model = classifier().fit(np.r_[X, [[np.nan]] * 2], [0, 0, 0, 1, 1, 1, 1, 1])
    assert_allclose(model.predict_proba([[np.nan]]), [[3 / 8, 5 / 8]])


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([-1] * 6, "all -1"),
        (["a", "a", None, "b", "b", "b"], "with -1"),
        ([0, 0, np.nan, 1, 1, 1], "NaN"),
        ([0, 1], "inconsistent"),
    ],
)
def test_bad_labels_are_refused(y, message):
    with pytest.raises(ValueError, match=message):
        classifier().fit(X, y)


def test_a_foreign_estimator_is_refused():
    with pytest.raises(TypeError, match="mixture of rankmix"):
        MixtureClassifier(GaussianNB()).fit(X, [0, 0, 0, 1, 1, 1])


def test_grid_search_finds_the_reading_of_unranked_items():
    ranks = np.array([[1, 2, np.nan], [1, 2, 3], [2, 3, 1]] * 9)
    model = MixtureClassifier(PlackettLuceMixture(**QUICK))
    grid = {"estimator__unranked": ["last", "anywhere"]}
    search = GridSearchCV(model, grid, scoring="neg_log_loss", cv=3)
    search.fit(ranks, [1, 0, 1] * 9)
    assert search.best_params_ == {"estimator__unranked": "anywhere"}
