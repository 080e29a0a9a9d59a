"""Keep each estimator's frozen model between calls, outside the estimator.

Building it takes longer than scoring a row. It is built again as soon as an attribute
has been replaced, or a fitted array changed in place.
"""

from collections.abc import Callable, Iterable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from rankmix._model.fitted import FittedMixture

# These grow with the fit, and no prediction reads them.
LONG = {"labels_", "history_", "trace_", "search_results_"}

_kept: WeakKeyDictionary[Any, tuple[list, list, FittedMixture]] = WeakKeyDictionary()


def recent_model(estimator: Any, build: Callable[[], FittedMixture]) -> FittedMixture:
    # The values are kept too, so that no other object can take their ids.
    values = list(vars(estimator).values())
    if kept := _kept.get(estimator):
        _, marks, model = kept
        if marks == _marks(values, estimator):
            return model
    model = build()
    _kept[estimator] = values, _marks(values, estimator), model
    return model


def _marks(values: list, estimator: Any) -> list:
    state = vars(estimator)
    fitted = [state[name] for name in state if name[-1] == "_" and name not in LONG]
    return [*map(id, values), *_contents(fitted)]


def _contents(values: Iterable) -> list:
    """List the bytes of all arrays in nested dicts and lists."""
    found = []
    for value in values:
        if isinstance(value, np.ndarray):
            found.append(value.tobytes())
        elif isinstance(value, (dict, list)):
            found += _contents(value.values() if isinstance(value, dict) else value)
    return found
