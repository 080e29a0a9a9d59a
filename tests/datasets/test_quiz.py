import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rankmix import RankTransformer
from rankmix.datasets import load_quiz
from tests import oracle

QUESTIONS = ["numbers", "writers", "films"]


@pytest.mark.parametrize(
    ("question", "right_answer", "n_right"),
    [
        ("numbers", ["ln 1", "pi/3", "(1+sqrt 5)/2", "e^2"], 32),
        ("writers", ["Molière", "Rousseau", "Hugo", "Camus"], 15),
        (
            "films",
            ["Reservoir Dogs", "Pulp Fiction", "Jackie Brown", "Inglourious Basterds"],
            4,
        ),
    ],
)
def test_one_question(question, right_answer, n_right):
    quiz = load_quiz(question=question)
    assert quiz.n_items == (4,)
    assert quiz.counts.sum() == 40
    assert (np.sort(quiz.data, axis=1) == [1, 2, 3, 4]).all()
    is_right = (quiz.data[right_answer] == [1, 2, 3, 4]).all(axis=1)
    assert quiz.counts[is_right].tolist() == [n_right]


@pytest.mark.parametrize(
    ("question", "center", "pi", "log_likelihood"),
    [
        ("numbers", [2, 1, 4, 3], 0.9590, -33.4198),
        ("writers", [2, 4, 1, 3], 0.8034, -96.1023),
        ("films", [4, 3, 2, 1], 0.7234, -111.9390),
    ],
)
def test_the_table_has_its_known_likelihood(question, center, pi, log_likelihood):
    quiz = load_quiz(question=question)
    ranks = RankTransformer("ordering").fit_transform([center])[0]
    pmf = oracle.isr_pmf(tuple(ranks), pi)
    rows = oracle.event_probabilities(pmf, quiz.data.to_numpy(), "last")
    assert quiz.counts @ np.log(rows) == pytest.approx(log_likelihood, abs=1e-4)


def test_each_row_answers_one_question():
    quiz = load_quiz()
    assert quiz.n_items == (4, 4, 4)
    assert (quiz.data.notna().sum(axis=1) == 4).all()
    for question in QUESTIONS:
        alone = load_quiz(question=question)
        answers = quiz.data[[f"{question}: {item}" for item in alone.item_names]]
        assert_array_equal(answers.dropna(), alone.data)
        assert_array_equal(quiz.counts[answers.dropna().index], alone.counts)


def test_without_pandas(monkeypatch):
    expected = load_quiz()
    monkeypatch.setitem(sys.modules, "pandas", None)
    quiz = load_quiz()
    assert type(quiz.data) is np.ndarray
    assert_array_equal(quiz.data, expected.data)
    assert quiz.item_names == tuple(expected.data.columns)


def test_unknown_question():
    with pytest.raises(ValueError, match=r"writers.*got 'sport'"):
        load_quiz(question="sport")
