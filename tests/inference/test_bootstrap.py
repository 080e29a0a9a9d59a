import pickle

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline

from rankmix import ISRMixture, MallowsMixture, RankTransformer
from rankmix.datasets import RankingData
from rankmix.inference import Draws, bootstrap
from rankmix.inference._alignment import align, membership_costs
from tests.inference.models import (
    CENTERS,
    as_orderings,
    every_estimator,
    fitted,
    isr,
    shown_in_one_order,
)
from tests.oracle import assert_counts_follow


def assert_same(a, b):
    assert list(a) == list(b)
    for name in a:
        assert_array_equal(a[name], b[name])


@every_estimator
def test_draws_vary_around_the_fit_and_leave_it_alone(name):
    model, X = fitted(name)
    before = pickle.dumps(model)
    draws = bootstrap(model, X, 12)
    assert pickle.dumps(model) == before
    assert draws.weights.shape == (1, 12, 2)
    lower, upper = draws.interval("weights")
    assert (lower < model.weights_).all()
    assert (model.weights_ < upper).all()
    assert (upper - lower < 0.3).all()
    assert "component" in draws.summary()
    assert draws.tie_probabilities().shape == (2, 4, 4)


def test_two_items_give_the_binomial_law():
    X, counts = [[1, 2], [2, 1], [np.nan, np.nan]], [27, 3, 50]
    model = ISRMixture(random_state=0).fit(X, sample_weight=counts)
    draws = bootstrap(model, X, 200, sample_weight=counts)
    hits = 30 * draws.reliabilities.ravel()
    assert_allclose(hits, hits.round(), atol=1e-2)
    observed = np.bincount(hits.round().astype(int), minlength=31)
    assert_counts_follow(observed, binom.pmf(np.arange(31), 30, 0.9))


def test_intervals_cover():
    # 30 data sets catch intervals of half the right width, which cover 67%.
    truth = MallowsMixture.from_parameters([1], [[1, 2, 3, 4, 5]], [[0.6]])
    n_covered = 0
    for seed in range(30):
        X, _ = truth.sample(80, random_state=seed)
        model = MallowsMixture(n_init=1, patience=0, random_state=seed + 100).fit(X)
        lower, upper = bootstrap(model, X, 19).interval("concentrations", 0.9)
        n_covered += (lower < 0.6 < upper).item()
    assert n_covered >= 23


@pytest.mark.parametrize("search", [False, True])
def test_labels_follow_the_model_when_sizes_swap(search):
    X, counts = [*CENTERS, [2, 1, 3, 4], [4, 3, 1, 2]], [21, 20, 5, 5]
    model = ISRMixture(2, n_init=2, patience=0, random_state=0)
    model.fit(X, sample_weight=counts)
    draws = bootstrap(model, X, 20, sample_weight=counts, search=search)
    assert (draws.centers == model.centers_).all()
    assert draws.weights[..., 0].min() < 0.5 < draws.weights[..., 0].max()


def test_align_undoes_any_relabelling():
    rng = np.random.default_rng(0)
    reference, values = rng.dirichlet([0.2] * 4, 50), rng.random((4, 3))
    orders = rng.permuted(np.tile(np.arange(4), (2, 6, 1)), axis=2)
    memberships = np.moveaxis(reference[:, orders], 0, 2)
    costs = membership_costs(reference, memberships, rng.random(50))
    assert (align({"x": values[orders]}, costs)["x"] == values).all()


def test_weights_records_row_order_and_pipelines_give_the_same_draws():
    X, _ = isr().sample(60, random_state=0)
    model = ISRMixture(2, n_init=2, patience=0, random_state=0).fit(X)
    expected = bootstrap(model, X, 4)
    rows, counts = np.unique(X, axis=0, return_counts=True)
    assert_same(bootstrap(model, rows, 4, sample_weight=counts), expected)
    assert_same(bootstrap(model, RankingData(rows, counts, (4,)), 4), expected)
    assert_same(bootstrap(model, X[::-1], 4), expected)
    assert (bootstrap(model, X, 4, random_state=1).weights != expected.weights).any()
    pipeline = make_pipeline(RankTransformer("ordering"), model).fit(as_orderings(X))
    named = bootstrap(pipeline, as_orderings(X), 4)
    assert_same(named, expected)
    assert named.item_names == tuple("abcd")


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_and_progress_change_nothing(backend, capsys):
    model, X = fitted("mixed")
    with parallel_config(backend):
        shared = bootstrap(model, X, 4, n_jobs=2, verbose=1)
    assert "4/4" in capsys.readouterr().err
    assert_same(shared, bootstrap(model, X, 4))


def test_presentation_stays_with_its_row():
    X, shown = shown_in_one_order(3000, (0, 1, 2, 3), seed=0)
    model = ISRMixture(random_state=0).fit(X, presentation=shown)
    lower, upper = bootstrap(model, X, 19, presentation=shown).interval("reliabilities")
    assert lower < model.reliabilities_ < upper
    assert not lower < ISRMixture(random_state=0).fit(X).reliabilities_ < upper


def test_unfinished_refits_give_one_warning():
    X, _ = isr().sample(60, random_state=0)
    with pytest.warns(ConvergenceWarning, match="of 5 refits") as caught:
        bootstrap(isr(max_iter=1), X, 5, random_state=0)
    assert len(caught) == 1


def test_bad_input():
    model, X = fitted("mallows")
    with pytest.raises(NotFittedError):
        bootstrap(ISRMixture(), X)
    with pytest.raises(TypeError, match="got GaussianMixture"):
        bootstrap(GaussianMixture(), X)
    with pytest.raises(TypeError, match="Only ISRMixture"):
        bootstrap(model, X, presentation=X)
    with pytest.raises(ValueError, match="n_draws"):
        bootstrap(model, X, 0)
    with pytest.raises(ValueError, match="frequencies"):
        bootstrap(model, X, sample_weight=np.full(200, 1 / 200))


@pytest.fixture
def draws():
    """Two chains whose first weight runs through 0.01, 0.02, ..., 0.99, and 0.5."""
    first = np.r_[np.arange(1, 100), 50].reshape(2, 50) / 100
    centers = np.tile(CENTERS, (2, 50, 1, 1))
    centers[0, :10, 0] = [2, 2, 1, 4]
    values = {"weights": np.stack([first, 1 - first], axis=2), "centers": centers}
    return Draws(isr(), values, "posterior")


def test_intervals_and_ties_pool_the_chains(draws):
    assert_allclose(draws.interval("weights", 0.8), [[0.1] * 2, [0.9] * 2], atol=2e-3)
    lower, upper = draws.interval("centers")
    assert_array_equal([lower[0], upper[0]], [[1, 2, 1, 4], [2, 2, 3, 4]])
    assert_array_equal(draws.interval("centers", 0.5), [CENTERS, CENTERS])
    expected = np.array([np.eye(4)] * 2)
    expected[0, [0, 1], [1, 0]] = 0.1
    assert_allclose(draws.tie_probabilities(), expected)


def test_draws_pickle_and_refuse_what_they_lack(draws):
    assert b"rankmix.inference._" not in pickle.dumps(draws)
    assert_same(pickle.loads(pickle.dumps(draws)), draws)
    with pytest.raises(AttributeError, match="weights"):
        _ = draws.worths
    with pytest.raises(KeyError, match="weights"):
        draws.interval("weights_")
    with pytest.raises(ValueError, match=r"0\.95"):
        draws.interval("weights", 95)
    with pytest.raises(ValueError, match="ranking"):
        draws.tie_probabilities(1)


def test_mixed_draws_are_named_by_variable_in_arviz():
    draws = bootstrap(*fitted("mixed"), 4)
    assert draws["age__means"].shape == (1, 4, 2)
    assert draws.pet__probabilities.shape == (1, 4, 2, 3)
    centers = draws.to_arviz().posterior["vote__centers"]
    assert centers.dims == ("chain", "draw", "component", "vote__item")
    assert_array_equal(centers, draws.vote__centers)
