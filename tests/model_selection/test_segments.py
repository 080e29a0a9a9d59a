import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import rankdata
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import Pipeline, make_pipeline

from rankmix import (
    ISRMixture,
    MallowsMixture,
    MixedMixture,
    PlackettLuceMixture,
    RankTransformer,
)
from rankmix.datasets import RankingData, make_rankings
from rankmix.exceptions import WeakEvidenceWarning
from rankmix.inference import homogeneity_test
from rankmix.metrics import effective_weights
from rankmix.model_selection import _fits, find_segments
from tests.inference.models import QUICK

TASTES = np.array(
    [
        [3.0, 2.6, 0.9, 0.7, 0.0, -0.2, -2.0],
        [-1.5, 0.3, 0.0, 2.9, 2.0, -0.4, 1.8],
        [0.2, -2.0, 2.4, -0.1, 0.1, 3.0, 1.0],
    ]
)
RIGID = MallowsMixture(**QUICK)


def normal_utilities(n, n_segments):
    rng = np.random.default_rng(0)
    labels = rng.integers(n_segments, size=n)
    return rankdata(-TASTES[labels] - rng.normal(size=(n, 7)), axis=1), labels


@cache
def three_segments():
    X, labels = normal_utilities(450, 3)
    frame = pd.DataFrame(X, columns=list("abcdefg"))
    return find_segments(frame, random_state=0, verbose=0), frame, labels


def words(found):
    return " ".join(str(found).split())


def test_the_defaults_find_planted_segments():
    found, frame, labels = three_segments()
    assert found.n_segments == found.best_estimator_.n_components == 3
    assert adjusted_rand_score(labels, found.best_estimator_.predict(frame)) > 0.9
    assert found.pvalue == homogeneity_test(frame, random_state=0).pvalue
    assert found.stability.jaccard.min() > 0.9
    table = pd.DataFrame(found.results_)
    assert set(table["estimator"]) >= {"PlackettLuceMixture()", "MallowsMixture()"}
    assert set(table["n_components"]) == {1, 2, 3, 4}
    assert table["mdl"].idxmin() == found.best_index_
    assert table["mdl"].min() == pytest.approx(found.best_estimator_.mdl(frame))
    assert found.structure == "groups"
    assert words(found).startswith("3 distinct groups among 450 judges.")
    assert "a > b > " in words(found)


@pytest.mark.parametrize("n_segments", [1, 2])
def test_a_rigid_family_cannot_buy_fit_with_more_components(n_segments):
    X, _ = normal_utilities(1200, n_segments)
    found = find_segments(X, RIGID, 4, random_state=0, verbose=0)
    assert found.results_["n_components"].tolist() == [1, 2, 3, 4]
    assert found.results_["mdl"].argmin() + 1 > n_segments
    assert found.n_segments == n_segments


def test_noise_is_one_segment_and_costs_no_search(capsys):
    X = np.random.default_rng(0).random((300, 6)).argsort(axis=1) + 1
    found = find_segments(X, random_state=0, verbose=0)
    assert found.n_segments == 1
    assert found.results_["n_components"].tolist() == [1, 1, 1]
    assert found.stability.jaccard.tolist() == [1]
    assert (found.structure, found.explained) == ("single", 0)
    assert words(found).startswith("One population: no clear sign")
    assert capsys.readouterr() == ("", "")


def test_a_rejection_alone_makes_no_segments():
    # So few judges cannot pay for a second centre of so many items.
    center = np.arange(1, 21)
    truth = MallowsMixture.from_parameters(
        [0.5, 0.5], [center, center[::-1]], [[0.12], [0.12]]
    )
    found = find_segments(truth.sample(24, 0)[0], RIGID, random_state=0, verbose=0)
    assert found.pvalue <= 0.05
    assert found.n_segments == 1
    assert found.structure == "unknown"
    assert "differ, but no lasting split" in words(found)


def test_three_items_cannot_tell():
    with pytest.warns(WeakEvidenceWarning, match="cannot tell"):
        found = find_segments([[1, 2, 3], [3, 2, 1]] * 40, random_state=0)
    assert found.n_segments == 1
    assert np.isnan(found.pvalue)
    assert found.structure == "unknown"
    assert "cannot tell one population from several" in words(found)


def test_the_limit_of_the_search_is_reported():
    found = find_segments(three_segments()[1], RIGID, [2], random_state=0, verbose=0)
    assert found.n_segments == 2
    assert "among 450 judges (the most tried)." in words(found)
    assert "n_components can ask for more" in words(found)


@pytest.mark.parametrize(("pvalue", "one_in"), [(0.04, 25), (0.0625, 16)])
def test_a_pvalue_on_either_side_of_the_level_is_borderline(pvalue, one_in):
    found = three_segments()[0]
    text = words(replace(found, pvalue=pvalue))
    assert "(a borderline case)" in text
    assert f"borderline: about one in {one_in} samples" in text
    assert "borderline" not in words(found)


@pytest.mark.parametrize(("gap", "is_close"), [(-0.5, True), (-9, False)])
def test_a_gap_that_nearly_shows_does_not_rule_out_groups(gap, is_close):
    found = three_segments()[0]
    reasons = found._reasons | {"gap": gap}
    text = words(replace(found, structure="continuum", _reasons=reasons))
    assert ("may be natural groups" in text) == is_close
    assert ("not natural groups" in text) != is_close


def test_unstable_segments_are_named():
    found = three_segments()[0]
    shaky = replace(found.stability, jaccard=np.array([0.7, 0.3, 0.5]))
    text = words(replace(found, stability=shaky))
    assert "2 of them unstable" in text
    assert "Segments 1 and 2 are unstable" in text
    assert "Segment 0 is only fairly stable" in text
    assert "unstable" not in words(found)


def test_workers_counts_and_row_order_change_nothing():
    X, counts = normal_utilities(90, 2)[0], 1 + np.arange(90) % 3
    estimators = [
        kind(n_init=2, patience=2) for kind in (MallowsMixture, PlackettLuceMixture)
    ]
    keywords = {"estimators": estimators, "random_state": 0, "verbose": 0}
    expected = find_segments(X, sample_weight=counts, **keywords)
    found = find_segments(X.repeat(counts, axis=0)[::-1], n_jobs=2, **keywords)
    assert str(found) == str(expected)
    assert_array_equal(found.stability.jaccard, expected.stability.jaccard)
    for key, values in expected.results_.items():
        assert_array_equal(found.results_[key], values)
    assert not hasattr(estimators[0], "weights_")


@pytest.mark.filterwarnings("ignore:.* rows say nothing")
def test_a_record_brings_its_rankings_its_reading_and_fractional_counts():
    centers = [[1, 2, 3, 4, 1, 2, 3], [4, 3, 2, 1, 2, 3, 1]]
    truth = ISRMixture.from_parameters(
        [0.6, 0.4], centers, np.full((2, 2), 0.92), n_items=(4, 3)
    )
    drawn = make_rankings(truth, 300, kind="subset", missing=0.15, random_state=0)
    counts = effective_weights(np.linspace(1, 3, 300))
    record = RankingData(drawn.data, counts, n_items=(4, 3), unranked="anywhere")
    found = find_segments(record, ISRMixture(**QUICK), random_state=0, verbose=0)
    assert_array_equal(found.best_estimator_.centers_, centers)
    assert found.structure == "groups"
    assert found.best_estimator_.unranked_ == "anywhere"
    assert found.n_judges == pytest.approx(counts.sum(), rel=0.02)


def test_a_pipeline_comes_back_as_a_pipeline():
    X, labels = normal_utilities(150, 2)
    ballots = [" > ".join(np.array(list("abcdefg"))[row.argsort()]) for row in X]
    pipeline = make_pipeline(RankTransformer("text"), RIGID)
    found = find_segments(ballots, pipeline, random_state=0, verbose=0)
    assert isinstance(found.best_estimator_, Pipeline)
    assert found.predictor_.score(ballots) >= found.best_estimator_.score(ballots)
    assert adjusted_rand_score(labels, found.best_estimator_.predict(ballots)) > 0.9


def test_other_variables_may_stand_beside_the_ranking():
    X, labels = normal_utilities(150, 2)
    age = np.random.default_rng(1).normal(30 + 20 * labels, 5)
    variables = [("age", "gaussian", 0), ("vote", MallowsMixture(), list(range(1, 8)))]
    mixed = MixedMixture(variables=variables, **QUICK)
    found = find_segments(np.column_stack([age, X]), mixed, random_state=0, verbose=0)
    assert (found.structure, found.n_segments) == ("groups", 2)
    assert " > " in words(found)


def test_careless_judges_are_no_segment_under_noise():
    truth = MallowsMixture.from_parameters(
        [0.8, 0.2], [np.arange(1, 8)] * 2, [[1], [0]]
    )
    estimator = MallowsMixture(noise=True, **QUICK)
    found = find_segments(truth.sample(500, 0)[0], estimator, random_state=0, verbose=0)
    assert found.pvalue <= 0.05
    assert found.n_segments == len(found.stability.jaccard) == 1
    assert f"noise {found.best_estimator_.noise_weight_:.1%}" in words(found)
    assert words(found).startswith("One segment among 500 judges, beside some who")


def test_a_small_segment_does_not_pass_for_noise():
    centers = [np.arange(1, 8), [6, 4, 7, 1, 3, 2, 5]]
    truth = MallowsMixture.from_parameters([0.88, 0.12], centers, [[1], [1]])
    estimator = MallowsMixture(noise=True, **QUICK)
    found = find_segments(truth.sample(400, 0)[0], estimator, random_state=0, verbose=0)
    assert found.n_segments == 2


def test_each_doubt_about_the_data_is_raised_once():
    X = np.vstack([normal_utilities(60, 1)[0], np.full((3, 7), np.nan)])
    X[:30, 0] = -99
    with pytest.warns(UserWarning, match="-99|say nothing") as caught:
        find_segments(X, n_components=1, random_state=0, verbose=0)
    assert len(caught) == 2


def test_progress_shows_only_on_long_work(monkeypatch, capsys):
    X, _ = normal_utilities(50, 1)
    for seconds, shows in [(1e6, False), (0, True)]:
        monkeypatch.setattr(_fits, "QUIET_SECONDS", seconds)
        find_segments(X, RIGID, random_state=0)
        assert ("Fitting K = 1" in capsys.readouterr().err) == shows


def test_the_result_pickles_under_public_names():
    found, frame, _ = three_segments()
    stored = pickle.dumps(found)
    assert b"rankmix._" not in stored
    assert b"_finding" not in stored
    opened = pickle.loads(stored)
    assert str(opened) == str(found)
    assert_allclose(
        opened.best_estimator_.score(frame), found.best_estimator_.score(frame)
    )


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"estimators": "mallows"}, ValueError, "estimators must be"),
        ({"estimators": []}, ValueError, "empty"),
        ({"estimators": KMeans()}, TypeError, "rankmix mixture"),
        ({"estimators": [MallowsMixture]}, TypeError, "instance"),
        (
            {"estimators": [RIGID, MallowsMixture(unranked="anywhere")]},
            ValueError,
            "different ways",
        ),
        ({"n_components": "all"}, ValueError, "n_components"),
        ({"n_components": 0}, ValueError, "n_components"),
        ({"min_gain": 10}, ValueError, "min_gain is a share"),
        ({"min_gain": np.nan}, ValueError, "min_gain is a share"),
        ({"min_gain": "auto"}, TypeError, "min_gain"),
        ({"verbose": "yes"}, ValueError, "verbose"),
    ],
)
def test_bad_arguments_are_refused(keywords, error, message):
    with pytest.raises(error, match=message):
        find_segments([[1, 2, 3, 4]] * 9, **keywords)


def test_warnings_point_at_the_callers_line():
    X = np.vstack([three_segments()[1], np.full(three_segments()[1].shape[1], np.nan)])
    with pytest.warns(WeakEvidenceWarning, match="say nothing") as caught:
        find_segments(X, RIGID, 1, random_state=0, verbose=0)
    assert {warning.filename for warning in caught} == {__file__}
