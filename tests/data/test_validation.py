import warnings
from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from rankmix._data import validation
from rankmix._data.validation import check_n_items, check_ranks, check_weights
from rankmix._rankings.encoding import tie_starts
from rankmix._utils import chunks
from rankmix._utils.chunks import column_slices, row_chunks
from rankmix.exceptions import RankCodingWarning

N = np.nan


def check(rows, unranked="last", sizes=None):
    """Return the messages of the warnings that the rows raise."""
    X = np.asarray(rows)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_ranks(X, sizes or (X.shape[1],), unranked)
    assert all(warning.category is RankCodingWarning for warning in caught)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("n_items", "sizes"),
    [(None, (5,)), (5, (5,)), ([3, 2], (3, 2)), (np.array([2, 3]), (2, 3))],
)
def test_n_items_become_built_in_integers(n_items, sizes):
    assert repr(check_n_items(n_items, 5)) == repr(sizes)


@pytest.mark.parametrize(
    ("n_items", "n_columns", "message"),
    [
        (None, 1, "at least 2"),
        ((4, 1), 5, "at least 2"),
        ((2.5, 2.5), 5, "whole number"),
        ("5", 5, "whole number"),
        ((), 5, "sums to 0"),
        ((2, 2), 5, "sums to 4, but X has 5"),
    ],
)
def test_refused_n_items(n_items, n_columns, message):
    with pytest.raises(ValueError, match=message):
        check_n_items(n_items, n_columns)


def test_column_slices():
    assert ["abcde"[part] for part in column_slices((2, 3))] == ["ab", "cde"]


@given(st.integers(0, 50), st.integers(1, 2 * chunks.CHUNK_CELLS))
def test_chunks_hold_each_row_once(n_rows, n_columns):
    rows = range(n_rows)
    assert [i for part in row_chunks(n_rows, n_columns) for i in rows[part]] == [*rows]


@pytest.mark.parametrize(
    ("weights", "expected"), [(None, [1, 1]), (3, [3, 3]), ([0, 2.5], [0, 2.5])]
)
def test_weights(weights, expected):
    assert_array_equal(check_weights(weights, 2), expected)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1], "-1.0 in row 1"),
        ([N, 1], "nan in row 0"),
        ([1, np.inf], "inf in row 1"),
        ([0, 0], "zero"),
        ([1, 1, 1], "each of the 2 rows"),
        ([[1], [1]], "shape"),
    ],
)
def test_refused_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        check_weights(weights, 2)


@pytest.mark.parametrize("unranked", ["top", None, ["last"]])
def test_unknown_reading(unranked):
    with pytest.raises(ValueError, match="unranked must be one of"):
        check([[1, 2]], unranked)


@pytest.mark.parametrize("unranked", validation.READINGS)
@pytest.mark.parametrize("value", [np.inf, -np.inf])
def test_infinity(unranked, value):
    with pytest.raises(ValueError, match=r"row 1, column 0.*infinity"):
        check([[1, 2], [value, 1]], unranked)


@pytest.mark.parametrize(
    "row",
    [
        [1, 1, 2],
        [1, 1, 3],
        [1.5, 1.5, 3],
        [0, 0, 1],
        [0, 1, 2, 3],
        [1, 2, 3, 4, 4, 4],
        [1, 2, 3, N, N, N],
        [1, 1, 3, N],
        [10, N, 20],
        [N, N, N],
    ],
)
def test_ordinary_rows_pass_in_silence(row):
    assert check([row]) == []


@pytest.mark.parametrize("unranked", ["last", "anywhere"])
@pytest.mark.parametrize("row", [[5, 0, 1, 2, 0], [0, 0, 1, 0, 0]])
def test_zeros_beside_ranks_from_one(row, unranked):
    (message,) = check([[1, 2, 3, 4, 5], row, row], unranked)
    assert message.startswith("Row 1 ")
    assert "missing_values=0" in message


def test_a_skipped_position_warns_once_and_only_under_last():
    rows = [[5, N, 1, 2, N] * 2] * 3
    (message,) = check(rows, sizes=(5, 5))
    assert 'unranked="gaps"' in message
    assert check(rows, "gaps", (5, 5)) == check(rows, "anywhere", (5, 5)) == []


def is_allowed(row):
    """Tell by enumeration whether some ranking puts each tie at its position."""
    return any(
        all(
            value <= position < value + row.count(value)
            for value, position in zip(row, ranking, strict=True)
            if value is not N
        )
        for ranking in permutations(range(1, len(row) + 1))
    )


def test_gaps_accepts_exactly_the_rows_that_some_ranking_agrees_with():
    for row in product([N, 1, 2, 3, 4], repeat=4):
        if is_allowed(row):
            assert check([row], "gaps") == []
        else:
            with pytest.raises(ValueError, match="lowest position"):
                check([row], "gaps")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([1, 2, 2, 3, 4], "3 in row 0, column 3"),
        ([1, 2.5, N], "2.5 in row 0, column 1"),
        ([1, N, 4], "4 in row 0, column 2.*from 1 to 3"),
        ([0, 1, 2], "0 in row 0, column 0.*missing_values=0"),
    ],
)
def test_refused_positions(row, message):
    with pytest.raises(ValueError, match=message):
        check([row], "gaps")


def test_places_count_across_chunks_and_rankings(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_CELLS", 10)
    X = np.tile([1.0, 2, 1, 2, 3], (7, 1))
    X[5, 2:] = [N, N, 3]
    assert check(X, sizes=(2, 3))[0].startswith("Row 5 ")
    X[5, 4] = 4
    with pytest.raises(ValueError, match="row 5, column 4"):
        check(X, "gaps", (2, 3))


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.float32, np.float64])
def test_input_is_only_read(dtype):
    X = np.array([[2, 2, 1], [3, 1, 2]], dtype=dtype, order="F")
    X.flags.writeable = False
    assert all(check(X, unranked) == [] for unranked in validation.READINGS)


@given(st.lists(st.integers(0, 3), min_size=1, max_size=8).map(sorted))
def test_tie_starts(row):
    assert tie_starts(np.array([row])).tolist() == [[row.index(x) for x in row]]


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([["1", "tea"]], "'tea' in row 0, column 1"),
        (pd.DataFrame({"first": [None, "tea"]}), "'tea' in row 1, column 0"),
        (["a > b"], "'a > b' in row 0"),
        ([[1, 2], [1]], "differ in length"),
    ],
)
def test_names_in_cells_point_to_the_transformer(X, message):
    with pytest.raises(ValueError, match=f'{message}.*source="ordering"'):
        validation.as_ranks(X, "a model")
