"""Families with a central ranking and one number for how tightly rows follow it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import gammaln

from rankmix._families.center_moves import far_moves, insertion_moves, moves_within
from rankmix._families.kernel_models import KernelModel
from rankmix._families.parameters import count, take
from rankmix._families.protocols import DiscreteMoves
from rankmix._families.ranking import RankingFamily
from rankmix._rankings.encoding import ranks_of

# A move must gain this much per unit of weight, so that rounding cannot cycle.
MIN_GAIN = 1e-10
# Longer rankings leave few rows between components, and have many moves.
MAX_POLISHED_ITEMS = 40


class Consensus(NamedTuple):
    centers: NDArray  # (C, m) int16 codes
    thetas: NDArray  # (C,) from 0, the uniform model, to the family's `max_theta`


class ConsensusFamily(RankingFamily, DiscreteMoves):
    """Fits any such family from `log_prob` alone; closed forms may override that."""

    has_centers = True
    # At this cap one mistake costs a factor of about 1e-9, so scores stay finite.
    max_theta = 20.0

    def initial_theta(self) -> float:
        """Return a theta that is neither near uniform nor near certain."""
        return 1.0

    def kernel_model(self, parameters: Consensus) -> KernelModel:
        assert self.kernel_kind is not None
        return KernelModel.of_centers(self.kernel_kind, *parameters)

    def centers(self, parameters: Consensus) -> NDArray:
        return parameters.centers

    def to_attributes(self, parameters: Consensus) -> dict[str, Any]:
        centers, thetas = parameters
        return {"centers": centers.astype(np.int64) + 1, "concentrations": thetas}

    def from_attributes(self, attributes: dict[str, Any]) -> Consensus:
        centers = (attributes["centers"] - 1).astype(np.int16)
        return Consensus(centers, attributes["concentrations"].copy())

    def spread(self, attributes: dict[str, Any]) -> tuple[str, NDArray]:
        return "concentration", attributes["concentrations"]

    def n_parameters(self) -> int:
        return 1

    def log_n_centers(self, parameters: Consensus) -> NDArray:
        return np.full(count(parameters), gammaln(self.n_items + 1))

    def coordinates(self, parameters: Consensus) -> NDArray:
        return parameters.thetas[:, None]

    def with_coordinates(self, parameters: Consensus, values: NDArray) -> Consensus:
        return parameters._replace(thetas=np.clip(values[:, 0], 0, self.max_theta))

    def initialize(self, data: Any, resp: NDArray) -> Consensus:
        centers = ranks_of(resp @ data.mean_ranks)
        return Consensus(centers, np.full(len(centers), self.initial_theta()))

    def perturb(self, parameters: Consensus, rng: Generator) -> Consensus:
        """Move one or two items of each centre, mostly by a few places."""
        keys = ranks_of(parameters.centers).astype(np.float64)
        m = self.n_items
        for row in keys:
            for item in rng.integers(m, size=rng.integers(1, 3)):
                step = (rng.geometric(0.5) + 0.5) * (1 if rng.random() < 0.5 else -1)
                row[item] += step if -1 < row[item] + step < m else -step
        # The items trade places, so a centre with ties keeps its table.
        codes = np.sort(parameters.centers, axis=1)
        centers = np.take_along_axis(codes, ranks_of(keys), axis=1)
        # A near-certain component would lose all its rows with its old centre.
        thetas = np.minimum(parameters.thetas, 3 * self.initial_theta())
        return Consensus(centers, thetas)

    def nearby(
        self, parameters: Consensus, far: bool = False
    ) -> tuple[Consensus, NDArray]:
        """Swap two items that follow each other; if `far`, move or swap any."""
        (centers, thetas), m = parameters, self.n_items
        if m > MAX_POLISHED_ITEMS:
            return take(parameters, slice(0)), np.empty(0, dtype=np.intp)
        moves = moves_within(m, 1)[1:]
        moves = np.vstack([moves, far_moves(m)]) if far else moves
        owners = np.arange(len(centers)).repeat(len(moves))
        ranks = moves.T[ranks_of(centers)].transpose(0, 2, 1).reshape(-1, m)
        # The items trade places, so a centre with ties keeps its table.
        near = np.sort(centers, axis=1)[owners[:, None], ranks]
        moved = (near != centers[owners]).any(axis=1)
        return Consensus(near[moved], thetas[owners[moved]]), owners[moved]

    def n_nearby(self, far: bool) -> float:
        m = self.n_items
        return m + (len(far_moves(m)) if far and m <= MAX_POLISHED_ITEMS else 0)

    def update(
        self, data: Any, parameters: Consensus, resp: NDArray, log_prob: NDArray
    ) -> Consensus:
        """Take a Newton step in theta."""
        thetas, unit = parameters.thetas, self.initial_theta()
        slope, bend = self.derivatives(data, parameters, resp, log_prob)
        reach = unit + thetas / 2
        steps = slope / np.maximum(-bend, np.abs(slope) / reach + 1e-300)
        tried = np.clip(thetas + steps, 0, self.max_theta)
        # A short step stays where the parabola holds; a long one has to show a gain.
        long = np.flatnonzero(np.abs(tried - thetas) > 0.1 * reach)
        for fraction in (0.25, 0.05, 0):
            if long.size:
                moved = self.log_prob(
                    data, Consensus(parameters.centers[long], tried[long])
                )
                long = long[((moved - log_prob[long]) * resp[long]).sum(axis=1) < 0]
                shorter = thetas[long] + fraction * steps[long]
                tried[long] = np.clip(shorter, 0, self.max_theta)
        return parameters._replace(thetas=tried)

    def derivatives(
        self, data: Any, parameters: Consensus, resp: NDArray, log_prob: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Return two derivatives in theta of the weighted log-likelihood, each (C,)."""
        centers, thetas = parameters
        width = 1e-3 * (self.initial_theta() + thetas)
        near, far = (
            ((self.log_prob(data, Consensus(centers, moved)) - log_prob) * resp).sum(
                axis=1
            )
            for moved in (thetas + width, thetas + 2 * width)
        )
        bend = (far - 2 * near) / width**2
        return near / width - bend * width / 2, bend

    def improve(self, data: Any, parameters: Consensus, resp: NDArray) -> Consensus:
        # At theta = 0 every centre fits alike, so look from a little further in.
        thetas = np.maximum(parameters.thetas, 0.02 * self.initial_theta())
        centers = self.climb(data, parameters.centers, thetas, resp)
        moved = Consensus(centers, parameters.thetas)
        return self._keep_gains(data, parameters, moved, resp)

    def climb(
        self, data: Any, centers: NDArray, thetas: NDArray, resp: NDArray
    ) -> NDArray:
        """Return centres that no move betters in the observed likelihood."""
        centers = centers.copy()
        active = np.flatnonzero(resp.any(axis=1))
        while active.size:
            here = centers[active, None]
            candidates = np.concatenate([here, self.neighbours(here[:, 0])], axis=1)
            values = self.rate_centers(data, candidates, thetas[active], resp[active])
            values[:, 0] += MIN_GAIN * resp[active].sum(axis=1)
            best = values.argmax(axis=1)
            centers[active] = candidates[np.arange(len(active)), best]
            active = active[best > 0]
        return centers

    def neighbours(self, centers: NDArray) -> NDArray:
        """Return the centres (C, N, m) that one move reaches from each of `centers`."""
        return insertion_moves(self.n_items)[:, centers].swapaxes(0, 1)

    def rate_centers(
        self, data: Any, candidates: NDArray, thetas: NDArray, resp: NDArray
    ) -> NDArray:
        """Return the weighted log-likelihood (C, N) of each component's candidates."""
        values = np.empty(candidates.shape[:2])
        step = max(1, (1 << 21) // len(data))
        for component, centers in enumerate(candidates):
            for start in range(0, len(centers), step):
                batch = np.ascontiguousarray(centers[start : start + step])
                tried = Consensus(batch, np.full(len(batch), thetas[component]))
                rated = self.log_prob(data, tried) @ resp[component]
                values[component, start : start + step] = rated
        return values

    def _keep_gains(
        self, data: Any, old: Consensus, new: Consensus, resp: NDArray
    ) -> Consensus:
        """Undo moves that were judged at another theta and lose at the real one."""
        unchecked = np.flatnonzero(
            (old.thetas < 0.02 * self.initial_theta())
            & (old.thetas > 0)
            & (old.centers != new.centers).any(axis=1)
        )
        if unchecked.size:
            before, after = (
                self.log_prob(data, take(p, unchecked)) for p in (old, new)
            )
            lost = unchecked[((after - before) * resp[unchecked]).sum(axis=1) < 0]
            new.centers[lost] = old.centers[lost]
        return new
