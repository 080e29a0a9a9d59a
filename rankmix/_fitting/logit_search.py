"""The search for a mixture whose weights depend on covariates.

It has two stages. The first ignores the covariates, so equal answers collapse and every
step is cheap. The second fits the logit together with the components: from the first's
optimum, and from starts that follow the covariates, for segments that only they reveal.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from rankmix._families.parameters import take
from rankmix._families.product import Product
from rankmix._fitting.effort import choose_algorithms, plan
from rankmix._fitting.logit import Logit, TiltCarrier, Tilts
from rankmix._fitting.problem import Mixture, Problem, Run, Settings
from rankmix._fitting.search import fit_mixture
from rankmix._fitting.starts import partitions
from rankmix._fitting.weights import log_of
from rankmix._rankings.collapse import distinct_rows, total_weights

# The part of the usual starts and patience that the second stage gets.
JOINT_EFFORT = 0.4
# A start gives each row this much of a uniform membership, as covariates only hint.
DOUBT = 0.3
N_ROWS_FOR_STARTS = 4000


def with_carrier(problem: Problem, n_components: int) -> Problem:
    """Give the family a last factor for the tilts, which only the search may see."""
    assert isinstance(problem.rule, Logit)
    carrier = TiltCarrier(len(problem.rule.design) - 1, n_components)
    return replace(problem, family=Product([*problem.family.factors, carrier]))


def fit_with_logit(
    problem: Problem,
    settings: Settings,
    rng: Generator,
    given: Sequence[Mixture],
    explore: bool,
) -> tuple[Run, str]:
    """Do as `fit_mixture`, on a problem `with_carrier`."""
    rule, starts = problem.rule, list(given)
    assert isinstance(rule, Logit)
    if explore and not rule.names_components:
        plain = fit_mixture(_without_covariates(problem, rule), settings, rng)[0]
        flat = Tilts(np.zeros((settings.n_components, len(rule.design))))
        starts.append(Mixture(plain.mixture.weights, (*plain.mixture.parameters, flat)))
        explore = settings.n_components > 1
        n_starts, patience = (
            max(round(JOINT_EFFORT * settings.n_init), 1),
            settings.patience,
        )
        if patience == "auto":
            algorithm = choose_algorithms(problem, settings.algorithm)[0]
            patience = int(JOINT_EFFORT * plan(problem, algorithm, settings).patience)
        settings = replace(settings, n_init=n_starts, patience=patience)
        if explore:
            sample = problem.subsample(N_ROWS_FOR_STARTS, rng)
            starts += _along_covariates(sample, settings, rng)
    run, algorithm = fit_mixture(problem, settings, rng, starts, explore)
    return run._replace(mixture=_with_mean_shares(problem, run.mixture)), algorithm


def _with_mean_shares(problem: Problem, mixture: Mixture) -> Mixture:
    """Write the same logit with weights that are exactly the mean of its shares.

    A run ends with the mean claims, which differ a little under noise or SEM.
    """
    weights, parameters = mixture
    zeros = np.zeros((1, len(weights), 1))
    ratios = np.exp(problem.rule.tilted(zeros, weights[None], parameters)[0])
    means = np.exp(log_of(weights)) * (ratios @ problem.counts) / problem.total
    tilts = parameters[-1].values.copy()
    tilts[:, 0] += log_of(weights) - log_of(means)
    return Mixture(means, (*parameters[:-1], Tilts(tilts)))


def _without_covariates(problem: Problem, rule: Logit) -> Problem:
    family = Product(problem.family.factors[:-1])
    rows = problem.encoded[:, : family.columns[-1].stop]
    distinct, inverse = distinct_rows(rows)
    return replace(
        problem,
        family=family,
        encoded=distinct,
        counts=total_weights(inverse, problem.counts),
        rule=rule.base.take(np.unique(inverse, return_index=True)[1]),
    )


def _along_covariates(
    problem: Problem, settings: Settings, rng: Generator
) -> list[Mixture]:
    """Partition the rows by the answers that their covariates predict.

    A covariate that predicts nothing then plays no part, however many there are.
    """
    rule, counts, n_components = problem.rule, problem.counts, settings.n_components
    assert isinstance(rule, Logit)
    design, roots = np.clip(rule.design.T, -5, 5), np.sqrt(counts)[:, None]
    slopes = np.linalg.lstsq(design * roots, problem.features * roots, rcond=None)[0]
    each = np.broadcast_to(counts, (settings.n_init, len(counts)))
    labels = partitions(design @ slopes, each, n_components, rng)
    members = labels[:, None] == np.arange(n_components)[:, None]
    sharp = (members + 1e-3) * counts
    parameters = problem.family.initialize(problem.data, sharp.reshape(-1, len(counts)))
    claims = ((1 - DOUBT) * members + DOUBT / n_components) * counts
    weights = claims.sum(axis=2) / problem.total * rule.first_total
    parameters = rule.refitted(parameters, claims, weights, weights)
    return [
        Mixture(shares, take(parameters, b * n_components + np.arange(n_components)))
        for b, shares in enumerate(weights)
    ]
