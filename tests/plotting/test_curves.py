"""Criteria and traces."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import MallowsMixture, MixedMixture
from rankmix.datasets import load_quiz
from rankmix.inference import Draws
from rankmix.model_selection import select_components
from rankmix.plotting import CriteriaDisplay, TraceDisplay
from tests.plotting.models import drawn, mallows


def test_criteria_are_those_of_the_selection():
    films, estimator = load_quiz(question="films"), MallowsMixture(random_state=0)
    selection = select_components(estimator, films, [1, 2], criterion="mdl")
    display = CriteriaDisplay.from_estimator(
        estimator, films.data, [1, 2], criterion="mdl", sample_weight=films.counts
    )
    assert set(display.lines_) == {"aic", "bic", "icl", "mdl"}
    for name, line in display.lines_.items():
        assert_allclose(line.get_data(), [[1, 2], selection.results_[name]])
    assert display.lines_["mdl"].get_lw() > display.lines_["bic"].get_lw()
    assert not drawn(display.ax_, "errors")
    assert [*CriteriaDisplay.from_selection(selection, criteria="icl").lines_] == [
        "icl"
    ]


def test_minimum_and_error_bars():
    results = {
        "n_components": [2, 4, 6],
        "bic": [30, 10, 20],
        "log_likelihood_error": [0, 0.5, 1],
    }
    ax = CriteriaDisplay(results).plot().ax_
    assert_array_equal(drawn(ax, "minimum")[0].get_offsets(), [[4, 10]])
    assert ax.get_legend().get_texts()[0].get_text() == "BIC: best at 4"
    bars = np.array(drawn(ax, "errors")[0].get_segments())[:, :, 1]
    assert_array_equal(bars, [[30, 30], [8, 12], [16, 24]])


def test_bad_arguments_of_criteria():
    with pytest.raises(ValueError, match="got 'BIC'"):
        CriteriaDisplay.from_estimator(None, None, [1, 2], criteria=["BIC"])
    with pytest.raises(TypeError, match="result of select_components"):
        CriteriaDisplay.from_selection(mallows())


@pytest.mark.parametrize("estimator", [MallowsMixture, MixedMixture])
def test_the_trace_of_a_fit_is_its_history(estimator):
    X = mallows().sample(60, random_state=0)[0]
    model = estimator(n_components=2, n_init=1, patience=0, random_state=0).fit(X)
    (line,) = TraceDisplay.from_estimator(model).ax_[0].lines
    assert_array_equal(line.get_ydata(), model.history_)


def test_a_model_from_parameters_has_no_trace():
    with pytest.raises(ValueError, match="no history_"):
        TraceDisplay.from_estimator(mallows())


def test_every_chain_is_drawn_in_the_colour_of_its_component():
    rng = np.random.default_rng(0)
    values = {
        "weights": rng.dirichlet([1, 1], size=(3, 50)),
        "centers": np.tile(mallows().centers_, (3, 50, 1, 1)),
        "concentrations": rng.random((3, 50, 2, 1)),
        "log_likelihood": rng.random((3, 50)),
    }
    draws = Draws(mallows(), values, "posterior")
    panels = TraceDisplay.from_draws(draws).ax_
    titles = [ax.get_title("left") for ax in panels]
    assert titles == ["weights", "concentrations", "log_likelihood"]
    for k in range(2):
        chains = [c.get_ydata() for c in panels[1].lines if c.get_color() == f"C{k}"]
        assert_array_equal(chains, draws.concentrations[:, :, k, 0])
    assert len(panels[2].lines) == 3
    assert len(TraceDisplay.from_draws(draws, parameters="centers").ax_) == 4
    with pytest.raises(ValueError, match="got 'theta'"):
        TraceDisplay.from_draws(draws, parameters=["theta"])
