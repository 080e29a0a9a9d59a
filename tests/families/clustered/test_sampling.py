import numpy as np
import pytest

from rankmix._families.clustered import lattice
from rankmix._families.clustered.family import ClusteredFamily
from rankmix._families.clustered.normalizers import normalizer
from rankmix._families.clustered.tables import sorted_center
from rankmix._rankings.encoding import encode
from tests.families.clustered.literal import DISTANCES, one, pmf
from tests.oracle import allows, assert_counts_follow, assert_draws_follow

N = np.nan
LABELS = np.zeros(20_000, dtype=np.intp)


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize("theta", [0, 0.6, 20])
@pytest.mark.parametrize(
    "center", [[3, 1, 0, 4, 2], [3, 0, 2, 0, 3], [1, 1, 4, 0, 1], [0] * 5]
)
def test_draws_are_exact(center, theta, distance):
    family = ClusteredFamily(5, "last", distance)
    draws = family.sample(one(center, theta), LABELS, np.random.default_rng(0))
    assert_draws_follow(draws + 1, pmf(center, theta, distance))


@pytest.mark.parametrize("theta", [0.05, 0.3, 1])
def test_the_sampler_for_too_many_states_has_the_exact_distances(theta, monkeypatch):
    table = (4, 1, 5, 3, 5, 2, 4)
    counts = normalizer(table, True).counts
    monkeypatch.setattr(lattice, "MAX_EDGES", 0)
    family, own = ClusteredFamily(24, "last"), one(sorted_center(table), theta)
    draws = family.sample(own, LABELS[:4000], np.random.default_rng(0))
    found = family.prepare(draws).distances(own.centers)[0].astype(int)
    exact = counts * np.exp(-theta * np.arange(len(counts)))
    assert_counts_follow(np.bincount(found, minlength=len(counts)), exact)


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize(
    ("unranked", "row"),
    [
        ("last", [N, N, N, N, N]),
        ("last", [1, N, 1, N, N]),
        ("gaps", [N, 2, N, 2, N]),
        ("anywhere", [3, N, 1, 1, N]),
    ],
)
def test_metropolis_moves_reach_the_law_of_the_completions(unranked, row, distance):
    family, center = ClusteredFamily(5, unranked, distance), [3, 0, 2, 0, 3]
    own, labels = one(center, 0.6), LABELS[:8000]
    codes = np.repeat(encode(np.array([row]), unranked), len(labels), axis=0)
    start = family.mode(codes, own, labels)
    draws = family.resample(codes, start, own, labels, np.random.default_rng(0), 30)
    assert_draws_follow(draws + 1, pmf(center, 0.6, distance) * allows(row, unranked))
