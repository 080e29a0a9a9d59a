"""Send each row to the kernel that its route names."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from rankmix._core.isr.blocks import block_log_prob
from rankmix._core.isr.lanes import lane_log_prob
from rankmix._core.isr.lookup import PatternLookup
from rankmix._core.isr.scorer import Scorer
from rankmix._families.consensus import Consensus
from rankmix._families.isr.rows import ISRRows, Method
from rankmix._rankings.completions import all_completions
from rankmix._rankings.times import with_times
from rankmix._utils.chunks import cost_chunks

# Kernels return to Python after about this many nanoseconds, so that Ctrl-C works.
CALL_COST = 4e8
# Completions take memory as well as time, so one call lists about this many at most.
MAX_HELD_COMPLETIONS = 200_000
# A lookup is dropped past the first size after scoring, and past the second at once.
KEPT_LOOKUP_BYTES, MAX_LOOKUP_BYTES = 64 << 20, 512 << 20

_lookups: dict[bool, PatternLookup] = {}


def scorer(rows: ISRRows) -> Scorer:
    """Return the exact probabilities of these rows, in the form that kernels call."""
    if not rows.all_in_lookup:
        return Scorer(rows.codes, partial(_by_routes, rows))
    return _by_lookup(rows.codes, rows.unranked)


def _by_lookup(codes: NDArray, unranked: str) -> Scorer:
    anywhere = unranked == "anywhere"
    lookup = _lookups.get(anywhere)
    if lookup is None or lookup.n_bytes > MAX_LOOKUP_BYTES:
        lookup = _lookups[anywhere] = PatternLookup(anywhere)
    return Scorer(codes, lookup)


def release_large_lookups() -> None:
    for key, lookup in list(_lookups.items()):
        if lookup.n_bytes > KEPT_LOOKUP_BYTES:
            _lookups.pop(key, None)


def exact_log_prob(rows: ISRRows, parameters: Consensus) -> NDArray:
    """Return log-probabilities (C, n) of rows that all have an exact route."""
    if rows.all_in_lookup:
        return scorer(rows).log_prob(*parameters)
    return _by_routes(rows, np.arange(len(rows)), *parameters)


def _by_routes(
    rows: ISRRows, chosen: NDArray, centers: NDArray, thetas: NDArray
) -> NDArray:
    """Return log-probabilities (C, len(chosen)), with a call for each kind of row."""
    log_prob = np.empty((len(thetas), len(chosen)))
    kinds = rows.routes.method[chosen] * 2 + rows.is_shown[chosen]
    for kind in np.bincount(kinds).nonzero()[0].tolist():
        members = (kinds == kind).nonzero()[0]
        costs = rows.routes.cost[chosen[members]] * len(thetas)
        if kind // 2 == Method.COMPLETIONS:
            n_completions = np.exp(rows.log_n_completions[chosen[members]])
            costs = np.maximum(costs, CALL_COST / MAX_HELD_COMPLETIONS * n_completions)
        for part in split_calls(members, costs):
            log_prob[:, part] = _by_one_method(
                rows, chosen[part], Consensus(centers, thetas)
            )
    return log_prob


def split_calls(members: NDArray, costs: NDArray) -> list[NDArray]:
    """Cut a list of rows into pieces that each cost about CALL_COST."""
    if 0 < costs.sum() < CALL_COST:
        return [members]
    return [members[chunk] for chunk in cost_chunks(costs, CALL_COST)]


def _by_one_method(rows: ISRRows, part: NDArray, parameters: Consensus) -> NDArray:
    method, codes = int(rows.routes.method[part[0]]), rows.codes[part]
    if method == Method.LOOKUP:
        return _by_lookup(codes, rows.unranked).log_prob(*parameters)
    if method == Method.LANES:
        return lane_log_prob(codes, *parameters)
    if method == Method.BLOCKS:
        times = rows.times[part, : None if rows.is_shown[part[0]] else 0]
        return block_log_prob(codes, times, *parameters, rows.routes.states[part].max())
    ranks, owners = all_completions(codes, rows.unranked)
    completed = ISRRows(with_times(ranks, rows.times[part][owners]), rows.unranked)
    log_prob = exact_log_prob(completed, parameters)
    starts = np.searchsorted(owners, np.arange(len(part)))
    largest = np.maximum.reduceat(log_prob, starts, axis=1)
    sums = np.add.reduceat(np.exp(log_prob - largest[:, owners]), starts, axis=1)
    return largest + np.log(sums)
