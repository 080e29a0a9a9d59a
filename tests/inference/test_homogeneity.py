import pickle
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest, rankdata

from rankmix import ISRMixture, MallowsMixture, PlackettLuceMixture
from rankmix._rankings.encoding import FREE, Rows, encode
from rankmix.datasets import RankingData, make_rankings
from rankmix.exceptions import WeakEvidenceWarning
from rankmix.inference import homogeneity_test
from rankmix.inference._homogeneity import null
from rankmix.inference._homogeneity.dependence import (
    count_wins,
    mean_signs,
    measure_dependence,
    n_disjoint_pairs,
)
from rankmix.inference._homogeneity.populations import Margins, nearest_population

N = np.nan
CENTER = [[1, 2, 3, 4, 5, 6]]
ONE = {
    "isr": ISRMixture.from_parameters([1], CENTER, [[0.88]]),
    "kendall": MallowsMixture.from_parameters([1], CENTER, [[0.7]]),
    "ulam": MallowsMixture.from_parameters([1], CENTER, [[1.5]], distance="ulam"),
    "plackett-luce": PlackettLuceMixture.from_parameters([1], [[30, 9, 8, 3, 2, 1]]),
}
TWO = MallowsMixture.from_parameters(
    [0.8, 0.2], [*CENTER, [4, 6, 5, 1, 3, 2]], [[1.0], [1.0]]
)
KINDS = ["top-k", "gaps", "subset", "ties"]


def uneven_utilities(n, seed):
    noise = np.random.default_rng(seed).normal(size=(n, 6))
    utilities = [2, 0.8, 0.6, 0, 0, -1] + noise * [1, 0.5, 2, 1, 0.5, 2]
    return rankdata(-utilities, axis=1)


def dependence_of(rankings, counts):
    signs = [mean_signs(count_wins(codes, counts)) for codes in rankings]
    return measure_dependence(np.hstack(rankings), signs, counts).products


def test_the_dependence_is_its_definition():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((30, 8)) < 0.2, N, rng.integers(4, size=(30, 8)))
    rankings = [encode(values[:, :5], "anywhere"), encode(values[:, 5:], "anywhere")]
    codes, counts = np.hstack(rankings), rng.uniform(0.2, 3, 30)
    residuals = np.zeros((8, 8, 30))
    for a, b in [*permutations(range(5), 2), *permutations(range(5, 8), 2)]:
        signs = np.sign(codes[:, b] - codes[:, a]) * (codes[:, [a, b]] != FREE).all(1)
        mean = np.average(signs, weights=counts * abs(signs))
        residuals[a, b] = signs - mean * abs(signs)
    expected = np.zeros((8, 8))
    for a, b, c, d in permutations(range(8), 4):
        expected[a, c] += np.average(residuals[a, b] * residuals[c, d], weights=counts)
    assert_allclose(dependence_of(rankings, counts), expected, atol=1e-5)


@pytest.mark.parametrize("k", [2, 3, 6])
def test_plackett_luce_has_no_dependence_in_lists_of_any_length(k):
    ranks = np.array(list(permutations(range(1, 7))), dtype=float)
    codes = encode(np.where(ranks > k, N, ranks), "last")
    under = {
        name: dependence_of([codes], np.exp(ONE[name].score_samples(ranks)))
        for name in ("plackett-luce", "isr")
    }
    assert_allclose(under["plackett-luce"], 0, atol=1e-5)
    assert abs(under["isr"]).max() > 0.05


def test_disjoint_pairs_are_counted_as_by_enumeration():
    values = np.random.default_rng(0).choice([1, 2, 3, N], (200, 5))
    codes = encode(values, "anywhere")
    for row, count in zip(codes, n_disjoint_pairs(codes), strict=True):
        most = max(
            int(FREE < row[a] < row[b]) + int(FREE < row[c] < row[d])
            for a, b, c, d in permutations(range(5), 4)
        )
        assert count == most


@pytest.mark.parametrize("name", [*ONE, "normal"])
def test_the_nearest_population_is_of_the_true_family(name):
    X = ONE[name].sample(3000, 0)[0] if name in ONE else uneven_utilities(3000, 0)
    observed = Margins(Rows(encode(X * 1.0, "last"), "last"), np.ones(3000))
    rng = np.random.default_rng(0)
    population = nearest_population(observed, rng)
    assert population.name == name
    # A share of 3,000 has a standard error of at most 0.009.
    simulated = count_wins(population.sample(20_000, rng)) / 20_000
    assert_allclose(simulated, observed.wins / 3000, atol=0.04)


def test_p_values_are_uniform_in_one_population_of_any_family():
    # With 1,000 judges, ISR's own dependence alone is several standard errors.
    samples = [
        make_rankings(model, 1000, kind=kind, missing=0.35, random_state=seed)
        for seed, (model, kind) in enumerate(
            2 * [(model, kind) for model in ONE.values() for kind in KINDS]
        )
    ]
    utilities = [uneven_utilities(1000, seed) for seed in range(8)]
    samples += [np.where(X > 3, N, X) for X in utilities]
    pvalues = [homogeneity_test(X, 49, random_state=0).pvalue for X in samples]
    assert kstest(pvalues, "uniform").pvalue > 0.01
    # Of 40 at a level of 4%, more than 6 has a chance below 0.001.
    assert np.less_equal(pvalues, 0.04).sum() <= 6


@pytest.mark.parametrize("kind", KINDS)
def test_a_minority_is_noticed_in_every_kind_of_row(kind):
    record = make_rankings(TWO, 500, kind=kind, missing=0.25, random_state=0)
    assert homogeneity_test(record, 99, random_state=0).pvalue == 0.01


def test_two_rankings_of_three_items_can_tell():
    X, _ = MallowsMixture.from_parameters(
        [0.5, 0.5], [[1, 2, 3] * 2, [3, 2, 1] * 2], np.ones((2, 2)), n_items=(3, 3)
    ).sample(200, random_state=0)
    test = homogeneity_test(X, 99, n_items=(3, 3), random_state=0)
    assert (test.pvalue, len(test.null_family)) == (0.01, 2)
    X[:, 3:] = np.random.default_rng(0).permutation(X[:, 3:])
    assert homogeneity_test(X, 99, n_items=(3, 3), random_state=0).pvalue > 0.05


@pytest.mark.parametrize(
    ("rows", "unranked"),
    [
        ([[1, 2, 3], [3, 2, 1]] * 50, "last"),
        ([[1, N, N, N, N], [N, N, N, N, 1]] * 50, "last"),
        ([[1, 2, 3, N, N], [N, N, 3, 2, 1]] * 50, "anywhere"),
        ([[1, 2, 3, 4], [4, 3, 2, 1]], "last"),
    ],
    ids=["three items", "first choices", "subsets of three", "two judges"],
)
def test_data_that_cannot_tell_says_so(rows, unranked):
    with pytest.warns(WeakEvidenceWarning, match="cannot tell"):
        test = homogeneity_test(rows, unranked=unranked)
    assert np.isnan([test.statistic, test.pvalue]).all()


def test_judges_who_all_agree_are_one_population():
    assert homogeneity_test([[2, 1, 3, 4, 5]] * 30, 19, random_state=0).pvalue == 1


def test_every_form_of_the_same_judges_gives_one_result():
    rng = np.random.default_rng(0)
    X = make_rankings(ONE["isr"], 80, kind="subset", missing=0.2, random_state=0).data
    X, counts = np.asarray(X), rng.integers(4, size=80)
    repeated = rng.permutation(np.vstack([X.repeat(counts, axis=0), [[N] * 6]]))
    record = RankingData(data=X, counts=counts, n_items=(6,), unranked="anywhere")
    keywords = {"unranked": "anywhere", "random_state": 0}
    first, *others = [
        homogeneity_test(X, 19, sample_weight=counts, **keywords),
        homogeneity_test(
            pd.DataFrame(repeated, columns=list("abcdef")), 19, **keywords
        ),
        homogeneity_test(record, 19, random_state=0),
    ]
    for test in others:
        assert test.statistic == first.statistic
        assert_array_equal(test.null_distribution, first.null_distribution)


def test_the_null_narrows_with_the_root_of_the_weight():
    X, _ = ONE["plackett-luce"].sample(400, random_state=0)
    with pytest.warns(UserWarning, match="effective_weights"):
        few, many = (
            homogeneity_test(X, 99, sample_weight=np.full(400, weight), random_state=0)
            for weight in (0.55, 8.8)
        )
    ratio = few.null_distribution.mean() / many.null_distribution.mean()
    assert ratio == pytest.approx(4, rel=0.2)


def test_too_many_items_are_cut_to_those_most_often_ranked(monkeypatch):
    monkeypatch.setattr(null, "MAX_ITEMS", 6)
    ranks, _ = TWO.sample(200, random_state=0)
    X = np.hstack([np.full((200, 20), N), ranks])
    assert homogeneity_test(X, 99, random_state=0).pvalue == 0.01


def test_the_result_pickles_under_its_public_name():
    test = homogeneity_test(TWO.sample(50, random_state=0)[0], 9, random_state=0)
    stored = pickle.dumps(test)
    assert b"._" not in stored.replace(b"numpy._", b"")
    assert pickle.loads(stored).pvalue == test.pvalue


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="n_draws"):
        homogeneity_test([[1, 2, 3, 4]], 0)
    with pytest.raises(ValueError, match="unranked"):
        homogeneity_test([[1, 2, 3, 4]], unranked="first")
