"""Read a component through its rows, and judge their completions."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import entr, gammaln, logsumexp

from rankmix._data.source import open_source
from rankmix._families.columns.numbers import NumberFamily
from rankmix._families.parameters import Parameters, take
from rankmix._families.ranking import RankingFamily
from rankmix._model.fitted import FittedMixture
from rankmix._model.imputation import Imputer
from rankmix._model.unwrapping import fitted_mixture
from rankmix._utils.checks import check_choice
from rankmix._utils.threads import single_threaded_blas
from rankmix.inference._cells import category_bits
from rankmix.inference._simulation import fill_cells

# The draws over which the score of an open number or category is averaged.
N_FILLINGS = 32


def component_members(
    model: Any,
    X: Any,
    component: int,
    *,
    first: str = "typical",
    presentation: Any = None,
) -> dict[str, NDArray]:
    """List the rows of a component, the most typical or the least certain first.

    A member is a row that `predict` assigns to the component, and that says anything.

    Parameters
    ----------
    model : estimator
        A fitted mixture, or a pipeline, search or classifier that holds one.
    X : array-like of shape (n_samples, n_features), or RankingData
        The rows to choose from.
    component : int
        The component, from 0, or -1 for noise.
    first : {"typical", "uncertain"}, default="typical"
        Sort by decreasing typicality, or by increasing membership.
    presentation : array-like of shape (n_samples, n_features), default=None
        For `ISRMixture`: the position at which each item was shown.

    Returns
    -------
    dict of ndarray of shape (n_members,)
        The columns of a table.

        - ``"row"``: the position in X.
        - ``"typicality"``: the row's log-probability within the component. A partial
          ranking has the mean probability of its completions, so it does not gain by
          saying little. Open numbers and categories have their mean log-probability
          in 32 draws, which is an estimate.
        - ``"membership"``: the probability that the row belongs to the component.
        - ``"entropy"``: of all its memberships; 0 is certainty.
        - ``"runner_up"``: its next most probable component, or -1 for noise or none.

    Examples
    --------
    >>> from rankmix import ISRMixture
    >>> from rankmix.inference import component_members
    >>> model = ISRMixture.from_parameters(
    ...     [0.6, 0.4], [[1, 2, 3, 4], [4, 3, 2, 1]], [[0.9], [0.9]]
    ... )
    >>> X = [[2, 1, 3, 4], [4, 3, 2, 1], [1, 2, 3, 4], [2, 1, 4, 3]]
    >>> component_members(model, X, 0)["row"]
    array([2, 0, 3])
    """
    check_choice(first, "first", ("typical", "uncertain"))
    model = fitted_mixture(model)
    component = model.index_of(component)
    data = model.read(X, presentation=presentation)
    distinct, inverse, last = data.encoded, data.inverse, len(model.mixture.weights) - 1
    scores = model.score(distinct)
    is_member = scores.informative & (scores.memberships.argmax(axis=1) == component)
    typicality = np.zeros(len(distinct))
    if is_member.any():
        typicality[is_member] = _typicality(model, distinct[is_member], component)
    rows = np.flatnonzero(is_member[inverse])
    memberships = scores.memberships[inverse[rows]]
    others = np.where(np.arange(last + 1) == component, -1, memberships)
    table = {
        "row": rows,
        "typicality": typicality[inverse[rows]],
        "membership": memberships[:, component],
        "entropy": entr(memberships).sum(axis=1),
        "runner_up": model.labels(others.argmax(axis=1))
        if last
        else np.full(len(rows), -1),
    }
    keys = -table["typicality"] if first == "typical" else table["membership"]
    order = np.argsort(keys, kind="stable")
    return {name: column[order] for name, column in table.items()}


def imputation_probabilities(
    model: Any, X: Any, completed: Any = None, *, presentation: Any = None
) -> NDArray:
    """Return the probability of each row's completion, given what the row says.

    It is a ratio of two values of `score_samples`, and is exact where they are.
    Under a `MixedMixture` it is that of the rankings and categories together: a
    number has no probability, so it stays as open as it is in X.

    Parameters
    ----------
    model : estimator
        A fitted mixture, or a pipeline, search or classifier that holds one.
    X : array-like of shape (n_samples, n_features), or RankingData
        The partial rows.
    completed : array-like, default=None
        Complete rows in the form that the mixture's `impute` returns, shaped
        (n_samples, n_features) or (n_draws, n_samples, n_features). The default is
        the most probable completions.
    presentation : array-like of shape (n_samples, n_features), default=None
        For `ISRMixture`: the position at which each item was shown.

    Returns
    -------
    ndarray of shape (n_samples,) or (n_draws, n_samples)
        1 for a row that was complete, and 0 for a completion that contradicts its row.

    Examples
    --------
    >>> from numpy import nan
    >>> from rankmix import PlackettLuceMixture
    >>> from rankmix.inference import imputation_probabilities
    >>> model = PlackettLuceMixture.from_parameters([1], [[6, 3, 1]])
    >>> imputation_probabilities(model, [[1, nan, nan], [3, 2, 1]]).round(2)
    array([0.75, 1.  ])
    """
    model = fitted_mixture(model)
    data = model.read(X, presentation=presentation)
    encoded = data.encoded[data.inverse]
    if completed is None:
        completed = model.layout.as_rows(
            Imputer(model, data.encoded).best(data.inverse)
        )
    if not hasattr(completed, "columns"):
        listed = not isinstance(completed, np.ndarray)
        completed = np.asarray(completed, dtype=object if listed else None)
    log_prob = model.score_each(encoded).log_prob
    if len(completed.shape) != 3:
        return _chances(model, encoded, log_prob, completed)
    return np.array([_chances(model, encoded, log_prob, draw) for draw in completed])


def _typicality(model: FittedMixture, rows: NDArray, component: int) -> NDArray:
    family, seed = model.family.reading(rows), model.seed
    parameters = take(model.mixture.parameters, [component])
    parts = zip(family.factors, family.split(rows), parameters, strict=True)
    rng = np.random.default_rng(seed)
    with single_threaded_blas():
        scores = [_mean_score(*factor, seed, rng) for factor in parts]
    return np.sum(scores, axis=0)


def _mean_score(
    family: Any, part: NDArray, one: Parameters, seed: int, rng: Generator
) -> NDArray:
    if isinstance(family, RankingFamily):
        data = family.prepare(part)
        gain = family.score(data, one, seed).log_prob[0] - family.log_uniform(data)
        return np.where(family.informative(part), gain, 0) - gammaln(family.n_items + 1)
    labels = np.zeros(len(part), dtype=np.intp)
    fillings = (fill_cells(family, part, one, labels, rng) for _ in range(N_FILLINGS))
    return np.mean(
        [family.score(family.prepare(f), one, seed).log_prob[0] for f in fillings],
        axis=0,
    )


def _chances(
    model: FittedMixture, encoded: NDArray, log_prob: NDArray, completed: Any
) -> NDArray:
    layout, family = model.marginal.layout, model.family.reading(encoded)
    if completed.shape != (shape := (len(encoded), layout.header.width)):
        raise ValueError(
            f"completed has rows of shape {completed.shape}; X has {shape}."
        )
    # An array is what `impute` returns, so its lack of names is no cause for doubt.
    source = (layout.open if hasattr(completed, "columns") else open_source)(completed)
    new = np.concatenate(list(layout.chunks(source)))
    parts = family.factors, family.split(encoded), model.family.split(new)
    filled, agrees = zip(*map(_put_in, *parts), strict=True)
    scores = model.score_each(family.join(filled, encoded))
    effects = sum(
        factor.offer_effect(part, own, model.seed).T
        for factor, part, own in zip(*parts[:2], model.mixture[1], strict=True)
        if isinstance(factor, RankingFamily)
    )
    log_ratio = scores.log_prob - log_prob
    if np.any(effects):
        log_ratio += logsumexp(effects, b=scores.memberships, axis=1)
    # Two estimates, or rounding, can put a ratio a little above 1.
    return np.exp(np.minimum(log_ratio, 0)) * np.all(agrees, axis=0)


def _put_in(family: Any, part: NDArray, new: NDArray) -> tuple[NDArray, NDArray]:
    """Return a factor's encoded completions, and whether each agrees with its row."""
    if isinstance(family, NumberFamily):
        return part, np.ones(len(part), dtype=bool)
    if isinstance(family, RankingFamily):
        ranks = family.of_rankings.codes(new)
        _refuse_open(~family.of_rankings.prepare(ranks).is_complete)
        return family.completed(part, ranks), family.agrees(part, ranks)
    _refuse_open(family.prepare(new).known.sum(axis=0) < len(family.n_levels))
    columns = zip(category_bits(family, part), category_bits(family, new), strict=True)
    allowed = [(old & bit).any(axis=1) | ~old.any(axis=1) for old, bit in columns]
    return new, np.all(allowed, axis=0)


def _refuse_open(is_open: NDArray) -> None:
    if is_open.any():
        raise ValueError(
            f"Row {is_open.argmax()} of completed still has a tie, an unranked item "
            "or an open category."
        )
