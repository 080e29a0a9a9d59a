"""What the kernels need to know of a family: its distance and its normaliser."""

from collections.abc import Callable
from math import ceil, log
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.distances import Metric
from rankmix._core.posterior.model import simulated_distances
from rankmix._families.clustered.family import ClusteredFamily
from rankmix._families.clustered.normalizers import normalizer
from rankmix._families.clustered.tables import table_of
from rankmix._families.mallows import MallowsFamily
from rankmix._families.mallows.itemwise import MAX_WHOLE_PERMANENT
from rankmix._families.mallows.normalizers import Staged
from rankmix._families.mallows.ulam import MAX_COUNTED_ITEMS
from rankmix._families.ranking import kernel_seed
from rankmix.inference._posterior.curves import Curve, interpolate

Family = MallowsFamily | ClusteredFamily

MOST_EXACT_ITEMS = {
    Metric.SPEARMAN: MAX_WHOLE_PERMANENT,
    Metric.ULAM: MAX_COUNTED_ITEMS,
}
N_PILOT_DRAWS, N_PILOT_DISCARDED = 1000, 50
# Twice the steps that reach this correlation leave about its square.
PILOT_CORRELATION = 0.15
MAX_DOUBLINGS = 10


class Component(NamedTuple):
    """Where one component's model of one ranking starts, and how it is normalised."""

    order: NDArray  # (m,) the centre's items, best first
    block: NDArray  # (m,) the lowest position of each position's group
    theta: float
    curve: Curve | None = None
    n_auxiliary_steps: int = 0
    auxiliary_correlation: float = 0.0


def metric_of(family: Family) -> int:
    if isinstance(family, ClusteredFamily):
        return Metric.KENDALL if family.kendall else Metric.HAMMING
    return family.metric


def is_staged(family: Family) -> bool:
    """Tell whether log Z is a sum of m terms, of which a tie cancels the first."""
    return isinstance(family, MallowsFamily) and isinstance(family.normalizer, Staged)


def has_exact_normalizer(family: Family, center: NDArray) -> bool:
    if isinstance(family, ClusteredFamily):
        return normalizer(table_of(center), family.kendall).counts is not None
    return family.n_items <= MOST_EXACT_ITEMS.get(family.metric, family.n_items)


def starting_component(family: Family, center: NDArray, theta: float) -> Component:
    # A fit may stop at 0 or at the cap, both far from where any prior has its mass.
    low, high = family.initial_theta() / 50, min(3 + 2 * log(family.n_items), 15)
    order = np.argsort(center, kind="stable")
    return Component(order, center[order], min(max(float(theta), low), high))


def with_curves(family: Family, components: list[Component]) -> list[Component]:
    """Give each component its normaliser, shared by those with the same groups."""
    curves = {
        table: interpolate(
            _terms(family, table), family.initial_theta(), family.max_theta
        )
        for table in {table_of(own.block) for own in components}
    }
    return [own._replace(curve=curves[table_of(own.block)]) for own in components]


def _terms(family: Family, table: tuple[int, ...]) -> Callable[[NDArray], NDArray]:
    if isinstance(family, ClusteredFamily):
        psi = normalizer(table, family.kendall)
        return lambda thetas: np.array([psi.moments(theta)[:1] for theta in thetas])
    own = family.normalizer
    if isinstance(own, Staged):
        return lambda thetas: own.stage_moments(thetas)[0]
    return lambda thetas: own.log_values(thetas)[:, None]


def with_auxiliary_steps(
    family: Family, component: Component, n_steps: int | None, rng: Generator
) -> Component:
    """Choose, unless given, and check the steps between two auxiliary rankings."""

    def correlation(n_steps: int) -> float:
        distances = simulated_distances(
            metric_of(family),
            isinstance(family, ClusteredFamily),
            component.block,
            component.theta,
            N_PILOT_DISCARDED + N_PILOT_DRAWS,
            n_steps,
            kernel_seed(rng),
        )
        return _serial_correlation(distances[N_PILOT_DISCARDED:])

    if n_steps is None:
        # Fewer than m log m transpositions do not even shuffle the uniform model.
        n_steps = ceil(family.n_items * log(family.n_items))
        for _ in range(MAX_DOUBLINGS):
            enough = correlation(n_steps) < PILOT_CORRELATION
            n_steps *= 2
            if enough:
                break
    return component._replace(
        n_auxiliary_steps=n_steps, auxiliary_correlation=correlation(n_steps)
    )


def _serial_correlation(values: NDArray) -> float:
    centered = values - values.mean()
    spread = np.square(centered).sum()
    return float((centered[1:] * centered[:-1]).sum() / spread) if spread else 0.0
