"""The displays that set data beside a model."""

from itertools import permutations

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

from rankmix import ISRMixture
from rankmix.datasets import load_quiz, make_rankings
from rankmix.metrics import rank_distance
from rankmix.plotting import PolytopeDisplay, PositionDisplay, PreferenceDisplay
from rankmix.plotting._permutohedron import draw_polytope
from tests.plotting.models import FOODS, drawn, mallows, plackett_luce, row_labels

DISPLAYS = [PreferenceDisplay, PositionDisplay, PolytopeDisplay]
RANKINGS = np.array(list(permutations(range(1, 5))), dtype=float)
LOSSES = {
    "complete": ("last", lambda r: r),
    "top-2": ("last", lambda r: np.where(r > 2, nan, r)),
    "tie": ("last", lambda r: np.where(r == 3, 2, r)),
    "gaps": ("gaps", lambda r: np.where(r % 2 == 1, nan, r)),
    "subset": ("anywhere", lambda r: r * [1, nan, 1, 1]),
}


@pytest.mark.parametrize("display", DISPLAYS)
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("component", [None, 1])
def test_a_model_matches_its_own_population(display, loss, component, monkeypatch):
    monkeypatch.setattr(display, "plot", lambda self, ax: self)
    unranked, lose = LOSSES[loss]
    model = mallows(unranked=unranked)
    shares = np.exp(model.score_samples(RANKINGS))
    X, weights = np.vstack([RANKINGS, lose(RANKINGS)]), np.r_[shares, 3 * shares]
    shown = display.from_estimator(model, X, sample_weight=weights, component=component)
    assert_allclose(shown.observed, shown.fitted, atol=1e-12)
    other = plackett_luce(unranked=unranked)
    shown = display.from_estimator(other, X, sample_weight=weights, component=component)
    assert np.nanmax(abs(shown.observed - shown.fitted)) > 0.02


@pytest.mark.parametrize("kind", ["top-k", "gaps", "subset", "ties"])
def test_simulated_tables_match_a_large_sample(kind):
    X = make_rankings(plackett_luce(9), 20_000, kind=kind, missing=0.4, random_state=0)
    model = plackett_luce(9, unranked=X.unranked)
    shown = PreferenceDisplay.from_estimator(model, X)
    assert_allclose(shown.observed, shown.fitted, atol=0.025)


def test_observed_tables_of_a_small_example():
    X, counts = [[1, 2, 3, 4], [nan, 1, nan, nan], [nan] * 4], [3, 1, 5]
    pairs, places, corners = (
        display.from_estimator(mallows(), X, sample_weight=counts).observed
        for display in DISPLAYS
    )
    assert_allclose(pairs[:2], [[nan, 0.75, 1, 1], [0.25, nan, 1, 1]])
    assert_allclose(places[0], [0.75, 1 / 12, 1 / 12, 1 / 12])
    assert_allclose(corners, np.eye(24)[0] * 0.75 + (RANKINGS[:, 1] == 1) / 24)


@pytest.mark.parametrize("display", DISPLAYS)
def test_a_record_counts_as_its_repeated_rows(display):
    quiz, films = load_quiz(), load_quiz(question="films")
    rows = np.repeat(films.data.to_numpy(), films.counts.astype(int), axis=0)
    of_record = display.from_estimator(
        ISRMixture(random_state=0).fit(quiz), quiz, ranking=2
    )
    of_rows = display.from_estimator(ISRMixture(random_state=0).fit(rows), rows)
    assert of_record.title == "films"
    assert_allclose(of_record.observed, of_rows.observed)
    assert_allclose(of_record.fitted, of_rows.fitted, atol=1e-3)


@pytest.mark.parametrize("display", DISPLAYS)
def test_rows_that_say_nothing_are_refused(display):
    with pytest.raises(ValueError, match="says anything about ranking 0"):
        display.from_estimator(mallows(), [[nan] * 4, [1] * 4])


def test_pairs_that_nobody_compared_are_blank():
    shown = PreferenceDisplay.from_estimator(
        mallows(unranked="anywhere"), [[1, 2, nan, nan]]
    )
    for image in shown.images_:
        assert image.get_array().count() == 2


def test_a_component_takes_no_opinion_from_rows_outside_it():
    model = ISRMixture.from_parameters([0.5, 0.5], RANKINGS[[0, -1]], [[0.999]] * 2)
    X = [[1, nan, nan, nan], [4, 3, 2, 1]]
    shown = PreferenceDisplay.from_estimator(model, X, component=0)
    assert_allclose(shown.observed[0, 1:], 1, atol=1e-3)
    assert np.isnan(shown.observed[1:, 1:]).all()


@pytest.mark.parametrize("display", DISPLAYS[:2])
def test_heat_maps_follow_their_labels(display):
    X = [[4, 3, 1, 2], [4, 3, 1, 2], [4, 2, 1, 3]]
    shown = display.from_estimator(mallows(), X, item_names=FOODS)
    assert row_labels(shown.ax_[0]) == ["tacos", "ramen", "sushi", "pizza"]
    order = [2, 3, 1, 0]
    cells = np.ix_(order, order if display is PreferenceDisplay else range(4))
    tables = [shown.observed, shown.fitted, shown.observed - shown.fitted]
    for image, table in zip(shown.images_, tables, strict=True):
        assert_allclose(image.get_array().filled(nan), table[cells])
    assert shown.ax_[0].texts[0].get_text() == "100"
    assert not shown.plot(include_values=False).ax_[0].texts


@pytest.mark.parametrize("m", [3, 4])
def test_edges_of_the_polytope_swap_neighbours(m):
    rankings = np.array(list(permutations(range(1, m + 1))))
    drawing = draw_polytope(rankings)
    assert len(drawing.edges) == len(rankings) * (m - 1) / 2
    assert {rank_distance(*rankings[edge]) for edge in drawing.edges} == {1}
    assert pdist(drawing.corners).min() > 0.5
    assert drawing.corners[:, 1].argmax() == 0
    assert drawing.in_front[0]


def test_areas_and_labels_of_the_polytope():
    X, counts = [[2, 1, 3, 4], [4, 3, 1, 2]], [4, 1]
    shown = PolytopeDisplay.from_estimator(
        mallows(), X, sample_weight=counts, item_names=FOODS
    )
    discs, rings = drawn(shown.ax_, "Observed"), drawn(shown.ax_, "Fitted")
    areas = np.array([[circle.radius**2 for circle in own] for own in (discs, rings)])
    assert_allclose(areas / areas[0].sum(), [shown.observed, shown.fitted])
    assert_allclose(shown.fitted, np.exp(mallows().score_samples(RANKINGS)))
    assert_array_equal(shown.rankings, RANKINGS)
    for index, word in zip(np.flatnonzero(areas[0]), ["SPTR", "TRSP"], strict=True):
        label, disc = shown.ax_.texts[index], discs[index]
        assert label.get_text() == word
        assert np.hypot(*(label.get_position() - disc.center)) < disc.radius + 0.5


@pytest.mark.parametrize("m", [2, 5])
def test_the_polytope_needs_three_or_four_items(m):
    with pytest.raises(ValueError, match=f"3 or 4 items; this ranking has {m}"):
        PolytopeDisplay.from_estimator(plackett_luce(m))
