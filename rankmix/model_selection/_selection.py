"""Fit several numbers of components, and compare them."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from tqdm.auto import tqdm

from rankmix._data.observations import Observations
from rankmix._data.source import open_source
from rankmix._families.parameters import take
from rankmix._fitting.problem import Problem
from rankmix._model.fitted import CRITERIA, Design, FittedMixture
from rankmix._model.fitting import fit, tiny_components, warn_of_doubts, with_outcome
from rankmix._model.unwrapping import is_mixture, steps_of
from rankmix._search.effort import plan
from rankmix._search.starts import grow
from rankmix._utils.checks import (
    MAX_COMPONENTS,
    check_choice,
    check_count,
    make_generator,
)
from rankmix._utils.parallel import run_tasks
from rankmix._utils.public import public

# The search from the next smaller fit gets this part of a full search's patience.
SHARE_OF_PATIENCE = 1 / 3


@public("rankmix.model_selection")
@dataclass(frozen=True, eq=False, repr=False)
class ComponentSelection:
    """What `select_components` found. It prints as a table.

    Attributes
    ----------
    results_ : dict of ndarray
        One entry for each number of components, increasing, under the keys
        ``"n_components"``, ``"log_likelihood"``, ``"log_likelihood_error"`` (0.0 when
        exact), ``"n_parameters"``, ``"aic"``, ``"bic"``, ``"icl"``, ``"mdl"``,
        ``"entropy"`` (of the memberships, summed over rows),
        ``"smallest_component"`` (its expected number of rows) and ``"too_small"``
        (whether that is below the estimator's `min_component_size`).
    estimators_ : list of estimators
        The fit behind each entry.
    criterion : str
        The key of `results_` that decides.

    Examples
    --------
    >>> from rankmix import ISRMixture
    >>> from rankmix.datasets import load_quiz
    >>> from rankmix.model_selection import select_components
    >>> X = load_quiz(question="films")
    >>> found = select_components(ISRMixture(random_state=0), X, 2)
    >>> found.results_["n_parameters"]
    array([1, 3])
    """

    results_: dict[str, NDArray]
    estimators_: list
    criterion: str

    @property
    def best_index_(self) -> int:
        """The entry with the lowest criterion; of equals, the first.

        A fit with too small a component loses to any fit that has none.
        """
        keys = self.results_[self.criterion], self.results_["too_small"]
        return int(np.lexsort(keys)[0])

    @property
    def best_estimator_(self) -> Any:
        """The fit at `best_index_`."""
        return self.estimators_[self.best_index_]

    @property
    def best_n_components_(self) -> int:
        """The number of components of `best_estimator_`."""
        return int(self.results_["n_components"][self.best_index_])

    def __repr__(self) -> str:
        headings = [
            "K",
            "log-lik.",
            "error",
            "params",
            *CRITERIA,
            "entropy",
            "smallest",
        ]
        figures = dict(self.results_)
        too_small, columns = figures.pop("too_small"), []
        for heading, values in zip(headings, figures.values(), strict=True):
            digits = 1 if values.dtype.kind == "f" else 0
            cells = [heading, *(f"{value:.{digits}f}" for value in values)]
            columns.append([cell.rjust(max(map(len, cells))) for cell in cells])
        lines = ["  ".join(row) for row in zip(*columns, strict=True)]
        for index in np.flatnonzero(too_small):
            lines[1 + index] += "  (too small)"
        lines[1 + self.best_index_] += f"  <- {self.criterion}"
        if self.best_index_ == len(too_small) - 1 and not too_small[-1]:
            lines.append("The best K is the largest tried: more might fit better.")
        return "\n".join(lines)


def select_components(
    estimator: Any,
    X: Any,
    n_components: int | Iterable[int],
    criterion: str = "mdl",
    sample_weight: ArrayLike | None = None,
    *,
    presentation: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> ComponentSelection:
    """Fit each number of components, and choose one by an information criterion.

    Each number is first fitted on its own. Then, from the smallest up, a shorter
    search starts from the fit before it, and the better result stays. So the
    log-likelihood never falls. Where nothing better is found, the smaller fit is
    kept with a component halved, and a warning says so. A fit with a component below
    `min_component_size` is chosen only if every fit has one.

    Parameters
    ----------
    estimator : estimator
        A mixture, or a pipeline that ends in one. It is cloned. The earlier steps
        are fitted once, without weights. Its `random_state` seeds every fit.
    X : array-like of shape (n_samples, n_features), or RankingData
        The rows to fit.
    n_components : int or iterable of int
        The numbers to try. One number K stands for 1 to K.
    criterion : {"mdl", "bic", "aic", "icl"}, default="mdl"
        The one that chooses. All four are reported. Only "mdl" charges for a centre,
        so the others find segments in one population, and even in noise.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequencies. The default is a record's counts, or else ones.
    presentation : array-like of shape (n_samples, n_features), default=None
        For `ISRMixture`: the position at which each item was shown.
    n_jobs : int, default=None
        The number of joblib workers that share the first fits. The result does not
        depend on it.
    verbose : int, default=0
        1 shows progress bars.

    Returns
    -------
    ComponentSelection
        With ``best_estimator_``, and the table ``results_``.

    Examples
    --------
    >>> from rankmix import ISRMixture
    >>> from rankmix.model_selection import select_components
    >>> X, _ = ISRMixture.from_parameters(
    ...     [0.6, 0.4], [[1, 2, 3, 4], [4, 3, 2, 1]], [[0.9], [0.9]]
    ... ).sample(200, random_state=0)
    >>> found = select_components(ISRMixture(random_state=0), X, [1, 2])
    >>> found.best_estimator_.centers_
    array([[1, 2, 3, 4],
           [4, 3, 2, 1]])
    """
    check_choice(criterion, "criterion", CRITERIA)
    sizes = check_sizes(n_components)
    heads, template = take_apart(estimator)
    for step in (step for head in heads for step in steps_of(head)):
        X = step.fit_transform(X)
    source = open_source(X, presentation)
    design, data = template.__rankmix_design__(source, sample_weight)
    # The slowest fits go first, so that no worker is left with one at the end.
    tasks = [
        (with_settings(design, n_components=size), data) for size in reversed(sizes)
    ]
    fits = run_tasks(fit, tasks, n_jobs=n_jobs, verbose=verbose, description="Fitting")
    fits.reverse()
    problem = design.problem(data, fits[0].seed)
    for i in tqdm(range(1, len(fits)), "Sharing", disable=not verbose):
        fits[i] = learn_from(fits[i - 1], fits[i], data, problem)
    estimators = []
    for size, model in zip(sizes, fits, strict=True):
        warn_of_doubts(model, data)
        mixture = clone(template).set_params(n_components=size)
        estimators.append(rewrap(heads, mixture.__rankmix_adopt__(model)))
    rows = [describe(model, problem) for model in fits]
    results = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    return ComponentSelection(results, estimators, criterion)


def check_sizes(n_components: Any) -> list[int]:
    if not isinstance(n_components, Iterable):
        check_count(n_components, "n_components", maximum=MAX_COMPONENTS)
        return list(range(1, n_components + 1))
    sizes = list(islice(n_components, MAX_COMPONENTS + 1))
    if not sizes:
        raise ValueError("n_components is empty; give the numbers to try, as [1, 2].")
    for size in sizes:
        check_count(size, "Each of n_components", maximum=MAX_COMPONENTS)
    return sorted(set(map(int, sizes)))


def take_apart(estimator: Any, seed: int | None = None) -> tuple[list[Pipeline], Any]:
    """Return copies of the pipelines, outermost first, and of the mixture in them.

    `seed` is for a mixture that has none of its own.
    """
    if isinstance(estimator, type):
        name = estimator.__name__
        raise TypeError(f"estimator must be an instance: pass {name}(), not {name}.")
    heads, model = [], getattr(estimator, "best_estimator_", estimator)
    while isinstance(model, Pipeline):
        heads.append(clone(model))
        model = model[-1]
    if not is_mixture(model):
        raise TypeError(
            "Expected a rankmix mixture, or a Pipeline that ends in one, to fit "
            f"again for each number of components; got {type(model).__name__}. If that "
            "is frozen, or has a component for each class, pass its `estimator`."
        )
    seed = fixed_seed(seed if model.random_state is None else model.random_state)
    return heads, clone(model).set_params(n_components=1, random_state=seed)


def fixed_seed(random_state: Any) -> int:
    """Return a seed that means the same in every process."""
    if isinstance(random_state, Integral):
        return int(random_state)
    return int(make_generator(random_state).integers(2**31))


def rewrap(heads: list[Pipeline], model: Any) -> Any:
    for head in map(deepcopy, reversed(heads)):
        head.steps[-1] = head.steps[-1][0], model
        model = head
    return model


def with_settings(design: Design, **settings: Any) -> Design:
    return replace(design, settings=replace(design.settings, **settings))


def learn_from(
    smaller: FittedMixture, alone: FittedMixture, data: Observations, problem: Problem
) -> FittedMixture:
    """Return the best fit of `alone`'s size that is at least as likely as `smaller`."""
    floor, patience = smaller.outcome["log_likelihood"], alone.settings.patience
    if alone.outcome["log_likelihood"] >= floor:
        algorithm = "sem" if alone.outcome["algorithm"] == "sem" else "em"
        full = plan(problem, algorithm, alone.settings).patience
        patience = int(SHARE_OF_PATIENCE * full)
        if not patience:
            return alone
    grown = fit(with_settings(alone, n_init=1, patience=patience), data, smaller.start)

    def merit(model: FittedMixture) -> tuple[bool, float]:
        is_sound = not tiny_components(model, problem.total).any()
        return is_sound, model.outcome["log_likelihood"]

    # A fit can be less likely than its start: by SEM's noise, by a prior or a penalty,
    # or to avoid a tiny component.
    if fits := [m for m in (alone, grown) if m.outcome["log_likelihood"] >= floor]:
        return max(fits, key=merit)
    # Halving a component writes the same distribution with more of them.
    mixture = grow(smaller.start, len(alone.weights))
    mixture = take(mixture, np.argsort(-mixture.weights, kind="stable"))
    halved = with_outcome(
        alone.filled(mixture, smaller.seed), data, {**smaller.outcome}
    )
    return replace(halved, outcome={**halved.outcome, "log_likelihood": floor})


def describe(model: FittedMixture, problem: Problem) -> dict[str, float]:
    totals = model.totals(problem.encoded, problem.counts)
    totals = totals._replace(log_likelihood=model.outcome["log_likelihood"])
    return {
        "n_components": len(model.weights),
        "log_likelihood": totals.log_likelihood,
        "log_likelihood_error": model.outcome["log_likelihood_error"],
        "n_parameters": model.n_parameters,
        **model.criteria(totals),
        "entropy": totals.entropy,
        "smallest_component": totals.n * model.weights.min(),
        "too_small": bool(tiny_components(model, problem.total).any()),
    }
