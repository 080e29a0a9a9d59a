"""What `fit` has learnt of a mixture, as JSON. Nothing of single judges is in it."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.covariates import MAX_LEVELS, MEMBERSHIP, Covariate, Covariates
from rankmix._data.header import Header
from rankmix._data.sections.numbers import NumberSection
from rankmix._estimators.base import BaseMixture
from rankmix._estimators.ranking import RankingMixture
from rankmix._estimators.saving.values import (
    Fields,
    read_value,
    write_labels,
    write_value,
)
from rankmix._estimators.saving.variables import (
    read_parameters,
    read_variable,
    write_variables,
)
from rankmix._estimators.variables import check_distinct
from rankmix._model.fitted import FittedMixture
from rankmix._model.membership import Membership
from rankmix._utils.checks import MAX_COMPONENTS

_OUTCOME: dict[str, tuple[type, ...]] = {
    "log_likelihood": (int, float),
    "log_likelihood_error": (int, float),
    "converged": (bool,),
    "algorithm": (str,),
    "n_iter": (int,),
    "n_agreeing": (int,),
}
# Weights sum to 1 but for rounding.
_SLACK = 1e-9


def write_mixture(estimator: BaseMixture, write_family: Callable) -> dict[str, Any]:
    model, state = estimator.__rankmix_fitted__(), vars(estimator)
    header = model.layout.header
    outcome = {k: write_value(state[f"{k}_"]) for k in _OUTCOME if f"{k}_" in state}
    return {
        # A column without a label is listed too, so that no number sets a size.
        "columns": write_value(list(header.labels) or [None] * header.width),
        "feature_names": header.has_features,
        "weights": model.weights.tolist(),
        "noise": bool(model.noise),
        "variables": write_variables(model, write_family),
        "membership": model.membership and _write_membership(model.membership),
        "classes": None if model.classes is None else write_labels(model.classes),
        "n_unreached": int(model.n_unreached),
        # As text, since many readers of JSON round a number of 62 bits.
        "seed": str(model.seed),
        "outcome": outcome or None,
    }


def read_mixture(estimator: BaseMixture, fit: Fields, read_family: Callable) -> None:
    """Make an unfitted estimator the one that was written."""
    header, weights = _read_header(type(estimator).__name__, fit), _read_weights(fit)
    entries = fit.parts("variables")
    variables = [read_variable(entry, header.width) for entry in entries]
    check_distinct(variables, header.keys)
    if isinstance(estimator, RankingMixture):
        whole = [("", "ranking", tuple(range(header.width)), False)]
        fit.require(variables == whole, "variables", "be one ranking of all columns")
    layout = estimator._layout(header, variables, {})
    by_name = {v.name: entry for v, entry in zip(variables, entries, strict=True)}
    attributes = read_parameters(layout, by_name, weights, read_family)
    has_factors = any("loadings" in values for values in attributes.values())
    is_alone = isinstance(estimator, RankingMixture)
    fit.require(is_alone or not has_factors, "variables", "have no factors")
    if noise := fit.get("noise", bool):
        ranges = (s.box for s in layout.sections if isinstance(s, NumberSection))
        fit.require(all(ranges), "variables", "have the ranges that noise needs")
    membership = None
    if fit.has("membership"):
        part = fit.part("membership")
        layout.states[MEMBERSHIP], membership = _read_membership(part, len(weights))
    classes = fit.labels("classes") if fit.has("classes") else None
    fit.require(classes is None or len(classes) == len(weights), "classes", "be K")
    seed = fit.get("seed", str)
    fit.require(seed.isdecimal() and int(seed) < 2**62, "seed", "be below 2**62")
    outcome = {}
    if fit.has("outcome"):
        part = fit.part("outcome")
        # Fits of the first release did not count the searches that agreed.
        keys = [key for key in _OUTCOME if key != "n_agreeing" or part.has(key)]
        outcome = {key: part.get(key, *_OUTCOME[key]) for key in keys}
    model = FittedMixture(
        layout=layout,
        settings=estimator._settings(),
        random_state=estimator.random_state,
        classes=classes,
        noise=noise,
        weights=weights,
        attributes=attributes,
        seed=int(seed),
        outcome=outcome,
        n_unreached=int(fit.counts("n_unreached", ())),
        membership=membership,
    )
    estimator.__rankmix_adopt__(model)


def _read_header(owner: str, fit: Fields) -> Header:
    labels = tuple(read_value(fit.get("columns", list)))
    fit.require(all(map(_is_label, labels)), "columns", "be labels")
    if has_features := fit.get("feature_names", bool):
        fit.require(all(isinstance(x, str) for x in labels), "columns", "be text")
    is_named = any(label is not None for label in labels)
    return Header(owner, len(labels), labels if is_named else (), has_features)


def _is_label(label: Any) -> bool:
    if isinstance(label, tuple):
        return all(map(_is_label, label))
    return isinstance(label, Hashable) and not isinstance(label, slice)


def _read_weights(fit: Fields) -> NDArray:
    weights = fit.numbers("weights", (-1,), least=0)
    is_few = 0 < len(weights) <= MAX_COMPONENTS
    fit.require(is_few, "weights", f"be from 1 to {MAX_COMPONENTS:,} numbers")
    least = 0 if fit.get("noise", bool) else 1 - _SLACK
    are_shares = least <= weights.clip(max=2).sum() <= 1 + _SLACK
    fit.require(are_shares, "weights", "sum to 1, or with noise to less")
    return weights


def _write_membership(membership: Membership) -> dict[str, Any]:
    return {
        "covariates": [
            {
                "name": write_value(name),
                "levels": None if levels is None else write_labels(levels),
                "means": means.tolist(),
                "origins": origins.tolist(),
                "scales": scales.tolist(),
                "lone_levels": write_value(lone_levels),
            }
            for name, levels, means, origins, scales, lone_levels in (
                membership.covariates.each
            )
        ],
        "intercepts": membership.intercepts.tolist(),
        "coefficients": membership.slopes.tolist(),
    }


def _read_membership(part: Fields, n_components: int) -> tuple[dict, Membership]:
    each = [_read_covariate(entry) for entry in part.parts("covariates")]
    is_distinct = 0 < len({covariate.name for covariate in each}) == len(each)
    part.require(is_distinct, "covariates", "have different names")
    state = {"covariates": list(map(tuple, each))}
    covariates = Covariates(state)
    return state, Membership(
        covariates,
        part.numbers("intercepts", (n_components,)),
        part.numbers("coefficients", (n_components, len(covariates.features))),
    )


def _read_covariate(entry: Fields) -> Covariate:
    levels = entry.labels("levels") if entry.has("levels") else None
    if levels is not None:
        is_distinct = 0 < len(set(levels.tolist())) == len(levels) <= MAX_LEVELS
        entry.require(is_distinct, "levels", f"be at most {MAX_LEVELS}, and differ")
    shape = (1 if levels is None else len(levels) - 1,)
    return Covariate(
        entry.get("name", str, int),
        levels,
        entry.numbers("means", shape),
        entry.numbers("origins", shape),
        entry.numbers("scales", shape, least=float(np.finfo(float).tiny)),
        read_value(entry.get("lone_levels", list)),
    )
