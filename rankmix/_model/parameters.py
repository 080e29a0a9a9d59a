"""The parameters of any fitted mixture as arrays, named in the user's words."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import split_heading
from rankmix._model.fitted import FittedMixture


class Parameter(NamedTuple):
    variable: str
    key: str
    values: NDArray  # with the components on axis 0, unless it is a single number
    # What each further axis runs over: "item", "position", "ranking", "column" or
    # "category".
    axis: str = ""
    entries: tuple[str, ...] = ()

    def label(self, index: tuple[int, ...]) -> str:
        """Name one entry, as in ``pet: probabilities[cat]``."""
        name = f"{self.variable}: {self.key}" if self.variable else self.key
        if not index or (
            self.values[0].size == 1 and self.axis not in ("category", "feature")
        ):
            return name
        if self.key == "loadings":
            return f"{name}[{index[0]}, {self.entries[index[1]]}]"
        entries = (self.entries[i] if self.entries else str(i) for i in index)
        return f"{name}[{', '.join(entries)}]"


def key_of(variable: str, attribute: str) -> str:
    return f"{variable}__{attribute}" if variable else attribute


def parameters_of(model: FittedMixture) -> dict[str, Parameter]:
    """Return the weights and every other numeric parameter, under their keys."""
    shares = {"weights": model.weights}
    if model.noise:
        shares["noise_weight"] = np.array(model.noise_weight)
    found = {key: Parameter("", key, values) for key, values in shares.items()}
    if model.membership:
        covariates, intercepts, slopes = model.membership
        features = "feature", tuple(covariates.features)
        found["membership_intercept"] = Parameter(
            "", "membership_intercept", intercepts
        )
        found["membership_coef"] = Parameter("", "membership_coef", slopes, *features)
    return found | dict(_listed(model))


def parameters_in(model: FittedMixture, draws: Mapping) -> dict[str, Parameter]:
    """Describe each array of draws, also one that a user has added."""
    known = parameters_of(model)
    return {key: known.get(key, Parameter("", key, draws[key][0, 0])) for key in draws}


def _listed(model: FittedMixture) -> Iterator[tuple[str, Parameter]]:
    names = model.column_names()
    for name, kind, positions, is_single in model.layout.variables:
        attributes, columns = model.attributes[name], [names[p] for p in positions]
        if kind == "categorical":
            yield from _chances(name, columns, is_single, **attributes)
            continue
        rankings = [ranking for ranking in model.rankings if ranking.variable == name]
        axes = {"item": tuple(columns), "column": tuple(columns)}
        axes |= _ranking_axes([[names[p] for p in r.positions] for r in rankings])
        for key, values in attributes.items():
            if isinstance(values, tuple):
                continue
            axis = rankings[0].family.axes.get(key, "ranking") if rankings else "column"
            yield key_of(name, key), Parameter(name, key, values, axis, axes[axis])


def _ranking_axes(rankings: list[list[str]]) -> dict[str, tuple[str, ...]]:
    """Name a variable's rankings and their positions, given their columns' names."""
    headings = [split_heading(items)[0] or str(j) for j, items in enumerate(rankings)]
    positions = (
        f"{heading}: position {t}" if rankings[1:] else f"position {t}"
        for heading, items in zip(headings, rankings, strict=True)
        for t in range(1, len(items))
    )
    return {"ranking": tuple(headings), "position": tuple(positions)}


def _chances(
    name: str, columns: list[str], is_single: bool, categories: list, probabilities: Any
) -> Iterator[tuple[str, Parameter]]:
    """Give each categorical column a parameter, as their categories differ."""
    key = "probabilities"
    pairs: Any = zip(categories, probabilities, strict=True)
    for j, (levels, values) in enumerate(
        [(categories, probabilities)] if is_single else pairs
    ):
        title, entries = name if is_single else columns[j], tuple(map(str, levels))
        found = Parameter(title, key, values, "category", entries)
        yield key_of(name, key if is_single else f"{key}_{j}"), found
