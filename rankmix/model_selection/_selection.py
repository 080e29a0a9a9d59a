"""Fit several numbers of components, and compare them."""

import numbers
import warnings
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline
from tqdm.auto import tqdm

from rankmix._estimators.base import weights_of
from rankmix._estimators.keywords import check_settings
from rankmix._estimators.scoring import add_up
from rankmix._estimators.unwrapping import final_mixture, presented
from rankmix._families.parameters import take
from rankmix._fitting.effort import plan
from rankmix._fitting.moves import grow
from rankmix._fitting.problem import Problem, Run, is_too_small
from rankmix._utils.checks import check_choice, check_count, make_generator
from rankmix._utils.parallel import run_tasks
from rankmix._utils.public import public
from rankmix.exceptions import DegenerateComponentWarning, RankCodingWarning
from rankmix.model_selection._scorer import CRITERIA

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
    criterion: str = "bic",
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
    criterion : {"bic", "aic", "icl", "mdl"}, default="bic"
        The one that chooses. All four are reported.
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
    sizes = _check_sizes(n_components)
    if isinstance(estimator, type):
        name = estimator.__name__
        raise TypeError(f"estimator must be an instance: pass {name}(), not {name}.")
    template = _seeded(final_mixture(estimator))
    heads, X = _fit_heads(clone(estimator), X)
    X = presented(template, X, presentation)
    with warnings.catch_warnings():
        # Many fits are thrown away, so warnings wait for those that are kept.
        for kind in (ConvergenceWarning, DegenerateComponentWarning, RankCodingWarning):
            warnings.simplefilter("ignore", kind)
        # The slowest fits go first, so that no worker is left with one at the end.
        tasks = [(template, size, X, sample_weight) for size in reversed(sizes)]
        fits = run_tasks(
            _fit_alone, tasks, n_jobs=n_jobs, verbose=verbose, description="Fitting"
        )[::-1]
        problem = _problem(fits[0], X, sample_weight)
        for i in tqdm(range(1, len(fits)), "Sharing", disable=not verbose):
            fits[i] = _learn_from(fits[i - 1], fits[i], X, sample_weight, problem)
    # Reading X once more raises any doubt about its coding, once.
    fits[0]._check_rows(X, reset=False)
    for fit in fits:
        run = Run(fit._mixture(), np.nan, np.empty(0), fit.history_, fit.converged_)
        fit._warn_of_doubts(problem, run)
    rows = [_describe(fit, problem) for fit in fits]
    results = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    return ComponentSelection(results, [_rewrap(heads, f) for f in fits], criterion)


def _check_sizes(n_components: Any) -> list[int]:
    if not isinstance(n_components, Iterable):
        check_count(n_components, "n_components")
        return list(range(1, n_components + 1))
    sizes = list(n_components)
    if not sizes:
        raise ValueError("n_components is empty; give the numbers to try, as [1, 2].")
    for size in sizes:
        check_count(size, "Each of n_components")
    return sorted(set(map(int, sizes)))


def _seeded(mixture: Any) -> Any:
    """Clone the mixture with a seed that means the same in every process."""
    seed = mixture.random_state
    if not isinstance(seed, numbers.Integral):
        seed = int(make_generator(seed).integers(2**31))
    return clone(mixture).set_params(random_state=seed)


def _fit_heads(model: Any, X: Any) -> tuple[list[Pipeline], Any]:
    """Fit all steps before the mixture; return the pipelines, outermost first."""
    heads = []
    while isinstance(model, Pipeline):
        for _, step in model.steps[:-1]:
            if step not in (None, "passthrough"):
                X = step.fit_transform(X)
        heads.append(model)
        model = model[-1]
    return heads, X


def _rewrap(heads: list[Pipeline], model: Any) -> Any:
    for head in map(deepcopy, reversed(heads)):
        head.steps[-1] = head.steps[-1][0], model
        model = head
    return model


def _fit_alone(template: Any, size: int, X: Any, sample_weight: Any) -> Any:
    return clone(template).set_params(n_components=size)._fit(X, sample_weight)


def _problem(model: Any, X: Any, sample_weight: Any) -> Problem:
    encoded = model._encoded(X)
    return model._pose(encoded, weights_of(X, sample_weight, len(encoded)))[0]


def _learn_from(
    smaller: Any, own: Any, X: Any, sample_weight: Any, problem: Problem
) -> Any:
    """Return the best fit of `own`'s size that is at least as likely as `smaller`."""
    floor = smaller.log_likelihood_
    patience = own.patience
    if own.log_likelihood_ >= floor:
        full = plan(problem, own.algorithm_, check_settings(own)).patience
        patience = int(SHARE_OF_PATIENCE * full)
        if not patience:
            return own
    grown = clone(own).set_params(n_init=1, patience=patience)
    grown._fit(X, sample_weight, start=smaller._mixture())
    grown.set_params(n_init=own.n_init, patience=own.patience)

    def merit(model: Any) -> tuple[bool, float]:
        return not _has_tiny_component(model, problem), model.log_likelihood_

    # A fit can be less likely than its start: by SEM's noise, by a prior or a penalty,
    # or to avoid a tiny component.
    fits = [fit for fit in (own, grown) if fit.log_likelihood_ >= floor]
    return max(fits, key=merit) if fits else _halved(smaller, own.n_components, X)


def _has_tiny_component(model: Any, problem: Problem) -> bool:
    """A single component is never too small, as no fit could have a larger one."""
    small = is_too_small(model.weights_, problem.total, model.min_component_size)
    return len(small) > 1 and bool(small.any())


def _halved(smaller: Any, size: int, X: Any) -> Any:
    """Write the same distribution with more components."""
    model = deepcopy(smaller).set_params(n_components=size)
    mixture = grow(smaller._mixture(), size)
    model._set_mixture(take(mixture, np.argsort(-mixture.weights, kind="stable")))
    model.labels_ = model.predict(X)
    return model


def _describe(model: Any, problem: Problem) -> dict[str, float]:
    totals = add_up(model._score_encoded(problem.encoded), problem.counts)
    totals = totals._replace(log_likelihood=model.log_likelihood_)
    criteria = model._criteria(totals)
    return {
        "n_components": model.n_components,
        "log_likelihood": model.log_likelihood_,
        "log_likelihood_error": model.log_likelihood_error_,
        "n_parameters": model.n_parameters_,
        **{name: criteria[name] for name in CRITERIA},
        "entropy": totals.entropy,
        "smallest_component": totals.n * model.weights_.min(),
        "too_small": _has_tiny_component(model, problem),
    }
