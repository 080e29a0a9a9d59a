"""The map of judges and items."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rankmix import BestWorstMixture, MallowsMixture, PlackettLuceMixture
from rankmix.plotting import MapDisplay
from tests.estimators.models import two_groups
from tests.factors.oracle import planted
from tests.tasks.cases import two_segments


def test_one_component_is_mapped_by_its_factors():
    model = planted(PlackettLuceMixture, 40, 3, (1,))
    X = np.vstack([model.sample(100, random_state=0)[0], np.full(40, np.nan)])
    display = MapDisplay.from_estimator(model, X)
    assert_allclose(display.judges[:-1], model.factor_scores(X)[:-1, :2], atol=1e-9)
    assert_allclose(display.items, model.loadings_[:2].T, atol=1e-9)
    assert len(display.scatter_.get_offsets()) == 100
    display.figure_.canvas.draw()
    boxes = [type(t).__mro__[1].get_window_extent(t) for t in display.labels_]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize(
    "model", [MallowsMixture(2), PlackettLuceMixture(2, n_factors=1)]
)
def test_judges_lie_towards_the_items_that_they_like(model):
    X, labels = two_groups()
    display = MapDisplay.from_estimator(model.set_params(random_state=0).fit(X), X)
    leanings = display.judges @ display.items[0]
    assert np.mean((leanings > 0) == (labels == 0)) > 0.85
    legend = [text.get_text() for text in display.ax_.get_legend().get_texts()]
    assert legend == ["Component 0", "Component 1"]


def test_a_covariate_colours_the_judges():
    tasks, labels = two_segments(False)
    model = BestWorstMixture(n_factors=2, random_state=0).fit(tasks)
    display = MapDisplay.from_estimator(model, tasks, color_by="age")
    assert_allclose(
        np.sort(display.scatter_.get_array()), np.sort(tasks.covariates["age"])
    )
    towns = np.where(labels, "Ayr", None)
    legend = MapDisplay.from_estimator(model, tasks, color_by=towns).ax_.get_legend()
    assert [text.get_text() for text in legend.get_texts()] == [
        "Ayr",
        "other or missing",
    ]
    with pytest.raises(ValueError, match=r"it has \['age'\]"):
        MapDisplay.from_estimator(model, tasks, color_by="sex")
    with pytest.raises(ValueError, match="each of the 60 rows"):
        MapDisplay.from_estimator(model, tasks, color_by=[1, 2])


def test_equal_answers_make_one_larger_dot():
    X, model = (
        [[1, 2], [2, 1], [1, 2]],
        PlackettLuceMixture.from_parameters([1], [[1, 2]]),
    )
    sizes = MapDisplay.from_estimator(
        model, X, sample_weight=[2, 1, 1]
    ).scatter_.get_sizes()
    assert_allclose(sizes / sizes.min(), [3, 1])
