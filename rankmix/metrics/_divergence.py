"""The Kullback-Leibler divergence between two fitted mixtures."""

from collections.abc import Iterator, Sequence
from math import factorial, prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._data.cells import as_array, as_categories
from rankmix._data.source import Source
from rankmix._families.parameters import concatenate
from rankmix._model.fitted import FittedMixture
from rankmix._model.scoring import RowScores
from rankmix._model.unwrapping import fitted_mixture
from rankmix._rankings.completions import all_rankings
from rankmix._utils.checks import check_count
from rankmix._utils.chunks import row_chunks

# One ranking of nine items, two of five, or four of four.
MAX_LISTED_ROWS = 400_000


class Columns(NamedTuple):
    """One ranking, or one other column."""

    kind: str
    positions: tuple[int, ...]


# What a model describes, with the categories of each categorical column.
Space = dict[Columns, Sequence]


def kl_divergence(
    model_a: Any,
    model_b: Any,
    *,
    n_samples: int = 10_000,
    random_state: Any = None,
    return_error: bool = False,
) -> float | tuple[float, float]:
    """Return the mean of ``log a(x) - log b(x)`` over complete rows x from `model_a`.

    It is exact where at most 400,000 rows are possible: one ranking of nine items,
    or four of four. Otherwise it is an estimate from `n_samples` draws.

    A model with `membership` stands for its mixture by the mean shares, `weights_`.

    Parameters
    ----------
    model_a, model_b : estimator
        Fitted mixtures of the same columns, or whatever holds them. They may
        be of different families, and have different numbers of components.
    n_samples : int, default=10_000
        The number of draws behind an estimate.
    random_state : int, RandomState, Generator or None, default=None
        The seed of the draws. The default is `model_a`'s own.
    return_error : bool, default=False
        Whether to return the standard error too.

    Returns
    -------
    divergence : float
        In nats. It is infinite if `model_a` has a category that `model_b` lacks.
    error : float
        The Monte Carlo standard error, 0.0 when exact. Only with `return_error`.

    Examples
    --------
    >>> from rankmix import ISRMixture, PlackettLuceMixture
    >>> from rankmix.metrics import kl_divergence
    >>> a = ISRMixture.from_parameters([1], [[1, 2]], [[0.9]])
    >>> b = PlackettLuceMixture.from_parameters([1], [[1, 1]])
    >>> round(kl_divergence(a, b), 3)
    0.368
    """
    check_count(n_samples, "n_samples", minimum=2)
    a, b = fitted_mixture(model_a).marginal, fitted_mixture(model_b).marginal
    space, other = _space(a), _space(b)
    _check_alike(a, b, space, other)
    if any(set(levels) - set(other[columns]) for columns, levels in space.items()):
        result = np.inf, 0.0
    elif prod(map(_n_values, space.items())) <= MAX_LISTED_ROWS:
        result = _summed(a, b, space)
    else:
        result = _estimated(a, b, n_samples, random_state)
    return result if return_error else result[0]


def _space(model: FittedMixture) -> Space:
    return {
        Columns(section.holds, tuple(sorted(positions))): categories
        for section in model.layout.sections
        for positions, categories in section.parts()
    }


def _check_alike(
    a: FittedMixture, b: FittedMixture, space: Space, other: Space
) -> None:
    first, second = a.layout.header, b.layout.header
    if first.width != second.width:
        raise ValueError(
            f"The models must describe the same columns, but have {first.width} and "
            f"{second.width}."
        )
    if odd := sorted(space.keys() ^ other.keys()):
        raise ValueError(
            "The models must describe the same columns, but only one reads "
            f"{list(odd[0].positions)} as a {odd[0].kind}."
        )
    names = [list(first.names), list(second.names)]
    if all(names) and names[0] != names[1]:
        raise ValueError(
            "The models must have the same columns in the same order; got {} and "
            "{}.".format(*names)
        )


def _n_values(entry: tuple[Columns, Any]) -> float:
    (kind, positions), levels = entry
    if kind == "ranking":
        # Any more items than this are too many, and could overflow a float.
        return float(factorial(min(len(positions), 20)))
    return len(levels) or np.inf


def _every_row(space: Space, n_columns: int) -> Iterator[NDArray]:
    tables = [
        as_categories(levels)[:, None]
        if len(levels)
        else all_rankings(len(columns.positions)) + 1
        for columns, levels in space.items()
    ]
    shape = tuple(map(len, tables))
    rows = np.arange(prod(shape))
    for chunk in row_chunks(len(rows), n_columns):
        cells = [np.full(len(rows[chunk]), np.nan)] * n_columns
        choices = np.unravel_index(rows[chunk], shape)
        for columns, table, chosen in zip(space, tables, choices, strict=True):
            for position, values in zip(columns.positions, table.T, strict=True):
                cells[position] = values[chosen]
        yield as_array(cells)


def _scores(model: FittedMixture, X: NDArray) -> RowScores:
    return concatenate(list(map(model.score_each, model.layout.chunks(Source(X)))))


def _summed(a: FittedMixture, b: FittedMixture, space: Space) -> tuple[float, float]:
    total = 0.0
    for X in _every_row(space, a.layout.header.width):
        log_a, log_b = _scores(a, X).log_prob, _scores(b, X).log_prob
        total += float((np.exp(log_a) * (log_a - log_b)).sum())
    return max(total, 0.0), 0.0


def _estimated(
    a: FittedMixture, b: FittedMixture, n_samples: int, random_state: Any
) -> tuple[float, float]:
    X = a.sample(n_samples, random_state)[0]
    both = _scores(a, X), _scores(b, X)
    differences = both[0].log_prob - both[1].log_prob
    variance = differences.var(ddof=1) / n_samples
    for scores in both:
        # More draws shrink neither a normaliser's error nor the bias of a log.
        bias = (scores.row_error**2).mean() / 2
        variance += scores.shared_error.mean() ** 2 + bias**2
    return max(float(differences.mean()), 0.0), float(variance**0.5)
