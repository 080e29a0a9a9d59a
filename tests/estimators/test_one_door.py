"""Every form of X is read alike, and a fitted model is frozen."""

import inspect
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    cross_val_score,
    train_test_split,
)
from sklearn.pipeline import make_pipeline

import rankmix
from rankmix import (
    ISRMixture,
    MallowsMixture,
    MixedMixture,
    MixtureClassifier,
    RankTransformer,
)
from rankmix.datasets import RankingData, make_rankings
from rankmix.exceptions import RankCodingWarning
from rankmix.inference import Draws
from rankmix.metrics import rank_frequencies
from tests.estimators.models import MAIN_MODELS, over, two_groups

pytestmark = pytest.mark.filterwarnings("error")
N = np.nan
ITEMS = list("abcd")
X, LABELS = two_groups(partial_share=0)
FRAME = pd.DataFrame(X, columns=ITEMS)
TEXTS = RankTransformer("text", items=ITEMS).fit(["a"]).inverse_transform(X)


def mallows(k=2, **keywords):
    return MallowsMixture(k, n_init=2, patience=0, random_state=0, **keywords)


def mixed(columns=ITEMS, *others, **keywords):
    variables = [("vote", MallowsMixture(**keywords), columns), *others]
    return MixedMixture(variables, 2, n_init=2, patience=0, random_state=0)


def record(frame=FRAME, n_items=None, unranked="last", covariates=None):
    sizes = n_items or (frame.shape[1],)
    return RankingData(frame, np.ones(len(frame)), sizes, unranked, covariates)


def test_integer_labels_are_item_names():
    frame = pd.DataFrame([[1, 2, 3]] * 5, columns=[3, 1, 2])
    model = mallows(1).fit(frame)
    assert "3 > 1 > 2" in model.summary()
    assert model.score(frame) == model.score(frame.to_numpy())
    with pytest.raises(ValueError, match="must be in the same order"):
        model.predict(frame.iloc[:, ::-1])


@pytest.mark.parametrize("model", [mallows(), mixed([0, 1, 2, 3])])
def test_columns_that_only_count_cannot_be_reordered_either(model):
    frame = pd.DataFrame(X)
    assert_array_equal(clone(model).fit(frame).predict(frame), model.fit_predict(X))
    with pytest.raises(ValueError, match="must be in the same order"):
        clone(model).fit(frame).predict(frame.iloc[:, ::-1])


def test_a_keyword_wins_over_the_record():
    subsets = record(FRAME.where(FRAME < 3), unranked="anywhere")
    assert mallows().fit(subsets).unranked_ == "anywhere"
    assert mallows().fit(subsets.data).unranked_ == "last"
    forced = mallows(unranked="last").fit(subsets)
    assert forced.score(subsets) == mallows().fit(subsets.data).score(subsets.data)
    nested = mixed(unranked="last").fit(subsets)
    assert nested.score(subsets) == pytest.approx(forced.score(subsets))
    counts = rank_frequencies(subsets, unranked="last")
    assert_array_equal(counts, rank_frequencies(subsets.data))


def test_only_fit_changes_a_fitted_model():
    plain, nested = mallows().fit(FRAME), mixed().fit(FRAME)
    before = plain.score_samples(FRAME), nested.score_samples(FRAME)
    plain.set_params(distance="cayley", n_items=(2, 2), unranked="gaps", n_components=5)
    nested.set_params(vote__distance="cayley")
    for model, scores in zip((plain, nested), before, strict=True):
        for opened in (model, pickle.loads(pickle.dumps(model))):
            assert_array_equal(opened.score_samples(FRAME), scores)
    assert_array_equal(nested.set_params(variables=None).score_samples(FRAME), scores)
    assert mixed(distance="cayley").fit(FRAME).score(FRAME) != np.mean(scores)


@pytest.mark.parametrize("model", [mallows(), mixed()])
def test_a_series_is_refused_with_advice(model):
    with pytest.raises(ValueError, match=r"df.iloc\[\[0\]\]"):
        clone(model).fit(FRAME).predict(FRAME.iloc[0])


@pytest.mark.parametrize("model", [mallows(), mixed([0, 1, 2, 3])])
def test_na_and_masks_mean_not_ranked(model):
    model = clone(model).fit(X)
    expected = model.score_samples([[N, 1, 2, N]])
    with_na = pd.DataFrame([[pd.NA, 1, 2, pd.NA]], dtype=object)
    for rows in (with_na, np.ma.masked_equal([[0, 1, 2, 0]], 0)):
        assert_array_equal(model.score_samples(rows), expected)


@pytest.mark.parametrize("model", [mallows(), mixed()])
def test_a_record_of_other_sizes_is_refused(model):
    with pytest.raises(ValueError, match=r"\(2, 2\).*\(4,\)"):
        clone(model).fit(FRAME).predict(record(n_items=(2, 2)))


def test_a_keyword_that_regrouped_a_record_in_fit_does_so_again():
    model = mallows(n_items=(2, 2)).fit(record())
    assert model.score(record()) == model.score(FRAME)


@pytest.mark.parametrize("model", [mallows(), mixed()])
def test_items_are_matched_by_name(model):
    model = clone(model).fit(FRAME)
    expected = model.predict_proba(FRAME)
    assert_array_equal(model.predict_proba(record(FRAME[ITEMS[::-1]])), expected)
    backwards = RankTransformer("text", items=ITEMS[::-1]).fit_transform(TEXTS)
    assert_array_equal(model.predict_proba(backwards), expected)
    assert_array_equal(model.predict_proba(backwards[5:9]), expected[5:9])
    lacking = model.score(RankTransformer("text").fit_transform(["d > b"]))
    assert lacking == model.score(pd.DataFrame([[N, 2, N, 1]], columns=ITEMS))
    with pytest.raises(ValueError, match="the item 'z'"):
        model.predict(record(FRAME.rename(columns={"c": "z"})))


def test_covariates_and_presentation_follow_the_names():
    ages = pd.DataFrame({"age": 30.0 + 9 * LABELS + np.arange(len(X)) % 5})
    model = mixed(ITEMS, ("age", "gaussian", "age")).fit(record(covariates=ages))
    turned = record(FRAME[ITEMS[::-1]], covariates=ages.assign(id=1))
    assert model.score(turned) == model.score(record(covariates=ages))
    with pytest.raises(ValueError, match="lacks the column 'age'"):
        model.predict(record())
    isr, shown = ISRMixture().fit(FRAME), np.random.default_rng(0).random(X.shape)
    score = isr.score(turned, presentation=shown[:, ::-1])
    assert score == isr.score(FRAME, presentation=shown)


def test_a_transformer_hands_on_names_and_sizes():
    pipeline = make_pipeline(RankTransformer("text"), mixed(slice(4))).fit(TEXTS)
    assert "a > b > c > d" in pipeline[-1].summary()
    assert make_rankings(pipeline, 3).item_names == tuple(ITEMS)
    ranks = RankTransformer("text").fit_transform([["a > b", "x > z > y"]] * 4)
    for rows in (ranks, pickle.loads(pickle.dumps(ranks))):
        assert mallows(1).fit(rows).centers_.tolist() == [[1, 2, 1, 3, 2]]


def test_a_write_in_can_be_ignored():
    ballots, grid = ["Zed > b > a", *TEXTS], {"mallowsmixture__n_components": [1, 2]}
    with pytest.raises(ValueError, match=r"'Zed'.*handle_unknown"):
        RankTransformer("text").fit(TEXTS).transform(ballots)
    encoder = RankTransformer("text", items=ITEMS, handle_unknown="ignore")
    search = GridSearchCV(make_pipeline(encoder, mallows()), grid, cv=2).fit(ballots)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    rows = encoder.fit_transform(["Zed > b > a", "a = Zed > Y > c = d", "Zed"])
    assert_array_equal(rows, [[2, 1, N, N], [1, N, 2, 2], [N] * 4])


@pytest.mark.parametrize("row", [dict, pd.Series])
def test_rows_may_go_by_item_name(row):
    rows = [row({"tea": 2, "gin": 1}), row({"Gin": 3.5, "milk": 4, "tea": 1})]
    encoder = RankTransformer("score").fit(rows)
    assert encoder.items_.tolist() == ["tea", "gin", "milk"]
    assert_array_equal(encoder.transform(rows), [[1, 2, N], [3, 2, 1]])
    with pytest.raises(ValueError, match="'rum'"):
        encoder.transform([row({"rum": 1})])
    lenient = RankTransformer(items=["gin", "tea"], handle_unknown="ignore")
    assert_array_equal(lenient.fit_transform([row({"rum": 1, "tea": 2})]), [[N, 1]])


@pytest.mark.parametrize(
    "texts", [["b > a, c > d"], ["c < b < a", "a > b > c"], ["a, b > c", "c > b"]]
)
def test_other_separators_are_doubted(texts):
    with pytest.warns(RankCodingWarning, match="as one item"):
        RankTransformer("text").fit(texts)


def test_names_match_as_in_files():
    lists = [["tea", "milk "], ["Milk", "Tea"], ["milk", "tea"]]
    encoder = RankTransformer("ordering").fit(lists)
    assert encoder.items_.tolist() == ["milk", "tea"]
    assert_array_equal(encoder.transform([["TEA"]]), [[N, 1]])
    RankTransformer("text").fit(["Doe, Jane > Roe, Ann > Poe, Al"])
    distinct = RankTransformer("ordering", items=["a", "A"]).fit_transform([["A", "a"]])
    assert_array_equal(distinct, [[2, 1]])


@pytest.mark.parametrize("either", ["{a,b}", {"a", "b"}])
def test_class_labels_may_be_sets_or_unknown(either):
    rows = [[1, 2, 3], [2, 1, 3], [3, 2, 1], [3, 2, 1], [1, 2, 3], [3, 2, 1]]
    y = np.array(["a", "b", "c", either, "", "?"], dtype=object)
    weights = [10, 10, 10, 30, 0, 0]
    model = MixtureClassifier(mallows()).fit(rows, y, weights)
    assert model.classes_.tolist() == ["a", "b", "c"]
    # The uncertain rows look just like class c, which their label rules out.
    assert model.estimator_.weights_[2] == pytest.approx(10 / 60)
    unknown = np.array(["a", "b", "c", -1, -1, -1], dtype=object)
    y[3] = "?"
    fits = [MixtureClassifier(mallows()).fit(rows, labels) for labels in (y, unknown)]
    assert_array_equal(fits[0].predict_proba(rows), fits[1].predict_proba(rows))


def test_warm_start_is_a_flag():
    with pytest.raises(ValueError, match="warm_start must be True or False"):
        mallows(warm_start="no").fit(X)


@pytest.mark.parametrize("cls", [ISRMixture, RankTransformer, RankingData, Draws])
def test_a_public_class_shows_its_source_and_pickles_by_its_public_name(cls):
    assert f"class {cls.__name__}" in inspect.getsource(cls)
    for protocol in range(2, pickle.HIGHEST_PROTOCOL + 1):
        stored = pickle.dumps(cls, protocol)
        assert b"rankmix._" not in stored
        assert pickle.loads(stored) is cls


def test_a_later_pickle_format_is_refused():
    with pytest.raises(ValueError, match="Upgrade rankmix"):
        rankmix.ISRMixture().__setstate__({"_state_version": 99})


@over(MAIN_MODELS)
def test_memberships_are_features(make):
    frame = FRAME.set_index(FRAME.index + 100)
    model = make(2).set_output(transform="pandas")
    features = model.fit_transform(frame)
    assert list(features) == [f"{type(model).__name__.lower()}{k}" for k in range(2)]
    for found in (features, model.transform(frame)):
        assert found.index.equals(frame.index)
        assert_allclose(found, model.predict_proba(frame))
    pipeline = make_pipeline(make(2), LogisticRegression()).fit(X, LABELS)
    assert pipeline.score(X, LABELS) > 0.75


def test_a_record_splits_with_its_counts_and_covariates():
    weights = np.tile([0.9, 1.08], len(X) // 2)
    whole = replace(record(covariates=pd.DataFrame({"y": LABELS})), counts=weights)
    train, test = train_test_split(whole, test_size=20, random_state=0)
    assert (len(train), len(test)) == (60, 20)
    assert_array_equal(test.counts, weights[test.data.index])
    assert_array_equal(test.covariates["y"], LABELS[test.data.index])
    by_hand = [
        mallows().fit(whole[a]).score(FRAME.iloc[b], None, weights[b])
        for a, b in KFold(2).split(X)
    ]
    assert_allclose(cross_val_score(mallows(), whole, cv=2), by_hand)
    search = GridSearchCV(mallows(), {"n_components": [1, 2]}, cv=2).fit(whole)
    assert search.best_params_ == {"n_components": 2}


def test_splitting_collapsed_rows_says_that_it_misleads():
    collapsed = replace(record(), counts=np.full(len(X), 3))
    with pytest.warns(UserWarning, match="several judges"):
        train_test_split(collapsed)
    rows = collapsed[np.repeat(np.arange(len(collapsed)), collapsed.counts)]
    judges = replace(rows, counts=np.ones(len(rows)))
    assert sum(map(len, train_test_split(judges))) == 3 * len(X)
