"""Odd input gets a sound fit, and bad input a clear error."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rankmix import ISRMixture
from rankmix.exceptions import DegenerateComponentWarning, RankCodingWarning
from tests.estimators.models import ALL_MODELS, MAIN_MODELS, over, two_groups

N = np.nan
X = two_groups()[0]


@pytest.mark.parametrize(
    "rows",
    [
        [[1, 1, 2], [1, 1, 3], [1.5, 1.5, 3], [0, 0, 1]],
        [[1, 2, 3, 4, 4, 4], [1, 2, 3, N, N, N]],
        [[2, 1, N], [2, 1, 3]],
    ],
)
def test_rows_that_mean_the_same(rows):
    model = ISRMixture.from_parameters([1], [np.arange(len(rows[0])) + 1], [0.8])
    assert len(set(model.score_samples(rows))) == 1


@pytest.mark.parametrize(
    ("row", "hint"),
    [([5, 0, 1, 2, 0], "missing_values=0"), ([5, N, 1, 2, N], '"gaps"')],
)
def test_doubtful_coding_warns_once(row, hint):
    with pytest.warns(RankCodingWarning, match=hint) as caught:
        ISRMixture().fit([row] * 5)
    assert [warning.filename for warning in caught] == [__file__]


@over(MAIN_MODELS)
@pytest.mark.parametrize(
    ("rows", "keywords", "message"),
    [
        (np.empty((0, 3)), {}, "0 sample"),
        ([[1], [2]], {}, "1 feature"),
        ([1, 2, 3], {}, "2D array"),
        ([[1, np.inf, 2]], {}, "row 0, column 1"),
        ([["a", "b"], ["b", "a"]], {}, 'RankTransformer\\(source="ordering"\\)'),
        ("votes.soi", {}, "read_rankings"),
        ([[1, 2, 3], [1, 2]], {}, "differ in length"),
        ([[N, N], [1, 1]], {}, "nothing to fit"),
        ([[1, 2, 2, 3, 4]], {"unranked": "gaps"}, "row 0"),
        (X, {"n_items": (2, 3)}, "sums to 5"),
        (X, {"unranked": "first"}, "unranked must be"),
        (X, {"algorithm": "gibbs"}, "algorithm must be"),
        (X, {"n_components": 0}, "n_components"),
        (X, {"patience": "long"}, "patience"),
        (X, {"tol": -1}, "tol"),
        (np.arange(40_000)[None], {}, "at most"),
    ],
)
def test_bad_input(make, rows, keywords, message):
    with pytest.raises(ValueError, match=message):
        make(**keywords).fit(rows)


@over(ALL_MODELS)
def test_identical_rows(make):
    model = make().fit([[2, 1, 3, 4]] * 10)
    assert_array_equal(model.centers_, [[2, 1, 3, 4]])
    assert np.isfinite(model.score([[3, 4, 2, 1]]))


@over(ALL_MODELS)
@pytest.mark.parametrize("algorithm", ["em", "sem"])
def test_more_components_than_distinct_rows(make, algorithm):
    rows = [[1, 2, 3]] * 6 + [[3, 2, 1]] * 6
    with pytest.warns(DegenerateComponentWarning):
        model = make(3, algorithm=algorithm, patience=8).fit(rows)
    assert np.isfinite(model.predict_proba(rows)).all()
    assert model.labels_[0] != model.labels_[-1]


@over(MAIN_MODELS)
def test_an_item_that_nobody_ranks_comes_last(make):
    rows = np.column_stack([np.full(len(X), N), two_groups(partial_share=0)[0]])
    assert_array_equal(make(2).fit(rows).centers_[:, 0], 5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.5], [[1, 2]], [[0.8]]), "summing to 1"),
        (([1], [[0, 1]], [[0.8]]), "from 1 to 2"),
        (([1], [[1, 1]], [[0.8]]), "each once"),
        (([1], [1, 2], [[0.8]]), "2-D"),
        (([0.5, 0.5], [[1, 2]], [[0.8]]), "1 centers for 2"),
        (([1], [[1, 2]], [[0.3]]), "from 0.5 to 1"),
        (([1], [[1, 2]], [[0.8, 0.8]]), "shape"),
    ],
)
def test_bad_parameters(arguments, message):
    with pytest.raises(ValueError, match=message):
        ISRMixture.from_parameters(*arguments)


@pytest.mark.parametrize(
    ("shown", "message"),
    [([[1, 2]], "shape"), ([[1, 1, 2]], "two items"), ([[1, N, 2]], "only some")],
)
def test_bad_presentation(shown, message):
    with pytest.raises(ValueError, match=message):
        ISRMixture().fit([[1, 2, 3]], presentation=shown)


def test_presentation_may_be_unknown_or_leave_items_out():
    keywords = {"weights": [1], "reliabilities": [0.8], "unranked": "anywhere"}
    model = ISRMixture.from_parameters(centers=[[1, 2, 3, 4]], **keywords)
    rows = [[3, N, 1, 2], [3, N, 1, 2]]
    scores = model.score_samples(rows, presentation=[[2, N, 3, 1], [N, N, N, N]])
    smaller = ISRMixture.from_parameters(centers=[[1, 2, 3]], **keywords)
    assert scores[0] == pytest.approx(
        smaller.score([[3, 1, 2]], presentation=[[2, 3, 1]])
    )
    assert scores[1] == model.score(rows[1:])


def test_em_refuses_rows_without_an_exact_probability():
    with pytest.raises(ValueError, match='"auto" or "sem"'):
        ISRMixture(algorithm="em").fit([np.arange(1, 31)])
