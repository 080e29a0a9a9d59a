"""Blocks tie variables to families: they encode cells and convert parameters.

Independent columns of one kind share a block, whatever their variables, because the
time of a small fit grows with the number of families and hardly with their width.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from inspect import signature
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from rankmix._data.record import RankingData
from rankmix._data.validation import (
    check_n_items,
    check_unranked,
    inspect_ranks,
    warn_of_coding,
)
from rankmix._estimators.mixed.cells import (
    Column,
    as_categories,
    learn_categories,
    locate,
    read_categories,
    read_numbers,
    refuse,
)
from rankmix._estimators.mixed.variables import Variable
from rankmix._estimators.summary import consensus_text
from rankmix._families.columns.categorical import MIN_PROBABILITY, Categorical
from rankmix._rankings.encoding import encode
from rankmix._utils.chunks import column_slices
from rankmix._utils.warning import warn

Attributes = dict[str, Any]


class Block(ABC):
    """Some columns of X. `state` holds, in plain values, what was learnt of them."""

    keys: ClassVar[tuple[str, ...]]

    def __init__(self, variables: Sequence[Variable], state: dict[str, Any]) -> None:
        self.variables, self.state = variables, state
        self.positions = [p for variable in variables for p in variable.positions]
        # Gathered by `encode`, so that a table read in pieces warns only once.
        self.doubts: dict = {}

    @abstractmethod
    def learn(self, columns: list[Column], weights: NDArray, floor: Any) -> None:
        """Fill `state` from the training columns."""

    @abstractmethod
    def adopt(self, given: Attributes, n_components: int) -> Attributes:
        """Fill `state` from a user's parameters, and return them checked."""

    @abstractmethod
    def encode(self, columns: list[Column]) -> NDArray:
        """Validate the block's columns, and encode them for its families."""

    @abstractmethod
    def families(self) -> list:
        """Return one family, or one for each ranking."""

    @abstractmethod
    def to_attributes(self, parameters: tuple) -> Attributes:
        """Convert the families' parameters to plain values."""

    @abstractmethod
    def from_attributes(self, attributes: Attributes) -> tuple:
        """Undo `to_attributes`, trusting the values."""

    @abstractmethod
    def describe(self, attributes: Attributes, k: int, names: list[str]) -> list[str]:
        """Return lines of text about component `k`."""

    def warn_of_doubts(self, learning: bool) -> None:
        """Warn of what `encode` has met; `learning` says these were training rows."""
        return

    def decode(self, values: NDArray) -> list[NDArray]:
        """Turn the values that the families return into columns of X."""
        return list(values.T)

    def split(self, attributes: Attributes) -> dict[str, Attributes]:
        """Deal the attributes, which are lists or (K, d), out to the variables."""
        if not self.variables[1:] and not self.variables[0].is_single:
            return {self.variables[0].name: attributes}
        parts = {}
        slices = column_slices(tuple(len(v.positions) for v in self.variables))
        for variable, columns in zip(self.variables, slices, strict=True):
            own = columns.start if variable.is_single else columns
            parts[variable.name] = {
                key: value[own] if isinstance(value, list) else value[:, own].copy()
                for key, value in attributes.items()
            }
        return parts

    def join(self, parameters: dict[str, Attributes]) -> Attributes:
        """Undo `split`."""
        if not self.variables[1:] and not self.variables[0].is_single:
            return parameters[self.variables[0].name]
        return {
            key: self._join([parameters[v.name][key] for v in self.variables])
            for key in self.keys
        }

    def _join(self, parts: list) -> Any:
        return np.column_stack(parts)

    def _checked(self, given: Any, key: str, shape: tuple, low: float) -> NDArray:
        values = np.asarray(given, dtype=np.float64)
        if values.shape != shape or not (np.isfinite(values) & (values >= low)).all():
            names = [variable.name for variable in self.variables]
            raise ValueError(
                f"The {key} of {names} must together have shape {shape}, and be "
                f"finite numbers of at least {low:g}; got {values.tolist()}."
            )
        return values


def refuse_blank(column: Column, is_blank: bool) -> None:
    if is_blank:
        raise ValueError(
            f"Column {column.label!r} is missing in every row of positive weight, so "
            "nothing can be learnt of it. Leave it out of X or of `variables`."
        )


def exact_numbers(column: Column, reason: str) -> NDArray:
    ends = read_numbers(column)
    refuse(column, (ends[0] != ends[1]) & np.isfinite(ends).any(axis=0), reason)
    return ends


class CategoricalBlock(Block):
    keys = ("categories", "probabilities")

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
        tables = []
        for own, table in zip(
            self.state["categories"], given["probabilities"], strict=True
        ):
            table = self._checked(table, "probabilities", (n_components, len(own)), 0)
            if len(set(own)) < len(own) or (abs(table.sum(axis=1) - 1) > 0.02).any():
                raise ValueError(
                    f"The categories {own.tolist()} must be distinct, and their "
                    "probabilities must sum to 1 in each component."
                )
            tables.append(table)
        return {"categories": self.state["categories"], "probabilities": tables}

    def encode(self, columns: list[Column]) -> NDArray:
        parts = []
        for j, column in enumerate(columns):
            words, unseen = read_categories(column, self.state["categories"][j])
            parts.append(words)
            if unseen.any():
                first = locate(column, int(unseen.argmax()))
                where, n_rows = self.doubts.get(j, (first, 0))
                self.doubts[j] = where, n_rows + unseen.sum()
        return np.hstack(parts)

    def warn_of_doubts(self, learning: bool) -> None:
        # Among training rows, only those of no weight can hold an unseen category.
        if learning:
            return
        for where, n_rows in self.doubts.values():
            warn(
                f"{where} That is not among the categories seen in fit. It is treated "
                f"as missing, or left out of its set, in {n_rows} row(s).",
                UserWarning,
            )

    def families(self) -> list:
        return [Categorical([len(own) for own in self.state["categories"]])]

    def to_attributes(self, parameters: tuple) -> Attributes:
        table = parameters[0].probabilities
        return {
            "categories": [own.copy() for own in self.state["categories"]],
            "probabilities": [
                table[:, own].copy() for own in self.families()[0].levels
            ],
        }

    def from_attributes(self, attributes: Attributes) -> tuple:
        table = np.maximum(np.hstack(attributes["probabilities"]), MIN_PROBABILITY)
        return (self.families()[0].normalized(table),)

    def decode(self, values: NDArray) -> list[NDArray]:
        pairs = zip(self.state["categories"], values.T, strict=True)
        if values.dtype != object:
            return [own[indices] for own, indices in pairs]
        return [
            np.array([set(own[indices].tolist()) for indices in cells])
            for own, cells in pairs
        ]

    def describe(self, attributes: Attributes, k: int, names: list[str]) -> list[str]:
        lines = []
        for name, own, table in zip(
            names, *(attributes[key] for key in self.keys), strict=True
        ):
            commonest = np.argsort(-table[k], kind="stable")[:3]
            shares = ", ".join(f"{own[i]} ({table[k, i]:.0%})" for i in commonest)
            lines.append(f"{name}: {shares}")
        return lines

    def _join(self, parts: list) -> Any:
        pairs = zip(self.variables, parts, strict=True)
        return [x for v, part in pairs for x in ([part] if v.is_single else part)]


class RankingBlock(Block):
    """One variable's rankings. `estimator` supplies their families and attributes."""

    keys = ()
    estimator: Any

    def lay_out(self, n_items: Any, unranked: str) -> None:
        check_unranked(unranked)
        sizes = check_n_items(n_items, len(self.positions))
        self.estimator._check_sizes(sizes)
        self.state.update(sizes=sizes, unranked=unranked)

    def layout_of(self, record: RankingData) -> tuple[Any, str]:
        """Read a record's rankings as it says, unless the estimator's keywords do."""
        n_items, unranked = self.estimator.n_items, self.estimator.unranked
        if n_items is None and self.positions == list(range(sum(record.n_items))):
            n_items = record.n_items
        if unranked == "last" and max(self.positions) < sum(record.n_items):
            unranked = record.unranked
        return n_items, unranked

    def check_reading(self, record: RankingData) -> None:
        theirs, ours = self.layout_of(record)[1], self.state["unranked"]
        if theirs != ours:
            raise ValueError(
                f"The record's reading of unranked items is {theirs!r}, and that of "
                f"{self.variables[0].name!r} is {ours!r}. Pass a data frame to keep "
                "the model's."
            )

    def learn(self, columns: list[Column], weights: NDArray, floor: Any) -> None:
        if not self.state:
            self.lay_out(self.estimator.n_items, self.estimator.unranked)

    def adopt(self, given: Attributes, n_components: int) -> Attributes:
        self.lay_out(self.estimator.n_items, self.estimator.unranked)
        build = type(self.estimator).from_parameters
        own = {key: given[key] for key in given if key in signature(build).parameters}
        keywords = {**self.estimator.get_params(), "n_components": n_components, **own}
        model = build(weights=np.full(n_components, 1 / n_components), **keywords)
        if model.n_features_in_ != len(self.positions):
            raise ValueError(
                f"{self.variables[0].name!r} has {len(self.positions)} columns, but "
                f"parameters for {model.n_features_in_}."
            )
        return self.to_attributes(model._get_parameters())

    def encode(self, columns: list[Column]) -> NDArray:
        reason = "A rank cannot be an interval; give tied items the same rank."
        ranks = np.column_stack([exact_numbers(c, reason)[0] for c in columns])
        ranks[np.isinf(ranks)] = np.nan
        sizes, unranked = self.state["sizes"], self.state["unranked"]
        try:
            doubts = inspect_ranks(ranks, sizes, unranked, columns[0].first_row)
        except ValueError as error:
            name = self.variables[0].name
            raise ValueError(f"Among the columns of {name!r}: {error}") from None
        for message, row in doubts.items():
            self.doubts.setdefault(message, row)
        return np.hstack([encode(ranks[:, c], unranked) for c in column_slices(sizes)])

    def warn_of_doubts(self, learning: bool) -> None:
        warn_of_coding(self.doubts)

    def families(self) -> list:
        sizes, unranked = self.state["sizes"], self.state["unranked"]
        return self.estimator._ranking_families(sizes, unranked)

    def to_attributes(self, parameters: tuple) -> Attributes:
        return self.estimator._to_attributes(parameters)

    def from_attributes(self, attributes: Attributes) -> tuple:
        return self.estimator._from_attributes(attributes, self.state["sizes"])

    def decode(self, values: NDArray) -> list[NDArray]:
        return list(values.T + 1.0)

    def describe(self, attributes: Attributes, k: int, names: list[str]) -> list[str]:
        return [
            consensus_text(attributes["centers"][k, own], names[own])
            for own in column_slices(self.state["sizes"])
        ]
