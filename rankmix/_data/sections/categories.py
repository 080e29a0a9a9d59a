"""The section of categorical columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.cells import (
    Column,
    as_categories,
    learn_categories,
    locate,
    read_categories,
)
from rankmix._data.sections.base import Attributes, Section, refuse_blank
from rankmix._families.columns.categorical import MIN_PROBABILITY, Categorical
from rankmix._utils.warning import Doubts


class CategoricalSection(Section):
    keys, holds = ("categories", "probabilities"), "category"

    def learn(self, columns: list[Column], weights: NDArray, floor: Any) -> None:
        self.state["categories"] = [learn_categories(c, weights > 0) for c in columns]
        for column, categories in zip(columns, self.state["categories"], strict=True):
            refuse_blank(column, not len(categories))

    def adopt(self, given: Attributes, n_components: int) -> Attributes:
        self.state["categories"] = [as_categories(c) for c in given["categories"]]
        lengths = {len(given[key]) for key in self.keys}
        if lengths != {len(self.positions)}:
            raise ValueError(
                "categories and probabilities need one array for each column."
            )
        checked = []
        for levels, chances in zip(
            self.state["categories"], given["probabilities"], strict=True
        ):
            chances = self._checked(
                chances, "probabilities", (n_components, len(levels)), 0
            )
            if (
                len(set(levels)) < len(levels)
                or (abs(chances.sum(axis=1) - 1) > 0.02).any()
            ):
                raise ValueError(
                    f"The categories {levels.tolist()} must be distinct, and their "
                    "probabilities must sum to 1 in each component."
                )
            checked.append(chances)
        return {"categories": self.state["categories"], "probabilities": checked}

    def encode(self, columns: list[Column], doubts: Doubts) -> NDArray:
        parts = []
        for column, categories in zip(columns, self.state["categories"], strict=True):
            words, unseen = read_categories(column, categories)
            parts.append(words)
            # Among training rows, only those of no weight can hold an unseen category.
            if unseen.any() and not doubts.learning:
                message = (
                    f"{locate(column, int(unseen.argmax()))} That is not among the "
                    "categories seen in fit. It is treated as missing, or left out of "
                    "its set, in {n} row(s)."
                )
                doubts.note(
                    f"unseen {column.label}", message, UserWarning, unseen.sum()
                )
        return np.hstack(parts)

    def parts(self) -> list[tuple[list[int], Sequence]]:
        pairs = zip(self.positions, self.state["categories"], strict=True)
        return [([position], categories.tolist()) for position, categories in pairs]

    def families(self) -> list:
        return [Categorical([len(levels) for levels in self.state["categories"]])]

    def to_attributes(self, parameters: tuple) -> Attributes:
        chances = parameters[0].probabilities
        return {
            "categories": [levels.copy() for levels in self.state["categories"]],
            "probabilities": [
                chances[:, levels].copy() for levels in self.families()[0].levels
            ],
        }

    def from_attributes(self, attributes: Attributes) -> tuple:
        chances = np.maximum(np.hstack(attributes["probabilities"]), MIN_PROBABILITY)
        return (self.families()[0].normalized(chances),)

    def decode(self, values: NDArray) -> list[NDArray]:
        pairs = zip(self.state["categories"], values.T, strict=True)
        if values.dtype != object:
            return [levels[indices] for levels, indices in pairs]
        return [
            np.array([set(levels[indices].tolist()) for indices in cells])
            for levels, cells in pairs
        ]

    def describe(self, attributes: Attributes, k: int, names: list[str]) -> list[str]:
        lines = []
        for name, levels, chances in zip(
            names, *(attributes[key] for key in self.keys), strict=True
        ):
            commonest = np.argsort(-chances[k], kind="stable")[:3]
            listed = ", ".join(f"{levels[i]} ({chances[k, i]:.0%})" for i in commonest)
            lines.append(f"{name}: {listed}")
        return lines

    def _join(self, parts: list) -> Any:
        pairs = zip(self.variables, parts, strict=True)
        return [x for v, part in pairs for x in ([part] if v.is_single else part)]
