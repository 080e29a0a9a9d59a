"""Find which kinds of sushi the people of Tohoku like equally.

This is section 7.2 of Piancastelli and Friel (2024), "Clustered Mallows Model",
arXiv:2403.12880.

    python examples/tohoku_sushi.py FOLDER

The survey is Toshihiro Kamishima's (2003), and may not be passed on. Get your own copy
from https://www.kamishima.net/sushi/, and name the folder that holds sushi3.udata and
sushi3a.5000.10.order.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from rankmix import ClusteredMallows, MallowsMixture
from rankmix.inference import sample_posterior
from rankmix.metrics import cluster_pseudo_log_likelihood

SUSHI = ["shrimp", "sea eel", "tuna", "squid", "sea urchin", "salmon roe", "egg"]
SUSHI += ["fatty tuna", "tuna roll", "cucumber roll"]
# The column of the region in which a respondent grew up, and Tohoku's number there.
CHILDHOOD_REGION, TOHOKU = 5, 1
N_BAND_DRAWS = 400


def read_tohoku(folder):
    regions = np.loadtxt(folder / "sushi3.udata", usecols=CHILDHOOD_REGION)
    orderings = np.loadtxt(folder / "sushi3a.5000.10.order", skiprows=1)[:, 2:]
    return pd.DataFrame(orderings[regions == TOHOKU].argsort(axis=1) + 1, columns=SUSHI)


def criterion(model, X):
    """Return the paper's equation 10. mdl less bic is twice its penalty."""
    return model.log_likelihood_ - (model.mdl(X) - model.bic(X)) / 2


def rank_cluster_bands(center, thetas):
    """Return 95% bands (2, positions, groups) for the chance of a group at a position.

    Some of these chances rise and then fall with theta, so the ends of theta's own
    interval would not bound them.
    """
    members = np.unique(center)[:, None] == center
    models = (ClusteredMallows.from_parameters([1], [center], [[t]]) for t in thetas)
    chances = [(members @ model.rank_probabilities()[0]).T for model in models]
    return np.quantile(chances, [0.025, 0.975], axis=0)


def compare_tables(X):
    print("\nDistance  criterion   table                log-likelihood  equation 10")
    for distance in ("kendall", "hamming"):
        for by in ("likelihood", "agreement"):
            model = ClusteredMallows(distance=distance, criterion=by, random_state=0)
            table = str(model.fit(X).group_sizes_[0][0])
            print(f"{distance:10}{by:12}{table:21}", end="")
            print(f"{model.log_likelihood_:14.2f}{criterion(model, X):13.2f}")
    strict = MallowsMixture(random_state=0).fit(X)
    print(f"{'Mallows, without ties':43}", end="")
    print(f"{strict.log_likelihood_:14.2f}{criterion(strict, X):13.2f}")
    print("The paper chooses Kendall's (1, 1, 1, 2, 3, 2), at about -3968.")


def describe(X):
    model = ClusteredMallows(random_state=0).fit(X)
    (center,), theta = model.centers_, model.concentrations_.item()
    print(f"\n{model.summary()}")
    pseudo = cluster_pseudo_log_likelihood(X, center, theta).sum()
    print(f"The pseudo-likelihood at this fit is {pseudo:.2f}.")

    draws = sample_posterior(model, X, random_state=0)
    lower, upper = (end.item() for end in draws.interval("concentrations"))
    print(f"\nTheta: {lower:.3f} to {upper:.3f}, and 0.244 to 0.291 in the paper.")
    thetas = draws.concentrations.ravel()
    bands = rank_cluster_bands(center, thetas[:: len(thetas) // N_BAND_DRAWS])
    print("The chance that a group fills a position, with 95% posterior bands:")
    print(f"{'':34}{'first':>16}{'last':>16}")
    for group, rank in enumerate(np.unique(center)):
        cells = ["{:.3f} to {:.3f}".format(*bands[:, at, group]) for at in (0, -1)]
        print(f"{', '.join(X.columns[center == rank]):34}{cells[0]:>16}{cells[1]:>16}")
    print("The paper has 0.239 to 0.273 for fatty tuna first.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="your copy of the survey")
    X = read_tohoku(parser.parse_args().folder)
    print(f"{len(X)} respondents grew up in Tohoku")
    compare_tables(X)
    describe(X)
