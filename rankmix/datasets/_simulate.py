"""Rankings drawn from a model, with part of each hidden."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import named_table
from rankmix._data.notations.writing import close_up
from rankmix._data.record import RankingData
from rankmix._model.unwrapping import fitted_mixture
from rankmix._utils.checks import check_choice, make_generator
from rankmix._utils.chunks import column_slices


def make_rankings(
    model: Any,
    n_samples: int = 100,
    *,
    kind: str = "top-k",
    missing: float = 0.0,
    random_state: Any = None,
) -> RankingData:
    """Draw rankings from a model, and hide a share of their ranks.

    What is hidden does not depend on the ranking that was drawn, so a fit under the
    record's ``unranked`` is consistent for the model.

    Parameters
    ----------
    model : estimator
        A mixture of rankings that was fitted, or made by ``from_parameters``; or a
        pipeline, search or classifier that holds one.
    n_samples : int, default=100
        The number of rows.
    kind : {"top-k", "gaps", "subset", "ties"}, default="top-k"
        What each ranking of m items loses.

        - ``"top-k"``: its last Binomial(m, `missing`) ranks; ``unranked="last"``.
        - ``"gaps"``: the item at each position, with probability `missing`; the
          others keep their positions; ``unranked="gaps"``.
        - ``"subset"``: each item, with probability `missing`; the others close up;
          ``unranked="anywhere"``.
        - ``"ties"``: the order of each two neighbours, with probability `missing`;
          ``unranked="last"``.
    missing : float, default=0.0
        The expected share of ranks that are hidden, from 0 to 1.
    random_state : int, RandomState, Generator or None, default=None
        With the same seed, every `kind` and `missing` hides part of the same draws,
        so ``missing=0`` shows what was hidden.

    Returns
    -------
    RankingData
        ``data`` has shape (n_samples, n_features). ``covariates["label"]`` is the
        component that each row came from, or -1 for noise; without pandas,
        ``covariates`` is a dict.

    Examples
    --------
    >>> from rankmix import ISRMixture
    >>> from rankmix.datasets import make_rankings
    >>> model = ISRMixture.from_parameters(
    ...     weights=[0.6, 0.4],
    ...     centers=[[1, 2, 3, 4], [4, 3, 2, 1]],
    ...     reliabilities=[[0.9], [0.8]],
    ... )
    >>> record = make_rankings(model, 50, kind="gaps", missing=0.3, random_state=0)
    >>> record
    RankingData(50 rows for 50 judges, n_items=(4,), unranked='gaps')
    >>> record.covariates["label"].shape
    (50,)
    """
    if not isinstance(missing, numbers.Real) or not 0 <= float(missing) <= 1:
        raise ValueError(f"missing must be a share from 0 to 1; got {missing!r}.")
    check_choice(kind, "kind", tuple(_KINDS))
    hide, unranked = _KINDS[kind]
    fitted = fitted_mixture(model)
    sizes = tuple(len(ranking.positions) for ranking in fitted.rankings)
    if len(sizes) < len(fitted.family.factors):
        raise TypeError(
            "model must be a mixture of rankings alone, such as a fitted ISRMixture; "
            f"this {fitted.name} has other variables. Its `sample` draws those too."
        )
    rng = make_generator(random_state)
    rows, labels = fitted.sample(n_samples, rng)
    positions = [p for ranking in fitted.rankings for p in ranking.positions]
    ranks, known = rows[:, positions], fitted.layout.header.names
    for columns in column_slices(sizes):
        hidden = rng.random(ranks[:, columns].shape) < missing
        ranks[:, columns] = hide(ranks[:, columns], hidden)
    names = tuple(known[position] for position in positions if known)
    if fitted.classes is not None:
        labels = fitted.classes[labels]
    covariates = named_table(labels[:, None], ["label"])
    return RankingData(
        data=named_table(ranks, names),
        counts=np.ones(n_samples),
        n_items=sizes,
        unranked=unranked,
        covariates=covariates if hasattr(covariates, "columns") else {"label": labels},
        item_names=names,
        DESCR=f"Simulated from {model!r}, with {kind=} and {missing=}.",
    )


def _hide_tail(ranks: NDArray, hidden: NDArray) -> NDArray:
    return np.where(ranks > (~hidden).sum(axis=1, keepdims=True), np.nan, ranks)


def _hide_positions(ranks: NDArray, hidden: NDArray) -> NDArray:
    return np.where(_at_own_position(hidden, ranks), np.nan, ranks)


def _hide_items(ranks: NDArray, hidden: NDArray) -> NDArray:
    return close_up(np.where(hidden, np.nan, ranks))


def _tie_neighbours(ranks: NDArray, hidden: NDArray) -> NDArray:
    # A hidden position joins the one before it; the first has none to join.
    positions = np.where(hidden, 1, np.arange(1, ranks.shape[1] + 1))
    return _at_own_position(np.maximum.accumulate(positions, axis=1), ranks)


def _at_own_position(by_position: NDArray, ranks: NDArray) -> NDArray:
    return np.take_along_axis(by_position, ranks.astype(np.intp) - 1, axis=1)


_KINDS = {
    "top-k": (_hide_tail, "last"),
    "gaps": (_hide_positions, "gaps"),
    "subset": (_hide_items, "anywhere"),
    "ties": (_tie_neighbours, "last"),
}
