from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import roots_hermitenorm

from rankmix import PlackettLuceMixture
from rankmix._model.unwrapping import fitted_mixture
from rankmix.inference import _gaps, _stability
from rankmix.inference._homogeneity import null
from rankmix.inference._one_peak import WEIGHTS_TOL, free_and_one_peak
from rankmix.report import _evidence
from rankmix.report._subject import open_subject


def best_weights(prob, counts, widths, peak=None):
    """Maximise over the weights themselves, with the shape as constraints."""
    size = len(widths)
    constraints = [{"type": "eq", "fun": lambda w: w.sum() - 1}]
    if peak is not None:
        signs = np.where(np.arange(size - 1) < peak, 1, -1)
        constraints += [{"type": "ineq", "fun": lambda w: signs * np.diff(w / widths)}]
    found = minimize(
        lambda w: -counts @ np.log(prob @ w + 1e-300) / counts.sum(),
        widths / widths.sum(),
        bounds=[(0, 1)] * size,
        constraints=constraints,
        tol=1e-12,
    )
    return -found.fun * counts.sum()


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_best_weights_match_a_general_optimiser(seed):
    rng = np.random.default_rng(seed)
    prob, widths = rng.random((12, 5)) ** 4 + 1e-3, rng.uniform(0.5, 2, 5)
    counts = rng.uniform(1, 20, 12)
    one_peak = max(best_weights(prob, counts, widths, peak) for peak in range(5))
    assert_allclose(
        free_and_one_peak(np.log(prob), counts, widths),
        [best_weights(prob, counts, widths), one_peak],
        atol=2 * WEIGHTS_TOL,
    )


def test_one_peak_levels_a_valley_with_its_lower_side():
    log_prob, counts = np.where(np.eye(3), 0, -50.0), np.array([60.0, 10, 30])
    expected = counts @ np.log([[0.6, 0.6], [0.1, 0.2], [0.3, 0.2]])
    found = free_and_one_peak(log_prob, counts, np.ones(3))
    assert_allclose(found, expected, atol=WEIGHTS_TOL)


def plackett_luce(ranks, utilities):
    worths = np.exp(utilities)[np.argsort(ranks)]
    return np.prod(worths / worths[::-1].cumsum()[::-1])


@pytest.mark.parametrize("sizes", [(4,), (3, 2)])
def test_a_line_scores_rankings_as_enumeration_does(sizes):
    each = [permutations(range(1, size + 1)) for size in sizes]
    X = np.array([sum(row, ()) for row in product(*each)])
    model = fitted_mixture(PlackettLuceMixture(n_items=sizes).fit(X))
    data = model.read(X)
    rng = np.random.default_rng(0)
    mean, axis, *across = rng.normal(0, 0.5, size=(4, sum(sizes)))
    line, places = _gaps.Line(mean, axis, np.array(across)), np.array([-1.0, 2.0])
    found = line.log_prob(_gaps._with_factors(model.pose(data), 2), places)

    points, weights = roots_hermitenorm(9)
    expected, parts = np.zeros((len(X), 2)), np.split(np.arange(sum(sizes)), sizes[:-1])
    for (i, row), (j, place), a, b in product(
        enumerate(X), enumerate(places), range(9), range(9)
    ):
        utilities = mean + place * axis + points[[a, b]] @ across
        chance = np.prod([plackett_luce(row[part], utilities[part]) for part in parts])
        expected[i, j] += weights[a] * weights[b] * chance / weights.sum() ** 2
    # The rule has four nodes on each axis.
    assert_allclose(found[data.inverse], np.log(expected), atol=2e-3)


def test_overlap_is_bhattacharyyas_coefficient():
    first, second = np.array([[0.5, 0.4, 0.1], [0.0, 0.2, 0.8]])
    joint = np.c_[700 * first, 300 * second]
    found = _gaps.overlaps(joint / joint.sum(axis=1)[:, None], joint.sum(axis=1))
    assert found[0, 1] == pytest.approx(np.sqrt(first * second).sum())


@pytest.mark.parametrize(
    ("statistic", "truth", "n_rounds"), [(0.5, 0.5, 1), (0.955, 0.045, 10), (9, 0, 1)]
)
def test_only_a_pvalue_near_a_level_gets_more_draws(
    monkeypatch, statistic, truth, n_rounds
):
    calls = []

    def even_null(rankings, counts, n_draws, rng):
        calls.append(n_draws)
        return null.Evidence(statistic, np.linspace(0, 1, n_draws), ())

    monkeypatch.setattr(null, "weigh_evidence", even_null)
    pvalue = null.settled_pvalue([], None, 199, None, (0.05, 0.01))
    assert len(calls) == n_rounds
    assert pvalue == pytest.approx(truth, abs=0.006)


def test_only_a_stability_near_the_threshold_gets_more_resamples():
    X = np.random.default_rng(0).random((60, 5)).argsort(axis=1) + 1
    model = fitted_mixture(PlackettLuceMixture(2, patience=0, random_state=0).fit(X))

    def measure(threshold):
        arguments = model.pose(model.read(X)), 8, np.random.default_rng(0), None, 0
        return _stability.measure_stability(
            model, *arguments, afresh=False, threshold=threshold
        )

    first = measure(np.nan)
    assert measure(0).agreement == first.agreement
    assert measure(first.jaccard.min()).agreement != first.agreement


def test_a_report_simulates_a_sample_of_very_many_judges(monkeypatch):
    X = np.array(list(permutations([1, 2, 3, 4])))
    truth = PlackettLuceMixture.from_parameters([1], [[0.4, 0.3, 0.2, 0.1]])
    counts = np.round(1e9 * np.exp(truth.score_samples(X)))
    model = PlackettLuceMixture(random_state=0).fit(X, sample_weight=counts)
    monkeypatch.setattr(_evidence, "MOST_CELLS", 4000)
    monkeypatch.setattr(_evidence, "MAX_DRAWS", 39)
    subject = open_subject(model, X, counts, None, 0)
    evidence = _evidence.gather_evidence(subject, lambda stage: None)
    assert evidence.n_tested == 1000
    assert evidence.fit.pvalue > 0.05
