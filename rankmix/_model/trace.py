"""How far each iteration of SEM was from the final fit (Jacques et al., 2013)."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from rankmix._families.parameters import concatenate, take
from rankmix._fitting.problem import Problem, Run
from rankmix._fitting.weights import with_rest
from rankmix._model.fitted import FittedMixture


def trace_of(model: FittedMixture, problem: Problem, run: Run) -> dict | None:
    """Return `trace_`, given the run that became the model."""
    if (record := run.record) is None:
        return None
    n_components, counts = len(model.weights), record.counts
    memberships = with_rest((run.resp / problem.counts)[:, record.rows].T)
    final = np.eye(n_components + 1)[memberships.argmax(axis=1)]
    steps, rand_indices = [], []
    for mixture, labels in zip(record.mixtures, record.labels, strict=True):
        resp = (labels == np.arange(n_components + 1)[:, None]) * counts
        rand_indices.append(_rand_index(resp @ final, counts))
        # Components may have traded places since.
        overlaps = (resp @ memberships)[:-1, :-1].T
        steps.append(take(mixture, linear_sum_assignment(overlaps, maximize=True)[1]))
    (weights, parameters), shape = concatenate(steps), (len(steps), n_components)
    spreads, centers = [], []
    for ranking in model.rankings:
        family, last = ranking.family, ranking.attributes
        passed = family.to_attributes(parameters[ranking.factor])
        moved = family.spread(passed)[1].reshape(shape) - family.spread(last)[1]
        spreads.append(np.abs(moved))
        centers.append(
            _distances(passed["centers"].reshape(*shape, -1), last["centers"])
        )
    trace = {"weights": np.abs(weights.reshape(shape) - model.weights)}
    if model.rankings:
        trace |= {"spreads": np.dstack(spreads), "centers": np.dstack(centers)}
    return trace | {"rand_index": np.array(rand_indices)}


def _rand_index(table: NDArray, counts: NDArray) -> float:
    """Return the share of pairs of chains on which two partitions agree."""
    together = (table.sum(axis=0) ** 2).sum() + (table.sum(axis=1) ** 2).sum()
    n_pairs = counts.sum() ** 2 - counts @ counts
    return float(1 - (together - 2 * (table**2).sum()) / n_pairs) if n_pairs else 1.0


def _distances(centers: NDArray, final: NDArray) -> NDArray:
    """Return Kendall's distances, where a pair tied on one side only counts half."""
    totals = np.zeros(centers.shape[:-1])
    for item in range(1, centers.shape[-1]):
        now, then = (np.sign(c[..., :item] - c[..., [item]]) for c in (centers, final))
        totals += np.abs(now - then).sum(axis=-1)
    return totals / 2
