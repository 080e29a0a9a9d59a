"""Measure how often `homogeneity_test` and `find_segments` give the true answer.

Every sample has a truth of its own: its number of items, centres and spreads are drawn
at random. Each finished cell is stored in a folder, so that a run can be resumed.
"""

import argparse
import json
import time
import warnings
import zlib
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import rankdata

from rankmix import ISRMixture, MallowsMixture, RankingTasks
from rankmix.datasets import RankingData
from rankmix.inference import homogeneity_test
from rankmix.model_selection import find_segments

LEVEL = 0.05
N_SAMPLES = {"test": 200, "find": 50}
FAMILIES = ("uniform", "Mallows", "ISR", "Plackett-Luce", "normal")
# The ranges of Kendall's theta, ISR's pi, and the utilities' spread over the noise's.
SPREADS = {
    "any": {"Mallows": (0.1, 1.2), "ISR": (0.6, 0.95), "utilities": (0.3, 1.6)},
    "clear": {"Mallows": (0.6, 1.0), "ISR": (0.85, 0.95), "utilities": (1.2, 2.0)},
    "weak": {"Mallows": (0.2, 0.3), "ISR": (0.67, 0.73), "utilities": (0.35, 0.5)},
}
# Two centres disagree on at least this share of the pairs.
MIN_DISTANCE = 0.4
# Theta under the other distances is 0.5 to 1.5 times this.
OTHER_DISTANCES = {"cayley": 1.2, "hamming": 1.2, "ulam": 1.2, "footrule": 0.3}
# How far one deviation on an axis moves the utilities, over the spread of their noise:
# in a continuum, and within groups.
REACHES = (0.5, 1.5), (0.3, 0.6)
DEVIATIONS_APART = 6
N_TASKS, N_SHOWN = 8, 4


class Cell(NamedTuple):
    tool: str  # "test" or "find"
    family: str
    rows: str
    n_judges: int
    shares: tuple[float, ...] = (1,)
    spread: str = "any"

    @property
    def name(self):
        shares = "+".join(f"{100 * share:.0f}" for share in self.shares)
        words = [self.tool, self.family, self.rows, self.n_judges, shares, self.spread]
        return "_".join(map(str, words)).replace(" ", "-")


class Spread(NamedTuple):
    """Judges whose utilities vary along axes, in one group or in several."""

    shape: str  # of the judges on each axis
    n_axes: int
    noise: str
    rows: str
    n_judges: int
    shares: tuple[float, ...] = (1,)
    tool = "find"

    @property
    def name(self):
        shares = "+".join(f"{100 * share:.0f}" for share in self.shares)
        return "_".join(map(str, ["spread", *self[:-1], shares]))


MAIN_KINDS = list(product(("complete", "top-k"), (200, 3000)))
OTHER_KINDS = [("ties", 800), ("subsets", 800), ("two rankings", 400)]
MIXTURES = [(300, (0.85, 0.15)), (2000, (0.45, 0.3, 0.25)), (600, (0.25,) * 4)]
DOUBTFUL = [
    ("any", "either", 200, (0.5, 0.5), "weak"),
    ("careless", "either", 600),
    ("any", "either", 1000, (0.5, 0.5), "weak"),
]
PARTS = {
    "level": [
        Cell("test", family, *kind)
        for kind, family in product(MAIN_KINDS + OTHER_KINDS, FAMILIES)
    ],
    "strangers": [
        Cell("test", family, "either", 1000) for family in ("t noise", "other Mallows")
    ],
    "one": [Cell("find", f, "either", n) for n, f in product((200, 3000), FAMILIES)],
    "several": [
        Cell("find", family, "either", *mixture, "clear")
        for mixture, family in product(MIXTURES, FAMILIES[1:])
    ],
    "small": [Cell("find", "any", "either", 1000, (0.6, 0.32, 0.08), "clear")],
    "apart": [
        Spread("normal", 2, "Gumbel", "complete", 1000, (0.6, 0.4)),
        Spread("normal", 1, "normal", "top-k", 1000, (0.5, 0.5)),
    ],
    "continuum": [
        Spread("normal", 1, "normal", "top-k", 1000),
        Spread("normal", 2, "Gumbel", "top-k", 300),
        Spread("normal", 3, "Gumbel", "complete", 300),
        Spread("uniform", 1, "Gumbel", "tasks", 300),
        Spread("uniform", 1, "normal", "complete", 5000),
        Spread("uniform", 2, "Gumbel", "top-k", 1000),
        Spread("uniform", 3, "normal", "complete", 300),
        Spread("skewed", 1, "Gumbel", "complete", 1000),
        Spread("skewed", 2, "normal", "complete", 300),
        Spread("skewed", 3, "normal", "top-k", 1000),
    ],
    "doubtful": [Cell(tool, *truth) for truth in DOUBTFUL for tool in N_SAMPLES],
}


def draw_centers(count, m, rng):
    """Return random ranks (count, m), from 1, that are far enough apart."""
    while True:
        centers = rng.permuted(np.tile(np.arange(1, m + 1), (count, 1)), axis=1)
        signs = np.sign(centers[:, :, None] - centers[:, None]).reshape(count, -1)
        distances = (1 - signs @ signs.T / (m * (m - 1))) / 2
        if (distances[np.triu_indices(count, 1)] >= MIN_DISTANCE).all():
            return centers


def draw_utilities(cell, centers, rng):
    """Return each judge's utilities, which are unevenly spaced in every segment."""
    n, (count, m) = cell.n_judges, centers.shape
    levels = -np.sort(rng.normal(size=(count, m)))
    spreads = rng.uniform(*SPREADS[cell.spread]["utilities"], size=(count, 1))
    levels *= spreads / levels.std(axis=1, keepdims=True)
    means = np.take_along_axis(levels, centers - 1, axis=1)
    means = means[rng.choice(count, n, p=cell.shares)]
    noise = rng.normal(size=(n, m))
    match cell.family:
        case "uniform":
            return noise
        case "Plackett-Luce":
            return means + rng.gumbel(scale=6**0.5 / np.pi, size=(n, m))
        case "t noise":
            return means + 0.7 * rng.standard_t(3, size=(n, m))
        case "careless":
            return means * (rng.random((n, 1)) > 0.15) + noise
    # Half of the normal truths also give each item its own scale of noise.
    return means + noise * (rng.uniform(0.6, 1.5, m) if rng.random() < 0.5 else 1)


def draw_ranks(cell, m, rng):
    count = len(cell.shares)
    centers = draw_centers(count, m, rng)
    if cell.family in ("Mallows", "ISR"):
        mixture = MallowsMixture if cell.family == "Mallows" else ISRMixture
        spreads = rng.uniform(*SPREADS[cell.spread][cell.family], size=(count, 1))
        model = mixture.from_parameters(cell.shares, centers, spreads)
    elif cell.family == "other Mallows":
        distance = str(rng.choice(list(OTHER_DISTANCES)))
        theta = OTHER_DISTANCES[distance] * rng.uniform(0.5, 1.5)
        model = MallowsMixture.from_parameters(
            [1], centers, [[theta]], distance=distance
        )
    else:
        return rankdata(-draw_utilities(cell, centers, rng), axis=1)
    return np.array(model.sample(cell.n_judges, random_state=rng)[0], dtype=float)


def draw_spread(cell, rng):
    """Return a record of 7 to 10 items, whose groups are six deviations apart."""
    n, m, d = cell.n_judges, int(rng.integers(7, 11)), cell.n_axes
    places = {
        "normal": rng.normal(size=(n, d)),
        "uniform": rng.uniform(-(3**0.5), 3**0.5, size=(n, d)),
        "skewed": rng.exponential(size=(n, d)) - 1,
    }[cell.shape]
    offsets = DEVIATIONS_APART * np.arange(len(cell.shares))
    places[:, 0] += rng.choice(offsets, n, p=cell.shares) - offsets.mean()
    axes = np.linalg.qr(np.c_[np.ones(m), rng.normal(size=(m, d))])[0].T[1:]
    reach = rng.uniform(*REACHES[len(cell.shares) > 1], size=(d, 1))
    utilities = rng.normal(0, 0.8, size=m) + places @ (m**0.5 * reach * axes)
    if cell.rows == "tasks":
        shown = rng.random((n, N_TASKS, m)).argsort(axis=2)[:, :, :N_SHOWN]
        utilities = np.take_along_axis(utilities[:, None], shown, axis=2)
    if cell.noise == "Gumbel":
        noise = rng.gumbel(scale=6**0.5 / np.pi, size=utilities.shape)
    else:
        noise = rng.normal(size=utilities.shape)
    X = rankdata(-utilities - noise, axis=-1)
    if cell.rows == "tasks":
        judges, tasks, _ = np.indices(X.shape).reshape(3, -1)
        choices = np.select([X == 1, X == N_SHOWN], [1, -1]).ravel()
        return RankingTasks.from_best_worst(
            {"judge": judges, "task": tasks, "item": shown.ravel(), "choice": choices}
        )
    if cell.rows == "top-k":
        X[(m + 1) // 2 < X] = np.nan
    return RankingData(data=X, counts=np.ones(n), n_items=(m,), unranked="last")


def draw_sample(cell, rng):
    """Return a record of 5 to 10 items; segments get at least 7 to differ on."""
    if isinstance(cell, Spread):
        return draw_spread(cell, rng)
    if cell.family == "any":
        cell = cell._replace(family=str(rng.choice(FAMILIES[1:])))
    m = int(rng.integers(5 if len(cell.shares) == 1 else 7, 11))
    X, sizes, unranked = draw_ranks(cell, m, rng), (m,), "last"
    rows = rng.choice(["complete", "top-k"]) if cell.rows == "either" else cell.rows
    if rows == "top-k":
        X[(m + 1) // 2 - (len(cell.shares) == 1) * rng.integers(2) < X] = np.nan
    elif rows == "ties":
        # Each place joins the one before it with a chance of 0.4.
        blocks = np.cumsum(rng.random(X.shape) > 0.4, axis=1)
        tied = np.take_along_axis(blocks, X.astype(int) - 1, axis=1)
        X = rankdata(tied, method="min", axis=1).astype(float)
    elif rows == "subsets":
        hidden = np.where(rng.random(X.shape) < 0.35, np.nan, X)
        X, unranked = rankdata(hidden, axis=1, nan_policy="omit"), "anywhere"
    elif rows == "two rankings":
        sizes = (m, int(rng.integers(3, 6)))
        X = np.hstack([X, draw_ranks(cell, sizes[1], rng)])
    return RankingData(data=X, counts=np.ones(len(X)), n_items=sizes, unranked=unranked)


def run_sample(cell, index):
    # Where both tools face one truth, they see the same samples.
    truth = zlib.crc32(cell.name.removeprefix(cell.tool).encode())
    record = draw_sample(cell, np.random.default_rng([truth, index]))
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if cell.tool == "test":
            outcome = {"p": homogeneity_test(record, random_state=index).pvalue}
        else:
            found = find_segments(record, random_state=index, verbose=0)
            outcome = {"k": found.n_segments, "structure": found.structure}
    return outcome | {"seconds": time.process_time() - start}


def run_cell(cell, folder, n_jobs):
    """Return the cell's outcomes as arrays, from the folder if they are there."""
    path = folder / f"{cell.name}.json"
    if not path.exists():
        indices = range(N_SAMPLES[cell.tool])
        outcomes = Parallel(n_jobs)(delayed(run_sample)(cell, i) for i in indices)
        path.write_text(json.dumps(outcomes))
    outcomes = json.loads(path.read_text())
    return {key: np.array([one[key] for one in outcomes]) for key in outcomes[0]}


def describe(outcomes, n_segments):
    """Put in words the outcomes of one cell, or of several together."""
    seconds = f"{outcomes['seconds'].mean():.2f} s each"
    if "p" in outcomes:
        below = (f"{(outcomes['p'] <= q).mean():.1%}" for q in (0.01, LEVEL, 0.2, 0.5))
        return f"p at most 0.01, 0.05, 0.2, 0.5: {' '.join(below)}; {seconds}"
    sizes, structures = outcomes["k"], outcomes["structure"]
    tallies = (
        " ".join(f"{value}: {(values == value).sum()}" for value in np.unique(values))
        for values in (structures, sizes)
    )
    is_right = (structures == "groups") & (sizes == n_segments)
    verdict = f"right groups {is_right.mean():.1%}; " * bool(np.all(n_segments > 1))
    return verdict + "{}; K {}; {}".format(*tallies, seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--keep", type=Path, default=Path("build/segments"))
    parser.add_argument("--n-jobs", type=int, default=1)
    arguments = parser.parse_args()
    arguments.keep.mkdir(parents=True, exist_ok=True)
    for part in arguments.only:
        cells, found = PARTS[part], []
        for cell in cells:
            found.append(run_cell(cell, arguments.keep, arguments.n_jobs))
            print(f"{cell.name:48}", describe(found[-1], len(cell.shares)), flush=True)
        if part in ("level", "one", "several"):
            joined = {key: np.concatenate([f[key] for f in found]) for key in found[0]}
            truths = np.repeat([len(cell.shares) for cell in cells], N_SAMPLES["find"])
            print(f"{'all of ' + part:48}", describe(joined, truths), flush=True)


if __name__ == "__main__":
    main()
