"""Give the components of every draw the labels that they have in a reference fit."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment


def membership_costs(
    reference: NDArray, memberships: NDArray, counts: NDArray
) -> NDArray:
    """Return the cost (..., K, K) of calling a draw's component l the reference's k.

    `reference` (n, K) and `memberships` (..., n, K) belong to the same rows. The
    cheapest labels minimise the weighted squared difference between the two.
    """
    return -(reference * counts[:, None]).T @ memberships


def align(draws: dict[str, NDArray], costs: NDArray) -> dict[str, NDArray]:
    """Relabel arrays (..., K, ...) at the least total cost, given as (..., K, K).

    ``costs[..., k, l]`` is the cost of moving a draw's component l to place k. An
    array with no axis of components, as the share of noise, stays as it is.
    """
    tables = costs.reshape(-1, *costs.shape[-2:])
    orders = np.array([linear_sum_assignment(table)[1] for table in tables])
    each = np.arange(len(orders))[:, None]
    return {
        name: values.reshape(*orders.shape, -1)[each, orders].reshape(values.shape)
        if values.ndim >= costs.ndim - 1
        else values
        for name, values in draws.items()
    }
