"""Any estimator, or a pipeline of them, as its class, its keywords and its fit."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from rankmix._data.notations.transformer import SOURCES, TARGETS, RankTransformer
from rankmix._data.sections.rankings import MAX_ITEMS
from rankmix._estimators.base import BaseMixture
from rankmix._estimators.best_worst import BestWorstMixture
from rankmix._estimators.classifier import MixtureClassifier
from rankmix._estimators.clustered_mallows import ClusteredMallows
from rankmix._estimators.isr import ISRMixture
from rankmix._estimators.mallows import MallowsMixture
from rankmix._estimators.mixed import MixedMixture
from rankmix._estimators.plackett_luce import PlackettLuceMixture
from rankmix._estimators.saving.mixtures import read_mixture, write_mixture
from rankmix._estimators.saving.values import (
    Fields,
    read_value,
    write_labels,
    write_value,
)

# A file can name these, and nothing is ever imported by its name.
CLASSES: dict[str, Any] = {
    cls.__name__: cls
    for cls in (
        BestWorstMixture,
        ClusteredMallows,
        ISRMixture,
        MallowsMixture,
        MixedMixture,
        MixtureClassifier,
        PlackettLuceMixture,
        RankTransformer,
    )
}
_OUTPUTS = ("default", "pandas", "polars")


def write_fitted(model: Any) -> dict[str, Any]:
    """Write a fitted model; of a search or a frozen estimator, the one inside."""
    if isinstance(model, FrozenEstimator):
        return write_fitted(model.estimator)
    if hasattr(model, "best_estimator_"):
        return write_fitted(model.best_estimator_)
    if isinstance(model, Pipeline):
        # Its `memory` stays behind: that is a folder from which pickles are opened.
        steps = [
            {"name": name, "model": None if _is_skipped(step) else write_fitted(step)}
            for name, step in model.steps
        ]
        return {"class": "Pipeline", "steps": steps}
    if hasattr(model, "estimator"):
        check_is_fitted(model)
    written = _write_unfitted(model)
    check_is_fitted(model)
    if output := getattr(model, "_sklearn_output_config", {}).get("transform"):
        written["output"] = output
    if isinstance(model, BaseMixture):
        return written | {"fit": write_mixture(model, _write_family)}
    if isinstance(model, MixtureClassifier):
        return written | {"fit": {"estimator": write_fitted(model.estimator_)}}
    return written | {"fit": _write_transformer(model)}


def read_fitted(entry: Fields) -> Any:
    """Undo `write_fitted`."""
    if entry.choice("class", [*CLASSES, "Pipeline"]) == "Pipeline":
        steps = [
            (
                step.get("name", str),
                read_fitted(step.part("model")) if step.has("model") else "passthrough",
            )
            for step in entry.parts("steps")
        ]
        has_end = steps and not _is_skipped(steps[-1][1])
        entry.require(has_end, "steps", "end in an estimator")
        return Pipeline(steps)
    model, fit = _read_unfitted(entry), entry.part("fit")
    if isinstance(model, BaseMixture):
        read_mixture(model, fit, _read_unfitted)
    elif isinstance(model, MixtureClassifier):
        inner = read_fitted(fit.part("estimator"))
        has_classes = isinstance(inner, BaseMixture) and inner._classes is not None
        fit.require(has_classes and not inner._noise, "estimator", "have classes")
        model.estimator_, model.classes_ = inner, inner._classes
    else:
        _read_transformer(model, entry)
    if entry.has("output"):
        model.set_output(transform=entry.choice("output", _OUTPUTS))
    return model


def _is_skipped(step: Any) -> bool:
    return step is None or isinstance(step, str)


def _write_unfitted(model: Any) -> dict[str, Any]:
    name = type(model).__name__
    if CLASSES.get(name) is not type(model):
        raise TypeError(
            f"A {name} cannot be saved as JSON. That takes {', '.join(CLASSES)}, and "
            "pipelines of those. Use pickle for anything else."
        )
    keywords = BaseEstimator.get_params(model, deep=False)
    # Scores have a seed of their own, so no prediction needs a generator's state.
    if not isinstance(keywords.get("random_state", 0), int | np.integer):
        keywords["random_state"] = None
    written = {k: write_value(v, _write_unfitted) for k, v in keywords.items()}
    return {"class": name, "keywords": written}


def _write_family(model: Any) -> dict[str, Any]:
    """Write only the keywords that say which distribution a component has."""
    written = _write_unfitted(model)
    for name in (*BaseMixture.__dataclass_fields__, "n_components", "n_items"):
        del written["keywords"][name]
    return written


def _read_unfitted(entry: Fields) -> Any:
    def read_inner(content: Any) -> Any:
        return _read_unfitted(Fields(content, f"{entry.where}.keywords"))

    given = entry.get("keywords", dict)
    keywords = {key: read_value(value, read_inner) for key, value in given.items()}
    return CLASSES[entry.choice("class", CLASSES)](**keywords)


def _write_transformer(model: RankTransformer) -> dict[str, Any]:
    state = vars(model)
    return {
        "items": write_labels(model.items_),
        "n_items": list(map(int, model.n_items_)),
        "named": bool(model._has_names),
        "n_features": write_value(state.get("n_features_in_")),
        "feature_names": write_value(state.get("feature_names_in_")),
    }


def _read_transformer(model: Any, entry: Fields) -> None:
    keywords, fit = entry.part("keywords"), entry.part("fit")
    keywords.choice("source", SOURCES)
    keywords.choice("target", TARGETS)
    model.items_, model._has_names = fit.labels("items"), fit.get("named", bool)
    model.n_items_ = tuple(fit.counts("n_items", (-1,), least=1).tolist())
    is_whole = 0 < sum(model.n_items_) == len(model.items_)
    fit.require(is_whole, "n_items", "count the items")
    if fit.has("feature_names"):
        names = fit.get("feature_names", list)
        fit.require(all(isinstance(n, str) for n in names), "feature_names", "be text")
        model.feature_names_in_ = np.array(names, dtype=object)
    if fit.has("n_features"):
        # A name is made up for each feature that has none.
        model.n_features_in_ = int(fit.counts("n_features", ()))
        most = max(len(model.items_), MAX_ITEMS)
        fit.require(model.n_features_in_ <= most, "n_features", f"be at most {most}")
