"""Default fits reach the best values known, which separate programs found."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rankmix import BestWorstMixture, MallowsMixture, PlackettLuceMixture
from tests.real_data import load

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("name", "model", "values"),
    [
        (
            "political_issues",
            BestWorstMixture,
            [-10284.828, -9956.147, -9694.813, -9546.998],
        ),
        ("political_issues", PlackettLuceMixture, [-10314.825, -10000.735, -9732.211]),
        ("german_parties", PlackettLuceMixture, [-1716.807, -1410.945, -1350.130]),
        ("beans", PlackettLuceMixture, [-1497.733]),
    ],
)
def test_log_likelihoods(name, model, values):
    record = load(name)
    fits = [model(k + 1, random_state=0).fit(record) for k in range(len(values))]
    assert_allclose([fit.log_likelihood_ for fit in fits], values, atol=0.05)
    assert "Credit" in record.DESCR


def test_german_parties_have_the_worths_that_psychotools_prints():
    tasks = load("german_parties")
    logs = np.log(PlackettLuceMixture().fit(tasks).worths_[0])
    assert_allclose(
        logs - logs[-1], [-0.3756, -0.6161, 1.1858, 0.8131, 0.1756, 0], atol=3e-4
    )
    assert tasks.covariates.loc[2].tolist() == ["female", 63, 3, "yes"]


def test_beaches_have_the_consensus_of_bayesmallows():
    model = MallowsMixture(random_state=0).fit(load("beaches").as_partial_orders())
    ordering = model.centers_[0].argsort() + 1
    assert ordering.tolist() == [9, 6, 3, 11, 15, 10, 1, 7, 5, 13, 4, 8, 12, 14, 2]
    assert_allclose(model.concentrations_, 0.44734, atol=1e-4)
    assert_allclose(model.log_likelihood_, -595.837, atol=0.005)
    assert model.log_likelihood_error_ == 0
