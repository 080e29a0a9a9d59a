"""One small model of each estimator, with two groups that are easy to tell apart."""

from functools import cache

import numpy as np
import pytest
from sklearn.base import clone

from rankmix import (
    ClusteredMallows,
    ISRMixture,
    MallowsMixture,
    MixedMixture,
    PlackettLuceMixture,
)
from tests.oracle import isr_pmf, rankings

WEIGHTS = [0.65, 0.35]
CENTERS = [[1, 2, 3, 4], [4, 3, 2, 1]]
QUICK = {"n_init": 2, "patience": 2, "random_state": 0}


def isr(**keywords):
    return ISRMixture.from_parameters(WEIGHTS, CENTERS, [[0.9], [0.9]], **keywords)


def mixed():
    variables = [
        ("vote", MallowsMixture(), [0, 1, 2, 3]),
        ("age", "gaussian", 4),
        ("pet", "categorical", 5),
    ]
    parameters = {
        "vote": {"centers": CENTERS, "concentrations": [[1.0], [1.0]]},
        "age": {"means": [30, 60], "variances": [50, 50]},
        "pet": {
            "categories": [0, 1, 2],
            "probabilities": [[0.6, 0.3, 0.1], [0.2, 0.2, 0.6]],
        },
    }
    return MixedMixture.from_parameters(
        WEIGHTS, parameters, variables=variables, **QUICK
    )


TRUTHS = {
    "isr": lambda: isr(**QUICK),
    "mallows": lambda: MallowsMixture.from_parameters(
        WEIGHTS, CENTERS, [[1.2], [1.2]], **QUICK
    ),
    "clustered": lambda: ClusteredMallows.from_parameters(
        WEIGHTS, [[1, 2, 2, 4], [4, 2, 2, 1]], [[1.5], [1.5]], **QUICK
    ),
    "plackett_luce": lambda: PlackettLuceMixture.from_parameters(
        WEIGHTS, [[64, 16, 4, 1], [1, 4, 16, 64]], **QUICK
    ),
    "benter": lambda: PlackettLuceMixture.from_parameters(
        WEIGHTS, [[64, 16, 4, 1], [1, 4, 16, 64]], [1, 0.8, 0.5], **QUICK
    ),
    "stagewise": lambda: MallowsMixture.from_parameters(
        WEIGHTS, CENTERS, stage_concentrations=[[1.8, 1.2, 0.6]] * 2, **QUICK
    ),
    "mixed": mixed,
}
every_estimator = pytest.mark.parametrize("name", TRUTHS)


@cache
def fitted(name):
    """Return a fit and its 200 rows, of which a quarter give only their top two."""
    truth = TRUTHS[name]()
    X, _ = truth.sample(200, random_state=1)
    X[:50, :4] = np.where(X[:50, :4] > 2, np.nan, X[:50, :4])
    X[40:60, 4:] = np.nan
    return clone(truth).fit(X), X


def as_orderings(X):
    """Write complete rankings as lists of names, for a RankTransformer."""
    return [["abcd"[item] for item in np.argsort(row)] for row in X]


def shown_in_one_order(n_rows, presentation, seed):
    """Draw from the ISR with centre 1234 and reliability 0.75, by enumeration."""
    pmf = isr_pmf((1, 2, 3, 4), 0.75, presentation)
    X = np.random.default_rng(seed).choice(rankings(4), n_rows, p=pmf)
    return X, np.tile(np.argsort(presentation) + 1, (n_rows, 1))
