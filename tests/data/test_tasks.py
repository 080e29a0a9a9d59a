"""Building `RankingTasks`, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import BestWorstMixture, RankingTasks
from rankmix.metrics import pairwise_preferences

# Models made from arrays take the items of tasks by position, and say so.
pytestmark = pytest.mark.filterwarnings("ignore:X .*feature names")


def table(choices, items="abcbcd", **others):
    columns = {"judge": ["Ann"] * 3 + ["Bo"] * 3, "task": [4] * 6, "item": list(items)}
    return pd.DataFrame(columns | {"choice": choices} | others)


WORDS = ["best", "", "worst", None, "Worst ", "BEST"]
WINS = [[0, 1, 1, 0], [0, 0, 2, 0], [0, 0, 0, 0], [0, 1, 1, 0]]


@pytest.mark.parametrize(
    "choices",
    [
        WORDS,
        [1, 0, -1, 0, -1, 1],
        [1.0, nan, -1.0, nan, -1.0, 1.0],
        pd.array([1, None, -1, 0, -1, 1], dtype="Int8"),
        pd.Categorical(["most", None, "least", None, "least", "most"]),
    ],
)
def test_every_coding_of_the_picks_reads_alike(choices):
    tasks = RankingTasks.from_best_worst(table(choices))
    assert_array_equal(pairwise_preferences(tasks), WINS)
    assert (len(tasks), tasks.item_names) == (2, tuple("abcd"))


def test_the_constructors_agree_whatever_the_order_of_the_rows():
    frame = table(WORDS, rank=[1, 5, 9, 2, nan, 0.5])
    model = BestWorstMixture.from_parameters([1], [[4, 3, 2, 1]])
    expected = np.log([4 / 9 * 3 / 5, 1 / 6 * 3 / 5])
    assert_allclose(model.score_samples(RankingTasks.from_best_worst(frame)), expected)
    shuffled = RankingTasks.from_ranks(frame.iloc[[4, 0, 5, 2, 3, 1]])
    assert shuffled.judges.tolist() == ["Bo", "Ann"]
    assert_allclose(model.score_samples(shuffled), expected[::-1])


def test_covariates_are_the_columns_that_are_constant_within_a_judge():
    frame = table(WORDS, age=[30, nan, 30, 41, 41, 41], seconds=[1, 1, 1, 2, 2, 3])
    tasks = RankingTasks.from_best_worst(frame)
    assert tasks.covariates.to_dict() == {"age": {"Ann": 30, "Bo": 41}}
    assert RankingTasks.from_best_worst(table(WORDS)).covariates is None
    for key in (1, [1], slice(1, None), [False, True]):
        assert (
            tasks[key].judges.tolist() == tasks[key].covariates.index.tolist() == ["Bo"]
        )
        assert pairwise_preferences(tasks[key]).sum(axis=1).tolist() == [0, 1, 0, 2]


def test_items_sort_naturally_and_match_whatever_their_spelling():
    pairs = {"winner": ["Tea 10", "tea 2 ", None], "loser": ["Tea 2", "TEA 10", None]}
    tasks = RankingTasks.from_pairs(pairs, judge=None)
    assert tasks.item_names == ("Tea 2", "TEA 10")
    assert tasks.report == {"judges": 3, "tasks": 3, "skipped_tasks": 1}
    numbers = {"judge": [1, 1], "winner": [10.0, nan], "loser": [9, nan]}
    assert RankingTasks.from_pairs(numbers).item_names == ("9", "10")
    assert RankingTasks.from_pairs(numbers, items=[10, 3, 9]).item_names == (
        "10",
        "3",
        "9",
    )


def test_a_skipped_task_is_counted_and_a_single_pick_is_kept():
    tasks = RankingTasks.from_best_worst(table(["", "", "", "", "worst", ""]))
    assert tasks.report == {"judges": 2, "tasks": 2, "skipped_tasks": 1}
    assert pairwise_preferences(tasks).sum(axis=0).tolist() == [0, 0, 2, 0]


@pytest.mark.parametrize(
    ("choices", "items", "message"),
    [
        ([1, 0, -1, 1, 1, -1], "abcbcd", "two best picks, 'b' and 'c'"),
        ([1, 0, -1, -1, 1, -1], "abcbcd", "two worst picks, 'b' and 'd'"),
        ([1, 0, -1, 1, 0, -1], "abcbcb", "'b' is both the best and the worst"),
        ([1, 0, -1, 1, 0, -1], "abcbdd", "'d' is shown twice"),
        ([1, 0, -1, 1, 0, -1], [*"abcbc", None], "names no item that was shown"),
        ([1, 0, -1, 1, 0, 2], "abcbcd", "the choice '2' is none of"),
    ],
)
def test_a_bad_task_is_named_with_its_judge(choices, items, message):
    with pytest.raises(ValueError, match=f"Judge 'Bo', task 4: .*{message}"):
        RankingTasks.from_best_worst(table(choices, items))


def test_other_bad_tables_are_refused():
    pairs = {"judge": [7, 7], "winner": ["a", "b"], "loser": ["b", "b"]}
    with pytest.raises(ValueError, match="Judge 7, task 2: 'b' is both the winner"):
        RankingTasks.from_pairs(pairs)
    with pytest.raises(ValueError, match="Judge 7, task 2: only one item"):
        RankingTasks.from_pairs(pairs | {"loser": ["b", None]})
    with pytest.raises(ValueError, match="Judge 7, task 2: 'c' is not in items"):
        RankingTasks.from_pairs(pairs | {"loser": ["b", "c"]}, items=["a", "b"])
    with pytest.raises(ValueError, match="Row 1 of the table names no judge"):
        RankingTasks.from_pairs(pairs | {"judge": [7, None]})
    with pytest.raises(ValueError, match="with winner="):
        RankingTasks.from_pairs(pairs, winner="won")
    with pytest.raises(ValueError, match="task 4: the rank of 'd' is 'x'"):
        RankingTasks.from_ranks(table([1, 2, 3, 1, 2, "x"]), rank="choice")
    with pytest.raises(ValueError, match="no rows"):
        RankingTasks.from_best_worst(table(WORDS)[:0])
    with pytest.raises(TypeError, match="read_tasks"):
        RankingTasks.from_pairs("pairs.csv")


def test_a_cycle_is_fine_as_tasks_and_an_error_as_an_order():
    pairs = {"judge": [5, 8, 8, 8, 8], "winner": list("cabcd"), "loser": list("abcaa")}
    tasks = RankingTasks.from_pairs(pairs)
    assert np.isfinite(BestWorstMixture().fit(tasks).log_likelihood_)
    with pytest.raises(ValueError, match="judge 8 form a cycle, a > b > c > a,"):
        tasks.as_partial_orders()
    assert tasks[:1].as_partial_orders()[0].is_partial_order
