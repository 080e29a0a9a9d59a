"""Bring the attributes of a stored estimator up to the present format."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import clone

# Stored in every pickle, so that a later release can tell what it is opening.
STATE_VERSION = 3
_RANKING_ATTRIBUTES = (
    "centers",
    "reliabilities",
    "concentrations",
    "worths",
    "group_sizes",
)


def migrate(estimator: Any, rankings: Mapping[str, Any]) -> None:
    """Update a mixture in place. `rankings` are its estimators of rankings, by name."""
    state = vars(estimator)
    # Format 1 left unfitted estimators without a version.
    version = state.pop("_state_version", 1)
    if version > STATE_VERSION:
        raise ValueError(
            f"This {type(estimator).__name__} was stored by a later rankmix, in format "
            f"{version}; this one reads up to {STATE_VERSION}. Upgrade rankmix."
        )
    if version == 1:
        _from_format_1(state, rankings)
    if version <= 2 and "worths_" in state:
        state["loadings_"] = np.empty((0, state["n_features_in_"]))


def _from_format_1(state: dict[str, Any], rankings: Mapping[str, Any]) -> None:
    # "last" was the default, and gave way to a record's reading as "auto" does.
    if state.get("unranked") == "last":
        state["unranked"] = "auto"
    if "weights_" not in state:
        return
    state.update(_labels=state.pop("_given_names", ()), _classes=None, _known=None)
    state.update(_noise=False, noise_weight_=0.0, _n_unreached=0)
    if "_sizes" in state:
        state["unranked_"] = state.pop("_unranked")
        sizes = state.pop("_sizes")
        state["_variables"] = [("", "ranking", tuple(range(sum(sizes))), False)]
        state["_states"] = {"": {"sizes": sizes, "unranked": state["unranked_"]}}
        names = (name for name in _RANKING_ATTRIBUTES if f"{name}_" in state)
        state["_attribute_names"] = tuple(names)
    for name, estimator in rankings.items():
        # The sizes that the training data gave were not kept, nor asked of a pipeline.
        regrouped = estimator.n_items is not None or "feature_names_in_" not in state
        state["_states"][name].update(model=clone(estimator), regrouped=regrouped)
