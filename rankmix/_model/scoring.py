"""From a mixture and encoded rows to memberships, likelihoods and their errors."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from rankmix._families.parameters import concatenate
from rankmix._families.product import Product
from rankmix._fitting.problem import Mixture
from rankmix._utils.chunks import row_chunks
from rankmix._utils.threads import single_threaded_blas

# From encoded rows to their weights (K, n) or (K, 1), with a last line for any noise.
Shares = Callable[[NDArray], NDArray]
# BLAS starts no threads for one row of so few cells, and limiting them takes longer
# than the score.
SHORT_ROW = 100


class RowScores(NamedTuple):
    log_prob: NDArray  # (n,)
    memberships: NDArray  # (n, K), and a last column for any noise
    informative: NDArray  # (n,)
    row_error: NDArray  # (n,), independent between distinct rows
    shared_error: NDArray  # (n,), of one sign in all rows


class Totals(NamedTuple):
    """Weighted sums over the rows that say anything."""

    n: float
    log_likelihood: float
    error: float
    log_certainty: float  # of the log of each row's largest membership
    entropy: float


def score_rows(
    family: Product, mixture: Mixture, encoded: NDArray, seed: int, shares: Shares
) -> RowScores:
    if len(encoded) == 1 and encoded.size <= SHORT_ROW and encoded.dtype != object:
        return _score(family, mixture, encoded, seed, shares)
    with single_threaded_blas():
        chunks = row_chunks(*encoded.shape)
        return concatenate(
            [_score(family, mixture, encoded[c], seed, shares) for c in chunks]
        )


def _score(
    family: Product, mixture: Mixture, encoded: NDArray, seed: int, shares: Shares
) -> RowScores:
    data, weights = family.prepare(encoded), shares(encoded)
    score = family.score(data, mixture.parameters, seed)
    log_prob, informative = score.log_prob, family.informative(encoded)
    if len(weights) > len(log_prob):
        log_prob = np.vstack([log_prob, family.log_uniform(data)])
    with np.errstate(divide="ignore"):
        joint = log_prob + np.log(weights)
    largest = joint.max(axis=0)
    memberships = np.exp(joint - largest)
    # A running sum rounds alike for one row and for many.
    mass = memberships.cumsum(axis=0)[-1]
    memberships = np.where(informative, memberships / mass, weights)
    fitted = memberships[: len(mixture.weights)]
    # The components' estimates share their random numbers, so their errors add.
    return RowScores(
        np.where(informative, largest + np.log(mass), 0.0),
        np.ascontiguousarray(memberships.T),
        informative,
        (fitted * score.row_error).sum(axis=0) * informative,
        (fitted * score.shared_error).sum(axis=0) * informative,
    )


def join(parts: Iterator[NDArray]) -> NDArray:
    """Concatenate in place, so that the parts and the whole are never held together."""
    whole = next(parts).copy()
    for part in parts:
        whole.resize((len(whole) + len(part), *part.shape[1:]), refcheck=False)
        whole[-len(part) :] = part
    return whole


def add_up(scores: RowScores, counts: NDArray) -> Totals:
    """Sum the scores of distinct rows."""
    counts = counts * scores.informative
    # The log of an unbiased estimate is low by half its variance. That is small in
    # one row, but it adds up over rows while their noise cancels.
    bias = (counts * scores.row_error**2).sum() / 2
    shared = (counts * scores.shared_error).sum()
    variance = ((counts * scores.row_error) ** 2).sum() + shared**2 + bias**2
    return Totals(
        float(counts.sum()),
        float((counts * scores.log_prob).sum()),
        float(np.sqrt(variance)),
        float((counts * np.log(scores.memberships.max(axis=1))).sum()),
        float((counts * entr(scores.memberships).sum(axis=1)).sum()),
    )
