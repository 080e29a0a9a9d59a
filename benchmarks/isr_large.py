"""Default ISR fits of three real elections, and of long simulated rankings."""

import numpy as np
from measure import machine, measure

from rankmix import ISRMixture, datasets

ELECTIONS = [("dublin_west", 4), ("meath", 4), ("san_francisco", 3)]


def report(name, X, n_components):
    result = measure(ISRMixture(n_components, random_state=0).fit, X)
    model = result.value
    print(
        f"{name:14} {n_components:2} {model.algorithm_:>9} {result.cpu:8.1f} "
        f"{result.peak:8.0f} {model.log_likelihood_:15.1f} "
        f"{model.log_likelihood_error_:6.1f}",
        flush=True,
    )
    return model


def planted():
    """1,000 rows of 50 items from two groups, a third of them cut to their top 10."""
    rng = np.random.default_rng(0)
    centers = np.array([rng.permutation(50) + 1 for _ in range(2)])
    truth = ISRMixture.from_parameters([0.6, 0.4], centers, [0.85, 0.9])
    X, labels = truth.sample(1000, random_state=0)
    X[:333][X[:333] > 10] = np.nan
    model = report("50 items", X, 2)
    print(
        f"\n50 items: {np.mean(model.labels_ == labels):.1%} of labels and "
        f"{np.mean(model.centers_ == centers):.0%} of centre ranks are right; "
        f"reliabilities {model.reliabilities_.ravel().round(3)} for 0.85 and 0.9"
    )


if __name__ == "__main__":
    print("data            K algorithm  seconds  peak MB  log-likelihood  error")
    for name, n_components in ELECTIONS:
        report(name, getattr(datasets, f"fetch_{name}")(), n_components)
    planted()
    print(machine())
