"""The families that `find_segments` compares, each with the data as it reads it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from rankmix._data.observations import Observations
from rankmix._fitting.problem import Problem
from rankmix._model.fitted import Design, FittedMixture
from rankmix._model.fitting import fit
from rankmix._model.unwrapping import steps_of
from rankmix._search.effort import choose_algorithms, plan
from rankmix._utils.checks import check_choice
from rankmix.inference._homogeneity.null import rankings_of
from rankmix.model_selection._defaults import (
    first_default,
    has_best_worst_tasks,
    other_defaults,
)
from rankmix.model_selection._selection import (
    rewrap,
    take_apart,
    with_settings,
)

# A default family stays out if one EM step of one component would take more than
# this many nanoseconds, and also more than this many steps of the first default.
MAX_COST = 2e6
MAX_COST_RATIO = 5
# On subsets and tasks each move of a centre takes such a step, so less is allowed.
MAX_SUBSETS_COST = 3e5
# A few large segments are easy to find, so "auto" gives up after so many trials.
PATIENCE = 4
# It makes none, and only refines its starts, if a row costs more nanoseconds than this.
MAX_ROW_COST = 40


@dataclass(frozen=True, eq=False)
class Contender:
    """An unfitted estimator taken apart, with its earlier steps fitted."""

    name: str
    heads: list[Pipeline]
    template: Any
    design: Design
    data: Observations
    rows: Any = None  # X after the earlier steps
    sample_weight: ArrayLike | None = None

    @cached_property
    def problem(self) -> Problem:
        return self.design.problem(self.data, seed=0)

    @cached_property
    def rankings(self) -> list[Any]:
        """The rankings or tasks in the rows of `problem`, without other variables."""
        return rankings_of(self.problem)

    def with_template(self, template: Any) -> "Contender":
        """Put another estimator after the same earlier steps."""
        return _read(self.heads, template, self.rows, self.sample_weight)

    def estimator(self, model: FittedMixture) -> Any:
        """Return a fit in the form in which the estimator was given."""
        mixture = clone(self.template).set_params(n_components=len(model.weights))
        return rewrap(self.heads, mixture.__rankmix_adopt__(model))


def fit_size(
    design: Design, data: Observations, size: int, smaller: FittedMixture | None
) -> FittedMixture:
    """Fit this many components, helped by the family's next smaller fit."""
    design = with_settings(design, n_components=size)
    if isinstance(design.settings.patience, str):
        problem = design.problem(data, seed=0)
        algorithm = choose_algorithms(problem, design.settings.algorithm)[0]
        affordable = plan(problem, algorithm, design.settings).patience
        is_dear = problem.cost > MAX_ROW_COST * len(problem)
        patience = 0 if is_dear else min(affordable, PATIENCE)
        design = with_settings(design, patience=patience)
    return fit(design, data, smaller.start if smaller else None)


def enter_contenders(
    estimators: Any, X: Any, sample_weight: ArrayLike | None, seed: int
) -> list[Contender]:
    """Read X for each estimator, and check that their criteria can be compared."""
    if isinstance(estimators, str):
        check_choice(estimators, "estimators", ("auto",))
        return _affordable_defaults(X, sample_weight, seed)
    given = list(estimators) if isinstance(estimators, Iterable) else [estimators]
    if not given:
        raise ValueError('estimators is empty; give at least one, or "auto".')
    contenders = [_enter(estimator, X, sample_weight, seed) for estimator in given]
    first = contenders[0]
    for other in contenders[1:]:
        if _reading(other) != _reading(first):
            raise ValueError(
                f"{first.name} and {other.name} read X in different ways, so their "
                "likelihoods cannot be compared. Give them the same columns, n_items "
                "and unranked."
            )
    return contenders


def _affordable_defaults(
    X: Any, sample_weight: ArrayLike | None, seed: int
) -> list[Contender]:
    is_maxdiff = has_best_worst_tasks(X)
    first = _enter(first_default(is_maxdiff), X, sample_weight, seed)
    others = other_defaults(max(rows.n_items for rows in first.rankings), is_maxdiff)
    contenders = [_enter(other, X, sample_weight, seed) for other in others]
    has_subsets = any(rows.unranked == "anywhere" for rows in first.rankings)
    limit = MAX_SUBSETS_COST if has_subsets else MAX_COST
    limit = max(limit, MAX_COST_RATIO * first.problem.cost)
    return [first, *(other for other in contenders if other.problem.cost <= limit)]


def _enter(
    estimator: Any, X: Any, sample_weight: ArrayLike | None, seed: int
) -> Contender:
    heads, template = take_apart(estimator, seed)
    for step in (step for head in heads for step in steps_of(head)):
        X = step.fit_transform(X)
    return _read(heads, template, X, sample_weight)


def _read(
    heads: list[Pipeline], template: Any, rows: Any, sample_weight: ArrayLike | None
) -> Contender:
    design, data = template.__rankmix_design__(rows, sample_weight)
    name = name_of(template)
    return Contender(name, heads, template, design, data, rows, sample_weight)


def name_of(mixture: Any) -> str:
    unseeded = clone(mixture).set_params(random_state=None)
    return " ".join(repr(unseeded).split())


def _reading(contender: Contender) -> tuple:
    """Return all that decides which event a row stands for."""
    variables = contender.design.layout.variables
    return (
        sorted((variable.kind, tuple(variable.positions)) for variable in variables),
        [(rows.n_items, rows.unranked) for rows in contender.rankings],
    )
