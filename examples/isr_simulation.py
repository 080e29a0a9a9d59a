"""Rerun the simulation of Jacques and Biernacki (2012), section 4.1.

Two groups give two rankings of five items each. In each ranking, d% of the rows lose
two positions, d/2% three and d/4% four. In the paper's Table 1 the error in the
reliabilities grows with d, to between 0.07 and 0.14, and does not shrink with n.
"""

import argparse

import numpy as np

from rankmix import ISRMixture, RankTransformer
from rankmix.metrics import rank_distance

ORDERINGS = [[1, 2, 3, 4, 5, 3, 4, 1, 5, 2], [5, 4, 3, 2, 1, 2, 5, 4, 1, 3]]
RELIABILITIES = [[0.8, 0.9], [0.7, 0.95]]
LAYOUT = {"n_items": (5, 5), "unranked": "gaps"}
CENTERS = RankTransformer("ordering", n_items=(5, 5)).fit_transform(ORDERINGS)
TRUTH = ISRMixture.from_parameters([0.5, 0.5], CENTERS, RELIABILITIES, **LAYOUT)


def simulate(n, d, rng):
    X, _ = TRUTH.sample(n, random_state=rng)
    for ranks in np.hsplit(X, 2):
        chances = np.array([100 - 1.75 * d, d, d / 2, d / 4]) / 100
        n_lost = rng.choice([0, 2, 3, 4], (n, 1), p=chances)
        ranks[rng.random(ranks.shape).argsort(axis=1) < n_lost] = np.nan
    return X


def errors(model):
    """Return the centres' mean Kendall distance and the reliabilities' mean error."""
    order = np.abs(model.centers_ - TRUTH.centers_[0]).sum(axis=1).argsort()
    pairs = zip(
        model.centers_[order].reshape(4, 5), TRUTH.centers_.reshape(4, 5), strict=True
    )
    distance = np.mean([rank_distance(a, b) for a, b in pairs])
    return distance, np.abs(model.reliabilities_[order] - RELIABILITIES).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=20)
    parser.add_argument("--algorithm", choices=["em", "sem"], default="sem")
    arguments = parser.parse_args()
    rng = np.random.default_rng(0)
    # The groups are far apart, so a short search is enough.
    model = ISRMixture(
        2, algorithm=arguments.algorithm, n_init=2, patience=0, random_state=0, **LAYOUT
    )
    print("    n   d  centres' distance  reliabilities' error")
    for n in (200, 4000):
        for d in (0, 5, 10, 20):
            runs = [
                errors(model.fit(simulate(n, d, rng)))
                for _ in range(arguments.replications)
            ]
            distance, error = np.mean(runs, axis=0)
            print(f"{n:5} {d:3} {distance:18.3f} {error:21.4f}")
