"""Exact normalisers as piecewise polynomials, which a kernel can evaluate.

Each family knows log Z in its own way. One table of Chebyshev series serves them all,
at the price of an interpolation error that is checked to be near rounding's.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

DEGREE = 12
# The bound on a series' last terms, relative to the values that it interpolates.
TOLERANCE = 1e-11
MAX_HALVINGS = 8

_NODES = chebyshev.chebpts1(DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))


class Curve(NamedTuple):
    edges: NDArray  # (n_pieces + 1,) thetas
    series: NDArray  # (n_pieces, DEGREE + 1, n_terms)


def interpolate(
    function: Callable[[NDArray], NDArray], unit: float, max_theta: float
) -> Curve:
    """Follow `function`, from thetas (n,) to (n, n_terms), from 0 to `max_theta`.

    Pieces grow from the length `unit`, and are halved where the function bends.
    """
    n_pieces = int(np.ceil(np.log2(max_theta / unit))) + 1
    edges = np.r_[0, max_theta / 2.0 ** np.arange(n_pieces, -1, -1)]
    lows, widths = edges[:-1], np.diff(edges)
    found_lows, found_series = [], []
    for n_halvings in range(MAX_HALVINGS + 1):
        thetas = lows[:, None] + widths[:, None] * (_NODES + 1) / 2
        values = function(thetas.ravel()).reshape(*thetas.shape, -1)
        series = _TO_SERIES @ values
        bound = TOLERANCE * (1 + np.abs(values).max(axis=(1, 2)))
        done = np.abs(series[:, -2:]).max(axis=(1, 2)) <= bound
        done |= n_halvings == MAX_HALVINGS
        found_lows.append(lows[done])
        found_series.append(series[done])
        lows, widths = lows[~done], widths[~done] / 2
        lows, widths = np.r_[lows, lows + widths], np.tile(widths, 2)
        if done.all():
            break
    lows = np.concatenate(found_lows)
    order = np.argsort(lows)
    return Curve(np.r_[lows[order], max_theta], np.concatenate(found_series)[order])
