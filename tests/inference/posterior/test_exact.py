"""Both samplers against the exact posterior, and their intervals against the truth."""

import warnings
from itertools import cycle

import numpy as np
import pytest
from scipy.stats import beta, binomtest, gamma, kstest
from sklearn.exceptions import ConvergenceWarning

from rankmix import ClusteredMallows, MallowsMixture
from rankmix.inference import sample_posterior
from tests.families.mallows.oracle import DISTANCES
from tests.inference.posterior.oracle import THETAS, assert_match, exact_means

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

N = np.nan
COMPLETE = [[1, 2, 3, 4], [2, 1, 3, 4], [4, 3, 1, 2]]
PARTIAL = {
    "last": [[1, N, N, N], [N, N, 1, 2], [1, 1, 3, 3], [N, 2, N, 1], [N, N, N, N]],
    "gaps": [[1, N, 3, N], [N, N, 2, N], [1, 1, 3, 3], [N, 2, 2, N], [N, N, 1, 2]],
    "anywhere": [[1, N, 2, N], [N, 2, 1, 1], [1, 1, 3, 3], [N, N, 2, 1], [3, 1, N, 2]],
}
COUNTS = np.array([2, 1, 1, 2, 1, 1, 1, 1])
LAWS = [(MallowsMixture, distance) for distance in DISTANCES]
LAWS += [(ClusteredMallows, "kendall"), (ClusteredMallows, "hamming")]
LAW_NAMES = [f"{kind.__name__}-{distance}" for kind, distance in LAWS]
ALGORITHMS = ("exact", "exchange")
FINE = np.geomspace(0.01, 10, 100)

every_law = pytest.mark.parametrize(("kind", "distance"), LAWS, ids=LAW_NAMES)
both_algorithms = pytest.mark.parametrize("algorithm", ALGORITHMS)


def build(kind, distance, n_components, **keywords):
    # The two clustered components have different group sizes, so different normalisers.
    clustered = kind is ClusteredMallows
    centers = (
        [[1, 2, 2, 4], [3, 3, 1, 1]] if clustered else [[1, 2, 3, 4], [4, 3, 1, 2]]
    )
    return kind.from_parameters(
        np.full(n_components, 1 / n_components),
        centers[:n_components],
        np.ones((n_components, 1)),
        distance=distance,
        **keywords,
    )


def check(
    model,
    X,
    counts,
    algorithms=ALGORITHMS,
    n_draws=3000,
    precision=0.045,
    grid=THETAS,
    **priors,
):
    X = np.array(X, dtype=float)
    exact = exact_means(model, X, counts, grid, **priors)
    for algorithm in algorithms:
        draws = sample_posterior(
            model,
            X,
            n_draws,
            2,
            sample_weight=counts,
            algorithm=algorithm,
            random_state=0,
            **priors,
        )
        assert draws.details["algorithm"] == algorithm
        assert_match(draws, exact, precision)


@every_law
def test_complete_rows(kind, distance):
    check(build(kind, distance, 1), COMPLETE, np.array([3, 2, 2]), precision=0.025)


@every_law
@pytest.mark.parametrize("unranked", PARTIAL)
def test_partial_rows(kind, distance, unranked):
    model = build(kind, distance, 1, unranked=unranked)
    check(model, COMPLETE + PARTIAL[unranked], COUNTS, ["exact"], precision=0.03)


@pytest.mark.parametrize(
    ("kind", "distance", "unranked"),
    [(*law, unranked) for law, unranked in zip(LAWS, cycle(PARTIAL))],
)
def test_mixture_of_partial_rows(kind, distance, unranked):
    model = build(kind, distance, 2, unranked=unranked)
    check(model, COMPLETE + PARTIAL[unranked], COUNTS)


@pytest.mark.parametrize("kind", [MallowsMixture, ClusteredMallows])
def test_mixture_of_two_rankings_in_a_row(kind):
    first = [[1, 2, 3], [3, 2, 1]] if kind is MallowsMixture else [[1, 2, 2], [2, 2, 1]]
    model = kind.from_parameters(
        [0.5, 0.5],
        np.hstack([first, [[1, 2], [2, 1]]]),
        np.ones((2, 2)),
        n_items=(3, 2),
        distance="hamming",
    )
    X = [[1, 2, 3, 1, 2], [N, N, 1, 2, 1], [N, N, N, 2, 1], [1, N, N, N, N]]
    # Four thetas need a coarser grid.
    check(model, X, np.array([2, 2, 1, 1]), grid=np.geomspace(0.01, 7, 11))


def test_heavy_rows_are_dealt_as_their_copies_would_be():
    model = MallowsMixture.from_parameters(
        [0.5, 0.5], [[1, 2, 3], [3, 2, 1]], [[1], [1]]
    )
    X = [[1, 2, 3], [3, 2, 1], [2, 1, 3], [N, N, 1], [1, 3, 2]]
    check(
        model,
        X,
        np.array([40, 18, 12, 20, 6]),
        ["exact"],
        n_draws=20_000,
        precision=0.01,
        grid=FINE,
    )


def test_fractional_weights_temper_the_likelihood():
    X, weights = COMPLETE + PARTIAL["last"], COUNTS * 0.7
    check(build(MallowsMixture, "kendall", 1), X, weights, ["exact"])


def test_priors_are_the_users():
    model, X = build(MallowsMixture, "footrule", 2), COMPLETE + PARTIAL["last"]
    check(model, X, COUNTS, concentration_prior=(5, 9), weight_prior=0.6)


@both_algorithms
def test_rows_that_cannot_tell_leave_the_priors(algorithm):
    # With one group, every ranking is at distance 0.
    model = ClusteredMallows.from_parameters([1], [[1, 1, 1]], [[1]])
    draws = sample_posterior(
        model, [[1, 2, 3]], 2000, 1, thin=15, algorithm=algorithm,
        concentration_prior=(0.7, 3), random_state=0,
    )  # fmt: skip
    assert (
        kstest(draws.concentrations.ravel(), gamma(0.7, scale=1 / 3).cdf).pvalue > 1e-3
    )


def test_weights_of_groups_that_cannot_mix_follow_a_dirichlet():
    centers = np.array([np.roll(np.arange(1, 10), shift) for shift in (0, 3, 6)])
    counts = np.array([300, 100, 30])
    model = MallowsMixture.from_parameters(counts / 430, centers, np.full((3, 1), 5))
    draws = sample_posterior(model, centers, sample_weight=counts, random_state=0)
    for k, count in enumerate(counts):
        law = beta(1 + count, 2 + 430 - count)
        assert kstest(draws.weights[..., k].ravel(), law.cdf).pvalue > 1e-3


@pytest.fixture
def short_chains():
    """Among many, one will show a high R-hat. A mark would lose to the module's."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        yield


@pytest.mark.usefixtures("short_chains")
@pytest.mark.parametrize(
    ("kind", "distance", "algorithm"),
    [
        (MallowsMixture, "kendall", "exact"),
        (MallowsMixture, "footrule", "exact"),
        (ClusteredMallows, "kendall", "exchange"),
    ],
)
def test_intervals_cover(kind, distance, algorithm):
    """With the truth drawn from the prior, 95% intervals cover it 95% of the time."""
    rng, n_trials, prior = np.random.default_rng(0), 100, (6, 10)
    center = np.array([1, 2, 3, 4, 5] if kind is MallowsMixture else [1, 2, 2, 4, 4])
    places, ranks_covered = [], []
    for _ in range(n_trials):
        theta, ranks = rng.gamma(prior[0], 1 / prior[1]), rng.permutation(center)
        truth = kind.from_parameters([1], [ranks], [[theta]], distance=distance)
        X = truth.sample(10, random_state=rng)[0]
        X[:5][X[:5] > 2] = N
        start = kind.from_parameters([1], [center], [[1]], distance=distance)
        draws = sample_posterior(
            start, X, 400, 1, n_warmup=100, concentration_prior=prior,
            algorithm=algorithm, n_auxiliary_steps=25, random_state=rng,
        )  # fmt: skip
        low, high = draws.interval("concentrations")
        places.append(
            ((draws.concentrations < theta).mean(), low.item() < theta < high.item())
        )
        low, high = draws.interval("centers")
        ranks_covered.append((low <= ranks) & (ranks <= high))
    shares, covered = np.transpose(places)
    assert binomtest(int(covered.sum()), n_trials, 0.95).pvalue > 1e-3
    assert kstest(shares, "uniform").pvalue > 1e-3
    assert np.mean(ranks_covered) > 0.93


@pytest.mark.usefixtures("short_chains")
def test_intervals_of_a_mixture_cover():
    truth = MallowsMixture.from_parameters(
        [0.65, 0.35], [[1, 2, 3, 4, 5], [4, 5, 2, 3, 1]], [[0.9], [1.2]]
    )
    covered = []
    for seed in range(100):
        X = truth.sample(200, random_state=seed)[0]
        X[:100][X[:100] > 2] = N
        draws = sample_posterior(truth, X, 400, 1, n_warmup=100, random_state=seed)
        for name in ("weights", "concentrations"):
            low, high = draws.interval(name)
            value = getattr(truth, f"{name}_")
            covered.append(((low < value) & (value < high)).ravel())
    for hits in np.reshape(covered, (100, 4)).sum(axis=0):
        assert binomtest(int(hits), 100, 0.95).pvalue > 1e-3


@pytest.mark.parametrize(
    ("kind", "distance", "unranked"),
    [
        (MallowsMixture, "hamming", "last"),
        (MallowsMixture, "footrule", "anywhere"),
        (ClusteredMallows, "hamming", "last"),
    ],
)
def test_many_open_rows_do_not_hold_the_centre(kind, distance, unranked):
    """The rows say that item 1 is best and little else; completions say much more."""
    model = build(kind, distance, 1, unranked=unranked)
    X, counts = np.where(np.eye(4), 1, N), np.array([60, 10, 10, 10])
    if unranked == "anywhere":
        X = [[1, 2, N, N], [1, N, 2, N], [1, N, N, 2], [2, 1, N, N], [2, N, 1, N]]
        counts = np.array([30, 30, 30, 3, 3])
    check(model, X, counts, ["exact"], n_draws=1500, grid=FINE)
