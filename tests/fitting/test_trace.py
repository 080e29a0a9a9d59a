"""`trace_` compares every iteration of SEM with the final fit."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import rand_score

from rankmix import ISRMixture, MallowsMixture, MixedMixture
from rankmix._families.parameters import take
from rankmix._fitting.record import MAX_FOLLOWED, Record
from rankmix._model import fitting
from rankmix._model.trace import trace_of
from rankmix.metrics import rank_distance
from rankmix.plotting import TraceDisplay
from tests.estimators.models import MAIN_MODELS, over, two_groups

X = two_groups(n=60, m=6)[0]
QUICK = {"algorithm": "sem", "n_init": 1, "patience": 0, "random_state": 0}


@pytest.fixture
def calls(monkeypatch):
    """Collect the arguments from which each trace is made."""
    seen = []
    monkeypatch.setattr(fitting, "trace_of", lambda *a: seen.append(a) or trace_of(*a))
    return seen


@pytest.mark.parametrize("noise", [False, True])
def test_each_entry_is_what_it_says(calls, noise):
    model = ISRMixture(2, noise=noise, **QUICK).fit(X)
    fitted, problem, run = calls[-1]
    final = fitted.score(problem.encoded).memberships.argmax(axis=1)[run.record.rows]
    assert len(final) == len(X)
    rand = [rand_score(final, labels) for labels in run.record.labels]
    assert_allclose(model.trace_["rand_index"], rand)
    for step, (weights, (parameters,)) in enumerate(run.record.mixtures):
        values = fitted.rankings[0].family.to_attributes(parameters)
        # The two centres are far apart, so the nearer one is the same component.
        order = rank_distance(values["centers"], model.centers_[0]).argsort()
        expected = {
            "weights": abs(weights[order] - model.weights_),
            "spreads": abs(values["reliabilities"][order, None] - model.reliabilities_),
            "centers": rank_distance(values["centers"][order], model.centers_)[:, None],
        }
        for key, value in expected.items():
            assert_allclose(model.trace_[key][step], value, atol=1e-12)


def test_components_that_trade_places_are_followed(calls):
    model = MallowsMixture(2, **QUICK).fit(X)
    record = calls[-1][2].record
    record.mixtures[::2] = [take(mixture, [1, 0]) for mixture in record.mixtures[::2]]
    record.labels[::2] = [1 - labels for labels in record.labels[::2]]
    for key, values in trace_of(*calls[-1]).items():
        assert_allclose(values, model.trace_[key])


@over(MAIN_MODELS)
def test_every_model_has_it_after_sem_and_only_then(make):
    model = make(2, n_items=(6, 6), **QUICK).fit(np.hstack([X, X]))
    shapes = {key: values.shape for key, values in model.trace_.items()}
    n = model.n_iter_
    wide = {"spreads": (n, 2, 2), "centers": (n, 2, 2)}
    assert shapes == {"weights": (n, 2), **wide, "rand_index": (n,)}
    assert b"rankmix._" not in pickle.dumps(model)
    assert model.set_params(algorithm="em", n_items=None).fit(X).trace_ is None


def test_a_record_does_not_grow_with_the_rows():
    labels = np.arange(100_000) // 25_000
    record = Record(np.arange(len(labels)), np.ones(len(labels)))
    record.add((), 1.0 * (labels == np.arange(3)[:, None]))
    assert record.labels[0].nbytes == MAX_FOLLOWED
    assert np.bincount(record.labels[0]).tolist() == [MAX_FOLLOWED / 4] * 4


def test_the_display_draws_what_can_vary():
    model = MallowsMixture(2, **QUICK).fit(X)
    panels = TraceDisplay.from_estimator(model).ax_
    for panel, values in zip(panels[1:], model.trace_.values(), strict=True):
        drawn = np.transpose([line.get_ydata() for line in panel.lines])
        assert_allclose(drawn, values.reshape(model.n_iter_, -1))
    alone = TraceDisplay.from_estimator(MallowsMixture(**QUICK).fit(X))
    assert [name.split()[-1] for name in alone.traces][1:] == ["spread", "centre"]
    columns = MixedMixture([("x", "gaussian", [0, 1])], 2, **QUICK).fit(X[30:])
    names = list(TraceDisplay.from_estimator(columns).traces)
    assert [name.split()[-1] for name in names[1:]] == ["share", "partition"]
    plt.close("all")
