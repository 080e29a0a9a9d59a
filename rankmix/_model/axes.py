"""The axes along which judges differ: for a map, and in words."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._families.factors.family import Factors, principal_axes
from rankmix._model.fitted import FittedMixture, Ranking
from rankmix._model.prediction import Judges

# An axis is named by at most so many items at each end, which must reach this share of
# the furthest there.
N_NAMED, LEAST_REACH = 2, 0.5
# Of more factors than this, the later ones say little.
MOST_DESCRIBED = 3


class Axes(NamedTuple):
    judges: NDArray  # (n, 2) in standard deviations; NaN for a judge who said nothing
    items: NDArray  # (m, 2), the change in each item for one standard deviation
    shares: NDArray  # (2,) of all the variation
    basis: str  # what it is that varies


def two_axes(judges: Judges, ranking: Ranking, weights: NDArray) -> Axes:
    """Return the model's first two principal axes, or failing that the answers'."""
    model, family = judges.model, judges.family.factors[ranking.factor]
    part, k = judges.parts[ranking.factor], len(judges.model.weights)
    has_spoken = family.informative(part)[judges.inverse]
    if not (weights := weights * has_spoken).any():
        raise ValueError("No row of X says anything about this ranking.")
    if isinstance(family, Factors) and family.n_factors + k > 2:
        shares, means = (
            model.weights / model.weights.sum(),
            ranking.parameters.means[:k],
        )
        between = np.sqrt(shares)[:, None] * (means - shares @ means)
        roots = np.vstack([between, ranking.parameters.loadings[0]])
        values, basis = judges.utilities(ranking) - shares @ means, "log-worths"
    else:
        data = family.prepare(part if part.dtype == object else part.astype(np.int16))
        values, basis = -family.features(data)[judges.inverse], "the answers"
        values -= np.average(values, axis=0, weights=weights)
        roots = values * np.sqrt(weights / weights.sum())[:, None]
    axes = principal_axes(np.pad(roots, ((0, 1), (0, 0))))
    variances = (axes**2).sum(axis=1)
    # Where nothing varies along an axis, all judges lie at 0.
    places = values @ axes[:2].T / np.maximum(variances[:2], 1e-12)
    places[~has_spoken] = np.nan
    return Axes(places, axes[:2].T, variances[:2] / max(variances.sum(), 1e-12), basis)


def axis_ends(model: FittedMixture, names: Any) -> list[tuple[list, list, float]]:
    """List the items at the low and the high end of the first factors.

    With them comes each factor's share of the variation within a component.
    """
    loadings = model.loadings
    variances = (loadings**2).sum(axis=1)
    shares = variances / max(variances.sum(), 1e-300)
    first = zip(loadings[:MOST_DESCRIBED], shares, strict=False)
    return [
        (far_end(-axis, names), far_end(axis, names), float(share))
        for axis, share in first
    ]


def far_end(axis: NDArray, names: Any) -> list:
    """List the items at the high end of an axis."""
    furthest = np.argsort(-axis, kind="stable")[:N_NAMED]
    return [names[j] for j in furthest if axis[j] >= LEAST_REACH * axis.max()]
