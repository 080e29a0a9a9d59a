"""CPU time of default fits of Benter's and the stagewise model, beside the plain ones.

Each time is the median over seeds, and both sides of a ratio are fitted in turn.
"""

import argparse
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from measure import machine
from threadpoolctl import threadpool_limits

from rankmix import MallowsMixture, PlackettLuceMixture
from rankmix.datasets import fetch_apa, fetch_dublin_west, fetch_meath

MODELS = {"dampening": PlackettLuceMixture, "stagewise": MallowsMixture}


def simulated(n_rows: int, n_items: int, n_ranked: int) -> np.ndarray:
    worths = np.random.default_rng(0).lognormal(size=(3, n_items))
    dampening = np.linspace(1, 0.3, n_items - 1)
    truth = PlackettLuceMixture.from_parameters([0.5, 0.3, 0.2], worths, dampening)
    X = truth.sample(n_rows, random_state=0)[0]
    return np.where(n_ranked >= X, X, np.nan)


def cases() -> Iterator[tuple[str, Any]]:
    yield "APA, 5 items", fetch_apa()
    yield "Dublin West, 9 items", fetch_dublin_west()
    yield "Meath, 14 items", fetch_meath()
    yield "5,000 x 10, complete", simulated(5000, 10, 10)
    yield "3,000 x 30, complete", simulated(3000, 30, 30)
    yield "3,000 x 50, top 5", simulated(3000, 50, 5)


def seconds(model: Any, X: Any) -> float:
    start = time.process_time()
    model.fit(X)
    return time.process_time() - start


def report(name: str, X: Any, n_components: int, n_seeds: int) -> None:
    cells = []
    for keyword, model in MODELS.items():
        times = [
            [
                seconds(model(n_components, random_state=seed, **{keyword: on}), X)
                for on in (False, True)
            ]
            for seed in range(n_seeds)
        ]
        plain, rich = np.median(times, axis=0)
        cells.append(f"{plain:>7.2f} {rich:>9.2f} {rich / plain:>5.1f}")
    print(f"{name:<21} {n_components}", *cells, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    print(f"{'rows':<21} K", *(f"  plain {keyword} ratio" for keyword in MODELS))
    with threadpool_limits(1):
        # The first fit also loads libraries.
        PlackettLuceMixture().fit(simulated(50, 4, 4))
        for case in cases():
            for n_components in (1, 3):
                report(*case, n_components, options.seeds)
    print(machine())
