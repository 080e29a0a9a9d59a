"""Every model of rankings, as a kind of variable and inside the classifier."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from rankmix import (
    ClusteredMallows,
    ISRMixture,
    MallowsMixture,
    MixedMixture,
    MixtureClassifier,
    PlackettLuceMixture,
)
from rankmix.datasets import make_rankings

QUICK = {"n_init": 2, "patience": 2, "random_state": 0}
KINDS = [
    ISRMixture(),
    MallowsMixture(distance="hamming"),
    ClusteredMallows(),
    PlackettLuceMixture(),
]
# The runs are cut short to save time.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.fixture(params=KINDS, ids=repr)
def kind(request):
    return request.param


def planted(n=120):
    """Top-k rankings of five items, then an age; and each row's group."""
    worths = 4.0 ** np.array([[4, 3, 2, 1, 0], [0, 1, 2, 3, 4]])
    model = PlackettLuceMixture.from_parameters([0.65, 0.35], worths)
    record = make_rankings(model, n, missing=0.3, random_state=0)
    groups = np.asarray(record.covariates["label"])
    ages = np.random.default_rng(0).normal(30 + 20 * groups, 8)
    return np.column_stack([record.data, ages]), groups


def mixed(kind, **keywords):
    variables = [("vote", kind, slice(5)), ("age", "gaussian", 5)]
    return MixedMixture(variables, **QUICK, **keywords)


def test_alone_it_is_the_ranking_estimator(kind):
    X = planted()[0][:, :5]
    own = clone(kind).set_params(n_components=2, **QUICK).fit(X)
    model = MixedMixture([("vote", kind, slice(5))], 2, **QUICK).fit(X)
    assert model.log_likelihood_ == pytest.approx(own.log_likelihood_, abs=1e-3)
    assert model.mdl(X) == pytest.approx(own.mdl(X), abs=1e-2)
    assert_array_equal(model.parameters_["vote"]["centers"], own.centers_)


@pytest.mark.parametrize("algorithm", ["em", "sem"])
def test_beside_a_covariate(kind, algorithm):
    X, groups = planted()
    model = mixed(kind, n_components=2, algorithm=algorithm, max_iter=30).fit(X)
    assert (model.labels_ == groups).mean() > 0.93
    twin = MixedMixture.from_parameters(
        model.weights_,
        model.parameters_,
        list(map("x{}".format, range(6))),
        variables=model.variables,
    )
    assert_allclose(twin.score_samples(X), model.score_samples(X))
    known = ~np.isnan(X)
    for filled in (model.impute(X), model.impute(X, n_draws=2)[1]):
        assert_array_equal(filled[known], X[known])
        assert (np.sort(filled[:, :5]) == np.arange(1, 6)).all()
    assert (np.sort(model.sample(9)[0][:, :5]) == np.arange(1, 6)).all()


def test_several_rankings_in_one_variable(kind):
    X = planted()[0][:, :5]
    both = clone(kind).set_params(n_items=(5, 5))
    model = MixedMixture([("votes", both, slice(10))], **QUICK).fit(np.hstack([X, X]))
    single = clone(kind).set_params(**QUICK).fit(X)
    assert model.log_likelihood_ == pytest.approx(2 * single.log_likelihood_, abs=1e-2)


def test_a_few_labels_name_the_groups(kind):
    X, groups = planted()
    names = np.array(["young", "old"], dtype=object)[groups]
    y = np.where(np.arange(len(X)) < 10, names, -1)
    alone = MixtureClassifier(clone(kind).set_params(**QUICK))
    assert alone.fit(X[:, :5], y).score(X[:, :5], names) > 0.85
    assert MixtureClassifier(mixed(kind)).fit(X, y).score(X, names) > 0.93


def test_clustered_mallows_keeps_its_criterion():
    X, groups = planted(400)
    X, found = X[groups == 0], []
    for criterion in ("likelihood", "agreement"):
        kind = ClusteredMallows(criterion=criterion, **QUICK)
        found.append(mixed(kind).fit(X).parameters_["vote"]["group_sizes"])
        assert found[-1] == kind.fit(X[:, :5]).group_sizes_
    assert found[0] != found[1]
