"""Measure whether `find_segments` gives one answer for a real file.

Files with 2,000 judges or more are drawn at random, half from a copy of PrefLib and
half from a folder of .blt ballots. Each is analysed with five seeds, and once more on
2,000 of its judges.
"""

import argparse
import json
import re
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from rankmix.io import read_rankings
from rankmix.model_selection import find_segments

N_FILES, N_JUDGES, N_SEEDS, LEAST_STABILITY = 20, 2000, 5, 0.7


def preflib_files(folder):
    """List the files of orders with enough judges, less copies with added ties."""
    for path in sorted(folder.rglob("*.[st]o[ci]")):
        with path.open(errors="replace") as file:
            header = file.read(2000)
        n_judges = int(re.search(r"NUMBER VOTERS: (\d+)", header)[1])
        if n_judges >= N_JUDGES and "TYPE: imbued" not in header:
            yield path


def ballot_files(folder):
    for path in sorted(folder.rglob("*.blt")):
        lines = path.read_text(errors="replace").splitlines()[1:]
        counts = (re.match(r"(\d+) [\d ]*0\s*$", line) for line in lines)
        if sum(int(count[1]) for count in counts if count) >= N_JUDGES:
            yield path


def draw_files(preflib, ballots, seed):
    rng = np.random.default_rng(seed)
    pools = list(preflib_files(preflib)), list(ballot_files(ballots))
    return [
        pool[index]
        for pool in pools
        for index in rng.choice(len(pool), N_FILES // 2, replace=False)
    ]


def fewer_judges(record, rng):
    counts = record.counts.astype(np.int64)
    drawn = rng.multivariate_hypergeometric(counts, N_JUDGES).astype(float)
    return replace(record, counts=drawn)


def analyse(record, seed):
    start = time.process_time()
    found = find_segments(record, random_state=seed, verbose=0)
    return {
        "structure": found.structure,
        "k": found.n_segments,
        "jaccard": found.stability.jaccard.min(),
        "explained": found.explained,
        "seconds": time.process_time() - start,
    }


def run_file(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        record = read_rankings(path)
        return {
            "size": [float(record.counts.sum()), record.data.shape[1]],
            "seeds": [analyse(record, seed) for seed in range(N_SEEDS)],
            "fewer": analyse(fewer_judges(record, np.random.default_rng(0)), 0),
        }


def passes(outcome):
    """Tell whether seeds agree, whether sizes do, and whether segments are stable."""
    runs, fewer = outcome["seeds"], outcome["fewer"]
    return (
        len({(run["structure"], run["k"]) for run in runs}) == 1,
        abs(runs[0]["k"] - fewer["k"]) <= 1,
        min(run["jaccard"] for run in runs) >= LEAST_STABILITY,
    )


def describe(outcome):
    runs, fewer = outcome["seeds"], outcome["fewer"]
    findings = dict.fromkeys(f"{run['structure']} {run['k']}" for run in runs)
    return (
        "{:,.0f} x {}: ".format(*outcome["size"])
        + f"{' or '.join(findings)}; of {N_JUDGES:,}: {fewer['structure']} "
        f"{fewer['k']}; stability {min(run['jaccard'] for run in runs):.2f}; explained "
        f"{runs[0]['explained']:.2f}; {np.mean([r['seconds'] for r in runs]):.1f} s"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("preflib", type=Path)
    parser.add_argument("ballots", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="of the draw of files")
    parser.add_argument("--keep", type=Path, default=Path("build/segments"))
    arguments = parser.parse_args()
    arguments.keep.mkdir(parents=True, exist_ok=True)
    verdicts = []
    for path in draw_files(arguments.preflib, arguments.ballots, arguments.seed):
        kept = arguments.keep / f"{path.name}.json"
        if not kept.exists():
            kept.write_text(json.dumps(run_file(path)))
        outcome = json.loads(kept.read_text())
        verdicts.append(passes(outcome))
        print(f"{path.name:40}", describe(outcome), flush=True)
    print(
        "One finding: {}; K within 1: {}; stable: {};".format(*np.sum(verdicts, 0)),
        f"all three: {np.all(verdicts, axis=1).sum()} of {len(verdicts)}",
    )


if __name__ == "__main__":
    main()
