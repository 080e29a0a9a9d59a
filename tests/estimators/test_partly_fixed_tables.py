"""`n_groups`, and `group_sizes` with an Ellipsis."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone

from rankmix import ClusteredMallows
from rankmix._families.clustered.rules import TableRule
from rankmix._families.clustered.tables import all_tables, sorted_center

QUICK = {"n_init": 2, "patience": 2, "random_state": 0}
# Each rule, with what it asks of a table.
RULES = [
    ({"n_groups": 2}, lambda t: len(t) == 2),
    ({"n_groups": 5}, lambda t: len(t) == 5),
    ({"group_sizes": (1, 1, ..., 1)}, lambda t: t[:2] == (1, 1) and t[-1] == 1),
    ({"group_sizes": (..., 3), "n_groups": 3}, lambda t: t[-1] == len(t) == 3),
]
every_rule = pytest.mark.parametrize(("keywords", "obeys"), RULES)


def planted(table, n=300, theta=0.8, distance="kendall"):
    center = sorted_center(table)[np.random.default_rng(0).permutation(sum(table))] + 1
    truth = ClusteredMallows.from_parameters([1], [center], [theta], distance=distance)
    return truth.sample(n, random_state=0)[0], center


@every_rule
@pytest.mark.parametrize("distance", ["kendall", "hamming"])
def test_the_fit_is_the_best_of_all_allowed_tables(keywords, obeys, distance):
    X, free = planted((2, 3, 2))[0], ClusteredMallows(distance=distance, **QUICK)
    model = clone(free).set_params(**keywords).fit(X)
    found = free.fit(X).search_results_
    scores = dict(
        zip(found["group_sizes"], found["information_criterion"], strict=True)
    )
    allowed = {table for table in all_tables(7) if obeys(table)}
    assert set(model.search_results_["group_sizes"]) == allowed
    assert model.group_sizes_ == (max(allowed, key=scores.get),)


@pytest.mark.parametrize(("keywords", "obeys"), RULES[2:])
@pytest.mark.parametrize(
    "others", [{}, {"algorithm": "sem", "patience": 0}, {"criterion": "agreement"}]
)
def test_every_component_and_ranking_obeys(keywords, obeys, others):
    X = planted((2, 3, 1), n=80)[0]
    X[::2] = X[::2, ::-1]
    X[:20][X[:20] > 3] = np.nan
    model = ClusteredMallows(2, n_items=(6, 6), **QUICK | keywords | others)
    centers = model.fit(np.hstack([X, X[::-1]])).centers_.reshape(4, 6)
    tables = [tuple(np.unique(c, return_counts=True)[1].tolist()) for c in centers]
    assert all(map(obeys, tables + model.search_results_["group_sizes"]))


@pytest.mark.parametrize("distance", ["kendall", "hamming"])
@pytest.mark.parametrize("keywords", [{"n_groups": 5}, {"group_sizes": (1, 1, ..., 1)}])
def test_the_climb_finds_a_planted_table_of_many_items(keywords, distance):
    theta = 0.4 if distance == "kendall" else 1.5
    X, center = planted((1, 1, 7, 4, 1), theta=theta, distance=distance)
    model = ClusteredMallows(distance=distance, **QUICK, **keywords).fit(X)
    assert pickle.loads(pickle.dumps(model)).centers_.tolist() == [center.tolist()]


@pytest.mark.parametrize(
    "rule", [TableRule((2,), (1, 3)), TableRule((1,), (), 4), TableRule(n_groups=1)]
)
def test_the_nearest_table_is_allowed_and_keeps_an_allowed_one(rule):
    for table in all_tables(6):
        nearest = rule.nearest(table)
        assert rule.allows(nearest)
        assert (sum(nearest), nearest == table) == (6, rule.allows(table))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"group_sizes": (1, ..., 1, ...)}, "at most one Ellipsis"),
        ({"group_sizes": (0, ...)}, "positive integers"),
        ({"group_sizes": (3, ..., 2)}, "fixes 5 items"),
        ({"group_sizes": (1, ..., 1), "n_groups": 2}, "from 3 to 4"),
        ({"group_sizes": (2, 2), "n_groups": 3}, "does not have n_groups=3"),
        ({"n_groups": 5}, "from 1 to 4"),
        ({"n_groups": 0}, "n_groups"),
    ],
)
def test_rules_that_no_table_obeys(keywords, message):
    with pytest.raises(ValueError, match=message):
        ClusteredMallows(**keywords).fit([[1, 2, 3, 4]])


def test_given_centres_must_obey():
    given = [1], [[1, 2, 2, 4]], [0.5]
    model = ClusteredMallows.from_parameters(*given, group_sizes=(1, ...), n_groups=3)
    assert model.group_sizes_ == ((1, 2, 1),)
    with pytest.raises(ValueError, match="do not allow"):
        ClusteredMallows.from_parameters(*given, group_sizes=(..., 2))
    with pytest.raises(ValueError, match="do not allow"):
        model.set_params(n_groups=2, warm_start=True).fit([[1, 2, 3, 4]])
