"""Data and model as two sets of weighted rows, which can be counted alike.

What a partial row leaves out depends on the ranking: a top-2 list shows an item only
where it did well. So data can only be held against rankings that have lost the same.
"""

from math import factorial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._families.ranking import N_SIMULATED
from rankmix._model.fitted import FittedMixture
from rankmix._rankings.collapse import collapsed
from rankmix._rankings.completions import all_rankings
from rankmix._rankings.hiding import hide_like
from rankmix._utils.chunks import row_chunks


class WeightedRows(NamedTuple):
    codes: NDArray
    weights: NDArray  # in judges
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
    codes = chosen.family.codes(model.family.split(distinct)[chosen.factor])
    used = codes.any(axis=1) & (weights > 0)
    if not used.any():
        where = "" if component is None else f" in component {component}"
        raise ValueError(
            f"No row of X with a positive weight{where} says anything about ranking "
            f"{ranking}. Leave out X to plot the model alone."
        )
    shares = None
    if model.membership:
        shares = np.average(model.shares(distinct[used]), axis=1, weights=weights[used])
    return WeightedRows(*collapsed(codes[used], weights[used]), shares)


def expected_rows(
    model: FittedMixture, like: WeightedRows, ranking: int, component: int | None
) -> WeightedRows:
    """Return the model's rankings, hidden as `like` is: all of them, or a sample."""
    *_, family, parameters, _ = model.ranking(ranking)
    m, unranked, shares = (
        family.n_items,
        family.unranked,
        mixing(model, component, like.shares),
    )
    in_order = np.broadcast_to(np.arange(m), like.codes.shape)
    patterns, totals = collapsed(
        hide_like(in_order, like.codes, unranked), like.weights
    )
    frequencies = totals / totals.sum()
    if factorial(m) * len(frequencies) <= N_SIMULATED:
        ranks = all_rankings(m)
        score = family.score(family.prepare(ranks), parameters, model.seed)
        weights = np.outer(frequencies, shares @ np.exp(score.log_prob)).ravel()
        chosen = np.repeat(np.arange(len(frequencies)), len(ranks))
        ranks = np.tile(ranks, (len(frequencies), 1))
    else:
        rng = np.random.default_rng(model.seed)
        weights = np.full(N_SIMULATED, 1 / N_SIMULATED)
        chosen = rng.choice(len(frequencies), N_SIMULATED, p=frequencies)
        ranks = family.sample(
            parameters, rng.choice(len(shares), N_SIMULATED, p=shares), rng
        )
    for rows in row_chunks(*ranks.shape):
        ranks[rows] = hide_like(ranks[rows], patterns[chosen[rows]], unranked)
    return WeightedRows(ranks, weights * like.weights.sum())


def mixing(
    model: FittedMixture, component: int | None, shares: NDArray | None
) -> NDArray:
    """Return the weights of the whole mixture, or all weight on one component."""
    weights = model.mixture.weights if shares is None else shares
    return weights if component is None else np.eye(len(weights))[component]
