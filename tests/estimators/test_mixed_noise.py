import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from rankmix import MixedMixture
from rankmix._families.columns.box import Box
from rankmix.inference import bootstrap, component_members, goodness_of_fit
from tests.estimators.test_mixed import COLUMNS, QUICK, VARIABLES, frame, survey

N = np.nan


def with_outliers(n=400, share=0.2):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 2)) + 6 * (np.arange(n) % 2)[:, None]
    X[: int(share * n)] = rng.uniform(-15, 20, (int(share * n), 2))
    return X


@pytest.fixture(scope="module")
def model():
    X, rng = survey(200), np.random.default_rng(0)
    ranges = {"age": (0, 99), "height": (-9, 9), "weight": (-9, 9), "visits": (0, 20)}
    for name, (low, high) in ranges.items():
        X.loc[:29, name] = rng.integers(low, high, 30)
    return MixedMixture(VARIABLES, noise=True, **QUICK | {"patience": 8}).fit(X), X


def test_the_box_is_a_law_with_its_own_masses_and_quantiles():
    box = Box(np.array(2.0), np.array(6.0))
    assert box.mass(-np.inf, np.inf) == pytest.approx(1, abs=1e-15)
    for lower, upper in [(-np.inf, 0), (2.5, 4), (7, 30), (100, np.inf)]:
        area = integrate.quad(
            lambda x: np.exp(box.log_density(x)), lower, upper, epsabs=0
        )[0]
        assert box.mass(lower, upper) == pytest.approx(area, rel=1e-6, abs=0)
        cut = box.quantile(lower, upper, 0.3)
        assert box.mass(lower, cut) / area == pytest.approx(0.3, rel=1e-6)


@pytest.mark.parametrize("kind", [None, "tied"])
@pytest.mark.parametrize("algorithm", ["em", "sem"])
def test_planted_outliers_go_to_noise(kind, algorithm):
    X = with_outliers()
    model = MixedMixture(
        covariance_type=kind, noise=True, algorithm=algorithm, **QUICK | {"patience": 8}
    ).fit(X)
    assert abs(model.noise_weight_ - 0.2) < 4 * 0.02
    assert model.predict([[0, 0], [6, 6], [-9, 15], [1e6, 0]])[2:].tolist() == [-1, -1]
    assert sorted(model.predict([[0, 0], [6, 6]])) == [0, 1]
    # This far from both components, only noise is left.
    expected = np.log(model.noise_weight_ / np.ptp(X, axis=0).prod())
    assert model.score_samples([[-9, 15]])[0] == pytest.approx(expected, abs=1e-5)


def test_noise_gives_each_kind_of_cell_its_uniform_probability():
    X = pd.DataFrame({"x": [0.0, 1, 2, 10], "n": [2, 3, 6, 4], "c": list("abca")})
    model = MixedMixture(noise=True, random_state=0).fit(X)
    rows = pd.DataFrame(
        [[5, N, N], ["[8:inf]", N, N], [N, 2, N], [N, "[0:3]", N], [1, 6, "{a,b}"]],
        columns=list(X),
    )
    joint = model.predict_proba(rows)[:, -1] * np.exp(model.score_samples(rows))
    expected = [1 / 10, 2 / 10, 1 / 5, 2 / 5, 1 / 10 * 1 / 5 * 2 / 3]
    assert_allclose(joint / model.noise_weight_, expected, rtol=1e-5)


@pytest.mark.parametrize("name", ["age", "height", "visits"])
def test_draws_and_intervals_follow_the_scores(model, name):
    model, _ = model
    row = dict.fromkeys(COLUMNS, N) | {"region": "east", "weight": 2.5}
    draws = model.impute(frame(**row), n_draws=4000)[:, 0, COLUMNS.index(name)]
    ends = [end[name][0] for end in model.impute(frame(**row), interval=0.9)]
    assert model.predict_proba(frame(**row))[0, -1] > 0.2

    def below(value):
        if name != "height":
            cells = [f"[-inf:{value}]" if value >= 0 or name == "age" else None]
            scores = model.score_samples(frame(**row | {name: cells[0]}))
            return np.exp(scores[0] - model.score(frame(**row))) * bool(cells[0])
        grid = np.linspace(-10, value, 4001)
        rows = frame(*(row | {name: x} for x in grid))
        densities = np.exp(model.score_samples(rows) - model.score(frame(**row)))
        return integrate.trapezoid(densities, grid)

    for end, level in zip(ends, (0.05, 0.95), strict=True):
        chance = below(end)
        if name == "visits":
            assert below(end - 1) < level <= chance
        else:
            assert chance == pytest.approx(level, abs=1e-3)
        assert stats.binomtest(int((draws <= end).sum()), 4000, chance).pvalue > 1e-4


def test_the_tools_know_noise(model):
    model, X = model
    rows, labels = model.sample(2000)
    assert set(rows[labels == -1, -1]) == set(
        range(int(rows[labels == -1, -1].max()) + 1)
    )
    assert not model.impute(X).isna().any(axis=None)
    assert "noise" in model.summary()
    assert bootstrap(model, X, 3).noise_weight.shape == (1, 3)
    assert np.isfinite(goodness_of_fit(model, X, 2).null_distribution).all()
    members = component_members(model, X, -1)
    assert set(members["row"]) == set(np.flatnonzero(model.labels_ == -1))
    assert np.isfinite(members["typicality"]).all()


def test_a_constant_column_does_not_decide_what_is_noise():
    X = with_outliers()
    # Only best optima can be compared, so this takes the whole search.
    plain, padded = (
        MixedMixture(n_components=2, noise=True, random_state=0).fit(rows)
        for rows in (X, np.c_[X, X[:, 0] * 0])
    )
    assert padded.noise_weight_ == pytest.approx(plain.noise_weight_, abs=1e-3)


def test_given_parameters_have_no_range():
    pet = {"categories": ["cat", "dog"], "probabilities": [[1, 0]]}
    built = MixedMixture.from_parameters([0.8], {"x0": pet}, noise=True)
    assert_allclose(np.exp(built.score_samples([["cat"], ["dog"]])), [0.9, 0.1])
    with pytest.raises(ValueError, match="can only come from fit"):
        MixedMixture.from_parameters([0.8], {"x0": {"rates": [2]}}, noise=True)
