"""The variables of a fitted mixture as JSON, each with its parameters."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.covariates import MEMBERSHIP
from rankmix._data.layout import SECTIONS, Layout
from rankmix._data.sections.base import Attributes, Section, Variable
from rankmix._data.sections.rankings import RankingSection
from rankmix._data.validation import READINGS
from rankmix._estimators.given import check_centers
from rankmix._estimators.mixed import checked_rankings
from rankmix._estimators.ranking import RankingMixture
from rankmix._estimators.saving.values import MAX_EXPANDED, Fields, write_labels
from rankmix._estimators.worths import SHARED
from rankmix._families.columns.multivariate_gaussian import COVARIANCE_TYPES
from rankmix._model.fitted import FittedMixture

# What a section of numbers learns for each column, with its least possible value.
_UNITS = {"origins": -1e300, "scales": 1e-300, "floors": 0.0}
# A judge one deviation out would have worths beyond the range of a double.
MAX_LOADING = 700


def write_variables(model: FittedMixture, write_family: Callable) -> list[dict]:
    written = {}
    for section in model.layout.sections:
        start = 0
        for name, kind, positions, is_single in section.variables:
            own = slice(start, start := start + len(positions))
            entry: dict[str, Any] = {"name": name, "kind": kind}
            entry["columns"] = list(map(int, positions))
            attributes = model.attributes[name]
            if isinstance(section, RankingSection):
                entry |= _write_ranking(section, attributes, write_family)
            else:
                entry["single"] = bool(is_single)
                entry |= _write_columns(section, own, attributes, is_single)
            written[name] = entry
    return [written[variable.name] for variable in model.layout.variables]


def _write_ranking(
    section: RankingSection, attributes: Attributes, write_family: Callable
) -> dict[str, Any]:
    return {
        "family": write_family(section.state["model"]),
        "n_items": list(map(int, section.sizes)),
        "unranked": section.unranked,
        "regrouped": bool(section.state["regrouped"]),
        # The sizes of a centre's groups follow from the centre.
        "parameters": {
            key: (values[0] if key in SHARED else values).tolist()
            for key, values in attributes.items()
            if isinstance(values, np.ndarray)
        },
    }


def _write_columns(
    section: Section, own: slice, attributes: Attributes, is_single: bool
) -> dict[str, Any]:
    state = section.state
    if "categories" in state:
        chances = attributes["probabilities"]
        chances = [chances] if is_single else chances
        pairs = zip(state["categories"][own], chances, strict=True)
        return {
            "parameters": [
                {"categories": write_labels(levels), "probabilities": values.tolist()}
                for levels, values in pairs
            ]
        }
    entry = {key: state[key][own].tolist() for key in _UNITS if key in state}
    if "box" in state:
        entry["range"] = [end[own].tolist() for end in state["box"]]
    if "covariance_type" in state:
        entry["covariance_type"] = state["covariance_type"]
    return entry | {"parameters": {k: v.tolist() for k, v in attributes.items()}}


def read_variable(entry: Fields, width: int) -> Variable:
    name, kind = entry.get("name", str), entry.choice("kind", SECTIONS)
    entry.require(name != MEMBERSHIP, "name", "be another")
    positions = entry.counts("columns", (-1,))
    are_columns = len(positions) and positions.max() < width
    entry.require(are_columns, "columns", f"list some of the {width} columns")
    is_single = kind != "ranking" and entry.get("single", bool)
    can_be_single = len(positions) == 1 and kind != "multivariate_gaussian"
    entry.require(can_be_single or not is_single, "single", "be false")
    return Variable(name, kind, tuple(positions.tolist()), is_single)


def read_parameters(
    layout: Layout, entries: dict[str, Fields], weights: NDArray, read_family: Callable
) -> dict[str, Attributes]:
    """Fill the states of a new layout, and return each variable's parameters."""
    found: dict[str, Attributes] = {}
    for section in layout.sections:
        own = [(variable, entries[variable.name]) for variable in section.variables]
        if isinstance(section, RankingSection):
            [(variable, entry)] = own
            found[variable.name] = _read_ranking(section, entry, weights, read_family)
            continue
        read = _read_categories if section.holds == "category" else _read_numbers
        found |= read(section, own, len(weights))
        # Adopting parameters checks them, but would also replace the units.
        deepcopy(section).adopt(section.join(found), len(weights))
    return {name: found[name] for name in entries}


def _read_ranking(
    section: RankingSection, entry: Fields, weights: NDArray, read_family: Callable
) -> Attributes:
    family = read_family(entry.part("family"))
    entry.require(isinstance(family, RankingMixture), "family", "be one of rankings")
    sizes = tuple(entry.counts("n_items", (-1,), least=1).tolist())
    entry.require(sum(sizes) == len(section.positions), "n_items", "count the columns")
    section.state.update(
        model=family,
        unranked=entry.choice("unranked", READINGS),
        sizes=sizes,
        regrouped=entry.get("regrouped", bool),
    )
    part, n_components = entry.part("parameters"), len(weights)
    given = {
        key: part.counts(key) if key == "centers" else part.numbers(key)
        for key in part.content
    }
    if "loadings" in given:
        size = n_components * given["loadings"].size
        is_modest = (abs(given["loadings"]) < MAX_LOADING).all()
        part.require(is_modest and size <= MAX_EXPANDED, "loadings", "be smaller")
    checked = checked_rankings(section, given, weights)
    names = [key for key, values in checked.items() if isinstance(values, np.ndarray)]
    entry.require(set(given) == set(names), "parameters", f"be {', '.join(names)}")
    # The file's own numbers are kept, as the checks round them.
    for key in names:
        values = given[key]
        values = np.repeat(values[None], n_components, 0) if key in SHARED else values
        shape = checked[key].shape
        part.require(values.shape == shape, key, f"have shape {shape}")
        checked[key] = values
    check_centers(checked["centers"], sizes, ties="group_sizes" in checked)
    return {key: checked[key] for key in given | checked}


def _read_categories(
    section: Section, own: list[tuple[Variable, Fields]], n_components: int
) -> dict[str, Attributes]:
    found, section.state["categories"] = {}, []
    for variable, entry in own:
        parts = entry.parts("parameters")
        is_whole = len(parts) == len(variable.positions)
        entry.require(is_whole, "parameters", "have an entry for each column")
        levels = [part.labels("categories") for part in parts]
        chances = [part.numbers("probabilities", (n_components, -1)) for part in parts]
        section.state["categories"] += [array.copy() for array in levels]
        found[variable.name] = {
            "categories": levels[0] if variable.is_single else levels,
            "probabilities": chances[0] if variable.is_single else chances,
        }
    return found


def _read_numbers(
    section: Section, own: list[tuple[Variable, Fields]], n_components: int
) -> dict[str, Attributes]:
    def joined(key: str, lead: tuple, least: float) -> NDArray:
        return np.hstack(
            [e.numbers(key, (*lead, len(v.positions)), least) for v, e in own]
        )

    first, state = own[0][1], section.state
    if section.holds == "number":
        state.update({key: joined(key, (), least) for key, least in _UNITS.items()})
    if first.has("range"):
        lows, highs = state["box"] = tuple(joined("range", (2,), -1e300))
        first.require((lows < highs).all(), "range", "run from low to high")
    if "covariances" in section.keys and first.has("covariance_type"):
        state["covariance_type"] = first.choice("covariance_type", COVARIANCE_TYPES)
    found = {}
    for variable, entry in own:
        columns = () if variable.is_single else (len(variable.positions),)
        found[variable.name] = {
            key: entry.part("parameters").numbers(
                key, (n_components, *columns * (1 + (key == "covariances")))
            )
            for key in section.keys
        }
    return found
