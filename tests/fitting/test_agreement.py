"""Independent searches: their number, their agreement and their workers."""

import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from rankmix._core.threads import get_threads
from threadpoolctl import threadpool_limits

from rankmix import ISRMixture, MallowsMixture, MixedMixture, PlackettLuceMixture
from rankmix._fitting import workers
from rankmix._search import driver as search
from rankmix._search import effort, trials
from rankmix.exceptions import DegenerateComponentWarning
from tests.estimators.models import MAIN_MODELS, over, two_groups

X = two_groups()[0]
# Random rankings have many optima of about the same height.
NOISE = np.random.default_rng(0).random((60, 9)).argsort(axis=1) + 1


@pytest.fixture
def ends(monkeypatch):
    """Record the objective at which each search ends, wave by wave."""
    waves = []

    def record(*arguments, wave=search._wave):
        searches = wave(*arguments)
        waves.append([one.elite[0].objective for one in searches])
        return searches

    monkeypatch.setattr(search, "_wave", record)
    return waves


@over(MAIN_MODELS)
def test_an_easy_problem_stops_after_one_wave(make, ends):
    model = make(2, n_init=10, patience="auto").fit(X)
    assert (len(ends), model.n_agreeing_) == (1, 4)
    assert "one search" not in model.summary()


def test_searches_that_disagree_go_on_and_are_counted(ends, monkeypatch):
    monkeypatch.setattr(effort, "MIN_BUDGET", 1e9)
    monkeypatch.setattr(effort, "BUDGET_TRIALS", 0)
    model = MallowsMixture(4, random_state=0).fit(NOISE)
    gaps = model.log_likelihood_ - np.concatenate(ends)
    assert len(ends) > 1
    assert gaps.min() > -1e-6
    assert model.n_agreeing_ == max((gaps < 0.03).sum(), 1) < len(gaps)


def test_each_dissenting_search_asks_for_one_more_that_agrees(ends, monkeypatch):
    verdicts = iter([False] * 3)
    monkeypatch.setattr(search, "_agree", lambda *_: next(verdicts, True))
    model = MallowsMixture(2, random_state=0).fit(X)
    assert (len(ends), model.n_agreeing_) == (3, 9)


def test_searches_that_agree_after_one_trial_each_are_not_believed(ends, monkeypatch):
    monkeypatch.setattr(effort, "CHEAP_TRIAL_COST", 1)
    model = MallowsMixture(2, random_state=0).fit(X)
    assert (len(ends), model.n_agreeing_) == (2, 8)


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

    def record(*arguments, propose=trials.propose):
        starts = propose(*arguments)
        proposed.extend(starts)
        return starts

    monkeypatch.setattr(trials, "propose", record)
    ISRMixture(2, patience=patience, random_state=0).fit(X)
    assert patience <= len(proposed) <= 1.5 * patience


@pytest.mark.parametrize("estimator", [ISRMixture, MallowsMixture, PlackettLuceMixture])
def test_threads_share_the_searches_and_change_nothing(estimator, monkeypatch):
    monkeypatch.setattr(effort, "MAX_SAMPLE", 50)
    monkeypatch.setattr(effort, "SAMPLE_PER_COMPONENT", 10)
    monkeypatch.setattr(effort, "BATCH_COST", 0)
    monkeypatch.setattr(workers, "MIN_THREADED_COST", 0)
    rows, fits = two_groups(n=400, m=7)[0], []
    for n_threads in (1, 2):
        with threadpool_limits(n_threads):
            fits.append(estimator(3, patience=8, random_state=0).fit(rows))
    for name in ("weights_", "centers_", "history_", "n_agreeing_"):
        assert_array_equal(*(getattr(fit, name) for fit in fits))


def test_threads_divide_the_cores_among_them():
    with threadpool_limits(4):
        total = get_threads()
        shares = workers.share_out([(get_threads,)] * 2, None, np.inf)
        assert shares == [max(total // 2, 1)] * 2
        assert get_threads() == total


def test_a_failing_task_ends_the_others():
    def fail():
        raise KeyboardInterrupt

    def go_on():
        for _ in range(3000):
            workers.check_stop()
            time.sleep(0.01)
        finished.append(True)

    finished, n_threads = [], threading.active_count()
    with threadpool_limits(2), pytest.raises(KeyboardInterrupt):
        workers.share_out([(fail,), (go_on,)], None, np.inf)
    assert not finished
    assert threading.active_count() == n_threads


@pytest.mark.parametrize("seed", range(4))
def test_two_equal_halves_are_no_better_than_a_tiny_component(seed):
    model = ISRMixture(2, n_init=2, patience=2, random_state=seed)
    with pytest.warns(DegenerateComponentWarning, match="fewer rows"):
        model.fit([[1, 2, 3, 4, 5], [5, 4, 3, 2, 1]], sample_weight=[30, 1])
    assert model.weights_[1] == pytest.approx(1 / 31)
