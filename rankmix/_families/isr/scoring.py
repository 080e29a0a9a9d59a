"""Send each row to the kernel that its route names."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rankmix._core.isr.blocks import block_log_prob
from rankmix._core.isr.lanes import lane_log_prob
from rankmix._core.isr.lookup import PatternLookup
from rankmix._families.consensus import Consensus
from rankmix._families.isr.rows import ISRRows, Method
from rankmix._rankings.completions import all_completions
from rankmix._rankings.encoding import invert
from rankmix._rankings.times import with_times
from rankmix._utils.chunks import cost_chunks

# Kernels return to Python after about this many nanoseconds, so that Ctrl-C works.
CALL_COST = 4e8
# A lookup is dropped past the first size after scoring, and past the second at once.
KEPT_LOOKUP_BYTES, MAX_LOOKUP_BYTES = 64 << 20, 512 << 20

_lookups: dict[tuple[int, bool], PatternLookup] = {}


def pattern_lookup(rows: ISRRows) -> PatternLookup:
    """Return this process's lookup for rows of this kind."""
    key = rows.codes.shape[1], rows.unranked == "anywhere"
    lookup = _lookups.get(key)
    if lookup is None or lookup.n_bytes > MAX_LOOKUP_BYTES:
        lookup = _lookups[key] = PatternLookup(*key)
    return lookup


def release_large_lookups() -> None:
    for key, lookup in list(_lookups.items()):
        if lookup.n_bytes > KEPT_LOOKUP_BYTES:
            _lookups.pop(key, None)


def exact_log_prob(rows: ISRRows, parameters: Consensus) -> NDArray:
    """Return log-probabilities (C, n) of rows that all have an exact route."""
    if rows.all_in_lookup:
        return np.log(pattern_lookup(rows).probabilities(rows.codes, *parameters))
    routes = rows.routes
    log_prob = np.empty((len(parameters.thetas), len(rows)))
    by_size = np.where(routes.method == Method.LANES, routes.size, 0)
    kinds = (by_size * len(Method) + routes.method) * 2 + rows.is_shown
    for kind in np.unique(kinds):
        members = np.flatnonzero(kinds == kind)
        costs = routes.cost[members]
        if routes.method[members[0]] == Method.COMPLETIONS:
            # Completions take memory as well as time.
            costs = np.maximum(
                costs * len(log_prob), 2e3 * np.exp(rows.log_n_completions[members])
            )
        else:
            costs = costs * len(log_prob)
        for part in split_calls(members, costs):
            log_prob[:, part] = _by_one_method(rows, part, parameters)
    return log_prob


def split_calls(members: NDArray, costs: NDArray) -> Iterator[NDArray]:
    """Cut a list of rows into pieces that each cost about CALL_COST."""
    return (members[chunk] for chunk in cost_chunks(costs, CALL_COST))


def _by_one_method(rows: ISRRows, part: NDArray, parameters: Consensus) -> NDArray:
    method, sizes, codes = (
        rows.routes.method[part[0]],
        rows.routes.size[part],
        rows.codes[part],
    )
    if method == Method.LOOKUP:
        return exact_log_prob(rows.subset(part), parameters)
    if method == Method.LANES:
        return lane_log_prob(invert(codes), sizes[0], *parameters)
    if method == Method.BLOCKS:
        times = rows.times[part, : None if rows.is_shown[part[0]] else 0]
        return block_log_prob(codes, times, *parameters, sizes.max())
    ranks, owners = all_completions(codes, rows.unranked)
    completed = ISRRows(with_times(ranks, rows.times[part][owners]), rows.unranked)
    log_prob = exact_log_prob(completed, parameters)
    starts = np.searchsorted(owners, np.arange(len(part)))
    largest = np.maximum.reduceat(log_prob, starts, axis=1)
    sums = np.add.reduceat(np.exp(log_prob - largest[:, owners]), starts, axis=1)
    return largest + np.log(sums)
