"""RankTransformer ahead of an estimator."""

import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline

from rankmix import ISRMixture, RankTransformer
from rankmix.datasets import load_quiz

pytestmark = pytest.mark.filterwarnings("error")
DRINKS = ["tea", "milk", "juice", "cola"]
LISTS = [DRINKS, DRINKS[:2], ["milk", "tea"], DRINKS[::-1], ["cola", "juice"], ["cola"]]


def pipeline_of(source):
    return make_pipeline(RankTransformer(source), ISRMixture(n_init=1, random_state=0))


@pytest.mark.parametrize("container", ["default", "pandas", "polars"])
def test_results_carry_the_names(container):
    pipeline = pipeline_of("ordering").set_output(transform=container).fit(LISTS)
    assert all(drink in str(pipeline[-1].summary()) for drink in DRINKS)
    assert pipeline.predict([["juice"]]).shape == (1,)


def test_grid_search_over_ragged_lists():
    search = GridSearchCV(
        pipeline_of("ordering"),
        {"isrmixture__n_components": [1, 2]},
        cv=KFold(3, shuffle=True, random_state=0),
        error_score="raise",
    ).fit(LISTS * 20)
    transformer, model = search.best_estimator_
    favourites = transformer.inverse_transform(model.centers_)[:, 0]
    assert sorted(favourites) == ["cola", "tea"]


def test_a_record_fits_as_it_does_without_the_transformer():
    quiz = load_quiz()
    through = pipeline_of("ranking").fit(quiz)[-1]
    direct = pipeline_of("ranking")[-1].fit(quiz)
    assert through.log_likelihood_ == direct.log_likelihood_
    assert_array_equal(through.centers_, direct.centers_)
