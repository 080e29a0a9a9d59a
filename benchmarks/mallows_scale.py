"""Time and memory of default Kendall fits to many rows, and to many items.

The rows are drawn from a known mixture. A fit is good if it finds the planted centres,
or else a likelihood at least as high as theirs. Run with ``--quick`` for a tenth of
the rows.
"""

import argparse

import numpy as np
from measure import measure
from scipy.optimize import linear_sum_assignment

from rankmix import MallowsMixture
from rankmix.metrics import pairwise_rank_distances

# Rows, items, components and theta.
CASES = [(1_000_000, 20, 5, 0.25), (1_000, 500, 3, 0.05)]


def report(n_rows: int, n_items: int, n_components: int, theta: float, threads: int):
    centers = np.random.default_rng(0).random((n_components, n_items)).argsort() + 1
    truth = MallowsMixture.from_parameters(
        np.full(n_components, 1 / n_components), centers, np.full(n_components, theta)
    )
    X = truth.sample(n_rows, random_state=0)[0]
    n_distinct = len(np.unique(X.astype(np.int16).view(f"V{2 * n_items}")))
    fit = MallowsMixture(n_components, random_state=0).fit
    result = measure(fit, X, threads=threads)
    distances = pairwise_rank_distances(centers, result.value.centers_)
    n_wrong = distances[linear_sum_assignment(distances)].sum()
    gain = result.value.log_likelihood_ - truth.score(X) * n_rows
    print(
        f"{n_distinct:>13,} {n_items:>5} {n_components:>2} {result.cpu:>6.1f} "
        f"{result.wall:>6.1f} {result.peak:>7.0f} {n_wrong:>11.0f} {gain:>+15.1f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    print("distinct rows items  K  CPU s wall s peak MB wrong pairs gain over truth")
    for n_rows, *case in CASES:
        report(n_rows // 10 if options.quick else n_rows, *case, options.threads)
