import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import MixedMixture, PlackettLuceMixture
from rankmix._utils import chunks

N = np.nan
CSV = "age,pets,town\n20.5,0,a\n31,2,b\n,1,a\n44,,\n52,3,c\n"
KINDS = [("age", "gaussian", 0), ("pets", "poisson", 1), ("town", "categorical", 2)]


def column(cells):
    return pd.DataFrame({"x": pd.Series(cells, dtype=object)})


def fitted(kind, cells):
    return MixedMixture([("x", kind, "x")], random_state=0).fit(column(cells))


@pytest.mark.parametrize(
    ("cells", "key"),
    [
        ([1.0, 2.0, N], "means"),
        ([1, 2, 3], "rates"),
        (pd.array([1, 2, None], dtype="Int8"), "rates"),
        ([-1, 2, 3], "means"),
        (["1.5", "?", "[2:3]"], "means"),
        (pd.arrays.IntervalArray.from_breaks([0, 1, 2, 4]), "means"),
        (["a", "b", None], "categories"),
        (["1", "2", "{1,2}"], "categories"),
        ([True, False, True], "categories"),
        ([True, False, None], "categories"),
        (pd.Categorical([1, 2, None]), "categories"),
        (pd.cut([1, 2, 9], 2), "categories"),
    ],
)
def test_kinds_are_inferred(cells, key):
    X = pd.DataFrame({"x": cells})
    model = MixedMixture(random_state=0).fit(X)
    assert key in model.parameters_["x"]
    filled = model.impute(X)["x"]
    assert filled.notna().all()
    assert (filled.dtype == "category") == (X["x"].dtype == "category")


@pytest.mark.parametrize(
    "X",
    [
        pd.read_csv(io.StringIO(CSV), dtype_backend="numpy_nullable"),
        pd.read_csv(io.StringIO(CSV), dtype=str).fillna("?"),
        pd.read_csv(io.StringIO(CSV), dtype={"town": "category"}),
        pd.read_csv(io.StringIO(CSV)).to_numpy(),
        pd.read_csv(io.StringIO(CSV)).to_numpy().tolist(),
        pl.read_csv(io.StringIO(CSV)),
        np.array([line.split(",") for line in CSV.split()[1:]]),
    ],
)
def test_every_container_gives_the_same_fit(X):
    model = MixedMixture(KINDS, random_state=0)
    wanted = model.fit(pd.read_csv(io.StringIO(CSV))).log_likelihood_
    assert model.fit(X).log_likelihood_ == wanted
    assert np.asarray(model.impute(X))[3].tolist() == [44, 1, "a"]


def test_polars_dtypes_give_kinds():
    found = MixedMixture(random_state=0).fit(pl.read_csv(io.StringIO(CSV))).parameters_
    assert [next(iter(part)) for part in found.values()] == [
        "means",
        "rates",
        "categories",
    ]


@pytest.mark.parametrize(
    ("kind", "spellings"),
    [
        ("gaussian", [N, None, pd.NA, "?", " ? ", "", "[-inf:+inf]"]),
        ("gaussian", [2, 2.0, " 2 ", "[2:2]", np.float32(2)]),
        ("gaussian", ["[1:3]", "[ 1.0 : 3 ]", pd.Interval(1, 3)]),
        (
            "poisson",
            ["[2:3]", "[1.5:3.5]", pd.Interval(1, 3), pd.Interval(2, 4, "left")],
        ),
        ("poisson", ["[-inf:2]", "[0:2]"]),
        ("poisson", [0, "[-inf:0]"]),
        ("categorical", [4, 4.0, "4", "{4}", {4}]),
        ("categorical", ["{4,5}", "{ 5, 4 }", {4, 5}, frozenset("45")]),
        ("categorical", [N, None, pd.NA, "?", "{1,4,5}"]),
    ],
)
def test_spellings_of_one_cell(kind, spellings):
    model = fitted(kind, [1, 4, 4, 5])
    scores = model.score_samples(column(spellings))
    assert_array_equal(scores, scores[0])
    assert scores[0] != model.score(column([1]))


@pytest.mark.parametrize(
    ("cells", "categories"),
    [
        ([2, 10, "{2,3}"], [2, 3, 10]),
        (["01", "1", "{01,1}"], ["01", "1"]),
        (["b", {"a", "c"}, 1], [1, "a", "b", "c"]),
        ([True, False, "{True,False}"], [False, True]),
    ],
)
def test_categories_are_learnt_from_cells_and_sets(cells, categories):
    found = fitted("categorical", cells).parameters_["x"]["categories"]
    assert found.tolist() == categories


def test_an_unseen_category_is_missing():
    model = fitted("categorical", ["a", "b", "b"])
    with pytest.warns(UserWarning, match=r"'z' in row 1, column 'x'.*2 row") as caught:
        scores = model.score_samples(column(["a", "z", {"a", "z"}]))
    assert len(caught) == 1
    assert_allclose(scores, [scores[0], 0, scores[0]])


@pytest.mark.parametrize(
    ("kind", "cell", "reason"),
    [
        ("gaussian", "tall", "takes a number"),
        ("gaussian", {1, 2}, "takes a number"),
        ("gaussian", "[3:1]", "empty"),
        ("gaussian", "[1:x]", "takes a number"),
        ("gaussian", np.inf, "finite"),
        ("gaussian", 1e200, "finite"),
        ("multivariate_gaussian", "[1:3]", "no interval"),
        ("poisson", 1.5, "whole numbers"),
        ("poisson", -1, "whole numbers"),
        ("poisson", "[1.2:1.8]", "empty"),
        ("categorical", "{}", "at least one"),
    ],
)
def test_a_bad_cell_is_named(kind, cell, reason):
    with pytest.raises(ValueError, match=f"row 2, column 'x'.*{reason}"):
        fitted(kind, [1, 2, cell])


@pytest.mark.parametrize("kind", ["gaussian", "poisson", "categorical"])
def test_a_column_with_no_value_is_refused(kind):
    with pytest.raises(ValueError, match="'x' is missing in every row"):
        fitted(kind, [N, "?"])


def test_dates_are_refused_only_if_modelled():
    X = pd.DataFrame({"day": pd.date_range("2020", periods=3), "x": [1.0, 2, 4]})
    with pytest.raises(TypeError, match="'day' has dtype"):
        MixedMixture().fit(X)
    assert MixedMixture([("x", "gaussian", "x")]).fit(X).impute(X).equals(X)


@pytest.mark.parametrize(
    "columns",
    [["b", "c"], [1, -1], slice(1, None), slice("b", "c"), [False, True, True]],
)
def test_columns_are_chosen_as_in_column_transformer(columns):
    X = pd.DataFrame([[0, 1, 2], [2, 3, 4]], columns=["a", "b", "c"])
    model = MixedMixture([("x", "gaussian", columns)]).fit(X)
    assert_allclose(model.parameters_["x"]["means"], [[2, 3]])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"variables": {"a": "gaussian"}}, "list of"),
        ({"variables": []}, "empty"),
        ({"variables": [("x", "normal", "a")]}, "kind of 'x'"),
        ({"variables": [("x", PlackettLuceMixture, "a")]}, "kind of 'x'"),
        ({"variables": [("x", "gaussian", "z")]}, "column 'z'"),
        ({"variables": [("x", "gaussian", [2])]}, "column 2"),
        ({"variables": [("x", "gaussian", [])]}, "no column"),
        ({"variables": [("x", "gaussian", 0), ("x", "poisson", 1)]}, "named 'x'"),
        ({"variables": [("x", "gaussian", 0), ("y", "poisson", "a")]}, "only once"),
        ({"variables": [("x", PlackettLuceMixture(), "a")]}, "at least 2 items"),
        ({"variables": [("x", PlackettLuceMixture(unranked="gaps"), [0, 1])]}, "'x'"),
        ({"remainder": "passthrough"}, "remainder"),
        ({"variance_floor": 0}, "variance_floor"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        MixedMixture(**keywords).fit(pd.DataFrame({"a": [1, 2], "b": [3, 1]}))


@pytest.mark.parametrize("contain", [pd.DataFrame, pl.DataFrame, np.array])
def test_a_table_in_chunks_scores_warns_and_fails_as_a_whole(contain, monkeypatch):
    def table(rows):
        return contain(np.array(rows, dtype=float))

    variables = [("vote", PlackettLuceMixture(), [0, 1, 2]), ("town", "categorical", 3)]
    rows = [[1, 2, 3, 0], [3, 2, 1, 1], [1, N, N, 0], [2, 1, 3, N]] * 2
    model = MixedMixture(variables, random_state=0).fit(table(rows))
    rows[3] = rows[6] = [1, N, 3, 7]

    def scores_and_warnings():
        with pytest.warns(UserWarning, match="[Rr]ow 3") as caught:
            scores = model.score_samples(table(rows))
        assert {warning.filename for warning in caught} == {__file__}
        return scores.tolist(), [str(warning.message) for warning in caught]

    whole = scores_and_warnings()
    monkeypatch.setattr(chunks, "CHUNK_CELLS", 8)
    assert scores_and_warnings() == whole
    skipped, unseen = whole[1]
    assert skipped.startswith("Row 3 skips")
    assert "in row 3," in unseen
    assert "2 row(s)" in unseen
    rows[5] = [1, 2, np.inf, 0]
    with pytest.raises(ValueError, match="in row 5,"):
        model.predict_proba(table(rows))
