"""Reach the mixture at the end of a pipeline, and the rows as it sees them."""

from typing import Any

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from rankmix._estimators.base import BaseMixture
from rankmix._estimators.isr import ISRMixture
from rankmix._estimators.presentation import attach


def final_mixture(model: Any) -> Any:
    """Return the model itself, or the last step of a pipeline."""
    while isinstance(model, Pipeline):
        model = model[-1]
    if not isinstance(model, BaseMixture):
        raise TypeError(
            "Expected a rankmix mixture, such as ISRMixture, or a Pipeline that ends "
            f"in one; got {type(model).__name__}."
        )
    return model


def unwrap(model: Any, X: Any, presentation: Any = None) -> tuple[Any, Any]:
    """Return the fitted mixture, and X after the steps before it."""
    mixture = final_mixture(model)
    check_is_fitted(mixture)
    while isinstance(model, Pipeline):
        for _, step in model.steps[:-1]:
            if step not in (None, "passthrough"):
                X = step.transform(X)
        model = model[-1]
    return mixture, presented(mixture, X, presentation)


def presented(mixture: Any, X: Any, presentation: Any) -> Any:
    """Return X together with the order in which its items were shown, if given."""
    if presentation is not None and not isinstance(mixture, ISRMixture):
        raise TypeError(
            f"Only ISRMixture takes presentation; got {type(mixture).__name__}."
        )
    return attach(X, presentation)
