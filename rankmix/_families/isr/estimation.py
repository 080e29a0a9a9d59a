"""Unbiased estimates of the probabilities that are too costly to compute.

Annealing suits rows that say much: most of their noise comes from the order of
presentation, which its chain learns. Particles suit rows that say little, and a known
order of presentation, which annealing cannot start from.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from rankmix._core.isr.annealing import annealed_log_ratio
from rankmix._core.isr.particles import particle_log_prob
from rankmix._families.consensus import Consensus
from rankmix._families.estimates import average
from rankmix._families.isr.rows import ISRRows
from rankmix._families.isr.scoring import split_calls
from rankmix._rankings.completions import complete_by
from rankmix._rankings.encoding import FREE, invert

# A component this far behind a row's best, in log-probability, keeps a quick estimate.
NEGLIGIBLE = 30.0


def careful_estimate(
    rows: ISRRows, parameters: Consensus, seed: int
) -> tuple[NDArray, NDArray]:
    """Return the log of an estimate (C, n), and its standard error."""
    n_components, m = parameters.centers.shape
    log_prob, error = np.zeros((2, n_components, len(rows)))
    if n_components > 1:
        log_prob, error = _estimate(rows, parameters, 2, m // 6 + 4, seed + (1 << 62))
    # More replicates make the error itself surer, but long rankings need the steps.
    n_replicates, n_steps = (32, 48) if m <= 20 else (8, m + 60)
    for c, matters in enumerate(log_prob > log_prob.max(axis=0) - NEGLIGIBLE):
        one = Consensus(parameters.centers[c : c + 1], parameters.thetas[c : c + 1])
        log_prob[c, matters], error[c, matters] = _estimate(
            rows.subset(matters), one, n_replicates, n_steps, seed
        )
    return log_prob, error


def rough_estimate(
    rows: ISRRows, parameters: Consensus, seed: int
) -> tuple[NDArray, NDArray]:
    return _estimate(rows, parameters, 1, 12, seed)


def annealed(
    rows: ISRRows,
    center: NDArray,
    theta: float,
    n_replicates: int,
    n_steps: int,
    seed: int,
) -> NDArray:
    """Return the logs of independent estimates, (n, n_replicates)."""
    orderings = invert(complete_by(rows.codes, center, rows.unranked))
    anywhere = rows.unranked == "anywhere"
    ratios = annealed_log_ratio(
        rows.codes, orderings, center, theta, anywhere, n_replicates, n_steps, seed
    )
    return ratios + (rows.log_n_completions - gammaln(len(center) + 1))[:, None]


def filtered(
    rows: ISRRows,
    center: NDArray,
    theta: float,
    n_replicates: int,
    n_steps: int,
    seed: int,
) -> NDArray:
    """Do the same by particles. All the rows have a presentation, or none has."""
    return particle_log_prob(
        rows.codes,
        rows.times if rows.is_shown[0] else rows.times[:, :0].copy(),
        center[None],
        np.array([theta]),
        rows.unranked == "anywhere",
        n_replicates,
        min(n_steps // 2 + 1, 256),
        seed,
    )[0]


def _estimate(
    rows: ISRRows, parameters: Consensus, n_replicates: int, n_steps: int, seed: int
) -> tuple[NDArray, NDArray]:
    n_components, m = parameters.centers.shape
    log_prob, error = np.zeros((2, n_components, len(rows)))
    says_little = (rows.unranked == "anywhere") & (
        3 * (rows.codes == FREE).sum(axis=1) > m
    )
    for method, chosen in (
        (filtered, rows.is_shown),
        (filtered, ~rows.is_shown & says_little),
        (annealed, ~rows.is_shown & ~says_little),
    ):
        # In nanoseconds: a step of a replicate takes about 5 for each pair of items.
        costs = np.full(chosen.sum(), 5.0 * m * m * n_replicates * n_steps)
        for part in split_calls(np.flatnonzero(chosen), costs):
            subset = rows.subset(part)
            for c, (center, theta) in enumerate(zip(*parameters, strict=True)):
                replicates = method(subset, center, theta, n_replicates, n_steps, seed)
                log_prob[c, part], error[c, part] = average(replicates)
    return log_prob, error
