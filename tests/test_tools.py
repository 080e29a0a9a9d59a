"""Every tool and display takes every model, however it is wrapped."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from rankmix import (
    MallowsMixture,
    MixedMixture,
    MixtureClassifier,
    PlackettLuceMixture,
    RankTransformer,
    inference,
    plotting,
)
from rankmix._model.unwrapping import fitted_mixture
from rankmix.datasets import make_rankings
from rankmix.metrics import kl_divergence
from rankmix.model_selection import criterion_scorer, select_components
from tests.estimators.models import two_groups

QUICK = {"n_init": 2, "patience": 0, "random_state": 0}
ITEMS = ["tea", "milk", "cola", "gin"]
RANKS, LABELS = two_groups()
FRAME = pd.DataFrame(RANKS, columns=ITEMS)
TABLE = FRAME.assign(
    age=30.0 + 20 * LABELS + np.arange(80) % 9,
    pet=np.where(np.arange(80) % 4 > 2 * LABELS, "cat", "dog"),
)[["age", *ITEMS, "pet"]]
CLASSES = np.where(np.arange(80) % 4, np.array(["soft", "hard"])[LABELS], "?")
PLAIN = MallowsMixture(2, **QUICK)
MIXED = MixedMixture(
    [("drink", MallowsMixture(), ITEMS)], 2, remainder="infer", **QUICK
)
BENTER = clone(MIXED).set_params(drink=PlackettLuceMixture(dampening=True))
STAGEWISE = MallowsMixture(2, stagewise=True, **QUICK)
WRAPPED = {
    "benter": lambda: (clone(BENTER).fit(TABLE), TABLE),
    "stagewise": lambda: (clone(STAGEWISE).fit(FRAME), FRAME),
    "mixed": lambda: (clone(MIXED).fit(TABLE), TABLE),
    "classifier": lambda: (MixtureClassifier(PLAIN).fit(FRAME, CLASSES), FRAME),
    "mixed classifier": lambda: (MixtureClassifier(MIXED).fit(TABLE, CLASSES), TABLE),
    "pipeline": lambda: (make_pipeline(RankTransformer(), PLAIN).fit(FRAME), FRAME),
    "frozen": lambda: (FrozenEstimator(clone(PLAIN).fit(FRAME)), FRAME),
    "search": lambda: (GridSearchCV(PLAIN, {"tol": [1e-8]}, cv=2).fit(FRAME), FRAME),
}


@pytest.fixture(params=WRAPPED, scope="module")
def case(request):
    return WRAPPED[request.param]()


def test_every_question_has_an_answer(case):
    model, X = case
    memberships = model.predict_proba(X)
    members = inference.component_members(model, X, 1)
    assert_allclose(members["membership"], memberships[members["row"], 1])
    chances = inference.imputation_probabilities(model, X)
    assert_array_equal(chances == 1, ~np.isnan(RANKS).any(axis=1))
    assert inference.goodness_of_fit(model, X, 4).refit
    assert kl_divergence(model, model, n_samples=20) == 0
    scores = [criterion_scorer(name)(model, X) for name in ("mdl", "bic")]
    has_centers = fitted_mixture(model).family.has_centers
    assert scores[1] - scores[0] == pytest.approx(4 * np.log(24) * has_centers)


def test_every_display_names_the_items(case):
    model, X = case
    draws = inference.bootstrap(model, X, 5)
    assert "centers[cola]" in draws.summary()
    consensus = plotting.ConsensusDisplay.from_estimator(model, draws=draws)
    assert consensus.item_names == ITEMS
    assert (consensus.intervals[..., 0] <= consensus.intervals[..., 1]).all()
    for name in ("PositionDisplay", "PreferenceDisplay", "PolytopeDisplay"):
        display = getattr(plotting, name).from_estimator(model, X, component=0)
        assert display.item_names == ITEMS
        assert np.nanmax(np.abs(display.observed - display.fitted)) < 0.35
    groups = plotting.RankClusterDisplay.from_estimator(model).groups
    assert sorted(name for (name,) in groups) == sorted(ITEMS)
    assert "Log-likelihood" in plotting.TraceDisplay.from_estimator(model).traces
    assert "weights" in plotting.TraceDisplay.from_draws(draws).traces
    plt.close("all")


def test_parameters_are_labelled_in_the_users_words():
    model, X = WRAPPED["mixed classifier"]()
    draws = inference.bootstrap(model, X, 3)
    for words in (
        "age: means",
        "pet: probabilities[dog]",
        "drink: centers[gin]",
        "soft",
    ):
        assert words in draws.summary()
    title = plotting.ConsensusDisplay.from_estimator(model).ax_[0, 0].get_title()
    assert title.startswith("hard")
    plt.close("all")


def test_the_bootstrap_of_a_classifier_keeps_its_labels():
    # These classes have nothing to do with the groups, which a refit would drift to.
    y = np.arange(80) % 4 == 0
    model = MixtureClassifier(PLAIN).fit(FRAME, y)
    for given in (model, model.estimator_):
        shares = inference.bootstrap(given, FRAME, 40).weights[0, :, 1]
        assert_allclose(shares * 80, np.round(shares * 80), atol=1e-6)
        assert abs(shares.mean() - 0.25) < 4 * np.sqrt(0.25 * 0.75 / 80 / 40)
    with pytest.raises(ValueError, match="needs its labels"):
        inference.bootstrap(model, FRAME[:50], 2)


def test_a_mixture_of_mallows_variables_has_a_posterior_and_simulates():
    alone = clone(PLAIN).fit(FRAME)
    nested = clone(MIXED).set_params(remainder="drop").fit(TABLE)
    assert_allclose(nested.weights_, alone.weights_, atol=1e-3)
    draws = inference.sample_posterior(nested, TABLE, 300, 2)
    lower, upper = draws.interval("drink__concentrations")
    assert ((lower < alone.concentrations_) & (alone.concentrations_ < upper)).all()
    assert make_rankings(nested, 5).item_names == tuple(ITEMS)


@pytest.mark.parametrize("name", ["frozen", "classifier"])
def test_what_cannot_be_selected_says_why(name):
    with pytest.raises(TypeError, match="pass its `estimator`"):
        select_components(WRAPPED[name]()[0], FRAME, 2)


def test_what_has_no_posterior_or_no_ranking_says_why():
    with pytest.raises(TypeError, match="whose class is known"):
        inference.sample_posterior(*WRAPPED["classifier"]())
    with pytest.raises(TypeError, match="has none"):
        plotting.ConsensusDisplay.from_estimator(MixedMixture().fit(TABLE[["age"]]))
