"""Measure what `membership` costs, and the coverage of its bootstrap intervals.

The judges are simulated, with five covariates: three numbers and two categories of two
levels, of which the last has no effect.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import linear_sum_assignment
from sklearn.base import clone
from threadpoolctl import threadpool_limits

from rankmix import ISRMixture, MallowsMixture, PlackettLuceMixture
from rankmix.inference import bootstrap

COVARIATES = ["age", "income", "score", "member", "region"]
# Against component 0: the intercept, and a slope for each covariate.
LOGIT = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [-2.2, 0.04, 0, 0.5, 0.8, 0],
        [-0.2, -0.02, 2e-5, -0.5, -0.6, 0],
        [0.3, 0, -2e-5, 0.3, 0, 0],
    ]
)
# The model, and the numbers of judges, items and components.
TIMED = [
    (PlackettLuceMixture, 300, 6, 2),
    (PlackettLuceMixture, 1000, 10, 3),
    (PlackettLuceMixture, 20_000, 10, 4),
    (MallowsMixture, 300, 6, 2),
    (MallowsMixture, 1000, 10, 3),
    (MallowsMixture, 20_000, 10, 4),
    (ISRMixture, 1000, 6, 3),
    (MallowsMixture, 20_000, 4, 2),
]
COVERED = [(PlackettLuceMixture, 500, 6, 2), (MallowsMixture, 1000, 6, 3)]


def components(family, n_items, n_components):
    """Return models of one component each, which overlap."""
    rng = np.random.default_rng(0)
    centers = [rng.permutation(n_items) + 1 for _ in range(n_components)]
    if family is PlackettLuceMixture:
        return [
            family.from_parameters([1], [np.exp(-3 * c / n_items)]) for c in centers
        ]
    spread = 0.85 if family is ISRMixture else 5 / n_items
    return [family.from_parameters([1], [center], [spread]) for center in centers]


def survey(family, n_judges, n_items, n_components, seed):
    """Return the covariates, the ranks and the component of each judge."""
    rng = np.random.default_rng(seed)
    judges = pd.DataFrame(
        {
            "age": rng.integers(18, 80, n_judges),
            "income": rng.lognormal(10.3, 0.5, n_judges).round(),
            "score": rng.normal(size=n_judges),
            "member": rng.random(n_judges) < 0.3,
            "region": rng.choice(["north", "south"], n_judges),
        }
    )
    features = judges.assign(region=judges["region"] == "south").to_numpy(float)
    odds = np.c_[np.ones(n_judges), features] @ LOGIT[:n_components].T
    labels = (odds + rng.gumbel(size=odds.shape)).argmax(axis=1)
    ranks = np.empty((n_judges, n_items))
    for k, model in enumerate(components(family, n_items, n_components)):
        ranks[labels == k] = model.sample(int((labels == k).sum()), rng)[0]
    return judges, pd.DataFrame(ranks).add_prefix("item "), labels


def cpu_seconds(model, X):
    start = time.process_time()
    model.fit(X)
    return time.process_time() - start


def timings(n_seeds):
    print("model, judges x items, K: distinct rankings, CPU s plain, with five, ratio")
    for case in TIMED:
        family, n_judges, n_items, n_components = case
        times = []
        for seed in range(-1, n_seeds):
            judges, ranks, _ = survey(*case, max(seed, 0))
            # The first round only warms the caches, so it does not search.
            effort = {"n_init": 1, "patience": 0} if seed < 0 else {}
            plain = family(n_components, random_state=abs(seed), **effort)
            tilted = clone(plain).set_params(membership=COVARIATES)
            times.append(
                [cpu_seconds(plain, ranks), cpu_seconds(tilted, ranks.join(judges))]
            )
        before, after = np.mean(times[1:], axis=0)
        print(
            f"{family.__name__}, {n_judges:,} x {n_items}, {n_components}: "
            f"{len(ranks.drop_duplicates()):,}, {before:.3f}, {after:.3f}, "
            f"{after / before:.1f}",
            flush=True,
        )


def covers(case, n_draws, seed):
    """Mark the coefficients whose 95% interval holds the planted value."""
    warnings.simplefilter("ignore")
    family, _, _, n_components = case
    judges, ranks, labels = survey(*case, seed)
    X = ranks.join(judges)
    model = family(n_components, membership=COVARIATES, random_state=seed).fit(X)
    overlaps = model.predict_proba(X).T @ np.eye(n_components)[labels]
    planted = LOGIT[linear_sum_assignment(overlaps, maximize=True)[1]]
    planted = (planted - planted[0])[1:]
    draws = bootstrap(model, X, n_draws)
    ends = draws.interval("membership_intercept"), draws.interval("membership_coef")
    lower, upper = (np.column_stack(pair)[1:] for pair in zip(*ends, strict=True))
    return (lower <= planted) & (planted <= upper)


def coverage(n_sets, n_draws, n_jobs):
    print("model, judges x items, K: coverage (standard error); of each coefficient")
    for case in COVERED:
        tasks = (delayed(covers)(case, n_draws, seed) for seed in range(n_sets))
        hits = np.array(Parallel(n_jobs)(tasks))
        each_set = hits.mean(axis=(1, 2))
        print(
            "{}, {:,} x {}, {}:".format(case[0].__name__, *case[1:]),
            f"{hits.mean():.1%} ({each_set.std(ddof=1) / n_sets**0.5:.1%});",
            hits.mean(axis=(0, 1)).round(2),
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["time", "coverage"])
    parser.add_argument("--seeds", type=int, default=3, help="for each timing")
    parser.add_argument("--sets", type=int, default=100, help="for each coverage")
    parser.add_argument("--draws", type=int, default=119)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    with threadpool_limits(1):
        if options.only != "coverage":
            timings(options.seeds)
        if options.only != "time":
            coverage(options.sets, options.draws, options.jobs)


if __name__ == "__main__":
    main()
