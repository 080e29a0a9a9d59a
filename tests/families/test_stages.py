"""Benter's model and stagewise Mallows, against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from rankmix import MallowsMixture, MixedMixture, PlackettLuceMixture
from rankmix._families.consensus import Consensus
from rankmix._families.stages import rows as stage_rows
from rankmix._families.stages.kendall import StagewiseKendall
from rankmix._rankings.completions import all_rankings
from rankmix.inference import bootstrap, sample_posterior
from tests.oracle import READINGS, allows, assert_draws_follow, partial_rows, rankings
from tests.real_data import load

N = np.nan
QUICK = {"n_init": 3, "patience": 4, "random_state": 0}


def benter_log_prob(ranks, worths, dampening):
    ordering, total = np.argsort(ranks), 0.0
    for t, power in enumerate(dampening):
        logs = power * np.log(worths[ordering[t:]])
        total += logs[0] - np.logaddexp.reduce(logs)
    return total


def stagewise_log_prob(ranks, center, thetas):
    ordering, total = np.argsort(ranks), 0.0
    for t, theta in enumerate(thetas):
        passed = (center[ordering[t:]] < center[ordering[t]]).sum()
        total -= theta * passed + np.log(
            np.exp(-theta * np.arange(len(ranks) - t)).sum()
        )
    return total


def benter(m, sharpness=1.0, seed=0, **keywords):
    """Return a model of one component, and its literal log-probability."""
    rng = np.random.default_rng(seed)
    worths = np.exp(sharpness * rng.uniform(-1, 1, m))
    powers = np.r_[1, rng.uniform(0, min(1.5 * sharpness, 5), m - 2)]
    model = PlackettLuceMixture.from_parameters([1], [worths], powers, **keywords)
    return model, lambda ranks: benter_log_prob(ranks, worths, powers)


def stagewise(m, sharpness=1.0, seed=0, **keywords):
    rng = np.random.default_rng(seed)
    center, thetas = rng.permutation(m) + 1, rng.uniform(0, min(sharpness, 20), m - 1)
    model = MallowsMixture.from_parameters(
        [1], [center], stage_concentrations=[thetas], **keywords
    )
    return model, lambda ranks: stagewise_log_prob(ranks, center, thetas)


both = pytest.mark.parametrize("make", [benter, stagewise])


@both
@pytest.mark.parametrize("unranked", READINGS)
# At the second, plain products underflow.
@pytest.mark.parametrize("sharpness", [1, 110])
def test_any_row_has_the_probability_of_its_completions(make, unranked, sharpness):
    model, literal = make(5, sharpness, unranked=unranked)
    logs = np.array([literal(ranks) for ranks in rankings(5)])

    @given(partial_rows(5, unranked))
    def check(X):
        expected = [logsumexp(logs[allows(row, unranked)]) for row in X]
        assert_allclose(model.score_samples(X), expected, rtol=1e-9, atol=1e-9)

    check()


@both
@pytest.mark.parametrize("m", [2, 8, 9, 17, 64, 70])
def test_long_rows_and_ties_in_them(make, m):
    model, literal = make(m)
    X = np.random.default_rng(1).random((3, m)).argsort() + 1
    assert_allclose(model.score_samples(X), [literal(ranks) for ranks in X])
    swapped = np.where(X <= 2, 3 - X, X)
    tied = np.logaddexp(model.score_samples(X), model.score_samples(swapped))
    assert_allclose(model.score_samples(np.where(X == 2, 1, X)), tied, atol=1e-12)
    firsts = np.where(np.eye(m), 1, N)
    assert logsumexp(model.score_samples(firsts)) == pytest.approx(0, abs=1e-12)


@both
@pytest.mark.parametrize(
    ("unranked", "row"),
    [("last", [N] * 5), ("gaps", [N, 2, N, 4, N]), ("anywhere", [2, N, 1, 2, N])],
)
def test_draws_are_exact(make, unranked, row):
    model, literal = make(5, unranked=unranked)
    pmf = np.exp([literal(ranks) for ranks in rankings(5)]) * allows(row, unranked)
    assert_draws_follow(model.impute([row], 20_000, random_state=0)[:, 0], pmf)


def test_many_components_are_each_scored_and_completed_as_if_alone():
    rng, X = np.random.default_rng(0), [[9, *range(8, 2, -1), 1, 1], [1, 2] + [N] * 7]
    centers = rng.random((6, 9)).argsort() + 1
    # Some underflow beside others that do not.
    thetas = np.outer([1, 0.05, 1, 0.01, 0.02, 1], np.full(8, 20))
    centers[0] = np.arange(1, 10)

    def model(ks):
        weights = np.full(len(ks), 1 / len(ks))
        return MallowsMixture.from_parameters(
            weights, centers[ks], stage_concentrations=thetas[ks]
        )

    alone = np.transpose([model([k]).score_samples(X) for k in range(6)])
    assert_allclose(model(range(6)).predict_proba(X), softmax(alone, axis=1))
    for k in range(6):
        drawn = model(range(6)).impute(X, 20, random_state=0, component=k)
        assert_array_equal(drawn, model([k]).impute(X, 20, random_state=0, component=0))


@both
def test_pieces_change_no_score_and_keep_draws_with_their_rows(make, monkeypatch):
    model = make(5, unranked="anywhere")[0]
    X = model.sample(40, random_state=0)[0]
    X[np.arange(40), np.arange(40) % 5] = N
    whole = model.score_samples(X)
    monkeypatch.setattr(stage_rows, "PIECE_EDGES", 30)
    assert_array_equal(model.score_samples(X), whole)
    for row, drawn in zip(X, model.impute(X, 1, random_state=0)[0], strict=True):
        assert allows(row, "anywhere")[(rankings(5) == drawn).all(axis=1)]


def test_equal_stages_give_the_plain_models():
    X, worths, center = rankings(4), [[4, 1, 2, 3]], [[2, 4, 1, 3]]
    build = PlackettLuceMixture.from_parameters
    scores = build([1], worths, [1, 1, 1]).score_samples(X)
    assert_allclose(scores, build([1], worths).score_samples(X))
    build = MallowsMixture.from_parameters
    scores = build([1], center, stage_concentrations=[[0.7] * 3]).score_samples(X)
    assert_allclose(scores, build([1], center, [0.7]).score_samples(X))


@pytest.mark.parametrize("unranked", ["last", "anywhere"])
def test_no_optimiser_betters_a_fit(unranked):
    X = benter(4, 1.5)[0].sample(400, random_state=0)[0]
    X[:150] = np.where(X[:150] > 2, N, X[:150])
    X[150:200][X[150:200] == 2] = 1
    rows, counts = np.unique(np.nan_to_num(X), axis=0, return_counts=True)
    events = np.array([allows(np.where(row, row, N), unranked) for row in rows])

    def best(literal, start, bounds):
        def loss(x):
            return -counts @ np.log(
                events @ np.exp([literal(r, x) for r in rankings(4)])
            )

        return -minimize(loss, start, bounds=bounds).fun

    fit = PlackettLuceMixture(dampening=True, unranked=unranked, **QUICK).fit(X)
    most = best(
        lambda r, x: benter_log_prob(r, np.exp([0, *x[:3]]), [1, *x[3:]]),
        [0, 0, 0, 1, 1],
        [(None, None)] * 3 + [(0, 5)] * 2,
    )
    assert fit.log_likelihood_ == pytest.approx(most, abs=1e-3)
    fit = MallowsMixture(stagewise=True, unranked=unranked, **QUICK).fit(X)
    center = fit.centers_[0]
    most = best(lambda r, x: stagewise_log_prob(r, center, x), [1] * 3, [(0, 20)] * 3)
    assert fit.log_likelihood_ == pytest.approx(most, abs=1e-3)


def test_the_centre_moves_together_with_the_thetas():
    family, centers = StagewiseKendall(4, "last"), all_rankings(4)
    data, n_moved = family.prepare(centers), 0
    for counts in np.random.default_rng(0).exponential(size=(20, 24)):
        fits, resp = Consensus(centers, np.ones((24, 3))), np.tile(counts, (24, 1))
        for _ in range(10):
            fits = family.update(data, fits, resp, None)
        # Neither the centre nor the thetas can now gain alone.
        moved = family.improve(data, fits, resp)
        gains = (family.log_prob(data, moved) - family.log_prob(data, fits)) @ counts
        is_new = (moved.centers != fits.centers).any(axis=1)
        assert_array_equal(np.sign(gains), is_new)
        n_moved += is_new.sum()
    assert n_moved > 20


WORTHS = np.array([[16, 8, 4, 2, 1], [1, 2, 16, 4, 8]]) / 31
POWERS = [1, 0.7, 0.4, 0.2]


@pytest.mark.parametrize("algorithm", ["em", "sem"])
@pytest.mark.parametrize("noise", [False, True])
def test_components_share_the_planted_dampening(algorithm, noise):
    weights = [0.5, 0.3] if noise else [0.6, 0.4]
    truth = PlackettLuceMixture.from_parameters(weights, WORTHS, POWERS, noise=noise)
    X = truth.sample(8000, random_state=0)[0]
    benter = PlackettLuceMixture(2, dampening=True, noise=noise, **QUICK)
    fit = benter.set_params(algorithm=algorithm, n_init=1, patience=0).fit(X)
    # About four standard errors.
    assert_allclose(fit.dampening_, POWERS, atol=0.12)
    assert_allclose(fit.worths_, WORTHS, atol=0.08)
    assert fit.log_likelihood_ > truth.score(X) * len(X) - 3 * (algorithm == "sem")
    assert fit.n_parameters_ == 2 * 4 + 3 + 1 + noise
    # Only here would copies that differ show.
    variables = [("vote", PlackettLuceMixture(dampening=True), list(range(5)))]
    mixed = MixedMixture(variables, 3, algorithm=algorithm, **QUICK).fit(X[:300])
    copies = mixed.parameters_["vote"]["dampening"]
    assert_array_equal(copies, copies[[0, 0, 0]])


def test_planted_stage_concentrations_come_back():
    centers, thetas = [[1, 2, 3, 4, 5], [5, 3, 1, 4, 2]], [[2, 1, 0.5, 0], [1] * 4]
    truth = MallowsMixture.from_parameters(
        [0.6, 0.4], centers, stage_concentrations=thetas
    )
    X = truth.sample(8000, random_state=0)[0]
    fit = MallowsMixture(2, stagewise=True, **QUICK).fit(X)
    assert_array_equal(fit.centers_, centers)
    assert_allclose(fit.stage_concentrations_, thetas, atol=0.16)
    assert fit.n_parameters_ == 9


@pytest.mark.parametrize(
    ("make", "name", "n_parameters"),
    [(benter, "dampening_", 5 + 2), (stagewise, "stage_concentrations_", 3)],
)
def test_positions_that_no_row_reaches_are_not_counted(make, name, n_parameters):
    model = make(6, **QUICK)[0]
    X = model.sample(300, random_state=0)[0]
    X[X > 3] = N
    values = getattr(model.fit(X), name).ravel()
    assert values[1] != values[2] == values[3] == values[4]
    assert model.n_parameters_ == n_parameters
    assert model.aic(X) == pytest.approx(2 * n_parameters - 2 * model.log_likelihood_)


# With these sizes, a value for each position is as many as one for each ranking.
@pytest.mark.parametrize("sizes", [(3, 4), (2, 2)])
@pytest.mark.parametrize(
    ("make", "name"), [(benter, "dampening"), (stagewise, "stage_concentrations")]
)
def test_several_rankings_keep_their_own_positions(make, name, sizes):
    models = [make(m, seed=m, **QUICK)[0] for m in sizes]
    parts = [model.sample(200, random_state=j)[0] for j, model in enumerate(models)]
    alone = [getattr(m.fit(X), f"{name}_") for m, X in zip(models, parts, strict=True)]
    fit, X = models[0].set_params(n_items=sizes), np.hstack(parts)
    assert_allclose(getattr(fit.fit(X), f"{name}_"), np.hstack(alone), atol=0.01)
    draws = bootstrap(fit, X, 3)
    assert draws[name].shape == (1, 3, 1, sum(sizes) - 2)
    assert f"{name}[1: position {sizes[1] - 1}]" in draws.summary()


def test_dublin_west():
    ballots = load("dublin_west")
    fit = PlackettLuceMixture(dampening=True, random_state=0).fit(ballots)
    assert fit.log_likelihood_ == pytest.approx(-221397.931, abs=0.01)
    powers = [1, 0.6885, 0.4612, 0.3654, 0.2870, 0.2184, 0.1699, 0.0699]
    assert_allclose(fit.dampening_, powers, atol=2e-4)
    fit = MallowsMixture(stagewise=True, random_state=0).fit(ballots)
    assert fit.log_likelihood_ == pytest.approx(-225318.376, abs=0.01)
    thetas = [0.2954, 0.2386, 0.2020, 0.2107, 0.2339, 0.2620, 0.3121, 0.2246]
    assert_allclose(fit.stage_concentrations_, [thetas], atol=2e-4)


@both
def test_rows_that_leave_too_much_open_are_refused(make, monkeypatch):
    model = make(30, unranked="anywhere")[0]
    with pytest.raises(ValueError, match="30 items with 27 unplaced items has too"):
        model.score([[1, 2, 3] + [N] * 27])
    with pytest.raises(ValueError, match="30 items with a tie of 29 has too"):
        model.score([[1] * 29 + [2]])
    assert make(14)[0].score([[1] * 13 + [2]]) < 0
    monkeypatch.setattr(stage_rows, "MAX_FITTED_EDGES", 5)
    with pytest.raises(ValueError, match="too many such sets to be fitted"):
        make(4)[0].fit([[1, 1, 1, 2], [2, 1, 1, 1]])


@pytest.mark.parametrize(
    ("make", "keyword", "name"),
    [
        (benter, "dampening", "dampening_"),
        (stagewise, "stagewise", "stage_concentrations_"),
    ],
)
def test_switching_the_keyword_off(make, keyword, name):
    model, X = make(4, warm_start=True, **QUICK)[0], rankings(4)[:9]
    before = model.score_samples(X)
    assert_array_equal(model.set_params(**{keyword: False}).score_samples(X), before)
    with pytest.raises(ValueError, match="warm_start=False"):
        model.fit(X)
    assert not hasattr(model.set_params(warm_start=False).fit(X), name)
    with pytest.raises((TypeError, ValueError), match=keyword):
        model.set_params(**{keyword: "yes"}).fit(X)


@pytest.mark.parametrize(
    ("powers", "message"),
    [
        (True, "2 values"),
        ([1, 1, 1], "2 values"),
        ([0.5, 1], "1 at the first"),
        ([1, -1], "from 0 to 5"),
        ([[1, 1], [1, 0.5]], "the same for all"),
    ],
)
def test_bad_dampening(powers, message):
    with pytest.raises(ValueError, match=message):
        PlackettLuceMixture.from_parameters([0.5, 0.5], np.ones((2, 3)), powers)


def test_what_stagewise_does_not_go_with():
    X = rankings(3)
    with pytest.raises(ValueError, match='distance="kendall"'):
        MallowsMixture(distance="cayley", stagewise=True).fit(X)
    with pytest.raises(ValueError, match="Give either"):
        MallowsMixture.from_parameters([1], X[:1], [1], stagewise=True)
    with pytest.raises(TypeError, match="bootstrap"):
        sample_posterior(stagewise(3)[0], X)
