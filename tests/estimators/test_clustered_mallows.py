from math import factorial, log

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import ClusteredMallows, MallowsMixture
from rankmix._families.clustered.normalizers import normalizer
from rankmix._families.clustered.tables import all_tables, sorted_center
from tests.oracle import rankings

DISTANCES = ("kendall", "hamming")
QUICK = {"n_init": 1, "patience": 0, "random_state": 0}


def truth(table, theta, **keywords):
    center = np.random.default_rng(0).permutation(sorted_center(table)) + 1
    return ClusteredMallows.from_parameters([1], [center], [[theta]], **keywords)


def draw(model, n):
    return model.sample(n, random_state=0)[0]


def top(X, k):
    return np.where(k >= X, X, np.nan)


@pytest.mark.parametrize(
    ("distance", "expected"), [("kendall", -3.593273), ("hamming", -3.344438)]
)
def test_the_papers_probabilities(distance, expected):
    model = ClusteredMallows.from_parameters(
        [1], [[1, 1, 3, 3]], [[0.5]], distance=distance
    )
    assert model.score([[1, 3, 2, 4]]) == pytest.approx(expected, abs=1e-6)
    assert model.information_criterion([[1, 3, 2, 4]], [2]) == pytest.approx(
        2 * expected - log(6), abs=1e-5
    )


@pytest.mark.parametrize("distance", DISTANCES)
def test_one_group_is_the_uniform_model(distance):
    X = draw(truth((1, 2, 2), 1.0), 30)
    model = ClusteredMallows(group_sizes=(5,), distance=distance, **QUICK).fit(X)
    assert_allclose(model.score_samples(X), -log(factorial(5)))
    assert_allclose(model.score_samples(top(X, 1)), -log(5))
    assert model.concentrations_ == 0


def test_uniform_rows_get_one_group():
    X = rankings(5)
    assert ClusteredMallows(random_state=0).fit(X).group_sizes_ == ((5,),)


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize("k", [3, 6])
def test_groups_of_one_are_the_mallows_model(distance, k):
    X = top(draw(truth((1,) * 6, 0.8, distance=distance), 200), k)
    ours = ClusteredMallows(group_sizes=(1,) * 6, distance=distance, random_state=0)
    plain = MallowsMixture(distance=distance, random_state=0).fit(X)
    assert_array_equal(ours.fit(X).centers_, plain.centers_)
    assert_allclose(ours.score_samples(X), plain.score_samples(X), rtol=1e-3)


@pytest.mark.parametrize("distance", DISTANCES)
def test_search_results_list_every_table(distance):
    X = draw(truth((1, 1, 3, 2), 0.9, distance=distance), 500)
    model = ClusteredMallows(distance=distance, **QUICK).fit(X)
    results = model.search_results_
    assert sorted(results["group_sizes"]) == sorted(all_tables(7))
    assert results["group_sizes"][0] == model.group_sizes_[0] == (1, 1, 3, 2)
    for index in (0, 9):
        sizes = results["group_sizes"][index]
        fixed = ClusteredMallows(group_sizes=sizes, distance=distance, **QUICK).fit(X)
        listed = results["information_criterion"][index]
        assert fixed.information_criterion(X) == pytest.approx(listed)


@pytest.mark.parametrize(
    ("distance", "theta", "criterion"),
    [
        ("kendall", 0.3, "likelihood"),
        ("hamming", 0.8, "likelihood"),
        ("hamming", 1.5, "agreement"),
    ],
)
def test_the_greedy_search_finds_the_table(distance, theta, criterion):
    known = truth((3,) * 5, theta, distance=distance)
    model = ClusteredMallows(distance=distance, criterion=criterion, **QUICK)
    assert_array_equal(model.fit(draw(known, 500)).centers_, known.centers_)
    column = "agreement" if criterion == "agreement" else "information_criterion"
    assert np.argmax(model.search_results_[column]) == 0


def test_few_rows_of_many_items_need_few_full_normalisers():
    known = truth((4, 8, 12), 0.5)
    X = draw(known, 9)
    X[0] = np.minimum(X[0], 23)
    normalizer.cache_clear()
    model = ClusteredMallows(**QUICK).fit(X)
    assert model.information_criterion(X) >= known.information_criterion(X)
    assert normalizer.cache_info().misses < len(model.search_results_["center"]) / 2


def test_agreement_is_maximised_on_partial_rows():
    X = top(draw(truth((2, 1, 3), 0.5), 300), 3)
    model = ClusteredMallows(criterion="agreement", **QUICK).fit(X)
    results = model.search_results_
    assert (
        results["group_sizes"][np.argmax(results["agreement"])] == model.group_sizes_[0]
    )


@pytest.mark.parametrize(("distance", "theta"), [("kendall", 0.6), ("hamming", 1.6)])
def test_two_tables_are_recovered_from_top_k_rows(distance, theta):
    known = ClusteredMallows.from_parameters(
        [0.6, 0.4],
        [[1, 2, 2, 4, 4, 4, 4], [5, 5, 5, 3, 4, 1, 1]],
        [theta, theta],
        distance=distance,
    )
    X = top(draw(known, 1500), 4)
    model = ClusteredMallows(2, distance=distance, n_init=3, patience=4, random_state=0)
    assert model.fit(X).group_sizes_ == ((1, 2, 4), (2, 1, 1, 3))
    assert_array_equal(model.centers_, known.centers_)
    assert model.search_results_["group_sizes"][::64] == list(model.group_sizes_)
    assert_allclose(model.weights_, known.weights_, atol=0.04)
    assert_allclose(model.concentrations_, theta, rtol=0.12)


def test_rows_too_open_to_sum_are_augmented():
    known = truth((2, 3, 25), 0.1)
    X = draw(known, 150)
    X[np.random.default_rng(0).random(X.shape) < 0.6] = np.nan
    model = ClusteredMallows(unranked="gaps", max_iter=60, **QUICK).fit(X)
    assert model.algorithm_ == "sem"
    assert all(model.search_results_["imputed"])
    assert set(np.argsort(model.centers_[0])[:5]) == set(
        np.argsort(known.centers_[0])[:5]
    )


def test_group_sizes_run_through_several_rankings():
    known = ClusteredMallows.from_parameters(
        [1], [[2, 1, 2, 1, 1, 3, 3]], [[1, 1]], n_items=(3, 4)
    )
    X = draw(known, 300)
    for sizes in ("auto", (1, 2, 2, 2)):
        model = ClusteredMallows(group_sizes=sizes, n_items=(3, 4), **QUICK).fit(X)
        assert model.group_sizes_ == ((1, 2, 2, 2),)
        assert set(model.search_results_["ranking"]) == {0, 1}
    with pytest.raises(ValueError, match="cannot span two rankings"):
        ClusteredMallows(group_sizes=(2, 2, 3), n_items=(3, 4)).fit(X)


def test_the_summary_shows_ties():
    model = ClusteredMallows.from_parameters([1], [[2, 1, 3, 3]], [[1]])
    summary = model.summary(["shrimp", "tuna", "urchin", "roe"])
    assert "tuna > shrimp > urchin = roe" in summary
    assert "concentration" in summary.splitlines()[1]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"group_sizes": (1, 2)}, r"sum to the number of items, 4; \(1, 2\) sums to 3"),
        ({"group_sizes": (0, 4)}, "positive integers"),
        ({"group_sizes": (1.5, 2.5)}, "positive integers"),
        ({"group_sizes": 4}, "positive integers"),
        ({"group_sizes": "all"}, "positive integers"),
        ({"distance": "cayley"}, "distance must be one of"),
        ({"criterion": "bic"}, "criterion must be one of"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        ClusteredMallows(**keywords).fit([[1, 2, 3, 4], [2, 1, 3, 4]])


def test_too_many_items_are_refused():
    with pytest.raises(ValueError, match="at most 150 items"):
        ClusteredMallows().fit([np.arange(151)])


def test_from_parameters_holds_group_sizes_to_the_centers():
    given = {"weights": [1], "centers": [[2, 1, 2]], "concentrations": [[1]]}
    for sizes in ((1, 2), [(1, 2)]):
        model = ClusteredMallows.from_parameters(**given, group_sizes=sizes)
        assert model.group_sizes_ == ((1, 2),)
    for sizes in ((2, 1), [(2, 1)]):
        with pytest.raises(ValueError, match="The centers have group sizes"):
            ClusteredMallows.from_parameters(**given, group_sizes=sizes)
    with pytest.raises(ValueError, match="lowest position"):
        ClusteredMallows.from_parameters([1], [[1, 1, 2]], [[1]])
