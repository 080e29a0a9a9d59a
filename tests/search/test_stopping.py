"""Independent searches: their number, their agreement and their workers."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_limits

from rankmix import ISRMixture, MallowsMixture, MixedMixture, PlackettLuceMixture
from rankmix._fitting import workers
from rankmix._search import driver, restarts
from rankmix._search.config import TUNING
from rankmix.exceptions import DegenerateComponentWarning
from tests.estimators.models import MAIN_MODELS, over, two_groups
from tests.search.tuning import tune

X = two_groups()[0]
# Random rankings have many optima of about the same height.
NOISE = np.random.default_rng(0).random((60, 9)).argsort(axis=1) + 1


@pytest.fixture
def ends(monkeypatch):
    """Record the objective at which each search ends, round by round."""
    rounds = []

    def record(evidence, leader, searches, add=driver.Evidence.add):
        rounds.append([search.best.objective for search in searches])
        add(evidence, leader, searches)

    monkeypatch.setattr(driver.Evidence, "add", record)
    return rounds


@over(MAIN_MODELS)
def test_an_easy_problem_stops_after_one_round(make, ends):
    model = make(2, n_init=10, patience="auto").fit(X)
    assert (len(ends), model.n_agreeing_) == (1, 4)
    assert "one search" not in model.summary()


def test_searches_that_disagree_go_on_and_are_counted(ends):
    model = MallowsMixture(4, random_state=0).fit(NOISE)
    gaps = model.log_likelihood_ - np.concatenate(ends)
    assert len(ends) > 1
    assert gaps.min() > -1e-6
    assert 1 <= model.n_agreeing_ <= max((gaps < 2 * TUNING.real_gain).sum(), 1)
    assert model.n_agreeing_ < len(gaps)


@pytest.mark.parametrize(("n_agreeing", "n_rounds"), [(4, 1), (3, 4), (2, 16)])
def test_each_missing_search_multiplies_the_patience(
    n_agreeing, n_rounds, ends, monkeypatch
):
    def add(evidence, *round_, add=driver.Evidence.add):
        add(evidence, *round_)
        evidence.n_agreeing = n_agreeing

    monkeypatch.setattr(driver.Evidence, "add", add)
    MallowsMixture(2, random_state=0).fit(X)
    assert len(ends) == n_rounds


def test_the_budget_ends_a_search_that_never_agrees(ends, monkeypatch):
    tune(monkeypatch, budget=1e8)
    monkeypatch.setattr(driver.Evidence, "_agree", lambda *_: False)
    assert MallowsMixture(2, random_state=0).fit(X).n_agreeing_ == 1
    assert 1 < len(ends) < 16


def test_more_patience_finds_better_optima():
    hasty, patient = (
        [
            MallowsMixture(5, patience=p, random_state=seed).fit(NOISE).log_likelihood_
            for seed in range(3)
        ]
        for p in (0, 100)
    )
    # A seed gives both the same starts.
    assert (np.array(patient) > hasty).all()


def test_there_are_at_most_forty_tuning_values():
    assert len(vars(TUNING)) <= 40


def test_the_summary_mentions_a_lone_search():
    lone = ISRMixture(2, n_init=1, patience=0, random_state=0).fit(X)
    assert lone.n_agreeing_ == 1
    assert "Only one search" in lone.summary()
    assert "Only one search" in lone.summary()._repr_html_()
    given = ISRMixture.from_parameters([1], [[1, 2, 3]], [[0.8]])
    assert not hasattr(given, "n_agreeing_")
    assert "search" not in given.summary()


def test_mixed_columns_count_their_searches_too():
    values = np.random.default_rng(0).normal([[0]] * 30 + [[9]] * 30, size=(60, 2))
    assert MixedMixture(n_components=2, random_state=0).fit(values).n_agreeing_ == 4


@pytest.mark.parametrize("patience", [0, 8, 200])
def test_a_given_patience_is_kept_though_searches_agree(patience, monkeypatch):
    proposed = []

    def record(*arguments, propose=restarts.perturbations):
        starts = propose(*arguments)
        proposed.extend(starts)
        return starts

    monkeypatch.setattr(restarts, "perturbations", record)
    ISRMixture(2, patience=patience, random_state=0).fit(X)
    assert patience <= len(proposed) <= 1.5 * patience


@pytest.mark.parametrize("estimator", [ISRMixture, MallowsMixture, PlackettLuceMixture])
def test_threads_share_the_searches_and_change_nothing(estimator, monkeypatch):
    tune(monkeypatch, sample_rows=10, batch_cost=0)
    monkeypatch.setattr(workers, "MIN_THREADED_COST", 0)
    rows, fits = two_groups(n=400, m=7)[0], []
    for n_threads in (1, 2):
        with threadpool_limits(n_threads):
            fits.append(estimator(3, patience=8, random_state=0).fit(rows))
    for name in ("weights_", "centers_", "history_", "n_agreeing_"):
        assert_array_equal(*(getattr(fit, name) for fit in fits))


@pytest.mark.parametrize("seed", range(4))
def test_two_equal_halves_are_no_better_than_a_tiny_component(seed):
    model = ISRMixture(2, n_init=2, patience=2, random_state=seed)
    with pytest.warns(DegenerateComponentWarning, match="fewer rows"):
        model.fit([[1, 2, 3, 4, 5], [5, 4, 3, 2, 1]], sample_weight=[30, 1])
    assert model.weights_[1] == pytest.approx(1 / 31)
