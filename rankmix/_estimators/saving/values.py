"""Keywords, labels and arrays as JSON values, and checked ways back."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

# An array of text pads every entry to the longest, and a shared parameter is copied for
# each component. Only these two can be larger than their JSON.
MAX_EXPANDED = 10**8
_LABEL_TYPES = {"b": "bool", "i": "int", "u": "int", "f": "float", "U": "text"}
_PYTHON_TYPES: dict[str, tuple[type, ...]] = {
    "bool": (bool,),
    "int": (int,),
    "float": (int, float),
    "text": (str,),
    "mixed": (bool, int, float, str),
}
_NOT_FINITE = ("nan", "inf", "-inf")


class Fields:
    """A JSON object, whose errors say where in the file it stands."""

    def __init__(self, content: Any, where: str) -> None:
        if not isinstance(content, dict):
            raise ValueError(f"{where} must be an object.")
        self.content, self.where = content, where

    def has(self, key: str) -> bool:
        return self.content.get(key) is not None

    def require(self, is_met: Any, key: str, rule: str) -> None:
        if not is_met:
            raise ValueError(f"{self.where}.{key} must {rule}.")

    def get(self, key: str, *kinds: type) -> Any:
        self.require(key in self.content, key, "be given")
        value, names = self.content[key], " or ".join(k.__name__ for k in kinds)
        self.require(type(value) in kinds, key, f"be of type {names}")
        return value

    def choice(self, key: str, choices: Any) -> str:
        value = self.get(key, str)
        self.require(value in choices, key, f"be one of {', '.join(choices)}")
        return value

    def part(self, key: str) -> "Fields":
        return Fields(self.get(key, dict), f"{self.where}.{key}")

    def parts(self, key: str) -> list["Fields"]:
        listed = enumerate(self.get(key, list))
        return [Fields(entry, f"{self.where}.{key}[{j}]") for j, entry in listed]

    def numbers(
        self, key: str, shape: tuple | None = None, least: float = -np.inf
    ) -> NDArray:
        """Return finite floats; -1 in `shape` is any length."""
        cells = np.array(self.get(key, list, int, float), dtype=object)
        are_numbers = all(type(cell) in (int, float) for cell in cells.ravel())
        self.require(are_numbers, key, "hold numbers, in rows of one length")
        values = cells.astype(np.float64)
        self.require(np.isfinite(values).all(), key, "be finite")
        self.require((values >= least).all(), key, f"be at least {least:g}")
        if shape is not None:
            sides = zip(values.shape, shape, strict=False)
            fits = all(wanted in (-1, found) for found, wanted in sides)
            self.require(fits and values.ndim == len(shape), key, f"have shape {shape}")
        return values

    def counts(self, key: str, shape: tuple | None = None, least: int = 0) -> NDArray:
        values = self.numbers(key, shape, least)
        are_whole = not (values % 1).any() and (values < 2**31).all()
        self.require(are_whole, key, "hold whole numbers below 2**31")
        return values.astype(np.int64)

    def labels(self, key: str) -> NDArray:
        """Undo `write_labels`."""
        part = self.part(key)
        kind = part.choice("type", _PYTHON_TYPES)
        values = [read_value(value) for value in part.get("values", list)]
        kinds = _PYTHON_TYPES[kind]
        part.require(all(type(v) in kinds for v in values), "values", f"be {kind}")
        if kind == "text":
            size = len(values) * max(map(len, values), default=0)
            part.require(size <= MAX_EXPANDED, "values", "be shorter")
        return np.array(values, dtype=object if kind == "mixed" else kinds[-1])


def write_labels(labels: NDArray) -> dict[str, Any]:
    """Write the names of items, classes or categories, with the type of their array."""
    if labels.dtype.kind not in (*_LABEL_TYPES, "O"):
        raise TypeError(f"Labels of type {labels.dtype} cannot be saved; use text.")
    kind = _LABEL_TYPES.get(labels.dtype.kind, "mixed")
    return {"type": kind, "values": write_value(labels.tolist())}


def write_value(value: Any, write_other: Callable[[Any], Any] | None = None) -> Any:
    """Write what JSON lacks as an object with one key, which names the type."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if value is ...:
        return {"ellipsis": None}
    if isinstance(value, slice):
        return {"slice": write_value([value.start, value.stop, value.step])}
    if isinstance(value, Mapping):
        return {"dict": write_value([[*pair] for pair in value.items()], write_other)}
    if isinstance(value, tuple):
        return {"tuple": write_value([*value], write_other)}
    if isinstance(value, set | frozenset):
        return write_value(sorted(value, key=repr), write_other)
    if isinstance(value, list | range) or hasattr(value, "__array__"):
        listed = value.tolist() if isinstance(value, np.ndarray) else value
        return [write_value(entry, write_other) for entry in listed]
    if write_other is None:
        raise TypeError(f"{value!r} cannot be saved as a label; use text or a number.")
    return write_other(value)


def read_value(value: Any, read_other: Callable[[Any], Any] | None = None) -> Any:
    """Undo `write_value`. Arrays, ranges and sets come back as lists."""
    if isinstance(value, list):
        return [read_value(entry, read_other) for entry in value]
    if not isinstance(value, dict):
        return value
    match list(value.items()):
        case [("float", str(text))] if text in _NOT_FINITE:
            return float(text)
        case [("ellipsis", None)]:
            return ...
        case [("slice", [_, _, _] as ends)]:
            return slice(*read_value(ends))
        case [("dict", list(pairs))]:
            return dict(read_value(pairs, read_other))
        case [("tuple", list(entries))]:
            return tuple(read_value(entries, read_other))
    if read_other is None:
        raise ValueError(f"An object with the keys {list(value)[:5]} is no label.")
    return read_other(value)
