"""Rerun the three simulation studies in section 6.3.1 of the Clustered Mallows paper.

Piancastelli and Friel (2024), "Clustered Mallows Model", arXiv:2403.12880.

    python examples/clustered_simulations.py [--scale 0.1]
"""

import argparse
from collections import Counter
from itertools import accumulate

import numpy as np

from rankmix import ClusteredMallows

# One component and complete rows need no restarts.
ONE_START = {"n_init": 1, "patience": 0, "random_state": 0}


def truth(sizes, theta, distance):
    center = np.repeat(1 + np.cumsum([0, *sizes[:-1]]), sizes)
    return ClusteredMallows.from_parameters([1], [center], [[theta]], distance=distance)


def replicates(model, n_rows, n_replicates):
    return (model.sample(n_rows, random_state=seed)[0] for seed in range(n_replicates))


def is_one_shift(sizes, other):
    """Whether moving one item to an adjacent group turns one table into the other."""
    cuts, others = set(accumulate(sizes)), set(accumulate(other))
    changed, kept = sorted(cuts ^ others), (cuts & others) | {0}
    if len(changed) == 1:
        return bool({changed[0] - 1, changed[0] + 1} & kept)
    return len(changed) == 2 and len(cuts) == len(others) and np.ptp(changed) == 1


def choice_of_table(n_replicates):
    sizes = (1, 1, 3, 1, 1)
    chosen = Counter(
        ClusteredMallows(distance="hamming", **ONE_START).fit(X).group_sizes_[0]
        for X in replicates(truth(sizes, 0.9, "hamming"), 500, n_replicates)
    )
    print(f"1. Hamming, sizes {sizes}, theta 0.9, 500 rows")
    print(f"   true table: {chosen[sizes]} of {n_replicates} (paper: 100 of 100)")


def choice_of_distance(n_replicates):
    sizes = (1, 2, 4, 2, 1)
    model = truth(sizes, 0.4, "kendall")
    wins, recovered, thetas = 0, Counter(), []
    for X in replicates(model, 200, n_replicates):
        kendall, hamming = (
            ClusteredMallows(group_sizes=sizes, distance=distance, **ONE_START).fit(X)
            for distance in ("kendall", "hamming")
        )
        wins += kendall.information_criterion(X) > hamming.information_criterion(X)
        thetas.append(kendall.concentrations_.item())
        for fit in (kendall, hamming):
            recovered[fit.distance] += np.array_equal(fit.centers_, model.centers_)
    print(f"2. Kendall, sizes {sizes}, theta 0.4, 200 rows")
    print(f"   Kendall beats Hamming: {wins} of {n_replicates}")
    print(f"   theta: mean {np.mean(thetas):.4f}, deviation {np.std(thetas):.4f}")
    for distance, count in recovered.items():
        share = count / n_replicates
        print(f"   true groups under {distance}: {share:.1%} (paper: about 95%)")


def choice_among_fifteen_items(n_replicates):
    # The paper names neither the distance nor the number of rows of this study.
    sizes = (3, 3, 3, 3, 3)
    print(f"3. Sizes {sizes}, theta 1.5, 500 rows")
    for distance in ("hamming", "kendall"):
        samples = list(replicates(truth(sizes, 1.5, distance), 500, n_replicates))
        for criterion in ("agreement", "likelihood"):
            model = ClusteredMallows(
                distance=distance, criterion=criterion, **ONE_START
            )
            chosen = [model.fit(X).group_sizes_[0] for X in samples]
            near = sum(is_one_shift(sizes, table) for table in chosen)
            print(
                f"   {distance}, {criterion}: true table {chosen.count(sizes)} of "
                f"{n_replicates}, one shift away {near}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--scale", type=float, default=1, help="share of the paper's replicates to run"
    )
    hundred = max(1, round(100 * parser.parse_args().scale))
    choice_of_table(hundred)
    choice_of_distance(10 * hundred)
    choice_among_fifteen_items(hundred)
