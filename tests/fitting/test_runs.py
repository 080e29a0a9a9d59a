"""Single runs of EM and SEM, on simulated data."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import ISRMixture
from rankmix._families.parameters import take
from rankmix._fitting import sem
from rankmix._fitting.em import run_em
from rankmix._fitting.problem import Start
from rankmix._search.starts import first_guesses
from tests.estimators.models import ALL_MODELS, over, two_groups
from tests.fitting.problems import pose


@over(ALL_MODELS)
def test_no_step_of_a_family_loses(make):
    # The loop would hide a loss, so the steps are taken by hand.
    problem, rng = pose(make(), two_groups(m=5)[0]), np.random.default_rng(0)
    family, data = problem.family, problem.data
    resp = rng.exponential(size=(6, len(problem))) ** 3
    parameters = family.perturb(family.initialize(data, resp[::-1].copy()), rng)
    values = []
    for step in range(8):
        log_probs = family.log_probs(data, parameters)
        values.append((resp * log_probs[0]).sum(axis=1) + family.log_prior(parameters))
        if step % 3 == 2:
            parameters = family.improve(data, parameters, resp)
        else:
            parameters = family.update(data, parameters, resp, log_probs)
    assert (np.diff(values, axis=0) > -1e-7).all()
    assert (values[-1] > values[0]).all()


def test_runs_in_a_batch_do_not_affect_each_other():
    problem = pose(ISRMixture(), two_groups(m=5)[0])
    starts = list(map(Start, first_guesses(problem, 3, 5, np.random.default_rng(0))))
    together = run_em(problem, starts, 200, 1e-6)
    for start, run in zip(starts, together, strict=True):
        assert_allclose(run_em(problem, [start], 200, 1e-6)[0].history, run.history)


def test_sem_summarises_components_that_trade_labels(monkeypatch):
    def iterate_and_swap(sampler, iterate=sem._Sampler.iterate):
        value = iterate(sampler)
        sampler.mixture = take(sampler.mixture, [1, 0])
        sampler.resp = sampler.resp[::-1]
        return value

    X = two_groups(n=300, partial_share=0)[0]
    exact = ISRMixture(2, random_state=0).fit(X)
    monkeypatch.setattr(sem._Sampler, "iterate", iterate_and_swap)
    model = ISRMixture(2, algorithm="sem", n_init=1, patience=0, random_state=0).fit(X)
    assert_array_equal(model.centers_, exact.centers_)
    assert model.log_likelihood_ > exact.log_likelihood_ - 1
