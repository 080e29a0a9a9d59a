"""A model meets other judges than its own: their shares, and whether it still fits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._data.observations import Observations
from rankmix._model.fitted import FittedMixture
from rankmix._model.scoring import RowScores
from rankmix.inference._simulation import simulate

MAX_STEPS, TOLERANCE = 2000, 1e-7
N_SIMULATED = 4000
# A fit is much worse if the mean log-probability falls short by this many standard
# deviations of a judge's, and by this many standard errors. A model that was fitted to
# a hundred judges loses about a fifth of a deviation on any others.
MIN_SHORTFALL, MIN_ERRORS = 1 / 3, 3


class Fit(NamedTuple):
    """The mean log-probability of the answers, and of the model's own to the same."""

    observed: float
    expected: float
    is_much_worse: bool


def wave_shares(model: FittedMixture, data: Observations, scores: RowScores) -> NDArray:
    """Return the likeliest shares of the fixed components, with any noise last.

    Mean memberships would not do: they start from the model's shares, so where
    segments overlap they show only a part of any change.
    """
    counts = data.counts * scores.informative
    counts, priors = counts / counts.sum(), model.shares(data.encoded).T
    prior_counts = counts if len(priors) > 1 else np.ones(1)
    # How much commoner each component has become, whatever a judge's covariates.
    tilts, shares = np.ones(priors.shape[1]), np.zeros(priors.shape[1])
    for _ in range(MAX_STEPS):
        before, tilts = shares, np.maximum(tilts, 1e-100)
        shares = tilts * (counts / (scores.memberships @ tilts) @ scores.memberships)
        if abs(shares - before).max() < TOLERANCE:
            break
        foreseen = tilts * (prior_counts / (priors @ tilts) @ priors)
        tilts *= shares / np.maximum(foreseen, 1e-300)
    return shares


def check_fit(
    model: FittedMixture,
    data: Observations,
    scores: RowScores,
    shares: NDArray,
    seed: int,
) -> Fit:
    """Compare the judges with simulated ones, who were asked what they were asked.

    Both have this wave's shares, so that a segment that has grown is no misfit.
    """
    counts, n_segments = data.counts * scores.informative, len(model.weights)
    if not model.membership:
        model = replace(model, weights=shares[:n_segments])
        scores = model.score(data.encoded)
    problem, rng = model.problem(data, model.seed), np.random.default_rng(seed)
    pieces = simulate(model, problem, rng, N_SIMULATED / problem.total)  # type: ignore[arg-type]
    drawn = np.concatenate([model.score_each(rows).log_prob for rows, _ in pieces])
    observed = np.average(scores.log_prob, weights=counts)
    error = (1 / problem.total + 1 / len(drawn)) ** 0.5
    # Where the model all but fixes the answers, its own spread is no yardstick.
    allowed = max(drawn.std(), 0.1) * max(MIN_SHORTFALL, MIN_ERRORS * error)
    return Fit(float(observed), float(drawn.mean()), drawn.mean() - observed > allowed)
