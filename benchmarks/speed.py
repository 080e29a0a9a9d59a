"""Default fits, alone or beside another build of rankmix.

Each fit runs on one thread in a fresh process, so nothing is left from the one before.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measure import machine, measure

from rankmix import ISRMixture, MallowsMixture, PlackettLuceMixture, datasets
from rankmix.io import read_rankings


def election(name):
    ballots = getattr(datasets, f"fetch_{name}")()
    return np.asarray(ballots.data, dtype=float), np.asarray(ballots.counts)


def preflib(name):
    """Read a file from the folder that the variable PREFLIB names."""
    ballots = read_rankings(next(Path(os.environ["PREFLIB"]).rglob(name)))
    return np.asarray(ballots.data, dtype=float), np.asarray(ballots.counts)


def complete_apa():
    X, counts = election("apa")
    complete = ~np.isnan(X).any(axis=1)
    return X[complete], counts[complete]


def survey(name):
    return np.asarray(getattr(datasets, f"fetch_{name}")().data, dtype=float), None


def seven_items():
    centers = [[1, 2, 3, 4, 5, 6, 7], [5, 7, 2, 6, 1, 4, 3]]
    truth = ISRMixture.from_parameters([0.6, 0.4], centers, [[0.8], [0.8]])
    return truth.sample(100, random_state=0)[0], None


def top_k_and_ties(n, m):
    """Three groups. A third of the rows are complete, top-k, and have two ties."""
    rng = np.random.default_rng(m)
    centers = [rng.permutation(m) + 1 for _ in range(3)]
    truth = ISRMixture.from_parameters(
        [0.5, 0.3, 0.2], centers, [[0.75], [0.8], [0.85]]
    )
    X = truth.sample(n, random_state=0)[0].astype(float)
    for row in X[0::3]:
        row[row > rng.integers(2, m - 2)] = np.nan
    for row in X[1::3]:
        for rank in np.sort(rng.choice(np.arange(1, m), 2, replace=False))[::-1]:
            row[row == rank + 1] = rank
    return X, None


def sushi():
    # Only this job needs R, and the measured processes need not load peers.py.
    import peers

    return peers.sushi().to_numpy(), None


def kendall_rows(n, m, n_components, n_shown):
    """Groups of equal size. Each row shows some of the items, chosen at random."""
    rng = np.random.default_rng(m)
    truth = MallowsMixture.from_parameters(
        np.full(n_components, 1 / n_components),
        [rng.permutation(m) + 1 for _ in range(n_components)],
        np.full((n_components, 1), 6 / m),
    )
    X = truth.sample(n, random_state=0)[0].astype(float)
    X[rng.random((n, m)).argsort(axis=1) >= n_shown] = np.nan
    return X, None


# Each job is its data and its model.
JOBS = {
    "dublin-west": (lambda: election("dublin_west"), partial(ISRMixture, 4)),
    "glasgow-10": (lambda: preflib("00008-00000003.soi"), partial(ISRMixture, 4)),
    "glasgow-11": (lambda: preflib("00008-00000004.soi"), partial(ISRMixture, 3)),
    "meath": (lambda: election("meath"), partial(ISRMixture, 4)),
    "ties-10": (lambda: top_k_and_ties(1000, 10), partial(ISRMixture, 3)),
    "ties-11": (lambda: top_k_and_ties(150, 11), partial(ISRMixture, 3)),
    "ties-12": (lambda: top_k_and_ties(600, 12), partial(ISRMixture, 3)),
    "eurovision": (
        lambda: survey("eurovision"),
        partial(ISRMixture, 5, n_items=(8,) * 6),
    ),
    "apa": (complete_apa, partial(ISRMixture, 4)),
    "quiz": (lambda: survey("quiz"), partial(ISRMixture, 3, n_items=(4,) * 4)),
    "seven": (seven_items, partial(ISRMixture, 2)),
    "sushi": (sushi, partial(MallowsMixture, 20)),
    "shown": (
        lambda: kendall_rows(400, 36, 1, 6),
        partial(MallowsMixture, unranked="anywhere"),
    ),
    "worths": (lambda: kendall_rows(5000, 20, 4, 20), partial(PlackettLuceMixture, 4)),
}


def fit(X, counts, name, seed):
    model = JOBS[name][1](random_state=seed)
    return model.fit(X, sample_weight=counts).log_likelihood_


def in_build(path, *arguments):
    """Return the seconds, peak MB and log-likelihood of the build at `path`."""
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder, "job.pickle")
        job.write_bytes(pickle.dumps(arguments))
        printed = subprocess.check_output(
            [sys.executable, Path(__file__).resolve(), "--fit", job],
            env=os.environ | ({"PYTHONPATH": str(path.resolve())} if path else {}),
            cwd=folder,
        )
    return [float(word) for word in printed.split()]


def report(names, beside, n_seeds):
    heading = "  seconds  peak MB  log-likelihood"
    print(f"job          seed{heading}" + (f" |{heading} | ratio" if beside else ""))
    for name in names:
        data = JOBS[name][0]()
        for seed in range(n_seeds):
            paths = [None, beside] if beside else [None]
            fits = [in_build(path, *data, name, seed) for path in paths]
            cells = ["{:9.2f}{:9.0f}{:16.2f}".format(*figures) for figures in fits]
            if beside:
                cells.append(f"{fits[1][0] / fits[0][0]:6.1f}")
            print(f"{name:12}{seed:5}" + " |".join(cells), flush=True)
    print(machine())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--beside", type=Path, help="the folder that holds that build")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--fit", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.fit:
        result = measure(fit, *pickle.loads(options.fit.read_bytes()))
        print(result.cpu, result.peak, result.value)
    else:
        report(options.only, options.beside, options.seeds)
