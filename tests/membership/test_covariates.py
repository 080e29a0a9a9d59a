import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from rankmix import MallowsMixture, RankTransformer
from rankmix._utils import chunks
from rankmix.datasets import RankingData
from rankmix.exceptions import WeakEvidenceWarning
from tests.membership.surveys import COVARIATES, ITEMS, QUICK, chances, survey

pytestmark = pytest.mark.filterwarnings("error")
X, LABELS = survey()
RECORD = RankingData(
    X[ITEMS], np.ones(len(X)), (4,), covariates=X[COVARIATES].assign(id=range(len(X)))
)


def make(membership=COVARIATES, **keywords):
    return MallowsMixture(2, membership=membership, **QUICK | keywords)


@pytest.fixture(scope="module")
def model():
    return make().fit(X)


def test_every_form_of_the_data_gives_one_model(model):
    polars = pytest.importorskip("polars")
    as_dict = replace(RECORD, covariates={n: X[n].to_numpy() for n in COVARIATES})
    for rows in (RECORD, as_dict, polars.DataFrame(X.to_dict("list"))):
        assert_array_equal(make().fit(rows).membership_coef_, model.membership_coef_)
        assert_array_equal(model.predict_proba(rows), model.predict_proba(X))
    pipeline = make_pipeline(RankTransformer(), make())
    assert_array_equal(
        pipeline.fit(RECORD).predict_proba(RECORD), model.predict_proba(X)
    )
    scores = cross_val_score(pipeline, RECORD, cv=2), cross_val_score(make(), X, cv=2)
    assert_allclose(*scores)


def test_covariates_are_found_by_name_and_read_in_pieces(model, monkeypatch):
    expected = model.predict_proba(X)
    monkeypatch.setattr(chunks, "CHUNK_CELLS", 200)
    assert_array_equal(model.predict_proba(X[["home", *ITEMS, "age"]]), expected)


def test_the_memberships_have_names_in_a_column_transformer():
    step = make_column_transformer((make(), list(X))).fit(X)
    assert len(step.get_feature_names_out()) == 2


def test_huge_weights_leave_the_coefficients_as_they_are(model):
    with pytest.warns(UserWarning, match="effective_weights"):
        heavy = make().fit(X, sample_weight=np.full(len(X), 1e12))
    assert_allclose(heavy.membership_coef_, model.membership_coef_, atol=1e-3)


def test_a_judge_without_a_ranking_gets_the_logits_probabilities(model):
    silent = X.assign(**dict.fromkeys(ITEMS, np.nan))
    for rows in (silent, X[COVARIATES]):
        assert_allclose(model.predict_proba(rows), chances(model, X))
        assert_array_equal(model.predict(rows), chances(model, X).argmax(axis=1))
        assert not model.score_samples(rows).any()
    with pytest.warns(WeakEvidenceWarning, match="rests on their covariates alone"):
        padded = make().fit(pd.concat([X, silent[:9]]))
    assert_array_equal(padded.labels_[-9:], model.predict(silent[:9]))


@pytest.mark.parametrize(("scale", "shift"), [(1e-30, 0), (1e30, 0), (-86400, 1.7e9)])
def test_numbers_may_have_any_scale(model, scale, shift):
    rows = X.assign(age=X["age"] * scale + shift)
    scaled = make().fit(rows)
    assert_allclose(scaled.predict_proba(rows), model.predict_proba(X), atol=1e-4)
    slope = scaled.membership_coef_[1, 0] * scale
    assert slope == pytest.approx(model.membership_coef_[1, 0], rel=1e-3)


def test_one_extreme_judge_does_not_flatten_a_slope(model):
    rows = X.copy()
    rows.loc[np.flatnonzero(model.predict_proba(X)[:, 1] > 0.99)[0], "age"] = 999_999
    slopes = make().fit(rows).membership_coef_[1]
    assert_allclose(slopes, model.membership_coef_[1], rtol=0.1)


def test_the_dtype_decides_the_coding(model):
    order = pd.CategoricalDtype(["village", "nowhere", "city", "town"])
    recoded = make().fit(X.astype({"home": order}))
    assert recoded.membership_features_.tolist() == ["age", "home_city", "home_town"]
    assert_allclose(recoded.predict_proba(X), model.predict_proba(X), atol=1e-3)
    rows = X[ITEMS].assign(old=X["age"] > 40, band=pd.cut(X["age"], [0, 50, 99]))
    features = make(["old", "band"]).fit(rows).membership_features_
    assert features.tolist() == ["old_True", "band_(50, 99]"]


def test_a_missing_number_counts_as_the_mean():
    rows = X.assign(age=X["age"].mask(X.index % 10 == 3))
    with pytest.warns(UserWarning, match=r"row 3, column 'age'.* mean, .* in 30 row"):
        model = make().fit(rows)
    filled = make().fit(rows.fillna(rows["age"].mean()))
    assert model.log_likelihood_ == pytest.approx(filled.log_likelihood_, abs=1e-4)
    assert len(model.labels_) == len(X)


@pytest.mark.parametrize(("cell", "words"), [(None, "missing"), ("farm", "not seen")])
def test_an_unknown_level_counts_as_the_mix_of_levels(model, cell, words):
    with pytest.warns(UserWarning, match=f"{words}.* mix of levels in 1 row"):
        found = model.predict_proba(pd.DataFrame({"age": [40], "home": [cell]}))[0]
    means = [40, (X["home"] == "town").mean(), (X["home"] == "village").mean()]
    odds = model.membership_intercept_[1] + model.membership_coef_[1] @ means
    assert np.log(found[1] / found[0]) == pytest.approx(odds)


@pytest.mark.parametrize("algorithm", ["em", "sem"])
@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.where(X.index == 7, "rare", "usual"), "only one judge has 'rare'"),
        (np.where(LABELS, "yes", "no"), "'odd_yes' separates"),
        (LABELS + np.linspace(0, 0.9, len(X)), "'odd' separates"),
        (2 * X["age"], "says nothing beyond"),
        (5, "'odd' .* says nothing beyond"),
        ("same", "'odd' has a single level"),
    ],
    ids=["lone", "levels", "number", "collinear", "constant", "one level"],
)
def test_undetermined_coefficients_are_finite_and_named(values, words, algorithm):
    rows = X.assign(odd=values)
    with pytest.warns(WeakEvidenceWarning, match=words):
        model = make([*COVARIATES, "odd"], algorithm=algorithm).fit(rows)
    assert np.abs(model.membership_coef_).max() < 200
    assert np.isfinite(model.score_samples(rows.assign(age=1e90))).all()


@pytest.mark.parametrize(
    ("membership", "rows", "words"),
    [
        (["sex"], X, r"'sex', but X has no such column or covariate; it has \['age'"),
        (["age"], X[ITEMS].to_numpy(), "Pass a data frame or a record"),
        (["tea"], RECORD, "which is an item"),
        (["age", "age"], X, "twice"),
        (X[COVARIATES], X, "takes the names of columns"),
        (True, X, "takes the names of columns"),
        (["id"], X[ITEMS].assign(id=[f"r{i}" for i in X.index]), "300 levels"),
        (["age"], X[ITEMS].assign(age=np.nan), "missing in every row"),
        (["age"], X[ITEMS].assign(age=np.inf), "must be finite"),
        (["age"], X[ITEMS].assign(age="[20:30]"), "takes no interval"),
        (["age"], replace(RECORD, covariates=X[:5]), "5 values for 300 rows"),
    ],
)
def test_bad_covariates_are_refused(membership, rows, words):
    with pytest.raises(ValueError, match=words):
        make(membership).fit(rows)


def test_a_fitted_model_keeps_its_covariates(model):
    copy = pickle.loads(stored := pickle.dumps(model))
    assert b"rankmix._" not in stored
    assert_array_equal(
        copy.set_params(membership=None).predict_proba(X), model.predict_proba(X)
    )
    with pytest.raises(ValueError, match="no such column"):
        copy.predict(X[ITEMS])
    with pytest.raises(ValueError, match="which cannot change"):
        copy.set_params(warm_start=True).fit(X[ITEMS])
    with warnings.catch_warnings(action="ignore"):
        copy.set_params(membership=COVARIATES, max_iter=1).fit(X)
    assert_allclose(copy.membership_coef_, model.membership_coef_, atol=1e-3)
    copy.set_params(membership=None, warm_start=False, max_iter=1000).fit(X[ITEMS])
    assert not hasattr(copy, "membership_coef_")
    with pytest.raises(ValueError, match="come from fit"):
        MallowsMixture.from_parameters([1], [[1, 2]], [1], membership=["age"])
