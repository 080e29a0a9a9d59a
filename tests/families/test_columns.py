import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import logsumexp

from rankmix._families.columns import normal, poisson
from rankmix._families.columns.categorical import Categorical, pack
from rankmix._families.columns.gaussian import Gaussian, Units, measure_units
from rankmix._families.columns.multivariate_gaussian import MultivariateGaussian
from rankmix._families.parameters import arrays
from tests import oracle

INF = np.inf
UNITS = Units(np.array([5.0, -1, 0]), np.array([2.0, 0.5, 1]), np.full(3, 1e-4))


def numbers(rng, values, intervals=True):
    """Hide some cells, and widen others on one side or both."""
    lower, upper = values.astype(float), values.astype(float)
    fate = rng.integers(8, size=values.shape)
    lower[fate == 0], upper[fate == 0] = -INF, INF
    if intervals:
        lower[fate == 1], upper[fate == 2] = -INF, INF
        upper[(fate == 1) | (fate == 3)] += 1
    return np.hstack([lower, upper])


def gaussian_case(rng, n):
    return Gaussian(UNITS), numbers(rng, rng.normal(UNITS[0], 1, (n, 3)))


def multivariate_case(rng, n):
    values = rng.normal(UNITS[0], 1, (n, 3)) + rng.normal(size=(n, 1))
    return MultivariateGaussian(UNITS), numbers(rng, values, intervals=False)


def poisson_case(rng, n):
    return poisson.Poisson(2), numbers(rng, rng.poisson([1, 30], (n, 2)))


def categorical_case(rng, n, n_levels=(2, 5)):
    columns = [
        pack([rng.integers(size, size=rng.integers(4)) for _ in range(n)], size)
        for size in n_levels
    ]
    return Categorical(n_levels), np.hstack(columns)


def wide_categorical_case(rng, n):
    return categorical_case(rng, n, (3, 110))


CASES = [
    gaussian_case,
    multivariate_case,
    poisson_case,
    categorical_case,
    wide_categorical_case,
]


def started(case, seed=0, n=40):
    rng = np.random.default_rng(seed)
    family, encoded = case(rng, n)
    data, resp = family.prepare(encoded), rng.exponential(size=(2, n)) ** 2
    return family, encoded, data, resp, family.initialize(data, resp)


def objective(family, data, resp, parameters):
    log_prob = family.log_prob(data, parameters)
    return (resp * log_prob).sum(axis=1) + family.log_prior(parameters)


@given(st.sampled_from(CASES), st.integers(0, 999), st.integers(1, 20))
def test_an_update_never_loses(case, seed, n):
    family, _, data, resp, parameters = started(case, seed, n)
    resp[1] *= seed % 2
    assert np.isfinite(family.features(data)).all()
    values = []
    for _ in range(5):
        values.append(objective(family, data, resp, parameters))
        parameters = family.update(data, parameters, resp, None)
    assert (np.diff(values, axis=0) > -1e-8).all()


@pytest.mark.parametrize("case", CASES[:4])
def test_updates_end_at_a_maximum(case):
    family, _, data, resp, parameters = started(case, n=100)
    for _ in range(150):
        parameters = family.update(data, parameters, resp, None)
    best, here = (
        objective(family, data, resp, parameters),
        family.coordinates(parameters),
    )
    for step in np.vstack([np.eye(here.shape[1]), -np.eye(here.shape[1])]):
        moved = family.with_coordinates(parameters, here + 1e-3 * step)
        assert (objective(family, data, resp, moved) < best + 1e-9).all()


@pytest.mark.parametrize("case", CASES)
def test_any_coordinates_give_valid_parameters(case):
    family, _, data, _, parameters = started(case)
    here = family.coordinates(parameters)
    same = family.with_coordinates(parameters, here)
    for before, after in zip(arrays(parameters), arrays(same), strict=True):
        assert_allclose(after, before, atol=1e-12)
    for scale in (10, 1e4, 1e200):
        wild = np.random.default_rng(0).normal(0, scale, here.shape)
        moved = family.with_coordinates(parameters, wild)
        assert np.isfinite(family.log_prob(data, moved)).all()


@pytest.mark.parametrize("case", CASES)
def test_samples_are_known_cells_and_a_blank_row_says_nothing(case):
    family, _, _, _, parameters = started(case)
    labels = np.arange(50) % 2
    values = family.draw(parameters, labels, np.random.default_rng(0))
    encoded = family.sample(parameters, labels, np.random.default_rng(0))
    assert_array_equal(family.impute(encoded, parameters, np.eye(2)[:, labels]), values)
    assert family.informative(encoded).all()
    blank = family.blank[None]
    assert not family.informative(blank).any()
    assert not family.log_prob(family.prepare(blank), parameters).any()


def test_gaussian_probabilities():
    family, encoded, data, _, parameters = started(gaussian_case)
    lower, upper = np.hsplit(encoded, 2)
    means = UNITS.origins + UNITS.scales * parameters.means
    law = stats.norm(
        means[:, None], (UNITS.scales * parameters.variances**0.5)[:, None]
    )
    cells = np.where(lower == upper, law.pdf(lower), law.cdf(upper) - law.cdf(lower))
    assert_allclose(family.log_prob(data, parameters), np.log(cells).sum(axis=2))


def test_multivariate_probabilities_are_marginal_densities():
    family, encoded, data, _, parameters = started(multivariate_case)
    mean = UNITS.origins + UNITS.scales * parameters.means[1]
    covariance = parameters.covariances[1] * np.outer(UNITS.scales, UNITS.scales)
    for row, found in zip(encoded, family.log_prob(data, parameters)[1], strict=True):
        if (seen := np.isfinite(row[:3])).any():
            law = stats.multivariate_normal(mean[seen], covariance[seen][:, seen])
            assert_allclose(found, law.logpdf(row[:3][seen]))


def test_poisson_probabilities():
    family, encoded, data, _, parameters = started(poisson_case)
    lower, upper = np.hsplit(encoded, 2)
    counts = np.arange(200)[:, None, None, None]
    masses = stats.poisson.pmf(counts, parameters.rates[:, None])
    cells = (masses * ((counts >= lower) & (counts <= upper))).sum(axis=0)
    wanted = np.log(cells).sum(axis=2)
    assert_allclose(family.log_prob(data, parameters), wanted, atol=1e-12)


@pytest.mark.parametrize("size", [4, 110])
def test_categorical_probabilities(size):
    sets = [[0], [size - 1], [1, size - 1], [], range(size)]
    family = Categorical([2, size])
    encoded = np.hstack([pack([[1]] * 5, 2), pack(sets, size)])
    parameters = family.normalized(np.random.default_rng(0).random((1, size + 2)))
    p = parameters.probabilities[0]
    wanted = p[1] * np.array([p[2], p[-1], p[3] + p[-1], 1, 1])
    assert_allclose(
        family.log_prob(family.prepare(encoded), parameters), [np.log(wanted)]
    )


@pytest.mark.parametrize(
    ("a", "b"), [(-1, 2), (-1e100, 0.5), (40, 1e100), (-60, -59), (3, 3.001)]
)
def test_truncated_normal(a, b):
    law = stats.truncnorm(a, b)
    inside = np.clip(0, a, b)
    wanted = stats.norm.logpdf(inside) - law.logpdf(inside)
    assert_allclose(normal.log_mass(np.array(a), np.array(b)), wanted)
    ends = np.array([a], dtype=float), np.array([b], dtype=float)
    assert_allclose(np.ravel(normal.moments(*ends)), law.stats(), atol=1e-7)


def test_a_very_narrow_interval_is_a_density_times_its_width():
    a = np.array([0.0, 3.0])
    b = a + 2.0**-45
    assert_allclose(normal.log_mass(a, b), stats.norm.logpdf(a) - 45 * np.log(2))
    assert_allclose(normal.moments(a, b), [a, [0, 0]], atol=1e-12)


@pytest.mark.parametrize(
    ("lower", "upper", "rate"),
    [(30, INF, 1), (500, INF, 2), (500, 501, 2), (-INF, 3, 2000), (90, 99, 5000)],
)
def test_far_poisson_tails(lower, upper, rate):
    counts = np.arange(max(lower, 0), min(upper, 1000) + 1)
    found = poisson.log_mass(*np.array([[lower], [upper], [rate]], dtype=float))
    assert_allclose(found, logsumexp(stats.poisson.logpmf(counts, rate)), atol=1e-5)


def test_gaussian_completions_are_truncated_normals():
    family, _, _, _, parameters = started(gaussian_case)
    row = np.array([-INF, -1, 9, INF, 0, INF])
    labels = np.ones(3000, dtype=int)
    draws = family.complete(
        np.tile(row, (3000, 1)), parameters, labels, np.random.default_rng(0)
    )
    means = UNITS.origins + UNITS.scales * parameters.means[1]
    deviations = UNITS.scales * parameters.variances[1] ** 0.5
    a, b = (row.reshape(2, 3) - means) / deviations
    levels = stats.truncnorm(a, b, means, deviations).cdf(draws)
    assert min(stats.kstest(own, "uniform").pvalue for own in levels.T) > 1e-4


def test_multivariate_completions_restore_the_joint_law():
    family, _, _, _, parameters = started(multivariate_case)
    rng, labels = np.random.default_rng(0), np.ones(4000, dtype=int)
    hidden = numbers(rng, family.draw(parameters, labels, rng), intervals=False)
    hidden[::2, [0, 3]] = -INF, INF
    z = UNITS.standardize(family.complete(hidden, parameters, labels, rng))
    root = np.linalg.cholesky(parameters.covariances[1])
    white = np.linalg.solve(root, (z - parameters.means[1]).T)
    assert min(stats.kstest(own, "norm").pvalue for own in white) > 1e-4
    assert_allclose(np.cov(white), np.eye(3), atol=0.08)


@pytest.mark.parametrize(("lower", "upper"), [(-INF, INF), (2, 5), (-INF, 2), (9, INF)])
def test_poisson_completions(lower, upper):
    encoded, labels = np.tile([lower, upper], (3000, 1)) + 0.0, np.ones(3000, dtype=int)
    parameters = poisson.Rates(np.array([[20.0], [3.0]]))
    rng, counts = np.random.default_rng(0), np.arange(40)
    draws = poisson.Poisson(1).complete(encoded, parameters, labels, rng)
    pmf = stats.poisson.pmf(counts, 3) * ((counts >= lower) & (counts <= upper))
    oracle.assert_counts_follow(np.bincount(draws[:, 0].astype(int), minlength=40), pmf)


@pytest.mark.parametrize("allowed", [[], [0, 2, 3]])
def test_categorical_completions(allowed):
    family = Categorical([4])
    parameters = family.normalized(np.array([[1.0, 1, 1, 1], [1, 2, 3, 4]]))
    labels, rng = np.ones(4000, dtype=int), np.random.default_rng(0)
    draws = family.complete(pack([allowed] * 4000, 4), parameters, labels, rng)
    pmf = parameters.probabilities[1] * np.isin(range(4), allowed or range(4))
    oracle.assert_counts_follow(np.bincount(draws[:, 0], minlength=4), pmf)


@pytest.mark.parametrize("case", CASES[:3])
@pytest.mark.parametrize("q", [0.1, 0.5])
def test_quantiles_are_those_of_the_draws(case, q):
    family, encoded, _, _, parameters = started(case, n=8)
    rng, n_draws = np.random.default_rng(0), 1500
    labels = (rng.random(8 * n_draws) < 0.7).astype(int)
    draws = family.complete(np.tile(encoded, (n_draws, 1)), parameters, labels, rng)
    draws = draws.reshape(n_draws, 8, -1)
    found = family.quantiles(encoded, parameters, np.tile([[0.3], [0.7]], 8), q)
    margin = 4 * np.sqrt(q * (1 - q) / n_draws)
    assert ((draws < found).mean(axis=0) < q + margin).all()
    assert ((draws <= found).mean(axis=0) > q - margin).all()


def test_the_floor_follows_the_rounding():
    values = np.random.default_rng(0).normal(0, 5, (2000, 1)) * np.ones(3)
    values[:, 1], values[:, 2] = np.round(values[:, 1] / 2) * 2, 7
    units = measure_units(np.hstack([values, values]), np.ones(2000), None)
    floors = units.floors * units.scales**2
    assert floors[0] < 1e-5
    assert_allclose(floors[1:], [2**2 / (2 * np.pi), 1e-8])
