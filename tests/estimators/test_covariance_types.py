import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sklearn.datasets import load_iris
from sklearn.mixture import GaussianMixture

from rankmix import MixedMixture
from rankmix.inference import bootstrap

TYPES = ("full", "tied", "diag", "spherical")
BLOCK = [("body", "multivariate_gaussian", [0, 1])]
QUICK = {"n_components": 2, "n_init": 2, "patience": 0, "random_state": 0}
each_type = pytest.mark.parametrize("kind", TYPES)


def with_holes(n=150):
    rng = np.random.default_rng(0)
    X = rng.multivariate_normal([0, 0], [[1, 1.2], [1.2, 4]], n)
    X[: n // 3] = 0.7 * X[: n // 3] + [5, -6]
    X[np.arange(0, n, 3), rng.integers(2, size=n // 3)] = np.nan
    return X


def literal_log_likelihood(X, weights, means, covariances):
    joint = np.zeros((len(X), len(weights))) + np.log(weights)
    for seen in np.unique(~np.isnan(X), axis=0):
        rows = (np.isnan(X) != seen).all(axis=1)
        for k, (mean, matrix) in enumerate(zip(means, covariances, strict=True)):
            law = stats.multivariate_normal(mean[seen], matrix[seen][:, seen])
            joint[rows, k] += law.logpdf(X[rows][:, seen])
    return special.logsumexp(joint, axis=1).sum()


@each_type
def test_complete_rows_give_the_fit_and_criterion_of_scikit_learn(kind):
    X = load_iris().data
    theirs = GaussianMixture(
        2, covariance_type=kind, tol=1e-10, reg_covar=0, random_state=0
    ).fit(X)
    ours = MixedMixture(covariance_type=kind, variance_floor=1e-8, **QUICK).fit(X)
    assert_allclose(ours.score_samples(X), theirs.score_samples(X), atol=1e-3)
    assert ours.bic(X) == pytest.approx(theirs.bic(X), abs=1e-4)


@each_type
def test_missing_cells_give_a_maximum_among_the_matrices_of_the_type(kind):
    X = with_holes()
    model = MixedMixture(BLOCK, covariance_type=kind, tol=1e-12, **QUICK).fit(X)
    means, covariances = model.parameters_["body"].values()
    directions = {
        "full": np.eye(8).reshape(8, 2, 2, 2),
        "tied": np.eye(4).reshape(4, 1, 2, 2),
        "diag": np.eye(4).reshape(4, 2, 2, 1) * np.eye(2),
        "spherical": np.eye(2).reshape(2, 2, 1, 1) * np.eye(2),
    }[kind]

    def log_likelihood(step):
        change = np.tensordot(step[4:], directions + directions.swapaxes(2, 3), 1)
        moved = means + step[:4].reshape(2, 2), covariances + change
        return literal_log_likelihood(X, model.weights_, *moved)

    origin = np.zeros(4 + len(directions))
    assert model.log_likelihood_ == pytest.approx(log_likelihood(origin))
    assert np.abs(optimize.approx_fprime(origin, log_likelihood)).max() < 0.01
    assert (np.diff(model.history_) > -1e-9).all()


@each_type
@pytest.mark.parametrize("algorithm", ["em", "sem"])
def test_the_search_and_the_bootstrap_keep_the_type(kind, algorithm):
    X, keywords = with_holes(), {"variables": BLOCK, "covariance_type": kind}
    search = QUICK | {"n_components": 3, "patience": 2, "algorithm": algorithm}
    model = pickle.loads(pickle.dumps(MixedMixture(**keywords, **search).fit(X)))
    draws = bootstrap(model, X, 2)
    for matrices in (
        *draws["body__covariances"][0],
        model.parameters_["body"]["covariances"],
    ):
        # This refuses matrices of another type.
        parameters = {"body": model.parameters_["body"] | {"covariances": matrices}}
        built = MixedMixture.from_parameters(model.weights_, parameters, **keywords)
    assert built.n_parameters_ == model.n_parameters_
    assert_allclose(built.impute(X), model.impute(X))


@pytest.mark.parametrize("kind", TYPES[1:])
def test_given_matrices_must_be_of_the_type(kind):
    matrices = [[[1, 0.5], [0.5, 2]], np.eye(2)]
    parameters = {"body": {"means": np.eye(2), "covariances": matrices}}
    with pytest.raises(ValueError, match=f"Under covariance_type='{kind}'"):
        MixedMixture.from_parameters(
            [0.5, 0.5], parameters, variables=BLOCK, covariance_type=kind
        )


def test_the_type_decides_which_columns_share_a_matrix():
    X = pd.DataFrame(np.c_[with_holes(), with_holes()[::-1]], columns=list("abcd"))
    X["pet"] = ["cat", "dog"] * 75

    def shapes(kind):
        model = MixedMixture(
            [("a", "gaussian", "a")], remainder="infer", covariance_type=kind, **QUICK
        )
        found = model.fit(X).parameters_.items()
        return {n: p["covariances"].shape for n, p in found if "covariances" in p}

    assert shapes(None) == shapes("diag") == {}
    assert shapes("full") == shapes("spherical") == {"gaussian": (2, 3, 3)}
    assert shapes("tied") == {"a": (2, 1, 1), "gaussian": (2, 3, 3)}
    with pytest.raises(ValueError, match="covariance_type must be one of"):
        shapes("round")


@each_type
def test_floors_hold_in_columns_of_very_different_scales(kind):
    X = np.repeat([[0, 0], [1e9, 1e-6], [2e9, 3e-6]], 10, axis=0)
    model = MixedMixture(BLOCK, covariance_type=kind, **QUICK | {"n_components": 3})
    variances = model.fit(X).parameters_["body"]["covariances"].diagonal(0, 1, 2)
    assert (variances >= 0.099 * X.var(axis=0)).all()
    assert np.isfinite(model.score_samples([[5e9, -1]])).all()
