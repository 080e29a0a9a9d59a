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
from rankmix._fitting.logit import CoefCarrier, Coefs, Logit
from rankmix._fitting.problem import Mixture, Problem, Run, Settings
from rankmix._fitting.weights import log_of
from rankmix._rankings.collapse import distinct_rows, total_weights
from rankmix._search.config import TUNING
from rankmix._search.driver import fit_mixture
from rankmix._search.effort import choose_algorithms, plan, sample_size
from rankmix._search.starts import partitions


def with_carrier(problem: Problem, n_components: int) -> Problem:
    """Give the family a last factor for the coefficients, for the search alone."""
    assert isinstance(problem.rule, Logit)
    carrier = CoefCarrier(len(problem.rule.design) - 1, n_components)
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
        weights, parameters = fit_mixture(_plain(problem, rule), settings, rng)[
            0
        ].mixture
        flat = Coefs(np.zeros((len(weights), len(rule.design))))
        starts.append(Mixture(weights, (*parameters, flat)))
        if explore := len(weights) > 1:
            settings = _for_second_stage(problem, settings)
            starts += _hinted_starts(problem, settings, rng)
    run, algorithm = fit_mixture(problem, settings, rng, starts, explore)
    return run._replace(mixture=_with_mean_shares(problem, run.mixture)), algorithm


def _with_mean_shares(problem: Problem, mixture: Mixture) -> Mixture:
    """Write the same logit with weights that are exactly the mean of its shares.

    A run ends with the mean responsibilities, which differ a little under noise or SEM.
    """
    weights, parameters = mixture
    zeros = np.zeros((1, len(weights), 1))
    ratios = np.exp(problem.rule.with_covariates(zeros, weights[None], parameters)[0])
    means = np.exp(log_of(weights)) * (ratios @ problem.counts) / problem.total
    coefs = parameters[-1].values.copy()
    coefs[:, 0] += log_of(weights) - log_of(means)
    return Mixture(means, (*parameters[:-1], Coefs(coefs)))


def _for_second_stage(problem: Problem, settings: Settings) -> Settings:
    """Ask for one round, with one start for each search."""
    patience = settings.patience
    if patience == "auto":
        algorithm = choose_algorithms(problem, settings.algorithm)[0]
        patience = plan(problem, algorithm, settings).patience
    n_starts = min(settings.n_init, TUNING.n_searches)
    return replace(settings, n_init=n_starts, patience=patience)


def _plain(problem: Problem, rule: Logit) -> Problem:
    """Return the problem without covariates, in which more rows are equal."""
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


def _hinted_starts(
    problem: Problem, settings: Settings, rng: Generator
) -> list[Mixture]:
    """Return starts along the covariates; for many rows, the best on a sample."""
    algorithm = choose_algorithms(problem, settings.algorithm)[0]
    sample = problem.subsample(
        sample_size(problem, algorithm, settings.n_components), rng
    )
    starts = _along_covariates(sample, settings, rng)
    if sample is problem:
        return starts
    tol = TUNING.real_gain / problem.total
    rough = replace(settings, algorithm=algorithm, tol=tol, verbose=0)
    return [fit_mixture(sample, rough, rng, starts, explore=False)[0].mixture]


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
    sharp = (members + TUNING.leak) * counts
    parameters = problem.family.initialize(problem.data, sharp.reshape(-1, len(counts)))
    # Covariates only hint, so each row keeps a third of a uniform membership.
    resp = (2 * members + 1 / n_components) / 3 * counts
    weights = resp.sum(axis=2) / problem.total * rule.first_total
    parameters = rule.refitted(parameters, resp, weights, weights)
    return [
        Mixture(shares, take(parameters, b * n_components + np.arange(n_components)))
        for b, shares in enumerate(weights)
    ]
