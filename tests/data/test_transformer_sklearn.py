"""RankTransformer as a scikit-learn citizen."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks

from rankmix import RankTransformer
from rankmix.datasets import RankingData, load_quiz

N = np.nan
LISTS = [["a", "b", "c", "d"], ["a", "b", "d"], ["b", "c"]]
RANKS = [[1, 2, 3, 4], [1, 2, N, 3], [N, 1, 2, N]]


@estimator_checks.parametrize_with_checks(
    [RankTransformer(), RankTransformer(source="score")]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
    ],
)
def test_checks_of_names_and_containers(check):
    check("RankTransformer", RankTransformer())


@pytest.mark.parametrize(
    ("container", "kind"), [("pandas", pd.DataFrame), ("polars", pl.DataFrame)]
)
def test_set_output_names_the_items(container, kind):
    transformer = RankTransformer("ordering").set_output(transform=container)
    frame = clone(transformer).fit_transform(LISTS)
    assert isinstance(frame, kind)
    assert list(frame.columns) == list("abcd")
    assert_array_equal(frame.to_numpy(), RANKS)


def test_set_output_keeps_the_index():
    texts = pd.DataFrame({"answer": ["a > b", "b"]}, index=["first", "second"])
    transformer = RankTransformer("text", "ordering").set_output(transform="pandas")
    frame = transformer.fit_transform(texts)
    assert list(frame.index) == ["first", "second"]
    assert list(frame.columns) == ["position1", "position2"]
    assert transformer.inverse_transform(frame).tolist() == ["a > b", "b"]


def test_default_output_is_an_array_whose_names_go_no_further():
    ranks = RankTransformer("ordering").fit_transform(LISTS)
    assert isinstance(ranks, np.ndarray)
    assert ranks.item_names == tuple("abcd")
    assert ranks[:, ::-1].item_names == ()
    assert type(ranks + 1) is np.ndarray
    assert type(ranks.max()) is np.float64
    assert type(pickle.loads(pickle.dumps(ranks))) is np.ndarray
    orderings = RankTransformer(target="ordering").fit_transform(ranks)
    assert orderings[0].tolist() == LISTS[0]


def test_in_a_column_transformer():
    survey = pd.DataFrame({"age": [30, 40], "drinks": ["tea;milk;", "milk;"]})
    steps = ColumnTransformer([("rank", RankTransformer("text"), "drinks")])
    assert_array_equal(steps.fit_transform(survey), [[2, 1], [1, N]])
    assert list(steps.get_feature_names_out()) == ["rank__milk", "rank__tea"]


def test_a_frame_of_positions_must_keep_its_column_order():
    frame = pd.DataFrame({"first": ["a", "b"], "second": ["b", "c"]})
    transformer = RankTransformer("ordering").fit(frame)
    with pytest.raises(ValueError, match="same order"):
        transformer.transform(frame[["second", "first"]])
    assert_array_equal(transformer.transform([["c"]]), [[N, N, 1]])
    assert not hasattr(transformer.fit(LISTS), "feature_names_in_")


@pytest.mark.parametrize("container", ["default", "pandas", "polars"])
def test_a_record_keeps_its_counts(container):
    quiz = load_quiz()
    result = RankTransformer().set_output(transform=container).fit_transform(quiz)
    assert isinstance(result, RankingData)
    assert result.n_items == (4, 4, 4)
    assert_array_equal(result.counts, quiz.counts)
    pd.testing.assert_frame_equal(result.data, quiz.data)


def test_a_record_gives_names_and_sizes_to_orderings():
    quiz = load_quiz()
    transformer = RankTransformer(target="ordering")
    orderings = transformer.fit_transform(quiz)
    assert orderings[3, 4:6].tolist() == ["writers: Molière", "writers: Rousseau"]
    assert_array_equal(transformer.inverse_transform(orderings), quiz.data)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"source": "ordering"}, "holds ranks"), ({"n_items": (6, 6)}, r"\(4, 4, 4\)")],
)
def test_a_record_is_not_contradicted(options, message):
    with pytest.raises(ValueError, match=message):
        RankTransformer(**options).fit(load_quiz())


def test_pickle_names_nothing_private():
    payload = pickle.dumps(RankTransformer("ordering").fit(LISTS))
    assert b"rankmix._" not in payload
    assert_array_equal(pickle.loads(payload).transform(LISTS), RANKS)


@pytest.mark.parametrize("method", ["transform", "inverse_transform"])
def test_needs_a_fit(method):
    with pytest.raises(NotFittedError):
        getattr(RankTransformer("ordering"), method)(LISTS)
