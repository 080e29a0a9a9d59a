"""Expected ranks, pairs and recommendations, against enumeration."""

import weakref
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from rankmix import (
    MallowsMixture,
    MixedMixture,
    PlackettLuceMixture,
    RankingTasks,
    RankTransformer,
)
from rankmix._families.pairs.chances import _Components
from tests.factors.oracle import open_rows
from tests.oracle import READINGS, allows, rankings
from tests.tasks import cases

M = 5
PAIRS = list(permutations(range(M), 2))
FIRST, SECOND = np.transpose(PAIRS)
NAMES = [*cases.FAMILIES, "benter", "stagewise"]


def build(name, weights, components, **keywords):
    """Return a mixture of some of two fixed components."""
    rng = np.random.default_rng(0)
    if name == "benter":
        worths, powers = rng.random((2, M)) + 0.1, [1, 0.7, 0.4, 1.5]
        return PlackettLuceMixture.from_parameters(
            weights, worths[components], powers, **keywords
        )
    if name == "stagewise":
        centers, thetas = rankings(M)[[17, 80]], rng.random((2, M - 1))
        keywords["stage_concentrations"] = thetas[components]
        return MallowsMixture.from_parameters(weights, centers[components], **keywords)
    model = cases.model_of(name, M)
    keys = (
        ["worths_"]
        if hasattr(model, "worths_")
        else ["centers_", "reliabilities_", "concentrations_"]
    )
    values = [getattr(model, key)[components] for key in keys if hasattr(model, key)]
    keywords |= {"distance": model.distance} if hasattr(model, "distance") else {}
    return type(model).from_parameters(weights, *values, **keywords)


def assert_enumerated(name, model, X, events, atol=1e-8):
    pmfs = [np.exp(build(name, [1], [k]).score_samples(rankings(M))) for k in (0, 1)]
    pmfs += [np.ones(len(rankings(M)))] * model.noise
    given = np.array(pmfs) * np.array(events)[:, None]
    given /= given.sum(axis=2, keepdims=True)
    posterior = np.einsum("nk,nkr->nr", model.predict_proba(X), given)
    before = rankings(M)[:, FIRST] < rankings(M)[:, SECOND]
    assert_allclose(model.predict_pairs(X, PAIRS), posterior @ before, atol=atol)
    assert_allclose(model.predict_ranks(X), posterior @ rankings(M), atol=4 * atol)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("unranked", READINGS)
def test_rows_agree_with_enumeration(name, unranked):
    model = build(name, [0.5, 0.4], [0, 1], unranked=unranked, noise=True)
    X = open_rows(M, unranked)
    assert_enumerated(name, model, X, [allows(row, unranked) for row in X])


def tasks_and_events(as_orders):
    rng = np.random.default_rng(0)
    answers = cases.random_answers(rankings(M)[rng.choice(120, 12)], rng, 3)
    tasks = cases.as_tasks(answers)
    # Several separate tasks say nothing of a further ranking but through the component.
    events = [
        cases.completions(rows) | (len(rows) > 1 and not as_orders) for rows in answers
    ]
    return tasks.as_partial_orders() if as_orders else tasks, events


@pytest.mark.parametrize("name", NAMES)
@cases.both_forms
def test_tasks_agree_with_enumeration(name, as_orders):
    assert_enumerated(
        name, build(name, [0.6, 0.4], [0, 1]), *tasks_and_events(as_orders)
    )


@pytest.mark.parametrize("name", ["isr", "cayley", "luce", "best-worst"])
def test_simulation_keeps_its_stated_error(name, monkeypatch):
    for way in ("_by_formula", "_walked", "_listed", "_listed_orders"):
        monkeypatch.setattr(_Components, way, lambda *arguments: ())
    model, X = build(name, [0.6, 0.4], [0, 1]), open_rows(M, "last")[6:]
    assert_enumerated(name, model, X, [allows(row, "last") for row in X], atol=0.04)
    assert_array_equal(model.predict_ranks(X[[1]]), model.predict_ranks(X)[[1]])
    assert_enumerated(name, model, *tasks_and_events(True), atol=0.04)


def test_long_rows_have_closed_forms():
    worths, X = np.arange(1.0, 201), np.full((1, 200), nan)
    X[0, [5, 7]] = 1, 2
    model = PlackettLuceMixture.from_parameters([1], [worths])
    assert_allclose(model.predict_pairs(X, [(0, 2), (7, 5), (7, 199)]), [[0.25, 0, 1]])
    model = MallowsMixture.from_parameters([1], [worths], [[0.3]])
    # Without the ranked item between them, these two are neighbours in the centre.
    assert_allclose(model.predict_pairs(X, [(4, 6)]), 1 / (1 + np.exp(-0.3)))


WORTHS = pd.DataFrame([[8, 4, 2, 1], [1, 2, 4, 8]], columns=list("abcd"))
NAMED = PlackettLuceMixture.from_parameters([0.6, 0.4], WORTHS)


def test_recommendations_are_new_items_by_name():
    rows = [[nan, nan, nan, 1], [nan] * 4, [1, 2, 3, nan], [1, 2, 3, 4], [1, 2, 2, 2]]
    X = pd.DataFrame(rows, columns=WORTHS.columns, index=list("vwxyz"))
    assert NAMED.recommend(X, 2).tolist() == [
        ["c", "b"],
        ["a", "b"],
        ["d", None],
        [None, None],
        [None, None],
    ]
    assert NAMED.recommend(X, 6)[0].tolist() == ["c", "b", "a", None, None, None]
    for table in (NAMED.predict_ranks(X), NAMED.predict_utilities(X)):
        assert table.index.equals(X.index)
        assert table.columns.equals(X.columns)
    tasks = RankingTasks.from_pairs(
        {"judge": [7, 7], "winner": ["d", "d"], "loser": ["a", "b"]}
    )
    assert NAMED.recommend(tasks, 2).tolist() == [["c", None]]
    assert NAMED.predict_ranks(tasks).index.tolist() == [7]
    unnamed = PlackettLuceMixture.from_parameters([0.6, 0.4], WORTHS.to_numpy())
    assert unnamed.recommend(rows[:1]).tolist() == [[2, 1, 0]]


def test_utilities_without_factors_blend_the_components():
    X = pd.DataFrame([[nan, nan, nan, 1], [nan] * 4], columns=WORTHS.columns)
    centred = np.log(2) * np.array([[1.5, 0.5, -0.5, -1.5], [-1.5, -0.5, 0.5, 1.5]])
    shares = np.array([[0.6 / 3.8, 3.2 / 3.8], [0.6, 0.4]])
    assert_allclose(NAMED.predict_utilities(X), shares @ centred)
    assert NAMED.factor_scores(X).shape == (2, 0)
    assert NAMED.loadings_.shape == (0, 4)


def test_a_pipeline_reaches_them_through_its_last_step():
    texts = ["a > b > c"] * 5 + ["b > a > c", "a > c > b"]
    pipe = make_pipeline(RankTransformer(source="text"), PlackettLuceMixture()).fit(
        texts
    )
    new = pipe[:-1].transform(["c"])
    assert pipe[-1].recommend(new, 2).tolist() == [["a", "b"]]
    assert pipe[-1].predict_pairs(new, [("c", "a")]).tolist() == [[1]]


def test_other_variables_and_rankings_inform_a_prediction():
    X = [
        [1, 2, 3, 1, 2, 20],
        [1, 2, 3, 1, 2, 24],
        [3, 2, 1, 2, 1, 60],
        [3, 2, 1, 2, 1, 66],
    ] * 5
    variables = [
        ("r", PlackettLuceMixture(n_items=(3, 2)), slice(5)),
        ("age", "gaussian", 5),
    ]
    model = MixedMixture(variables, 2, random_state=0).fit(X)
    new = [["?"] * 5 + [63], ["?"] * 3 + [1, 2, "?"]]
    assert_allclose(
        model.predict_ranks(new), [[3, 2, 1, 2, 1], [1, 2, 3, 1, 2]], atol=0.1
    )
    assert model.recommend(new, 1, ranking=1).tolist() == [[4], [None]]
    with pytest.raises(ValueError, match="of one ranking"):
        model.predict_pairs(new, [(0, 4)])
    with pytest.raises(TypeError, match="has none"):
        MixedMixture().fit([[1.0], [2.0]]).predict_ranks([[1.0]])


@pytest.mark.parametrize(
    ("pairs", "reason"),
    [
        (("a", "b"), "list pairs"),
        ([("a", "b", "c")], "list pairs"),
        ([("a", "z")], "'z' in pairs is no item"),
        ([("a", "a")], "two different"),
    ],
)
def test_bad_pairs_are_refused(pairs, reason):
    with pytest.raises(ValueError, match=reason):
        NAMED.predict_pairs(WORTHS.rank(axis=1), pairs)


def test_a_changed_attribute_reaches_the_next_prediction():
    model = PlackettLuceMixture.from_parameters([0.5, 0.5], [[3, 1], [1, 3]])
    row = np.array([[1.0, 2.0]])
    assert_allclose(model.predict_proba(row), [[0.75, 0.25]])
    model.worths_[1] = model.worths_[0]
    assert_allclose(model.predict_proba(row), [[0.5, 0.5]])
    model.weights_ = np.array([0.9, 0.1])
    assert_allclose(model.predict_proba(row), [[0.9, 0.1]])
    gone = weakref.ref(model)
    del model
    assert gone() is None
