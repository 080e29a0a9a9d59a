"""Families in which each item has a positive worth."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._families.kernel_models import KernelModel
from rankmix._families.ranking import RankingFamily
from rankmix._rankings.encoding import ranks_of

MIN_WORTH = 1e-100


class Worths(NamedTuple):
    worths: NDArray  # (C, m), each row summing to 1

    @property
    def utilities(self) -> NDArray:
        """The log-worths, centred on 0."""
        logs = np.log(self.worths)
        return logs - logs.mean(axis=1, keepdims=True)


def normalized(worths: NDArray) -> Worths:
    """Scale positive numbers to worths that the kernels can take."""
    worths = np.maximum(worths / worths.sum(axis=1, keepdims=True), MIN_WORTH)
    return Worths(np.ascontiguousarray(worths))


def worths_of(utilities: NDArray) -> Worths:
    return normalized(np.exp(utilities - utilities.max(axis=1, keepdims=True)))


class WorthFamily(RankingFamily):
    updates_from_scores = False

    @abstractmethod
    def maximize(self, parameters: Worths, totals: NDArray) -> Worths:
        """End a minorise-maximise step, given the totals of `picks_exposure`."""

    @abstractmethod
    def log_prior_gradient(self, parameters: Worths) -> NDArray:
        """Return the gradient (C, m) of `log_prior` in the log-worths."""

    def kernel_model(self, parameters: Worths) -> KernelModel:
        assert self.kernel_kind is not None
        return KernelModel.of_worths(self.kernel_kind, parameters.worths)

    def to_attributes(self, parameters: Worths) -> dict[str, Any]:
        centers = self.centers(parameters).astype(np.int64) + 1
        return {"worths": parameters.worths, "centers": centers}

    def from_attributes(self, attributes: dict[str, Any]) -> Worths:
        return normalized(attributes["worths"])

    def spread(self, attributes: dict[str, Any]) -> tuple[str, NDArray]:
        return "top worth", attributes["worths"].max(axis=1)

    def n_parameters(self) -> int:
        return self.n_items - 1

    def centers(self, parameters: Worths) -> NDArray:
        return ranks_of(-parameters.worths)

    def coordinates(self, parameters: Worths) -> NDArray:
        return np.log(parameters.worths)

    def with_coordinates(self, parameters: Worths, values: NDArray) -> Worths:
        return worths_of(values)
