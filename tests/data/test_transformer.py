"""The notations that RankTransformer reads and writes."""

import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.stats import rankdata

from rankmix import RankTransformer
from rankmix.exceptions import RankCodingWarning
from rankmix.io import read_rankings

pytestmark = pytest.mark.filterwarnings("error")
N = np.nan
ABC = ["A", "B", "C"]


def convert(X, *notations, **options):
    return RankTransformer(*notations, **options).fit_transform(X)


@pytest.mark.parametrize(
    ("source", "row", "options"),
    [
        ("ranking", [2, N, 1], {}),
        ("ranking", [2, None, 1], {}),
        ("ranking", [2, 0, 1], {"missing_values": 0}),
        ("ranking", [2, np.inf, 1], {"missing_values": np.inf}),
        ("ranking", ["2", "?", "1"], {"missing_values": ["-", "?"]}),
        ("ordering", ["C", "A"], {"items": ABC}),
        ("ordering", ("C", "A", ""), {"items": np.array(ABC)}),
        ("ordering", ["C", "A", "-"], {"items": ABC, "missing_values": "-"}),
        ("ordering", [3, 1, 0], {"missing_values": 0}),
        ("ordering", ["3", "1", "0"], {"missing_values": 0, "items": [1, 2, 3]}),
        ("ordering", [3.0, 1.0, N], {}),
        ("ordering", [3, 1], {"n_items": 3}),
        ("ordering", [2, 0, -1], {"missing_values": -1}),
        ("ordering", [10, 30], {"items": [30, 20, 10]}),
        ("score", [4.5, N, 5.0], {}),
        ("score", [-2, 99, -1], {"missing_values": 99}),
        ("text", "C > A", {"items": ABC}),
        ("text", "C;A;", {"items": ABC}),
        ("text", [" C>A "], {"items": ABC}),
        ("text", "3 > 1 > 0", {"missing_values": 0}),
        ("text", "3;1", {"items": [1, 2, 3]}),
    ],
)
def test_every_notation_of_c_then_a(source, row, options):
    assert_array_equal(convert([row], source, **options), [[2, N, 1]])


@pytest.mark.parametrize(
    ("ordering", "text", "ranks"),
    [
        (["C", {"A", "B"}, "D"], "C > A = B > D", [2, 2, 1, 4]),
        (["A", None, None, "C"], "A >  >  > C", [1, N, 4, N]),
        ([{"A", "B"}, None, "D"], "A = B >  > D", [1, 1, N, 4]),
        ([None, "B"], " > B", [N, 2, N, N]),
        ([], "", [N, N, N, N]),
    ],
)
def test_ties_and_holes_keep_their_positions(ordering, text, ranks):
    padded = ordering + [None] * (4 - len(ordering))
    for source, row, back in [("ordering", ordering, padded), ("text", text, text)]:
        transformer = RankTransformer(source, items=list("ABCD"))
        assert_array_equal(transformer.fit_transform([row]), [ranks])
        assert transformer.inverse_transform([ranks]).tolist() == [back]


@pytest.mark.parametrize("row", [[1, 1, 2], [1, 1, 3], [1.5, 1.5, 3], [0, 0, 1]])
def test_only_the_order_counts_in_ranks_that_are_not_positions(row):
    orderings = convert([row], target="ordering", items=ABC)
    assert orderings.tolist() == [[{"A", "B"}, "C", None]]


@pytest.mark.parametrize("row", [[20, N, 10], [2.5, N, 1], [1, N, 0], [4, N, 1]])
def test_values_that_are_not_positions_leave_no_hole(row):
    assert_array_equal(convert([row], target="ordering"), [[3, 1, N]])


def test_ids_are_padded_with_the_missing_value():
    transformer = RankTransformer(target="ordering", missing_values=0)
    orderings = transformer.fit_transform([[2, 0, 1]])
    assert orderings.dtype.kind == "i"
    assert orderings.tolist() == [[3, 1, 0]]
    assert transformer.inverse_transform(orderings).tolist() == [[2, 0, 1]]


def test_long_ids_are_not_rounded():
    ids = [[2**60 + 1, 2**60]]
    assert convert(ids, "ordering", "ordering").tolist() == ids


def test_a_missing_score_is_not_taken_for_an_id():
    transformer = RankTransformer("score", "ordering", missing_values=3)
    orderings = transformer.fit_transform([[1, 3, 2]])
    assert_array_equal(orderings, [[3, 1, N]])
    assert_array_equal(transformer.inverse_transform(orderings), [[2, N, 3]])


@st.composite
def positions(draw, m=5):
    """A row with ties and holes, as unranked="gaps" allows it."""
    values = draw(st.lists(st.integers(0, m), min_size=m, max_size=m))
    hidden = draw(st.lists(st.booleans(), min_size=m, max_size=m))
    return np.where(hidden, N, rankdata(values, method="min"))


@given(st.lists(positions(), min_size=1, max_size=6), st.booleans())
def test_positions_survive_every_round_trip(rows, named):
    items = list("edcba") if named else [5, 4, 3, 2, 1]
    orderings = convert(rows, target="ordering", items=items)
    assert_array_equal(convert(orderings, "ordering", items=items), rows)
    reader = RankTransformer("text", items=items).fit([""])
    assert_array_equal(reader.transform(reader.inverse_transform(rows)), rows)


@given(st.lists(positions(), min_size=1, max_size=6))
def test_scores_are_ranked_from_the_largest(rows):
    expected = [
        [N if np.isnan(score) else 1 + (row > score).sum() for score in row]
        for row in rows
    ]
    transformer = RankTransformer("score")
    ranks = transformer.fit_transform(rows)
    assert_array_equal(ranks, expected)
    assert_array_equal(convert(transformer.inverse_transform(ranks), "score"), expected)


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize("source", ["ranking", "ordering", "score"])
@pytest.mark.parametrize(
    "container",
    [
        lambda X: X.astype(np.int8),
        lambda X: X.astype(np.uint8),
        lambda X: X.astype(np.float32),
        lambda X: X.astype(np.float64),
        lambda X: X.astype(object),
        lambda X: np.asfortranarray(X, dtype=np.float64),
        lambda X: read_only(X.astype(np.float64)),
        lambda X: np.ma.masked_equal(np.where(X == 0, 9, X), 9),
        lambda X: pd.DataFrame(X, columns=ABC, dtype="Int64"),
        lambda X: pd.DataFrame(X, columns=ABC, dtype="Int64").replace(0, pd.NA),
        lambda X: pd.DataFrame(X, dtype=object).replace(0, pd.NA),
        lambda X: pl.DataFrame(X, schema=ABC).select(pl.all().replace(0, None)),
    ],
)
def test_containers_agree_and_are_left_unchanged(container, source):
    plain = np.array([[2, 3, 1], [3, 1, 0]])
    X = container(plain)
    before = repr(X)
    expected = convert(plain.tolist(), source, missing_values=0)
    assert_array_equal(convert(X, source, missing_values=0), expected)
    assert repr(X) == before


@pytest.mark.parametrize(
    "X",
    [
        np.array([["C", "A"], ["B", ""]]),
        pd.DataFrame([["C", "A"], ["B", None]]),
        pd.DataFrame([["C", "A"], ["B", None]], dtype="string"),
        pd.DataFrame([["C", "A"], ["B", None]], dtype="category"),
        pd.DataFrame({"lists": [["C", "A"], ["B"]]}),
        pd.Series([["C", "A"], ["B"]]),
        pl.DataFrame({"first": ["C", "B"], "second": ["A", None]}),
        pl.Series([["C", "A"], ["B"]]),
    ],
)
def test_containers_of_names(X):
    assert_array_equal(convert(X, "ordering"), [[2, N, 1], [N, 1, N]])


def test_a_missing_row_says_nothing():
    expected = [[2, 1], [N, N]]
    assert_array_equal(convert(pd.Series([["B", "A"], None]), "ordering"), expected)
    assert_array_equal(convert(pd.Series(["B > A", None]), "text"), expected)


@pytest.mark.parametrize(
    ("X", "source", "items"),
    [
        ([["b", "c"], ["a"]], "ordering", ["a", "b", "c"]),
        ([[1, 2, N, N], [4, 1, N, N]], "ordering", [1, 2, 3, 4]),
        ([[1, 2, None, None], [{4, 1}, None, None, None]], "ordering", [1, 2, 3, 4]),
        ([[0, 1, N, N]], "ordering", [0, 1, 2, 3]),
        ([[205, 7], [101, 7]], "ordering", [7, 101, 205]),
        (["10 > 9", "2"], "text", [2, 9, 10]),
        (["1;2;3;"], "text", [1, 2, 3]),
        (["007 > 7"], "text", ["007", "7"]),
        ([[2, 1]], "ranking", [1, 2]),
        (pd.DataFrame({"z": [1], "a": [2]}), "score", ["z", "a"]),
    ],
)
def test_learned_items(X, source, items):
    assert RankTransformer(source).fit(X).items_.tolist() == items


@pytest.mark.parametrize(
    ("source", "X", "options"),
    [
        ("ordering", [[3, 1, 0, 2, 1]], {"n_items": (3, 2), "missing_values": 0}),
        ("ordering", [[[3, 1], [2, 1]]], {"n_items": (3, 2)}),
        ("ordering", [["C", "A", None, "B", "A"]], {"items": [ABC, ["A", "B"]]}),
        ("text", [["C > A", "B > A"]], {"items": list("ABCAB"), "n_items": (3, 2)}),
        ("score", [[5, N, 6, 8, 9]], {"n_items": [3, 2]}),
    ],
)
def test_several_rankings(source, X, options):
    transformer = RankTransformer(source, **options)
    ranks = transformer.fit_transform(X)
    assert_array_equal(ranks, [[2, N, 1, 2, 1]])
    assert transformer.n_items_ == (3, 2)
    assert len(set(transformer.get_feature_names_out())) == 5
    back = transformer.inverse_transform(ranks)
    assert_array_equal(transformer.transform(back), ranks)


def test_columns_of_text_name_their_rankings():
    survey = pd.DataFrame({"taste": ["a > b"], "price": ["b > a"]})
    names = RankTransformer("text").fit(survey).get_feature_names_out()
    assert list(names) == ["taste: a", "taste: b", "price: a", "price: b"]


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        ([], {}, "0 sample|2D array"),
        ([1, 2, 3], {}, "2D array"),
        ([[1], [1]], {}, "at least 2"),
        ([[1, 2], [1, np.inf]], {}, "infinity in row 1, column 1"),
        ([[1, 2, 3]], {"n_items": (2, 2)}, "sums to 4"),
        ([[1, 2, 3]], {"n_items": 2.5}, "whole number"),
        ([[1, 2, 3]], {"items": ["a", "b"]}, "sums to 2"),
        ([[1, 2, 3]], {"items": "abc"}, "must be a list"),
        ([[1, 2, 3]], {"items": set(ABC)}, "must be a list"),
        ([[1, 2, 3]], {"items": ABC, "n_items": 4}, "does not have the sizes"),
        ([[1, 2, 3]], {"items": list("aba")}, "both called 'a'"),
        ([[1, 2]], {"missing_values": [[0]]}, "missing_values must"),
        ([[1, 2]], {"source": "ranks"}, "source must be one of"),
        ([[1, 2]], {"target": "text"}, "target must be one of"),
        ([[1, "tea"]], {}, "'tea' in row 0, column 1.*source=\"ordering\""),
        ([["a", "b"], ["a"]], {}, 'source="ordering"'),
        (["a > b"], {}, 'source="text"'),
        ([{"a": 1, "b": 2}, [1, 2]], {}, "go by item name"),
        (pd.DataFrame({"b": [1], "a": [2]}), {"items": ["a", "b"]}, "in that order"),
    ],
)
def test_refused_ranks(X, options, message):
    with pytest.raises(ValueError, match=message):
        RankTransformer(**options).fit(X)


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        ([], {}, "no rows"),
        (np.empty((0, 3)), {}, "no rows"),
        (iter([ABC]), {}, "list, array or data frame"),
        ([3, 1, 2], {}, "list of its own"),
        (["A > B"], {}, 'source="text"'),
        ([{"A", "B"}], {}, "list of items"),
        ([["A"], ["A"]], {}, "at least 2"),
        ([["A", "B"]], {"n_items": 3}, "2 distinct.*needs 3"),
        ([["A"], ["B", "Z"]], {"items": ABC}, "Row 1 holds 'Z' at position 2, an unk"),
        ([ABC, ["B", "A", "B"]], {}, "Row 1 holds 'B' .*repeated"),
        ([["A", {"A", "B"}]], {}, "'A' .*repeated"),
        ([[1, 2, 3], [3, 0, 0]], {}, "Row 1 holds 0 .*repeated.*missing_values"),
        ([[1, 2], [2, 1.5]], {}, "Row 1 holds 1.5.*score"),
        ([[1, np.inf]], {}, "Row 0 holds inf"),
        ([["A", ["B", "C"]]], {}, "tie as a set"),
        ([[1, 2, 1]], {"n_items": (2, 2)}, "3 positions.*sums to 4"),
        ([[1, 2]], {"items": [0, 1, 2], "missing_values": 0}, "also in missing_values"),
    ],
)
def test_refused_orderings(X, options, message):
    with pytest.raises(ValueError, match=message):
        RankTransformer("ordering", **options).fit(X)


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        ("A > B", {}, "list of its own"),
        ([[1, 2]], {}, "needs a string"),
        ([["A", "B"], ["A"]], {}, 'source="ordering"'),
        (["A > B = B"], {}, "'B = B'.*repeated"),
        (["A >= B"], {}, "missing or repeated"),
        (["A > B > A"], {}, "'A' .*repeated"),
        (["A > B"], {"n_items": (2, 2)}, "one string for each"),
        (["A"], {"items": ["A", "B;C"]}, "separate items"),
    ],
)
def test_refused_texts(X, options, message):
    with pytest.raises(ValueError, match=message):
        RankTransformer("text", **options).fit(X)


def test_an_item_that_fit_never_saw_is_named():
    transformer = RankTransformer("ordering").fit([ABC])
    with pytest.raises(ValueError, match=r"'D'.*unknown.*items="):
        transformer.transform([["A", "D"]])


def test_inverse_refuses_other_columns():
    transformer = RankTransformer("ordering").fit([ABC])
    with pytest.raises(ValueError, match="2 columns"):
        transformer.inverse_transform([[1, 2]])
    with pytest.raises(ValueError, match="in that order"):
        transformer.inverse_transform(pd.DataFrame([[1, 2, 3]], columns=ABC[::-1]))


@pytest.mark.parametrize(
    ("X", "source", "message"),
    [
        ([[3, 1, 0], [1, 2, 3]], "ordering", "missing_values=0"),
        (["A,B", "B,C"], "text", "nothing else does"),
        (["A B", "B A"], "text", "nothing else does"),
    ],
)
def test_likely_mistakes_are_warned_of(X, source, message):
    with pytest.warns(RankCodingWarning, match=message):
        RankTransformer(source).fit(X)


def count_lines(function):
    events = []

    def trace(frame, event, _):
        events.append(event)
        return trace if "rankmix" in frame.f_globals["__name__"] else None

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        function()
    finally:
        sys.settrace(previous)
    return events.count("line")


@pytest.mark.parametrize("target", ["ranking", "ordering"])
@pytest.mark.parametrize("source", ["ranking", "ordering", "score"])
@pytest.mark.parametrize("wrap", [np.asarray, lambda X: pd.DataFrame(X, dtype="Int64")])
def test_no_python_loop_over_numeric_rows(source, target, wrap):
    def cost(n_copies):
        X = wrap(np.tile([[2, 3, 1], [3, 1, N]], (n_copies, 1)))
        return count_lines(lambda: convert(X, source, target))

    assert 0 < cost(1) == cost(500)


@pytest.mark.parametrize(
    "text",
    ["b -> c -> a", "b \u2192 a", "c > a ~ b", "b > a > n/a", "c;b;a;", "[b] > [a]"],
)
def test_text_means_the_same_here_as_in_a_file(text):
    texts = [text, text.replace("a ", "d ").replace("b", "e")]
    record = read_rankings(pd.DataFrame({"ranking": texts}), layout="text")
    transformer = RankTransformer(source="text")
    assert_array_equal(transformer.fit_transform(texts), record.data)
    assert tuple(transformer.items_) == record.item_names


def test_a_listed_item_may_be_spelt_like_a_blank():
    transformer = RankTransformer(source="text", items=["EU", "NA"])
    assert transformer.fit_transform(["NA > EU"]).tolist() == [[2, 1]]
