"""Estimates of sums of exp(-theta * distance), where exact ones cost too much.

This is the paper's equation 9 with another proposal. The paper's fills one position at
a time, at a price that ignores how far an item strays. Here a whole block is filled in
proportion to its ways times exp(-theta * distance), which
`benchmarks/clustered_search.py` shows to be far more precise. Scores use 20,000 draws;
fits use 2,000, after 100 have ruled out hopeless tables.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._core.clustered.importance import block_draws
from rankmix._core.distances import Metric
from rankmix._core.mallows.chain import annealed_log_weights
from rankmix._families.clustered.lattice import binomials
from rankmix._families.clustered.tables import Table, sorted_center
from rankmix._families.estimates import Estimate, average
from rankmix._rankings.completions import complete_by
from rankmix._rankings.encoding import FREE, Rows, invert, ranks_of

N_ROW_DRAWS = 512
N_CHAINS, N_SWEEPS = 16, 128


class Draws(NamedTuple):
    log_weights: NDArray  # (n,)
    distances: NDArray  # (n,)
    groups: NDArray  # (n, m): the group at each position


def draw_by_blocks(
    codes: NDArray, center: NDArray, theta: float, n_draws: int, seed: int
) -> Draws:
    """Propose completions of a row with no free item, under Kendall's distance."""
    order = invert(codes)
    return Draws(*block_draws(codes, order, center, theta, binomials(), n_draws, seed))


def draw_rankings(table: Table, theta: float, n_draws: int, seed: int) -> Draws:
    """Propose whole rankings, whose mean weight estimates Kendall's Psi."""
    nothing = np.zeros(sum(table), dtype=np.int16)
    return draw_by_blocks(nothing, sorted_center(table), theta, n_draws, seed)


def tie_orders(codes: NDArray) -> NDArray:
    """List each row's items tie by tie, the free ones last."""
    return invert(np.where(codes == FREE, codes.shape[1], codes))


def estimate_row(
    codes: NDArray,
    unranked: str,
    center: NDArray,
    theta: float,
    kendall: bool,
    seed: int,
    rough: bool = False,
) -> Estimate:
    """Estimate the sum over one row's completions."""
    n_draws, n_chains = (n // 4 if rough else n for n in (N_ROW_DRAWS, N_CHAINS))
    if kendall and FREE not in codes:
        return average(draw_by_blocks(codes, center, theta, n_draws, seed)[0])
    rows = Rows(codes[None], unranked)
    log_weights = annealed_log_weights(
        Metric.KENDALL if kendall else Metric.HAMMING,
        unranked == "anywhere",
        rows.codes,
        complete_by(rows.codes, np.arange(len(codes)), unranked),
        ranks_of(center[None]),
        np.array([theta]),
        2 / len(codes) if kendall else 2.0,
        seed,
        n_chains,
        # There a sweep is half shifts and half swaps.
        N_SWEEPS * (2 if unranked == "anywhere" else 1),
        np.sort(center[None]),
    )
    return average(log_weights[0, 0] + rows.log_n_completions)
