"""The weights of complete rankings, as the kernels on partial orders read them."""

from collections.abc import Iterable, Iterator
from hashlib import blake2b
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rankmix._core.distances import Metric
from rankmix._core.tasks.kinds import Kind
from rankmix._core.tasks.walk import worth_walk
from rankmix._rankings.lattices import LatticePieces
from rankmix._utils.chunks import cost_chunks

# The models that price a step by the item placed and the set that is left.
BY_WORTH = (Kind.FROM_FRONT, Kind.INWARDS)
BY_DISTANCE = (
    *(Metric.KENDALL, Metric.HAMMING, Metric.FOOTRULE, Metric.SPEARMAN),
    *(Kind.GROUPED_KENDALL, Kind.GROUPED_HAMMING),
)
# A kernel returns to Python after about this many steps, so that Ctrl-C is heard.
STEPS_PER_CALL = 3e7


class KernelModel(NamedTuple):
    kind: int  # a `Metric` or a `Kind`
    centers: NDArray  # (C, m) int16
    thetas: NDArray  # (C,)
    worths: NDArray  # (C, m)

    @property
    def lacks_normalizer(self) -> bool:
        """Whether the weights are only in proportion to the probabilities."""
        return self.kind not in (*BY_WORTH, Kind.INSERTION)

    @classmethod
    def of_centers(cls, kind: int, centers: NDArray, thetas: NDArray) -> Self:
        centers = np.ascontiguousarray(centers, dtype=np.int16)
        return cls(kind, centers, np.ascontiguousarray(thetas), np.ones(centers.shape))

    @classmethod
    def of_worths(cls, kind: int, worths: NDArray) -> Self:
        centers = np.zeros(worths.shape, dtype=np.int16)
        return cls(kind, centers, np.zeros(len(worths)), np.ascontiguousarray(worths))


def walk_worths(
    pieces: LatticePieces,
    rows: NDArray,
    lattice_of: NDArray,
    items: NDArray,
    model: KernelModel,
    resp: Any = None,
) -> Iterator[tuple[NDArray, NDArray]]:
    """Yield those of `rows` that have a lattice, a few at a time, with `worth_walk`."""
    for start, lattices in pieces:
        own = lattice_of - start
        held = np.flatnonzero((own >= 0) & (own < len(lattices.sizes)))
        held = held[lattices.n_states[own[held]] > 0]
        steps = (lattices.n_states * lattices.sizes)[own[held]] * len(model.worths)
        for chunk in cost_chunks(steps, STEPS_PER_CALL) if held.size else ():
            chosen = rows[held[chunk]]
            weights = None if resp is None else np.ascontiguousarray(resp[:, chosen])
            arguments = (
                own[held[chunk]],
                items[chosen],
                model.kind,
                model.worths,
                weights,
            )
            yield chosen, worth_walk(lattices, *arguments)


def row_seeds(seed: int, rows: Iterable[NDArray]) -> NDArray:
    """Return seeds that depend on what each row says, not on where it stands."""
    key = str(seed).encode()
    digests = (blake2b(row.tobytes(), digest_size=8, key=key).digest() for row in rows)
    return np.frombuffer(b"".join(digests), dtype=np.uint64)
