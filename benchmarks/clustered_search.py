"""Time ClusteredMallows's search of tables, and compare two importance samplers.

    python benchmarks/clustered_search.py

Every figure comes from a fresh process, so no normaliser is known beforehand.
"""

import numpy as np
from measure import machine, measure
from rankmix._core.clustered.distances import distances

from rankmix import ClusteredMallows
from rankmix._families.clustered.normalizers import EstimatedNormalizer
from rankmix._families.clustered.tables import sorted_center
from rankmix._families.estimates import average

N_DRAWS = 100_000


def simulate(table, theta, distance, n_rows):
    model = ClusteredMallows.from_parameters(
        [1], [sorted_center(table) + 1], [[theta]], distance=distance
    )
    return model.sample(n_rows, random_state=0)[0]


def search(table, theta, distance, n_rows):
    X = simulate(table, theta, distance, n_rows)
    run = measure(ClusteredMallows(distance=distance, random_state=0).fit, X)
    model = run.value
    print(
        f"{sum(table):>5} {n_rows:>5} {distance:<8} "
        f"{len(model.search_results_['center']):>6} {run.cpu:>7.2f} "
        f"{model.log_likelihood_error_:>7.1f}  {model.group_sizes_ == (table,)}",
        flush=True,
    )


def sample_by_positions(table, theta):
    """Estimate Kendall's log Psi by equations 8 and 9 of Piancastelli and Friel."""
    rng, draws = np.random.default_rng(0), np.arange(N_DRAWS)
    left, log_prob = np.tile(table, (N_DRAWS, 1)), np.zeros(N_DRAWS)
    starts = np.cumsum(table) - table
    ranks = np.empty((sum(table), N_DRAWS), dtype=np.int16)
    for position in range(sum(table)):
        weights = np.where(left > 0, np.exp(-theta * left), 0)
        weights[draws, (left > 0).argmax(axis=1)] = 1
        group = (weights / rng.standard_exponential(weights.shape)).argmax(axis=1)
        chances = weights[draws, group] / weights.sum(axis=1)
        log_prob += np.log(chances / left[draws, group])
        left[draws, group] -= 1
        ranks[starts[group] + left[draws, group], draws] = position
    log_weights = -theta * distances(ranks, sorted_center(table)[None], True)[0]
    return average(log_weights - log_prob)


def compare_samplers(table, theta):
    paper = sample_by_positions(table, theta)
    ours = EstimatedNormalizer(table).estimate(theta, 0)
    print(
        f"log Psi of {table} at {theta}: {paper.log_sum:.3f} +- {paper.error:.3f} by "
        f"positions, {ours.log_sum:.3f} +- {ours.error:.3f} by blocks"
    )


if __name__ == "__main__":
    print(machine())
    print("items  rows distance tables   CPU s   error  true table")
    for distance, theta in (("kendall", 0.25), ("hamming", 0.9)):
        search((1, 2, 4, 2, 1), theta, distance, 5000)
    for distance, theta in (("kendall", 0.15), ("hamming", 1.5)):
        search((5,) * 10, theta, distance, 1000)
    for table in ((5,) * 6, (5,) * 10):
        compare_samplers(table, 0.3)
