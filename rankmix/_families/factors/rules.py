"""Nodes for integrals over a normal distribution, which a kernel moves to each judge.

Up to three factors they are Gauss-Hermite grids. Beyond, they are stratified draws.
"""

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtri, gammaln, roots_hermitenorm

from rankmix._core.factors.integrals import N_LANES

# By the number of factors, the nodes on each axis: in a fit, and of ever finer scores.
FITTING_GRIDS = {1: 24, 2: 8, 3: 5}
SCORING_GRIDS = {1: (24, 48, 96, 192), 2: (10, 14, 20, 30, 44), 3: (7, 9, 12, 17)}
ROUGH_GRIDS, ROUGH_TOLERANCE = {1: 8, 2: 4}, 0.25
# A score is final once two grids agree to this.
AGREEMENT = {1: 1e-8, 2: 1e-5, 3: 2e-4}
N_DRAWS, N_REPLICATES = 64, 8
# Newton's last step is shorter than the root of this, in standard deviations.
FITTING_TOLERANCE, SCORING_TOLERANCE = 1e-2, 1e-4
# Draws are spread by this much more, over the root of d, than the curvature says.
WIDENING = 0.2
# Each judge gets one of so many versions of the draws, turned in a way of its own.
N_VERSIONS = 16
# The errors of equal rows add up. A common row gets a rule of a higher level, with
# this many times the nodes of the one below.
N_LEVELS, GROWTH = 3, 4

Part = tuple[NDArray, NDArray]  # nodes (versions, Q, d) and their log-weights


class Rule(NamedTuple):
    """Several rules in a row, for the integral of a function with no weight."""

    nodes: NDArray  # (versions, Q / N_LANES, d, N_LANES)
    log_weights: NDArray  # (versions, Q), over the constant of the normal density
    ends: NDArray  # of each part among the nodes
    is_sampled: bool  # if so the parts are replicates, and else ever finer
    has_pilot: bool  # whether the first part only serves to centre the others
    agreement: float
    tolerance: float

    def combined(self, estimates: NDArray) -> tuple[NDArray, NDArray]:
        """Return each row's log-probability and its error, given those of the parts."""
        if len(self.ends) == 1:
            return estimates[:, 0], np.zeros(len(estimates))
        if not self.is_sampled:
            rows, last = np.arange(len(estimates)), np.isfinite(estimates).sum(1) - 1
            finest = estimates[rows, last]
            return finest, np.abs(finest - estimates[rows, last - 1])
        largest = estimates[:, 1:].max(axis=1)
        masses = np.exp(estimates[:, 1:] - largest[:, None])
        means = masses.mean(axis=1)
        errors = masses.std(axis=1, ddof=1) / means / N_REPLICATES**0.5
        return largest + np.log(means), errors


def levels_for(wanted: NDArray) -> NDArray:
    """Return the level of rule for rows that deserve so many times the usual nodes."""
    return np.searchsorted(GROWTH ** np.arange(1, N_LEVELS), wanted, side="right")


@lru_cache(maxsize=32)
def fitting_rule(d: int, level: int = 0) -> Rule:
    if d in FITTING_GRIDS:
        size = round(FITTING_GRIDS[d] * GROWTH ** (level / max(d, 2)))
        return _rule([_grid(d, size)], False, 0, FITTING_TOLERANCE)
    return _rule(_draws(d, max(N_DRAWS, 2 * d), 1, level), True, 0, FITTING_TOLERANCE)


@lru_cache(maxsize=4)
def rough_rule(d: int) -> Rule:
    """Return the least grid that will do where errors cancel in a comparison."""
    return _rule([_grid(d, ROUGH_GRIDS[d])], False, 0, ROUGH_TOLERANCE)


@lru_cache(maxsize=32)
def scoring_rule(d: int, level: int = 0) -> Rule:
    """Only draws have levels, as grids grow finer by themselves."""
    if d in SCORING_GRIDS:
        grids = [_grid(d, size) for size in SCORING_GRIDS[d]]
        return _rule(grids, False, AGREEMENT[d], SCORING_TOLERANCE)
    # The pilot's mean has d coordinates to get right.
    parts = _draws(d, max(2 * N_DRAWS, 4 * d), 1, level)
    parts += _draws(d, N_DRAWS, N_REPLICATES, level)
    return _rule(parts, True, 0, SCORING_TOLERANCE)


@lru_cache(maxsize=16)
def predicting_rule(d: int) -> Rule:
    """Return nodes that stand for a judge's posterior, all but any pilot's."""
    if d in SCORING_GRIDS:
        return _rule([_grid(d, SCORING_GRIDS[d][2])], False, 0, SCORING_TOLERANCE)
    return scoring_rule(d)


def _grid(d: int, size: int) -> Part:
    """Return a product rule, less the corners where even a wide tail adds nothing."""
    points, weights = roots_hermitenorm(size)
    logs = np.log(weights / weights.sum()) + points**2 / 2
    nodes = np.stack(np.meshgrid(*[points] * d, indexing="ij"), axis=-1).reshape(-1, d)
    kept = (nodes**2).sum(axis=1) <= 1.3 * points[-1] ** 2 + 4 * d
    return nodes[None, kept], reduce(np.add.outer, [logs] * d).ravel()[None, kept]


def _draws(d: int, least: int, n_parts: int, level: int) -> list[Part]:
    """Draw from Student's t, whose tails cover those that a curvature understates.

    The draws come in opposite pairs along axes at right angles. Their distances are
    even quantiles in each part, and finer ones over all parts and versions together.
    """
    least, n_versions = least * GROWTH**level, N_VERSIONS // GROWTH**level
    rng, n_pairs = np.random.default_rng(n_parts), -(-least // N_LANES) * N_LANES // 2
    n_sets, nu = n_versions * n_parts, 8 + 4 * d
    shape = n_sets, -(-n_pairs // d), d, min(d, n_pairs)
    axes = np.linalg.qr(rng.standard_normal(shape))[0].swapaxes(2, 3)
    axes = axes.reshape(n_sets, -1, d)[:, :n_pairs]
    shares = (np.arange(n_pairs * n_sets).reshape(n_pairs, -1) + 0.5) / (
        n_pairs * n_sets
    )
    squares = d * fdtri(d, nu, rng.permuted(rng.permuted(shares, axis=1).T, axis=1))
    logs = (nu + d) / 2 * np.log1p(squares / nu) + d / 2 * np.log(nu / 2)
    logs += gammaln(nu / 2) - gammaln((nu + d) / 2) - np.log(2 * n_pairs)
    width = 1 + WIDENING / d**0.5
    half, logs = axes * width * np.sqrt(squares)[:, :, None], logs + d * np.log(width)
    nodes, logs = np.hstack([half, -half]), np.tile(logs, 2)
    return list(zip(np.split(nodes, n_parts), np.split(logs, n_parts), strict=True))


def _rule(
    parts: Sequence[Part], is_sampled: bool, agreement: float, tolerance: float
) -> Rule:
    spare = [((0, 0), (0, -logs.shape[1] % N_LANES)) for _, logs in parts]
    pairs = list(zip(parts, spare, strict=True))
    nodes = np.hstack([np.pad(part[0], (*pad, (0, 0))) for part, pad in pairs])
    logs = [np.pad(part[1], pad, constant_values=-1e300) for part, pad in pairs]
    blocks = nodes.reshape(len(nodes), -1, N_LANES, nodes.shape[2])
    return Rule(
        np.ascontiguousarray(blocks.swapaxes(2, 3)),
        np.ascontiguousarray(np.hstack(logs)),
        np.cumsum([part.shape[1] for part in logs], dtype=np.intp),
        is_sampled,
        is_sampled and len(parts) > 1,
        agreement,
        tolerance,
    )
