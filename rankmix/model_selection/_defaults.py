"""The estimators that `find_segments` tries: the only ones that a tool names."""

from typing import Any

from rankmix._estimators.isr import ISRMixture
from rankmix._estimators.mallows import MallowsMixture
from rankmix._estimators.plackett_luce import PlackettLuceMixture

# ISR's cost doubles with each item, and beyond this a search over K takes minutes.
MAX_ISR_ITEMS = 6


def first_default() -> Any:
    """Return the estimator that is always tried, being quick on every kind of row."""
    return PlackettLuceMixture()


def other_defaults(n_items: int) -> list[Any]:
    """Return those that may be quick too, for rankings of at most this many items."""
    return [MallowsMixture(), *([ISRMixture()] if n_items <= MAX_ISR_ITEMS else [])]
