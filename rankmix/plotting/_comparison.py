"""Data and model as two sets of weighted rows, which can be counted alike.

What a partial row leaves out depends on the ranking: a top-2 list shows an item only
where it did well. So data can only be held against rankings that have lost the same.
"""

from math import ceil, factorial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._families.ranking import N_SIMULATED
from rankmix._model.fitted import FittedMixture
from rankmix._rankings.collapse import collapsed, distinct_rows
from rankmix._rankings.completions import all_rankings
from rankmix._rankings.hiding import hide_like
from rankmix._utils.chunks import row_chunks


class WeightedRows(NamedTuple):
    """Single answers: a judge's ranking, or one of a judge's tasks."""

    codes: NDArray
    weights: NDArray  # in judges
    unranked: str
    # The family that read the judges, their encoded rows and their weights.
    judges: Any = None
    # The mean share of each component among these judges, if covariates decide it.
    shares: NDArray | None = None


def observed_rows(
    model: FittedMixture,
    X: Any,
    sample_weight: ArrayLike | None,
    ranking: int,
    component: int | None,
) -> WeightedRows:
    """Return the rows of one ranking that say anything, in all or in a component."""
    data, chosen = model.read(X, sample_weight), model.ranking(ranking)
    distinct, weights = data.encoded, data.counts
    # Weights may be shares; the lightest row then stands for one judge.
    weights = weights / max(weights.min(initial=1, where=weights > 0), 1e-12)
    if component is not None:
        weights = weights * model.score(distinct).memberships[:, component]
    whole = model.family.reading(distinct)
    family: Any = whole.factors[chosen.factor]
    part = whole.split(distinct)[chosen.factor]
    judges, (codes, given) = (family, part, weights), family.answers(part)
    weights = given.T @ weights
    used = codes.any(axis=1) & (weights > 0)
    if not used.any():
        where = "" if component is None else f" in component {component}"
        raise ValueError(
            f"No row of X with a positive weight{where} says anything about ranking "
            f"{ranking}. Leave out X to plot the model alone."
        )
    shares = None
    if model.membership:
        shares = np.average(
            model.shares(distinct), axis=1, weights=judges[2] * (given @ used)
        )
    answers = collapsed(codes[used], weights[used])
    return WeightedRows(*answers, family.unranked, judges, shares)


def expected_rows(
    model: FittedMixture, like: WeightedRows, ranking: int, component: int | None
) -> WeightedRows:
    """Return the model's rankings, hidden as `like` is: all of them, or a sample."""
    *_, family, parameters, _ = model.ranking(ranking)
    family, part, weights = like.judges or (family, like.codes, like.weights)
    m, unranked = family.n_items, like.unranked
    shares = mixing(model, component, like.shares)
    in_order = np.broadcast_to(np.arange(m), like.codes.shape)
    patterns, totals = collapsed(
        hide_like(in_order, like.codes, unranked), like.weights
    )
    if factorial(m) * len(totals) <= N_SIMULATED and family.of_rankings is family:
        ranks = np.tile(all_rankings(m), (len(totals), 1))
        codes = hide_like(ranks, patterns.repeat(factorial(m), axis=0), unranked)
        distinct, inverse = distinct_rows(codes)
        data = family.prepare(distinct)
        log_prob = family.score(data, parameters, model.seed).log_prob
        chances = (shares @ np.exp(log_prob - data.log_n_completions))[inverse]
        return WeightedRows(codes, totals.repeat(factorial(m)) * chances, unranked)
    rng, weights = np.random.default_rng(model.seed), weights * family.informative(part)
    n_judges = ceil(N_SIMULATED * weights.sum() / like.weights.sum())
    judges = rng.choice(len(part), n_judges, p=weights / weights.sum())
    labels, found = rng.choice(len(shares), n_judges, p=shares), []
    for rows in row_chunks(n_judges, m):
        drawn = family.sample_like(part[judges[rows]], parameters, labels[rows], rng)
        codes, given = family.answers(drawn)
        found.append((codes, given.sum(axis=0)))
    codes, counts = map(np.concatenate, zip(*found, strict=True))
    return WeightedRows(codes, counts * (like.weights.sum() / counts.sum()), unranked)


def mixing(
    model: FittedMixture, component: int | None, shares: NDArray | None
) -> NDArray:
    """Return the weights of the whole mixture, or all weight on one component."""
    weights = model.mixture.weights if shares is None else shares
    return weights if component is None else np.eye(len(weights))[component]
