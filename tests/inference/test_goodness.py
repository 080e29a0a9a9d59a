import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom, chi2, kstest
from sklearn.base import clone

from rankmix import ISRMixture, MallowsMixture, MixedMixture, PlackettLuceMixture
from rankmix._model.unwrapping import fitted_mixture
from rankmix._rankings.encoding import encode
from rankmix.datasets import load_quiz, make_rankings
from rankmix.inference import goodness_of_fit
from rankmix.inference._simulation import collect, settle_cells, simulate
from rankmix.inference._statistics import _position_counts
from tests.inference.models import (
    CENTERS,
    WEIGHTS,
    every_estimator,
    fitted,
    isr,
    mixed,
    shown_in_one_order,
)
from tests.oracle import (
    allows,
    assert_counts_follow,
    event_probabilities,
    isr_pmf,
    ranking_counts,
    rankings,
)

N = np.nan
PMF = sum(w * isr_pmf(tuple(c), 0.9) for w, c in zip(WEIGHTS, CENTERS, strict=True))


@every_estimator
def test_a_true_model_stays_and_a_missing_group_is_found(name):
    model, X = fitted(name)
    kept = goodness_of_fit(model, X, 9)
    assert kept.refit
    assert kept.statistic < 1.5 * kept.null_distribution.max()
    lost = goodness_of_fit(clone(model).set_params(n_components=1).fit(X), X, 9)
    assert lost.statistic > 1.5 * lost.null_distribution.max()
    assert lost.pvalue == 0.1


def test_the_statistic_is_pearsons_within_each_pattern():
    complete, _ = isr().sample(50, random_state=0)
    firsts, counts = np.where(np.eye(4), 1, N), np.array([9, 0, 2, 4])
    expected = 15 * event_probabilities(PMF, firsts, "last")
    wanted = ((ranking_counts(complete) - 50 * PMF) ** 2 / (50 * PMF)).sum()
    wanted += ((counts - expected) ** 2 / expected).sum()
    X, weights = np.vstack([complete, firsts]), np.r_[np.ones(50), counts]
    test = goodness_of_fit(isr(), X, 1, sample_weight=weights, method="rankings")
    assert (test.method, test.refit) == ("rankings", False)
    assert_allclose(test.statistic, wanted)


@pytest.mark.parametrize(("refit", "freedom"), [(False, 5), (True, 3)])
def test_many_rows_give_the_chi_squared_law_less_the_parameters(refit, freedom):
    truth = PlackettLuceMixture.from_parameters([1], [[3, 2, 1]])
    X, _ = truth.sample(600, random_state=0)
    test = goodness_of_fit(truth, X, 150, refit=refit, random_state=1)
    assert kstest(test.null_distribution, chi2(freedom).cdf).pvalue > 1e-3


def test_the_pvalue_counts_equal_statistics():
    model = ISRMixture.from_parameters([1], [[1, 2]], [[0.9]])
    test = goodness_of_fit(model, [[1, 2]] * 8 + [[2, 1]] * 2, 300, random_state=0)
    # One error is expected, so zero errors and two give the same statistic.
    assert abs(test.pvalue - (1 - binom.pmf(1, 10, 0.1))) < 4 * test.pvalue_error


@pytest.mark.parametrize(
    ("unranked", "row", "n_events"),
    [
        ("last", [2, N, 1, N], 12),
        ("gaps", [N, 2, N, 4], 12),
        ("anywhere", [2, N, 1, 1], 3),
    ],
)
def test_replicates_follow_the_model_within_the_rows_pattern(unranked, row, n_events):
    rng, model = np.random.default_rng(0), fitted_mixture(isr(unranked=unranked))
    problem = model.pose(model.read([row], [20_000]))
    replicate = collect(problem, simulate(model, problem, rng))
    rows, counts = replicate.encoded, replicate.counts
    assert (len(rows), counts.sum()) == (n_events, 20_000)
    pmf = event_probabilities(PMF, np.where(rows < 0, N, rows + 1), unranked)
    assert_allclose(pmf.sum(), 1)
    assert_counts_follow(counts, pmf)


def test_positions_are_averaged_over_ties():
    X, counts = np.array([[1, N, N, N], [2, 2, 1, 4], [4, 3, 2, 1]]), [2.0, 1.0, 3.0]
    wanted = sum(
        count * np.eye(4)[rankings(4)[allows(row, "last")] - 1].mean(axis=0)
        for row, count in zip(X, counts, strict=True)
    )
    found = _position_counts(encode(X, "last"), np.array(counts))
    assert_allclose(found, wanted, atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "method"), [("ties", "positions"), ("subset", "pairs")]
)
def test_sparse_rows_hold_the_level(kind, method):
    truth = MallowsMixture.from_parameters([1], [range(1, 8)], [[0.4]])
    pvalues = []
    for seed in range(20):
        X = make_rankings(truth, 40, kind=kind, missing=0.3, random_state=seed)
        model = MallowsMixture(n_init=1, patience=0, random_state=seed + 100).fit(X)
        test = goodness_of_fit(model, X, 4)
        assert test.method == method
        pvalues.append(test.pvalue)
    assert_counts_follow(np.histogram(pvalues, [0, 0.5, 1])[0], [0.4, 0.6], level=5e-3)


def test_positions_find_a_missing_group_where_no_ranking_repeats():
    centers = [range(1, 11), [10, *range(2, 10), 1]]
    truth = MallowsMixture.from_parameters([0.7, 0.3], centers, [[0.5], [0.5]])
    X, _ = truth.sample(150, random_state=0)
    test = goodness_of_fit(MallowsMixture(random_state=0).fit(X), X, 19)
    assert (test.method, test.pvalue) == ("positions", 0.05)


@pytest.mark.parametrize(("theta", "method"), [(0.3, "rankings"), (2.0, "positions")])
def test_the_default_counts_rankings_unless_some_are_too_rare(theta, method):
    model = MallowsMixture.from_parameters([1], [range(1, 5)], [[theta]])
    X, _ = model.sample(200, random_state=0)
    assert goodness_of_fit(model, X, 1).method == method


def test_a_few_odd_ballots_do_not_hide_a_misfit():
    model = MallowsMixture.from_parameters([1], [range(1, 6)], [[0.8]])
    firsts = np.where(np.eye(5), 1, N)
    counts = np.round(2000 * np.exp(model.score_samples(firsts)))
    counts[:2] += -70, 70
    X = np.vstack([firsts, model.sample(5, random_state=0)[0]])
    keywords = {"sample_weight": np.r_[counts, np.ones(5)], "random_state": 0}
    assert goodness_of_fit(model, X, 19, **keywords).pvalue == 0.05
    assert goodness_of_fit(model, X, 19, method="rankings", **keywords).pvalue > 0.05


def test_rankings_that_depend_on_each_other_are_found():
    truth = MallowsMixture.from_parameters([1], [range(1, 6)], [[0.2]])
    X = np.tile(truth.sample(100, random_state=0)[0], 2)
    model = MallowsMixture(n_items=(5, 5), random_state=0).fit(X)
    assert goodness_of_fit(model, X, 19).pvalue == 0.05


def test_columns_alone_are_tested_in_pairs():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 1)) + rng.normal(size=(200, 2)) / 2
    apart = goodness_of_fit(MixedMixture(random_state=0).fit(X), X, 9)
    joint = MixedMixture([("x", "multivariate_gaussian", [0, 1])], random_state=0).fit(
        X
    )
    assert apart.statistic > 2 * apart.null_distribution.max()
    assert goodness_of_fit(joint, X, 9).statistic < apart.statistic / 3


def test_mixed_replicates_keep_missing_cells_and_settle_open_ones():
    model, rng = fitted_mixture(mixed()), np.random.default_rng(0)
    X = [[1, 2, 3, 4, "[20:25]", "?"], [1, "?", "?", "?", "?", {0, 2}]]
    settled = settle_cells(model, model.pose(model.read(X, [30, 20])), rng)
    rows, counts = settled.encoded, settled.counts
    lower, upper, pets = rows[:, 4:].T
    aged = np.isfinite(lower)
    assert counts[aged].sum() == 30
    assert ((lower == upper) & (lower >= 20) & (lower <= 25) & (pets == 0))[aged].all()
    assert set(pets[~aged]) <= {0b001, 0b100}
    replicate = collect(settled, simulate(model, settled, rng))
    new, counts = replicate.encoded, replicate.counts
    aged = np.isfinite(new[:, 4])
    assert counts[aged].sum() == 30
    assert_array_equal(aged, new[:, 6] == 0)
    assert_array_equal(aged, new[:, :4].sum(axis=1) == 6)


def test_replicates_are_shown_the_items_in_the_same_order():
    X, shown = shown_in_one_order(2000, (2, 0, 3, 1), seed=0)
    model = ISRMixture.from_parameters([1], [[1, 2, 3, 4]], [[0.75]], random_state=0)
    for method in ("rankings", "positions"):
        test = goodness_of_fit(model, X, 19, presentation=shown, method=method)
        assert test.statistic < 50
        assert test.null_distribution.max() < 70
        assert goodness_of_fit(model, X, 1, method=method).statistic > 100


def test_weights_row_order_and_workers_change_nothing():
    record = load_quiz(question="films")
    model = ISRMixture(random_state=0).fit(record)
    expected = goodness_of_fit(model, record, 5, method="pairs")
    X = np.repeat(np.asarray(record.data), record.counts.astype(int), axis=0)[::-1]
    with parallel_config("threading"):
        test = goodness_of_fit(clone(model).fit(X), X, 5, method="pairs", n_jobs=2)
    assert test.statistic == expected.statistic
    assert_array_equal(test.null_distribution, expected.null_distribution)


def test_held_out_rows_are_not_refitted():
    model, X = fitted("isr")
    assert not goodness_of_fit(model, X[:100], 1).refit


def test_bad_input():
    model, X = fitted("mixed")
    for keywords, message in [
        ({"method": "rankings"}, "rankings alone"),
        ({"method": "chi2"}, "method must"),
        ({"refit": "no"}, "refit must"),
        ({"sample_weight": np.full(200, 0.001)}, "effective_weights"),
    ]:
        with pytest.raises(ValueError, match=message):
            goodness_of_fit(model, X, **keywords)
