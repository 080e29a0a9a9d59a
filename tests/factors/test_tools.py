"""The tools that take every model take one with factors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV

from rankmix import BestWorstMixture, MixtureClassifier, PlackettLuceMixture
from rankmix.inference import (
    bootstrap,
    goodness_of_fit,
    imputation_probabilities,
    stability,
)
from rankmix.model_selection import select_components
from rankmix.report import segment_report
from tests.factors.oracle import both_models, planted
from tests.tasks.cases import both_forms, two_segments

TRUTH = planted(PlackettLuceMixture, 5, 1, (1,), scale=1.5)
X = TRUTH.sample(400, random_state=0)[0]


def test_a_grid_search_and_the_criteria_choose_the_planted_model():
    estimator = PlackettLuceMixture(random_state=0)
    search = GridSearchCV(estimator, {"n_factors": [0, 1]}, cv=2).fit(X)
    assert search.best_params_ == {"n_factors": 1}
    bics = [estimator.set_params(n_factors=d).fit(X).bic(X) for d in range(3)]
    assert np.argmin(bics) == 1
    selection = select_components(search.best_estimator_, X, [1, 2])
    assert len(selection.best_estimator_.weights_) == 1


def test_the_bootstrap_keeps_the_axes_of_the_model():
    model = PlackettLuceMixture(n_factors=1, random_state=0).fit(X)
    draws = bootstrap(model, X, 30)
    errors = draws.loadings.std(axis=(0, 1, 2))
    assert (errors > 0.03).all()
    assert (np.abs(model.loadings_ - TRUTH.loadings_) < 4 * errors).all()
    assert_allclose(draws.loadings.mean(axis=(0, 1, 2)), model.loadings_, atol=0.15)
    assert "loadings[0, 5]" in draws.summary()


def test_the_test_of_fit_tells_whether_factors_are_missing():
    fits = [PlackettLuceMixture(n_factors=d, random_state=0).fit(X) for d in (0, 1)]
    without, with_one = (goodness_of_fit(model, X, 19).pvalue for model in fits)
    assert without == 0.05 < with_one


@both_models
@both_forms
def test_tools_on_tasks(cls, as_orders):
    tasks, labels = two_segments(as_orders)
    model = cls(2, n_factors=1, n_init=2, random_state=0).fit(tasks)
    assert stability(model, tasks, 2).jaccard.min() > 0.9
    assert goodness_of_fit(model, tasks, 3).statistic > 0
    classifier = MixtureClassifier(cls(n_factors=1, random_state=0)).fit(tasks, labels)
    assert classifier.score(tasks, labels) > 0.95


def test_the_summary_and_the_report_name_the_axes():
    model = PlackettLuceMixture(n_factors=1, random_state=0).fit(X)
    low, high = (1 + int(f(model.loadings_[0])) for f in (np.argmin, np.argmax))
    assert f"Factor 0: {high}" in model.summary()
    pytest.importorskip("jinja2")
    text = " ".join(repr(segment_report(model, X)).split())
    assert f"from {low}" in text
    assert "may be too few" not in text


def test_completions_have_probabilities_unless_the_offer_matters():
    row = [[1, 2, 3, np.nan, np.nan]]
    both = np.array([[[1, 2, 3, 4, 5]], [[1, 2, 3, 5, 4]]])
    assert imputation_probabilities(TRUTH, row, both).sum() == pytest.approx(1)
    model = planted(BestWorstMixture, 5, 1, unranked="anywhere")
    with pytest.raises(ValueError, match="no part of a ranking"):
        imputation_probabilities(model, row, both)
