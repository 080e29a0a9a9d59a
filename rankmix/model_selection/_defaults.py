"""The estimators that `find_segments` tries: the only ones that a tool names."""

from typing import Any

from rankmix._data.source import open_source
from rankmix._estimators.best_worst import BestWorstMixture
from rankmix._estimators.isr import ISRMixture
from rankmix._estimators.mallows import MallowsMixture
from rankmix._estimators.plackett_luce import PlackettLuceMixture

# ISR's cost doubles with each item, and beyond this it would outweigh all the rest.
MAX_ISR_ITEMS = 10


def has_best_worst_tasks(X: Any) -> bool:
    """Tell whether most tasks of X single out a best and a worst of three or more."""
    tasks = open_source(X).tasks
    if tasks is None or tasks.is_one_ranking or not len(tasks.judges):
        return False
    sizes, n_best = tasks.sizes, (tasks.codes == 0).sum(axis=1)
    has_both = (n_best == 1) & (tasks.codes.max(axis=1) == sizes - 1)
    return bool((has_both & (sizes > 2)).mean() > 0.5)


def first_default(is_maxdiff: bool) -> Any:
    """Return the estimator that is always tried, being quick on every such row."""
    return BestWorstMixture() if is_maxdiff else PlackettLuceMixture()


def other_defaults(n_items: int, is_maxdiff: bool) -> list[Any]:
    """Return those that may be quick too, for rankings of at most this many items."""
    return [
        *([PlackettLuceMixture()] if is_maxdiff else []),
        MallowsMixture(),
        *([ISRMixture()] if n_items <= MAX_ISR_ITEMS else []),
    ]


def with_worths(mixtures: list[Any]) -> Any | None:
    """Return an estimator that takes `n_factors`, and reads rows as these do."""
    for mixture in mixtures:
        keywords = mixture.get_params(deep=False)
        if "n_factors" in keywords and not keywords.get("dampening"):
            return mixture
    if "variables" in keywords:
        return None
    shared = ("n_items", "unranked", "noise", "membership", "random_state")
    return PlackettLuceMixture(**{k: keywords[k] for k in shared if k in keywords})
