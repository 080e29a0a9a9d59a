"""The probability of a partial order: walked, listed, or else estimated."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from math import factorial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._core.tasks.kinds import Kind
from rankmix._core.tasks.walk import distance_walk
from rankmix._families.base import Score
from rankmix._families.kernel_models import (
    BY_DISTANCE,
    BY_WORTH,
    STEPS_PER_CALL,
    KernelModel,
    walk_worths,
)
from rankmix._families.parameters import Parameters, count
from rankmix._families.ranking import MAX_ENUMERATED_ITEMS
from rankmix._families.tasks.base import JudgeRows, summed
from rankmix._families.tasks.listing import Listing, listings
from rankmix._families.tasks.parts import Parts
from rankmix._rankings.lattices import LatticePieces
from rankmix._rankings.tasks import Tasks
from rankmix._utils.chunks import cost_chunks

# An estimate's independent runs, and their steps for each item.
CAREFUL, ROUGH = (16, 4), (2, 1)
# Nanoseconds at 2.5 GHz: a step of a walk, and a listed ranking's share in a sum.
STEP_COST, LISTED_COST = 4.0, 20.0
TOO_MANY_TO_LIST = (
    "The partial orders allow too many rankings to list, and this model has no other "
    "way to sum over them. Use the tasks as they are, without as_partial_orders(), or "
    "the plain Plackett-Luce or Mallows model."
)


class OrderRows(JudgeRows):
    """Judges, with the way in which the inner family sums over their completions."""

    @cached_property
    def parts(self) -> Parts:
        # Under Plackett-Luce, items that no pairs connect are independent.
        split = self.inner.kernel_kind == Kind.FROM_FRONT
        return Parts(self.tasks, self.inner.n_items, split)

    @property
    def is_walked(self) -> bool:
        return self.inner.kernel_kind in (*BY_WORTH, *BY_DISTANCE)

    @cached_property
    def max_listed(self) -> int:
        # Few items have so few rankings that the judges share them all.
        if self.inner.n_items <= MAX_ENUMERATED_ITEMS:
            return factorial(MAX_ENUMERATED_ITEMS)
        return 7 * self.inner.max_listed_completions()

    @cached_property
    def lattices(self) -> LatticePieces:
        if not self.is_walked:
            return self.parts.lattices(False, False, self.max_listed)
        kind = self.inner.kernel_kind
        return self.parts.lattices(kind == Kind.INWARDS, kind in BY_WORTH)

    def _listings(self) -> Iterator[Listing]:
        return listings(self.lattices, self.max_listed, self.inner)

    @cached_property
    def listing(self) -> Listing | None:
        """The completions of all the judges, if they can be held at once."""
        first = next(self._listings(), None)
        return first if first and len(first.judges) == len(self) else None

    @cached_property
    def cost(self) -> float:
        """The nanoseconds of one component's log-probabilities, if all are exact."""
        if not self.is_walked:
            if self.listing is None:
                return np.inf
            listed = LISTED_COST * len(self.listing.listed)
            return self.inner.cost(self.listing.data) / 4 + listed
        if not self.lattices.is_kept:
            return np.inf
        first, kind = self.lattices.first, self.inner.kernel_kind
        n_steps = first.n_steps.sum() * (3 if kind == Kind.GROUPED_KENDALL else 1)
        n_steps += (first.n_states @ first.sizes) // 2 if kind in BY_WORTH else 0
        return float(STEP_COST * n_steps + 2 * (first.sizes**2).sum() + 1e4)

    def walk_worths(self, model: KernelModel, resp: Any = None) -> Iterator[tuple]:
        each, parts = np.arange(len(self.parts)), self.parts
        resp = None if resp is None else resp[:, parts.judges]
        return walk_worths(self.lattices, each, each, parts.items, model, resp)

    def log_prob(self, parameters: Parameters) -> NDArray:
        """Score rows whose `cost` is finite."""
        if not self.is_walked:
            assert self.listing is not None
            log_prob = self.inner.log_prob(self.listing.data, parameters)
            return self.listing.split(log_prob)[0]
        logs = self._walked(self.inner.kernel_model(parameters))
        return summed(self.parts.of_judges, logs) - self.log_normalizers(parameters)

    def score(self, parameters: Parameters, seed: int, rough: bool = False) -> Score:
        """Score any rows. `rough` estimates quickly where a sum would be slow."""
        logs = np.full((count(parameters), len(self.parts)), np.nan)
        errors, kind = np.zeros(logs.shape), self.inner.kernel_kind
        shared: Any = 0.0
        model: Any = None if kind is None else self.inner.kernel_model(parameters)
        is_summed = not rough or kind is None or np.isfinite(self.cost)
        if is_summed and self.is_walked:
            logs = self._walked(model)
        is_weight = np.ones(len(self.parts), dtype=bool)
        if is_summed and not self.is_walked:
            own: Iterable[Listing] = (
                [self.listing] if self.listing else self._listings()
            )
            for listing in own:
                found = self.inner.score(listing.data, parameters, seed)
                logs[:, listing.judges], shares = listing.split(found.log_prob)
                spread = np.broadcast_to(found.row_error, found.log_prob.shape)
                squares = (shares * spread[:, listing.listed]) ** 2
                variances = np.add.reduceat(squares, listing.starts, axis=1)
                errors[:, listing.judges], shared = variances**0.5, found.shared_error
                is_weight[listing.judges] = False
        if (rest := np.flatnonzero(np.isnan(logs[0]))).size:
            if kind is None:
                raise ValueError(TOO_MANY_TO_LIST)
            n_runs, per_item = ROUGH if rough else CAREFUL
            found_logs = self.parts.estimate(model, rest, seed, n_runs, per_item)
            logs[:, rest], errors[:, rest] = found_logs
        if is_weight.any() and model.lacks_normalizer:
            probe = self.inner.score(self._probe, parameters, seed)
            logs[:, is_weight] += probe.log_prob - self._probe_weights(model)
            shared = probe.shared_error
        of_judges = self.parts.of_judges
        log_prob = np.minimum(summed(of_judges, logs), 0)
        return Score(log_prob, summed(of_judges, errors**2) ** 0.5, shared)

    def log_normalizers(self, parameters: Parameters) -> NDArray:
        """Return what the kernels' log-weights exceed log-probabilities by, (C, 1)."""
        model = self.inner.kernel_model(parameters)
        if not model.lacks_normalizer:
            return np.zeros((count(parameters), 1))
        return self._probe_weights(model) - self.inner.log_prob(self._probe, parameters)

    def _walked(self, model: KernelModel) -> NDArray:
        """Return the logs (C, n_parts) of the sums of weights, or NaN if too costly."""
        logs = np.full((len(model.thetas), len(self.parts)), np.nan)
        if model.kind in BY_WORTH:
            for rows, found in self.walk_worths(model):
                logs[:, rows] = found
            return logs
        for start, lattices in self.lattices:
            rows = np.flatnonzero(lattices.n_states)
            steps = lattices.n_steps[rows] * len(logs)
            for chunk in cost_chunks(steps, STEPS_PER_CALL) if rows.size else ():
                logs[:, start + rows[chunk]] = distance_walk(
                    lattices, rows[chunk], model.kind, model.centers, model.thetas
                )
        return logs

    # One ranking's probability and its weight give the normaliser, whatever the family.

    @cached_property
    def _probe(self) -> Any:
        return self.inner.prepare(np.arange(self.inner.n_items, dtype=np.int16)[None])

    @cached_property
    def _blank(self) -> Parts:
        nothing = Tasks(1, np.empty(0, dtype=np.intp), *np.empty((2, 0, 2), np.int16))
        return Parts(nothing, self.inner.n_items, split=False)

    def _probe_weights(self, model: KernelModel) -> NDArray:
        orders = self._blank.under(model, slice(None))
        return orders.log_weights(self._blank.items[0])[:, None]
