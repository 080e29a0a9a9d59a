"""A new family lives in one file, and the tools work on it unasked."""

from math import factorial

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import MixedMixture, plotting
from rankmix._estimators.ranking import RankingMixture
from rankmix._families.consensus import ConsensusFamily
from rankmix._rankings.completions import all_rankings
from rankmix.inference import bootstrap, goodness_of_fit
from rankmix.model_selection import select_components


class Echo(ConsensusFamily):
    """The centre is exp(theta) times as likely as each other ranking."""

    def log_prob(self, data, parameters):
        centers, thetas = parameters
        allows = [
            (
                self.hidden_like(data.codes, np.tile(c, (len(data), 1))) == data.codes
            ).all(axis=1)
            for c in centers
        ]
        extra = np.expm1(thetas)[:, None]
        mass = np.exp(data.log_n_completions) + extra * np.array(allows)
        return np.log(mass / (factorial(self.n_items) + extra))

    def cost(self, data):
        return 100.0 * len(data)

    def sample(self, parameters, labels, rng):
        blank = np.zeros((len(labels), self.n_items), dtype=np.int16)
        return self.complete(blank, parameters, labels, rng)

    def resample(self, codes, ranks, parameters, labels, rng, n_sweeps):
        return self.complete(codes, parameters, labels, rng)


class EchoMixture(RankingMixture):
    def _ranking_families(self, sizes, unranked):
        return [Echo(m, unranked) for m in sizes]


X = all_rankings(3) + 1.0
COUNTS = np.array([150, 10, 10, 10, 10, 10])


@pytest.fixture(scope="module")
def model():
    estimator = EchoMixture(n_init=2, patience=0, random_state=0)
    return select_components(estimator, X, 2, "mdl", COUNTS).best_estimator_


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_selection_finds_the_exact_fit(model):
    assert model.centers_.tolist() == [[1, 2, 3]]
    assert_allclose(model.concentrations_, [[np.log(15)]], rtol=1e-3)
    assert "1 > 2 > 3" in model.summary()


def test_inference(model):
    draws = bootstrap(model, X, 30, sample_weight=COUNTS)
    lower, upper = draws.interval("concentrations")
    assert lower < np.log(15) < upper
    assert goodness_of_fit(model, X, 19, sample_weight=COUNTS).pvalue == 1


def test_displays(model):
    for name in ("PositionDisplay", "PreferenceDisplay", "PolytopeDisplay"):
        display = getattr(plotting, name).from_estimator(model, X, sample_weight=COUNTS)
        assert_allclose(display.fitted, display.observed, atol=1e-3)
    centers = plotting.ConsensusDisplay.from_estimator(model).centers
    assert_array_equal(centers, model.centers_)
    assert plotting.RankClusterDisplay.from_estimator(model).groups[0] == ["1"]
    assert plotting.TraceDisplay.from_estimator(model).traces
    plt.close("all")


def test_as_a_variable(model):
    mixed = MixedMixture([("echo", EchoMixture(), [0, 1, 2])], random_state=0)
    found = mixed.fit(X, sample_weight=COUNTS).log_likelihood_
    assert found == pytest.approx(model.log_likelihood_)
