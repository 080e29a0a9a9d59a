"""What each stage and move of the search buys, and what it costs.

    python benchmarks/ablation.py FOLDER

Each variant leaves one part out, and searches until it comes within 1 of the best value
known, or until its time is up. The jobs are those of optimum.py's tuning set.
"""

import argparse
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from measure import machine
from optimum import TOLERANCE, fit, read_jobs

from rankmix._search import driver, perturb, restarts
from rankmix._search.config import TUNING
from rankmix._search.runner import Runner

# A job is easy if the whole search needs less than this, in seconds.
EASY = 0.15


def do_nothing(*arguments):
    """Unlike a mock, this keeps no runs alive."""


def skipping(stage):
    return mock.patch.object(driver, stage, do_nothing)


def without_moves(kind, *names):
    kept = tuple(move for move in getattr(perturb, kind) if move.__name__ not in names)
    assert len(kept) == len(getattr(perturb, kind)) - len(names)
    return mock.patch.object(perturb, kind, kept)


def keep_the_best(runner, leader, searches):
    leader.best = max(leader.best, *(s.best for s in searches), key=driver.merit)


VARIANTS = {
    "whole search": mock.patch.dict(vars(TUNING)),
    "no trials": skipping("perturb"),
    "no polishing": mock.patch.object(
        restarts, "polish", lambda _, runs, *a, **k: runs
    ),
    "no far moves": skipping("reach_further"),
    "no recombining": mock.patch.object(driver, "recombine", keep_the_best),
    "no insertion": mock.patch.dict(vars(TUNING), insertion_share=0),
    "only insertion": mock.patch.dict(vars(TUNING), insertion_share=1),
    "no replacing": without_moves("MOVES", "_replace"),
    "no scattering": without_moves("MOVES", "_scatter"),
    "no splitting": without_moves("MOVES", "_merge_and_split", "_resplit"),
    "no moves on centres": without_moves("CENTER_MOVES", "_nudge", "_clone"),
}


class Ended(Exception):
    """The search has come within the tolerance, if the argument says so."""


def race(job, seed, limit):
    """Return the CPU seconds of one search, and whether it came near the best."""
    began = time.process_time()

    def run(runner, *arguments, run=Runner.run, **keywords):
        runs = run(runner, *arguments, **keywords)
        # Searches on samples have no progress bar, and objectives of their own.
        for one in runs if runner.progress is not None else ():
            value = one.objective
            if job["model"] == "plackett-luce":
                value -= runner.problem.family.log_prior(one.mixture.parameters).sum()
            if value >= job["best"] - TOLERANCE and not one.n_faults:
                raise Ended(True)
        if time.process_time() - began > limit:
            raise Ended(False)
        return runs

    with (
        mock.patch.object(Runner, "run", run),
        mock.patch.object(driver.Evidence, "is_enough", do_nothing),
    ):
        try:
            fit(job, random_state=seed)
        except Ended as end:
            return min(time.process_time() - began, limit), end.args[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="searched for the files by name")
    parser.add_argument("--every", type=int, default=4, help="take one job in so many")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--limit", type=float, default=1.5, help="seconds for a search")
    arguments = parser.parse_args()
    jobs = list(read_jobs(arguments.folder, "tuning")[1].values())[:: arguments.every]
    # Another seed sorts the jobs, or the whole search would gain by being chosen.
    pilots = [race(job, 1000, arguments.limit)[0] for job in jobs]
    rows = []
    for name, variant in VARIANTS.items():
        with variant:
            rows += [
                (name, "easy" if pilot < EASY else "hard", *result)
                for job, pilot in zip(jobs, pilots, strict=True)
                for seed in range(arguments.seeds)
                for result in [race(job, seed, arguments.limit)]
            ]
    table = pd.DataFrame(rows, columns=["variant", "job", "cpu", "reached"])
    summary = table.groupby(["job", "variant"], sort=False).agg(
        searches=("cpu", "size"),
        reached=("reached", "sum"),
        geometric_mean=("cpu", lambda seconds: np.exp(np.log(seconds).mean())),
    )
    print(summary.round(3).to_string())
    print(machine())


if __name__ == "__main__":
    main()
