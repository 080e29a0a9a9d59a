import pickle
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata
from sklearn.metrics import adjusted_rand_score

from rankmix import MallowsMixture, PlackettLuceMixture
from rankmix.inference._stability import Stability
from rankmix.model_selection import _segments, find_segments
from tests.model_selection.test_segments import TASTES, words

# The first axis runs from "a" to "h", and the second from "c" to "f".
AXES = np.array([[3, 1, 0, 0, 0, 0, -1, -3], [0, 0, 2, 1, -1, -2, 0, 0]]) / 2
QUIET = {"random_state": 0, "verbose": 0}


def answers(utilities):
    noise = np.random.default_rng(1).gumbel(size=utilities.shape)
    ranks = rankdata(-utilities - noise, axis=1)
    return pd.DataFrame(ranks, columns=list("abcdefgh")[: ranks.shape[1]])


@cache
def plane():
    X = answers(np.random.default_rng(0).normal(size=(1600, 2)) @ AXES)
    return find_segments(X[:800], **QUIET), X[:800], X[800:]


def test_a_continuum_gets_a_short_stable_cut_and_named_axes():
    found = plane()[0]
    assert found.structure == "continuum"
    assert 2 <= found.n_segments <= 4
    assert found.stability.jaccard.min() >= 0.7
    assert words(found).startswith("A continuum of tastes among 800 judges, cut into")
    assert "a convenience" in words(found)
    assert any(f"most from {ends} (" in words(found) for ends in ("a to h", "h to a"))


def test_the_share_explained_is_that_of_new_judges():
    found, X, new = plane()
    models = PlackettLuceMixture().fit(X), found.best_estimator_, found.predictor_
    one, segments, best = (model.score(new) for model in models)
    assert one < segments < best
    assert len(found.predictor_.loadings_) >= 2
    # Each gain has a standard error of about a twentieth of itself.
    assert found.explained == pytest.approx((segments - one) / (best - one), abs=0.07)
    assert f"hold {found.explained:.0%} of the differences" in words(found)


def test_more_judges_with_the_same_answers_change_nothing():
    X = answers(np.random.default_rng(0).normal(size=(500, 1)) * AXES[0])
    some, many = (
        find_segments(X, PlackettLuceMixture(), sample_weight=[count] * 500, **QUIET)
        for count in (4, 400)
    )
    assert some.structure == many.structure == "continuum"
    assert some.n_segments == many.n_segments
    assert many.results_["mdl"].argmin() > many.best_index_


def test_the_seed_does_not_decide_a_cut_that_is_barely_stable():
    one, other = (
        find_segments(
            plane()[1], PlackettLuceMixture(), 3, random_state=seed, verbose=0
        )
        for seed in (1, 2)
    )
    assert one.n_segments == other.n_segments
    assert one.stability.jaccard == pytest.approx(other.stability.jaccard, abs=2e-3)


def test_a_stability_at_the_bar_is_called_borderline(monkeypatch):
    def nearly_stable(model, *arguments, **keywords):
        size = len(model.weights)
        return Stability(np.full(size, 0.71), 1.0, np.full(size, 0.02))

    monkeypatch.setattr(_segments, "measure_stability", nearly_stable)
    text = words(find_segments(plane()[1], PlackettLuceMixture(), **QUIET))
    assert "(a borderline case)" in text
    assert "another sample may decide otherwise" in text


def test_min_gain_sets_the_length_of_the_cut():
    found, X, _ = plane()
    none, coarse = (
        find_segments(X, PlackettLuceMixture(), min_gain=gain, **QUIET)
        for gain in (0, 1)
    )
    assert none.n_segments > found.n_segments > coarse.n_segments == 1
    assert none.structure == coarse.structure == "continuum"
    assert "no cut that is worth making" in words(coarse)


def test_a_wide_even_continuum_is_not_taken_for_its_two_ends():
    places = np.random.default_rng(0).uniform(-3, 3, size=(600, 1))
    X = answers(places * AXES[0])
    # The answers themselves do have a valley.
    counts = np.histogram(X["a"] - X["h"], 3)[0]
    assert counts[1] < min(counts[0], counts[2]) / 2
    assert find_segments(X, **QUIET).structure == "continuum"


def test_groups_with_spread_inside_are_not_sliced():
    rng = np.random.default_rng(0)
    labels, places = rng.integers(2, size=800), rng.normal(size=(800, 2))
    X = answers((places + np.outer(6 * labels - 3, [1, 0])) * [0.4, 1.2] @ AXES)
    found = find_segments(X, **QUIET)
    assert (found.structure, found.n_segments) == ("groups", 2)
    assert adjusted_rand_score(labels, found.best_estimator_.predict(X)) > 0.8
    assert found.predictor_.n_components == 2
    assert found.explained < 0.8
    assert "Within a group, tastes vary" in words(found)


def test_a_small_group_counts_however_little_it_explains():
    labels = np.repeat([0, 1, 2], [550, 370, 80])
    found = find_segments(answers(1.3 * TASTES[labels]), min_gain=0.5, **QUIET)
    assert (found.structure, found.n_segments) == ("groups", 3)
    assert found.best_estimator_.weights_[-1] == pytest.approx(0.08, abs=0.02)
    assert found.explained > 0.95


@pytest.mark.parametrize("most", [2, 3])
def test_unstable_segments_give_way_to_fewer(monkeypatch, most):
    def stable_if_few(model, *arguments, **keywords):
        size = len(model.weights)
        return Stability(
            np.full(size, 0.9 if size <= most else 0.5), 1.0, np.zeros(size)
        )

    monkeypatch.setattr(_segments, "measure_stability", stable_if_few)
    found = find_segments(plane()[1], PlackettLuceMixture(), **QUIET)
    assert found.n_segments == most
    assert "More segments would not come back" in words(found)


def test_a_family_without_factors_is_still_held_against_them():
    found = find_segments(plane()[1], MallowsMixture(), 3, **QUIET)
    assert isinstance(found.best_estimator_, MallowsMixture)
    assert found.structure == "continuum"
    assert len(found.predictor_.loadings_) >= 2


def test_a_cut_without_factors_is_described_by_its_centres():
    centers = pd.DataFrame([[1, 2, 3, 4], [4, 2, 3, 1]], columns=list("abcd"))
    model = MallowsMixture.from_parameters([0.5, 0.5], centers, [1, 1])
    stability = Stability(np.ones(2), 1.0, np.zeros(2))
    changes = {"best_estimator_": model, "predictor_": model, "stability": stability}
    text = words(replace(plane()[0], n_segments=2, **changes))
    assert "from a to d." in text or "from d to a." in text


def test_a_result_of_the_last_release_claims_no_structure():
    path = Path(__file__).parents[1] / "pickles/0.2.0/results/segmentation.pkl"
    found = pickle.loads(path.read_bytes())[0]
    assert found.structure == "unknown"
    assert found.predictor_ is found.best_estimator_
    assert "not known whether they form groups or a continuum" in words(found)
