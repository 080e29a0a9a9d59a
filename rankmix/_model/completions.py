"""The most probable completions. Results are ranks from 0, ranking after ranking."""

from collections.abc import Sequence
from math import log
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._families.parameters import Parameters
from rankmix._families.ranking import MAX_LISTED_COMPLETIONS, RankingFamily
from rankmix._rankings.completions import all_completions, nearby_completions
from rankmix._utils.chunks import row_chunks

# One ranking of the rows: its family, its encoded columns and its parameters.
Part = tuple[Any, NDArray, Parameters]
# The most partial answers kept while the rankings of a row are joined.
BEAM = 64
MAX_CLIMBING_STEPS = 20


def most_probable(parts: Sequence[Part], log_prior: NDArray, seed: int) -> NDArray:
    """Return the most probable completion of each row.

    `log_prior` (n, K) weighs the components before the rankings are seen.
    """
    prepared = [family.prepare(encoded) for family, encoded, _ in parts]
    results = np.hstack([rows.codes for rows in prepared])
    partial = np.flatnonzero(~np.all([rows.is_complete for rows in prepared], axis=0))
    for chunk in row_chunks(len(partial), MAX_LISTED_COMPLETIONS):
        rows = partial[chunk]
        options = [
            _options(family, encoded[rows], parameters, log_prior.shape[1], seed)
            for family, encoded, parameters in parts
        ]
        for row, *choices in zip(rows, *options, strict=True):
            results[row] = _best_combination(log_prior[row], choices)
    return results


def _options(
    family: RankingFamily,
    encoded: NDArray,
    parameters: Parameters,
    n_components: int,
    seed: int,
) -> list[tuple[NDArray, NDArray]]:
    """Return for each row some completions (N, m) and their log-probability (N, K)."""

    def scores(owners: NDArray, ranks: NDArray) -> NDArray:
        data = family.prepare(family.completed(encoded[owners], ranks))
        return family.score(data, parameters, seed).log_prob.T

    rows = family.prepare(encoded)
    few = rows.log_n_completions < log(family.max_listed_completions() + 0.5)
    ranks, owners = all_completions(rows.codes[few], family.unranked)
    owners = np.flatnonzero(few)[owners]
    if not few.all():
        others = np.repeat(np.flatnonzero(~few), n_components)
        labels = np.tile(np.arange(n_components), (~few).sum())
        modes = family.mode(encoded[others], parameters, labels)
        active = np.flatnonzero(family.is_worth_climbing(rows)[others])
        for _ in range(MAX_CLIMBING_STEPS):
            if not active.size:
                break
            codes = rows.codes[others[active]]
            near, source = nearby_completions(codes, modes[active], family.unranked)
            values = scores(others[active][source], near)
            values = values[np.arange(len(near)), labels[active][source]]
            firsts = np.searchsorted(source, np.arange(len(active)))
            best = np.lexsort((-values, source))[firsts]
            modes[active] = near[best]
            active = active[values[best] > values[firsts]]
        ranks, owners = np.vstack([ranks, modes]), np.r_[owners, others]
    order = np.argsort(owners, kind="stable")
    ranks, owners = ranks[order], owners[order]
    cuts = np.searchsorted(owners, np.arange(1, len(encoded)))
    log_probs = scores(owners, ranks)
    return list(zip(np.split(ranks, cuts), np.split(log_probs, cuts), strict=True))


def _best_combination(
    log_prior: NDArray, options: Sequence[tuple[NDArray, NDArray]]
) -> NDArray:
    """Choose one completion of each ranking; the rankings share their component."""
    # What the later rankings can add at best, component by component.
    bounds = np.cumsum([log_prob.max(axis=0) for _, log_prob in options[::-1]], axis=0)
    later = [*bounds[-2::-1], 0.0]
    joint, chosen = log_prior[None], np.empty((1, 0), dtype=np.int16)
    for (ranks, log_prob), bound in zip(options, later, strict=True):
        joint = (joint[:, None] + log_prob).reshape(-1, len(log_prior))
        hoped = joint + bound
        promise = np.exp(hoped - hoped.max()).sum(axis=1)
        kept = np.argsort(-promise, kind="stable")[:BEAM]
        joint = joint[kept]
        chosen = np.hstack([chosen[kept // len(ranks)], ranks[kept % len(ranks)]])
    return chosen[0]
