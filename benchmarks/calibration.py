"""Measure the bootstrap's coverage, and the level and power of the test of fit.

Each figure is a share of simulated data sets, printed with its standard error.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone

from rankmix import ClusteredMallows, ISRMixture, MallowsMixture, PlackettLuceMixture
from rankmix.datasets import make_rankings
from rankmix.inference import bootstrap, goodness_of_fit

ALPHA = 0.05
PARAMETERS = ("weights", "reliabilities", "concentrations", "worths", "centers")


class Case(NamedTuple):
    truth: object
    n_rows: int
    kind: str = "top-k"
    missing: float = 0.0
    estimator: object = None  # the default is the truth's own family


def in_order(m):
    return list(range(1, m + 1))


TRUE_MODELS = {
    "isr-mixture": Case(
        ISRMixture.from_parameters(
            [0.7, 0.3], [[1, 2, 3, 4], [4, 2, 3, 1]], [[0.85], [0.85]]
        ),
        300,
    ),
    "mallows-top-k": Case(
        MallowsMixture.from_parameters([1], [in_order(8)], [[0.3]]), 100, "top-k", 0.4
    ),
    "plackett-luce-subsets": Case(
        PlackettLuceMixture.from_parameters([1], [[8, 6, 4, 3, 2, 1]]),
        150,
        "subset",
        0.3,
    ),
    "clustered-gaps": Case(
        ClusteredMallows.from_parameters(
            [1], [[1, 2, 2, 4, 4]], [[0.6]], group_sizes=(1, 2, 2)
        ),
        100,
        "gaps",
        0.3,
    ),
}
WRONG_MODELS = {
    "missed-group-of-4": Case(
        MallowsMixture.from_parameters(
            [0.8, 0.2], [in_order(4), [4, 2, 3, 1]], [[1.0], [1.0]]
        ),
        100,
        estimator=MallowsMixture(),
    ),
    "missed-group-of-10": Case(
        MallowsMixture.from_parameters(
            [0.8, 0.2], [in_order(10), [10, *range(2, 10), 1]], [[0.4], [0.4]]
        ),
        100,
        estimator=MallowsMixture(),
    ),
    "wrong-family": Case(
        MallowsMixture.from_parameters([1], [in_order(10)], [[0.3]]),
        100,
        estimator=PlackettLuceMixture(),
    ),
}


def simulate_and_fit(case, seed):
    """Return a fit and its data. The data and the fit have streams of their own."""
    rng = np.random.default_rng([seed, 1])
    X = make_rankings(
        case.truth, case.n_rows, kind=case.kind, missing=case.missing, random_state=rng
    )
    estimator = case.truth if case.estimator is None else case.estimator
    with warnings.catch_warnings(action="ignore"):
        return clone(estimator).set_params(random_state=seed).fit(X), X


def covered(case, seed, n_draws):
    """Return for each parameter the share of its entries that the intervals hold."""
    draws = bootstrap(*simulate_and_fit(case, seed), n_draws)
    shares = {}
    # The true weights are far apart, so the fit's order by size is the truth's.
    for name in (name for name in PARAMETERS if name in draws):
        truth = getattr(case.truth, f"{name}_")
        if name != "weights" or len(truth) > 1:
            lower, upper = draws.interval(name, 1 - ALPHA)
            shares[name] = np.mean((lower <= truth) & (truth <= upper))
    return shares


def rejected(case, seed, n_draws, methods=("auto",)):
    model, X = simulate_and_fit(case, seed)
    tests = (goodness_of_fit(model, X, n_draws, method=method) for method in methods)
    return {test.method: test.pvalue <= ALPHA for test in tests}


def rejected_by_each(case, seed, n_draws):
    return rejected(case, seed, n_draws, ("rankings", "positions", "pairs"))


# The function, its cases, and the default numbers of data sets and of draws.
STUDIES = {
    "coverage": (covered, TRUE_MODELS, 100, 39),
    "level": (rejected, TRUE_MODELS, 100, 19),
    "power": (rejected_by_each, WRONG_MODELS, 40, 19),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--only", nargs="+", choices=[*TRUE_MODELS, *WRONG_MODELS])
    parser.add_argument("--data-sets", type=int, help="for each case")
    parser.add_argument("--draws", type=int, help="for each data set")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    for study in options.study:
        function, cases, n_sets, n_draws = STUDIES[study]
        n_sets, n_draws = options.data_sets or n_sets, options.draws or n_draws
        print(f"{study}: {n_sets} data sets of {n_draws} draws each")
        for name in (name for name in cases if name in (options.only or cases)):
            results = Parallel(options.jobs)(
                delayed(function)(cases[name], seed, n_draws) for seed in range(n_sets)
            )
            for key in dict.fromkeys(key for result in results for key in result):
                values = np.array([r[key] for r in results if key in r], dtype=float)
                error = values.std() / len(values) ** 0.5
                line = f"{name:22} {key:15} {values.mean():6.1%} ± {error:.1%}"
                print(f"  {line} of {len(values)}", flush=True)


if __name__ == "__main__":
    main()
