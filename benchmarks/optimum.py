"""Count the default fits that reach the best optimum known, on PrefLib's files.

    python benchmarks/optimum.py FOLDER
    python benchmarks/optimum.py FOLDER --patience 400 --seconds 40 --update

The jobs and their best known values are in optimum.csv. The search is tuned on one
set of files, and judged on the others.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import machine

from rankmix import ClusteredMallows, ISRMixture, MallowsMixture, PlackettLuceMixture
from rankmix.exceptions import DegenerateComponentWarning
from rankmix.io import read_rankings

JOBS = Path(__file__).with_suffix(".csv")
TOLERANCE = 0.05
ESTIMATORS = {
    "isr": ISRMixture,
    "plackett-luce": PlackettLuceMixture,
    "clustered": ClusteredMallows,
}


def fit(job, path, **keywords):
    """Return what the fit maximises, its CPU seconds and its `n_agreeing_`."""
    with warnings.catch_warnings(action="ignore"):
        data = read_rankings(path, unranked=job.unranked)
    if job.model not in ESTIMATORS:
        keywords["distance"] = job.model
    make = ESTIMATORS.get(job.model, MallowsMixture)
    model = make(job.n_components, unranked=job.unranked, **keywords)
    with warnings.catch_warnings(record=True, action="always") as caught:
        start = time.process_time()
        model.fit(data)
        seconds = time.process_time() - start
    value = model.log_likelihood_
    if job.model == "clustered":
        value = model.information_criterion(data)
    # A fit with a tiny component may be more likely, but loses to any without one.
    if any(
        w.category is DegenerateComponentWarning and "min_component" in str(w.message)
        for w in caught
    ):
        value = -float("inf")
    return value, seconds, getattr(model, "n_agreeing_", None)


def fits_of(job, path, patience, n_seeds, seconds):
    """Fit with so many seeds, and with more until the CPU `seconds` are spent."""
    # Long searches take other seeds than the default fits that they are to judge.
    first, results = 0 if patience == "auto" else 1000, []
    while len(results) < n_seeds or sum(result[1] for result in results) < seconds:
        seed = first + len(results)
        results.append(fit(job, path, patience=patience, random_state=seed))
    return results


def report(fits):
    named = fits.model.isin([*ESTIMATORS, "kendall"])
    fits = fits.assign(model=fits.model.where(named, "other distances"))
    table = (
        pd.concat([fits, fits.assign(model="all")])
        .groupby("model", sort=False)
        .agg(
            fits=("reached", "size"),
            reached=("reached", "sum"),
            share=("reached", "mean"),
            median_cpu=("seconds", "median"),
            most_cpu=("seconds", "max"),
        )
    )
    print(table.round(2).to_string())
    if fits.n_agreeing.notna().all():
        by_agreement = fits.groupby(fits.n_agreeing.clip(upper=4)).reached
        print(by_agreement.agg(fits="size", reached="sum").to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="searched for the files by name")
    parser.add_argument("--set", choices=("held-out", "tuning"), default="held-out")
    parser.add_argument("--only", nargs="+", metavar="MODEL")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=0, help="at least, for a job")
    parser.add_argument("--patience", type=int, default=None)
    parser.add_argument("--update", action="store_true", help="store better values")
    arguments = parser.parse_args()
    patience = "auto" if arguments.patience is None else arguments.patience
    jobs = pd.read_csv(JOBS)
    chosen = (jobs.set == arguments.set) & jobs.model.isin(arguments.only or jobs.model)
    paths = {path.name: path for path in arguments.folder.rglob("*")}
    if absent := sorted(set(jobs.file[chosen]) - set(paths)):
        parser.error(f"{arguments.folder} lacks {', '.join(absent)}")
    print(machine())
    fits = []
    for job in jobs[chosen].itertuples():
        results = fits_of(
            job, paths[job.file], patience, arguments.seeds, arguments.seconds
        )
        best = np.nanmax([job.best, *(value for value, _, _ in results)])
        jobs.loc[job.Index, "best"] = round(best, 3)
        gaps = " ".join(f"{best - value:7.2f}" for value, _, _ in results)
        print(f"{job.file} {job.model:<13} K={job.n_components} {gaps}", flush=True)
        fits += [
            (job.model, best - value <= TOLERANCE, *rest) for value, *rest in results
        ]
    report(pd.DataFrame(fits, columns=["model", "reached", "seconds", "n_agreeing"]))
    if arguments.update:
        jobs.to_csv(JOBS, index=False)


if __name__ == "__main__":
    main()
