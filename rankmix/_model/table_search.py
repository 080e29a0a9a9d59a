"""The last stage of a Clustered Mallows fit: one full search of tables per component.

The fitting loops only climb to neighbouring tables, as they do so thousands of times.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.ordering import pair_counts
from rankmix._families.clustered.family import ClusteredFamily
from rankmix._families.clustered.fits import Fit
from rankmix._families.clustered.tables import agreement
from rankmix._families.consensus import Consensus
from rankmix._families.parameters import discrete_part, take
from rankmix._fitting.problem import (
    Mixture,
    Problem,
    Run,
    Settings,
    by_weight,
    is_too_small,
)
from rankmix._search.driver import fit_mixture

# Agreement is no objective of EM, so the two could take turns for ever.
MAX_ROUNDS = 5


class Survey(NamedTuple):
    """The search for one ranking in one component."""

    fits: list[Fit]  # best first
    records: list[dict[str, Any]]


def settle_tables(
    problem: Problem, settings: Settings, rng: Generator, run: Run
) -> tuple[Run, dict[str, list]]:
    """Refit while a full search finds better centres; also return that search."""
    if not _clustered(problem):
        return run, {}
    run = by_weight(problem, run)
    surveys = _survey_all(problem, run, rng)
    for _ in range(MAX_ROUNDS):
        chosen = tuple(
            _winners(surveys[index]) if index in surveys else parameters
            for index, parameters in enumerate(run.mixture.parameters)
        )
        if (discrete_part(chosen) == discrete_part(run.mixture.parameters)).all():
            break
        start = Mixture(run.mixture.weights, chosen)
        rival = fit_mixture(problem, settings, rng, [start], explore=False)[0]
        if not _replaces(problem, settings, rival, run):
            break
        if rival.record and run.record:
            rival.record.follow(run.record, settings.max_iter)
        history = np.r_[run.history, rival.history][-settings.max_iter :]
        # Every search that ended where this one did would have been led here too.
        rival = rival._replace(history=history, n_agreeing=run.n_agreeing)
        run = by_weight(problem, rival)
        surveys = _survey_all(problem, run, rng)
    records = [
        {"component": component, "ranking": ranking, **record}
        for component in range(len(run.resp))
        for ranking, found in surveys.items()
        for record in found[component].records
    ]
    return run, {key: [record[key] for record in records] for key in records[0]}


def _winners(surveys: list[Survey]) -> Consensus:
    fits = [survey.fits[0] for survey in surveys]
    return Consensus(
        np.array([f.center for f in fits]), np.array([f.theta for f in fits])
    )


def _clustered(problem: Problem) -> dict[int, ClusteredFamily]:
    factors = enumerate(getattr(f, "of_rankings", f) for f in problem.family.factors)
    return {index: f for index, f in factors if isinstance(f, ClusteredFamily)}


def _replaces(problem: Problem, settings: Settings, rival: Run, run: Run) -> bool:
    rival_is_sound, run_is_sound = (
        not is_too_small(
            r.mixture.weights, problem.total, settings.min_component_size
        ).any()
        for r in (rival, run)
    )
    if run_is_sound and not rival_is_sound:
        return False
    by_agreement = any(f.seeks("agreement") for f in _clustered(problem).values())
    return by_agreement or rival.objective > run.objective


def _survey_all(problem: Problem, run: Run, rng: Generator) -> dict[int, list[Survey]]:
    """Search for each component, in each factor that has tables."""
    parameters, factors, data = run.mixture[1], problem.family.factors, problem.data
    return {
        index: [
            _survey(factors[index], data[index], take(parameters[index], [k]), row, rng)
            for k, row in enumerate(run.resp)
        ]
        for index in _clustered(problem)
    }


def _survey(
    factor: Any, data: Any, one: Consensus, weights: NDArray, rng: Generator
) -> Survey:
    family: ClusteredFamily = factor.of_rankings
    data, weights, imputed = factor.rows_for(data, one, weights, rng)
    if not family.can_survey(data):
        imputed = True
        labels = np.zeros(len(data), dtype=np.intp)
        data = family.prepare(family.complete(data.codes, one, labels, rng))
    fits = family.survey(data, one.centers[0], float(one.thetas[0]), weights)
    pairs = pair_counts(data.codes, np.ascontiguousarray(weights[None]))[0]
    records = [
        {
            "group_sizes": fit.table,
            "center": tuple((fit.center + 1).tolist()),
            "concentration": float(fit.theta),
            "log_likelihood": float(fit.log_likelihood),
            "log_likelihood_error": float(fit.error),
            "information_criterion": float(fit.information),
            "agreement": agreement(pairs, fit.center),
            "imputed": imputed,
        }
        for fit in fits
    ]
    return Survey(fits, records)
