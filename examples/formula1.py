"""Group the Formula 1 drivers of 2015 and 2016 into the tiers of the points system.

This is section 7.1 of Piancastelli and Friel (2024), "Clustered Mallows Model",
arXiv:2403.12880.

    python examples/formula1.py results.csv

The file has one line per driver and race, with the columns season, race, driver and
position; a driver who did not finish has a word such as DNF for a position. Such a
table can be made from F1DB (https://github.com/f1db/f1db, CC BY 4.0).

The paper does not name the source of its results, so they may differ from F1DB's. Its
criterion for the strict order, -2388.61, is below the -2378.15 that such an order
scores on any 40 complete rankings at theta = 0. The two readings printed here describe
different events, so compare figures only within one.
"""

import argparse

from scipy.optimize import minimize_scalar

from rankmix import ClusteredMallows, MallowsMixture
from rankmix.io import read_rankings

POINTS = {"25": 1, "18": 1, "15": 1, "12, 10": 2, "8, 6, 4": 3, "2, 1": 2}
COLUMNS = {"judge": ["season", "race"], "item": "driver", "rank": "position"}
NOT_FINISHED = ["DNF", "DNS", "DNP", "DSQ"]
# The paper's Table 2, as ranks; all other drivers tie eleventh.
PAPER = {
    **{"Hamilton": 1, "Rosberg": 2, "Vettel": 3, "Räikkönen": 4, "Ricciardo": 4},
    **{"Bottas": 6, "Massa": 6, "Verstappen": 6, "Grosjean": 9, "Pérez": 9},
}


def read_races(path):
    """Return the ranks of all entrants, and of the finishers alone.

    Only the drivers who entered more than ten races are kept.
    """
    entrants, finishers = (
        read_rankings(path, layout="long", columns=COLUMNS, missing_values=words).data
        for words in (None, NOT_FINISHED)
    )
    regulars = entrants.columns[entrants.count() > 10]
    return (r[regulars].rank(axis=1, method="min") for r in (entrants, finishers))


def log_likelihood_of_the_papers_groups(ranks, unranked):
    center = [PAPER.get(driver.split()[-1], 11) for driver in ranks.columns]

    def loss(theta):
        model = ClusteredMallows.from_parameters(
            [1], [center], [theta], unranked=unranked
        )
        return -model.score_samples(ranks.to_numpy()).sum()

    return -minimize_scalar(loss, bounds=(0, 1)).fun


def report(ranks, unranked):
    sizes = (*POINTS.values(), ranks.shape[1] - sum(POINTS.values()))
    options = {"unranked": unranked, "n_init": 3, "patience": 4, "random_state": 0}
    tiers = ClusteredMallows(group_sizes=sizes, **options).fit(ranks)
    strict = MallowsMixture(**options).fit(ranks)
    in_order, start = ranks.columns[strict.centers_[0].argsort()], 0
    for points, size in POINTS.items():
        tier = " = ".join(ranks.columns[tiers.centers_[0] == start + 1])
        print(f"{points:>8}  {tier:<52}{' > '.join(in_order[start : start + size])}")
        start += size
    for model in (tiers, strict):
        # mdl less bic is twice the penalty of the paper's criterion.
        penalty = (model.mdl(ranks) - model.bic(ranks)) / 2
        print(
            f"{type(model).__name__}: theta {model.concentrations_.item():.3f}, "
            f"log-likelihood {model.log_likelihood_:.1f} "
            f"(error {model.log_likelihood_error_:.1f}), "
            f"criterion {model.log_likelihood_ - penalty:.1f}"
        )
    theirs = log_likelihood_of_the_papers_groups(ranks, unranked)
    print(f"The paper's groups: log-likelihood {theirs:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", help="the results, one line per driver and race")
    entrants, finishers = read_races(parser.parse_args().path)
    print("{} races, {} drivers".format(*entrants.shape))
    print("\nDrivers who did not finish or did not enter tie last")
    report(finishers, "last")
    print("\nThose who did not enter could have come anywhere")
    report(entrants, "anywhere")
