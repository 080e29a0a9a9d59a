import pickle
import pickletools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.mixture import GaussianMixture
from sklearn.utils.estimator_checks import parametrize_with_checks

from rankmix import MixedMixture, PlackettLuceMixture
from rankmix.datasets import RankingData
from tests import oracle
from tests.real_data import load

N = np.nan
VARIABLES = [
    ("age", "gaussian", "age"),
    ("vote", PlackettLuceMixture(), ["a", "b", "c"]),
    ("body", "multivariate_gaussian", ["height", "weight"]),
    ("region", "categorical", "region"),
    ("visits", "poisson", ["visits"]),
]
COLUMNS = ["age", "a", "b", "c", "height", "weight", "region", "visits"]
PARAMETERS = {
    "age": {"means": [30, 60], "variances": [64, 100]},
    "vote": {"worths": [[0.7, 0.2, 0.1], [0.1, 0.3, 0.6]]},
    "body": {
        "means": [[0, 0], [1, -1]],
        "covariances": [[[1, 0.8], [0.8, 1]], [[1, -0.5], [-0.5, 1]]],
    },
    "region": {
        "categories": ["east", "north", "west"],
        "probabilities": [[0.6, 0.3, 0.1], [0.1, 0.2, 0.7]],
    },
    "visits": {"rates": [[1], [4]]},
}
TRUTH = MixedMixture.from_parameters([0.6, 0.4], PARAMETERS, variables=VARIABLES)
QUICK = {"n_components": 2, "n_init": 2, "patience": 0, "random_state": 0}


def frame(*rows, **cells):
    return pd.DataFrame(rows or [cells], columns=COLUMNS, dtype=object)


def survey(n):
    """Planted rows, with cells of every kind missing or uncertain."""
    X = frame(*TRUTH.sample(n, random_state=0)[0])
    rows = np.arange(n)
    X.loc[rows % 3 == 0, "age"] = [
        pd.Interval(age // 10 * 10, age // 10 * 10 + 10) for age in X["age"][::3]
    ]
    X.loc[(rows % 4 == 0) & (X["visits"] >= 3), "visits"] = "[3:inf]"
    X.loc[(rows % 5 == 0) & (X["region"] != "west"), "region"] = "{east,north}"
    hidden = np.random.default_rng(0).random(X.shape) < 0.1
    hidden[:, 1:4] = (X[["a", "b", "c"]] > 1) & (rows % 2 == 0)[:, None]
    return X.mask(hidden)


@parametrize_with_checks([MixedMixture(), MixedMixture(**QUICK)])
@pytest.mark.filterwarnings("ignore::rankmix.exceptions.DegenerateComponentWarning")
def test_common_checks(estimator, check):
    check(estimator)


def test_a_row_has_the_product_of_its_variables_probabilities():
    X = frame(["[25:40]", N, 1, N, "?", 0.5, {"east", "west"}, 2])
    age = np.diff(stats.norm.cdf([[25], [40]], [30, 60], [8, 10]), axis=0)[0]
    joint = [0.6, 0.4] * age * [0.2, 0.3] * stats.norm.pdf(0.5, [0, -1]) * [0.7, 0.8]
    joint *= stats.poisson.pmf(2, [1, 4])
    assert_allclose(TRUTH.score_samples(X), np.log(joint.sum()))
    assert_allclose(TRUTH.predict_proba(X)[0], joint / joint.sum())
    assert TRUTH.n_parameters_ == 2 * (2 + 2 + 5 + 2 + 1) + 1


def test_a_blank_row_says_nothing():
    X = survey(20)
    assert_allclose(TRUTH.predict_proba(frame(age="?")), [[0.6, 0.4]])
    assert TRUTH.bic(pd.concat([X, frame(age="?")])) == pytest.approx(TRUTH.bic(X))


@pytest.mark.parametrize("algorithm", ["em", "sem"])
def test_planted_parameters_are_found(algorithm):
    X = survey(1500)
    model = MixedMixture(VARIABLES, algorithm=algorithm, max_iter=80, **QUICK).fit(X)
    assert model.score(X) > TRUTH.score(X)
    assert_allclose(model.weights_, TRUTH.weights_, atol=0.03)
    assert list(model.parameters_) == list(PARAMETERS)
    for name, wanted in PARAMETERS.items():
        for key in wanted.keys() - {"categories"}:
            assert_allclose(model.parameters_[name][key], wanted[key], 0.15, 0.08)


@pytest.mark.parametrize(
    ("kind", "shape", "key"),
    [
        ("multivariate_gaussian", "full", "covariances"),
        ("gaussian", "diag", "variances"),
    ],
)
def test_complete_data_agrees_with_gaussian_mixture(kind, shape, key):
    X = load_iris().data
    model = MixedMixture([("all", kind, slice(None))], 2, tol=1e-12, random_state=0)
    found = model.fit(X).parameters_["all"]
    peer = GaussianMixture(
        2, covariance_type=shape, tol=1e-12, reg_covar=0, random_state=0
    ).fit(X)
    order = np.argsort(-peer.weights_)
    assert model.bic(X) == pytest.approx(peer.bic(X))
    assert_allclose(found["means"], peer.means_[order], atol=1e-6)
    assert_allclose(found[key], peer.covariances_[order], atol=1e-6)


@pytest.mark.parametrize(
    ("n_components", "wanted"), [(1, -12462.02), (2, -12030.34), (3, -11931.07)]
)
def test_the_best_known_fit_of_prostate(n_components, wanted):
    model = MixedMixture(n_components=n_components, random_state=0)
    assert model.fit(load("prostate")).log_likelihood_ == pytest.approx(
        wanted, abs=0.05
    )


def test_weights_are_frequencies_and_row_order_is_nothing():
    X, counts = survey(120), np.arange(120) % 3
    X.loc[0, ["age", "region"]] = 1e6, "abroad"
    weighted = MixedMixture(VARIABLES, **QUICK).fit(X, sample_weight=counts)
    repeated = clone(weighted).fit(X.loc[X.index.repeat(counts)[::-1]])
    np.testing.assert_equal(weighted.parameters_, repeated.parameters_)
    assert weighted.log_likelihood_ == pytest.approx(repeated.log_likelihood_)


def test_units_do_not_matter():
    X = load_iris().data
    plain, moved = (MixedMixture(**QUICK).fit(Z) for Z in (X, 1e9 + 1e3 * X))
    assert_allclose(moved.predict_proba(1e9 + 1e3 * X), plain.predict_proba(X), 0, 1e-6)


@pytest.mark.parametrize("kind", ["gaussian", "multivariate_gaussian"])
def test_variances_have_a_floor(kind):
    values = np.r_[np.zeros(50), np.random.default_rng(0).normal(9, 1, 40)]
    X = np.column_stack([values, values])
    model = MixedMixture([("x", kind, [0, 1])], variance_floor=1e-3, **QUICK).fit(X)
    found = model.parameters_["x"]
    if kind == "gaussian":
        assert_allclose(found["variances"][0], 1e-3 * values.var())
    else:
        smallest = np.linalg.eigvalsh(found["covariances"])[:, 0]
        assert_allclose(smallest, 1e-3 * values.var())


def test_no_component_sits_on_one_value_of_a_rounded_column():
    X = np.random.default_rng(0).normal(0, 2, (300, 1)).round()
    one, two = (MixedMixture(n_components=k, random_state=0).fit(X) for k in (1, 2))
    assert one.bic(X) < two.bic(X)


def test_single_imputation():
    X = survey(60).set_axis(np.arange(60) + 100)
    before, filled = X.copy(), TRUTH.impute(X)
    pd.testing.assert_frame_equal(X, before)
    assert filled.index.equals(X.index)
    assert not filled.isna().any(axis=None)
    known = X.map(lambda cell: isinstance(cell, float) or cell == "west") & X.notna()
    assert (filled == X).to_numpy()[known].all()
    for cell, age in zip(X["age"], filled["age"], strict=True):
        assert not isinstance(cell, pd.Interval) or age in cell


def test_each_variable_informs_the_imputation_of_the_others():
    young, old = TRUTH.impute(frame([10, *[N] * 7], [90, *[N] * 4, 1, N, N])).to_numpy()
    assert young[1:].tolist() == pytest.approx([1, 2, 3, 0, 0, "east", 1], abs=1e-4)
    assert old[1:].tolist() == pytest.approx([3, 2, 1, 0, 1, "west", 4], abs=1e-4)


def test_draws_share_their_component():
    draws = TRUTH.impute(frame(age=45), n_draws=4000, random_state=0)
    assert draws.shape == (4000, 1, 8)
    regions = np.searchsorted(PARAMETERS["region"]["categories"], draws[:, 0, 6])
    winners = draws[:, 0, 1:4].argmin(axis=1)
    pmf = np.einsum(
        "k,kr,kw->rw",
        TRUTH.predict_proba(frame(age=45))[0],
        PARAMETERS["region"]["probabilities"],
        PARAMETERS["vote"]["worths"],
    )
    oracle.assert_counts_follow(np.bincount(3 * regions + winners), pmf)


def test_intervals():
    X = frame([0, 1, *[N] * 6])
    lower, upper = (end.iloc[0] for end in TRUTH.impute(X, None, 0, interval=0.8))
    assert (lower["age"], upper["age"]) == (0, 0)
    assert_array_equal([lower[["a", "b"]], upper[["a", "b"]]], [[1, 2], [1, 3]])
    assert_allclose([lower["height"], upper["height"]], stats.norm.interval(0.8), 1e-4)
    assert (lower["visits"], upper["visits"]) == stats.poisson.interval(0.8, 1)
    assert lower["region"] == upper["region"] == {"east", "north"}


@pytest.mark.parametrize(
    "keywords",
    [
        {"interval": 95},
        {"interval": N},
        {"interval": 0.9, "n_draws": 2},
        {"n_draws": 0},
    ],
)
def test_bad_requests_to_impute(keywords):
    with pytest.raises(ValueError, match=r"interval|n_draws"):
        TRUTH.impute(frame(age=1), **keywords)


def test_columns_outside_the_model_pass_through():
    X = survey(80).assign(id=[f"judge {i}" for i in range(80)])
    model = MixedMixture(VARIABLES, **QUICK).fit(X)
    assert model.impute(X)["id"].equals(X["id"])
    assert_array_equal(model.impute(X, n_draws=2)[1, :, -1], X["id"])
    assert np.isnan(model.sample()[0][0, -1])


def test_a_record_brings_its_reading_counts_and_covariates():
    ranks = pd.DataFrame([[N, 2, N], [1, 2, 3], [3, N, N]], columns=["a", "b", "c"])
    ages = pd.DataFrame({"age": [20.0, 30, 50]})
    record = RankingData(ranks, np.array([1, 2, 1]), (3,), "gaps", ages)
    vote = ("vote", PlackettLuceMixture(), slice(0, 3))
    model = MixedMixture([vote], remainder="infer", random_state=0).fit(record)
    assert_allclose(model.parameters_["age"]["means"], [32.5])
    alone = PlackettLuceMixture(random_state=0).fit(record)
    assert_allclose(model.parameters_["vote"]["worths"], alone.worths_, atol=1e-3)
    with pytest.raises(ValueError, match="reading of unranked"):
        model.predict(replace(record, unranked="anywhere"))
    with pytest.raises(ValueError, match="never inferred"):
        MixedMixture().fit(record)


def test_a_rankings_keywords_can_be_set_by_name():
    model = clone(MixedMixture(VARIABLES)).set_params(vote__unranked="gaps")
    assert model.get_params()["vote__unranked"] == "gaps"
    other = PlackettLuceMixture(unranked="anywhere")
    assert model.set_params(vote=other).variables[1] == ("vote", other, ["a", "b", "c"])
    assert VARIABLES[1][1].unranked == "auto"


@pytest.mark.parametrize("variables", [VARIABLES, None])
def test_a_model_is_rebuilt_from_its_parameters(variables):
    X = survey(100)
    model = MixedMixture(variables, **QUICK).fit(X)
    twin = MixedMixture.from_parameters(
        model.weights_, model.parameters_, variables=variables
    )
    assert_allclose(twin.score_samples(X), model.score_samples(X))
    words = [str(word) for _, word, _ in pickletools.genops(pickle.dumps(model))]
    assert not [word for word in words if word.startswith(("rankmix.", "pandas"))]


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("age", {"variances": [1, 0]}),
        ("age", {"means": [1, 2, 3]}),
        ("body", {"covariances": [[[1, 2], [2, 1]]] * 2}),
        ("region", {"probabilities": [[0.5, 0.5, 0.5]] * 2}),
        ("visits", {"rates": [[-1], [1]]}),
        ("vote", {"worths": [[1, 2, -3]] * 2}),
    ],
)
def test_bad_parameters_are_refused(name, change):
    parameters = {**PARAMETERS, name: {**PARAMETERS[name], **change}}
    with pytest.raises(ValueError, match=next(iter(change))):
        MixedMixture.from_parameters([0.5, 0.5], parameters, variables=VARIABLES)


def test_a_warm_start_continues_and_a_failed_fit_changes_nothing():
    X = survey(200)
    model = MixedMixture(VARIABLES, warm_start=True, **QUICK).fit(X)
    before = model.score(X[:100])
    assert model.fit(X[:100]).score(X[:100]) > before
    scores = model.score_samples(X)
    with pytest.raises(ValueError, match="visits"):
        model.set_params(warm_start=False).fit(X.assign(age=0, visits=-1))
    assert_array_equal(model.score_samples(X), scores)


def test_summary():
    text = TRUTH.summary()
    for line in ("60.0%  age: mean 30, sd 8", "c > b > a", "west (70%)", "rate 4"):
        assert line in text
