"""The search for a mixture with factors.

Starts come from fits without factors and from the principal components of the answers.
Each is climbed roughly, on a sample if the rows are many, and the best to the end.

Several components also start from cuts of the judges along those axes and others, one
for each 5 of `n_init`. Starts are compared on about 1,000 judges for each component,
and those within 0.005 a judge of the best count as agreeing.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._families.factors.family import Factors, Tastes, principal_axes
from rankmix._families.factors.rules import fitting_rule
from rankmix._families.parameters import take
from rankmix._families.product import Product
from rankmix._families.worths import Worths, worths_of
from rankmix._fitting.factors import Climb
from rankmix._fitting.logit import Coefs, Logit
from rankmix._fitting.problem import Mixture, Problem, Run, Settings, is_too_small
from rankmix._fitting.weights import FIRST_NOISE

# The gain for each judge at which a climb ends: on grids, on draws, and among starts.
GRID_TOL, DRAWS_TOL, ROUGH_TOL = 1e-6, 1e-4, 2e-4
# On draws, a gain under this for each loading is mostly a fit to the draws themselves.
LOADING_TOL = 2e-3
# Starts are compared on about so many judges for each component.
N_COMPARED = 1000
MOST_CUTS, INITS_PER_START = 3, 5
# Rough climbs that end within this, for each judge, count as having met.
SAME_OPTIMUM = 5e-3

PlainSearch = Callable[[Problem, Settings], Mixture]


def fit_with_factors(
    problem: Problem,
    settings: Settings,
    rng: Generator,
    start: Mixture | None,
    explore: bool,
    search_plain: PlainSearch,
) -> Run:
    """Return the best run. `start` may have fewer components, and other factors."""
    k = settings.n_components
    if settings.algorithm == "sem":
        raise ValueError(
            'algorithm="sem" cannot fit n_factors, which are integrated out and not '
            'simulated. Use algorithm="auto".'
        )
    sample = problem.subsample(N_COMPARED * k, rng) if explore else problem
    starts = [] if start is None else [_adapted(sample, start, k)]
    if explore:
        starts += _starts(sample, settings, rng, search_plain)
    climbs, n_agreeing = [Climb(sample, mixture) for mixture in starts], 1
    best = climbs[0]
    if explore:
        runs = [
            c.advance(settings.max_iter, _least_gain(sample, ROUGH_TOL)) for c in climbs
        ]
        merits = [(not _is_degenerate(sample, r, settings), r.objective) for r in runs]
        index = merits.index(max(merits))
        gaps = np.array([run.objective - runs[index].objective for run in runs])
        n_agreeing = int((np.abs(gaps) < SAME_OPTIMUM * sample.total).sum())
        best = (
            climbs[index] if sample is problem else Climb(problem, runs[index].mixture)
        )
    run = best.advance(settings.max_iter, _least_gain(problem, settings.tol))
    weights, (tastes, *logit) = run.mixture
    axes = np.repeat(principal_axes(tastes.loadings[0])[None], k, axis=0)
    mixture = Mixture(weights, (tastes._replace(loadings=axes), *logit))
    return run._replace(mixture=mixture, n_agreeing=n_agreeing)


def _family(problem: Problem) -> Factors:
    family = problem.family.factors[0]
    assert isinstance(family, Factors)
    return family


def _least_gain(problem: Problem, tol: float) -> float:
    """Return the gain of an iteration under which the nodes cannot be trusted."""
    family = _family(problem)
    if not fitting_rule(family.n_factors).is_sampled:
        return max(tol, GRID_TOL) * problem.total
    return max(max(tol, DRAWS_TOL) * problem.total, LOADING_TOL * family.n_shared)


def _is_degenerate(problem: Problem, run: Run, settings: Settings) -> bool:
    weights, least = run.mixture.weights, settings.min_component_size
    return bool(is_too_small(weights, problem.total, least).any())


def _starts(
    problem: Problem, settings: Settings, rng: Generator, search_plain: PlainSearch
) -> Iterator[Mixture]:
    family, k, counts = _family(problem), settings.n_components, problem.counts
    d, m, hints = family.n_factors, family.n_items, problem.rule.hints()
    if k == 1:
        resp = counts[None]
        axes = _axes(problem, resp, min(d + 1, m - 1))
        yield _start(problem, resp, axes[:d])
        if len(axes) > d and not fitting_rule(d).is_sampled:
            # The answers' last axis may not be that of the worths.
            yield _start(problem, resp, np.delete(axes, d - 1, axis=0))
        return
    plain = replace(problem, family=Product([family.plain]))
    patience = 0 if settings.patience == "auto" else settings.patience
    brief = replace(settings, patience=patience, tol=max(settings.tol, GRID_TOL))
    yield _adapted(problem, search_plain(plain, brief), k)
    if hints is not None:
        return
    # Without factors, components follow the widest axis, and the groups may not.
    for axis in _axes(problem, counts[None], min(MOST_CUTS, d + 1, m - 1)):
        yield start_from(problem, _cut(problem.features @ axis, counts, k))
    # Or the factors keep the widest axes, and the groups lie in any direction.
    widest = _axes(problem, counts[None], d)
    for index in range(settings.n_init // INITS_PER_START):
        axis = rng.standard_normal(m) if index else widest[0]
        yield _start(problem, _cut(problem.features @ axis, counts, k), widest)


def start_from(problem: Problem, resp: NDArray) -> Mixture:
    """Return these components, with the answers' principal components within them."""
    return _start(problem, resp, _axes(problem, resp, _family(problem).n_factors))


def _cut(places: NDArray, counts: NDArray, n_parts: int) -> NDArray:
    """Share the judges among parts of equal size along a line, and a little to all."""
    order = np.argsort(places, kind="stable")
    middles = np.empty(len(places))
    middles[order] = (counts[order].cumsum() - counts[order] / 2) / counts.sum()
    members = np.floor(middles * n_parts) == np.arange(n_parts)[:, None]
    return (0.95 * members + 0.05 / n_parts) * counts


def _axes(
    problem: Problem, resp: NDArray, n_axes: int, known: NDArray | None = None
) -> NDArray:
    """Return first loadings: the answers' principal components within components.

    They are at right angles to the `known` ones.
    """
    features, m = problem.features, problem.features.shape[1]
    sizes = resp.sum(axis=1) + 1e-300
    means = resp @ features / sizes[:, None]
    scatter = (features.T * resp.sum(axis=0)) @ features - (means.T * sizes) @ means
    taken = np.ones((1, m)) if known is None else np.vstack([np.ones(m), known])
    basis = np.linalg.svd(taken)[2][len(taken) :]
    variances, axes = np.linalg.eigh(basis @ scatter @ basis.T / sizes.sum())
    # A loading of zero has no gradient, and would stay there.
    lengths = np.sqrt(np.maximum(variances, 0.1))
    return (lengths[:, None] * (axes.T @ basis))[::-1][:n_axes]


def _start(problem: Problem, resp: NDArray, loadings: NDArray) -> Mixture:
    family, rule = _family(problem), problem.rule
    worths = family.initialize(problem.data[0], resp).worths
    tastes = Tastes(worths, np.repeat(loadings[None], len(resp), axis=0))
    logit = (
        [Coefs(np.zeros((len(resp), len(rule.design))))]
        if isinstance(rule, Logit)
        else []
    )
    return Mixture(resp.sum(axis=1) / resp.sum() * rule.first_total, (tastes, *logit))


def _adapted(problem: Problem, start: Mixture, n_components: int) -> Mixture:
    """Give an earlier fit the factors and the components that it lacks."""
    family, (weights, (own, *logit)) = _family(problem), start
    loadings = np.empty((0, family.n_items))
    if isinstance(own, Tastes):
        loadings = principal_axes(own.loadings[0])[: family.n_factors]
        loadings = loadings[np.linalg.norm(loadings, axis=1) > 1e-2]
    central = Worths(own.worths)
    if n_new := family.n_factors - len(loadings):
        log_prob = family.plain.score(problem.data[0].plain, central, 0).log_prob
        resp = problem.expect(log_prob, weights[None], start.parameters)[0][0]
        loadings = np.vstack([loadings, _axes(problem, resp, n_new, loadings)])
    means = central.utilities
    while len(weights) < n_components:
        # The halves of the largest component part along the first axis.
        largest, shift = weights.argmax(), 0.7 * loadings[0]
        each = np.r_[np.arange(len(weights)), largest]
        weights, means, logit = take((weights, means, tuple(logit)), each)
        weights[[largest, -1]] /= 2
        means[[largest, -1]] += [shift, -shift]
        loadings = np.vstack([shift, loadings[1:]])
    if problem.rule.first_total < 1:
        # A share of almost nothing would take long to grow.
        weights = weights * min(1, (1 - FIRST_NOISE / 16) / weights.sum())
    copies = np.repeat(loadings[None], n_components, axis=0)
    return Mixture(weights, (Tastes(worths_of(means).worths, copies), *logit))
