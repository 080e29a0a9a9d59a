"""Keywords, results, warnings and refusals."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.pipeline import make_pipeline

from rankmix import ClusteredMallows, ISRMixture, MallowsMixture, RankTransformer
from rankmix.inference import sample_posterior
from rankmix.inference._posterior import chains

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.fixture(scope="module")
def model():
    centers = [[1, 2, 3, 4, 5], [5, 4, 3, 2, 1]]
    return MallowsMixture.from_parameters(
        [0.6, 0.4], centers, [[0.7], [0.5]], distance="footrule"
    )


@pytest.fixture(scope="module")
def X(model):
    X = model.sample(60, random_state=0)[0]
    X[:30][X[:30] > 2] = np.nan
    return X


def short(model, X, **keywords):
    keywords = {"n_draws": 60, "n_chains": 2, "n_warmup": 40} | keywords
    return sample_posterior(model, X, **{"random_state": 0} | keywords)


def assert_same(one, other):
    for name in one:
        assert_array_equal(one[name], other[name])


def test_draws_are_named_and_shaped_as_the_attributes(model, X):
    before = pickle.dumps(model), X.copy()
    draws = short(model, X)
    assert set(draws) == {"weights", "centers", "concentrations"}
    for name, values in draws.items():
        assert values.shape == (2, 60, *getattr(model, f"{name}_").shape)
    assert_allclose(draws.weights.sum(axis=2), 1)
    assert (np.sort(draws.centers) == np.arange(1, 6)).all()
    assert not np.array_equal(*draws.concentrations)
    assert pickle.dumps(model) == before[0]
    assert_array_equal(X, before[1])
    assert_same(draws, pickle.loads(pickle.dumps(draws)))


@pytest.mark.parametrize("algorithm", ["exact", "exchange"])
def test_draws_depend_on_the_seed_alone(model, X, algorithm, monkeypatch):
    draws = short(model, X, algorithm=algorithm)
    assert_same(draws, short(model, X[::-1], algorithm=algorithm, n_jobs=2))
    other = short(model, X, algorithm=algorithm, random_state=1)
    assert not np.array_equal(draws.weights, other.weights)
    monkeypatch.setattr(chains, "CALL_SECONDS", 0)
    assert_same(draws, short(model, X, algorithm=algorithm))


def test_a_weight_is_so_many_rows(model, X):
    counts = np.arange(len(X)) % 3
    repeated = short(model, np.repeat(X, counts, axis=0))
    assert_same(short(model, X, sample_weight=counts), repeated)


def test_thinning_keeps_every_so_many_iterations(model, X):
    every, some = short(model, X), short(model, X, n_draws=20, thin=3)
    assert_same(some, {name: values[:, 2::3] for name, values in every.items()})


def test_labels_are_aligned_where_the_chain_switches_them(monkeypatch):
    centers = np.array([[1, 2, 3], [3, 2, 1]])
    model = MallowsMixture.from_parameters([0.5, 0.5], centers, [[2], [2]])

    def share_in_place():
        draws = sample_posterior(model, centers, sample_weight=[3, 3], random_state=0)
        return (draws.centers[..., 0, 0] < draws.centers[..., 1, 0]).mean()

    assert share_in_place() > 0.8
    monkeypatch.setattr(chains, "align", lambda draws, costs: draws)
    assert share_in_place() < 0.6


@pytest.mark.parametrize("n", [10, 1e4, 1e10])
def test_steps_adapt_to_any_spread(n):
    model = MallowsMixture.from_parameters([1], [[1, 2]], [[1]])
    X, weights = [[1, 2], [2, 1]], [0.51 * n, 0.49 * n]
    draws = sample_posterior(model, X, 2000, 1, sample_weight=weights, random_state=0)
    thetas = draws.concentrations.ravel()
    assert np.corrcoef(thetas[1:], thetas[:-1])[0, 1] < 0.3
    if n == 1e10:
        assert_allclose(thetas.mean(), np.log(51 / 49), atol=1e-5)
        assert_allclose(thetas.std(), 2 / n**0.5, rtol=0.1)


def test_identical_rows_give_a_finite_theta():
    X = np.tile([1, 2, 3, 4], (10, 1))
    draws = short(MallowsMixture(random_state=0).fit(X), X, n_warmup=200)
    assert 2 < np.median(draws.concentrations) < 5
    flat = short(draws.model, X, n_draws=500, concentration_prior=(1, 1e-3))
    assert 19 < flat.concentrations.max() <= 20


def test_ties_keep_their_sizes_and_have_probabilities():
    model = ClusteredMallows.from_parameters([1], [[1, 1, 3, 4, 4]], [[0.7]])
    draws = short(model, model.sample(12, random_state=0)[0], n_draws=500)
    assert (np.sort(draws.centers) == [1, 1, 3, 4, 4]).all()
    ties = draws.tie_probabilities()[0]
    assert_allclose(ties.sum(), 4 + 1 + 4)
    assert ties[0, 1] > 0.5 > ties[0, 4]


@pytest.mark.parametrize(("distance", "m"), [("spearman", 21), ("ulam", 61)])
def test_exchange_steps_in_where_the_normalizer_is_unknown(distance, m):
    theta = {"spearman": 0.02, "ulam": 2.5}[distance]
    model = MallowsMixture.from_parameters(
        [1], [np.arange(1, m + 1)], [[theta]], distance=distance
    )
    X = np.arange(1.0, m + 1)[None, ::-1]
    with pytest.raises(ValueError, match="too many items for an exact normaliser"):
        short(model, X, algorithm="exact")
    details = short(model, X, n_draws=5, n_warmup=0, n_auxiliary_steps=20).details
    assert (details["algorithm"], details["n_auxiliary_steps"]) == ("exchange", 20)


def test_exchange_steps_in_where_a_table_has_too_many_states():
    center = np.repeat(np.arange(1, 61, 5), 5)
    model = ClusteredMallows.from_parameters([1], [center], [[0.1]])
    X = np.arange(1, 61)[None]
    draws = short(model, X, n_draws=5, n_warmup=0, n_auxiliary_steps=20)
    assert draws.details["algorithm"] == "exchange"


def test_too_few_auxiliary_steps_warn(model, X):
    assert short(model, X, algorithm="exchange").details["auxiliary_correlation"] < 0.15
    with pytest.warns(ConvergenceWarning) as caught:
        short(model, X, algorithm="exchange", n_auxiliary_steps=1)
    assert any("Raise n_auxiliary_steps from 1" in str(w.message) for w in caught)


def test_chains_that_have_not_settled_warn():
    far = MallowsMixture.from_parameters([1], [[1, 2]], [[3]])
    with pytest.warns(ConvergenceWarning, match="R-hat") as caught:
        short(far, [[1, 2], [2, 1]], sample_weight=[6e8, 4e8], n_warmup=0)
    assert caught[0].filename == __file__


def test_r_hat_is_that_of_arviz(model, X):
    arviz = pytest.importorskip("arviz")
    thetas = short(model, X).concentrations[:, :, 0, 0]
    assert_allclose(chains.split_r_hat(thetas), arviz.rhat(thetas, method="split"))


def test_a_pipeline_gives_arviz_its_item_names():
    pytest.importorskip("arviz")
    texts = pd.DataFrame({"vote": ["a > b > c", "a > c", "b > a > c", "a"] * 5})
    pipeline = make_pipeline(RankTransformer("text"), MallowsMixture(random_state=0))
    posterior = short(pipeline.fit(texts), texts).to_arviz().posterior
    assert posterior["centers"].dims == ("chain", "draw", "component", "item")
    assert posterior["centers"].sel(item="a").mean() < 1.1


def test_progress_is_shown_on_request(model, X, capsys):
    short(model, X)
    assert not capsys.readouterr().err
    short(model, X, verbose=1, n_jobs=2)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"n_draws": 0}, "n_draws"),
        ({"n_chains": 1.5}, "n_chains"),
        ({"n_warmup": -1}, "n_warmup"),
        ({"thin": 0}, "thin"),
        ({"algorithm": "gibbs"}, "algorithm must be one of"),
        ({"n_auxiliary_steps": 0}, "n_auxiliary_steps"),
        ({"n_auxiliary_steps": "many"}, "n_auxiliary_steps"),
        ({"concentration_prior": 2}, "shape and rate"),
        ({"concentration_prior": (2, 0)}, "shape and rate"),
        ({"concentration_prior": (np.nan, 1)}, "shape and rate"),
        ({"weight_prior": np.inf}, "weight_prior"),
        ({"sample_weight": np.full(60, 1e20)}, "one by one"),
        ({"sample_weight": np.full(60, 1e9)}, "one by one"),
        ({"sample_weight": np.zeros(60)}, "zero"),
    ],
)
def test_bad_keywords_are_named(model, X, keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        short(model, X, **keywords)


def test_unsuitable_models_and_rows_are_refused(model, X):
    with pytest.raises(NotFittedError):
        short(MallowsMixture(), X)
    with pytest.raises(TypeError, match="bootstrap"):
        short(ISRMixture.from_parameters([1], [[1, 2, 3, 4, 5]], [[0.8]]), X)
    with pytest.raises(ValueError, match="features"):
        short(model, X[:, :4])
    with pytest.raises(ValueError, match="says anything"):
        short(model, np.full((3, 5), np.nan))
