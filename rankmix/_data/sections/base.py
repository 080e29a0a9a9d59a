"""Sections tie variables to families: they encode cells and convert parameters.

Independent columns of one kind share a section, whatever their variables, because the
time of a small fit grows with the number of families and hardly with their width.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._data.cells import Column, read_numbers, refuse
from rankmix._utils.chunks import column_slices
from rankmix._utils.warning import Doubts

Attributes = dict[str, Any]


class Variable(NamedTuple):
    name: str  # empty for the one variable of a ranking estimator
    kind: str  # a key of SECTIONS
    positions: tuple[int, ...]
    # A column given alone, not in a list, has parameters with no axis for columns.
    is_single: bool = False


class Section(ABC):
    """Some columns of X. `state` holds, in plain values, what was learnt of them."""

    keys: ClassVar[tuple[str, ...]] = ()
    # What two models must agree on to describe the same columns.
    holds: ClassVar[str]

    def __init__(self, variables: Sequence[Variable], state: dict[str, Any]) -> None:
        self.variables, self.state = variables, state
        self.positions = [p for variable in variables for p in variable.positions]

    def learn(self, columns: list[Column], weights: NDArray, floor: Any) -> None:
        """Fill `state` from the training columns."""
        return

    def adopt(self, given: Attributes, n_components: int) -> Attributes:
        """Fill `state` from a user's parameters, and return them checked."""
        return given

    @abstractmethod
    def encode(self, columns: list[Column], doubts: Doubts) -> NDArray:
        """Validate the section's columns, and encode them for its families."""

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

    def parts(self) -> list[tuple[list[int], Sequence]]:
        """List each ranking or other column: its positions, and any categories."""
        return [([position], ()) for position in self.positions]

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
            index = columns.start if variable.is_single else columns
            parts[variable.name] = {
                key: value[index] if isinstance(value, list) else value[:, index].copy()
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
