"""A saved model predicts the same for good, and a bad file gets a clear error."""

import copy
import json
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

import rankmix as rm
from rankmix._model.unwrapping import peel
from rankmix.io import load_model, save_model
from rankmix.io._models import VERSION
from tests.estimators.models import ALL_MODELS
from tests.pickles.results import some_tasks
from tests.pickles.store_json import (
    FOLDER,
    ITEMS,
    QUICK,
    RANKS,
    TABLE,
    TEXTS,
    answers,
    cases,
)

pytestmark = pytest.mark.filterwarnings("ignore")
STORED = sorted(FOLDER.glob("*/*.json"))
METHODS = ("predict", "predict_proba", "score_samples", "transform", "impute", "mdl")
METHODS += ("predict_ranks", "predict_utilities", "factor_scores", "recommend")
TWO = np.hstack([RANKS, RANKS.iloc[::-1, 1:].rank(axis=1)])
KINDS = [
    ("a", "categorical", ["pet", "visits"]),
    ("b", "gaussian", ["age"]),
    ("c", "gaussian", "height"),
    ("d", rm.ISRMixture(), np.arange(4)),
]
OPTIONS = {
    **{name: (make(2, **QUICK), RANKS) for name, make in ALL_MODELS.items()},
    **{
        f"two rankings, {name}": (ALL_MODELS[name](2, n_items=[4, 3], **QUICK), TWO)
        for name in ("clustered", "benter", "stagewise")
    },
    "gaps": (rm.ISRMixture(2, unranked="gaps", algorithm="sem", **QUICK), RANKS),
    "fixed tiers": (rm.ClusteredMallows(group_sizes=[2, 2], **QUICK), RANKS),
    "some tiers": (rm.ClusteredMallows(n_groups=2, **QUICK), RANKS),
    "numbered": (rm.MallowsMixture(**QUICK), RANKS.set_axis([7, 3, 9, 1], axis=1)),
    "full": (
        rm.BestWorstMixture(2, n_factors="full", noise=True, **QUICK),
        some_tasks(),
    ),
    "orders": (rm.MallowsMixture(2, **QUICK), some_tasks().as_partial_orders()),
    "kinds": (rm.MixedMixture(KINDS, 2, **QUICK), TABLE),
    "spherical": (
        rm.MixedMixture(None, 2, covariance_type="spherical", **QUICK),
        TABLE,
    ),
    "mixed membership": (
        rm.MixedMixture(KINDS[1:], 2, membership="pet", **QUICK),
        TABLE,
    ),
    "whole classes": (
        rm.MixtureClassifier(rm.MixedMixture(**QUICK)),
        TABLE,
        [3, 5] * 20,
    ),
    "scores": (rm.RankTransformer("score", missing_values=[np.nan, -1]), RANKS),
    "orderings": (rm.RankTransformer("ordering", "ordering"), [[3, 1, 2], [2, 3]]),
    "frames": (
        Pipeline(
            [
                (
                    "read",
                    rm.RankTransformer("text", items=("tea", "milk", "cola", "gin")),
                ),
                ("nothing", "passthrough"),
                ("fit", rm.PlackettLuceMixture(2, **QUICK)),
            ]
        ).set_output(transform="pandas"),
        TEXTS,
    ),
} | cases()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def assert_same_answers(loaded, model, X):
    assert type(loaded) is type(model)
    asked = [method for method in METHODS if hasattr(model, method)]
    if "ranking" not in str(getattr(model, "_variables", "ranking")):
        asked = asked[: asked.index("predict_ranks")]
    for method in asked:
        new, old = getattr(loaded, method)(X), getattr(model, method)(X)
        assert type(new) is type(old)
        assert pd.DataFrame(np.atleast_1d(new)).equals(pd.DataFrame(np.atleast_1d(old)))
    if hasattr(model, "summary"):
        assert loaded.summary() == model.summary()
        assert_array_equal(loaded.sample(5, 0)[0], model.sample(5, 0)[0])


@pytest.mark.parametrize("name", OPTIONS)
def test_a_loaded_model_predicts_exactly_the_same(name, path):
    model, X, *y = OPTIONS[name]
    model = clone(model).fit(X, *y)
    save_model(model, path)
    loaded, text = load_model(path), path.read_text()
    assert_same_answers(loaded, model, X)
    assert_same_answers(pickle.loads(pickle.dumps(loaded)), model, X)
    save_model(loaded, path)
    assert path.read_text() == text
    # The keywords came back too, so a new fit is the old one.
    assert_same_answers(clone(loaded).fit(X, *y), model, X)


def test_keywords_set_after_the_fit_change_no_prediction(path):
    model = rm.MallowsMixture(2, random_state=np.random.default_rng(0), patience=0)
    save_model(model.fit(RANKS).set_params(distance="ulam", n_components=5), path)
    loaded = load_model(path)
    assert (loaded.distance, loaded.n_components) == ("ulam", 5)
    assert_same_answers(loaded, model, RANKS)


@pytest.mark.parametrize(
    "stored",
    sorted(FOLDER.parent.glob("0.*/**/*.pkl")),
    ids=lambda p: "-".join(p.parts[-3:]),
)
def test_every_pickled_model_can_be_saved(stored, path):
    model, X, *_ = pickle.loads(stored.read_bytes())
    if hasattr(model, "best_estimator_") or hasattr(model, "predict_proba"):
        if "unfitted" in stored.name:
            with pytest.raises(NotFittedError):
                save_model(model, path)
            return
        save_model(model, path)
        best = getattr(model, "best_estimator_", model)
        assert_array_equal(load_model(path).predict_proba(X), best.predict_proba(X))


def test_this_version_has_stored_every_kind():
    assert {p.stem for p in (FOLDER / str(VERSION)).iterdir()} == set(cases())
    text = " ".join(map(Path.read_text, STORED))
    assert all(n in text for n in rm.__all__ if hasattr(getattr(rm, n), "fit"))


@pytest.mark.parametrize("stored", STORED, ids=lambda p: f"{p.parent.name}-{p.stem}")
def test_a_stored_file_predicts_the_same(stored):
    then = json.loads((FOLDER / f"answers_{stored.parent.name}.json").read_text())
    now = answers(load_model(stored), cases()[stored.stem][1])
    for method, expected in then[stored.stem].items():
        assert_allclose(now[method], expected, rtol=1e-9, atol=1e-12)


def test_what_cannot_be_saved_leaves_the_file_alone(path):
    path.write_text("earlier")
    with pytest.raises(TypeError, match="StandardScaler cannot be saved"):
        save_model(make_pipeline(StandardScaler()).fit(RANKS), path)
    model = rm.MallowsMixture(**QUICK).fit(RANKS)
    model.centers_[0, 0] = 9
    with pytest.raises(ValueError, match="cannot be saved"):
        save_model(model, path)
    assert path.read_text() == "earlier"


def test_a_pipeline_leaves_its_cache_behind(path, tmp_path):
    model = clone(cases()["pipeline"][0]).set_params(memory=str(tmp_path / "cache"))
    save_model(model.fit(TEXTS), path)
    assert load_model(path).memory is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-40], "damaged.*not valid JSON"),
        (lambda text: "", "not valid JSON"),
        (lambda text: "[" * 10**5, "not valid JSON"),
        (lambda text: "[1, 2]", "no saved model"),
        (lambda text: "\x80\x04", "is a pickle"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "Upgrade"),
        (lambda text: text.replace("cayley", "hamming"), "checksum"),
    ],
)
def test_a_bad_file_gets_a_clear_error(change, message, path):
    path.write_text(change((FOLDER / "1/mallows.json").read_text()), "latin-1")
    with pytest.raises(ValueError, match=f"model.json: .*{message}"):
        load_model(path)


def test_a_file_may_be_reformatted_or_openly_edited(path):
    content = json.loads((FOLDER / "1/mallows.json").read_text())
    text = json.dumps(content, sort_keys=True, ensure_ascii=False)
    path.write_text(text.replace(": 0.0,", ": 0,"), "utf-8-sig")
    assert load_model(path).feature_names_in_.tolist() == ITEMS
    path.write_text(json.dumps(content | {"checksum": None}).replace("gin", "rum"))
    assert load_model(path).feature_names_in_[-1] == "rum"


def places(value, trail=()):
    """Yield the way to every value; of a list of numbers, to the first."""
    if isinstance(value, dict | list):
        keys = list(value) if isinstance(value, dict) else range(len(value))
        is_flat = isinstance(value, list) and not any(type(v) is dict for v in value)
        for key in keys[:1] if is_flat else keys:
            if key not in ("keywords", "checksum") or "family" in trail:
                yield (*trail, key)
                yield from places(value[key], (*trail, key))


@pytest.mark.parametrize("stored", STORED, ids=lambda p: f"{p.parent.name}-{p.stem}")
def test_no_value_gets_past_the_checks(stored, path):
    """Without a checksum, a changed file is refused or is a model that works."""
    content, X = json.loads(stored.read_text()), cases()[stored.stem][1][:4]
    odd = [None, -1, 0, 10**12, float("nan"), "os.system", [], [[1]], {"class": "Path"}]
    rng, n_refused = np.random.default_rng(0), 0
    tracemalloc.start()
    for *way, last in places(content):
        changed = part = copy.deepcopy(content) | {"checksum": None}
        for key in way:
            part = part[key]
        part[last] = odd[rng.integers(len(odd))]
        path.write_text(json.dumps(changed))
        try:
            chances = load_model(path).predict_proba(X)
        except ValueError:
            n_refused += 1
        else:
            assert_allclose(chances.sum(axis=1), 1, err_msg=str([*way, last]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert n_refused > 20
    # Reading reserves room for the largest file that is allowed.
    assert peak < 10**8


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("mallows", "centers", [[1, 1, 2, 3], [1, 2, 3, 4]]),
        ("mallows", "centers", [[1, 2, 3, 70000], [1, 2, 3, 4]]),
        ("mallows", "concentrations", [[-1], [1]]),
        ("plackett_luce", "centers", [[0, 1, 2, 3], [1, 2, 3, 4]]),
        ("plackett_luce", "worths", [[1, 1, 1], [1, 1, 1]]),
        ("best_worst", "loadings", [[1e300, 0, 0, 0]]),
        ("clustered", "centers", [[1, 1, 3, 4], [1, 2, 3, 4]]),
    ],
)
def test_no_kernel_gets_impossible_parameters(name, key, value, path):
    content = json.loads((FOLDER / f"1/{name}.json").read_text()) | {"checksum": None}
    content["model"]["fit"]["variables"][0]["parameters"][key] = value
    path.write_text(json.dumps(content))
    with pytest.raises(ValueError, match="damaged"):
        load_model(path)


def test_the_file_holds_nothing_of_single_judges(path):
    sizes = []
    for n_copies in (1, 50):
        model = rm.MallowsMixture(2, **QUICK).fit(pd.concat([RANKS] * n_copies))
        save_model(model, path)
        sizes.append(path.stat().st_size)
    assert sizes[1] < sizes[0] + 20
    assert not hasattr(peel(load_model(path))[0], "labels_")
