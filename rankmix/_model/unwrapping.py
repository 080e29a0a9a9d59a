"""Reach the mixture inside a pipeline, a search, a classifier or another wrapper.

A mixture is whatever has the methods ``__rankmix_fitted__``, ``__rankmix_design__``
and ``__rankmix_adopt__``, so no tool needs to know a class.
"""

from dataclasses import replace
from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from rankmix._model.fitted import FittedMixture


def is_mixture(model: Any) -> bool:
    return hasattr(type(model), "__rankmix_fitted__")


def steps_of(pipeline: Pipeline) -> list:
    """Return the transformers before the last step."""
    return [s for _, s in pipeline.steps[:-1] if s not in (None, "passthrough")]


def peel(model: Any) -> tuple[Any, tuple]:
    """Return the estimator that is the mixture, and the steps that X passes first."""
    steps: list = []
    while not is_mixture(model):
        if isinstance(model, Pipeline):
            steps, model = steps + steps_of(model), model[-1]
        elif isinstance(model, FrozenEstimator):
            model = model.estimator
        elif hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        elif hasattr(model, "classes_") and hasattr(model, "estimator_"):
            model = model.estimator_
        else:
            if hasattr(model, "estimator"):
                check_is_fitted(model)
            raise TypeError(
                "Expected a rankmix mixture of rankings or other variables, such as "
                "ISRMixture, or a Pipeline, search or classifier that holds one; got "
                f"{type(model).__name__}."
            )
    return model, tuple(steps)


def fitted_mixture(model: Any) -> FittedMixture:
    """Return the frozen model inside any fitted estimator or wrapper."""
    estimator, steps = peel(model)
    return replace(estimator.__rankmix_fitted__(), steps=steps)
