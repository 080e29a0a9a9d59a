"""ISR's short cuts for EM, against exact scores."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rankmix._core.isr.curves import Curves

from rankmix._families.consensus import Consensus
from rankmix._families.isr import ISR, scoring
from rankmix._rankings.encoding import FREE
from rankmix._rankings.times import with_times


def random_centers(n, m, rng):
    return rng.random((n, m)).argsort(axis=1).astype(np.int16)


def planted(m, n, rng, kind="top-k and ties"):
    """Return a family, rows from three components, and who drew each row."""
    family = ISR(m, "anywhere" if kind == "free" else "last")
    truth = Consensus(random_centers(3, m, rng), np.array([0.8, 1.5, 2.5]))
    labels = np.arange(n) % 3
    ranks = family.sample(truth, labels, rng)
    if kind == "free":
        gone = ranks[:, :1]
        codes = np.where(ranks == gone, FREE, ranks - (ranks > gone)).astype(np.int16)
    else:
        codes = np.minimum(ranks, rng.integers(2, m, (n, 1)).astype(np.int16))
        codes[::2][codes[::2] == 1] = 0
    if kind == "shown":
        codes = with_times(codes, random_centers(n, m, rng))
    return family, family.prepare(codes), labels


@pytest.mark.parametrize(
    ("m", "kind"), [(4, "ties"), (9, "ties"), (14, "ties"), (7, "free"), (14, "shown")]
)
def test_curves_follow_the_exact_scores_from_zero_to_the_cap(m, kind):
    rng = np.random.default_rng(0)
    family, rows, _ = planted(m, 9, rng, kind)
    thetas = family.max_theta * np.linspace(0, 1, 60) ** 2
    parameters = Consensus(random_centers(1, m, rng).repeat(60, axis=0), thetas)
    exact = family.log_prob(rows, parameters)
    assert_allclose(family.step_log_prob(rows, parameters), exact, rtol=0, atol=1e-6)


@pytest.mark.parametrize("start", [0, 1, 20])
@pytest.mark.parametrize("m", [5, 10])
def test_update_ends_at_the_best_theta(m, start):
    family, rows, labels = planted(m, 30, np.random.default_rng(1))
    resp = np.eye(3)[labels].T.copy()
    old = family.initialize(rows, resp)._replace(thetas=np.full(3, float(start)))
    centers, thetas = family.update(rows, old, resp, family.log_prob(rows, old))
    lower, here, higher = (
        (family.log_prob(rows, Consensus(centers, thetas + step)) * resp).sum(axis=1)
        for step in (-1e-3, 0, 1e-3)
    )
    assert (here > np.maximum(lower, higher)).all()


def test_update_reaches_both_ends_and_leaves_an_empty_component_alone():
    family, ranks = ISR(5, "last"), np.arange(5, dtype=np.int16)
    rows = family.prepare(np.array([ranks, ranks[::-1]]))
    old = Consensus(np.tile(ranks, (3, 1)), np.full(3, 1.2))
    new = family.update(rows, old, np.eye(3, 2), family.log_prob(rows, old))
    assert_array_equal(new.thetas, [family.max_theta, 0, 1.2])


def test_steps_do_not_depend_on_what_is_kept_or_on_threads(monkeypatch):
    rng = np.random.default_rng(2)
    family, rows, _ = planted(7, 600, rng)
    many = [Consensus(random_centers(2, 7, rng), rng.random(2) * 4) for _ in range(30)]
    expected = [family.step_log_prob(rows, parameters) for parameters in many]
    monkeypatch.setattr(scoring, "_lookups", {})
    rows = pickle.loads(pickle.dumps(rows))
    rows.curves = Curves(0)
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda p: family.step_log_prob(rows, p), many * 2))
    assert_array_equal(found, expected * 2)


@pytest.mark.parametrize(
    ("m", "kind"), [(6, "ties"), (9, "ties"), (10, "ties"), (7, "free"), (8, "shown")]
)
def test_climbing_gains_and_nearly_always_ends_where_no_move_does(m, kind):
    rng = np.random.default_rng(3)
    family, rows, labels = planted(m, 45, rng, kind)
    resp = (labels == rng.integers(3, size=(20, 1))) * rng.random((20, 45)) + 1e-6
    start = Consensus(random_centers(20, m, rng), rng.uniform(0.5, 2.5, 20))
    centers = family.improve(rows, start, resp).centers
    before, after, near = (
        family.rate_centers(rows, candidates, start.thetas, resp).max(axis=1)
        for candidates in (
            start.centers[:, None],
            centers[:, None],
            family.neighbours(centers),
        )
    )
    assert (after > before).all()
    # The screen may miss a few in a hundred. Without any climb, all 20 would count.
    assert (near > after + 1e-4).sum() <= 2
