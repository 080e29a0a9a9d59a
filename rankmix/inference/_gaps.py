"""Whether a gap lies between two segments, or their judges shade into each other.

The judges of both are placed on a line of log-worths that runs from one segment to the
other, and may also vary across it. Without a gap, their density on the line has one
peak. The best such model is held against three that can have a gap: free weights on the
line, two points on it, and the two components as their own family fits them. The
answers alone would mislead: rankings have ends, at which a wide continuum piles up.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from rankmix._core.tasks.kinds import Kind
from rankmix._families.factors.family import Factors
from rankmix._families.factors.rows import TOO_OPEN
from rankmix._families.factors.rules import fitting_rule, rough_rule
from rankmix._families.parameters import take
from rankmix._families.plackett_luce.family import PlackettLuce
from rankmix._families.product import Product
from rankmix._families.ranking import RankingFamily
from rankmix._families.tasks.base import JudgeRows
from rankmix._fitting.factors import Climb
from rankmix._fitting.problem import Mixture, Problem
from rankmix._fitting.weights import WeightRule
from rankmix._model.factor_search import start_from
from rankmix._model.fitted import FittedMixture
from rankmix._rankings.encoding import FREE
from rankmix._rankings.tasks import pack, tasks_of_rows
from rankmix._utils.chunks import column_slices
from rankmix._utils.threads import single_threaded_blas
from rankmix.inference._homogeneity.null import rankings_of
from rankmix.inference._one_peak import free_and_one_peak

# The evidence is scaled down to that of so many judges. Else any flaw of the model
# would become a gap in a large enough sample.
MOST_JUDGES = 2000
# Of more distinct rows a sample is taken, and always the same one.
MOST_ROWS = 2500
# Evidence that is nearer to 0 than this is borderline.
BORDERLINE = 2.0
# Places on the line, in standard deviations. A small group lies far out.
_HALF = np.r_[np.arange(1, 9) / 3, 3.1, 3.6, 4.3, 5.5, 8]
PLACES = np.r_[-_HALF[::-1], 0, _HALF]
# The judges vary in so many ways besides. What is left out blurs the line.
N_ACROSS = 2
# The gain for each judge at which a fit of factors ends, and its most iterations.
FACTORS_TOL, FACTORS_ITER = 1e-3, 30
# A judge with less membership in the two segments is left out.
LEAST_SHARE = 0.02
# The log-likelihood that free weights must gain over one peak. In simulated continua
# they seldom gain as much.
FREE_MARGIN = 5.0
# Segments that overlap more cannot be told from a continuum, which two points imitate.
MOST_OVERLAP = 0.4
# Two groups that spread further than this share of their distance imitate an even line.
MOST_ALONG = 0.25
# What two points must gain, from no overlap to the most. They have fewer parameters, so
# they may lose a little where they are far apart: a continuum would cost them far more.
POINTS_MARGINS = (-8.0, 1.0)


class Line(NamedTuple):
    """Log-worths of ``mean + place * axis``, plus normal variation `across`."""

    mean: NDArray
    axis: NDArray
    across: NDArray  # (d, m)

    def log_prob(self, problem: Problem, places: NDArray) -> NDArray:
        """Return that of each row at each place, (n, places)."""
        answers, rows = problem.data[0].answers, np.arange(len(problem))
        d = len(self.across)
        rest = self.across, rough_rule(d), 0, np.zeros((len(rows), d))
        means = self.mean + np.outer(places, self.axis)
        return np.hstack([answers.integrate(rows, mean, *rest)[0] for mean in means])

    def free_and_one_peak(self, problem: Problem) -> tuple[float, float]:
        log_prob = self.log_prob(problem, PLACES)
        return free_and_one_peak(log_prob, problem.counts, np.gradient(PLACES))


def overlaps(memberships: NDArray, counts: NDArray) -> NDArray:
    """Return Bhattacharyya's coefficient (K, K): 0 if apart, and 1 if the same."""
    roots = np.sqrt(memberships * counts[:, None])
    roots /= np.maximum(np.linalg.norm(roots, axis=0), 1e-300)
    return roots.T @ roots


def weigh_gap(
    model: FittedMixture, problem: Problem, memberships: NDArray, pair: list[int]
) -> float:
    """Return the evidence for a gap between two components, in log-likelihood.

    It is positive where a gap shows, and has no randomness of its own. It is -inf where
    they overlap too far, and NaN where the answers leave too much open for factors.
    """
    memberships = memberships[:, pair]
    if (overlap := overlaps(memberships, problem.counts)[0, 1]) > MOST_OVERLAP:
        return -np.inf
    shares = memberships.sum(axis=1)
    kept, scale = shares > LEAST_SHARE, min(1, MOST_JUDGES / problem.total)
    counts = (problem.counts * shares)[kept] * scale
    both = Problem(problem.family, problem.encoded[kept], counts, WeightRule(), 0)
    both = both.subsample(MOST_ROWS, np.random.default_rng(0))
    sides = model.score(both.encoded).memberships[:, pair].T
    try:
        with single_threaded_blas():
            free, points = _gains(model, both, pair, sides / sides.sum(axis=0))
    except ValueError as error:
        if str(error) != TOO_OPEN:
            raise
        return np.nan
    # Two slices among several are narrow enough to pass for points, so get no credit.
    margin = POINTS_MARGINS[1]
    if len(model.weights) == 2:
        margin = np.interp(overlap, (0, MOST_OVERLAP), POINTS_MARGINS)
    return float(max(free - FREE_MARGIN, points - margin))


def _gains(
    model: FittedMixture, both: Problem, pair: list[int], sides: NDArray
) -> tuple[float, float]:
    """Return what free weights, and the best two points, gain over one peak."""
    n_items = sum(rows.n_items for rows in rankings_of(both))
    n_across, resp = int(np.clip(n_items - 2, 1, N_ACROSS)), sides * both.counts
    posed = _with_factors(both, n_across)
    weights, (tastes,) = _climbed(posed, resp)
    way, loadings = tastes.means[1] - tastes.means[0], tastes.loadings[0]
    # One line is drawn for two groups, and one for a continuum.
    lines = (
        Line(weights @ tastes.means, way * np.sqrt(weights.prod()), loadings),
        _through_one_cloud(_with_factors(both, n_across + 1), resp),
    )
    frees, one_peaks = np.transpose([line.free_and_one_peak(posed) for line in lines])
    # Spread along the way fills in a gap on the first line, and between two points.
    along = loadings @ way / max(way @ way, 1e-12)
    free = frees[1] if np.linalg.norm(along) > MOST_ALONG else frees.max()
    across = loadings - np.outer(along, way)
    ends = Line(tastes.means[0], way, across).log_prob(posed, np.arange(2))
    points = both.counts @ logsumexp(ends, axis=1, b=weights)
    points = max(points, _own_log_likelihood(model, both, pair))
    return free - one_peaks.max(), points - one_peaks.max()


def _climbed(problem: Problem, resp: NDArray) -> Mixture:
    climb = Climb(problem, start_from(problem, resp))
    return climb.advance(FACTORS_ITER, FACTORS_TOL * problem.total).mixture


def _through_one_cloud(problem: Problem, resp: NDArray) -> Line:
    """Fit one component, and turn its first factor from one segment to the other."""
    (tastes,) = _climbed(problem, problem.counts[None]).parameters
    mean, loadings, n = tastes.means[0], tastes.loadings[0], len(problem)
    d = len(loadings)
    places = problem.data[0].answers.integrate(
        np.arange(n), mean, loadings, fitting_rule(d), 0, np.zeros((n, d))
    )[1]
    way = np.diff(resp @ places / resp.sum(axis=1, keepdims=True), axis=0)
    turned = np.linalg.svd(way)[2] @ loadings
    return Line(mean, turned[0], turned[1:])


def _own_log_likelihood(model: FittedMixture, both: Problem, pair: list[int]) -> float:
    """Score the rankings by the two components, if each has judges who are alike."""
    if len(model.loadings):
        return -np.inf
    weights, parameters = take(model.components, np.array(pair))
    parts = zip(both.family.factors, both.data, parameters, strict=True)
    log_prob = sum(
        family.score(data, own, model.seed).log_prob
        for family, data, own in parts
        if isinstance(family, RankingFamily)
    )
    return both.counts @ logsumexp(log_prob, 0, (weights / weights.sum())[:, None])


def _with_factors(problem: Problem, n_factors: int) -> Problem:
    """Pose the rankings alone to a family with worths; several become tasks."""
    first, *others = rankings = rankings_of(problem)
    kind: Any = PlackettLuce
    for factor in problem.family.factors:
        own = getattr(factor, "of_rankings", None)
        own = own.model if isinstance(own, Factors) else own
        if not others and getattr(own, "kernel_kind", None) == Kind.INWARDS:
            kind = type(own)
    if others:
        plain = kind(sum(rows.n_items for rows in rankings), "anywhere")
        encoded = _as_tasks(rankings)
    else:
        plain = kind(first.n_items, first.unranked)
        encoded = first.encoded if isinstance(first, JudgeRows) else first.codes
    family = Product([Factors(plain, n_factors)]).reading(encoded)
    return replace(problem, family=family, encoded=encoded)


def _as_tasks(rankings: list[Any]) -> NDArray:
    """Encode each judge's rankings as tasks, on the items of them all."""
    n, sizes = len(rankings[0]), [rows.n_items for rows in rankings]
    codes = np.full((n, len(sizes), sum(sizes)), FREE, dtype=np.int16)
    for index, columns in enumerate(column_slices(tuple(sizes))):
        codes[:, index, columns] = rankings[index].codes
    tasks = tasks_of_rows(codes.reshape(-1, sum(sizes)))
    tasks = tasks._replace(n_judges=n, judges=tasks.judges // len(sizes))
    return pack(tasks.ranked_by(tasks.codes))
