"""rankmix is a good guest: it does not hang, hoard or change its host's state."""

import os
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from rankmix._core.distances import Metric, cross_distances
from rankmix._core.plackett_luce.sampling import swap_items
from threadpoolctl import threadpool_info

from rankmix import MallowsMixture, MixedMixture, datasets
from rankmix.inference import bootstrap, goodness_of_fit, sample_posterior
from rankmix.io import read_rankings
from rankmix.model_selection import select_components
from tests.estimators.models import two_groups
from tests.real_data import load

X = two_groups()[0]
QUICK = {"n_init": 2, "patience": 0, "random_state": 0}
FORKING = """
import multiprocessing, numpy as np, rankmix

X = np.random.default_rng(0).random((5000, 12)).argsort() + 1

def fit(_=None):
    model = rankmix.PlackettLuceMixture(2, n_init=4, patience=0, random_state=0)
    return model.fit(X).log_likelihood_

first = fit()
with multiprocessing.get_context("fork").Pool(1) as pool:
    # Only a hang waits this long.
    assert pool.apply_async(fit).get(120) == first == fit()
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
def test_a_forked_child_finishes():
    environment = {**os.environ, "OMP_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", FORKING], env=environment, check=True)


def test_no_call_touches_the_filters_of_warnings(tmp_path, monkeypatch):
    pd.DataFrame(X, columns=list("abcd")).to_excel(tmp_path / "x.xlsx", index=False)
    callers, enter = [], warnings.catch_warnings.__enter__

    def note(self):
        callers.append(sys._getframe(1).f_globals["__name__"])
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", note)
    select_components(MallowsMixture(**QUICK), read_rankings(tmp_path / "x.xlsx"), 2)
    assert len(load("words")) == len(datasets.fetch_words(download_if_missing=False))
    assert [name for name in callers if name.startswith("rankmix")] == []


def test_calls_in_threads_agree_and_restore_the_limits():
    def select(_):
        return select_components(MallowsMixture(**QUICK), X, 2).results_["mdl"]

    before, state = threadpool_info(), np.random.get_state()[1].copy()  # noqa: NPY002
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(select, range(3)))
    assert_array_equal(found, [select(0)] * 3)
    assert threadpool_info() == before
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_the_posterior_runs_where_processes_are_preferred(n_jobs):
    model = MallowsMixture(**QUICK).fit(X)
    with joblib.parallel_config(prefer="processes"):
        draws = sample_posterior(model, X, 200, 2, n_jobs=n_jobs)
    assert_array_equal(draws.centers, sample_posterior(model, X, 200, 2).centers)


def test_arviz_saves_names_with_slashes(tmp_path):
    table = pd.DataFrame(X, columns=["a/b", "c", "d", "e"]).assign(**{"km/h": X[:, 0]})
    variables = [("yes/no", MallowsMixture(), slice(4))]
    model = MixedMixture(variables, remainder="infer", **QUICK).fit(table)
    bootstrap(model, table, 3).to_arviz().to_netcdf(tmp_path / "draws.nc")
    assert (tmp_path / "draws.nc").stat().st_size


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda m: m.fit(X, sample_weight=np.full(len(X), 1e306)), "above the limit"),
        (lambda m: m.set_params(n_components=10**9).fit(X), "n_components"),
        (lambda m: m.set_params(n_components=5000).fit(X[:3]), "far more than"),
        (lambda m: m.set_params(n_init=10**9).fit(X), "n_init"),
        (lambda m: select_components(m, X, 10**9), "n_components"),
        (lambda m: select_components(m, X, range(1, 10**9)), "n_components"),
        (lambda m: m.sample(10**12), "limit"),
        (lambda m: m.impute(X, 10**10), "limit"),
        (lambda m: datasets.make_rankings(m, 10**12), "limit"),
        (lambda m: bootstrap(m, X, 10**10), "n_draws"),
        (lambda m: goodness_of_fit(m, X, 10**10), "n_draws"),
        (lambda m: goodness_of_fit(m, X, sample_weight=np.full(len(X), 1e12)), "limit"),
        (lambda m: sample_posterior(m, X, 10**10), "limit"),
    ],
)
def test_absurd_sizes_are_refused(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(MallowsMixture(**QUICK).fit(X))


def ulam_distances(ranks):
    cross_distances(Metric.ULAM, ranks, ranks)


def swaps_in_one_long_tie(ranks):
    n_head = np.full(len(ranks), ranks.shape[1])
    swap_items(ranks, np.zeros_like(ranks), n_head, np.ones(ranks.shape), 0, 1)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="there is no timer here")
@pytest.mark.parametrize("kernel", [ulam_distances, swaps_in_one_long_tie])
def test_a_signal_is_answered_inside_a_kernel(kernel):
    # After a kernel that ignored signals, the handler would run once, and not raise.
    ranks = np.random.default_rng(0).random((4000, 1000)).argsort().astype(np.int16)
    calls = []

    def stop_at_second_call(*_):
        calls.append(None)
        if len(calls) == 2:
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGALRM, stop_at_second_call)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.3, 0.3)
        with pytest.raises(KeyboardInterrupt):
            kernel(ranks)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
