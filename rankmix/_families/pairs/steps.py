"""Models that build a ranking step by step, in the one form that `flow_pairs` reads."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._core.distances import Metric
from rankmix._core.tasks.kinds import Kind
from rankmix._families.parameters import Parameters
from rankmix._families.stages.base import StageFamily


class Steps(NamedTuple):
    logs: NDArray  # (C, m, m): the log-weight of each item at each stage
    centers: NDArray  # (C, m)
    by_place: bool = False  # columns are places in the centre among the items left
    is_relative: bool = False  # a weight counts as a share of those of the items left
    inwards: bool = False  # every other stage fills the last open position


def steps_of(family: Any, parameters: Parameters) -> Steps | None:
    """Return None for a model whose steps depend on more than that."""
    kind, places = family.kernel_kind, np.arange(family.n_items)
    if isinstance(family, StageFamily):
        logs = np.log(np.maximum(family.odds(parameters), 1e-300))
        centers = np.ascontiguousarray(family.centers(parameters), dtype=np.int16)
        logs = np.pad(logs, ((0, 0), (0, 1), (0, 0)))
        return Steps(np.ascontiguousarray(logs), centers, not family.odds_by_item, True)
    if kind is None:
        return None
    _, centers, thetas, worths = family.kernel_model(parameters)
    if kind in (Kind.FROM_FRONT, Kind.INWARDS):
        inwards = kind == Kind.INWARDS
        signs = np.where(inwards & places, -1.0, 1.0)[:, None]
        return Steps(signs * np.log(worths)[:, None], centers, False, True, inwards)
    shifts = centers[:, None] - places[:, None]
    if kind == Metric.KENDALL:
        costs = np.broadcast_to(places, shifts.shape)
    elif kind in (Metric.HAMMING, Kind.GROUPED_HAMMING):
        costs = centers[:, None] != np.sort(centers, axis=1)[:, :, None]
    elif kind in (Metric.FOOTRULE, Metric.SPEARMAN):
        costs = np.abs(shifts) ** (1 if kind == Metric.FOOTRULE else 2)
    else:
        return None
    logs = np.ascontiguousarray(-thetas[:, None, None] * costs)
    return Steps(logs, centers, by_place=kind == Metric.KENDALL)
