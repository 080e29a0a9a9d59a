"""Work that is shared out gives the results of work that is not."""

import os
import warnings
from pathlib import Path

import joblib
import pytest
from dask.distributed import Client, LocalCluster, WorkerPlugin
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_info

from rankmix import ISRMixture, MallowsMixture
from rankmix._utils.parallel import n_workers, run_tasks
from rankmix.inference import bootstrap, sample_posterior
from rankmix.model_selection import select_components
from tests.estimators.models import two_groups

X = two_groups()[0]


def starts():
    model = ISRMixture(2, algorithm="sem", n_init=6, patience=0, random_state=0)
    return model.fit(X).history_


def values_of_k():
    model = ISRMixture(patience=4, random_state=0)
    return select_components(model, X, [1, 2, 3]).results_["log_likelihood"]


def replicates():
    model = ISRMixture(2, patience=0, random_state=0).fit(X)
    return bootstrap(model, X, n_draws=12, random_state=0).weights


def chains():
    model = MallowsMixture(patience=0, random_state=0).fit(X)
    return sample_posterior(model, X, 400, 3, random_state=0).concentrations


class DieOnce(WorkerPlugin):
    """Kill the first worker that starts its second task."""

    def __init__(self, marker):
        self.marker, self.n_started = marker, 0

    def transition(self, key, start, finish, **details):
        self.n_started += finish == "executing"
        if self.n_started == 2:
            try:
                Path(self.marker).touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_dask_cluster_gives_the_serial_results_though_a_worker_dies(
    tmp_path, monkeypatch
):
    jobs = (replicates, starts, values_of_k, chains)
    serial = [job() for job in jobs]
    # The workers must be able to import the plugin from this file.
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster) as client,
    ):
        client.register_plugin(DieOnce(tmp_path / "died"))
        for job, expected in zip(jobs, serial, strict=True):
            client.wait_for_workers(2)
            before = cluster.scheduler.n_tasks
            with joblib.parallel_config(backend="dask"):
                assert_array_equal(job(), expected)
            assert cluster.scheduler.n_tasks > before
    assert (tmp_path / "died").exists()


def busy_cores(model, X, y=None):
    pools = [pool["num_threads"] for pool in threadpool_info()]
    return n_workers(model.n_jobs) * max(pools)


def test_a_grid_search_does_not_oversubscribe(monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    model = ISRMixture(patience=0, n_jobs=-1)
    grid = GridSearchCV(
        model, {"n_components": [1, 2]}, scoring=busy_cores, cv=2, n_jobs=2
    )
    per_worker = grid.fit(X).cv_results_["mean_test_score"]
    assert (2 * per_worker <= max(joblib.cpu_count(), 2)).all()


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_filter_that_is_set_during_a_task_stays(n_jobs):
    with warnings.catch_warnings(), joblib.parallel_config("threading"):
        task = ("ignore", "set meanwhile")
        run_tasks(
            warnings.filterwarnings, [task], n_jobs=n_jobs, verbose=0, description=""
        )
        assert warnings.filters[0][1].pattern == "set meanwhile"
