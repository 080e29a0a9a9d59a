"""Count the default fits that come within 1 of the best value known, on PrefLib.

    python benchmarks/optimum.py FOLDER --beside BUILD
    python benchmarks/optimum.py FOLDER --patience 400 --seconds 40 --update

The jobs and their best known values are in optimum.csv. The search is tuned on one
set of files, and judged on the others.
"""

import argparse
import multiprocessing
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from measure import machine
from threadpoolctl import threadpool_limits

from rankmix import ClusteredMallows, ISRMixture, MallowsMixture, PlackettLuceMixture
from rankmix.exceptions import DegenerateComponentWarning
from rankmix.io import read_rankings

JOBS = Path(__file__).with_suffix(".csv")
TOLERANCE = 1.0
ESTIMATORS = {
    "isr": ISRMixture,
    "plackett-luce": PlackettLuceMixture,
    "clustered": ClusteredMallows,
}


def read_jobs(folder, chosen_set, models=None):
    """Return all jobs, and the chosen ones as dictionaries with their data."""
    jobs = pd.read_csv(JOBS)
    chosen = jobs[jobs.model.isin(models or jobs.model)]
    chosen = chosen if chosen_set == "all" else chosen[chosen.set == chosen_set]
    paths = {path.name: path for path in folder.rglob("*")}
    if absent := sorted(set(chosen.file) - set(paths)):
        sys.exit(f"{folder} lacks {', '.join(absent)}")
    found = chosen.to_dict("index")
    for job in found.values():
        with warnings.catch_warnings(action="ignore"):
            data = read_rankings(paths[job["file"]], unranked=job["unranked"])
        job["X"], job["counts"] = np.asarray(data.data, float), np.asarray(data.counts)
    return jobs, found


def family_of(job):
    named = job["model"] in (*ESTIMATORS, "kendall")
    return job["model"] if named else "other distances"


def fit(job, **keywords):
    """Return what the fit maximises, its CPU seconds and its `n_agreeing_`."""
    if job["model"] not in ESTIMATORS:
        keywords["distance"] = job["model"]
    make = ESTIMATORS.get(job["model"], MallowsMixture)
    model = make(job["n_components"], unranked=job["unranked"], **keywords)
    with (
        threadpool_limits(1),
        warnings.catch_warnings(record=True, action="always") as caught,
    ):
        start = time.process_time()
        model.fit(job["X"], sample_weight=job["counts"])
        seconds = time.process_time() - start
        value = model.log_likelihood_
        if job["model"] == "clustered":
            value = model.information_criterion(job["X"], job["counts"])
    # A fit with a tiny component may be more likely, but loses to any without one.
    if any(
        w.category is DegenerateComponentWarning and "min_component" in str(w.message)
        for w in caught
    ):
        value = -float("inf")
    return value, seconds, model.n_agreeing_


def fits_of(job, patience, n_seeds, seconds):
    """Fit with so many seeds, and with more until the CPU `seconds` are spent."""
    # Long searches take other seeds than the default fits that they are to judge.
    first, results = 0 if patience == "auto" else 1000, []
    while len(results) < n_seeds or sum(result[1] for result in results) < seconds:
        results.append(fit(job, patience=patience, random_state=first + len(results)))
    return results


def worker_of(build):
    """Start a process that imports rankmix from the folder `build`."""
    worker = ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn"))
    sys.path.insert(0, str(build.resolve()))
    worker.submit(int).result()
    del sys.path[0]
    return worker


def report(fits):
    fits = pd.concat([fits, fits.assign(family="all")])
    table = fits.groupby(["build", "family"]).agg(
        fits=("reached", "size"),
        reached=("reached", "sum"),
        share=("reached", "mean"),
        median_cpu=("seconds", "median"),
        most_cpu=("seconds", "max"),
        geometric_mean=("seconds", lambda seconds: np.exp(np.log(seconds).mean())),
    )
    print(table.round(3).to_string())
    own = fits[(fits.build == "this") & (fits.family == "all")]
    by_agreement = own.groupby(own.n_agreeing.clip(upper=4)).reached
    print(by_agreement.agg(fits="size", reached="sum").to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="searched for the files by name")
    sets = ("held-out", "tuning", "all")
    parser.add_argument("--set", choices=sets, default=sets[0])
    parser.add_argument("--only", nargs="+", metavar="MODEL")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=0, help="at least, for a job")
    parser.add_argument("--patience", type=int, default=None)
    parser.add_argument("--beside", type=Path, help="the folder of another build")
    parser.add_argument("--update", action="store_true", help="store better values")
    arguments = parser.parse_args()
    patience = "auto" if arguments.patience is None else arguments.patience
    jobs, chosen = read_jobs(arguments.folder, arguments.set, arguments.only)
    other = arguments.beside and worker_of(arguments.beside)
    print(machine())
    fits = []
    for index, job in chosen.items():
        task = job, patience, arguments.seeds, arguments.seconds
        results = [("this", *result) for result in fits_of(*task)]
        if other:
            results += [("other", *r) for r in other.submit(fits_of, *task).result()]
        best = np.nanmax([job["best"], *(value for _, value, _, _ in results)])
        jobs.loc[index, "best"] = round(best, 3)
        gaps = " ".join(f"{best - v:7.2f} ({s:.2f} s)" for _, v, s, _ in results)
        print(
            f"{job['file']} {job['model']:<13} K={job['n_components']} {gaps}",
            flush=True,
        )
        fits += [
            (build, family_of(job), best - value <= TOLERANCE, *rest)
            for build, value, *rest in results
        ]
    columns = ["build", "family", "reached", "seconds", "n_agreeing"]
    report(pd.DataFrame(fits, columns=columns))
    if arguments.update:
        jobs.to_csv(JOBS, index=False)


if __name__ == "__main__":
    main()
