from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import ISRMixture
from rankmix.datasets import load_quiz
from rankmix.inference import Draws, bootstrap
from rankmix.plotting import ConsensusDisplay, RankClusterDisplay
from tests.plotting.models import FOODS, drawn, isr, mallows, row_labels, tied


def spans(ax, gid):
    return np.array(drawn(ax, gid)[0].get_segments())[:, :, 0]


def test_dots_and_shading_stand_in_the_row_of_their_item():
    model = mallows()
    panels = ConsensusDisplay.from_estimator(model, item_names=FOODS).ax_[0]
    assert row_labels(panels[0]) == ["sushi", "pizza", "tacos", "ramen"]
    for k, ranks in enumerate([[1, 2, 3, 4], [3, 4, 1, 2]]):
        dots = drawn(panels[k], "ranks")[0].get_offsets()
        assert_array_equal(dots, np.column_stack([ranks, range(4)]))
        shading = panels[k].collections[0].get_array().reshape(4, 4)
        assert_allclose(shading, model.rank_probabilities()[k, [1, 0, 2, 3]])
    assert panels[1].get_title() == "Component 1\n30% of judges"


def test_a_tie_spans_its_positions():
    panel = ConsensusDisplay.from_estimator(tied(), spread=False).ax_[0, 0]
    assert_array_equal(spans(panel, "ties"), [[1, 1], [2, 3], [2, 3], [4, 4]])
    assert panel.texts[1].get_text() == "2\N{EN DASH}3"


def test_an_interval_runs_to_the_last_position_of_a_tie():
    model = tied()
    centers = np.tile(model.centers_, (1, 100, 1, 1))
    centers[0, :10, 0] = [2, 1, 2, 2]
    weights = np.tile(model.weights_, (1, 100, 1))
    draws = Draws(model, {"weights": weights, "centers": centers}, "posterior")
    wide = ConsensusDisplay.from_estimator(model, draws=draws)
    narrow = ConsensusDisplay.from_estimator(model, draws=draws, level=0.5)
    assert_array_equal(wide.intervals[0], [[2, 4], [1, 1], [2, 4], [2, 4]])
    assert_array_equal(narrow.intervals[0], [[2, 3], [1, 1], [2, 3], [4, 4]])
    lines = spans(narrow.ax_[0, 0], "intervals")
    assert_array_equal(lines.round(), [[1, 1], [2, 3], [2, 3], [4, 4]])


def test_several_rankings_get_a_row_of_panels_each():
    quiz = load_quiz()
    model = ISRMixture(random_state=0).fit(quiz)
    draws = bootstrap(model, quiz, n_draws=10, random_state=0)
    whole = ConsensusDisplay.from_estimator(model, draws=draws)
    assert [ax.get_ylabel() for ax in whole.ax_[:, 0]] == [
        "numbers",
        "writers",
        "films",
    ]
    one = ConsensusDisplay.from_estimator(model, ranking=1, draws=draws)
    assert row_labels(one.ax_.item()) == ["Molière", "Rousseau", "Hugo", "Camus"]
    assert_array_equal(one.intervals, whole.intervals[:, 4:8])
    assert whole.intervals.max() == 4
    with pytest.raises(ValueError, match="another model"):
        ConsensusDisplay.from_estimator(isr(), draws=draws)
    with pytest.raises(TypeError, match="bootstrap or sample_posterior"):
        ConsensusDisplay.from_estimator(model, draws=whole.intervals)


def test_rank_clusters_agree_with_enumeration():
    model = tied()
    second = type(model).from_parameters([1], model.centers_[1:], [[0.6]])
    rankings = np.array(list(permutations(range(1, 5))))
    expected = np.zeros((4, 2))
    for ranks, p in zip(rankings, np.exp(second.score_samples(rankings)), strict=True):
        expected[ranks - 1, [1, 1, 0, 0]] += p
    display = RankClusterDisplay.from_estimator(model, component=1, item_names=FOODS)
    assert display.groups == [["tacos", "ramen"], ["pizza", "sushi"]]
    assert_allclose([bars.datavalues for bars in display.bars_], expected.T)
    assert_allclose([bar.get_x() for bar in display.bars_[1]], expected[:, 0])
