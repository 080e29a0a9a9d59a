"""Time and memory against rows, items and components; threads; prediction."""

import argparse
import time

import numpy as np
from measure import machine, measure

from rankmix import ISRMixture, MallowsMixture, PlackettLuceMixture

USUAL = {"n": 5_000, "m": 8, "K": 3}
SWEEPS = [
    {},
    {"n": 500},
    {"n": 50_000},
    {"m": 5},
    {"m": 12},
    {"m": 20},
    {"m": 80},
    {"K": 10},
    {"K": 30},
]


def planted(model, n, m, K):
    """Return a mixture with random centres, and n rows, a third of them top-half."""
    rng = np.random.default_rng(0)
    centers = [rng.permutation(m) + 1 for _ in range(K)]
    spread = 0.85 if model is ISRMixture else 0.6
    truth = model.from_parameters(np.full(K, 1 / K), centers, np.full((K, 1), spread))
    X, _ = truth.sample(n, random_state=0)
    X[: n // 3][X[: n // 3] > m // 2] = np.nan
    return truth, X


def fits(models):
    print("model               rows  items   K  algorithm  seconds  MB added")
    for model in models:
        for change in SWEEPS:
            n, m, K = (USUAL | change).values()
            # Long ISR rankings are scored by simulation, which takes the longest.
            if model is ISRMixture and m > 16:
                n, m = 500, min(m, 40)
            result = measure(model(K, random_state=0).fit, planted(model, n, m, K)[1])
            print(
                f"{model.__name__:16} {n:7} {m:6} {K:3} {result.value.algorithm_:>10} "
                f"{result.cpu:8.1f} {result.added:9.0f}",
                flush=True,
            )


def threads():
    """Time whole fits by the clock, which needs an idle machine."""
    print("\nmodel                  rows  items  K  1 thread  2 threads  ratio  same")
    for model, source, n, m, K in [
        (MallowsMixture, MallowsMixture, 300_000, 20, 5),
        (PlackettLuceMixture, MallowsMixture, 300_000, 20, 5),
        (ISRMixture, ISRMixture, 3_000, 12, 3),
    ]:
        fit, X = model(K, random_state=0).fit, planted(source, n, m, K)[1]
        one, two = (measure(fit, X, threads=count) for count in (1, 2))
        same = np.array_equal(*(run.value.predict_proba(X[:99]) for run in (one, two)))
        print(
            f"{model.__name__:19} {n:7} {m:6} {K:2} {one.wall:9.2f} {two.wall:10.2f} "
            f"{one.wall / two.wall:6.2f}  {same}",
            flush=True,
        )


def mean_proba(model, X):
    return model.predict_proba(X).mean(axis=0)


def prediction():
    print("\npredict_proba, 8 items, K = 3: rows  seconds  MB beyond X and the result")
    model, X = planted(ISRMixture, 3_000_000, 8, 3)
    for n in (300_000, 1_000_000, 3_000_000):
        result = measure(mean_proba, model, X[:n])
        print(f"{n:35} {result.cpu:8.1f} {result.added - n * 3 * 8 / 1e6:9.0f}")
    model.predict(X[:1])
    start = time.process_time()
    for _ in range(200):
        model.predict(X[:1])
    print(f"one row: {(time.process_time() - start) * 5:.2f} ms")


if __name__ == "__main__":
    parts = {
        "isr": lambda: fits([ISRMixture]),
        "mallows": lambda: fits([MallowsMixture]),
        "threads": threads,
        "prediction": prediction,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    for part in parser.parse_args().only:
        parts[part]()
    print(f"\n{machine()}")
