"""Time ClusteredMallows's search of tables beside the paper's importance sampler.

    python benchmarks/clustered_search.py

Every figure comes from a fresh process, so no normaliser is known beforehand.
"""

import numpy as np
from measure import machine, measure

from rankmix import ClusteredMallows
from rankmix._families.clustered.importance import pseudo_likelihood_estimate
from rankmix._families.clustered.normalizers import EstimatedNormalizer, normalizer
from rankmix._families.clustered.tables import sorted_center

N_DRAWS = 100_000


def simulate(table, theta, distance, n_rows):
    model = ClusteredMallows.from_parameters(
        [1], [sorted_center(table) + 1], [[theta]], distance=distance
    )
    return model.sample(n_rows, random_state=0)[0]


def sample_normalizers(tables, thetas, kendall):
    """The paper's sampler, compiled. It is spared the fits, which are given to it."""
    return [
        pseudo_likelihood_estimate(table, theta, kendall, N_DRAWS, 0).log_sum
        for table, theta in zip(tables, thetas, strict=True)
    ]


def search(table, theta, distance, n_rows):
    X = simulate(table, theta, distance, n_rows)
    run = measure(ClusteredMallows(distance=distance, random_state=0).fit, X)
    model = run.value
    print(
        f"{sum(table):>5} {n_rows:>5} {distance:<8} {'fit':<18} "
        f"{len(model.search_results_['center']):>6} {run.cpu:>7.2f} "
        f"{model.log_likelihood_error_:>7.1f}  {model.group_sizes_ == (table,)}",
        flush=True,
    )
    return model.search_results_


def score_by_sampling(results, distance, n_rows):
    tables, thetas = results["group_sizes"], results["concentration"]
    kendall = distance == "kendall"
    run = measure(sample_normalizers, tables, thetas, kendall)
    exact = [
        normalizer(table, kendall).moments(theta)[0]
        for table, theta in zip(tables, thetas, strict=True)
    ]
    error = n_rows * np.sqrt(np.mean(np.subtract(run.value, exact) ** 2))
    print(
        f"{sum(tables[0]):>5} {n_rows:>5} {distance:<8} {'importance sampler':<18} "
        f"{len(tables):>6} {run.cpu:>7.2f} {error:>7.1f}",
        flush=True,
    )


def compare_samplers(table, theta):
    paper = pseudo_likelihood_estimate(table, theta, True, N_DRAWS, 0)
    ours = EstimatedNormalizer(table).estimate(theta, 0)
    print(
        f"log Psi of {table} at {theta}: {paper.log_sum:.3f} +- {paper.error:.3f} by "
        f"positions, {ours.log_sum:.3f} +- {ours.error:.3f} by blocks"
    )


if __name__ == "__main__":
    print(machine())
    print("items  rows distance job                tables   CPU s   error  true table")
    for distance, theta in (("kendall", 0.25), ("hamming", 0.9)):
        results = search((1, 2, 4, 2, 1), theta, distance, 5000)
        score_by_sampling(results, distance, 5000)
    for distance, theta in (("kendall", 0.15), ("hamming", 1.5)):
        search((5,) * 10, theta, distance, 1000)
    for table in ((5,) * 6, (5,) * 10):
        compare_samplers(table, 0.3)
