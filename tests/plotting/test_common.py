"""What every display of items promises."""

import subprocess
import sys
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from rankmix import ISRMixture, MallowsMixture, MixedMixture, RankTransformer
from rankmix.plotting import (
    ConsensusDisplay,
    PolytopeDisplay,
    PositionDisplay,
    PreferenceDisplay,
    RankClusterDisplay,
)
from rankmix.plotting._names import initials, short_labels
from tests.plotting.models import isr, mallows, plackett_luce, row_labels, tied

WITH_DATA = [PreferenceDisplay, PositionDisplay, PolytopeDisplay]
DISPLAYS = [ConsensusDisplay, RankClusterDisplay, *WITH_DATA]


def show(display, model, X=None, **keywords):
    if display not in WITH_DATA:
        return display.from_estimator(model, **keywords)
    X = model.sample(30, random_state=0)[0] if X is None else X
    return display.from_estimator(model, X, **keywords)


def texts(figure, part=""):
    """Render the figure, and return the texts that hold `part`."""
    figure.draw_without_rendering()
    return [t for t in figure.findobj(Text) if t.get_visible() and part in t.get_text()]


@pytest.mark.parametrize("display", DISPLAYS)
@pytest.mark.parametrize("make", [isr, mallows, tied, plackett_luce])
def test_names_stay_text_for_every_estimator(display, make):
    # As mathematics, each of these would fail to render.
    names = ["$a^^b$", r"$\oops$", "_$x_$", "$5 #1 or $10"]
    shown = show(display, make(), item_names=[f"$q^^$: {name}" for name in names])
    assert all(ax.figure is shown.figure_ for ax in np.ravel(shown.ax_))
    written = " ".join(text.get_text() for text in texts(shown.figure_))
    assert all(name in written for name in [*names, "$q^^$"])


@pytest.mark.parametrize("display", DISPLAYS)
def test_long_names_neither_overlap_nor_leave_the_figure(display):
    m = 4 if display is PolytopeDisplay else 25
    names = [f"Grandmother's slow-roasted Sunday vegetables, no. {i}" for i in range(m)]
    figure = show(display, plackett_luce(m), item_names=names).figure_
    labels = texts(figure, "Grandmother")
    assert len({label.get_text() for label in labels}) == m
    assert min(label.get_fontsize() for label in labels) >= 8
    boxes = [label.get_window_extent() for label in labels]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*point) for b in boxes for point in b.corners())


@pytest.mark.parametrize("display", DISPLAYS)
def test_a_pipeline_gives_its_names(display):
    lists = [["tea", "milk"], ["tea", "cola"], ["milk"]]
    model = make_pipeline(RankTransformer("ordering"), MallowsMixture()).fit(lists)
    assert texts(show(display, model, lists).figure_, "cola")


@pytest.mark.parametrize("display", DISPLAYS)
def test_a_given_subplot_is_used_or_divided(display):
    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4))
    edge = left.get_position().x1
    shown = show(display, mallows(), ax=right)
    assert shown.figure_ is figure
    assert plt.get_fignums() == [figure.number]
    assert all(ax.get_position().x0 > edge for ax in np.ravel(shown.ax_))
    assert not left.has_data()
    assert shown.plot() is shown
    assert shown.figure_ is not figure


def test_axes_for_each_panel():
    axes = plt.figure().subfigures(2)[0].subplots(1, 3)
    assert list(show(PositionDisplay, mallows(), ax=axes).ax_) == list(axes)
    with pytest.raises(ValueError, match="has 2 panel"):
        show(ConsensusDisplay, mallows(), ax=axes)
    with pytest.raises(TypeError, match="must be a matplotlib Axes"):
        show(ConsensusDisplay, mallows(), ax=plt.gcf())


def test_columns_of_a_frame_name_the_items():
    centers = pd.DataFrame([[2, 1]], columns=["tea", "coffee"])
    model = ISRMixture.from_parameters([1], centers, [[1.0]])
    assert row_labels(ConsensusDisplay.from_estimator(model).ax_[0, 0]) == [
        "coffee",
        "tea",
    ]


@pytest.mark.parametrize("display", DISPLAYS)
def test_bad_arguments_open_no_figure(display):
    with pytest.raises(NotFittedError):
        display.from_estimator(ISRMixture())
    with pytest.raises(TypeError, match="has none"):
        display.from_estimator(MixedMixture().fit([[0.5], [1.5]]))
    with pytest.raises(ValueError, match="ranking == 1"):
        display.from_estimator(mallows(), ranking=1)
    with pytest.raises(ValueError, match="2 names for 4 columns"):
        display.from_estimator(mallows(), item_names=["a", "b"])
    if display is not ConsensusDisplay:
        with pytest.raises(ValueError, match="component == -1"):
            display.from_estimator(mallows(), component=-1)
    assert not plt.get_fignums()


def test_matplotlib_is_needed_only_to_draw():
    code = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "from rankmix.plotting import TraceDisplay\n"
        "TraceDisplay({'a': [[1, 2]]}).plot()"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "comes with the 'plot' extra" in run.stderr.splitlines()[-1]


@given(
    st.lists(st.text("ab", max_size=4), min_size=1, unique=True),
    st.integers(0, 60),
    st.integers(0, 60),
)
def test_shortened_names_stay_distinct(middles, n_before, n_after):
    names = ["x" * n_before + middle + "y" * n_after for middle in middles]
    labels = short_labels(names)
    assert len(set(labels)) == len(names)
    if min(n_before, n_after) < 10:
        assert max(map(len, labels)) <= 40


def test_initials_fall_back_to_the_alphabet():
    assert initials(["tea", "Milk", "7up"]) == ["T", "M", "7"]
    assert initials(["tea", "Tonic", "milk"]) == ["A", "B", "C"]
    assert initials(["", "$", "milk"]) == ["A", "B", "C"]
